"""SKELETON."""


def to_salib(*arguments: object) -> None:
    raise NotImplementedError
