"""Matplotlib figures of records."""
