"""A design as the runner sees it, and the text of its values in a file or on a command line."""

import contextlib
import csv
import io
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.common.messages import check_distinct
from pyjointr.errors import DataError
from pyjointr.execution.writing import as_text
from pyjointr.tables.read import Data, as_frame

RUN, SEED, ERROR = "run", "seed", "error"
_WHOLE = re.compile(r"-?(0|[1-9][0-9]*)")
_NUMBER = re.compile(r"-?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|-?inf")
_TRUTH = {"True": True, "False": False}


@dataclass(frozen=True, eq=False)
class Plan:
    columns: list[str]
    """`run`, the inputs, `seed`."""
    values: list[Sequence[Any]]
    """Each run's values, as a function gets them."""
    cells: list[list[str]]
    """The same as text, as a program gets them."""

    @property
    def inputs(self) -> list[str]:
        return self.columns[1:-1]

    def to_frame(self) -> pd.DataFrame:
        columns = zip(self.columns, zip(*self.values, strict=True), strict=True)
        return pd.DataFrame({name: as_series(column) for name, column in columns})


def read_plan(design: Data) -> Plan:
    """Any table of inputs. Without `run` its rows are numbered; without `seed` they get seeds."""
    cells = _own_file(design) if isinstance(design, str | os.PathLike) else None
    if cells:
        header, *rows = cells
        check_distinct(header)
        typed = (parse_cells(column) for column in zip(*rows, strict=True))
        plan = Plan(header, list(zip(*typed, strict=True)), rows)
    else:
        plan = _from_frame(as_frame(design, every_row=True))
    if ERROR in plan.columns:
        raise DataError(
            f"The design has a column '{ERROR}', which the results need for themselves. Give the "
            "design, not a table of finished runs, or rename the column."
        )
    for number, row in enumerate(plan.cells, 1):
        if "" in row:
            name = plan.columns[row.index("")]
            raise DataError(f"Row {number} of the design has no value for '{name}'. Fill it in.")
        if any("\n" in cell or "\r" in cell for cell in row):
            raise DataError(f"Row {number} of the design has a line break in a value. Remove it.")
    run, count = Counter(row[0] for row in plan.cells).most_common(1)[0]
    if count > 1:
        raise DataError(f"The design has {count} rows for run {run}. Give each its own number.")
    return plan


def _own_file(path: str | os.PathLike[str]) -> list[list[str]] | None:
    """The cells of a file that `design` wrote, or None. As text, NA and 007 stay levels."""
    if not os.path.isfile(path):  # a pipe can be read only once
        return None
    with (
        contextlib.suppress(OSError, UnicodeError, csv.Error),
        open(path, newline="", encoding="utf-8-sig") as file,
    ):
        header = next(csv.reader(file), [])
        if header[:1] == [RUN] and header[-1] == SEED:
            rows = [row for row in csv.reader(file) if row]
            if rows and all(len(row) == len(header) and row[0].isdigit() for row in rows):
                return unguarded([header, *rows])
    return None


def _from_frame(frame: pd.DataFrame) -> Plan:
    if frame.empty:
        raise DataError("The design is empty. It needs a row for each run.")
    given = {name: [_plain(value) for value in frame[name].tolist()] for name in frame.columns}
    numbers = range(1, len(frame) + 1)
    runs = given.pop(RUN, numbers)
    # Distinct, because the multiplier has an inverse modulo this prime.
    seeds = given.pop(SEED, None) or [number * 950_706_376 % (2**31 - 1) for number in numbers]
    rows = zip(map(_whole, runs), *given.values(), map(_whole, seeds), strict=True)
    values: list[Sequence[Any]] = list(rows)
    return Plan([RUN, *given, SEED], values, [[to_cell(x) for x in row] for row in values])


def _plain(value: Any) -> Any:
    if value is pd.NA or value is pd.NaT:
        return None
    return value.item() if isinstance(value, np.generic) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def to_cell(value: object) -> str:
    """A value as text, with every digit of a float. A missing value is empty."""
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)


def parse_cells(cells: Sequence[str]) -> list[Any]:
    """A column's values: numbers or truth values if all its cells are, and otherwise text."""
    filled = set(cells) - {""}
    if filled <= _TRUTH.keys():
        return [_TRUTH.get(cell) for cell in cells]
    if not all(map(_NUMBER.fullmatch, filled)):
        return [cell or None for cell in cells]
    return [int(x) if _WHOLE.fullmatch(x) else float(x) if x else None for x in cells]


def cell_values(cells: list[str], like: Sequence[Any]) -> list[Any]:
    """As `parse_cells`, but a cell that spells one of the values in `like` becomes that value."""
    if len(like) and all(isinstance(value, str) for value in like):
        return list(cells)
    known = {to_cell(value): value for value in like}
    return list(map(known.get, cells, parse_cells(cells)))


def as_series(values: Sequence[Any]) -> pd.Series:
    """A column with NaN where a value is missing, as pandas would read it from a file."""
    return pd.Series([np.nan if value is None else value for value in values])


def same_cell(a: str, b: str) -> bool:
    """Whether two cells hold the same value, allowing for rounding in the last digits."""
    # An apostrophe in a file from before the guard may have been taken for one.
    if b in (a, guarded(a)) or a == guarded(b) or (a.lower() == b.lower() in ("true", "false")):
        return True
    if _WHOLE.fullmatch(a) and _WHOLE.fullmatch(b):
        return False
    try:
        return math.isclose(float(a), float(b), rel_tol=1e-12)
    except ValueError:
        return False


def guarded(cell: str) -> str:
    return cell if _NUMBER.fullmatch(cell) else as_text(cell)


def unguarded(rows: list[list[str]]) -> list[list[str]]:
    """The cells that `to_csv` was given.

    Release 0.1 guarded nothing. Any cell that lacks its guard shows such a file, whose apostrophes
    are then its own.
    """
    cells = {cell for row in rows for cell in row}
    plain = {cell: cell.removeprefix("'") for cell in cells}
    if any(guarded(text) != cell for cell, text in plain.items()):
        return rows
    return [[plain[cell] for cell in row] for row in rows]


def to_csv(rows: Iterable[Iterable[str]], guard: bool = True) -> bytes:
    """The rows as CSV. With `guard`, text that a spreadsheet would run gets an apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(guarded, r) if guard else r for r in rows)
    return text.getvalue().encode(errors="backslashreplace")
