"""From a row for each step, or for each agent, to a row for each run."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.notices import Notice, notice
from pyjointr.tables.dates import readings
from pyjointr.tables.groups import (
    count,
    is_constant_within,
    joint_codes,
    modal_share,
    row_codes,
    turns,
    value_codes,
)
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.sources.source import Steps

_STRAY = 0.05
"""A column that changes in no more than this share of the runs is a setting with faulty cells."""
UNREAD = float(np.finfo(np.float32).min / 2)
"""The time of a step that cannot be read, which is earlier than any other."""
USUAL_END = 0.25
"""Where this share of the runs reach the latest step, that is the planned end."""


@dataclass(frozen=True, eq=False)
class RunRows:
    """The run and the time of each row."""

    kept: Array
    """The positions of the rows, with the first agent standing for all."""
    run: Array
    time: Array
    last: Array
    """The position of each run's last row."""
    own: list[str]
    """The columns in which agents differ."""
    notices: list[Notice]


def clock_values(column: pd.Series) -> Array:
    """Numbers or dates as doubles."""
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan)
    elif column.dtype.kind in "mM":
        values = (column - column.min()).dt.total_seconds().to_numpy(float, na_value=np.nan)
    else:
        codes, distinct = pd.factorize(column.astype(str), use_na_sentinel=False)
        numbers = pd.to_numeric(pd.Series(distinct), errors="coerce")
        if numbers.isna().all():
            # Of two readings, that in which time goes back least often.
            seconds = ((x - x.min()).dt.total_seconds() for x in readings(pd.Series(distinct)))
            numbers = min(seconds, key=lambda x: np.sum(np.diff(x.to_numpy()[codes]) < 0))
        values = numbers.to_numpy(float, na_value=np.nan)[codes]
    return np.where(np.isfinite(values), values, UNREAD)


def last_steps(frame: pd.DataFrame, steps: Steps) -> pd.DataFrame:
    """One row for each run, with remarks on what that left out."""
    rows, remarks = find_runs(frame, steps), Remarks.of(frame)
    courses, runs = len(rows.last) < len(rows.kept), frame.iloc[rows.last].drop(columns=rows.own)
    if courses:
        said = notice(
            "last_step", clock=steps.clock, runs=len(runs), rows=len(frame), unsure=steps.unsure
        )
        remarks = remarks.adding(said)
        remarks = replace(remarks, outputs=[*remarks.outputs, *changing(frame, steps, rows)])
    remarks = remarks.adding(*rows.notices)
    ends = clock_values(runs[steps.clock])
    began = ends > UNREAD if courses else np.full(len(runs), True)  # A failed run has no time.
    if began.any() and (ends := ends[began]).min() < ends.max():
        remarks = remarks.adding(_on_ends(runs[began], steps, ends, courses))
    return steps.noted(remarks).attach(runs)


def with_settings(frame: pd.DataFrame, rows: RunRows) -> pd.DataFrame:
    """The table, with the gaps filled in columns that keep the value of each run's first row."""
    order = np.lexsort((rows.time, rows.run))
    first = np.arange(len(frame))
    first[rows.kept] = rows.kept[order[np.diff(rows.run[order], prepend=-1) != 0]][rows.run]
    whole = frame.copy(deep=False)
    for name in frame.columns[frame.isna().any()]:
        codes, filled = value_codes(frame[name]), frame[name].notna().to_numpy()
        if np.array_equal(codes[first][filled], codes[filled]):
            whole[name] = frame[name].array.take(first)
    return whole


def changing(frame: pd.DataFrame, steps: Steps, rows: RunRows) -> list[str]:
    """The columns that change in the course of a run, and so are outputs."""
    names = frame.columns.drop([*rows.own, steps.clock, *steps.run])
    return [name for name in names if _changes(frame[name].iloc[rows.kept], rows.run)]


def _changes(column: pd.Series, run: Array) -> bool:
    """Whether the column changes within more runs than faulty cells explain. Gaps are ignored."""
    filled = column.notna().to_numpy()
    codes, run = value_codes(column)[filled], run[filled]
    some = np.empty(count(run), codes.dtype)
    some[run] = codes
    changed = int(np.count_nonzero(np.bincount(run, some[run] != codes)))
    return changed > max(1, _STRAY * count(run))


def _on_ends(runs: pd.DataFrame, steps: Steps, ends: Array, courses: bool) -> Notice:
    early, clock = ends < ends.max(), runs[steps.clock]
    number = runs[steps.run[0]]
    named = count(value_codes(number)) == len(runs)
    which = number.to_numpy() if named else np.arange(1, len(runs) + 1)
    order = np.argsort(ends, kind="stable")[: early.sum()]
    return notice(
        "runs_end_early",
        count=len(order),
        total=len(runs),
        clock=steps.clock,
        end=str(clock.iloc[int(ends.argmax())]),
        numbered=named,
        ends=[(str(which[i]), str(clock.iloc[i])) for i in order[:20]],
        more=len(order[20:]),
        planned_end=courses and np.mean(~early) >= USUAL_END,
    )


def find_runs(frame: pd.DataFrame, steps: Steps) -> RunRows:
    key, time = row_codes(frame, steps.run[:1]), clock_values(frame[steps.clock])
    if not _is_enough(key, time):
        key = row_codes(frame, steps.run)
    kept, own = np.arange(len(frame)), list[str]()
    if steps.agent and len(frame):
        kept, own = _first_agents(frame, steps.agent, joint_codes(key, value_codes(time)))
    key, time = value_codes(key[kept]), time[kept]
    run, notices = _number_runs(key, time, steps) if len(frame) else (key, [])
    if own:
        notices.append(notice("rows_of_agents", left_out=own))
    order = np.lexsort((time, run))
    last = np.sort(order[np.diff(run[order], append=-1) != 0])
    return RunRows(kept, run, time, kept[last], own, notices)


def _is_enough(number: Array, time: Array) -> bool:
    """Whether the run numbers alone tell the runs apart, so that settings need not be used."""
    if len(time) < 2 * count(number) or count(joint_codes(number, value_codes(time))) < len(time):
        return False
    return modal_share(pd.Series(time).groupby(number).min().to_numpy()) == 1 and time.min() <= 1


def _first_agents(frame: pd.DataFrame, agent: str, moment: Array) -> tuple[Array, list[str]]:
    """One row for each step of a run, and the columns in which its agents differ."""
    names = list(frame.columns)
    # The model's own columns come first, and tell apart joined runs that share a number.
    record = joint_codes(moment, row_codes(frame, names[: names.index(agent)]))
    if count(record) > len(frame) / 1.5:
        record = moment
    record = joint_codes(record, turns(joint_codes(record, value_codes(frame[agent]))))
    own = [name for name in names if not is_constant_within(value_codes(frame[name]), record)]
    return np.flatnonzero(turns(record) == 0), own


def _number_runs(key: Array, time: Array, steps: Steps) -> tuple[Array, list[Notice]]:
    """Each row's run, and any caution. Joined experiments reuse their run numbers."""
    back = (pd.Series(time).groupby(key).diff() < 0).to_numpy()
    recurs = count(joint_codes(key, value_codes(time))) < len(key)
    if not recurs and (steps.stated or not back.any()):
        return key, []
    # Another run starts where the steps start over.
    lap = joint_codes(key, pd.Series(back).groupby(key).cumsum().to_numpy()) if recurs else key
    by_lap = pd.Series(time).groupby(lap)
    first, several = by_lap.min().to_numpy(), (by_lap.max() > by_lap.min()).to_numpy()
    if not _are_courses(lap, time, first, several):
        recurring = notice("run_numbers_recur", clock=steps.clock)
        return np.arange(len(key)), [recurring] if time.min() == 0 < time.max() else []
    moment = joint_codes(lap, value_codes(time))
    copies = np.bincount(moment)[moment]
    at_start = np.bincount(lap, time == first[lap])[lap]
    # Runs that share a number all have the first step. A step written again has more rows.
    abreast = (np.bincount(lap, copies > at_start) == 0)[lap] & (at_start > 1)
    apart = ~several[lap] | (abreast & (not steps.repeats))
    notices = []
    if steps.repeats and np.mean(abreast & several[lap]) > 0.5:
        notices.append(notice("steps_repeated", run=steps.run[0]))
    elif not steps.repeats and np.mean((copies > 1) & several[lap]) > 0.5:
        notices.append(notice("courses_unclear", clock=steps.clock))
    return joint_codes(lap, np.where(apart, turns(moment), 0)), notices


def _are_courses(lap: Array, time: Array, first: Array, several: Array) -> bool:
    """Whether the stretches of rising times are courses, and not the last steps of other runs."""
    order = np.lexsort((time, lap))
    strides = np.diff(time[order])[(np.diff(lap[order]) == 0) & several[lap[order][1:]]]
    rising = strides[strides > 0]
    if several[lap].mean() <= 0.5 or len(np.unique(time)) < 2:
        return False
    if several.sum() < 3 and len(rising) < len(strides) / 4:
        return False
    return modal_share(first[several]) >= 0.8 or (
        modal_share(rising) >= 0.8 and len(rising) >= 2 * several.sum()
    )
