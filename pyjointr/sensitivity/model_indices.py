"""Indices of a fitted joint model: choose the estimator, take its draws, and make the table."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from pyjointr.checks.q2 import leave_one_out_q2
from pyjointr.common import tuning
from pyjointr.errors import DataError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.separation import is_separated
from pyjointr.laws.inputs import Inputs
from pyjointr.notices import notice
from pyjointr.sensitivity import notices as on
from pyjointr.sensitivity.balance import Balance, balance
from pyjointr.sensitivity.drawn_functions import under_other_laws
from pyjointr.sensitivity.draws import (
    ModelDraws,
    Population,
    anchored_draws,
    plug_in_draws,
    population_of,
)
from pyjointr.sensitivity.estimator import Shares
from pyjointr.sensitivity.indices import Indices, Row, at_level
from pyjointr.sensitivity.integration.integrands import Integrand, Variances
from pyjointr.sensitivity.integration.integrate import Integration, each_version
from pyjointr.sensitivity.intervals import USUAL_LEVEL, limits, straightened
from pyjointr.sensitivity.law_matching import bind, joint_in_runs
from pyjointr.sensitivity.model_shares import Integrals, Source, integrals, model_shares
from pyjointr.sensitivity.neighbours import misfit_metric, thinned
from pyjointr.sensitivity.recurring_seeds import noise_alone
from pyjointr.sensitivity.residuals import mean_square
from pyjointr.sensitivity.rows import MAY_BE_MISFIT, Tabulator, driver_kinds, with_fixed
from pyjointr.sensitivity.support import as_supported
from pyjointr.sensitivity.tails import fenced

ESTIMATORS = ("auto", "anchored", "plug_in")
_CLOSE = 0.25
"""A given formula keeps its own E Y_d if that is within this share of the runs' mean square."""


class Measured(NamedTuple):
    """For indices under other laws: those under which the runs measured the noise and Q2."""

    inputs: Inputs
    error: float
    """The mean squared error of the fitted mean."""


def model_indices(
    model: Fit,
    inputs: Inputs,
    plan: Integration = Integration(),  # noqa: B008
    level: float = 0.95,
    source: str = "model",
    q2: float | None = None,
    estimator: str = "auto",
    even: Balance | None = None,
    measured: Measured | None = None,
) -> Indices:
    """`source` is where Var Y comes from: "model", "data", or "q2" (data, and noise 1 - Q2)."""
    if source != "model" and estimator == "anchored":
        raise DataError("estimator='anchored' needs variance='model', and cannot be `simple`.")
    with one_blas_thread():
        even = even or balance(model, measured.inputs if measured else inputs)
        q2 = even.q2(model, leave_one_out_q2(model)) if q2 is None else q2
        origin = Source(source, even.variance(model.runs.y), q2)
        estimator = estimator if source == "model" else "plug_in"
        found = _estimate(model, inputs, plan, origin, estimator, even, measured)
        return at_level(found.indices, level)


def column_variances(integrand: Integrand, model: Fit, inputs: Inputs, seed: int = 0) -> Variances:
    """The parts of the variance of every version of a function that has this model's inputs."""
    laws = fenced(integrand, bind(model, inputs)[0], model.runs.table, "mean")[0]
    joint = joint_in_runs(inputs, model.runs)
    return each_version(integrand, laws, inputs.terms, seed, joint, inputs.shapley)


def _estimate(
    model: Fit,
    inputs: Inputs,
    plan: Integration,
    source: Source,
    estimator: str,
    even: Balance,
    measured: Measured | None,
) -> _Estimate:
    """Under "auto", a chosen mean is anchored. A given formula keeps its own estimates unless they
    are at odds with the runs, and has anchored draws if it may miss something."""
    laws, notices = bind(model, inputs, even.is_mild)
    population, seed = Population(laws, joint_in_runs(inputs, model.runs), even), plan.seed

    def drawn(kind: Callable[[Fit, Population, int], ModelDraws]) -> ModelDraws:
        if not measured:
            return kind(model, population, seed)
        origin = population_of(model, measured.inputs, even)
        return under_other_laws(kind(model, origin, seed), population, inputs)

    anchored = estimator == "anchored" or (estimator == "auto" and model.automatic)
    draws = drawn(anchored_draws if anchored else plug_in_draws)
    found = integrals(draws, inputs, plan)
    shares, repeats = model_shares(draws, found, inputs.terms, source)
    missed = shares if anchored else None
    if estimator == "auto" and not anchored:
        integral = found.noise.draws.mean[0]
        if anchored := not measured and _is_at_odds(model, population, integral, seed):
            notices.append(notice("dispersion_at_odds"))
        if anchored or _may_miss_something(model):
            draws = drawn(anchored_draws)
            missed = model_shares(draws, found, inputs.terms, source)[0]
            both = zip(shares, missed, strict=True)
            own = Shares(*(np.concatenate([x[..., :1], y[..., 1:]], axis=-1) for x, y in both))
            shares = missed if anchored else own
    if measured:
        error = measured.error * (np.ravel(draws.noise_factor)[0] if model.misfit is None else 1)
        source = source._replace(q2=1 - shares.noise[0] - error / shares.variance[0])
    own_runs = None if measured else even
    parts = source, found, shares, repeats, anchored, missed, [*notices, *on.weights(even)]
    return _Estimate(model, inputs, own_runs, *parts)


def _is_at_odds(model: Fit, population: Population, integral: float, seed: int) -> bool:
    """Whether the fitted E Y_d clearly differs from the spread of runs that follow the laws."""
    even = population.balance
    if not even.stands:
        return False
    weights = np.ones(model.n) if even.weights is None else even.weights
    value, influence = mean_square(
        model, model.misfit is not None, weights, population.points(seed)
    )
    clear = abs(np.log(integral / value)) > tuning.CLEAR * np.linalg.norm(influence)
    return bool(clear and abs(integral / value - 1) > _CLOSE)


def _may_miss_something(model: Fit) -> bool:
    """Whether the noise may hold misfit. A process follows its neighbours, and so would hide it."""
    if model.misfit is not None:
        return model.runs.lopsided  # otherwise it is measured, and has a row of its own
    if model.mean.is_local or is_separated(model.runs, model.mean.family, model.last.mean):
        return True
    return misfit_metric(thinned(model)[0])[1] > tuning.CLEAR


@dataclass(frozen=True, eq=False)
class _Estimate:
    """All that does not depend on the intervals' level."""

    model: Fit
    inputs: Inputs
    balance: Balance | None
    """None if the runs were measured under other laws."""
    source: Source
    found: Integrals
    shares: Shares
    repeats: Shares
    anchored: bool
    with_misfit: Shares | None
    """The anchored shares, if the draws are theirs."""
    notices: list[str]

    def indices(self, level: float, usual: Indices | None) -> Indices:
        model, shares, found = self.model, self.shares, self.found
        closed = not (self.anchored or model.omitted)
        table = Tabulator(self.inputs.terms, shares, level, self.repeats, closed)
        notices = [*model.notices, *self.notices]
        rows = with_fixed([*self._of_mean(table), *self._of_noise(table, notices)], self.inputs)
        variance = float(shares.variance[0])
        modelled = found.mean.draws.variance[0] + found.noise.draws.mean[0]
        modelled = variance if self.anchored else modelled + max(model.misfit or 0, 0)
        notices += found.notices
        notices += on.trust(model, shares, self.source, self.anchored, level)
        notices += on.disagreement(model, self.balance, modelled) if self.balance else []
        notices += on.out_of_range(rows)
        dependent = self.inputs.dependence.tied if self.inputs.dependence else ()
        indices = Indices(rows, variance, level, notices, dependent, shares)
        if self.with_misfit:
            indices = indices.doubted(*on.poor_model(self.with_misfit.unexplained[0]))
        return as_supported(indices, model, self.inputs, self.source.q2, self.balance, usual)

    def _of_mean(self, table: Tabulator) -> Iterator[Row]:
        mean, method = self.found.functions[0], self.found.mean.method
        yield from table.term_rows("first", method, self._reach(mean, "first"))
        if not self.inputs.dependence:
            yield from table.pair_rows(method, mean)
            yield from table.higher_rows(method)
        yield from table.term_rows("total_mean", method, mean.variables)
        if self.inputs.shapley:
            yield from table.term_rows("shapley", method, self._reach(mean, "shapley"))

    def _reach(self, function: Integrand, kind: str) -> frozenset[str]:
        """An input that the function lacks still tells of those that it depends on."""
        own, joint = function.variables, self.inputs.dependence
        if not joint or "total" in kind:
            return own
        return own.union(*(tied for tied in joint.tied if own & set(tied)))

    def _of_noise(self, table: Tabulator, notices: list[str]) -> Iterator[Row]:
        model, found = self.model, self.found
        by_difference = self.source.name == "data" and model.misfit is None
        method = (found.mean if by_difference else found.noise).method
        method = "q2" if self.source.name == "q2" else "anchored" if self.anchored else method
        noise = table.row("noise_total", "noise", "noise", None, method)
        if method == "q2":
            yield noise
            return
        if self.with_misfit and model.misfit is None:
            noise = noise._replace(misfit=limits(self.with_misfit.unexplained, table.level)[1])
        for row in table.noise_rows(noise, found.functions[1].variables):
            if row.kind == "noise_first" and model.runs.seeds:
                row, on_seeds = noise_alone(model, row, table.level)
                notices.append(on_seeds)
            yield row
        yield from self._drivers(table, notices)
        if model.has_misfit_row:
            yield self._misfit_row(table, notices)

    def _drivers(self, table: Tabulator, notices: list[str]) -> list[Row]:
        function, (parts, _, method) = self.found.functions[1], self.found.noise
        kinds = driver_kinds(self.inputs.shapley)
        if not parts.variance[0] > 1e-18 * parts.mean[0] ** 2:
            return [Row(kind, term, method="undefined") for kind in kinds for term in table.terms]
        rows = [x for k in kinds for x in table.term_rows(k, method, self._reach(function, k))]
        with np.errstate(all="ignore"):
            uneven = straightened(parts.variance / (parts.variance + parts.mean**2))
        if len(function.variables) > 1 and limits(uneven, USUAL_LEVEL)[0] <= 0:
            notices.append(notice("noise_may_be_even"))
            rows = [x._replace(ci_low=0.0, ci_high=1.0) if x.method == method else x for x in rows]
        if self.with_misfit and on.may_explain_drivers(self.model, self.with_misfit):
            names = dict.fromkeys(row.term for row in rows if row.estimate > 0)
            notices.append(notice("drivers_may_be_misfit", names=list(names)))
            doubt = {"ci_low": 0.0, "ci_high": 1.0, "method": MAY_BE_MISFIT}
            rows = [x._replace(**doubt) if x.estimate > 0 else x for x in rows]  # type: ignore[arg-type]
        return rows

    def _misfit_row(self, table: Tabulator, notices: list[str]) -> Row:
        row = table.row("unexplained", "metamodel", "unexplained", None, "replicates")
        if (pooled := self.model.specification.pooled) and not self.with_misfit:
            margin = stats.norm.ppf((1 + table.level) / 2) * pooled.error
            most = self.shares.noise[0] * (1 - min(1 - pooled.share, 1) * np.exp(-margin))
            return row._replace(ci_high=most)
        if self.source.name == "model" and row.estimate < 0:
            notices.append(notice("misfit_below_zero", share=row.estimate))
            most = min(max(row.ci_high, -row.estimate), 1.0)
            return row._replace(estimate=0.0, ci_low=0.0, ci_high=most)
        return row
