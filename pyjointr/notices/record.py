"""The record of a notice, and the entry of the catalogue that gives it its words."""

from __future__ import annotations

from collections.abc import Mapping
from string import Formatter
from typing import Any, Literal, NamedTuple, TypeAlias

from pyjointr.common.messages import listing, percent

Severity: TypeAlias = Literal["caution", "warning", "note"]
"""A caution may void the numbers, and is shown above them. A warning limits what they mean. A note
says what was assumed or done."""


class Notice(str):
    """A sentence for the user. Programs read its `code`, `severity` and `values`, not its words."""

    code: str
    severity: Severity
    values: Mapping[str, Any]

    def __new__(cls, text: str, code: str, severity: Severity, values: Mapping[str, Any]) -> Notice:
        self = super().__new__(cls, text)
        self.code, self.severity, self.values = code, severity, values
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return str(self), self.code, self.severity, self.values


class Entry(NamedTuple):
    severity: Severity
    words: str
    """A format string. `{x:percent}` gives a share, and `{x:list}` a short list."""

    def text(self, values: Mapping[str, Any]) -> str:
        return _Formatter().vformat(self.words, (), values)


class _Formatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        special: dict[str, Any] = {"percent": percent, "list": listing}
        return special[format_spec](value) if format_spec in special else format(value, format_spec)
