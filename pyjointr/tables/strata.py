"""Strata: sets of inputs that take far fewer settings than there are rows.

The 40 runs of a table with 10 time steps each are one, and so are the 5 policies that are crossed
with 40 scenarios. What the rows say about such inputs rests on those settings alone.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from pyjointr.common.columns import Array, Table
from pyjointr.tables.runs import Runs

MOST_LEVELS = 30
"""A numeric input with more values than this was sampled, and not set to levels."""
FEWEST_UNITS = 10
"""The fewest settings that can serve as a sample: two for each fold."""
_NAMING = 0.75
"""A factor names a stratum's settings if it has more than this many levels for each setting."""


@dataclass(frozen=True, eq=False)
class Stratum:
    inputs: tuple[str, ...]
    index: Array
    """Each row's setting of these inputs."""
    named: bool
    """Whether a factor names the settings, as sites within regions do. They are then no sample,
    and one that is held out cannot be predicted."""

    def __len__(self) -> int:
        return int(self.index.max()) + 1

    @property
    def first(self) -> Array:
        """Each setting's first row."""
        return np.unique(self.index, return_index=True)[1]


def numbered(column: Array) -> Array:
    """Each value's place among the distinct ones."""
    return np.unique(column, return_inverse=True)[1]


def combined(codes: Iterable[Array]) -> Array:
    """A number for each distinct combination of the numbered columns."""
    first, *others = codes
    for code in others:
        if first.max() + 1 == len(first):
            break
        first = numbered(first * (code.max() + 1) + code)
    return first


def strata(table: Table, names: Sequence[str]) -> list[Stratum]:
    """The strata, fewest settings first. A grid of levels that is mostly run is not one."""
    codes = {name: numbered(table.columns[name]) for name in sorted(names)}
    levels = {name: int(code.max()) + 1 for name, code in codes.items()}
    codes = {name: code for name, code in codes.items() if levels[name] > 1}
    if not codes or max(levels.values()) == min(levels[name] for name in codes) == len(table):
        return []
    sets = {tuple(codes)}
    for name, code in codes.items():
        if 2 * levels[name] <= len(table):
            first = np.unique(code, return_index=True)[1][code]
            # The last rows rule most inputs out at little cost.
            own = tuple(o for o, x in codes.items() if np.array_equal(x[first[-500:]], x[-500:]))
            own = tuple(o for o in own if np.array_equal(codes[o][first], codes[o]))
            sets |= {own, tuple(other for other in codes if other not in own)}
    found, sites = [], combined(codes.values()).max() + 1
    for inputs in sorted(sets - {()}):
        if 2 * max(levels[name] for name in inputs) > len(table):
            continue
        index = combined(codes[name] for name in inputs)
        most = max((levels[name] for name in inputs if name in table.factors), default=0)
        stratum = Stratum(inputs, index, named=bool(most > _NAMING * (index.max() + 1)))
        sampled = any(levels[name] > MOST_LEVELS and name not in table.factors for name in inputs)
        sparse = 2 * len(stratum) <= math.prod(levels[name] for name in inputs)
        rows = len(table) if len(inputs) == len(codes) else sites
        if 2 * len(stratum) <= rows and (sparse or sampled):
            found.append(stratum)
    return sorted(found, key=len)


def independent_units(runs: Runs) -> Array | None:
    """Each run's setting in the coarsest stratum with enough settings to be a sample, if any."""
    table = runs.table.take(runs.sites.first)
    enough = (x for x in strata(table, runs.inputs) if len(x) >= FEWEST_UNITS and not x.named)
    return next((layer.index[runs.sites.index] for layer in enough), None)


def shared_errors(runs: Runs, residuals: Array) -> Array | None:
    """The independent units, if an F test shows that residuals within a unit are correlated."""
    unit = independent_units(runs)
    if unit is None:
        return None
    of_site, errors = unit[runs.sites.first], runs.sites.mean(residuals, runs.prior)
    counts = np.bincount(of_site)
    means = np.bincount(of_site, errors) / counts
    spare = len(errors) - len(counts)
    between = counts @ means**2 / len(counts)
    within = np.sum((errors - means[of_site]) ** 2) / spare
    return unit if between > within * stats.f.isf(0.05, len(counts), spare) else None
