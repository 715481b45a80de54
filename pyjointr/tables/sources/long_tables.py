"""Plain tables with a column that numbers the runs and one that counts their steps."""

import re

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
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
from pyjointr.tables.sources.steps import clock_values

_TICKS = re.compile(r"x?(sim|time|model)?(step|tick)(no|nr|num|number|index|id)?|ticks")
_TIMES = re.compile(
    r"(sim|simulation|model|current)?(time|day|week|month|year|date|period|generation)"
    r"(s|sec|seconds|min|h|hr|hours|d|days|yr|years|point|index)?|t|hour|gen|epoch|round|cycle|"
    r"frame|timestamp|datetime"
)
"""These may also name a setting, such as a duration."""
_ITERATIONS = ("iteration", "iter")
"""These may also number replicates."""
_MANY_TIMES = 5
"""Few designs try every multiple of a duration up to this one, and none a duration of 0."""
_CLEAR = 4.0
"""The standard errors by which a correlation must differ from none."""


def find_steps(frame: pd.DataFrame) -> Steps | None:
    names = list(frame.columns)
    clocks = sorted(
        filter(_is_clock, names), key=lambda n: not _TICKS.fullmatch(labels.name_key(n))
    )
    found = (_steps_by(frame, clock) for clock in clocks if len(frame) > 1)
    return next(filter(None, found), None)


def counts_steps(name: str, column: pd.Series, in_runs: bool) -> bool:
    """Whether the column goes up evenly from row to row, and is named or placed as a clock is."""
    if not (in_runs or _is_clock(name)) or column.dtype.kind not in "iuf":
        return False
    strides = np.diff(column.to_numpy(float, na_value=np.nan))
    rising = strides[strides > 0]
    return modal_share(rising) * len(rising) > 0.85 * len(strides)


def _is_clock(name: str) -> bool:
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
    settings = []
    if count(joint_codes(run, moment, row_codes(frame, [agent] if agent else []))) < len(frame):
        # The numbers start over at each site, or in each of several joined tables.
        settings = [
            name
            for name, codes in columns.items()
            if not is_constant_within(codes, run) and _is_fixed(codes, run, time)
        ]
        run = joint_codes(run, *(columns[name] for name in settings))
    if not _is_course(frame, clock, run, time, numbered and not settings, settings, ids):
        return None
    return Steps(clock, [*ids, *settings], agent)


def _names_runs(name: str, column: pd.Series) -> bool:
    key = labels.name_key(name)
    named = labels.RUN, labels.LABEL, labels.GROUP, labels.COUNTER
    if any(pattern.fullmatch(key) for pattern in named) or labels.is_id(name):
        return not labels.has_fractions(column) and count(value_codes(column)) < len(column)
    return labels.is_seed(name, column)


def _is_fixed(codes: Array, run: Array, time: Array) -> bool:
    """Whether no value is commoner at a later time than at the start, as with a setting."""
    cell = joint_codes(run, codes)
    start = pd.Series(time).groupby(run).transform("min").to_numpy()
    at_start = np.bincount(cell, time == start)[cell]
    if not at_start.all():
        return False
    then = joint_codes(cell, value_codes(time))
    return bool(np.mean(np.bincount(then)[then] <= at_start) > 0.99)


def _is_course(
    frame: pd.DataFrame,
    clock: str,
    run: Array,
    time: Array,
    numbered: bool,
    settings: list[str],
    ids: list[str],
) -> bool:
    """Whether the rows of a run are its steps, rather than runs with a time among their columns.

    `numbered` says that the runs' labels alone fix some setting.
    """
    order = np.lexsort((time, run))
    same = np.diff(run[order]) == 0
    strides = np.diff(time[order])[same]
    strides = strides[strides > 0]
    if len(strides) < count(run) / 2:
        return False
    by_run = pd.Series(time).groupby(run)
    rising = (by_run.diff().dropna() >= 0).mean() > 0.9
    even, together = modal_share(strides) > 0.8, modal_share(by_run.min().to_numpy()) > 0.8
    key = labels.name_key(clock)
    named = any(labels.RUN.fullmatch(labels.name_key(name)) for name in ids)
    if not (together and (rising or even)) or not (numbered or settings or (named and even)):
        return False
    if key in _ITERATIONS:
        return _persists(frame, order, same, run)
    if _TICKS.fullmatch(key) and not labels.has_fractions(frame[clock]) and even:
        return True
    times, start = 1 + len(strides) / count(run), by_run.min().median()
    counts = (start == 0 and times >= 3) or (start == np.median(strides) and times >= _MANY_TIMES)
    if (numbered and named) or counts:
        return True
    # Otherwise it is a matter of the noise: a run carries it on, a new run does not.
    fixed = [n for n in frame if n not in ids and is_constant_within(value_codes(frame[n]), run)]
    site = joint_codes(row_codes(frame, fixed), value_codes(time))
    if count(site) == len(frame):
        return times >= 2 * _MANY_TIMES
    return _persists(frame, order, same, site)


def _persists(frame: pd.DataFrame, order: Array, same: Array, groups: Array) -> bool:
    """Whether a measured column's departure from its group's mean lasts from row to row."""
    for name, column in frame.items():
        if column.dtype.kind not in "iuf" or _is_clock(name) or _names_runs(name, column):
            continue
        ranks = column.rank()
        left = (ranks - ranks.groupby(groups).transform("mean")).fillna(0).to_numpy()[order]
        before, after = left[:-1][same], left[1:][same]
        scale = np.sqrt((before @ before) * (after @ after))
        if scale > 0 and before @ after / scale > max(0.2, _CLEAR / np.sqrt(len(before))):
            return True
    return False
