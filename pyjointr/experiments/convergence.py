"""SKELETON."""


def convergence(*arguments: object) -> None:
    raise NotImplementedError
