"""From rows of cells to a DataFrame: the runs gathered, the columns named and typed."""

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pyjointr.common.messages import check_distinct
from pyjointr.common.spelling import is_gap, is_number, is_word
from pyjointr.errors import DataError
from pyjointr.execution.reading import check_shape
from pyjointr.execution.writing import GUARD
from pyjointr.notices import Notice, notice
from pyjointr.tables.formats.cells import Cells
from pyjointr.tables.formats.layout import Layout, Row, find_layout, head, is_rule, tidy
from pyjointr.tables.formats.unused import type_used_rows
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.sources import netlogo, netlogo_spreadsheet

_INDEX_NAME = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")
_SUMMARY = re.compile(r"(grand )?totals?:?|(sum|mean|average):?", re.IGNORECASE)
_TITLE_LINES = 30
"""The lines that are searched for BehaviorSpace's header, which follows six or more."""
_REMARK = re.compile(r"(\S*)\s+#.*")


def read_grid(
    rows: Iterator[Row], options: ReadOptions, separator: str | None = None, lines: int = 0
) -> pd.DataFrame:
    """The table, with its remarks. Without a header, the columns are numbered from 0.

    A sheet has no `separator`. `lines` is the length of the file, where that is known.
    """
    rows = _as_table(rows)
    first = list(head(rows))
    layout = find_layout(
        tidy(first, options.missing), options.header_line, ragged=separator is None
    )
    check_shape(lines, layout.width)
    notices = [notice("units_line", line=layout.units)] if layout.units else []
    runs = _runs(itertools.chain(first, rows), layout, separator is None, notices)
    columns, numbers = _transpose(runs, layout.width)
    names = layout.names or [str(i) for i in range(layout.width)]
    kept: list[Cells] = []
    for i, (name, column) in enumerate(zip(names, columns, strict=True)):
        name = re.sub(GUARD, r"\1", name)
        column = pc.replace_substring_regex(column, GUARD, r"\1")
        cells = Cells(name or f"Unnamed: {i}", column, numbers)
        spare = (not name and cells.are_empty()) or (
            len(kept) == 0 and _INDEX_NAME.fullmatch(name) and cells.are_row_names()
        )
        # BehaviorSpace repeats a parameter that is also reported.
        twins = [other for other in kept if other.name == name] if netlogo.RUN in names else []
        again = any(other.text.equals(cells.text) for other in twins)
        if twins and not again:
            cells.name = f"{name} (reported)"
        if spare and i == 0 and layout.row_names and not _count_rows(column):
            notices.append(notice("header_one_short"))
        if not spare and not again:
            kept.append(cells)
    if not kept:
        raise DataError("It has no named column. Its first line must name every column.")
    check_distinct([cells.name for cells in kept])
    frame = pd.DataFrame(type_used_rows(kept, options, separator))
    frame = frame if layout.names else frame.set_axis(range(len(kept)), axis=1)
    return Remarks(notices).attach(frame)


def _as_table(rows: Iterator[Row]) -> Iterator[Row]:
    """The rows, rearranged with one for each run if they are BehaviorSpace's spreadsheet output."""
    top = list(itertools.islice(rows, _TITLE_LINES))
    for i, row in enumerate(top):
        if netlogo_spreadsheet.starts_spreadsheet(row.cells):
            lines = ((row.line, row.cells) for row in itertools.chain(top[i:], rows))
            return itertools.starmap(Row, netlogo_spreadsheet.as_table(lines))
        netlogo.refuse_summaries(cells := [cell.strip() for cell in row.cells])
        if {"run", "type", "attrname", "attrvalue"} <= set(cells):
            raise DataError(
                "It is an export of OMNeT++, with a row for each value. Pivot its `itervar` and "
                "`scalar` rows to a row for each run and a column for each name."
            )
    return itertools.chain(top, rows)


def _count_rows(column: pa.ChunkedArray) -> bool:
    return all(cell.strip() == str(i) for i, cell in enumerate(column.to_pylist(), 1))


def _runs(
    rows: Iterable[Row], layout: Layout, ragged: bool, notices: list[Notice]
) -> Iterator[Row]:
    """The rows that are runs, each of the table's width."""
    names = [name for name in layout.names or [] if name]
    held: list[Row] = []
    """Rows that are a footer if no run follows."""
    levels: set[str] = set()
    for row in rows:
        if row.line < layout.start:
            continue
        cells, first = row.cells, row.cells[0].strip()
        usual = len(cells) == layout.width and first[:1].isdigit() and "#" not in cells[-1]
        if not usual or first in names:
            cells = _without_remark([cell.strip() for cell in cells], layout)
            row, filled = row._replace(cells=cells), [cell for cell in cells if cell]
            if is_rule(cells) or (filled == names and layout.numeric) or _is_comment(row, layout):
                continue
            if row.cells[0] not in levels and _is_footer(row, layout):
                held.append(row)
                if len(held) < 20:
                    continue
                row = held.pop()
        yield from (_fitted(early, layout, ragged) for early in held)
        levels.update(early.cells[0] for early in held if 0 not in layout.numeric)
        held.clear()
        yield row if usual else _fitted(row, layout, ragged)
    for row in held:
        text = " ".join(row.cells).strip()[:60]
        notices.append(notice("footer_line", line=row.line, text=text))


def _without_remark(cells: list[str], layout: Layout) -> list[str]:
    last = layout.width - 1
    if len(cells) > layout.width and cells[layout.width].startswith("#"):
        return cells if is_gap(cells[layout.width]) else cells[: layout.width]
    remark = _REMARK.fullmatch(cells[last]) if last in layout.numeric and cells[last:] else None
    return [*cells[:last], remark[1]] if remark and not is_word(remark[1]) else cells


def _is_comment(row: Row, layout: Layout) -> bool:
    """Whether the row is a comment. One that starts with #N/A, or a word like #ff0000, is a run."""
    if not row.comment or len(row.cells) != layout.width:
        return row.comment
    if 0 in layout.numeric:
        return not is_gap(row.cells[0])
    return row.cells[0][1:2] in ("", " ") or any(is_word(row.cells[i]) for i in layout.numeric)


def _is_footer(row: Row, layout: Layout) -> bool:
    filled = [cell for cell in row.cells if cell]
    if layout.width == 1 or not layout.numeric or not is_word(filled[0]):
        return False
    if _SUMMARY.fullmatch(filled[0]):
        return 0 in layout.numeric or filled[0].lower().startswith(("total", "grand"))
    if len(row.cells) != layout.width:
        return 0 in layout.numeric or not any(map(is_number, filled))
    return len(filled) == 1 and 0 in layout.numeric and row.cells[0] == filled[0]


def _fitted(row: Row, layout: Layout, ragged: bool) -> Row:
    cells, width = row.cells, layout.width
    if any(cells[width:]) or (len(cells) < width and not ragged):
        cause = (
            "Give each column a name, quote cells that hold the separator (as decimal commas may)"
            if len(cells) > width
            else "Fill in what is missing or cut short, quote names that hold the separator"
        )
        raise DataError(
            f"Line {row.line} has {len(cells)} cells, where the table has {width} columns. "
            f"{cause}, or use `separator` (--separator), `header_line` (--header-line) or "
            "`skip_lines` (--skip-line)."
        )
    return row._replace(cells=cells[:width] + [""] * (width - len(cells)))


def _transpose(runs: Iterator[Row], width: int) -> tuple[list[pa.ChunkedArray], Sequence[int]]:
    """The columns, and each row's line. Arrow holds text in a fraction of Python's memory."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines = array("l")
    while batch := list(itertools.islice(runs, 200_000 // width)):
        lines.extend(row.line for row in batch)
        check_shape(len(lines), width)
        for chunk, cells in zip(
            chunks, zip(*(row.cells for row in batch), strict=True), strict=True
        ):
            chunk.append(pa.array(cells, pa.string()))
    if not lines:
        raise DataError("It has no rows. It needs a header line, then one line for each run.")
    return [pa.chunked_array(chunk) for chunk in chunks], lines
