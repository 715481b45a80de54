"""The table of indices as plain text."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Sequence

import pandas as pd

from pyjointr.sensitivity.budget import by_kind
from pyjointr.sensitivity.sheets import Sheet, index_sheets, legend, number

__all__ = ["describe", "number", "paragraph", "printable", "render", "table"]

WIDTH = 96
_LONGEST_NAME = 26
_JOINERS = "\u200c\u200d"  # part of the spelling in Persian and in Indian scripts


def describe(frame: pd.DataFrame, level: float, notices: Sequence[str]) -> str:
    rows = by_kind(frame)
    parts = [
        *map(render, index_sheets(rows, level)),
        "\n".join(map(paragraph, legend(rows, level))),
    ]
    if notices:
        parts.append("\n".join(["Notices", *(paragraph(printable(n), "  - ") for n in notices)]))
    return "\n\n".join(parts)


def render(sheet: Sheet) -> str:
    if not sheet.lines:
        return paragraph(printable(sheet.note))
    header, lines = sheet.header, sheet.lines
    if sheet.bars:
        header = [*header, ""]
        lines = [[*x, "#" * round(20 * bar)] for x, bar in zip(lines, sheet.bars, strict=True)]
    note = [paragraph(printable(sheet.note), "  ")] if sheet.note else []
    return "\n".join([table(sheet.title, header, lines), *note])


def paragraph(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(
        text, WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )


def table(title: str, header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """Left-aligned columns under a title. A long name goes on a line above its figures."""
    from rich.cells import cell_len, set_cell_size

    cells = [[printable(cell) for cell in line] for line in (header, *lines)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    if sum(widths) + 3 * len(widths) - 1 > WIDTH:
        widths[0] = max(
            n for line in cells if (n := cell_len(line[0])) <= _LONGEST_NAME or line is cells[0]
        )
    rendered = []
    for name, *rest in cells:
        if cell_len(name) > widths[0]:
            rendered.append(name)
            name = ""
        rendered.append("   ".join(map(set_cell_size, [name, *rest], widths)).rstrip())
    return "\n".join([title, *(f"  {line}" for line in rendered)])


def printable(text: str) -> str:
    """A name with its control characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or c in _JOINERS or unicodedata.category(c) == "Zs" else repr(c)[1:-1]
        for c in text
    )
