"""The rows on which terms are tested: the runs, their sites, or the replicated ones of either."""

from dataclasses import replace

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.errors import FitError
from pyjointr.fitting.component import Step
from pyjointr.predictors.families import Family
from pyjointr.selection.candidate_terms import features
from pyjointr.selection.pruning import limited, pruned
from pyjointr.selection.stepwise import select
from pyjointr.selection.working_fit import Chosen, Target, WorkingFit
from pyjointr.tables.runs import Runs
from pyjointr.tables.strata import strata


class Rows:
    """The rows with their candidate terms. Nothing here depends on the outputs."""

    def __init__(self, runs: Runs, kind: str, by_site: bool, replicated: bool) -> None:
        sites = runs.sites
        self._unit = sites.index if by_site else np.arange(len(runs))
        self._rows = np.unique(self._unit[sites.counts[sites.index] > replicated])
        self.table = runs.table.take(sites.first[self._rows] if by_site else self._rows)
        options = [f for name in runs.inputs if (f := features(self.table, name, kind, runs.table))]
        self._strata = strata(self.table, runs.inputs)
        self.options = limited(options, self._strata)

    def __len__(self) -> int:
        return len(self._rows)

    def target(self, y: Array, weights: Array, family: Family, budget: int) -> Target:
        total = np.bincount(self._unit, weights)[self._rows]
        return Target(
            np.bincount(self._unit, weights * y)[self._rows] / total, total, family, budget
        )

    def select(self, target: Target, level: float, start: Chosen | None = None) -> WorkingFit:
        return pruned(select(target, self.options, level, start), self._strata)

    def held_out(self, target: Target, level: float, held: Array) -> Array:
        """The means at the `held` runs, by the terms that the others choose."""
        seen = np.bincount(self._unit, held)[self._rows] == 0
        budget = min(target.budget, int(seen.sum()) // 2)
        try:
            fit = self.select(replace(target, weights=target.weights * seen, budget=budget), level)
        except np.linalg.LinAlgError:
            raise FitError("Its terms are not determined without some of the runs.") from None
        with np.errstate(all="ignore"):
            return self.spread(target.family.mu(fit.x @ fit.beta))[held]

    def spread(self, values: Array) -> Array:
        """One value for each run; the average for a run that was not used."""
        full = np.full(self._unit.max() + 1, values.mean())
        full[self._rows] = values
        return full[self._unit]

    def step(self, fit: WorkingFit, weights: Array) -> Step:
        return Step(self.spread(fit.mu), self.spread(fit.leverage / fit.target.weights) * weights)
