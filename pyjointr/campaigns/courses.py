"""Outputs that have a value at each of several times: find the times, and line the outputs up."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pyjointr.errors import warn
from pyjointr.notices import notice
from pyjointr.tables.sources.long_tables import is_clock
from pyjointr.tables.sources.runner import TIME


class RunFailed(Exception):
    """Its text is the run's `error`."""


class Course(NamedTuple):
    values: list[Any]
    times: list[Any] | None = None
    """Numbers or timestamps. Without them, a value has only its position."""


def as_times(labels: Sequence[Any]) -> list[Any] | None:
    """Numbers, dates, or durations in seconds. None if the labels are not all of one such kind."""
    if all(isinstance(x, int | float) and math.isfinite(x) for x in labels):
        return list(labels)
    index: Any = pd.Index(list(labels), tupleize_cols=False)
    if isinstance(index, pd.TimedeltaIndex):
        return as_times(index.total_seconds().tolist())
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        text = index.astype(str)
        if not text.str.match(r"\d{4}-\d\d").all():
            return None
        index = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).tz_localize(None)
    return None if index.hasnans else index.tolist()


def time_cell(time: Any) -> str:
    if isinstance(time, pd.Timestamp):
        return time.isoformat().removesuffix("T00:00:00")
    return str(time)


def with_clock(courses: Mapping[str, Course]) -> dict[str, Course]:
    """If one course is named like a clock, its values become the times of those as long."""
    for name in sorted(filter(is_clock, courses), key=lambda name: name.lower() != TIME):
        clock, stated = courses[name], name.lower() == TIME
        times = as_times(clock.values)
        if times is None and stated:
            raise RunFailed(f"'{name}' must hold finite numbers or dates such as 2024-03-31")
        # A column such as `period` or `generation` may also be measured.
        if times and (stated or (times == sorted(times) and times[0] < times[-1]) or not times[1:]):
            return {
                other: Course(x.values, times)
                if len(x.values) == len(times) and x.times in (None, clock.times)
                else x
                for other, x in courses.items()
            }
    return dict(courses)


def line_up(courses: Mapping[str, Course]) -> tuple[list[Any], dict[str, list[Any]]]:
    """All the times in order, and each course's values at them, with None where it has none.

    Without any times the positions count. Otherwise a course that has none goes beside one of the
    same length, and is left out if there is no such one.
    """
    courses = with_clock(courses)
    known = {len(x.times): x.times for x in courses.values() if x.times}
    found = {}
    for name, course in courses.items():
        size = len(course.values)
        if times := (course.times or known.get(size)) if known else list(range(size)):
            found[name] = _by_time(times, course.values)
    try:
        order = sorted(set(itertools.chain(*found.values())))
    except TypeError:
        raise RunFailed("the courses have times of different kinds") from None
    return order, {name: list(map(values.get, order)) for name, values in found.items()}


def _by_time(times: list[Any], values: list[Any]) -> dict[Any, Any]:
    found = dict(zip(times, values, strict=True))
    if len(found) == len(times):
        return found
    # A solver gives the state on both sides of an event. Agents or places repeat every time.
    if len(found) <= len(times) / 2 or times != sorted(times):
        raise RunFailed("the course has several rows for a time. Sum them up into one")
    warn(notice("times_repeated"))
    return found
