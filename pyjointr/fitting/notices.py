"""What a user should be told about a fit."""

from collections.abc import Iterator

import numpy as np

from pyjointr.errors import ConvergenceWarning, RWarning, warn
from pyjointr.fitting.constant import ConstantDispersion
from pyjointr.fitting.dispersion_response import is_binary
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.problem import Outcome, Problem, Round
from pyjointr.fitting.separation import is_separated
from pyjointr.fitting.specification import Specification
from pyjointr.notices import Notice, notice
from pyjointr.tables.runs import has_replicates, within_sites

IDENTICAL_REPLICATES = notice("identical_replicates")


def announce(model: Fit, notices: bool = True) -> Fit:
    """Issue the warnings of a fit that goes back to the user; its other `notices` if wanted."""
    for role, component in ("mean", model.mean), ("dispersion", model.dispersion):
        for message in dict.fromkeys(component.warnings):
            warn(notice("r_on_fit", role=role, message=message), RWarning)
    for each in model.notices:
        if isinstance(each, Notice) and each.code == "not_converged":
            warn(each, ConvergenceWarning)
        elif notices:
            warn(each)
    return model


def fit_notices(spec: Specification, problem: Problem, outcome: Outcome) -> Iterator[Notice]:
    runs, last = problem.runs, outcome.last
    if outcome.failure:
        remedy = "method='stable'" if spec.method != "stable" else "more runs"
        yield notice(
            "not_converged", rounds=outcome.iterations, cause=outcome.failure, remedy=remedy
        )
    if spec.replicates and has_replicates(runs) and not problem.replicated:
        sites = int(np.sum(runs.sites.counts > 1))
        yield notice("few_replicated_sites", sites=sites, formula=spec.dispersion.text)
    if problem.replicated and not within_sites(runs).any():
        yield IDENTICAL_REPLICATES
    if is_separated(runs, spec.family, last.mean):
        yield notice("separated")
    binary = spec.method == "stable" and is_binary(runs, spec.family)
    if binary and not problem.replicated and not problem.constant:
        yield notice("binary_dispersion")
    yield from _variance_mismatch(spec, problem, last)


def _variance_mismatch(spec: Specification, problem: Problem, last: Round) -> Iterator[Notice]:
    """Only a phi that is fitted to Pearson's statistic is sure to match the residuals."""
    given = isinstance(problem.dispersion, ConstantDispersion) and problem.dispersion.given
    if not given and (spec.method == "stable" or spec.family.variance == "constant"):
        return
    runs, mu = problem.runs, last.mean.fitted
    free = len(runs) - last.mean.leverage.sum()
    squares = (runs.y - mu) ** 2 / (last.variances * problem.family.v(mu)) + 1e-300
    ratio, spread = squares.sum() / free, np.var(squares / squares.mean()) if given else 2
    if abs(np.log(ratio)) <= 0.1 + 2 * np.sqrt(max(spread, 2) / free):
        return
    if not given:
        yield notice("variance_from_deviance", ratio=float(ratio), method=spec.method)
    elif spec.scale:
        yield notice("variance_from_scale", ratio=float(ratio))
    else:
        yield notice("variance_from_likelihood", ratio=float(ratio), family=spec.family.name)
