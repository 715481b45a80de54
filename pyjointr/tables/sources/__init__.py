"""The tables that particular simulation tools write."""
