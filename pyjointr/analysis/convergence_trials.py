"""One repetition of a convergence study: draw some runs, fit them, and score the fit."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyjointr.analysis.study import Question, Settings, prepare
from pyjointr.campaigns.calls import Simulator
from pyjointr.campaigns.designs import design
from pyjointr.campaigns.options import RunOptions
from pyjointr.campaigns.plans import ERROR
from pyjointr.campaigns.runner import Runner
from pyjointr.errors import DataError, FitError, FormulaError, PyjointrWarning, warn
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.solve import solve
from pyjointr.fitting.specification import Specification, check_range
from pyjointr.laws.inputs import Inputs
from pyjointr.sensitivity.integration.integrate import Integration
from pyjointr.sensitivity.model_indices import model_indices
from pyjointr.tables.coding import without_unused_levels
from pyjointr.tables.read import as_frame
from pyjointr.tables.runs import Runs, check_response

# Far below the spread between samples, and it saves half the rounds.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Pool:
    runs: Runs
    variance: float
    """The response's variance in the whole table. Every part of the table scales its Q2 by it."""

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Runs, Pool]:
        """A training sample of whole sites with about `n` runs, and the other runs to test on."""
        sites = self.runs.sites
        order = rng.permutation(len(sites))
        taken = min(int(np.searchsorted(np.cumsum(sites.counts[order]), n)) + 1, len(sites) - 1)
        learnt = np.isin(sites.index, order[:taken])
        runs = self.runs.take(learnt)
        runs = replace(runs, table=without_unused_levels(runs.table))
        return runs, Pool(self.runs.take(~learnt), self.variance)


@dataclass(frozen=True, eq=False)
class Sampler:
    """Fresh runs of a simulator."""

    simulator: Simulator
    inputs: Inputs
    method: str

    def table(self, n: int, rng: np.random.Generator, scheduler: object = None) -> pd.DataFrame:
        plan = design(self.inputs, n, method=self.method, seed=int(rng.integers(2**63)))
        runner = Runner(self.simulator, RunOptions(scheduler=scheduler, progress=False))
        table = runner.perform(plan)
        for each in runner.outcome:
            if each.code != "runs_failed":
                warn(each)
        if table[ERROR].notna().all():
            raise DataError(f"The simulator failed in all of {n} runs: {table[ERROR].iloc[0]}")
        return as_frame(table)


@dataclass(frozen=True, eq=False)
class Simulated:
    sampler: Sampler
    response: str | None
    settings: Settings
    test: Pool

    def runs(self, n: int, rng: np.random.Generator, scheduler: object = None) -> Runs:
        table = self.sampler.table(n, rng, scheduler)
        return prepare(table, self.response, self.sampler.inputs, self.settings).runs

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Runs, Pool]:
        return self.runs(n, rng), self.test


class Score(NamedTuple):
    rows: Sequence[tuple[str, str, float]] = ()
    """Each quantity's kind, term and estimate."""
    converged: bool = True
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Trial:
    source: Pool | Simulated
    specification: Specification
    question: Question
    """Gives the laws and the settings. The runs come from `source`."""

    def __call__(self, task: tuple[int, int]) -> Score:
        """The score for a size and a repetition, which with the seed decide all its randomness."""
        n, seed = task[0], self.question.settings.seed
        try:
            runs, test = self.source.draw(n, np.random.default_rng([seed, *task]))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", PyjointrWarning)
                return self._score(runs, test)
        except (DataError, FitError, FormulaError) as error:
            return Score(failure=str(error))

    def _score(self, runs: Runs, test: Pool) -> Score:
        check_response(runs)
        check_range(runs, self.specification.family)
        question, model = self.question, solve(self.specification, runs, _TOLERANCE)
        model = replace(model, automatic=not question.request.mean)
        q2 = _test_q2(model, test)
        rows = model_indices(model, question.inputs, Integration(seed=question.settings.seed)).rows
        known = [row[:3] for row in rows if not np.isnan(row.estimate)]
        return Score([("q2", "mean", q2), *known], model.converged)


def _test_q2(model: Fit, test: Pool) -> float:
    table, columns = test.runs.table, dict(test.runs.table.columns)
    for name, factor in model.runs.table.factors.items():
        columns[name] = pd.Index(factor.levels).get_indexer(table.labels(name)).astype(float)
    known = np.all([np.ones(len(table)), *(columns[x] >= 0 for x in table.factors)], axis=0)
    if not known.any():
        raise DataError("Every run that is left to test on has a level that the sample lacks.")
    mean = model.mean.predict({name: x[known] for name, x in columns.items()}, int(known.sum()))
    error = np.mean((test.runs.y[known] - mean) ** 2)
    if not np.isfinite(error):
        raise FitError("The model is undefined at some of the test runs.")
    return float(1 - error / test.variance)
