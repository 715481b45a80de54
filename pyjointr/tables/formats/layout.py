"""Where the table lies among a file's rows: titles, header, units, runs and footer."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyjointr.common.spelling import is_number, is_word
from pyjointr.errors import DataError
from pyjointr.execution.reading import MOST_COLUMNS, check_shape

COMMENT = re.compile(r"\s*(#+|%+|//|!)\s*")
_RULE = re.compile(r"[-=_:+]{3,}|```\w*|")
_ONE_UNIT = (
    r"([kMGcmnµμud]?(m|g|s|l|L|Pa|N|J|W|Wh|V|A|Hz|mol|Bq)|K|°[CF]?|deg|rad|h|hr|min|d|days?|"
    r"yr|years?|sec|t|ha|ppm|bar|psi|ft|in|lb|rpm|%|1|-|EUR|USD|[€$£]|units?|count)\^?-?[23²³1]?"
)
_UNIT = re.compile(rf"|\[.*\]|\(.*\)|{_ONE_UNIT}([/*·. ]{_ONE_UNIT})*")


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False
    """Whether it starts as a comment does. It may still be the header, or a run."""


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    """None without a header. A column of row names has an empty name."""
    width: int
    start: int
    """The first line that may be a run."""
    numeric: frozenset[int]
    """The columns that hold numbers in the first rows."""
    units: int | None = None
    """The line of a row of units."""
    row_names: bool = False
    """Whether the header is one cell short."""


def head(rows: Iterable[Row]) -> Iterator[Row]:
    """Enough of the first rows to show the layout."""
    budget = 40_000
    for count, row in enumerate(rows):
        yield row
        budget -= 4 if row.comment else max(len(row.cells), 100)
        if budget < 0 and count > 10:
            return


def is_rule(cells: Sequence[str]) -> bool:
    """Whether the row is empty, or only draws a line."""
    return all(_RULE.fullmatch(cell.strip()) for cell in cells)


def tidy(rows: Iterable[Row], missing: Sequence[str]) -> list[Row]:
    """Strip the cells, drop ruled lines, and spell the user's words for a missing value as NA."""
    gaps = dict.fromkeys(filter(is_word, missing), "NA")
    return [
        row._replace(cells=[gaps.get(cell, cell) for cell in map(str.strip, row.cells)])
        for row in rows
        if not is_rule(row.cells)
    ]


def usual_rows(rows: Sequence[Row], ragged: bool = False) -> list[Row]:
    """The rows that look like runs: those with numbers, of the width that has most of them."""
    rows = [row for row in rows if not row.comment]
    numbers = [sum(map(bool, map(is_number, row.cells[:MOST_COLUMNS]))) for row in rows]
    if any(numbers):
        rows = [row for row, count in zip(rows, numbers, strict=True) if count]
    if ragged or not rows:
        return rows
    widths = Counter(len(row.cells) for row in reversed(rows))
    width = max(widths, key=lambda width: widths[width] * min(width, 4))
    return [row for row in rows if len(row.cells) == width]


def find_layout(rows: Sequence[Row], header_line: int | None, ragged: bool) -> Layout:
    """From the first rows, tidied. `ragged` rows, as in a sheet, end at their last value."""
    stated = next((row for row in rows if row.line == header_line), None)
    if header_line and not stated:
        raise DataError(f"Line {header_line} holds no names. Check `header_line` (--header-line).")
    stated = stated or next((row for row in rows if "[run number]" in row.cells), None)
    runs = usual_rows([row for row in rows if not stated or row.line > stated.line], ragged)
    if not runs:
        raise DataError("It has no rows. It needs a header line, then one line for each run.")
    check_shape(0, max(_extent(row) for row in runs))
    shape = _Shape.of(runs, ragged)
    header = _uncommented(stated) if stated else _find_header(rows, runs, shape)
    if header is None:
        width = max(shape.extent, 1)
        return Layout(None, width, _first_run(rows, runs, shape), shape.numeric)
    names = header.cells[: _extent(header)]
    if shape.has_row_names(header):
        names = ["", *names]
    elif ragged or len(header.cells) >= shape.extent:
        names += [""] * (shape.extent - len(names))
    check_shape(0, len(names))
    below = next((row for row in rows if row.line > header.line and not row.comment), None)
    units = below.line if below and _is_units(below, shape) else None
    start = (units or header.line) + 1
    return Layout(names, len(names), start, shape.numeric, units, shape.has_row_names(header))


@dataclass(frozen=True)
class _Shape:
    """What the runs look like."""

    width: int
    extent: int
    """The width without the empty cells that end every run."""
    numeric: frozenset[int]
    filled: tuple[int, ...]
    labelled: bool
    """Whether the first column could be R's row names."""
    ragged: bool

    @classmethod
    def of(cls, runs: Sequence[Row], ragged: bool) -> _Shape:
        extent = max(map(_extent, runs))
        columns = [[_cell(row, i) for row in runs] for i in range(extent)]
        numeric = [
            i
            for i, cells in enumerate(columns)
            if sum(map(bool, map(is_number, cells))) >= max(1, sum(map(is_word, cells)))
        ]
        filled = [i for i, cells in enumerate(columns) if cells.count("") <= len(runs) / 2]
        labelled = not ragged and len(set(columns[0])) == len(runs) and are_labels(columns[0])
        width = max(len(row.cells) for row in runs)
        return cls(width, extent, frozenset(numeric), tuple(filled), labelled, ragged)

    def has_row_names(self, header: Row) -> bool:
        return self.labelled and len(header.cells) == self.extent - 1

    def words(self, row: Row) -> int:
        """How many columns of numbers hold a word in this row."""
        return sum(is_word(_cell(row, i - self.has_row_names(row))) for i in self.numeric)

    def is_wordy(self, row: Row) -> bool:
        return self.words(row) > len(self.numeric - {0 if self.has_row_names(row) else -1}) / 2

    def is_run(self, row: Row) -> bool:
        fits = self.ragged or len(row.cells) == self.width
        numbers = sum(bool(is_number(_cell(row, i))) for i in self.numeric)
        return fits and not row.comment and not self.words(row) and numbers > len(self.numeric) / 2

    def could_name(self, row: Row) -> bool:
        """Whether the row gives each column, but perhaps the first, a name of its own."""
        if self.has_row_names(row):
            return all(row.cells)
        names = [_cell(row, i) for i in self.filled[len(self.filled) > 1 :]]
        given = [cell for cell in row.cells if cell]
        fits = self.ragged or _extent(row) <= self.width
        return fits and all(names) and len(set(given)) == len(given)


def are_labels(cells: Sequence[str]) -> bool:
    """Whether these could name rows: mostly whole numbers or words, not measurements."""
    return sum(cell.isdigit() or is_word(cell) for cell in cells) > len(cells) / 2


def _first_run(rows: Sequence[Row], runs: Sequence[Row], shape: _Shape) -> int:
    """Where the runs start, counting those just before the first whole one."""
    first = next((i for i, row in enumerate(rows) if shape.is_run(row)), rows.index(runs[0]))
    while first and not any(map(is_word, rows[first - 1].cells)):
        first -= 1
    return rows[first].line


def _find_header(rows: Sequence[Row], runs: Sequence[Row], shape: _Shape) -> Row | None:
    if not shape.numeric:
        return next((row for row in runs if shape.could_name(row)), runs[0])
    # A title such as "Study 12" may look like a run, but a gap and the header follow it.
    titles = [
        row
        for row, after in itertools.pairwise(rows[:10])
        if after.line > row.line + 1 and _is_prose(after) and shape.could_name(after)
    ]
    whole = next((row for row in rows if shape.is_run(row) and row not in titles), runs[-1])
    above = [row for row in rows if row.line < whole.line and shape.words(row)]
    wordy = [row for row in above if not row.comment and shape.is_wordy(row)]
    full = [row for row in wordy if shape.could_name(row)]
    if full:
        return _one_of(full, shape)
    prose = [r.line for r in rows if r.line < whole.line and not r.comment and _is_prose(r)]
    comments = [_uncommented(r) for r in above if r.comment and r.line > max(prose, default=0)]
    comments = [row for row in comments if shape.could_name(row) and not shape.has_row_names(row)]
    wide = [row for row in above if not row.comment and sum(map(bool, row.cells)) > 1]
    faulty = [row for row in wide if row in wordy][-1:] or [r for r in wide if shape.could_name(r)]
    faulty = faulty or [row for row in wide if _is_prose(row)][-1:]
    if comments and (not faulty or shape.words(faulty[0]) < shape.words(comments[-1])):
        return comments[-1]
    return faulty[0] if faulty else None


def _one_of(candidates: list[Row], shape: _Shape) -> Row:
    """Choose the header among rows of words. A row before a gap or with a colon is a title."""
    last = candidates[-1]
    if len(candidates) > 1 and _is_units(last, shape) and not _is_units(candidates[-2], shape):
        return _one_of(candidates[:-1], shape)
    rivals = [
        row
        for row in candidates[:-1]
        if row.line == last.line - 1
        and row.cells != last.cells
        and len(row.cells) >= len(last.cells)
        and not row.cells[0].endswith(":")
    ]
    if rivals:
        a, b = rivals[0].line, last.line
        raise DataError(
            f"Either line {a} ('{_shown(rivals[0])}') or line {b} ('{_shown(last)}') could name "
            f"the columns. If line {b} is row 1 of the runs, correct its words. Otherwise leave "
            "out the line that is not the header with `skip_lines` (--skip-line)."
        )
    return last


def _is_units(row: Row, shape: _Shape) -> bool:
    cells = [_cell(row, i) for i in shape.numeric]
    if len(cells) > 1 and set(row.cells) <= {"-", ""}:
        return True
    units = all(_UNIT.fullmatch(cell) for cell in cells)
    return units and any(map(is_word, cells)) and cells.count("1") < len(cells) / 2


def _uncommented(row: Row) -> Row:
    """The row without its comment mark, as NumPy, gnuplot and COMSOL put one before the header."""
    first, *rest = row.cells
    mark = COMMENT.match(first) if row.comment else None
    if not mark or (mark[0] in ("%", "!") and first != mark[0]):
        return row
    first = first[mark.end() :].strip('"')
    return Row(row.line, [first, *rest])


def _is_prose(row: Row) -> bool:
    return all(map(is_word, row.cells))


def _cell(row: Row, i: int) -> str:
    return row.cells[i] if 0 <= i < len(row.cells) else ""


def _extent(row: Row) -> int:
    return next((i for i in range(len(row.cells), 0, -1) if row.cells[i - 1]), 0)


def _shown(row: Row) -> str:
    return ", ".join(row.cells[:4])[:60]
