"""From a DataFrame or a file to a DataFrame with one row for each run."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from pyjointr.common.arguments import check_choice
from pyjointr.common.messages import check_distinct, listing, missing_column
from pyjointr.common.spelling import MISSING
from pyjointr.errors import DataError
from pyjointr.execution.reading import GUESSED_CODE_PAGE, find_encoding, read_bytes
from pyjointr.laws.inputs import Inputs, InputsLike, resolve_inputs, text_levels
from pyjointr.tables.coding import level_label
from pyjointr.tables.options import ReadOptions, decimal_mark, line_number, separator_mark, several
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.sources.dispatch import batch_of

FilePath: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]] | FilePath


def read_table(
    path: Data,
    outputs: FilePath | None = None,
    *,
    names: InputsLike | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    skip_lines: Iterable[int] = (),
    sheet: str | int | None = None,
    missing: Iterable[str | float] = (),
    categorical: Iterable[str] = (),
    steps: str = "last",
) -> pd.DataFrame:
    """Read a table of runs: delimited text, xlsx, Parquet or RDS.

    The format, the encoding and the layout are found from the content. An option is needed only
    when an error asks for it.

    Parameters
    ----------
    path
        The file. A DataFrame, or what Mesa's ``batch_run`` returns, is taken as it is typed.
    outputs
        A second file with the outputs of the same runs in the same order, as SALib keeps them.
        Without a header, its columns are ``Y``, or ``Y1``, ``Y2`` and so on.
    names
        The columns of a file that has no header: a list, input laws, a SALib problem, or the
        path of either. With `outputs`, the default is ``X1``, ``X2`` and so on.
    separator, decimal, encoding
        Such as ``";"``, ``","`` and ``"cp1251"``. The separator ``" "`` is any run of blanks.
    header_line, skip_lines
        The line that names the columns, and lines to leave out. The first line is 1.
    sheet
        A sheet's name, or its position from 1.
    missing
        Further words or numbers that stand for a missing value, such as ``[-999, "crashed"]``.
    categorical
        Columns whose values are levels, whatever they look like.
    steps
        Of a NetLogo or Mesa run, keep the ``"last"`` step or ``"all"`` rows.
    """
    check_choice("choice of steps", steps, ("last", "all"))
    options = ReadOptions(
        separator_mark(separator),
        decimal_mark(decimal),
        encoding,
        None if header_line is None else line_number("header_line", header_line),
        frozenset(line_number("skip_lines", line) for line in several(skip_lines)),
        sheet,
        tuple(str(word).strip() for word in several(missing)),
        tuple(map(str, several(categorical))),
    )
    if not isinstance(path, str | os.PathLike):
        if outputs is not None or names is not None or options != ReadOptions():
            raise DataError("Only `steps` applies to a table in memory. The others need a path.")
        return _one_row_a_run(_in_memory(path), steps)

    frame, notices = _read_file(path, options)
    if names is not None or isinstance(frame.columns, pd.RangeIndex):
        frame = _named(frame, path, names, numbered=outputs is not None)
    inputs: list[str] = []
    if outputs is not None:
        results, more = _read_file(outputs, replace(options, skip_lines=frozenset()))
        inputs, notices = list(frame.columns), [*notices, *more]
        frame = _side_by_side(frame, results, path, outputs)
    for name in options.categorical:
        if name not in frame.columns:
            raise missing_column(name, list(frame.columns))
        frame[name] = frame[name].astype("category")
    frame = _one_row_a_run(Remarks(notices, inputs).attach(frame), steps)
    return frame.reset_index(drop=True)


def as_frame(data: Data, *, every_row: bool = False) -> pd.DataFrame:
    """The user's table, with distinct text column names. The original is left alone.

    `every_row` keeps the earlier steps of NetLogo and Mesa runs, as points to predict at.
    """
    return read_table(data, steps="all" if every_row else "last")


def with_stated_levels(data: Data, inputs: Inputs | None) -> pd.DataFrame:
    """The table, with the inputs as factors whose laws have levels such as "7" or "NA"."""
    stated = text_levels(inputs) if inputs else {}
    on_disk = isinstance(data, str | os.PathLike)
    frame = read_table(data, categorical=list(stated)) if on_disk else as_frame(data)
    for name in stated.keys() & frame.columns:
        labels = frame[name].astype(object).map(level_label, na_action="ignore")
        gaps = labels.isin(MISSING - stated[name])
        frame[name] = labels.mask(gaps).astype("category")
    return frame


def _in_memory(data: Any) -> pd.DataFrame:
    records = isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data)
    if isinstance(data, Mapping) or records:
        try:
            data = pd.DataFrame(data if records else dict(data))
        except (ValueError, TypeError) as error:
            raise DataError(f"The columns do not form a table: {error}.") from None
    if not isinstance(data, pd.DataFrame):
        raise DataError(f"The data must be a DataFrame or a path, not {type(data).__name__}.")
    names = [str(name) for name in data.columns]
    check_distinct(names)
    return data.set_axis(names, axis="columns")


def _one_row_a_run(frame: pd.DataFrame, steps: str) -> pd.DataFrame:
    batch, remarks = batch_of(frame), Remarks.of(frame)
    if batch is None or remarks.every_step:
        return frame
    if steps == "all":
        return replace(remarks, every_step=True).attach(frame)
    frame, notices = batch.last_steps(frame)
    return replace(remarks, notices=[*remarks.notices, *notices]).attach(frame)


def _read_file(path: FilePath, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    # These bring in Arrow's compute library, which a DataFrame does not need.
    from pyjointr.tables.formats.delimited import Text
    from pyjointr.tables.formats.dispatch import binary_reader
    from pyjointr.tables.formats.grid import read_grid

    if not isinstance(path, str | os.PathLike):
        raise DataError(f"`outputs` must be a path, not {type(path).__name__}.")
    try:
        raw = read_bytes(path)
        if reader := binary_reader(raw):
            return reader(raw, options)
        encoding = find_encoding(raw, options.encoding)
        text = Text(raw, encoding, options)
        frame, notices = read_grid(text.rows(), options, text.separator, text.lines)
    except DataError as error:
        raise DataError(f"Cannot read {os.fspath(path)}: {error}") from None
    except MemoryError:
        raise DataError(f"Cannot read {os.fspath(path)}: it is too large for the memory.") from None
    if Path(path).with_name(f".{Path(path).name}.design").exists():
        notices.append(
            "The runner has not finished this file, and the runs so far may cover only part of "
            "the inputs' ranges. Repeat the same `run` to complete it."
        )
    if encoding == GUESSED_CODE_PAGE and not options.encoding:
        notices.append(
            "The file is not UTF-8 and was read as Western European (cp1252). If names look wrong, "
            "state its `encoding` (--encoding)."
        )
    return frame, notices


def _named(
    frame: pd.DataFrame, path: FilePath, names: InputsLike | None, numbered: bool
) -> pd.DataFrame:
    count = frame.shape[1]
    if names is None and not numbered:
        raise DataError(
            f"{os.fspath(path)} has no header: no line above the numbers names its {count} "
            "columns. Give `names` (--names), or `header_line` (--header-line) if the names are "
            "numbers. For SALib's X file, give the Y file as `outputs` (--outputs)."
        )
    if isinstance(names, list | tuple):
        check_distinct(list(map(str, names)))
    given = [f"X{i + 1}" for i in range(count)] if names is None else resolve_inputs(names).laws
    if not isinstance(frame.columns, pd.RangeIndex):
        for name in given:
            if name not in frame.columns:
                raise missing_column(name, list(frame.columns))
        return frame
    if len(given) != count:
        raise DataError(
            f"{os.fspath(path)} has {count} columns, but there are {len(given)} names: "
            f"{listing(given)}. Give one name for each column."
        )
    return frame.set_axis(list(given), axis="columns")


def _side_by_side(
    frame: pd.DataFrame, results: pd.DataFrame, path: FilePath, outputs: FilePath
) -> pd.DataFrame:
    if len(results) != len(frame):
        raise DataError(
            f"{os.fspath(path)} has {len(frame)} runs, but {os.fspath(outputs)} has "
            f"{len(results)}. They must match row by row: write nan for a run that failed."
        )
    if isinstance(results.columns, pd.RangeIndex):
        count = results.shape[1]
        results.columns = ["Y"] if count == 1 else [f"Y{i + 1}" for i in range(count)]
    check_distinct([*frame.columns, *results.columns])
    return pd.concat([frame, results], axis="columns")
