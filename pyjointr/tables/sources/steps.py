"""From a row for each step, or for each agent, to a row for each run."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.common.messages import listing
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

OVER_TIME = "To analyse every step, use --over-time (analyze_series in Python)."
_STRAY = 0.05
"""The share of runs in which a setting may have a faulty cell."""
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
    doubts: list[str]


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
            dates = pd.to_datetime(pd.Series(distinct), format="ISO8601", errors="coerce", utc=True)
            numbers = (dates - dates.min()).dt.total_seconds()
        values = numbers.to_numpy(float, na_value=np.nan)[codes]
    return np.where(np.isfinite(values), values, UNREAD)


def last_rows(frame: pd.DataFrame, steps: Steps) -> Array:
    """The position of each run's last row."""
    return find_runs(frame, steps).last


def last_steps(frame: pd.DataFrame, steps: Steps) -> pd.DataFrame:
    """One row for each run, with remarks on what that left out."""
    rows, remarks, notices = find_runs(frame, steps), Remarks.of(frame), []
    courses, runs = len(rows.last) < len(rows.kept), frame.iloc[rows.last].drop(columns=rows.own)
    if courses:
        notices.append(
            f"The table has several steps for a run, counted by '{steps.clock}'. The last one "
            f"counts, which leaves {len(runs)} runs of its {len(frame)} rows. {OVER_TIME}"
        )
        remarks = replace(remarks, outputs=[*remarks.outputs, *changing(frame, steps, rows)])
    doubts = list(rows.doubts)
    if courses and steps.unsure:
        doubts.append(
            f"{notices.pop()} If '{steps.clock}' is a setting instead, and each row a run, name it "
            "among the inputs (--columns)."
        )
    notices += on_agents(rows)
    ends = clock_values(runs[steps.clock])
    began = ends > UNREAD if courses else np.full(len(runs), True)  # A failed run has no time.
    if began.any() and (ends := ends[began]).min() < ends.max():
        notices.append(_on_ends(runs[began], steps, ends))
        if courses and np.mean(ends == ends.max()) >= USUAL_END:
            remarks = replace(remarks, early=notices[-1])
    return steps.noted(remarks).adding(notices, doubts).attach(runs)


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


def on_agents(rows: RunRows) -> list[str]:
    notice = (
        "The table has a row for each agent. Each run counts once, without the agents' own "
        f"columns: {listing(rows.own)}. To analyse one of those, sum it up in a model reporter."
    )
    return [notice] * bool(rows.own)


def changing(frame: pd.DataFrame, steps: Steps, rows: RunRows) -> list[str]:
    """The columns that change in the course of a run, and so are outputs."""
    names = frame.columns.drop([*rows.own, steps.clock, *steps.run])
    return [name for name in names if _changes(frame[name].iloc[rows.kept], rows.run)]


def _changes(column: pd.Series, run: Array) -> bool:
    """Whether it does in more runs than stray cells would explain. Gaps are no change."""
    filled = column.notna().to_numpy()
    codes, run = value_codes(column)[filled], run[filled]
    some = np.empty(count(run), codes.dtype)
    some[run] = codes
    changed = int(np.count_nonzero(np.bincount(run, some[run] != codes)))
    return changed > max(1, _STRAY * count(run))


def _on_ends(runs: pd.DataFrame, steps: Steps, ends: Array) -> str:
    early, clock = ends < ends.max(), runs[steps.clock]
    number = runs[steps.run[0]]
    named = count(value_codes(number)) == len(runs)
    which = number.to_numpy() if named else np.arange(1, len(runs) + 1)
    order = np.argsort(ends, kind="stable")[: early.sum()]
    shown = listing((f"{which[i]} (at {clock.iloc[i]})" for i in order), 20)
    return (
        f"{early.sum()} of {len(runs)} runs end before '{steps.clock}' reaches "
        f"{clock.iloc[int(ends.argmax())]}: {'runs' if named else 'rows'} {shown}. Each counts "
        "with its own last step, which is right if a stop condition ended it. If they are "
        "unfinished, they inflate the noise: finish them, or take them out of the table."
    )


def find_runs(frame: pd.DataFrame, steps: Steps) -> RunRows:
    key, time = row_codes(frame, steps.run[:1]), clock_values(frame[steps.clock])
    if not _is_enough(key, time):
        key = row_codes(frame, steps.run)
    kept, own = np.arange(len(frame)), list[str]()
    if steps.agent and len(frame):
        kept, own = _first_agents(frame, steps.agent, joint_codes(key, value_codes(time)))
    key, time = value_codes(key[kept]), time[kept]
    run, doubts = _number_runs(key, time, steps) if len(frame) else (key, [])
    order = np.lexsort((time, run))
    last = np.sort(order[np.diff(run[order], append=-1) != 0])
    return RunRows(kept, run, time, kept[last], own, doubts)


def _is_enough(number: Array, time: Array) -> bool:
    """Whether the numbers alone tell the runs apart. A faulty setting then cannot split a run."""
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


def _number_runs(key: Array, time: Array, steps: Steps) -> tuple[Array, list[str]]:
    """Each row's run, and any doubt. Joined experiments reuse their run numbers."""
    back = (pd.Series(time).groupby(key).diff() < 0).to_numpy()
    recurs = count(joint_codes(key, value_codes(time))) < len(key)
    if not recurs and (steps.stated or not back.any()):
        return key, []
    # Another run starts where the steps start over.
    lap = joint_codes(key, pd.Series(back).groupby(key).cumsum().to_numpy()) if recurs else key
    by_lap = pd.Series(time).groupby(lap)
    first, several = by_lap.min().to_numpy(), (by_lap.max() > by_lap.min()).to_numpy()
    if not _are_courses(lap, time, first, several):
        doubt = (
            f"Run numbers recur with '{steps.clock}' in no order, so each row was taken as a run. "
            "If a run has several rows, give each run a number of its own."
        )
        return np.arange(len(key)), [doubt] if time.min() == 0 < time.max() else []
    moment = joint_codes(lap, value_codes(time))
    copies = np.bincount(moment)[moment]
    at_start = np.bincount(lap, time == first[lap])[lap]
    # Runs that share a number all have the first step. A step written again has more rows.
    abreast = (np.bincount(lap, copies > at_start) == 0)[lap] & (at_start > 1)
    apart = ~several[lap] | (abreast & (not steps.repeats))
    doubts = []
    if steps.repeats and np.mean(abreast & several[lap]) > 0.5:
        doubts.append(
            "Every step of a run is written several times, and its last row counts. If these are "
            f"different runs, from batches that were joined and sorted, renumber '{steps.run[0]}'."
        )
    elif not steps.repeats and np.mean((copies > 1) & several[lap]) > 0.5:
        doubts.append(
            f"The table has several rows for one run and '{steps.clock}', so it is unclear which "
            "rows form a course. Give each run a number of its own, and one row at each time."
        )
    return joint_codes(lap, np.where(apart, turns(moment), 0)), doubts


def _are_courses(lap: Array, time: Array, first: Array, several: Array) -> bool:
    """Whether the laps go through steps. Otherwise they are the final steps of different runs."""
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
