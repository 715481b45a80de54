"""SKELETON."""


def write_report(*arguments: object) -> None:
    raise NotImplementedError
