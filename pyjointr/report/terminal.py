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
    """Each starts with its name. In a short one, the last cell spans the columns that are left."""
    note: str = ""
    bars: Sequence[float] = ()
    """A share to draw beside each line."""
    shades: Sequence[Sequence[float]] = ()
    """A share for each cell after the name, which a page shows as its colour."""
    curves: Sequence[object] = ()
    """For each line, None or a small picture that a page draws beside it."""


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
    columns = range(len(header))
    own = [line if len(line) == len(header) else line[:-1] for line in cells]
    widths = [max(cell_len(line[j]) for line in own if j < len(line)) for j in columns]
    gap = "   "
    if sum(widths) + 3 * len(widths) - 1 > WIDTH:
        gap, names = "  ", [cell_len(line[0]) for line in cells]
        if sum(widths) + 2 * len(widths) > WIDTH:
            widths[0] = max(n for i, n in enumerate(names) if n <= _LONGEST_NAME or not i)
    rendered = []
    for name, *rest in cells:
        if cell_len(name) > widths[0]:
            rendered.append(name)
            name = ""
        *first, last = name, *rest
        start = "".join(set_cell_size(x, n) + gap for x, n in zip(first, widths, strict=False))
        room = max(WIDTH - 2 - cell_len(start), _LONGEST_NAME)
        parts = textwrap.wrap(last, room, break_long_words=False, break_on_hyphens=False) or [""]
        rendered += [(" " * cell_len(start) if i else start) + x for i, x in enumerate(parts)]
    return "\n".join([title, *(f"  {line}".rstrip() for line in rendered)])


def printable(text: str) -> str:
    """A name with its control characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or c in _JOINERS or unicodedata.category(c) == "Zs" else repr(c)[1:-1]
        for c in text
    )
