"""Run the loop on a specification, and assemble the `Fit`."""

import contextlib
from dataclasses import replace

import numpy as np

from pyjointr.bridge.session import versions
from pyjointr.execution.threads import one_blas_thread
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.eql import alternate, extended_quasi_likelihood
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.lack_of_fit import doubtful_misfit, misfit
from pyjointr.fitting.notices import fit_notices
from pyjointr.fitting.problem import Problem, Round
from pyjointr.fitting.set_up import Started, dispersion_on_runs, set_up
from pyjointr.fitting.specification import Specification
from pyjointr.fitting.uncertainty import linearise
from pyjointr.tables.runs import Runs, has_replicates

TOLERANCE = 1e-6
MAX_ITERATIONS = 100


def solve(
    specification: Specification,
    runs: Runs,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    started: Started | None = None,
) -> Fit:
    with one_blas_thread():
        problem, centre = set_up(specification, runs, started)
        if specification.replicates and has_replicates(runs) and runs.sites.spare < len(runs) / 2:
            specification, problem = _pool_few_replicates(specification, problem)
    with _few_threads(problem):
        outcome = alternate(problem, max(tolerance, specification.finest), max_iterations)
        last, family = outcome.last, problem.family
        # Only `stable` weights by something other than 1 / phi.
        inexact = specification.method == "stable" and not problem.constant and not outcome.failure
        mean = problem.mean.finish(last.variances if inexact else None)
        dispersion = problem.dispersion.finish(None)
        mu, phi = last.mean.fitted, last.dispersion.fitted
        missed = None
        if problem.replicated:
            missed = misfit(problem.runs, last.mean, phi * family.v(mu))
        uncertainty = linearise(problem.runs, mean, dispersion, last, missed)
    return Fit(
        mean=_shifted(mean, centre),
        dispersion=dispersion,
        converged=outcome.failure is None,
        iterations=outcome.iterations,
        eql=extended_quasi_likelihood(problem.runs, family, mu, phi),
        notices=[*mean.notices, *dispersion.notices, *fit_notices(specification, problem, outcome)],
        specification=specification,
        runs=runs,
        last=_uncentred(last, centre),
        uncertainty=uncertainty,
        versions=() if specification.is_native else tuple(versions().items())[:2],
        misfit=missed.value if missed else None,
    )


def _pool_few_replicates(spec: Specification, problem: Problem) -> tuple[Specification, Problem]:
    """Learn the dispersion from all the residuals, if a first fit finds no clear misfit."""
    runs = problem.runs
    first = problem.first_mean or problem.mean.fit(runs.y, runs.prior, fresh=True)
    if found := doubtful_misfit(runs, problem.family, first):
        spec = replace(spec, replicates=False, pooled=found)
        if problem.replicated:
            dispersion = dispersion_on_runs(spec, runs, problem.mean)
            problem = replace(problem, dispersion=dispersion, replicated=False)
    return spec, replace(problem, first_mean=first)


def _few_threads(problem: Problem) -> contextlib.AbstractContextManager[object]:
    """One BLAS thread for small matrices, where more only wait on each other."""
    if len(problem.runs.sites) * problem.mean.size**2 > 1e8:
        return contextlib.nullcontext()
    return one_blas_thread()


def _shifted(mean: FittedComponent, centre: float) -> FittedComponent:
    intercept = np.array([name == "(Intercept)" for name in mean.names])
    return replace(mean, values=mean.values + centre * intercept)


def _uncentred(last: Round, centre: float) -> Round:
    held_out = last.mean.held_out
    if held_out:
        held_out = held_out._replace(fitted=held_out.fitted + centre)
    return replace(
        last, mean=last.mean._replace(fitted=last.mean.fitted + centre, held_out=held_out)
    )
