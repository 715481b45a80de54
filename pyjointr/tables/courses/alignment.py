"""Put the runs' readings on common times, so that every run has a value at each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.notices import Notice, cautions, notice
from pyjointr.tables.courses.readings import Readings
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.runs import MIN_RUNS
from pyjointr.tables.sources.steps import USUAL_END

EARLY = ("hold", "drop")
MOST_VALUES, MOST_TIMES = 20_000_000, 20_000
"""The limits on runs times their times, and on the times alone."""
_MOST_DIFFERING = 2000
"""The most common times to use when each run has times of its own."""
_EVENT_TIMES = 200
"""The common times for a course of events, whose value is known between its rows too."""
_ROUNDING = 0.9
"""Two steps count as equal, but for rounding in the file, if their ratio is at least this."""
_DIGITS = 12
"""Times that agree to so many digits of the whole span are one, as 0.1 * 3 and 0.3 are."""


@dataclass(frozen=True, eq=False)
class Clock:
    name: str
    times: Array
    origin: str | None = None
    """If the times are dates: the one from which they count seconds."""

    @property
    def labels(self) -> pd.Index:
        """The times as the table has them."""
        return self.labelled(self.times)

    def labelled(self, times: Array) -> pd.Index:
        if self.origin:
            return pd.Timestamp(self.origin) + pd.to_timedelta(times, unit="s")
        whole = np.all(self.times == np.round(self.times)) and np.abs(self.times).max() < 2**53
        return pd.Index(np.round(times).astype(int) if whole else times)

    def text(self, time: float) -> str:
        label: Any = self.labelled(np.array([time]))[0]
        if self.origin:
            return str(label).removesuffix(" 00:00:00")
        if isinstance(label, float):
            return np.format_float_positional(label, self._digits, fractional=False, trim="-")
        return str(label)

    @cached_property
    def _digits(self) -> int:
        """Enough to tell the times apart."""
        return max(int(np.log10(np.abs(self.times).max() / np.median(np.diff(self.times)))) + 2, 4)

    @property
    def weights(self) -> Array:
        """Each time's weight in the trapezoid rule."""
        return np.convolve(np.diff(self.times), [0.5, 0.5])


@dataclass(frozen=True, eq=False)
class Courses:
    frame: pd.DataFrame
    """A row for each run, with remarks on how the values came about."""
    response: str
    clock: Clock
    values: Array
    """(runs, times), all finite."""


def check_extent(runs: int, times: int) -> None:
    stride = max(-(-runs * times // MOST_VALUES), -(-times // MOST_TIMES))
    if stride > 1:
        raise DataError(
            f"The table has {runs:,} runs of {times:,} times, and the limits are {MOST_TIMES:,} "
            f"times and {MOST_VALUES:,} values in all. Keep only one step in {stride}."
        )


def align(readings: Readings, early: str) -> Courses:
    """Read every run at common times. `early` says what becomes of runs that stop early."""
    run, time, value = _in_order(readings)
    starts = np.flatnonzero(np.diff(run, prepend=-1))
    ends = np.r_[starts[1:], len(run)]
    kept, notices, total = run[starts], [], len(readings.frame)
    if len(empty := readings.names[np.setdiff1d(np.arange(total), kept)]):
        notices.append(
            notice(
                "runs_without_values",
                count=len(empty),
                total=total,
                response=readings.response,
                runs=empty[:20],
                more=len(empty[20:]),
            )
        )
    # A run's last time says nothing of its grid: many tools write the final step wherever it falls.
    own_times = len(np.unique(np.delete(time, ends - 1))) > 1.5 * (np.max(ends - starts) - 1)
    last = time[ends - 1]
    short = last + _slack(run, time, last, own_times) < last.max()
    if short.any():
        clock = Clock(readings.clock, np.unique(time), readings.origin)
        notices.append(_on_early(readings.names[kept], short, last, clock, early))
        if early == "drop":
            kept, starts, ends = kept[~short], starts[~short], ends[~short]
    courses = [(time[a:b], value[a:b]) for a, b in zip(starts, ends, strict=True)]
    every, longest = time[np.isin(run, kept)], int(np.max(ends - starts))
    times, events = np.unique(every), own_times and _are_events(run, time, value)
    if len(times) > max(_MOST_DIFFERING, 2 * longest):
        fine = min(_EVENT_TIMES, MOST_VALUES // len(kept)) if events else 0
        levels = np.linspace(0, 1, min(max(longest, fine), _MOST_DIFFERING))
        notices.append(notice("too_many_times", count=len(times)))
        times = np.unique(np.quantile(every, levels, method="nearest"))
    clock = Clock(readings.clock, times, readings.origin)
    if len(times) < 2:
        raise DataError(f"'{readings.response}' has values at one time only. Use `analyze`.")
    if len(kept) < MIN_RUNS:
        too_few = f"Only {len(kept)} runs are left, which is too few."
        raise DataError(" ".join([too_few, *cautions(notices)]))
    check_extent(len(kept), len(times))

    values = np.array([_read_at(times, *course, events) for course in courses])
    notices += _on_filling(courses, clock, events)
    frame = readings.frame.iloc[kept].reset_index(drop=True)
    Remarks.of(readings.frame).adding(*notices).attach(frame)
    return Courses(frame, readings.response, clock, values)


def _in_order(readings: Readings) -> tuple[Array, Array, Array]:
    """The finite readings by run and time. Of a time that is written again, the last counts."""
    finite = np.isfinite(readings.value)
    if not finite.any():
        raise DataError(f"The table has no value of '{readings.response}'.")
    run, value = readings.run[finite], readings.value[finite]
    codes, distinct = pd.factorize(readings.time[finite], sort=True)
    new = np.r_[True, np.diff(distinct) > np.ptp(distinct) * 10.0**-_DIGITS]
    codes = (np.cumsum(new) - 1)[codes]
    key = run * new.sum() + codes
    order = np.argsort(key, kind="stable")
    order = order[np.diff(key[order], append=-1) != 0]
    return run[order], distinct[new][codes[order]], value[order]


def _slack(run: Array, time: Array, last: Array, own_times: bool) -> Array:
    """By how much a run may miss the end, without having stopped early."""
    strides = pd.Series(time).groupby(run).diff().groupby(run)
    if not own_times:  # The last steps may each overshoot the end a little, and so all differ.
        all_differ = np.sum(last == last.max()) == 1
        return strides.max().fillna(0).to_numpy() / 10 if all_differ else np.zeros(len(last))
    # Where many runs land on the very end, only a fixed stride can keep another from doing so.
    together = np.mean(last == last.max()) >= USUAL_END
    return 2 * (strides.min() if together else strides.max()).fillna(0).to_numpy()


def _are_events(run: Array, time: Array, value: Array) -> bool:
    """Whether the output moves by one unit at a time, and so stands still in between."""
    steps = pd.DataFrame({"move": value, "stride": time}).groupby(run).diff().abs().assign(run=run)
    steps = steps[steps["move"] > np.ptp(value) * 10.0**-_DIGITS]
    if steps["move"].min() >= _ROUNDING * steps["move"].max():
        return True
    # Each run may have its own unit, as in count / N. So has a straight line, but at even strides.
    ratio = steps.groupby("run").min() / steps.groupby("run").max()
    return bool(ratio["move"].min() >= _ROUNDING and ratio["stride"].min() < 0.5)


def _read_at(times: Array, own: Array, values: Array, events: bool) -> Array:
    """A run's values at other times: its nearest one, moved along the slope of its neighbours.

    A straight line between two values would average part of their noise away.
    """
    if events or len(own) == 1:
        return values[np.maximum(np.searchsorted(own, times, "right") - 1, 0)]
    times = np.clip(times, own[0], own[-1])
    near = np.searchsorted((own[1:] + own[:-1]) / 2, times)
    before, after = np.maximum(near - 1, 0), np.minimum(near + 1, len(own) - 1)
    slope = (values[after] - values[before]) / (own[after] - own[before])
    return np.clip(values[near] + slope * (times - own[near]), values.min(), values.max())


def _on_early(names: Array, short: Array, ends: Array, clock: Clock, early: str) -> Notice:
    order = np.flatnonzero(short)[np.argsort(ends[short], kind="stable")]
    found = notice(
        "early_runs_held" if early == "hold" else "early_runs_dropped",
        count=len(order),
        total=len(short),
        clock=clock.name,
        end=clock.text(clock.times[-1]),
        ends=[(names[i], clock.text(ends[i])) for i in order[:8]],
        more=len(order[8:]),
    )
    return found.as_caution() if np.mean(~short) >= USUAL_END else found


def _on_filling(courses: list[tuple[Array, Array]], clock: Clock, events: bool) -> Iterator[Notice]:
    times = clock.times
    lacking = sum(np.sum(~np.isin(times[times <= own[-1]], own)) for own, _ in courses)
    if lacking:
        share = lacking / len(times) / len(courses)
        yield notice("times_filled", count=len(times), share=share, events=events)
