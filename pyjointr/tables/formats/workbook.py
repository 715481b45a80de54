"""Tables in xlsx workbooks."""

import io
import itertools
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pyjointr.common.messages import listing, suggestion
from pyjointr.common.spelling import is_number
from pyjointr.errors import DataError
from pyjointr.execution.reading import check_shape, check_size, too_large
from pyjointr.tables.formats.delimited import Text
from pyjointr.tables.formats.grid import read_grid
from pyjointr.tables.formats.layout import COMMENT, Row, head
from pyjointr.tables.formats.libraries import parsing
from pyjointr.tables.formats.wrapped import holds_lines
from pyjointr.tables.options import ReadOptions

_MOST_PACKING = 100
_LARGEST_PART = 30_000_000
"""The limit on a workbook's other parts than its sheets, as those are read whole."""


def read_workbook(raw: bytes, options: ReadOptions) -> pd.DataFrame:
    import openpyxl

    with parsing("xlsx workbook"):
        _check_archive(zipfile.ZipFile(io.BytesIO(raw)))
        book = openpyxl.load_workbook(
            io.BytesIO(raw), read_only=True, data_only=True, keep_links=False
        )
        sheet = options.object if options.sheet is None else options.sheet
        rows = _sheet_rows(_choose_sheet(book.worksheets, sheet))
        first = list(head(rows))
        rows = itertools.chain(first, rows)
        if holds_lines([row.cells for row in first]):
            text = Text(_as_text(rows), "utf-8", options)
            return read_grid(text.rows(), options, text.separator, text.lines)
        rows = itertools.dropwhile(lambda row: row.line < (options.header_line or 1), rows)
        return read_grid((row for row in rows if row.line not in options.skip_lines), options)


def _as_text(rows: Iterator[Row]) -> bytes:
    """The text file that was opened with the wrong separator, with its lines where they were."""
    lines = {row.line: row.cells[0] for row in rows}
    return "\n".join(lines.get(line, "") for line in range(1, max(lines) + 1)).encode()


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that unpacks too far. zipfile never reads past a part's declared size."""
    parts = archive.infolist()
    size = sum(part.file_size for part in parts)
    check_size(size)
    if size > max(5_000_000, _MOST_PACKING * sum(part.compress_size for part in parts)):
        raise too_large(f"it unpacks to more than the limit of {_MOST_PACKING} times its size")
    for part in parts:
        if "worksheets/" in part.filename:
            with archive.open(part) as sheet:
                while len(chunk := sheet.read(2**21)) == 2**21:
                    if b"row>" not in chunk and b"<row " not in chunk:
                        raise too_large("a row passes the limit of 2 MB")
        elif part.filename.endswith((".xml", ".rels")):
            check_size(part.file_size, _LARGEST_PART)


def _choose_sheet(sheets: list[Any], wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        tables = [sheet for sheet in visible if _has_runs(sheet)] or visible[:1]
        if len(tables) == 1:
            return tables[0]
        raise DataError(
            f"Several sheets hold tables: {listing(sheet.title for sheet in tables)}. Choose one "
            "with `sheet` (--sheet)."
        )
    for choices in titles, [str(i + 1) for i in range(len(titles))]:
        if str(wanted) in choices:
            return sheets[choices.index(str(wanted))]
    raise DataError(
        f"It has no sheet '{wanted}'.{suggestion(str(wanted), titles)} Its sheets, counted from 1, "
        f"are: {listing(titles)}."
    )


def _has_runs(sheet: Any) -> bool:
    rows = itertools.islice(_sheet_rows(sheet), 100)
    return sum(any(map(is_number, row.cells)) for row in rows) > 2


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare the wrong ones.
    seen = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(values)
        check_shape(line, seen // line if line > 1000 else 0)
        cells = ["" if value is None else str(value) for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            check_shape(0, len(cells))
            yield Row(line, cells, bool(COMMENT.match(cells[0])))
