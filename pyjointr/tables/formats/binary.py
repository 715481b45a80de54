"""Tables in xlsx, Parquet and RDS files. Their libraries load only when one is read."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pyjointr.common.messages import check_distinct, listing, suggestion
from pyjointr.common.spelling import composed, is_number
from pyjointr.errors import DataError
from pyjointr.execution.reading import MOST_BYTES, check_shape, check_size, too_large
from pyjointr.tables.formats.cells import Cells, type_columns
from pyjointr.tables.formats.grid import read_grid
from pyjointr.tables.formats.layout import COMMENT, Row
from pyjointr.tables.options import ReadOptions

Reader = Callable[[bytes, ReadOptions], tuple[pd.DataFrame, list[str]]]

_MOST_PACKING = 100
_LARGEST_PART = 30_000_000
"""Of a workbook's parts other than its sheets, which are the only ones that are streamed."""


def binary_reader(raw: bytes) -> Reader | None:
    """The reader that the first bytes call for, whatever the file is called."""
    if raw.startswith(b"PK\x03\x04"):
        return _read_workbook
    if raw.startswith(b"PAR1\x15"):
        return _read_parquet
    if raw.startswith((b"X\n\0\0", b"A\n2\n", b"A\n3\n", b"RDX2\n", b"RDX3\n")):
        return _read_r
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("It is an old (.xls) or password-protected workbook. Save it as xlsx.")
    return None


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """These libraries answer a damaged file with errors of every class."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        raise DataError(
            f"It is not a readable {kind} ({str(error)[:100] or type(error).__name__}). It may be "
            "damaged or cut short: save it again, or as CSV."
        ) from None


def _read_workbook(raw: bytes, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    import openpyxl

    with _parsing("xlsx workbook"):
        _check_archive(zipfile.ZipFile(io.BytesIO(raw)))
        book = openpyxl.load_workbook(
            io.BytesIO(raw), read_only=True, data_only=True, keep_links=False
        )
        rows = _sheet_rows(_choose_sheet(book.worksheets, options.sheet))
        rows = itertools.dropwhile(lambda row: row.line < (options.header_line or 1), rows)
        return read_grid((row for row in rows if row.line not in options.skip_lines), options)


def _check_archive(archive: zipfile.ZipFile) -> None:
    """zipfile stops at a part's declared size, so these sizes can be relied on."""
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


def _read_parquet(raw: bytes, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    import pyarrow.parquet as pq

    with _parsing("Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(raw))
        meta = file.metadata
        check_shape(meta.num_rows, meta.num_columns)
        groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
        check_size(sum(group.total_byte_size for group in groups), 2 * MOST_BYTES)
        for i in range(meta.num_columns):
            check_shape(sum(group.column(i).num_values for group in groups), meta.num_columns)
        # As dictionaries, so that a long word in every row is measured before it is repeated.
        words = [c.path for c in file.schema if c.physical_type == "BYTE_ARRAY"]
        table = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=words).read(use_threads=False)
        check_size(sum(map(_unpacked_size, table.columns)))
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
        named = [name for name in frame.index.names if name is not None]
        return _typed(frame.reset_index(named) if named else frame, options), []


def _unpacked_size(column: pa.ChunkedArray) -> int:
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
    return sum(pc.sum(part).as_py() or 0 for part in lengths)


def _read_r(raw: bytes, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    import rdata

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores 1:n as its length, its start and its step."""

        def checked(state: Any) -> Any:
            lengths.append(int(state.value[0]))
            check_shape(max(lengths), len(lengths))
            return expand(state)

        return checked

    lengths: list[int] = []
    sequences = {
        name: bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    with _parsing("R data file"):
        parsed = rdata.parser.parse_data(raw, altrep_constructor_dict=sequences)
        found = rdata.conversion.convert(parsed, default_encoding="utf-8")
        if raw.startswith(b"RDX"):
            frames = [value for value in found.values() if isinstance(value, pd.DataFrame)]
            found = frames[0] if len(frames) == 1 else None
        elif isinstance(found, pd.DataFrame) and len(parsed.object.value) != found.shape[1]:
            raise DataError("Several columns have the same name. Rename them.")
        elif getattr(found, "ndim", 0) == 2 and hasattr(found, "to_pandas"):
            found = found.to_pandas()
        if not isinstance(found, pd.DataFrame):
            raise DataError(
                "It does not hold one data frame. In R: saveRDS(as.data.frame(x), file)."
            )
        return _typed(found, options), []


def _typed(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """With the types that the same table gets from a text file. Factors keep their levels."""
    check_shape(*frame.shape)
    names = [composed(str(name).strip()) for name in frame.columns]
    check_distinct(names)
    frame = frame.set_axis(names, axis="columns").reset_index(drop=True)
    texts = []
    for name, column in frame.items():
        kind = column.dtype.kind
        if isinstance(column.dtype, pd.CategoricalDtype) or kind in "mMc":
            continue
        if kind in "iuf" and name not in options.categorical and not options.missing:
            whole = kind != "f" and not column.hasnans
            frame[name] = column.to_numpy(f"{kind}8") if whole else column.astype(np.float64)
        else:
            cells = column.astype(object).where(column.notna(), "").map(str).tolist()
            texts.append(Cells(str(name), pa.chunked_array([cells], pa.string())))
    for name, values in type_columns(texts, options).items():
        frame[name] = values
    return frame
