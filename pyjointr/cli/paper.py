"""SKELETON."""

COMMANDS: list = []
