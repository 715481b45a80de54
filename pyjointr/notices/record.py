"""The record of a notice, and what is done with lists of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias, cast

Severity: TypeAlias = Literal["caution", "warning", "note"]
"""A caution may void the numbers, and is shown above them. A warning limits what they mean. A note
says what was assumed or done."""


class Notice(str):
    """A sentence for the user. Programs read its `code`, `severity` and `values`, not its words."""

    _fields = ("text", "code", "severity", "values")
    """What is saved. The text is, so that a file outlives a change to the catalogue."""
    text: str
    code: str
    severity: Severity
    values: Mapping[str, Any]

    def __new__(cls, text: str, code: str, severity: Severity, values: Mapping[str, Any]) -> Notice:
        self = super().__new__(cls, text)
        self.text, self.code, self.severity, self.values = text, code, severity, values
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.text, self.code, self.severity, self.values

    def as_caution(self) -> Notice:
        """For a case in which the same fact may void the numbers."""
        return Notice(self.text, self.code, "caution", self.values)

    def within(self, where: Notice) -> Notice:
        """The same notice, opened by where it applies. That becomes its value `where`."""
        return Notice(f"{where} {self}", self.code, self.severity, {**self.values, "where": where})


class Entry(NamedTuple):
    """What the catalogue holds for a code."""

    severity: Severity
    words: str
    """A template, as `wording` describes them."""


def entries(**by_severity: Mapping[str, str]) -> dict[str, Entry]:
    """From the words of each code, given under its severity."""
    return {
        code: Entry(cast(Severity, severity), words)
        for severity, part in by_severity.items()
        for code, words in part.items()
    }


def as_notice(text: str) -> Notice:
    """A bare sentence, as older files hold them, gets the code "stored"."""
    return text if isinstance(text, Notice) else Notice(text, "stored", "warning", {"text": text})


def cautions(notices: Iterable[str]) -> list[Notice]:
    return [x for x in map(as_notice, notices) if x.severity == "caution"]


def without_cautions(notices: Iterable[str]) -> list[Notice]:
    return [x for x in map(as_notice, notices) if x.severity != "caution"]


def cautions_first(notices: Iterable[str]) -> list[Notice]:
    return sorted(map(as_notice, notices), key=lambda x: x.severity != "caution")


def to_data(value: Any) -> Any:
    """A notice, or one of its values, as JSON can hold it."""
    if isinstance(value, Notice):
        values = {name: to_data(x) for name, x in value.values.items()}
        return {name: getattr(value, name) for name in value._fields} | {"values": values}
    if isinstance(value, tuple):
        return [to_data(x) for x in value]
    return value


def from_data(data: Any) -> Any:
    if isinstance(data, dict):
        values = {name: from_data(x) for name, x in data["values"].items()}
        return Notice(data["text"], data["code"], data["severity"], values)
    return tuple(map(from_data, data)) if isinstance(data, list) else data
