"""From what a simulator returns to the cells of its outputs."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyjointr.campaigns.courses import Course, RunFailed, as_times, line_up, time_cell, with_clock
from pyjointr.campaigns.plans import to_cell
from pyjointr.common.columns import free_name
from pyjointr.common.spelling import INFINITY
from pyjointr.errors import warn
from pyjointr.notices import notice
from pyjointr.tables.arrow import is_table, to_pandas
from pyjointr.tables.sources.runner import TIME

UNNAMED = "y"
NAN = r"(?i:[-+]?(?:nan[qs]?(?:\(\w*\))?|1\.#(?:ind|qnan|snan)0*))"
_NOT_FINITE = re.compile(rf"{NAN}|{INFINITY}|\*{{4,}}|#DIV/0!|#NUM!")
"""As text: JSON has no such numbers, and Fortran writes stars for one that is too wide."""


class Outputs(NamedTuple):
    columns: dict[str, list[str]]
    """Each output's cell in each of the run's rows. With several rows, the times come first."""
    moment: str = ""
    """The time of the only row, if the run may be a course that stopped at its first step."""

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values()), [""]))


def outputs_of(returned: Any) -> Outputs:
    """A number, a course, or a mapping of those and of text. Raises `RunFailed`."""
    if isinstance(returned, float) and math.isfinite(returned):  # The usual case, done quickly.
        return Outputs({UNNAMED: [repr(float(returned))]})
    named = _named(returned)
    courses = {name: x for name, x in named.items() if isinstance(x, Course)}
    if any(len(x.values) > 1 for x in courses.values()):
        # NumPy and R both give a single number as an array of one.
        named |= {name: x.values[0] for name, x in courses.items() if len(x.values) == 1}
        courses = {name: x for name, x in courses.items() if named[name] is x}
    times, lined = line_up(courses) if courses else ([], {})
    rows = max(len(times), 1)
    columns = {TIME: list(map(time_cell, times))} if rows > 1 else {}
    for name, value in named.items():
        if name in lined:
            cells = _course_cells(name, lined[name], times)
        elif isinstance(value, Course):
            warn(notice("output_kept_as_text", name=name))
            cells = [""] * (rows - 1) + [_cell(value.values)]
        elif _is_not_finite(value):
            raise RunFailed(f"the simulator gave {value}" + _for(name))
        else:
            cells = [_cell(value)] * rows
        if not (rows > 1 and name == TIME and name in lined):
            columns[output_name(name, columns, named)] = cells
    if not any(map(any, list(columns.values())[rows > 1 :])):
        raise RunFailed("the simulator gave no values")
    return Outputs(columns, time_cell(times[0]) if len(times) == 1 else "")


def output_name(name: str, taken: Collection[str], others: Collection[str]) -> str:
    """An output's name, changed only if it is `taken`, and then so as to avoid `others` too."""
    return free_name(name, {*taken, *others}, "_out") if name in taken else name


def one_line(text: object) -> str:
    """The text with control characters replaced by spaces, safe for a file or a terminal."""
    text = str(text)
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    return text.strip()


def _named(returned: Any) -> dict[str, Any]:
    """Each output's single value or `Course`."""
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if (table := _as_table(returned)) is not None:
        return _columns(table)
    if not isinstance(returned, Mapping):
        value = _value(returned)
        label = returned.name if isinstance(returned, pd.Series) else None
        if isinstance(value, int | float | Course):
            return {(one_line(label) if isinstance(label, str) else "") or UNNAMED: value}
        if not isinstance(returned, pd.Series):
            raise RunFailed(
                f"the simulator gave {returned!r:.80}, not a number, a sequence of numbers, a "
                "table or a mapping"
            )
    tables = {key: _as_table(value) for key, value in returned.items()}
    named, plain = {}, {one_line(key) for key, table in tables.items() if table is None}
    for key, value in returned.items():
        if (table := tables[key]) is None:
            found = _value(value)
            lone = isinstance(value, pd.Series) and len(value) == 1 and isinstance(found, dict)
            named[one_line(key) or UNNAMED] = _scalar(value) if lone else found
            continue
        for name, column in _columns(table).items():
            if name not in named and name not in plain:
                named[name] = column
            elif name != TIME:
                named[free_name(f"{one_line(key)}_{name}", {*named, *plain}, "_out")] = column
    return named


def _as_table(value: Any) -> pd.DataFrame | None:
    if is_table(value):
        return to_pandas(value)
    if isinstance(value, np.ndarray):
        return pd.DataFrame(np.atleast_1d(value)) if value.dtype.names else None
    if not (isinstance(value, list | tuple) and value):
        return None
    if not all(isinstance(row, Mapping) or hasattr(row, "_asdict") for row in value):
        return None
    rows = [row if isinstance(row, Mapping) else row._asdict() for row in value]
    names = dict.fromkeys(name for row in rows for name in row)
    return pd.DataFrame({name: [row.get(name) for row in rows] for name in names}, dtype=object)


def _columns(table: pd.DataFrame) -> dict[str, Any]:
    """A course for each column. If the rows are named instead, a value for each cell."""
    if table.index.nlevels > 1:
        raise RunFailed("the table has an index of several levels. Give one row for each time")
    names = [one_line("_".join(map(str, x)) if isinstance(x, tuple) else x) for x in table.columns]
    if isinstance(table.columns, pd.RangeIndex):
        names = [f"{UNNAMED}{i + 1}" for i in range(len(names))] if names[1:] else [UNNAMED]
    if len(set(names)) < len(names):
        raise RunFailed("the table has two columns of the same name")
    if table.empty:
        return {}
    times = as_times(table.index.tolist())
    stated = times if _has_times(table.index) else None
    columns = {x: Course(_values(table.iloc[:, i]), stated) for i, x in enumerate(names)}
    courses = with_clock(columns)
    if any(x.times for x in courses.values()) or (times and len(table) == 1):
        return courses
    labels, first = table.index.tolist(), columns[names[0]].values
    if times and names[1:] and all(isinstance(x, str) for x in first) and _are_distinct(first):
        labels = columns.pop(names[0]).values
    elif times:
        return courses
    if not _are_distinct(labels):
        raise RunFailed("the table's rows have neither times nor names of their own")
    return {
        one_line(f"{label}_{name}" if len(columns) > 1 else label): column.values[i]
        for i, label in enumerate(labels)
        for name, column in columns.items()
    }


def _are_distinct(labels: list[Any]) -> bool:
    return len(set(labels)) == len(labels)


def _has_times(index: pd.Index) -> bool:
    """Whether an index holds times, rather than the row numbers that pandas supplies."""
    plain = index.equals(pd.RangeIndex(len(index))) or set(index) == {0}
    return index.name is not None or not plain


def _values(column: pd.Series) -> list[Any]:
    """A column as Python's own values. In a column of text, NaN becomes None."""
    values = column.tolist()
    if column.dtype.kind == "f" and isinstance(column.dtype, np.dtype):
        return values
    if any(isinstance(x, str) for x in values):
        values = [None if _is_gap(x) else x for x in values]
    return list(map(_scalar, values))


def _value(value: Any) -> Any:
    """A `Course` if it is a sequence of numbers or dates."""
    times = None
    if isinstance(value, pd.Series):
        if (times := as_times(value.index.tolist())) is None:
            return value.to_dict()
        values, times = _values(value), times if _has_times(value.index) else None
    elif isinstance(value, Sequence) and not isinstance(value, str | bytes):
        values = list(map(_scalar, value))
    elif getattr(value, "ndim", 0) and hasattr(value, "__array__"):
        array = value if isinstance(value, np.ndarray) else np.asarray(value)
        if array.size != max(array.shape):
            return array
        values = _values(pd.Series(array.ravel()))
    else:
        return _scalar(value)
    if not values:
        return None
    numbers = all(x is None or isinstance(x, int | float) or _is_not_finite(x) for x in values)
    return Course(values, times) if numbers or as_times(values) else values


def _scalar(value: Any) -> Any:
    """Numbers of every kind as Python's own, with truth values as 0 and 1."""
    if type(value) in (float, int, str):
        return value
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return pd.Index([value])[0]
    if hasattr(value, "item") and np.prod(getattr(value, "shape", 0)) == 1:
        value = value.item()
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real | Decimal) else value


def _is_not_finite(value: Any) -> bool:
    if isinstance(value, float):
        return not math.isfinite(value)
    return isinstance(value, str) and bool(_NOT_FINITE.fullmatch(value))


def _for(name: str) -> str:
    return "" if name == UNNAMED else f" for '{name}'"


def _course_cells(name: str, values: list[Any], times: list[Any]) -> list[str]:
    """A course as text. Leading NaNs, as from a moving mean, are gaps. Later ones fail the run."""
    if any(isinstance(x, str) and not _is_not_finite(x) for x in values):
        return list(map(_cell, values))  # Among words, Inf is a word.
    start = next((i for i, x in enumerate(values) if not _is_gap(x)), 0)
    for time, value in zip(times[start:], values[start:], strict=True):
        if _is_not_finite(value):
            when = f" at time {time_cell(time)}" if len(times) > 1 else ""
            raise RunFailed(f"the simulator gave {value}{_for(name)}{when}")
    return list(map(_cell, values))


def _is_gap(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _cell(value: Any) -> str:
    if type(value) in (float, int):
        return to_cell(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str, skipkeys=True)
    return one_line(to_cell(value))
