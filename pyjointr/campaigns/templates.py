"""A parameter file with placeholders, which each run gets a filled copy of."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyjointr.errors import DataError
from pyjointr.execution.reading import find_encoding

# Narrower than Python's formats, so that {a: 1} and {a:10} stay the mappings that they are.
_STYLE = r"[<>^]?[-+]?#?[0-9]*(?:\.[0-9]+)?[deEfFgGs]"


def formatted(name: str, style: str, values: Mapping[str, Any], cells: Mapping[str, str]) -> str:
    try:
        return format(values[name], style) if style else cells[name]
    except (ValueError, TypeError) as error:
        raise DataError(f"Cannot fill in {{{name}:{style}}}: {error}.") from None


@dataclass(frozen=True)
class Template:
    """Only {column} and {column:format} are placeholders. The shell's ${name} is not one."""

    parts: Sequence[str]
    """Text, a column, its format, text, and so on."""
    encoding: str = "utf-8"

    @classmethod
    def parse(cls, text: str, columns: Sequence[str], encoding: str = "utf-8") -> Template:
        names = "|".join(map(re.escape, columns))
        parts = re.split(rf"(?<!\$)\{{({names})(?::({_STYLE}))?\}}", text)
        return cls([part or "" for part in parts], encoding)

    @classmethod
    def of_file(cls, raw: bytes, columns: Sequence[str]) -> Template:
        """Parse a file so that its other bytes are written back unchanged, in any encoding."""
        with contextlib.suppress(DataError):
            encoding = find_encoding(raw)
            if encoding in ("utf-16", "utf-32"):  # The mark stays in the text, in its own order.
                encoding += "-le" if raw.startswith(b"\xff") else "-be"
            return cls.parse(raw.decode(encoding), columns, encoding)
        return cls.parse(raw.decode(errors="surrogateescape"), columns)

    @property
    def takes(self) -> set[str]:
        return set(self.parts[1::3])

    def text(self, values: Mapping[str, Any], cells: Mapping[str, str]) -> str:
        slots = zip(self.parts[1::3], self.parts[2::3], self.parts[3::3], strict=True)
        filled = (formatted(name, style, values, cells) + after for name, style, after in slots)
        return self.parts[0] + "".join(filled)

    def content(self, values: Mapping[str, Any], cells: Mapping[str, str]) -> bytes:
        try:
            return self.text(values, cells).encode(self.encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            raise DataError(
                f"The template is in {self.encoding}, which cannot hold "
                f"'{error.object[error.start : error.end]}'. Save it as UTF-8."
            ) from None


def is_inside(path: str | Path) -> bool:
    """Whether a path leads to something within the folder that it starts from."""
    return not os.path.isabs(path) and Path(os.path.normpath(path)).parts[:1] not in ((), ("..",))
