"""A model's draws, through the integrals and the estimator, to draws of its shares."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.errors import FitError
from pyjointr.execution.threads import together
from pyjointr.laws.inputs import Inputs
from pyjointr.notices import Notice
from pyjointr.sensitivity.allotment import allot
from pyjointr.sensitivity.draws import ModelDraws
from pyjointr.sensitivity.estimator import Budget, Shares, added, budget, shares
from pyjointr.sensitivity.integration.integrands import (
    Integrand,
    Terms,
    Variances,
    mean_integrand,
    noise_integrand,
)
from pyjointr.sensitivity.integration.integrate import Integral, Integration, integrate
from pyjointr.sensitivity.intervals import DRAWS, straightened, versions
from pyjointr.sensitivity.omitted import omitted_parts
from pyjointr.sensitivity.tails import fenced

_NOISE = "noise variance"


class Integrals(NamedTuple):
    """Y_m and Y_d, and the decompositions of these and of sqrt(Y_d)."""

    functions: tuple[Integrand, Integrand]
    mean: Integral
    noise: Integral
    sigma: Integral
    notices: list[Notice]


class Source(NamedTuple):
    """Where Var Y comes from: "model", "data", or "q2" (the data, with a noise of 1 - Q2)."""

    name: str
    observed: float
    q2: float


def integrals(draws: ModelDraws, inputs: Inputs, plan: Integration) -> Integrals:
    model, population, table = draws.model, draws.population, draws.model.runs.table
    mean = mean_integrand(model.mean, draws.beta)
    noise, sigma = (
        noise_integrand(model.mean, draws.beta, model.dispersion, draws.gamma, exponent)
        for exponent in (1, 0.5)
    )
    mean_laws, on_mean = fenced(mean, population.laws, table, "mean")
    noise_laws, on_noise = fenced(noise, population.laws, table, _NOISE)
    over = functools.partial(integrate, terms=inputs.terms, plan=plan, joint=population.joint)
    of_mean, of_noise, of_sigma = together(
        lambda: _finite(over(mean, mean_laws, second=True, shapley=inputs.shapley), "mean"),
        lambda: _finite(over(noise, noise_laws, second=False, shapley=inputs.shapley), _NOISE),
        lambda: _finite(over(sigma, noise_laws, second=False), _NOISE),
    )
    return Integrals((mean, noise), of_mean, of_noise, of_sigma, [*on_mean, *on_noise])


def model_shares(
    draws: ModelDraws, found: Integrals, terms: Terms, source: Source
) -> tuple[Shares, Shares]:
    """The estimate with its draws, and the estimate from each repetition of the integrals."""
    rng = np.random.default_rng([draws.seed, 3])
    noise, misfit = draws.noise_and_misfit(found.noise.draws.mean)
    allotted = _allotted(draws, misfit, terms, rng)
    observed = source.observed * np.exp(versions(0.0, draws.errors.log_variance))
    parts = budget(found.mean.draws, noise, misfit, allotted)
    parts = _on_source(parts, source, observed, draws.model.misfit is not None)
    if not parts.variance[0] > 0:
        raise FitError("The model gives the output no variance under these laws. Check the laws.")
    parts, dispersion = _with_omitted(parts, found.noise.draws, draws, terms, rng)
    drawn = shares(parts, dispersion, found.sigma.draws)

    # Each repetition of the integrals, with all else at its estimate, shows their own error.
    level = noise[:1]
    if draws.mean_square is None:
        level = level * found.noise.repeats.mean / found.noise.draws.mean[0]
    allotted = allotted and Variances(*(part[..., :1] for part in allotted))
    parts = budget(found.mean.repeats, level, misfit[:1], allotted)
    parts = _on_source(parts, source, observed[:1], draws.model.misfit is not None)
    repeats = shares(parts, found.noise.repeats, found.sigma.repeats)
    student = np.r_[0, rng.standard_t(len(repeats.variance) - 1, DRAWS)]
    pairs = zip(drawn, repeats, strict=True)
    settled = Shares(*(straightened(x) + _error(y) * student for x, y in pairs))
    return settled._replace(variance=drawn.variance[: 1 + DRAWS]), repeats


def _error(repeats: Array) -> Array:
    """The standard error of the mean over the last axis."""
    with np.errstate(all="ignore"):
        spread = np.std(repeats, axis=-1, ddof=1, keepdims=True)
    return np.nan_to_num(spread) / np.sqrt(repeats.shape[-1])


def _allotted(
    draws: ModelDraws, misfit: Array, terms: Terms, rng: np.random.Generator
) -> Variances | None:
    """a_u M. Misfit that has its own line of the budget moves only the estimates of the totals."""
    if draws.metric is None:
        return None
    amount = np.maximum(misfit[: 1 + DRAWS], 0)
    amount[1:] *= rng.uniform(0, 2, DRAWS)  # a term's part may be nothing, or twice as much
    amounts = versions(amount[0], amount[1:] - amount[0])
    unit = allot(draws.metric, draws.model.runs.table.columns, terms, rng)
    parts = Variances(*(share * amounts for share in unit))
    if not draws.model.has_misfit_row:
        return parts
    own = Variances(*(0 * part[..., 0] for part in parts))
    own = own._replace(total=parts.total[:, 0] - parts.first[:, 0])
    both = zip(own, parts, strict=True)
    return Variances(*(versions(x, y[..., 1 : 1 + DRAWS] - x[..., None]) for x, y in both))


def _with_omitted(
    parts: Budget, dispersion: Variances, draws: ModelDraws, terms: Terms, rng: np.random.Generator
) -> tuple[Budget, Variances]:
    """What the mean left out has passed for noise, unless replicates measure that."""
    if not draws.omitted:
        return parts, dispersion
    in_mean, in_noise = (
        Variances(*(versions(0 * x[..., 0], x) for x in omitted_parts(tests, terms, rng)))
        for tests in ([x for x in draws.omitted if x.role == r] for r in ("mean", "dispersion"))
    )
    # The tests' unit is the residual variance, and so goes with its draws.
    residual = np.abs(parts.noise + np.maximum(parts.misfit, 0))
    in_mean = Variances(*(x * residual / (residual[0] or 1) for x in in_mean))
    noise = parts.noise if draws.model.misfit is not None else parts.noise - in_mean.variance
    in_mean = in_mean._replace(variance=in_mean.first.sum(axis=0) + in_mean.second.sum(axis=0))
    parts = parts._replace(inputs=added(parts.inputs, in_mean), noise=noise)
    return parts, added(dispersion, in_noise)


def _on_source(parts: Budget, source: Source, observed: Array, replicated: bool) -> Budget:
    """With the data's variance, the noise or else the misfit is what the rest leaves of it."""
    if source.name == "model":
        return parts
    left, parts = observed - parts.inputs.variance, parts._replace(variance=observed)
    if source.name == "q2":
        relative = parts.noise / parts.noise[0] if len(observed) > 1 else 1.0
        return parts._replace(noise=(1 - source.q2) * source.observed * relative + 0 * left)
    return parts._replace(misfit=left - parts.noise) if replicated else parts._replace(noise=left)


def _finite(result: Integral, what: str) -> Integral:
    if not np.isfinite(result.draws.mean[0] + result.draws.variance[0]):
        raise FitError(
            f"The fitted {what} is undefined, infinite or outside its range over part of the input "
            "laws. Keep the laws to where the formulas are defined, or use a log link."
        )
    return result
