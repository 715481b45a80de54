"""Joint draws of a fitted model's own error, whatever its kind. Every interval comes from them.

A draw of the mean has four parts:

1. the coefficients, with their sampling error and their smoothing bias;
2. with the chance that it is the better one, the step to a candidate that lost;
3. the terms that selection left out;
4. the misfit, a rough random field.

A draw of the noise is the dispersion under its own drawn coefficients, at the drawn level rho R.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from pyjointr.common import tuning
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.fit import Fit, Omission
from pyjointr.fitting.separation import is_separated
from pyjointr.fitting.uncertainty import Errors, Uncertainty, unit_groups, units
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import Joint, joint_points
from pyjointr.laws.marginals import Law
from pyjointr.sensitivity.balance import Balance, balance
from pyjointr.sensitivity.boundary import boundary_errors
from pyjointr.sensitivity.intervals import DRAWS, versions
from pyjointr.sensitivity.law_matching import coded_laws, joint_in_runs, law_in_runs
from pyjointr.sensitivity.linearised import Projection
from pyjointr.sensitivity.neighbours import Metric, misfit_metric, thinned
from pyjointr.sensitivity.omitted import under_law
from pyjointr.sensitivity.residuals import (
    has_plenty_of_replicates,
    mean_square,
    noise_part,
    squared_residuals,
    untuned_share,
)

_POINTS = 4096


class Population(NamedTuple):
    """The laws of the model's inputs, and how the runs lie beside them."""

    laws: dict[str, Law]
    joint: Joint | None
    balance: Balance

    def points(self, seed: int, count: int = _POINTS) -> Columns:
        u = qmc.Sobol(max(len(self.laws), 1), seed=seed).random(count) + 2.0**-31
        return joint_points(dict(sorted(self.laws.items())), self.joint, u[:, : len(self.laws)])


@dataclass(frozen=True, eq=False)
class ModelDraws:
    """Each array has `versions` along its last axis."""

    model: Fit
    population: Population
    seed: int
    beta: Array
    gamma: Array
    """The coefficients of the mean and of the dispersion."""
    errors: Errors
    omitted: list[Omission]
    measured_misfit: Array
    """By replicates, or else zero."""
    mean_square: Array | None = None
    """R, or the noise alone if there is no `rho`. None leaves that to the fitted dispersion."""
    rho: Array | None = None
    metric: Metric | None = None
    """That of the misfit's field. None if no misfit is to be allotted."""
    noise_factor: Array | float = 1.0
    """Takes the anchored noise from the laws that it was measured under to `population`."""

    def noise_and_misfit(self, integral: Array) -> tuple[Array, Array]:
        """Their variances over the laws, given the `integral` E Y_d of the fitted dispersion."""
        whole, factor = self.mean_square, self.noise_factor
        if whole is None:
            whole, factor = integral * np.exp(versions(0.0, self.errors.log_level)), 1.0
        if self.rho is None:
            return whole * factor, self.measured_misfit
        # Without replicates the dispersion is fitted to noise and misfit together: it sizes both.
        of_misfit = factor if self.model.misfit is None else 1.0
        return whole * self.rho * factor, whole * (1 - self.rho) * of_misfit


def draws_of(model: Fit, inputs: Inputs, seed: int = 0) -> ModelDraws:
    """Where other stages get their draws. They are those of the anchored indices."""
    return anchored_draws(model, population_of(model, inputs), seed)


def population_of(model: Fit, inputs: Inputs, even: Balance | None = None) -> Population:
    """With a law for every input of the runs, as a term that was left out may have any."""
    known = {x: law_in_runs(x, inputs, model.runs) for x in inputs.laws if x in model.runs.inputs}
    joint = joint_in_runs(inputs, model.runs)
    return Population(known | coded_laws(model, inputs), joint, even or balance(model, inputs))


def plug_in_draws(model: Fit, population: Population, seed: int) -> ModelDraws:
    """Of the model as it was fitted."""
    return _draws(model, population, seed, model.uncertainty, model.mean.beta)


def anchored_draws(model: Fit, population: Population, seed: int) -> ModelDraws:
    """Of the simulator: the model, held to its runs. A given formula keeps its coefficients."""
    runs, even, rng = model.runs, population.balance, np.random.default_rng([seed, 2])
    lopsided = even.stands and runs.lopsided
    weights = 1 / runs.sites.counts[runs.sites.index] if lopsided else np.ones(model.n)
    weights = weights / weights.mean() if even.weights is None else even.weights
    some, rows = thinned(model, once=lopsided)
    metric, squares = misfit_metric(some)[0], squared_residuals(model)[0]
    within = model.misfit is not None and (
        has_plenty_of_replicates(model) or not even.stands or not metric
    )
    group = unit_groups(units(runs, model.misfit is not None, model.dispersion))

    uncertainty, beta, rivals = model.uncertainty, model.mean.beta, np.zeros(1)
    if model.automatic and not is_separated(runs, model.mean.family, model.last.mean):
        projection = Projection.of(model, weights * runs.prior)
        rivals = _steps_to_rivals(projection, rng)
        if even.stands:
            beta, uncertainty = one_step(projection, squares, group)
    square = None
    if even.stands:
        # An observed law is these very runs, and so has nothing to tell them.
        observed = population.joint and population.joint.source == "runs"
        square = mean_square(model, within, weights, None if observed else population.points(seed))
        if not within:
            square = square._replace(value=square.value / untuned_share(model, metric))
        uncertainty = replace(uncertainty, level=np.bincount(group, square.influence))
    found = _draws(model, population, seed, uncertainty, beta, rivals)
    return replace(
        found,
        mean_square=square and square.value * np.exp(versions(0.0, found.errors.log_noise)),
        rho=noise_part(some, metric, squares[rows], rng) if metric and not within else None,
        metric=metric,
    )


def one_step(projection: Projection, squares: Array, group: Array) -> tuple[Array, Uncertainty]:
    """The coefficients after a part of a least-squares step on the residuals, and their influences.

    A fit that is penalised, or weighted by precision, leaves some of the mean in its residuals.
    That biases V_u in the first order, and after the whole step only in the second.
    """
    model, size = projection.model, tuning.STEP
    mean, runs, uncertainty = model.mean, model.runs, model.uncertainty
    residuals = runs.y - model.last.mean.fitted
    step = projection(residuals)

    own = projection.by_group(np.sign(residuals) * np.sqrt(squares / runs.prior), group)

    def loss(size: float) -> float:
        eta = mean.layout.evaluate(runs.table.columns, model.n, mean.beta + size * step)
        with np.errstate(all="ignore"):
            return float(projection.weights @ (runs.y - mean.family.mu(eta)) ** 2)

    # Under a link, the linearisation may not reach so far.
    while size and not mean.family.is_linear and not loss(size) <= loss(size / 2):
        size = size / 2 if size > 0.01 else 0.0
    influence = uncertainty.mean + size * (own - uncertainty.mean @ projection.hat.T)
    return mean.beta + size * step, replace(uncertainty, mean=influence)


def _steps_to_rivals(projection: Projection, rng: np.random.Generator) -> Array:
    """For each draw, the change in the coefficients that comes nearest to its candidate."""
    rivals = projection.model.rivals
    chances = [rival.chance for rival in rivals]
    steps = [*(projection(rival.gap) for rival in rivals), 0 * projection.model.mean.beta]
    return np.array(steps).T[:, np.searchsorted(np.cumsum(chances), rng.random(DRAWS))]


def _draws(
    model: Fit,
    population: Population,
    seed: int,
    uncertainty: Uncertainty,
    beta: Array,
    rivals: Array | float = 0.0,
) -> ModelDraws:
    errors = uncertainty.draw(np.random.default_rng(seed), DRAWS)
    if is_separated(model.runs, model.mean.family, model.last.mean):
        errors = errors._replace(mean=boundary_errors(model, np.random.default_rng([seed, 4])))
    return ModelDraws(
        model,
        population,
        seed,
        versions(beta, errors.mean + rivals),
        versions(model.dispersion.beta, errors.dispersion),
        errors,
        under_law(model, population.joint),
        population.balance.on_errors(model) * versions(model.misfit or 0.0, errors.misfit),
    )
