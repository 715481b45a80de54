"""What a long or a wide table says: whose output had which value, and when."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from pyjointr.common.columns import Array, free_name
from pyjointr.common.messages import check_columns, listing
from pyjointr.errors import DataError
from pyjointr.notices import notice
from pyjointr.tables.advice import find_response
from pyjointr.tables.coding import read_column
from pyjointr.tables.dates import readings
from pyjointr.tables.groups import count, value_codes
from pyjointr.tables.remarks import Remarks, with_notices
from pyjointr.tables.response import listed_values
from pyjointr.tables.sources.dispatch import source_of
from pyjointr.tables.sources.long_tables import find_steps, is_clock, stated_steps
from pyjointr.tables.sources.source import Steps
from pyjointr.tables.sources.steps import (
    UNREAD,
    changing,
    clock_values,
    find_runs,
    with_settings,
)
from pyjointr.tables.stacking import numbered

_Times: TypeAlias = str | Sequence[float] | Sequence[str] | None

_NUMBER = re.compile(r"(?:^-|(?<=[=_\s(\[])-)?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?")
_LISTED = re.compile(r"[\s\[(]*[-+]?\.?\d[-+\d\s.,:eETZ\])]*$")
"""Matches text that lists the times themselves, rather than naming their column."""


@dataclass(frozen=True, eq=False)
class Readings:
    frame: pd.DataFrame
    """A row for each run, without the output."""
    response: str
    clock: str
    run: Array
    time: Array
    value: Array
    """For each reading: its run's row in `frame`, its time, and the output (NaN if missing)."""
    names: Array
    """What the user calls each run."""
    origin: str | None = None
    """If the times are dates: the one from which they count seconds."""


def read_courses(
    frame: pd.DataFrame,
    response: str | Sequence[str],
    time: _Times,
    run: Sequence[str],
    inputs: Sequence[str] = (),
    ignored: Sequence[str] = (),
) -> Readings:
    """Read a long or a wide table with all its rows. `inputs` are those that the user named."""
    if len(frame) == 0:
        raise DataError("The table has no rows. It needs the course of each run.")
    if isinstance(time, str) and time not in frame.columns and _LISTED.match(time):
        time = _split(time)
    if not isinstance(response, str):
        columns = list(response)
        return _wide(frame, columns, time, _times_in(columns), inputs)
    free = [name for name in frame.columns if name not in (*inputs, *ignored)]
    if response not in frame.columns and (columns := sharing_name(free, response)):
        found = _times_in([f"y{name.removeprefix(response)}" for name in columns])
        return replace(_wide(frame, columns, time, found, inputs), response=response)
    response = find_response(frame, response)
    if (cells := listed_values(frame[response])) is not None:
        return _listed(frame, response, cells, time)
    if not isinstance(time, str | None):
        raise DataError("In a long table, `time` is the name of the column that holds the times.")
    return _long(frame, response, _steps(frame, response, time, run, inputs), inputs)


def courses_named(
    frame: pd.DataFrame, names: list[str], time: str | None
) -> dict[str, str | list[str]]:
    """Several names are several courses of a long table, or the one course of a wide table."""
    long = time in frame.columns or Remarks.of(frame).clock or source_of(frame).steps
    if len(names) == 1 or long or not set(names) <= set(frame.columns):
        return {name: name for name in names}
    if _times_in(names) is None and not _LISTED.match(time or ""):
        raise DataError(
            f"No column shows the time, and neither do the names {listing(names, 4)}. Name a long "
            "table's column of times with --time, or number a wide table's columns, as y0,y1,y2."
        )
    return {names[0]: names}


def _steps(
    frame: pd.DataFrame, response: str, time: str | None, run: Sequence[str], inputs: Sequence[str]
) -> Steps:
    check_columns([*filter(None, [time]), *run], frame.columns)
    if response in (time, *run) or time in run:
        raise DataError("The response, the time and the run must be three different columns.")
    clock = time or Remarks.of(frame).clock
    found = source_of(frame).steps or (None if clock else find_steps(frame))
    if found and not run and found.clock != response and clock in (None, found.clock):
        return replace(found, stated=True)
    steps = stated_steps(frame, clock or (found and found.clock) or None, run, [response], inputs)
    if steps is None:
        raise DataError(
            f"No column shows the time. Name it as `time` (--time), from: {listing(frame, 40)}. "
            "If each time has a column of its own, give those columns as the response."
        )
    return steps


def _long(frame: pd.DataFrame, response: str, steps: Steps, inputs: Sequence[str]) -> Readings:
    rows, remarks, clock = find_runs(frame, steps), Remarks.of(frame), steps.clock
    if response in rows.own:
        raise DataError(notice("rows_of_agents", left_out=rows.own))
    timed = rows.time > UNREAD
    if not timed.any():
        raise DataError(f"The times in '{clock}' must be numbers, or dates such as 2024-03-31.")
    if len(rows.last) == len(rows.kept):
        raise DataError(
            f"No run has more than one row, as counted by '{clock}'. If the table holds courses, "
            "name the column that numbers the runs as `run` (--run). Otherwise use `analyze`."
        )
    outputs = changing(frame, steps, rows)
    for name in {*outputs, clock}.intersection(inputs):
        raise DataError(
            f"'{name}' changes in the course of a run, so it cannot be an input. Leave it out, or "
            "name the column that numbers the runs as `run` (--run)."
        )
    # The runs keep the order of their last rows, as they do for `analyze`.
    place = np.argsort(rows.run[np.searchsorted(rows.kept, rows.last)])
    whole = frame if source_of(frame).steps else with_settings(frame, rows)
    runs = whole.iloc[rows.last].drop(columns=[*rows.own, clock]).reset_index(drop=True)
    remarks = remarks.adding(*rows.notices)
    if not timed.all():
        remarks = remarks.adding(notice("rows_without_time", count=np.sum(~timed), clock=clock))
    outputs = [*remarks.outputs, *outputs]
    remarks = replace(steps.noted(remarks), outputs=outputs, every_step=False)
    number = runs[steps.run[0]] if steps.run else None
    named = number is not None and count(value_codes(number)) == len(runs)
    values = read_column(response, frame[response], numeric=True)[0][rows.kept]
    return Readings(
        remarks.attach(runs),
        response,
        clock,
        place[rows.run[timed]],
        rows.time[timed],
        values[timed],
        np.asarray(number) if named else np.arange(1, len(runs) + 1),
        _origin(frame[clock]),
    )


def _origin(clock: pd.Series) -> str | None:
    if clock.dtype.kind in "iufm":
        return None
    distinct = clock.drop_duplicates()
    if clock.dtype.kind != "M":
        if pd.to_numeric(distinct.astype(str), errors="coerce").notna().any():
            return None
        dates, *swapped = readings(distinct.astype(str))
        if swapped:
            example = distinct[(dates != swapped[0]) & dates.notna()].iloc[0]
            raise DataError(
                f"Nothing shows whether the day or the month comes first in dates such as "
                f"'{example}'. Write them as 2024-03-31, or with the month's name."
            )
        distinct = dates.dt.tz_localize(None)
    return str(distinct.min().isoformat())


def _shape(name: str) -> str:
    """The name with its numbers set to 0, so that y_1 and y_0.5 match each other but not y1."""
    return _NUMBER.sub("0", name)


def sharing_name(names: Sequence[str], response: str) -> list[str]:
    """The columns that add a number to the response's name, all in the same way."""
    families: dict[str, list[str]] = {}
    for name in names:
        tail = name.removeprefix(response)
        splits_number = response[-1:].isdigit() and tail[:1].isdigit()
        if tail != name and not splits_number and numbered([shape := _shape(f"y{tail}")], "y"):
            families.setdefault(shape, []).append(name)
    first, *others = [columns for columns in families.values() if len(columns) > 1] or [[]]
    if others:
        raise DataError(
            f"Both {listing(first, 3)} and {listing(others[0], 3)} could be the course of "
            f"'{response}'. Give its columns as the response, or name the inputs."
        )
    return first


def _wide(
    frame: pd.DataFrame,
    columns: list[str],
    time: _Times,
    times: Array | None,
    inputs: Sequence[str],
) -> Readings:
    """Read a table with a column for each time. `times` are those in the columns' names, if any."""
    columns = [find_response(frame, name) for name in columns]
    if len(set(columns)) < max(len(columns), 2):
        raise DataError("A wide table needs two or more different columns, one for each time.")
    for name in columns:
        if name in inputs:
            raise DataError(f"'{name}' is one of the response's columns, so it cannot be an input.")
    if isinstance(time, str) and time in frame.columns:
        raise DataError(
            f"With the times in the column '{time}', the response is one column. Analyse "
            f"{listing(columns)} one at a time."
        )
    values = np.column_stack([read_column(x, frame[x], numeric=True)[0] for x in columns])
    rest = _without_course(frame, columns, inputs)
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*columns, strict=False))
    stem = "".join(letters[0] for letters in shared).rstrip("0123456789 ._-=([")
    shapes, response = {*map(_shape, columns)}, free_name(stem or "output", list(rest))
    course = [name for name in frame.columns if _shape(name) in shapes and name not in inputs]
    if vector := _vector_of_times(rest, time, len(course)):
        at = dict(zip(course, _split(Remarks.of(rest).vectors[vector]), strict=True))
        rest = with_notices(rest, notice("times_from_vector", vector=vector))
        readings = _of_matrix(rest, response, values, [at[name] for name in columns], None)
        return replace(readings, clock=time if isinstance(time, str) else vector)
    if times is None and isinstance(time, str | None):
        rest = with_notices(rest, notice("times_counted", columns=columns))
    return _of_matrix(rest, response, values, time, times)


def _split(times: str) -> list[str]:
    return [time.strip() for time in times.strip(" []()").split("," if "," in times else None)]


def _vector_of_times(frame: pd.DataFrame, time: _Times, width: int) -> str | None:
    """The name of a vector in the table's file that holds its times, if there is one."""
    if not isinstance(time, str | None):
        return None
    remedy = "Give `time` as the times themselves (--time 0,1,5)"
    if time and (columns := sharing_name(list(frame.columns), time)):
        raise DataError(
            f"'{time}' is the columns {listing(columns, 3)}. {remedy}, or use a long table if "
            "they differ between runs."
        )
    vectors = Remarks.of(frame).vectors
    fitting = [name for name, text in vectors.items() if len({*_split(text)}) == width]
    clocks = [time] if time in vectors else list(filter(is_clock, vectors))
    chosen = [name for name in fitting if name in clocks]
    if len(chosen) == 1:
        return chosen[0]
    if clocks and not chosen:
        raise DataError(
            f"The vector '{clocks[0]}' does not give all the runs one time for each of their "
            f"{width} values. {remedy}."
        )
    if fitting:
        raise DataError(
            f"The times may be in the file's {listing(fitting)}. {remedy}, or as a vector's name."
        )
    return None


def _without_course(frame: pd.DataFrame, columns: list[str], inputs: Sequence[str]) -> pd.DataFrame:
    """The other columns. Those that are named like the course's are the output at other times."""
    rest, remarks, shapes = frame.drop(columns=columns), Remarks.of(frame), {*map(_shape, columns)}
    alike = [x for x in rest.columns if _shape(x) in shapes and x not in remarks.inputs]
    if len(alike) == rest.shape[1]:  # All the columns are named so, as R's V1, V2 and so on are.
        return rest
    guessed = set(alike).difference(remarks.outputs)
    # One that comes before them all could also be a setting, as N0 is before N1 to N12.
    unsure = [x for x in takewhile(lambda x: x not in columns, frame) if x in guessed]
    if unsure and not inputs:
        remarks = remarks.adding(notice("taken_as_earlier_times", names=unsure))
    return replace(remarks, outputs=[*remarks.outputs, *alike]).attach(rest)


def _times_in(columns: Sequence[str]) -> Array | None:
    """The one number in which names such as y_10 and y_20 differ."""
    numbers = [_NUMBER.findall(name) for name in columns]
    if len({_NUMBER.sub("#", name) for name in columns}) > 1:
        return None
    varying = [x for x in np.array(numbers, dtype=float).T if np.ptp(x)]
    return varying[0] if len(varying) == 1 and len(set(varying[0])) == len(columns) else None


def _listed(frame: pd.DataFrame, response: str, cells: pd.DataFrame, time: _Times) -> Readings:
    """Each cell of the response holds a run's whole course."""
    values = np.column_stack([read_column(response, cells[j], numeric=True)[0] for j in cells])
    if isinstance(time, str) and time in (*frame.columns, *Remarks.of(frame).vectors):
        raise DataError(
            f"The cells of '{response}' are courses, so give `time` as a list of times."
        )
    return _of_matrix(frame.drop(columns=response), response, values, time, None)


def _of_matrix(
    frame: pd.DataFrame, response: str, values: Array, stated: _Times, found: Array | None
) -> Readings:
    runs, width = values.shape
    times = np.arange(width, dtype=float) if found is None else found
    origin = None
    if not isinstance(stated, str | None):
        given = pd.Series(list(stated) if is_list_like(stated, allow_sets=False) else [stated])
        times = clock_values(given)
        if len(times) != width or len(set(times)) < width or times.min() == UNREAD:
            raise DataError(
                f"`time` must hold {width} different numbers or dates, one for each value."
            )
        origin = _origin(given)
    return Readings(
        frame.reset_index(drop=True),
        response,
        stated if isinstance(stated, str) else "time",
        np.arange(runs).repeat(width),
        np.tile(times, runs),
        values.ravel(),
        np.arange(1, runs + 1),
        origin,
    )
