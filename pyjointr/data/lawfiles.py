"""SKELETON."""


def read_inputs(*arguments: object) -> None:
    raise NotImplementedError
