"""Indices of a fitted joint model: Var Y = Var Y_m + E Y_d, plus any misfit."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from pyjointr.checks.q2 import leave_one_out_q2
from pyjointr.common.columns import Array
from pyjointr.errors import DataError, FitError
from pyjointr.execution.threads import one_blas_thread, together
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.separation import is_separated
from pyjointr.fitting.uncertainty import Errors
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import Joint
from pyjointr.laws.marginals import Law
from pyjointr.sensitivity.anchoring import anchor, may_misfit, overshoots, widening
from pyjointr.sensitivity.balance import Balance, balance
from pyjointr.sensitivity.boundary import boundary_errors
from pyjointr.sensitivity.indices import Indices, Row
from pyjointr.sensitivity.integration.integrands import (
    Integrand,
    Variances,
    mean_integrand,
    noise_integrand,
)
from pyjointr.sensitivity.integration.integrate import (
    Integral,
    Integration,
    each_version,
    integrate,
)
from pyjointr.sensitivity.intervals import DRAWS, Summariser, versions
from pyjointr.sensitivity.law_matching import bind, joint_in_runs
from pyjointr.sensitivity.misfit_rows import marked, spanning
from pyjointr.sensitivity.notices import disagreement, on_weights, out_of_range, poor_model, trust
from pyjointr.sensitivity.omitted_limits import allow_for, under_law
from pyjointr.sensitivity.recurring_seeds import noise_alone
from pyjointr.sensitivity.shares import Outside, Tabulator, shares
from pyjointr.sensitivity.support import as_supported
from pyjointr.sensitivity.tails import tame

_NOISE = "noise variance"
ESTIMATORS = ("auto", "anchored", "plug_in")


class _Integrals(NamedTuple):
    """Y_m and Y_d, and the decompositions of these and of sqrt(Y_d)."""

    mean: Integrand
    noise: Integrand
    parts: list[Integral]
    inputs: Inputs
    summariser: Summariser

    def tabulate(self, outside: Outside) -> Tabulator:
        mean, noise, sigma = self.parts
        draws = shares(mean.draws, noise.draws, sigma.draws, outside)
        repeats = shares(mean.repeats, noise.repeats, sigma.repeats, outside.estimate())
        if not draws.variance[0] > 0:
            raise FitError(
                "The model gives the output no variance under these laws. Check the laws."
            )
        return Tabulator(self.inputs, draws, repeats, self.summariser)


def model_indices(
    model: Fit,
    inputs: Inputs,
    plan: Integration = Integration(),  # noqa: B008
    level: float = 0.95,
    source: str = "model",
    q2: float | None = None,
    estimator: str = "auto",
    even: Balance | None = None,
) -> Indices:
    """`source` is where Var Y comes from: "model", "data", or "q2" (data, and noise 1 - Q2)."""
    if source != "model" and estimator == "anchored":
        raise DataError("estimator='anchored' needs variance='model', and cannot be `simple`.")
    with one_blas_thread():
        even = even or balance(model, inputs)
        q2 = even.q2(model, leave_one_out_q2(model)) if q2 is None else q2
        estimator = estimator if source == "model" else "plug_in"
        indices = _indices(model, inputs, plan, level, source, q2, estimator, even)
        indices = replace(indices, dependent=inputs.dependence.tied if inputs.dependence else ())
        return as_supported(indices, model, inputs, q2, even)


def column_variances(integrand: Integrand, model: Fit, inputs: Inputs, seed: int = 0) -> Variances:
    """The parts of the variance of every version of a function that has this model's inputs."""
    laws = tame(integrand, bind(model, inputs)[0], model.runs.table, "mean")[0]
    joint = joint_in_runs(inputs, model.runs)
    return each_version(integrand, laws, inputs.terms, seed, joint, inputs.shapley)


def _indices(
    model: Fit,
    inputs: Inputs,
    plan: Integration,
    level: float,
    source: str,
    q2: float,
    estimator: str,
    even: Balance,
) -> Indices:
    laws, notices = bind(model, inputs, even.is_mild)
    notices += on_weights(even)
    joint = joint_in_runs(inputs, model.runs)
    anchored = estimator == "anchored" or (estimator == "auto" and model.automatic)
    rng = np.random.default_rng(plan.seed)
    errors = model.uncertainty.draw(rng, DRAWS)
    if is_separated(model.runs, model.mean.family, model.last.mean):
        errors = errors._replace(mean=boundary_errors(model, np.random.default_rng([plan.seed, 4])))
    elif anchored:
        errors = errors._replace(mean=widening(model) * errors.mean)
    # A process pulls a factor's levels together, the more so the fewer runs each has.
    shrunk = model.mean.kind == "gp" and not model.runs.table.factors.keys().isdisjoint(laws)
    summariser = Summariser(level, rng.standard_normal(DRAWS), shrunk)
    anchoring = functools.partial(anchor, model, laws, joint, even, inputs.terms, plan.seed)
    (found, on_tails), held = together(
        lambda: _integrate(model, laws, joint, inputs, plan, errors, summariser),
        lambda: anchoring() if anchored else None,
    )
    integral = found.parts[1].draws.mean
    outside = plain = _outside(model, errors, source, q2, integral, even)

    if (
        estimator == "auto"
        and not anchored
        and overshoots(model, laws, joint, even, integral[0], plan.seed)
    ):
        anchored = True
        notices.append(
            "The fitted dispersion is at odds with the runs' own spread, so the indices take the "
            "noise from the runs. estimator='plug_in' gives the model's own."
        )
    wary = None
    if anchored or (estimator == "auto" and may_misfit(model)):
        apart = model.misfit is not None or bool(model.specification.pooled)
        wary = (held or anchoring()).applied(plain, integral)._replace(replicated=apart)
        outside = wary if anchored else plain
    table = found.tabulate(outside)
    rows, on_rows = _rows(model, found, table, source, anchored)
    if wary:
        allowing = found.tabulate(wary)
        if not anchored:
            rows = spanning(rows, _rows(model, found, allowing, source, True)[0])
        rows, on_misfit = marked(rows, model, allowing.draws, level)
        on_rows += on_misfit
    if model.omitted:
        variances = table.draws.variance[0], integral[0], found.parts[1].draws.variance[0]
        omitted, apart = under_law(model, joint), model.misfit is not None
        rows = list(allow_for(rows, omitted, inputs.terms, level, variances, apart))

    modelled = found.parts[0].draws.variance[0] + integral[0] + max(model.misfit or 0, 0)
    notices += [*on_rows, *on_tails, *trust(model, table.draws, source, q2, anchored)]
    notices += disagreement(model, even, table.draws.variance[0] if anchored else modelled)
    notices += out_of_range(rows)
    indices = Indices(
        tuple(rows), float(table.draws.variance[0]), level, [*model.notices, *notices]
    )
    return indices.doubted(*poor_model(allowing.draws.unexplained[0])) if wary else indices


def _integrate(
    model: Fit,
    laws: Mapping[str, Law],
    joint: Joint | None,
    inputs: Inputs,
    plan: Integration,
    errors: Errors,
    summariser: Summariser,
) -> tuple[_Integrals, list[str]]:
    beta = versions(model.mean.beta, errors.mean)
    gamma = versions(model.dispersion.beta, errors.dispersion)
    mean = mean_integrand(model.mean, beta)
    noise, sigma = (noise_integrand(model.mean, beta, model.dispersion, gamma, e) for e in (1, 0.5))
    mean_laws, mean_notices = tame(mean, laws, model.runs.table, "mean")
    noise_laws, noise_notices = tame(noise, laws, model.runs.table, _NOISE)
    over = functools.partial(integrate, terms=inputs.terms, plan=plan, joint=joint)
    parts = together(
        lambda: _finite(over(mean, mean_laws, second=True, shapley=inputs.shapley), "mean"),
        lambda: _finite(over(noise, noise_laws, second=False, shapley=inputs.shapley), _NOISE),
        lambda: _finite(over(sigma, noise_laws, second=False), _NOISE),
    )
    return _Integrals(mean, noise, parts, inputs, summariser), [*mean_notices, *noise_notices]


def _rows(
    model: Fit, found: _Integrals, table: Tabulator, source: str, anchored: bool
) -> tuple[list[Row], list[str]]:
    parts, level, notices = found.parts, found.summariser.level, list[str]()
    rows = list(table.mean_rows(found.mean, parts[0].method))
    if source == "q2":
        return [*rows, table.noise_row("q2")], notices
    by_difference = source == "data" and model.misfit is None
    method = "anchored" if anchored else parts[0 if by_difference else 1].method
    rows += list(table.bound_rows(found.noise, rows, table.noise_row(method)))
    if model.runs.seeds:
        i = next(i for i, row in enumerate(rows) if row.kind == "noise_first")
        rows[i], notice = noise_alone(model, rows[i], level)
        notices.append(notice)
    rows += _drivers(found, table, notices)
    if model.misfit is not None or (anchored and model.specification.pooled):
        row = table.misfit_row()
        if source == "model" and row.estimate < 0:
            notices.append(
                f"The replicates show no misfit: its raw estimate, {100 * row.estimate:.2g}%, is "
                "below zero by chance and is given as 0."
            )
            most = min(max(row.ci_high, -row.estimate), 1.0)
            row = row._replace(estimate=0.0, ci_low=0.0, ci_high=most)
        rows.append(row)
    elif pooled := model.specification.pooled:
        margin = stats.norm.ppf((1 + level) / 2) * pooled.error
        most = table.draws.noise[0] * (1 - min(1 - pooled.share, 1) * np.exp(-margin))
        rows.append(Row("unexplained", "metamodel", 0.0, 0.0, most, method="replicates"))
    return rows, notices


def _drivers(found: _Integrals, table: Tabulator, notices: list[str]) -> list[Row]:
    noise = found.parts[1]
    varies = noise.draws.variance[0] > 1e-18 * noise.draws.mean[0] ** 2
    rows = list(table.dispersion_rows(found.noise, noise.method, varies))
    if varies and len(found.noise.variables) > 1 and _may_be_constant(noise, table.summariser):
        notices.append(
            "The runs do not clearly show the noise's variance changing with the inputs, so "
            "they cannot say which inputs drive it."
        )
        return [
            r._replace(ci_low=0.0, ci_high=1.0) if r.method == noise.method else r for r in rows
        ]
    return rows


def _finite(result: Integral, what: str) -> Integral:
    if not np.isfinite(result.draws.mean[0] + result.draws.variance[0]):
        raise FitError(
            f"The fitted {what} is undefined, infinite or outside its range over part of the input "
            "laws. Keep the laws to where the formulas are defined, or use a log link."
        )
    return result


def _may_be_constant(noise: Integral, summariser: Summariser) -> bool:
    """Whether the interval of Var Y_d, as a share of E Y_d^2, reaches zero."""
    with np.errstate(all="ignore"):
        both = [
            part.variance / (part.variance + part.mean**2) for part in (noise.draws, noise.repeats)
        ]
    return summariser.limits(*both)[0] <= 0


def _outside(
    model: Fit, errors: Errors, source: str, q2: float, noise: Array, even: Balance
) -> Outside:
    level = np.exp(versions(np.zeros(()), errors.log_level))
    observed, factor = even.variance(model.runs.y), even.on_errors(model)
    return Outside(
        level=level,
        misfit=factor * versions(np.array(model.misfit or 0.0), errors.misfit),
        variance=None
        if source == "model"
        else observed * np.exp(versions(np.zeros(()), errors.log_variance)),
        residual=(1 - q2) * observed * level * noise / noise[0] if source == "q2" else None,
        replicated=model.misfit is not None,
    )
