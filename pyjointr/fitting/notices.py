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
from pyjointr.tables.runs import has_replicates, within_sites

_UNCONVERGED = "The joint fit has not converged"

IDENTICAL_REPLICATES = (
    "All the replicates are identical, so the noise is zero. If the simulator is not "
    "deterministic, then rows were duplicated or a seed was used twice: remove the copies."
)


def announce(model: Fit, notices: bool = True) -> Fit:
    """Issue the warnings of a fit that goes back to the user; its other `notices` if wanted."""
    for role, component in ("mean", model.mean), ("dispersion", model.dispersion):
        for message in dict.fromkeys(component.warnings):
            warn(f"R, fitting the {role}: {message}", RWarning)
    for notice in model.notices:
        if notice.startswith(_UNCONVERGED):
            warn(notice, ConvergenceWarning)
        elif notices:
            warn(notice)
    return model


def fit_notices(spec: Specification, problem: Problem, outcome: Outcome) -> list[str]:
    runs, last, notices = problem.runs, outcome.last, []
    if outcome.failure:
        remedy = "method='stable'" if spec.method != "stable" else "more runs"
        notices.append(
            f"{_UNCONVERGED} after {outcome.iterations} rounds. {outcome.failure} Its numbers may "
            f"be wrong: try {remedy} or a simpler dispersion formula."
        )
    if spec.replicates and has_replicates(runs) and not problem.replicated:
        notices.append(
            f"The {np.sum(runs.sites.counts > 1)} replicated sites are too few for the dispersion "
            f"`{spec.dispersion.text}` (a site is one setting of the inputs), so it was learnt "
            "from the residuals and includes the misfit. A simpler dispersion formula would keep "
            "the two apart."
        )
    if problem.replicated and not within_sites(runs).any():
        notices.append(IDENTICAL_REPLICATES)
    if is_separated(runs, spec.family, last.mean):
        notices.append(
            "The inputs separate the zeros from the ones almost perfectly, so the coefficients "
            "have no finite estimate. The indices hold, and their intervals come from how far the "
            "boundary could move between the runs."
        )
    binary = spec.method == "stable" and is_binary(runs, spec.family)
    if binary and not problem.replicated and not problem.constant:
        notices.append("A 0/1 response has the variance mu (1 - mu), so the dispersion is 1.")
    return [*notices, *_variance_mismatch(spec, problem, last)]


def _variance_mismatch(spec: Specification, problem: Problem, last: Round) -> Iterator[str]:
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
    cause, remedy = f"method='{spec.method}' measures dispersion by the deviance", "method='stable'"
    if given:
        cause = "`scale` fixes phi" if spec.scale else f"the {spec.family.name} likelihood sets phi"
        remedy = "scale=-1"
    yield (
        f"The squared residuals are {ratio:.2f} times the modelled variance, because {cause}. "
        f"That biases the noise's share; {remedy} does not."
    )
