"""Containers: from a file's bytes to a DataFrame."""
