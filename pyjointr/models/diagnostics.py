"""SKELETON."""


def residuals(*arguments: object) -> None:
    raise NotImplementedError


def cross_validate(*arguments: object) -> None:
    raise NotImplementedError


def calibration(*arguments: object) -> None:
    raise NotImplementedError


def simulate(*arguments: object) -> None:
    raise NotImplementedError
