"""SKELETON."""


def study_html(*arguments: object) -> None:
    raise NotImplementedError


def model_html(*arguments: object) -> None:
    raise NotImplementedError


def indices_html(*arguments: object) -> None:
    raise NotImplementedError
