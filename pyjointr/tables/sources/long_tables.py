"""Plain tables with a column that numbers the runs and one that counts their steps."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.common.messages import listing
from pyjointr.errors import DataError
from pyjointr.tables import labels
from pyjointr.tables.groups import (
    count,
    is_constant_within,
    joint_codes,
    modal_share,
    row_codes,
    value_codes,
)
from pyjointr.tables.sources.source import Steps
from pyjointr.tables.sources.steps import UNREAD, clock_values

_TICKS = re.compile(r"x?(sim|time|model)?(step|tick)(no|nr|num|number|index|id)?|ticks")
_TIMES = re.compile(
    r"(sim|simulation|model|current)?(time|day|week|month|year|date|period|generation)"
    r"(s|sec|seconds|min|h|hr|hours|d|days|yr|years|point|index)?|t|hour|gen|epoch|round|cycle|"
    r"frame|timestamp|datetime"
)
"""Names of a clock that may also name a setting, such as a duration."""
_ITERATIONS = ("iteration", "iter")
"""Names of a clock that may also number replicates."""
_MANY_TIMES = 5
"""So many even times from the first stride on are a clock. Few designs list durations so."""
_USUALLY = 0.8
"""A pattern holds if this share of the rows or runs follow it."""
_CRITICAL_Z = 4.0
"""The standard errors by which a correlation must differ from none."""


@dataclass(frozen=True, eq=False)
class _Course:
    """How the times go within what may be runs."""

    order: Array
    same: Array
    """The rows in order of run and time, and whether each is followed by one of its run."""
    length: float
    """The mean number of times in a run."""
    even: bool
    is_plausible: bool
    """Whether the runs start together, and go forward or evenly."""
    counts: bool
    """Whether the times count from the start, as a list of settings would not."""

    @classmethod
    def of(cls, run: Array, time: Array) -> _Course:
        order, by_run = np.lexsort((time, run)), pd.Series(time).groupby(run)
        same, starts = np.diff(run[order]) == 0, by_run.min().to_numpy()
        strides = np.diff(time[order])[same]
        strides = strides[strides > 0]
        length, even = 1 + len(strides) / count(run), modal_share(strides) > _USUALLY
        forward = (by_run.diff().dropna() >= 0).mean() > _USUALLY
        plausible = length >= 1.5 and modal_share(starts) > _USUALLY and (forward or even)
        start = np.median(starts)
        from_stride = length >= _MANY_TIMES and even and start == np.median(strides)
        return cls(
            order, same, length, even, plausible, from_stride or (start == 0 and length >= 3)
        )


def find_steps(frame: pd.DataFrame) -> Steps | None:
    names = list(frame.columns)
    clocks = sorted(filter(is_clock, names), key=lambda n: not _TICKS.fullmatch(labels.name_key(n)))
    found = (_steps_by(frame, x) for x in clocks if len(frame) > 1 and not _unread(frame[x]))
    return next(filter(None, found), None)


def stated_steps(
    frame: pd.DataFrame,
    clock: str | None,
    run: Sequence[str],
    outputs: Collection[str],
    inputs: Collection[str] = (),
) -> Steps | None:
    """The columns of a table that the user says holds courses. None if it shows no clock."""
    others = [name for name in frame.columns if name not in (*outputs, clock)]
    clock = clock or next((n for n in others if is_clock(n) and frame[n].nunique() > 1), None)
    if clock is None:
        return None
    others = [name for name in others if name != clock]
    agent = next((name for name in others if labels.AGENT.fullmatch(labels.name_key(name))), None)
    ids = list(run) or [n for n in others if n != agent and _names_runs(n, frame[n])]
    if agent and (not ids or agent in ids):  # Each individual is a run.
        ids, agent = ids or [agent], None
    time, key = clock_values(frame[clock]), row_codes(frame, ids)
    moments = joint_codes(key, value_codes(time), row_codes(frame, [agent] if agent else []))
    added = []
    if count(moments) < len(frame):  # The numbers start over at each site, or there are none.
        free = {name: value_codes(frame[name]) for name in others if name not in (*ids, agent)}
        added = _settings(free, key, time)
    split = [
        name for name in added if not (name in inputs or labels.identifies_runs(name, frame[name]))
    ]
    if run and split and _has_settings(frame, key, set(others) - set(run)):
        raise DataError(
            f"The table has several rows for one '{run[0]}' and '{clock}', which differ in "
            f"{listing(split)}. If they are parts of one run, keep the rows of one part, or sum "
            f"them. If they are different runs, give {listing([*run, *added])} as `run` (--run)."
        )
    split = split if run else [*_parts(frame, ids), *split]
    return Steps(clock, [*ids, *added], agent, stated=True, split=split)


def find_clocks(frame: pd.DataFrame, inputs: Sequence[str], response: str) -> list[str]:
    """The inputs that go up evenly from row to row, and are named or placed as a clock is."""
    numbers = [name for name in inputs if frame[name].dtype.kind in "iuf"]
    rising = [name for name in numbers if _ticks(frame[name])]
    clocks = [
        name for name in rising if is_clock(name) or _noise_follows(frame, name, inputs, response)
    ]
    for name in frame.columns.drop(response, errors="ignore"):
        key = labels.name_key(name)
        if not (labels.RUN.fullmatch(key) or (rising and labels.REPLICATE.fullmatch(key))):
            continue
        # A run's number has a few rows, in which the settings stay the same.
        run, rest = value_codes(frame[name]), [other for other in inputs if other != name]
        if 1 < count(run) < len(run) / 2:
            order = np.argsort(run, kind="stable")
            if any(is_constant_within(value_codes(frame[other]), run) for other in rest):
                clocks += [x for x in numbers if x != name and _ticks(frame[x].iloc[order])]
    return clocks


def unread_clocks(frame: pd.DataFrame, names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Those that would count the runs' steps if their text could be read, with an example."""
    for name in filter(is_clock, names):
        text = _unread(frame[name])
        if text and _steps_by(frame.assign(**{name: pd.factorize(frame[name])[0]}), name):
            yield name, text


def _unread(column: pd.Series) -> str | None:
    """A text that has digits, as a failure's mark has not, and yet is no known time."""
    if column.dtype.kind != "O":
        return None
    texts = column[clock_values(column) == UNREAD].dropna().astype(str).unique()
    return next((text for text in texts if re.search(r"\d", text)), None)


def _noise_follows(frame: pd.DataFrame, clock: str, inputs: Sequence[str], response: str) -> bool:
    """Whether the response's noise is autocorrelated while this column rises, as in a course."""
    time = clock_values(frame[clock])
    run = np.cumsum(np.diff(time, prepend=time[0]) < 0)
    # So does that of a seed which all the sites share.
    if any(labels.is_seed(x, frame[x]) and frame[x].nunique() < count(run) for x in frame):
        return False
    return _is_autocorrelated(
        frame.filter([response]), _Course.of(run, time), row_codes(frame, inputs)
    )


def _ticks(column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf":
        return False
    strides = np.diff(column.to_numpy(float, na_value=np.nan))
    rising = strides[strides > 0]
    return modal_share(rising) * len(rising) > _USUALLY * len(strides)


def is_clock(name: str) -> bool:
    key = labels.name_key(name)
    named = _TICKS.fullmatch(key) or _TIMES.fullmatch(key) or key in _ITERATIONS
    return bool(named) and not re.match(r"T\b", name)  # T is mostly a temperature.


def _steps_by(frame: pd.DataFrame, clock: str) -> Steps | None:
    time = clock_values(frame[clock])
    others = [name for name in frame.columns if name != clock]
    agent = next((name for name in others if labels.AGENT.fullmatch(labels.name_key(name))), None)
    ids = [name for name in others if name != agent and _names_runs(name, frame[name])]
    if agent and not ids:  # Each individual is a run.
        ids, agent = [agent], None
    if not ids or time.min() == time.max():
        return None
    ids.sort(key=lambda name: not labels.RUN.fullmatch(labels.name_key(name)))
    run, moment = row_codes(frame, ids), value_codes(time)
    if count(run) > len(frame) / 1.5:
        return None
    columns = {name: value_codes(frame[name]) for name in others if name not in (*ids, agent)}
    columns = {name: codes for name, codes in columns.items() if codes.any()}
    numbered = any(is_constant_within(codes, run) for codes in columns.values())
    starts = time == time.min()
    numbered = numbered or any(np.array_equal(frame[name].notna(), starts) for name in columns)
    settings = []
    if count(joint_codes(run, moment, row_codes(frame, [agent] if agent else []))) < len(frame):
        # The numbers start over at each site, or in each of several joined tables.
        settings = _settings(columns, run, time)
        run = joint_codes(run, *(columns[name] for name in settings))
    named = bool(labels.RUN.fullmatch(labels.name_key(ids[0])))
    course = _Course.of(run, time)
    if not course.is_plausible or not (numbered or settings or (named and course.even)):
        return None
    steps = Steps(clock, [*ids, *settings], agent, split=[*_parts(frame, ids), *settings])
    key = labels.name_key(clock)
    if key in _ITERATIONS:
        return steps if _is_autocorrelated(frame, course, run) else None
    # A run carries its noise on from step to step, and a new run does not.
    site = joint_codes(moment, *(x for x in columns.values() if is_constant_within(x, run)))
    many, own = course.length >= 2 * _MANY_TIMES, named and numbered and not settings
    lasts = _is_autocorrelated(frame, course, site) if count(site) < len(frame) else many
    ticks = _TICKS.fullmatch(key) and course.even and not labels.has_fractions(frame[clock])
    # Two or a few uneven times under a seed's or a replicate's number are a setting.
    regular = many or (course.even and course.length >= 2.5)
    if not (ticks or course.counts or own or (lasts and regular)):
        return None
    by_ones = np.all(np.diff(np.unique(time[time > UNREAD])) == 1)
    counted = by_ones and time.min() <= 1 and regular and (ticks or named or many)
    followed = own and (course.counts or course.length >= _MANY_TIMES)
    return replace(steps, unsure=not (counted or followed or (lasts and (named or many))))


def _names_runs(name: str, column: pd.Series) -> bool:
    key = labels.name_key(name)
    named = labels.RUN, labels.LABEL, labels.GROUP, labels.COUNTER
    if any(pattern.fullmatch(key) for pattern in named) or labels.is_id(name):
        return not labels.has_fractions(column) and count(value_codes(column)) < len(column)
    return labels.is_seed(name, column)


def _has_settings(frame: pd.DataFrame, number: Array, names: Iterable[str]) -> bool:
    """Whether some input is constant within each run number, so that numbers are not reused."""
    columns = (value_codes(frame[name]) for name in names if not _names_runs(name, frame[name]))
    return any(codes.any() and is_constant_within(codes, number) for codes in columns)


def _parts(frame: pd.DataFrame, ids: Sequence[str]) -> list[str]:
    """The id columns, such as `patch_id`, that split a numbered run into parts."""
    number = row_codes(frame, (name for name in ids if labels.identifies_runs(name, frame[name])))
    rest = [name for name in ids if not labels.GROUP.fullmatch(labels.name_key(name))]
    rest = [name for name in rest if not is_constant_within(value_codes(frame[name]), number)]
    return rest if rest and _has_settings(frame, number, frame.columns) else []


def _settings(columns: Mapping[str, Array], run: Array, time: Array) -> list[str]:
    """The columns that tell apart runs with one number, from their first step on."""
    varying = (name for name, codes in columns.items() if not is_constant_within(codes, run))
    return [name for name in varying if _is_fixed(columns[name], run, time)]


def _is_fixed(codes: Array, run: Array, time: Array) -> bool:
    """Whether the column acts as a setting: none of its values gains rows after the start."""
    cell = joint_codes(run, codes)
    start = pd.Series(time).groupby(run).transform("min").to_numpy()
    at_start = np.bincount(cell, time == start)[cell]
    if not at_start.all():
        return False
    then = joint_codes(cell, value_codes(time))
    return bool(np.mean(np.bincount(then)[then] <= at_start) > 0.99)


def _is_autocorrelated(frame: pd.DataFrame, course: _Course, groups: Array) -> bool:
    """Whether some output's residual from its group's mean is correlated from step to step."""
    for name, column in frame.items():
        if column.dtype.kind not in "iuf" or is_clock(name) or _names_runs(name, column):
            continue
        ranks = column.rank()
        left = (ranks - ranks.groupby(groups).transform("mean")).fillna(0).to_numpy()[course.order]
        before, after = left[:-1][course.same], left[1:][course.same]
        scale = np.sqrt((before @ before) * (after @ after))
        if scale > 0 and before @ after / scale > max(0.2, _CRITICAL_Z / np.sqrt(len(before))):
            return True
    return False
