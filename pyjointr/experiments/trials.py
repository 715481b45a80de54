"""One repetition of a convergence study: draw some runs, fit them, and score the fit."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyjointr.data.inputs import Groups, Inputs
from pyjointr.data.table import Array
from pyjointr.errors import DataError, FitError, FormulaError, PyjointrWarning
from pyjointr.experiments.calls import Simulator
from pyjointr.experiments.designs import design
from pyjointr.experiments.plans import ERROR
from pyjointr.experiments.runner import run
from pyjointr.models.fitting import gather_runs
from pyjointr.models.joint import JointModel
from pyjointr.models.recipe import Recipe
from pyjointr.models.runs import Runs, check_response
from pyjointr.models.solve import solve
from pyjointr.sensitivity.indices import sobol

# Far below the spread between samples, and it saves half the rounds.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Pool:
    """Complete runs, with each one's response and site."""

    frame: pd.DataFrame
    y: Array
    sites: Array
    variance: float
    """Of the response in the whole table, which a part of it keeps as the scale of Q2."""

    @classmethod
    def of(cls, runs: Runs) -> Pool:
        frame = pd.DataFrame(dict(runs.table.columns))
        for name, factor in runs.table.factors.items():
            codes = frame[name].astype(int)
            frame[name] = pd.Categorical.from_codes(codes, factor.levels, ordered=factor.ordered)
        return cls(frame, runs.y, runs.sites.index, float(np.var(runs.y)))

    def take(self, rows: Array) -> Pool:
        return Pool(self.frame[rows], self.y[rows], self.sites[rows], self.variance)

    def draw(self, n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Pool]:
        """Whole sites, in random order, until there are `n` runs; and the rest, to test on."""
        counts = np.bincount(self.sites)
        order = rng.permutation(len(counts))
        taken = min(int(np.searchsorted(np.cumsum(counts[order]), n)) + 1, len(counts) - 1)
        learnt = np.isin(self.sites, order[:taken])
        return self.frame[learnt], self.take(~learnt)


@dataclass(frozen=True, eq=False)
class Sampler:
    """Fresh runs of a simulator."""

    simulator: Simulator
    inputs: Inputs
    method: str

    def runs(self, n: int, rng: np.random.Generator, scheduler: object = None) -> pd.DataFrame:
        plan = design(self.inputs, n, method=self.method, seed=int(rng.integers(2**63)))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\d+ of \d+ runs failed", PyjointrWarning)
            table = run(self.simulator, plan, scheduler=scheduler, progress=False)
        if table[ERROR].notna().all():
            raise DataError(f"The simulator failed in all of {n} runs: {table[ERROR].iloc[0]}")
        return table


@dataclass(frozen=True, eq=False)
class Fresh:
    sampler: Sampler
    test: Pool

    def draw(self, n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Pool]:
        return self.sampler.runs(n, rng), self.test


class Score(NamedTuple):
    rows: Sequence[tuple[str, str, float]] = ()
    """Each quantity's kind, term and estimate."""
    converged: bool = True
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Trial:
    source: Pool | Fresh
    recipe: Recipe
    inputs: Inputs
    groups: Groups | None
    seed: int

    def __call__(self, task: tuple[int, int]) -> Score:
        """The score for a size and a repetition, which with the seed decide all its randomness."""
        n, repetition = task
        try:
            frame, test = self.source.draw(n, np.random.default_rng([self.seed, n, repetition]))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", PyjointrWarning)
                return self._score(frame, test)
        except (DataError, FitError, FormulaError) as error:
            return Score(failure=str(error))

    def _score(self, frame: pd.DataFrame, test: Pool) -> Score:
        recipe = self.recipe
        runs, _ = gather_runs(frame, recipe.mean, recipe.dispersion, list(self.inputs.laws))
        check_response(runs, recipe.family)
        model = solve(recipe, runs, _TOLERANCE)
        q2 = _test_q2(model, test)
        table = sobol(model, self.inputs, groups=self.groups, seed=self.seed).to_frame()
        known = table.dropna(subset="estimate")[["kind", "term", "estimate"]]
        return Score([("q2", "mean", q2), *known.itertuples(False, None)], model.converged)


def _test_q2(model: JointModel, test: Pool) -> float:
    for name, factor in model._runs.table.factors.items():
        test = test.take(test.frame[name].isin(factor.levels).to_numpy())
    if not len(test.y):
        raise DataError("Every run that is left to test on has a level that the sample lacks.")
    error = np.mean((test.y - model.predict(test.frame)["mean"].to_numpy()) ** 2)
    if not np.isfinite(error):
        raise FitError("The model is undefined at some of the test runs.")
    return float(1 - error / test.variance)
