"""SKELETON."""


def design(*arguments: object) -> None:
    raise NotImplementedError
