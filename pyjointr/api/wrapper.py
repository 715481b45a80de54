"""A public class holds the record of a stage, and shows some of its fields."""

from operator import attrgetter
from typing import Any, Generic, TypeVar

R = TypeVar("R")


class Wrapper(Generic[R]):
    def __init__(self, record: R) -> None:
        self._record = record


def shown(path: str, doc: str) -> Any:
    """A read-only attribute that is this field of the record."""
    return property(lambda self: attrgetter(path)(self._record), doc=doc)
