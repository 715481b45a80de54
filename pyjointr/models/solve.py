"""Run the loop on a recipe, and assemble the fitted model with its notices."""

from __future__ import annotations

import contextlib
import functools
import sys
import warnings
from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from pyjointr.bridge.session import versions
from pyjointr.errors import ConvergenceWarning, PyjointrWarning, RWarning
from pyjointr.models.component import FittedComponent
from pyjointr.models.eql import Outcome, Problem, Round, alternate, extended_quasi_likelihood
from pyjointr.models.joint import JointModel
from pyjointr.models.noise import is_binary, misfit, within_sites
from pyjointr.models.recipe import Recipe, has_replicates
from pyjointr.models.runs import Runs
from pyjointr.models.uncertainty import linearise

TOLERANCE = 1e-6
MAX_ITERATIONS = 100


def solve(
    recipe: Recipe, runs: Runs, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS
) -> JointModel:
    with one_blas_thread():
        problem, centre = recipe.set_up(runs)
        if recipe.replicates and has_replicates(runs) and runs.sites.spare < len(runs) / 2:
            first = problem.mean.fit(problem.runs.y, runs.prior, fresh=True)
            recipe = recipe.pooling(problem.runs, first)
            problem, centre = recipe.set_up(runs)
    with few_threads(problem):
        outcome = alternate(problem, max(tolerance, recipe.finest), max_iterations)
        last, family = outcome.last, recipe.family
        # Only `stable` weights by something other than 1 / phi.
        inexact = recipe.method == "stable" and not problem.constant and not outcome.failure
        mean = problem.mean.finish(last.variances if inexact else None)
        dispersion = problem.dispersion.finish(None)
        mu, phi = last.mean.fitted, last.dispersion.fitted
        missed = None
        if problem.replicated:
            missed = misfit(problem.runs, last.mean, phi * family.v(mu))
        uncertainty = linearise(problem.runs, mean, dispersion, last, missed)
    return JointModel(
        mean=_shifted(mean, centre),
        dispersion=dispersion,
        converged=outcome.failure is None,
        iterations=outcome.iterations,
        eql=extended_quasi_likelihood(problem.runs, family, mu, phi),
        notices=[*mean._notices, *dispersion._notices, *_notices(recipe, problem, outcome)],
        _recipe=recipe,
        _runs=runs,
        _last=_uncentred(last, centre),
        _uncertainty=uncertainty,
        _versions=() if recipe.is_native else tuple(versions().items())[:2],
        _misfit=missed.value if missed else None,
    )


def announce(model: JointModel, notices: bool = True) -> JointModel:
    """Issue the warnings of a fit that goes back to the user; its other `notices` if wanted."""
    for role, component in ("mean", model.mean), ("dispersion", model.dispersion):
        for message in dict.fromkeys(component._warnings):
            warnings.warn(f"R, fitting the {role}: {message}", RWarning, stacklevel=3)
    for notice in model.notices:
        if notice.startswith(_UNCONVERGED):
            warnings.warn(notice, ConvergenceWarning, stacklevel=3)
        elif notices:
            warnings.warn(notice, PyjointrWarning, stacklevel=3)
    return model


def few_threads(problem: Problem) -> contextlib.AbstractContextManager[object]:
    """One BLAS thread for small matrices, where more only wait on each other."""
    if len(problem.runs.sites) * problem.mean.size**2 > 1e8:
        return contextlib.nullcontext()
    return one_blas_thread()


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    return _blas("rpy2.rinterface" in sys.modules).limit(limits=1, user_api="blas")


@functools.cache
def _blas(r_is_loaded: bool) -> ThreadpoolController:
    """The libraries are looked up once without R and once with it, as R brings its own."""
    return ThreadpoolController()


_UNCONVERGED = "The joint fit has not converged"


def _shifted(mean: FittedComponent, centre: float) -> FittedComponent:
    intercept = np.array([name == "(Intercept)" for name in mean._names])
    return replace(mean, _values=mean._values + centre * intercept)


def _uncentred(last: Round, centre: float) -> Round:
    held_out = last.mean.held_out
    if held_out:
        held_out = held_out._replace(fitted=held_out.fitted + centre)
    return replace(
        last, mean=last.mean._replace(fitted=last.mean.fitted + centre, held_out=held_out)
    )


def _notices(recipe: Recipe, problem: Problem, outcome: Outcome) -> list[str]:
    runs, last, notices = problem.runs, outcome.last, []
    if outcome.failure:
        remedy = "method='stable'" if recipe.method != "stable" else "more runs"
        notices.append(
            f"{_UNCONVERGED} after {outcome.iterations} rounds. {outcome.failure} Its numbers may "
            f"be wrong: try {remedy} or a simpler dispersion formula."
        )
    if recipe.replicates and has_replicates(runs) and not problem.replicated:
        notices.append(
            f"The {np.sum(runs.sites.counts > 1)} replicated sites are too few for the dispersion "
            f"`{recipe.dispersion.text}`, so it was learnt from the residuals and includes the "
            "misfit. A simpler dispersion formula would keep the two apart."
        )
    if problem.replicated and not within_sites(runs).any():
        notices.append(
            "All the replicates are identical, so the noise is zero. If the simulator is not "
            "deterministic, then rows were duplicated or a seed was used twice: remove the copies."
        )
    mu = last.mean.fitted
    certain = (
        np.mean(np.abs(runs.y - mu) < 1e-3) > 0.7 and np.var(runs.y - mu) < np.var(runs.y) / 10
    )
    if certain and is_binary(runs, recipe.family):
        notices.append(
            "The inputs separate the zeros from the ones almost perfectly, so the coefficients "
            "have no finite estimate. The indices hold, but their intervals are unreliable."
        )
    binary = recipe.method == "stable" and is_binary(runs, recipe.family)
    if binary and not problem.replicated and not problem.constant:
        notices.append("A 0/1 response has the variance mu (1 - mu), so the dispersion is 1.")
    if recipe.method != "stable" and recipe.family.variance != "constant":
        free = len(runs) - last.mean.leverage.sum()
        variance = last.variances * recipe.family.v(mu)
        ratio = np.sum((runs.y - mu) ** 2 / variance) / free
        if abs(np.log(ratio)) > 0.1 + 2 * np.sqrt(2 / free):
            notices.append(
                f"The squared residuals are {ratio:.2f} times the modelled variance, because "
                f"method='{recipe.method}' measures dispersion by the deviance. That biases the "
                "noise index; method='stable' does not."
            )
    return notices
