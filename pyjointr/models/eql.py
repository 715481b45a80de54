"""The extended quasi-likelihood loop: fit mean and dispersion in turn until neither moves.

One round maps the log variances that weight the mean to new ones. The joint fit is a fixed point
of that map, so damping and extrapolating the steps changes the path and not the result.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyjointr.data.table import Array
from pyjointr.errors import FitError
from pyjointr.models.component import Component, Step
from pyjointr.models.noise import dispersion_response, misfit
from pyjointr.models.path import Path
from pyjointr.models.runs import Runs
from pyjointr.predictors.families import Family

METHODS = ("stable", "reml", "classic")

# mgcv's own stopping rule leaves its fits uncertain to about this, on the log scale. A loop that
# no longer improves below it has converged as far as its components can.
_RESOLUTION = 1e-3
_NEAR = 0.03
_PATIENCE = 40


@dataclass(frozen=True, eq=False)
class Problem:
    runs: Runs
    family: Family
    mean: Component
    dispersion: Component
    method: str
    replicated: bool
    """Whether the dispersion is learnt from the spread within sites."""
    constant: bool
    """Whether the dispersion is a constant."""
    tuned: bool
    """Whether a component searches for tuning parameters, so that its start can matter."""


@dataclass(frozen=True, eq=False)
class Round:
    """The two fits of one round, and what they were given."""

    mean: Step
    weights: Array
    dispersion: Step
    d: Array
    d_weights: Array
    variances: Array
    """Each run's variance about the fitted mean, over v(mu): phi / prior, plus any misfit."""
    log_variances: Array
    """What the next round's weights come from."""


@dataclass(frozen=True, eq=False)
class Outcome:
    last: Round
    iterations: int
    failure: str | None
    """Why the loop has not converged; None if it has."""


def alternate(problem: Problem, tolerance: float, max_iterations: int) -> Outcome:
    """Run the loop. An error after the first round ends it, unconverged, at the last good fit."""
    y, family = problem.runs.y, problem.family
    start = np.zeros(len(y))
    if problem.method == "classic" and not family.has_known_scale:
        # The search for the least GCV has an absolute tolerance, so its units must not be extreme.
        start += np.log(np.var(y) / family.v(np.mean(y, keepdims=True)))
    last = _round(problem, start, None, fresh=True)
    if problem.constant and not family.has_known_scale and last.mean.converged:
        return Outcome(last, 1, None)  # equal weights cancel from the mean's fit
    outcome = _iterate(problem, last, 1, tolerance, max_iterations)
    if not outcome.failure or outcome.iterations == max_iterations:
        return outcome

    # A full first step can leap past a proper solution, towards a zero variance. Creep instead.
    last, rounds, change = _round(problem, start, None, fresh=True, pace=0), 1, np.inf
    while change > 0.01 and rounds < max_iterations // 2 and not _has_collapsed(problem, last):
        before, rounds = last.log_variances, rounds + 1
        last = _round(problem, before, last, fresh=False, pace=0.5)
        change = np.max(np.abs(last.log_variances - before))
    return _iterate(problem, last, rounds, tolerance, max_iterations)


def _has_collapsed(problem: Problem, last: Round) -> bool:
    phi = last.dispersion.fitted
    return problem.method != "stable" and bool(phi.min() < 1e-12 * phi.mean())


def _iterate(
    problem: Problem, last: Round, done: int, tolerance: float, max_iterations: int
) -> Outcome:
    path = Path(last.log_variances)
    # Warm searches are several times faster, but can stay in a local optimum. So the loop ends
    # with searches from mgcv's own start: `stable` needs one to agree, the others a fixed point.
    checks = 0 if not problem.tuned or tolerance > _RESOLUTION else 3
    fresh = False
    for iteration in range(done + 1, max_iterations + 1):
        if iteration == _PATIENCE and problem.method == "stable":
            # Tuning that jumps between two optima leaves the loop no fixed point. Either will do.
            problem.mean.hold()
            problem.dispersion.hold()
            path, checks, fresh = Path(last.log_variances), 0, False
        try:
            last = _round(problem, path.point, last, fresh)
        except FitError as error:
            return Outcome(last, iteration - 1, str(error))
        if _has_collapsed(problem, last):
            return Outcome(last, iteration, "The dispersion has collapsed to zero at some runs.")
        change = path.advance(last.log_variances)
        settled = change < tolerance or (path.stalled and change < _RESOLUTION)
        doubtful = problem.method != "stable" or not (last.mean.firm and last.dispersion.firm)
        if fresh and problem.method == "stable":
            fresh, checks = False, (checks - 1) * (change > _NEAR)
            path.restart()
        elif checks and doubtful and not fresh and change < _NEAR:
            fresh = True
            path.restart()
        elif settled:
            if last.mean.converged and last.dispersion.converged:
                return Outcome(last, iteration, None)
            if path.stalled:
                return Outcome(last, iteration, "R's own iterations did not converge.")
    return Outcome(last, max_iterations, f"The weights still change by {path.change:.2g} a round.")


def _round(
    problem: Problem, log_variances: Array, last: Round | None, fresh: bool, pace: float = 1
) -> Round:
    runs, family = problem.runs, problem.family
    weights = runs.prior * np.exp(-log_variances)
    mean = problem.mean.fit(runs.y, weights, fresh=fresh)
    d, d_weights = dispersion_response(runs, family, mean, problem.method, problem.replicated)
    if pace < 1:
        d = _towards(d, d_weights, last.dispersion.fitted if last else None, pace)
    if last and np.array_equal(d, last.d):
        dispersion = last.dispersion
    else:
        dispersion = _fit_dispersion(problem.dispersion, d, d_weights, last, fresh)
    phi = dispersion.fitted
    if not (np.isfinite(phi).all() and phi.min() > 0):
        raise FitError("The fitted dispersion is not positive at every run. Use the log link.")

    variances = phi / runs.prior
    if problem.replicated and not problem.constant and not mean.held_out:
        v, sites = family.v(mean.fitted), runs.sites
        missed = max(misfit(runs, mean, phi * v).value, 0) / v.mean()
        # A site's runs share its misfit, so it does not average out over them.
        variances = variances + missed * sites.sum(runs.prior)[sites.index] / runs.prior
    target = variances * runs.prior
    if problem.method == "stable" or mean.held_out:
        # Keeps a run from gaining weight, shrinking its residual and so gaining more.
        floor = min(0.5, 40 / len(runs))
        if mean.held_out and not problem.replicated:
            # Large leave-one-out residuals may be misfit, which a large nugget would make worse.
            floor = 2
        target = (target + floor * np.mean(target)) / (1 + floor)
    in_effect = weights if mean.weights is None else mean.weights
    return Round(mean, in_effect, dispersion, d, d_weights, variances, np.log(target))


def _fit_dispersion(
    component: Component, d: Array, weights: Array, last: Round | None, fresh: bool
) -> Step:
    """Fit d; where Gamma scoring overshoots, get there by way of responses nearer the last fit."""
    try:
        step = component.fit(d, weights, fresh=fresh)
        if step.converged:
            return step
    except FitError:
        pass
    phi = last.dispersion.fitted if last else None
    for _ in range(10):
        phi = component.fit(_towards(d, weights, phi, 0.3), weights, fresh=False).fitted
    return component.fit(d, weights, fresh=False)


def _towards(d: Array, weights: Array, phi: Array | None, pace: float) -> Array:
    """A response whose score at phi is `pace` times that of d, so the fixed point is the same."""
    start = np.average(d, weights=weights) if phi is None else phi
    return start + pace * (d - start)


def extended_quasi_likelihood(runs: Runs, family: Family, mu: Array, phi: Array) -> float:
    """Nelder and Pregibon's Q+, with their 1/6 where v(y) would be zero."""
    y, prior = runs.y, runs.prior
    if family.variance_power != 0:
        y = np.where(y == 0, 1 / (6 * prior), y)
    if family.variance_power is None:
        y = np.clip(np.where(y == 1, 1 - 1 / (6 * prior), y), 1e-12, 1 - 1e-12)
    deviance = prior * family.deviance(runs.y, mu) / phi
    return float(-0.5 * np.sum(deviance + np.log(2 * np.pi * phi * family.v(y) / prior)))
