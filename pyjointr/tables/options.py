"""The options that settle what a table's file leaves open."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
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

    @classmethod
    def checked(cls, **given: Any) -> ReadOptions:
        """From the values that a user may give."""
        check_choice("choice of steps", given["steps"], ("last", "all"))
        header, chosen = given["header_line"], given["object"]
        settled: dict[str, Any] = {
            "separator": separator_mark(given["separator"]),
            "decimal": decimal_mark(given["decimal"]),
            "header_line": None if header is None else line_number("header_line", header),
            "skip_lines": frozenset(
                line_number("skip_lines", line) for line in several(given["skip_lines"])
            ),
            "missing": tuple(str(word).strip() for word in several(given["missing"])),
            "categorical": column_names(given["categorical"]),
            "object": None if chosen is None else ",".join(column_names(chosen)),
            "stack": column_names(given["stack"]),
        }
        return cls(**given | settled)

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
