"""The settings that may be chosen: those that the laws allow and the runs support."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from pyjointr.common.columns import Array, Columns, Table
from pyjointr.errors import DataError
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.marginals import Continuous, is_discrete
from pyjointr.quantities.scenario import Supported, Tried, check_inputs, scaled, with_margin
from pyjointr.sensitivity.dependence import dependent_pairs
from pyjointr.sensitivity.law_matching import law_in_runs
from pyjointr.tables.runs import Runs
from pyjointr.tables.strata import MOST_LEVELS

MOST_LEVERS = 12
_STEPS, _NEIGHBOURS, _MOST_HULL_INPUTS = 200, 5, 6


class Lever(NamedTuple):
    name: str
    values: Array
    """Those that it may take, in the runs' coding and in rising order. A range has many."""
    ordered: bool


@dataclass(frozen=True, eq=False)
class Levers:
    """A setting is a row with the position of each lever's value."""

    each: tuple[Lever, ...]
    runs: Runs
    failed: Table
    """The inputs of the runs that gave no output."""

    @classmethod
    def of(cls, names: Sequence[str], inputs: Inputs, runs: Runs, failed: Table) -> Levers:
        check_names(names, inputs)
        return cls(tuple(_lever(name, inputs, runs) for name in names), runs, failed)

    @property
    def names(self) -> list[str]:
        return [lever.name for lever in self.each]

    @property
    def sizes(self) -> Array:
        return np.array([len(lever.values) for lever in self.each])

    def columns(self, settings: Array) -> dict[str, Array]:
        return {x.name: x.values[settings[:, j]] for j, x in enumerate(self.each)}

    def nearest(self, columns: Columns) -> Array:
        edges = ((x.values[1:] + x.values[:-1]) / 2 for x in self.each)
        return np.column_stack(
            [np.searchsorted(e, columns[x]) for e, x in zip(edges, self.names, strict=True)]
        )

    def line(self, setting: Array, j: int, count: int) -> Array:
        """The supported settings that differ from one only in the j-th lever, itself included."""
        size = self.sizes[j]
        count = count if self.each[j].ordered else size
        places = np.union1d(np.linspace(0, size - 1, count).round().astype(int), setting[j])
        settings = np.where(np.arange(len(setting)) == j, places[:, None], setting)
        return settings[self.supports(settings) | (places == setting[j])]

    def supports(self, settings: Array) -> Array:
        """Within the runs' reach, and not where most of them fail."""
        found = self.reaches(settings)
        if len(self.failed):
            found &= self._tried.failing(self.columns(settings), _NEIGHBOURS) < 0.5
        return found

    def reaches(self, settings: Array) -> Array:
        """Near some run, and within the hull of levers that move together."""
        columns = self.columns(settings)
        found = self._near.holds(columns)
        if self._hull:
            names, sides = self._hull
            found &= (scaled(columns, names, self.runs) @ sides[:, :-1].T + sides[:, -1]).max(
                1
            ) < 1e-9
        return found

    @cached_property
    def _near(self) -> Supported:
        return Supported.of(self.runs, self.names)

    @cached_property
    def _hull(self) -> tuple[list[str], Array] | None:
        """Independent levers need none: their runs support the corners too."""
        pairs = dependent_pairs(self.runs, [lever.name for lever in self.each if lever.ordered])
        names = sorted({name for pair in pairs for name in pair})[:_MOST_HULL_INPUTS]
        if not names:
            return None
        points = np.unique(scaled(self.runs.table.columns, names, self.runs), axis=0)
        try:
            return names, ConvexHull(points).equations
        except QhullError:  # they lie in a plane, and being near a run keeps a setting by it
            return None

    @cached_property
    def _tried(self) -> Tried:
        return Tried.of(self.runs, self.failed, self.names)


def check_names(names: Sequence[str], inputs: Inputs) -> None:
    if not 0 < len(names) <= MOST_LEVERS:
        raise DataError(f"Name from 1 to {MOST_LEVERS} inputs as levers, not {len(names)}.")
    check_inputs(names, inputs.laws)


def _lever(name: str, inputs: Inputs, runs: Runs) -> Lever:
    law, seen = law_in_runs(name, inputs, runs), np.unique(runs.table.columns[name])
    if isinstance(law, Continuous):
        # The law's own end counts as reached if the runs stop short of it only by chance.
        (low, high), (least, most) = law.support, with_margin(seen, runs)
        low, high = low if low >= least else seen[0], high if high <= most else seen[-1]
        values = _round_values(low, high, seen, is_discrete(law.distribution))
    elif inputs.laws[name] or name in runs.table.factors or len(seen) <= MOST_LEVELS:
        values = law.values[(law.values >= seen[0]) & (law.values <= seen[-1])].astype(float)
    else:
        values = _round_values(seen[0], seen[-1], seen, bool(np.all(seen % 1 == 0)))
    if len(values) < 2:
        raise DataError(
            f"The lever '{name}' has no two values that both its law and the runs allow, so there "
            "is nothing to choose. Leave it out of the levers."
        )
    return Lever(name, values, name not in runs.table.factors)


def _round_values(low: float, high: float, seen: Array, whole: bool) -> Array:
    """Some hundreds of values that have few digits, on the scale that spreads the runs better."""
    if not low < high:
        return np.array([low])
    middle = np.median(seen)
    is_log = low > 0 and abs(middle - np.sqrt(low * high)) < abs(middle - (low + high) / 2) / 2
    values = (np.geomspace if is_log else np.linspace)(low, high, 10 * _STEPS)
    digits = -np.floor(np.log10(10 * np.gradient(values))).astype(int)
    pairs = zip(values.tolist(), np.minimum(digits, 0) if whole else digits, strict=True)
    # An end that a law states, such as 0.125, is kept as it is.
    ends = [
        x
        for x in (float(f"{end:.5g}") for end in (low, high))
        if np.isclose(x, [low, high], 1e-12, 0).any()
    ]
    inside = [x for x in (round(x, int(n)) for x, n in pairs) if low <= x <= high]
    return np.unique([*ends, *inside]) + 0.0
