"""SKELETON."""


def save(*arguments: object) -> None:
    raise NotImplementedError


def load(*arguments: object) -> None:
    raise NotImplementedError
