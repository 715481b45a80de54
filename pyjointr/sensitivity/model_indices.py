"""Indices of a fitted joint model: Var Y = Var Y_m + E Y_d, plus any misfit."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import stats

from pyjointr.checks.q2 import leave_one_out_q2
from pyjointr.common.columns import Array
from pyjointr.errors import FitError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.uncertainty import Errors
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.marginals import Law
from pyjointr.sensitivity.indices import Indices, Row
from pyjointr.sensitivity.integration.integrands import (
    Integrand,
    Terms,
    mean_integrand,
    noise_integrand,
)
from pyjointr.sensitivity.integration.integrate import Integral, Integration, integrate
from pyjointr.sensitivity.intervals import DRAWS, Summariser, versions
from pyjointr.sensitivity.law_matching import bind
from pyjointr.sensitivity.omitted_limits import allow_for
from pyjointr.sensitivity.recurring_seeds import noise_alone
from pyjointr.sensitivity.shares import Outside, Shares, Tabulator, shares
from pyjointr.sensitivity.support import as_supported
from pyjointr.sensitivity.tails import tame
from pyjointr.tables.runs import has_replicates

_POOR_Q2 = 0.5


def model_indices(
    model: Fit,
    inputs: Inputs,
    plan: Integration = Integration(),  # noqa: B008
    level: float = 0.95,
    source: str = "model",
    q2: float | None = None,
) -> Indices:
    """`source` is where Var Y comes from: "model", "data", or "q2" (data, and noise 1 - Q2)."""
    with one_blas_thread():
        q2 = leave_one_out_q2(model) if q2 is None else q2
        indices = _indices(model, inputs, plan, level, source, q2)
        return as_supported(indices, model.runs, inputs, q2)


def _indices(
    model: Fit, inputs: Inputs, plan: Integration, level: float, source: str, q2: float
) -> Indices:
    (laws, notices), terms = bind(model, inputs), inputs.terms
    rng = np.random.default_rng(plan.seed)
    errors = model.uncertainty.draw(rng, DRAWS)
    beta = versions(model.mean.beta, errors.mean)
    gamma = versions(model.dispersion.beta, errors.dispersion)
    mean = mean_integrand(model.mean, beta)
    noise, sigma = (noise_integrand(model.mean, beta, model.dispersion, gamma, e) for e in (1, 0.5))

    mean_laws, mean_notices = tame(mean, laws, model.runs.table, "mean")
    noise_laws, noise_notices = tame(noise, laws, model.runs.table, "noise variance")
    parts = [
        _finite(mean, mean_laws, terms, plan, "mean"),
        _finite(noise, noise_laws, terms, plan, "noise variance"),
        _finite(sigma, noise_laws, terms, plan, "noise variance"),
    ]
    outside = _outside(model, errors, source, q2, parts[1].draws.mean)
    fixed = Outside(*(x[:1] if isinstance(x, np.ndarray) else x for x in outside))  # type: ignore[arg-type]
    draws = shares(parts[0].draws, parts[1].draws, parts[2].draws, outside)
    repeats = shares(parts[0].repeats, parts[1].repeats, parts[2].repeats, fixed)
    if not draws.variance[0] > 0:
        raise FitError("The model gives the output no variance under these laws. Check the laws.")
    table = Tabulator(terms, draws, repeats, Summariser(level, rng.standard_normal(DRAWS)))

    rows = list(table.mean_rows(mean, parts[0].method))
    if source == "q2":
        rows.append(table.noise_row("q2"))
    else:
        by_difference = source == "data" and model.misfit is None
        method = parts[0 if by_difference else 1].method
        rows += list(table.bound_rows(noise, rows, table.noise_row(method)))
        if model.runs.seeds:
            i = next(i for i, row in enumerate(rows) if row.kind == "noise_first")
            rows[i], notice = noise_alone(model, rows[i], level)
            notices.append(notice)
        varies = parts[1].draws.variance[0] > 1e-18 * parts[1].draws.mean[0] ** 2
        drivers = list(table.dispersion_rows(noise, parts[1].method, varies))
        if varies and len(noise.variables) > 1 and _may_be_constant(parts[1], table.summariser):
            fitted = parts[1].method
            drivers = [
                r._replace(ci_low=0.0, ci_high=1.0) if r.method == fitted else r for r in drivers
            ]
            notices.append(
                "The runs do not clearly show the noise's variance changing with the inputs, so "
                "they cannot say which inputs drive it."
            )
        rows += drivers
        if model.misfit is not None:
            row = table.misfit_row()
            if source == "model" and row.estimate < 0:
                notices.append(
                    f"The replicates show no misfit: its raw estimate, {row.estimate:.2g}, is "
                    "below zero by chance and is given as 0."
                )
                row = row._replace(
                    estimate=0.0, ci_low=0.0, ci_high=max(row.ci_high, -row.estimate)
                )
            rows.append(row)
        elif pooled := model.specification.pooled:
            margin = stats.norm.ppf((1 + level) / 2) * pooled.error
            most = draws.noise[0] * (1 - min(1 - pooled.share, 1) * np.exp(-margin))
            rows.append(Row("unexplained", "metamodel", 0.0, 0.0, most, method="replicates"))

    if model.omitted:
        variances = draws.variance[0], parts[1].draws.mean[0], parts[1].draws.variance[0]
        rows = list(allow_for(rows, model.omitted, terms, level, variances))

    modelled = parts[0].draws.variance[0] + parts[1].draws.mean[0] + max(model.misfit or 0, 0)
    notices += [*mean_notices, *noise_notices, *_trust(model, draws, source, q2)]
    notices += [*_disagreement(model, modelled), *_out_of_range(rows)]
    return Indices(tuple(rows), float(draws.variance[0]), level, [*model.notices, *notices])


def _finite(
    integrand: Integrand, laws: Mapping[str, Law], terms: Terms, plan: Integration, what: str
) -> Integral:
    result = integrate(integrand, laws, terms, plan, second=what == "mean")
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


def _outside(model: Fit, errors: Errors, source: str, q2: float, noise: Array) -> Outside:
    level = np.exp(versions(np.zeros(()), errors.log_level))
    observed = np.var(model.runs.y, ddof=1)
    return Outside(
        level=level,
        misfit=versions(np.array(model.misfit or 0.0), errors.misfit),
        variance=None
        if source == "model"
        else observed * np.exp(versions(np.zeros(()), errors.log_variance)),
        residual=(1 - q2) * observed * level * noise / noise[0] if source == "q2" else None,
        replicated=model.misfit is not None,
    )


def _trust(model: Fit, draws: Shares, source: str, q2: float) -> Iterator[str]:
    runs, noise, unexplained = model.runs, draws.noise[0], draws.unexplained[0]
    if source == "q2":
        yield (
            "The noise index is 1 - Q2, so it includes the model's misfit. The other shares are of "
            "the variance of the data, and need not sum to 1 with it."
        )
    elif model.misfit is None:
        reason = "Without replicates,"
        if model.specification.pooled:
            reason = "The few replicates show no clear misfit, so all residuals were used and"
        elif has_replicates(runs):
            reason = "This fit does not use the replicates (method='stable' can), so"
        elif runs.inputs and runs.sites.spare:
            reason = f"With only {runs.sites.spare} spare replicates,"
        nugget = model.mean.nugget_share
        beside = "" if nugget is None else f", and the nugget's share is {nugget:.3f}"
        yield (
            f"{reason} the noise index ({noise:.3f}) includes the model's misfit; "
            f"1 - Q2 is {1 - q2:.3f}{beside}. Replicates at enough sites tell the two apart."
        )
    elif unexplained > 0.05:
        yield (
            f"The model misses {unexplained:.0%} of the variance. That is misfit, not noise. "
            "It may belong to any input or interaction, beyond the intervals and "
            "bounds shown. A richer model would assign it."
        )
    if q2 < _POOR_Q2:
        known = model.misfit is not None and q2 > 0.8 * (1 - noise) - 0.02
        cause = (
            "The replicates show that the rest is mostly noise."
            if known
            else (
                "Either the simulator is mostly noise, or the model is poor and so are its indices."
            )
        )
        yield f"Q2 is low ({q2:.2f}): the mean predicts under half of the variance. {cause}"
    if np.any(runs.prior != 1):
        yield (
            "The indices are those of a run with a prior weight of 1 (one trial, if binomial)."
            if source == "model"
            else "Var Y is that of the runs, so the indices are for their mix of prior weights."
        )


def _disagreement(model: Fit, modelled: float) -> Iterator[str]:
    runs = model.runs
    ratio = modelled / np.var(runs.y, ddof=1)
    chance = 3 * np.linalg.norm(model.uncertainty.variance)
    if np.all(runs.prior == 1) and abs(np.log(ratio)) > max(0.2, min(chance, 0.5)):
        yield (
            f"Var Y is {modelled:.4g} by the model and the laws, but {modelled / ratio:.4g} in the "
            "data. This disagreement means that the runs do not follow the laws, that inputs are "
            "dependent, or that the model is poor."
        )


def _out_of_range(rows: list[Row]) -> Iterator[str]:
    outside = [row for row in rows if row.estimate < -5e-4 or row.estimate > 1 + 5e-4]
    if outside:
        names = ", ".join(f"{row.kind} of {row.term}" for row in outside[:5])
        yield f"Sampling error puts some estimates outside [0, 1]; they are not clipped: {names}."
