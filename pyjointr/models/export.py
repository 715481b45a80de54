"""SKELETON."""


def to_r(*arguments: object) -> None:
    raise NotImplementedError


def r_objects(*arguments: object) -> None:
    raise NotImplementedError
