"""The options that settle what a table's file leaves open."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from pyjointr.common.arguments import check_choice
from pyjointr.errors import DataError

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
"""In order of preference. A space stands for any run of spaces and tabs."""


@dataclass(frozen=True)
class ReadOptions:
    """See `read_table`."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    skip_lines: frozenset[int] = frozenset()
    sheet: str | int | None = None
    missing: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    object: str | None = None
    stack: tuple[str, ...] = ()
    steps: str = "last"
    used: frozenset[str] = frozenset()
    """The columns that a model takes as inputs."""
    ignored: frozenset[str] = frozenset()

    def checked(self) -> ReadOptions:
        """The same options in the types above, from any of the forms that `read_table` takes."""
        check_choice("choice of steps", self.steps, ("last", "all"))
        header, chosen = self.header_line, self.object
        return replace(
            self,
            separator=separator_mark(self.separator),
            decimal=decimal_mark(self.decimal),
            header_line=None if header is None else line_number("header_line", header),
            skip_lines=frozenset(line_number("skip_lines", x) for x in several(self.skip_lines)),
            missing=tuple(str(word).strip() for word in several(self.missing)),
            categorical=column_names(self.categorical),
            object=None if chosen is None else ",".join(column_names(chosen)),
            stack=column_names(self.stack),
        )

    def keeps_steps(self, clock: str) -> bool:
        """Whether every step of a run is wanted, rather than its last."""
        return self.steps == "all" or clock in self.used


def several(given: Any) -> list[Any]:
    """One value or many, as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def column_names(given: Any) -> tuple[str, ...]:
    return tuple(map(str, several(given)))


def separator_mark(given: str | None) -> str | None:
    if given is None:
        return None
    mark = {**SEPARATORS, r"\t": "\t", r"\s+": " "}.get(str(given).lower(), str(given))
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n\0':
        raise DataError(
            f"`separator` must be one character or one of {', '.join(SEPARATORS)}, not {given!r}."
        )
    return mark


def decimal_mark(given: str | None) -> str | None:
    if given is None:
        return None
    check_choice("decimal mark", given, ("point", "comma", ".", ","))
    return {"point": ".", "comma": ","}.get(given, given)


def line_number(argument: str, given: Any) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < 1:
        raise DataError(f"`{argument}` counts the file's lines from 1, so it cannot be {given!r}.")
    return int(given)
