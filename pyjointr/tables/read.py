"""From a DataFrame or a file to a DataFrame with one row for each run."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pyjointr.common.arguments import options_from
from pyjointr.common.messages import check_columns, check_distinct, listing
from pyjointr.common.spelling import MISSING
from pyjointr.errors import DataError
from pyjointr.execution.reading import read_bytes
from pyjointr.laws.inputs import Inputs, InputsLike, resolve_inputs, text_levels
from pyjointr.notices import notice
from pyjointr.tables.arrow import OtherTable, is_table, to_pandas
from pyjointr.tables.coding import level_label
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.remarks import Remarks, with_notices
from pyjointr.tables.sources import ema
from pyjointr.tables.sources.dispatch import source_of, steps_of
from pyjointr.tables.sources.steps import find_runs, last_steps, with_settings
from pyjointr.tables.stacking import stack, stem

FilePath: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = pd.DataFrame | OtherTable | Mapping[str, Any] | Sequence[Any] | FilePath

_NAME_IN_FORMULA = re.compile(r"`((?:[^`\\]|\\.)+)`|([\w.]++)(?!\s*\()")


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
    object: str | Iterable[str] | None = None,
    stack: str | Iterable[str] = (),
    steps: str = "last",
) -> pd.DataFrame:
    """Read a table of runs: text, xlsx, Parquet, JSON, R, NumPy or MATLAB data, or an archive.

    The format, the encoding and the layout are found from the content. An option is needed only
    when an error asks for it.

    Parameters
    ----------
    path
        The file. A table of pandas, Polars or Arrow, what Mesa's ``batch_run`` returns, or the
        EMA Workbench's ``(experiments, outcomes)`` is taken as it is typed.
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
    object
        In a file that holds several: the object or packed file to read, or several objects to put
        side by side, such as ``["X", "y"]``.
    stack
        Columns that are replicates of one output, to be stacked as rows: ``["y1", "y2"]``, or
        ``"y"`` for all that add a number to that name.
    steps
        Of a run that has a row for each step, keep the ``"last"`` step or ``"all"`` rows.

    Returns
    -------
    DataFrame
        One row for each run.

    Raises
    ------
    DataError
        If the file is unreadable, or has two readings. The message names the option to give.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pyjointr as pj
    >>> _ = Path("runs.csv").write_text("flow;head\\n0,5;12\\n1,5;14\\n")
    >>> pj.read_table("runs.csv")["flow"].tolist()
    [0.5, 1.5]
    """
    return read_with(options_from(ReadOptions, locals()).checked(), path, outputs, names)


def read_with(
    options: ReadOptions,
    path: Data,
    outputs: FilePath | None = None,
    names: InputsLike | None = None,
) -> pd.DataFrame:
    """`read_table`, once its options are checked."""
    if not isinstance(path, str | os.PathLike):
        for_files = replace(options, stack=(), steps="last", used=frozenset(), ignored=frozenset())
        if outputs is not None or names is not None or for_files != ReadOptions():
            raise DataError(
                "Only `steps` and `stack` apply to a table in memory. The others need a path."
            )
        return _one_row_a_run(_in_memory(path, options), options)

    frame = _read_file(path, options)
    if names is not None or isinstance(frame.columns, pd.RangeIndex):
        frame = _named(frame, path, names, numbered=outputs is not None)
    if outputs is not None:
        results = _read_file(outputs, replace(options, skip_lines=frozenset(), object=None))
        frame = _side_by_side(frame, results, path, outputs)
    check_columns(options.categorical, frame.columns)
    for name in options.categorical:
        frame[name] = frame[name].astype("category")
    return _one_row_a_run(frame, options).reset_index(drop=True)


def as_frame(data: Data, used: Iterable[str] = (), *, every_row: bool = False) -> pd.DataFrame:
    """The user's table, with distinct text column names. The original is left alone.

    The earlier steps of each run are kept with `every_row`, or if their column is among `used`.
    """
    return read_with(ReadOptions(steps="all" if every_row else "last", used=frozenset(used)), data)


def with_stated_levels(
    data: Data,
    inputs: Inputs | None,
    used: Iterable[str] = (),
    ignored: Iterable[str] = (),
    steps: str = "last",
) -> pd.DataFrame:
    """The table, with the inputs as factors whose laws have levels such as "7" or "NA"."""
    stated = text_levels(inputs) if inputs else {}
    options = ReadOptions(
        categorical=tuple(stated) if isinstance(data, str | os.PathLike) else (),
        used=frozenset([*used, *(inputs.laws if inputs else ())]),
        ignored=frozenset(ignored),
        steps=steps,
    )
    frame = read_with(options, data)
    for name in stated.keys() & frame.columns:
        labels = frame[name].astype(object).map(level_label, na_action="ignore")
        gaps = labels.isin(MISSING - stated[name])
        frame[name] = labels.mask(gaps).astype("category")
    return frame


def named_in(*formulas: Any) -> list[str]:
    """The names to the right of each ~. They decide which rows are read, before any is parsed."""
    sides = (text.rpartition("~")[2] for text in formulas if isinstance(text, str))
    return [quoted or bare for side in sides for quoted, bare in _NAME_IN_FORMULA.findall(side)]


def _in_memory(data: Any, options: ReadOptions) -> pd.DataFrame:
    if ema.is_pair(data):
        return ema.join(data[0], data[1], options)
    if isinstance(data, Mapping) and data and all(map(_is_one_value, data.values())):
        data = {name: np.atleast_1d(value) for name, value in data.items()}
    records = isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data)
    if isinstance(data, Mapping) or records:
        try:
            data = pd.DataFrame(data if records else dict(data))
        except (ValueError, TypeError) as error:
            raise DataError(f"The columns do not form a table: {error}.") from None
    if not is_table(data):
        raise DataError(
            "The data must be a DataFrame or a path, or a table of Polars or Arrow, not "
            f"{type(data).__name__}."
        )
    data = to_pandas(data)
    names = [str(name) for name in data.columns]
    check_distinct(names)
    return data.set_axis(names, axis="columns")


def _is_one_value(value: object) -> bool:
    return pd.api.types.is_scalar(value) or getattr(value, "shape", None) == ()


def _one_row_a_run(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    frame = _chosen_steps(frame, options)
    # Stacking numbers the replicates, and only that may show the runs of a long table.
    return _chosen_steps(stack(frame, options.stack), options) if options.stack else frame


def _chosen_steps(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    remarks = Remarks.of(frame)
    steps = None if remarks.every_step or remarks.clock else steps_of(frame)
    if steps:
        # Tools write their settings in every row, so their gaps are in outputs.
        if frame.isna().any(axis=None) and not source_of(frame).steps:
            frame = with_settings(frame, find_runs(frame, steps))
        if options.keeps_steps(steps.clock):
            return replace(steps.noted(remarks), every_step=True).attach(frame)
        return last_steps(frame, steps)
    return frame


def _read_file(path: FilePath, options: ReadOptions) -> pd.DataFrame:
    # This brings in Arrow's compute library, which a DataFrame does not need.
    from pyjointr.tables.formats.dispatch import read_content

    if not isinstance(path, str | os.PathLike):
        raise DataError(f"`outputs` must be a path, not {type(path).__name__}.")
    try:
        frame = read_content(read_bytes(path), options)
    except DataError as error:
        raise DataError(f"Cannot read {os.fspath(path)}: {error}") from None
    except MemoryError:
        raise DataError(f"Cannot read {os.fspath(path)}: it is too large for the memory.") from None
    if not Path(path).with_name(f".{Path(path).name}.design").exists():
        return frame
    return with_notices(frame, notice("file_unfinished"))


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
    remarks = Remarks.of(frame)
    from_matrix = len(given) == len(remarks.inputs) and all(map(stem, remarks.inputs))
    if from_matrix and not set(given) & set(frame.columns):
        frame = frame.rename(columns=dict(zip(remarks.inputs, given, strict=True)))
        return replace(remarks, inputs=list(given)).attach(frame)
    if not isinstance(frame.columns, pd.RangeIndex):
        check_columns(given, frame.columns)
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
    notices = [*Remarks.of(frame).notices, *Remarks.of(results).notices]
    remarks = Remarks(notices, inputs=list(frame.columns), outputs=list(results.columns))
    return remarks.attach(pd.concat([frame, results], axis="columns"))
