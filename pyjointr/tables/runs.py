"""The runs that a model is fitted to: inputs, response and prior weights, checked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from pyjointr.common.columns import Array, Table
from pyjointr.errors import DataError
from pyjointr.tables.sites import Sites

MIN_RUNS = 5
MIN_SPARE_RUNS = 10
"""Replicates are used once they give this many degrees of freedom within sites."""
_FEW_SITES, _MANY_SITES, _LEVEL = 10, 30, 0.005
SEED = "(seed)"
"""The table's column of numbered seeds, if it has one."""


class GivenSeeds(NamedTuple):
    """The user's column of seeds."""

    name: str
    values: Array | tuple[str, ...]
    """The seed that each number in `SEED` stands for; as text, unless a double holds them all."""


@dataclass(frozen=True, eq=False)
class Runs:
    table: Table
    inputs: tuple[str, ...]
    """The columns whose values make two runs replicates."""
    response: str
    y: Array
    prior: Array
    """Prior weights: a run's variance is phi v(mu) / prior."""
    given_seeds: GivenSeeds | None = None
    planned: Table | None = None
    """If some runs gave no result: the inputs of all that were tried."""

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def sites(self) -> Sites:
        return Sites.of(self.table, self.inputs)

    @cached_property
    def design(self) -> Runs:
        """The runs that were tried, whose inputs show no hole where runs fail."""
        if self.planned is None:
            return self
        ones = np.ones(len(self.planned))
        return Runs(self.planned, self.inputs, self.response, ones, ones)

    @cached_property
    def seeds(self) -> Sites | None:
        """Which runs share their seed, if most seeds were run at several sites."""
        if SEED not in self.table.columns:
            return None
        seeds = Sites.of(self.table, [SEED])
        pairs = np.unique(seeds.index * len(self.sites) + self.sites.index)
        shared = np.bincount(pairs // len(self.sites)) > 1
        return seeds if shared.sum() > 1 and seeds.counts[shared].sum() > len(self) / 2 else None

    @cached_property
    def lopsided(self) -> bool:
        """Whether replicates lie at a few sites or in one region, and so miss much of the noise."""
        single = self.sites.counts == 1
        if not has_replicates(self) or single.sum() < max(_MANY_SITES, len(single) / 4):
            return False
        if np.sum(~single) < _FEW_SITES:
            return True
        columns = (self.table.columns[name][self.sites.first] for name in self.inputs)
        chance = min(stats.ks_2samp(x[single], x[~single], method="asymp").pvalue for x in columns)
        return bool(chance < _LEVEL / len(self.inputs))

    @cached_property
    def grid_share(self) -> float:
        """The share of all combinations of the observed input values that was run."""
        counts = [len(np.unique(self.table.columns[name])) for name in self.inputs]
        return float(np.exp(np.log(len(self.sites)) - np.sum(np.log(counts))))

    @property
    def ranks(self) -> Array:
        """A numbering of the runs that ignores the order of rows and columns."""
        return np.argsort(np.lexsort((self.prior, self.y, self.sites.index)))

    def take(self, rows: Array) -> Runs:
        return replace(self, table=self.table.take(rows), y=self.y[rows], prior=self.prior[rows])


def check_response(runs: Runs) -> None:
    """Refuse runs that cannot be modelled."""
    name, y = runs.response, runs.y
    if len(y) < MIN_RUNS:
        raise DataError(
            f"Too few rows: the table has {len(y)} complete runs, and even the simplest model "
            f"needs {MIN_RUNS}. Add runs; about 100 suit a few inputs."
        )
    if not np.isfinite(y).all():
        raise DataError(
            f"The response {name} is not a finite number in {np.sum(~np.isfinite(y))} runs. "
            "Check its formula against the range of the data."
        )
    if np.ptp(y) <= 2 * np.finfo(float).eps * np.max(np.abs(y)):
        raise DataError(
            f"The response '{name}' is constant ({y[0]:g} in every run), so it has no variance to "
            "explain. Check that it is the right column."
        )
    if not 1e-60 < np.max(np.abs(y)) < 1e60:
        raise DataError(f"The response '{name}' reaches {np.max(np.abs(y)):g}. Change its units.")


def has_replicates(runs: Runs) -> bool:
    """Whether the runs hold enough replicates to measure a noise level."""
    return bool(runs.inputs) and runs.sites.spare >= MIN_SPARE_RUNS


def within_sites(runs: Runs) -> Array:
    """Each run's distance from the mean of its site."""
    sites = runs.sites
    relative = runs.y - runs.y[sites.first][sites.index]
    return relative - sites.mean(relative, runs.prior)[sites.index]
