"""Tables and paragraphs, laid out for a terminal."""

import textwrap
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

WIDTH = 96
_LONGEST_NAME = 26
_JOINERS = "\u200c\u200d"  # part of the spelling in Persian and in Indian scripts


class TextTable(NamedTuple):
    title: str
    header: Sequence[str]
    lines: Sequence[Sequence[str]]
    """Each starts with its name."""
    note: str = ""
    bars: Sequence[float] = ()
    """A share to draw beside each line."""
    shades: Sequence[Sequence[float]] = ()
    """A share for each cell after the name, which a page shows as its colour."""


def number(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:.4f}" if 0.00005 <= abs(value) < 0.0095 else f"{round(value, 3) + 0.0:.3f}"


def render(table: TextTable) -> str:
    if not table.lines:
        return paragraph(printable(table.note))
    header, lines = table.header, table.lines
    if table.bars:
        header = [*header, ""]
        lines = [[*x, "#" * round(20 * bar)] for x, bar in zip(lines, table.bars, strict=True)]
    note = [paragraph(printable(table.note), "  ")] if table.note else []
    return "\n".join([aligned(table.title, header, lines), *note])


def paragraph(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(
        text, WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )


def aligned(title: str, header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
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
