"""SKELETON."""


def run(*arguments: object) -> None:
    raise NotImplementedError
