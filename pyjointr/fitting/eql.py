"""The extended quasi-likelihood loop (Iooss, Ribatet and Marrel, section 2).

One round maps the log variances that weight the mean to new ones. The joint fit is a fixed point
of that map, so damping and extrapolating the steps changes the path and not the result.
"""

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.errors import FitError
from pyjointr.fitting.dispersion_response import dispersion_response
from pyjointr.fitting.problem import Outcome, Problem, Round
from pyjointr.fitting.safeguards import (
    fit_dispersion,
    floored,
    has_collapsed,
    run_variances,
    starting_log_variances,
    towards,
)
from pyjointr.fitting.step_control import R_UNCONVERGED, StepControl
from pyjointr.predictors.families import Family
from pyjointr.tables.runs import Runs

_DAMPING, _DAMPED_TOLERANCE = 0.5, 0.01
"""A restart goes half way in each round, until the weights move by under 1%."""


def one_round(
    problem: Problem, log_variances: Array, last: Round | None, fresh: bool, pace: float = 1
) -> Round:
    runs, family = problem.runs, problem.family

    # 1. Fit the mean, with the weights 1 / phi.
    weights = runs.prior * np.exp(-log_variances)
    known = problem.first_mean if last is None and pace == 1 else None
    mean = known or problem.mean.fit(runs.y, weights, fresh=fresh)

    # 2. Take each run's deviance d.
    d, d_weights = dispersion_response(runs, family, mean, problem.method, problem.replicated)
    if pace < 1:
        d = towards(d, d_weights, last.dispersion.fitted if last else None, pace)

    # 3. Fit the dispersion phi to d, by a Gamma model.
    if last and np.array_equal(d, last.d):
        dispersion = last.dispersion
    else:
        dispersion = fit_dispersion(problem.dispersion, d, d_weights, last, fresh)

    # 4. The next round's weights come from phi.
    variances = run_variances(problem, mean, dispersion.fitted)
    following = np.log(floored(problem, mean, variances * runs.prior))
    in_effect = weights if mean.weights is None else mean.weights
    return Round(mean, in_effect, dispersion, d, d_weights, variances, following)


def _repeat(problem: Problem, last: Round, done: int, tolerance: float, most: int) -> Outcome:
    """Rounds until neither fit moves. An error ends them, unconverged, at the last good fit."""
    control = StepControl(problem, last, tolerance)
    for iteration in range(done + 1, most + 1):
        try:
            last = one_round(problem, control.point, last, control.fresh)
        except FitError as error:
            return Outcome(last, iteration - 1, str(error))
        if outcome := control.advance(last, iteration):
            return outcome
    return Outcome(last, most, f"The weights still change by {control.change:.2g} a round.")


def alternate(problem: Problem, tolerance: float, max_iterations: int) -> Outcome:
    """Run the loop from a constant dispersion, and once more with short steps if that fails."""
    first = one_round(problem, starting_log_variances(problem), None, fresh=True)
    if problem.unweighted:
        return Outcome(first, 1, None if first.mean.converged else R_UNCONVERGED)
    if problem.constant and not problem.family.has_known_scale and first.mean.converged:
        return Outcome(first, 1, None)  # equal weights cancel from the mean's fit
    outcome = _repeat(problem, first, 1, tolerance, max_iterations)
    if not outcome.failure or outcome.iterations == max_iterations:
        return outcome
    return _repeat(problem, *_damped_start(problem, max_iterations // 2), tolerance, max_iterations)


def _damped_start(problem: Problem, most: int) -> tuple[Round, int]:
    """A full first step can leap past a proper solution, towards a zero variance."""
    last = one_round(problem, starting_log_variances(problem), None, fresh=True, pace=0)
    rounds, change = 1, np.inf
    while change > _DAMPED_TOLERANCE and rounds < most and not has_collapsed(problem, last):
        before, rounds = last.log_variances, rounds + 1
        last = one_round(problem, before, last, fresh=False, pace=_DAMPING)
        change = np.max(np.abs(last.log_variances - before))
    return last, rounds


def extended_quasi_likelihood(runs: Runs, family: Family, mu: Array, phi: Array) -> float:
    """Nelder and Pregibon's Q+, with their 1/6 where v(y) would be zero."""
    y, prior = runs.y, runs.prior
    if family.variance_power != 0:
        y = np.where(y == 0, 1 / (6 * prior), y)
    if family.variance_power is None:
        y = np.clip(np.where(y == 1, 1 - 1 / (6 * prior), y), 1e-12, 1 - 1e-12)
    deviance = prior * family.deviance(runs.y, mu) / phi
    return float(-0.5 * np.sum(deviance + np.log(2 * np.pi * phi * family.v(y) / prior)))
