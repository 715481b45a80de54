"""Outputs that change over time: from a long or a wide table to a course for each run."""
