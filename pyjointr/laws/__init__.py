"""The inputs' laws and groups, and their files."""
