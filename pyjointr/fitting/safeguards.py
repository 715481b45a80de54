"""What keeps the EQL loop from collapsing or overshooting."""

import contextlib

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.errors import FitError
from pyjointr.fitting.component import Component, Step
from pyjointr.fitting.lack_of_fit import misfit
from pyjointr.fitting.problem import Problem, Round

_FLOOR_RUNS, _MOST_FLOOR = 40, 0.5
"""The weights' floor is as if 40 more runs had the average variance, so it fades as runs grow."""
_PROCESS_FLOOR = 2
"""Large leave-one-out residuals may be misfit, which a large nugget would make worse."""
_COLLAPSED = 1e-12
"""A dispersion this far below its average is rounding error."""
_SHORT_STEPS, _SHORT_PACE = 10, 0.3
"""So many steps of this length cover 97% of the way."""


def starting_log_variances(problem: Problem) -> Array:
    """Equal ones. The search for the least GCV has an absolute tolerance, so it needs a scale."""
    y, family = problem.runs.y, problem.family
    free = not (family.has_known_scale or family.is_extended or problem.unweighted)
    if problem.method == "classic" and free:
        return np.zeros(len(y)) + np.log(np.var(y) / family.v(np.mean(y, keepdims=True)))
    return np.zeros(len(y))


def run_variances(problem: Problem, mean: Step, phi: Array) -> Array:
    """Each run's variance about the fitted mean, over v(mu): phi / prior, plus any misfit."""
    runs, sites = problem.runs, problem.runs.sites
    if not (np.isfinite(phi).all() and phi.min() > 0):
        raise FitError("The fitted dispersion is not positive at every run. Use the log link.")
    if not problem.replicated or problem.constant or mean.held_out:
        return phi / runs.prior
    v = problem.family.v(mean.fitted)
    missed = max(misfit(runs, mean, phi * v).value, 0) / v.mean()
    # A site's runs share its misfit, so it does not average out over them.
    return phi / runs.prior + missed * sites.sum(runs.prior)[sites.index] / runs.prior


def floored(problem: Problem, mean: Step, variances: Array) -> Array:
    """Keeps a run from gaining weight, shrinking its residual and so gaining more."""
    if problem.method != "stable" and not mean.held_out:
        return variances
    floor = min(_MOST_FLOOR, _FLOOR_RUNS / len(variances))
    if mean.held_out and not problem.replicated:
        floor = _PROCESS_FLOOR
    return (variances + floor * np.mean(variances)) / (1 + floor)


def has_collapsed(problem: Problem, last: Round) -> bool:
    phi = last.dispersion.fitted
    return problem.method != "stable" and bool(phi.min() < _COLLAPSED * phi.mean())


def fit_dispersion(
    component: Component, d: Array, weights: Array, last: Round | None, fresh: bool
) -> Step:
    """Fit d; where Gamma scoring overshoots, get there by way of responses nearer the last fit."""
    with contextlib.suppress(FitError):
        step = component.fit(d, weights, fresh=fresh)
        if step.converged:
            return step
    phi = last.dispersion.fitted if last else None
    for _ in range(_SHORT_STEPS):
        phi = component.fit(towards(d, weights, phi, _SHORT_PACE), weights, fresh=False).fitted
    return component.fit(d, weights, fresh=False)


def towards(d: Array, weights: Array, phi: Array | None, pace: float) -> Array:
    """A response whose score at phi is `pace` times that of d, so the fixed point is the same."""
    start = np.average(d, weights=weights) if phi is None else phi
    return start + pace * (d - start)
