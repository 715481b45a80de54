"""Processes, threads, progress, and reading and writing files safely."""
