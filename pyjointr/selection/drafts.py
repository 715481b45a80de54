"""What predicts a candidate's held-out runs, without letting their outputs choose its terms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyjointr.checks.q2 import assign_folds, left_out_means
from pyjointr.common.columns import Array
from pyjointr.fitting.component import Step
from pyjointr.fitting.eql import alternate
from pyjointr.fitting.gp.process import Process
from pyjointr.fitting.set_up import set_up
from pyjointr.fitting.specification import Specification
from pyjointr.tables.runs import Runs, check_response

_FEW_SITES = 60, 6
"""With fewer sites than this, or than this for each input, half of them cannot tune a kernel."""
_MOST_TUNING_SITES = 350
"""More would cost time, and hardly change a comparison."""


class Draft(NamedTuple):
    """A quick version of a candidate, in NumPy, that predicts runs from the others."""

    held_out: Callable[[Array], Array]
    """From a mask of runs to their means, as the other runs predict them."""
    variance: Array
    """The modelled variance of each run."""
    error: float = np.nan
    """The mean squared leave-one-out error, over the outputs' variance."""


def relative_error(runs: Runs, step: Step) -> float:
    return float(np.mean((runs.y - left_out_means(runs, step)) ** 2) / np.var(runs.y))


def cross_fitted(
    process: Process, runs: Runs, quick: bool
) -> tuple[Process, Step, Callable[[Array], Array]]:
    """Each half of the sites is predicted with the kernel that suits the other half.

    A kernel that is tuned on all the runs can fit their noise, and kriging each run from the rest
    does not show it. Returns the better half's fit, and the function for a `Draft`.
    """
    half = assign_folds(runs, by_site=True, seed=0, folds=2)
    order = np.random.default_rng(0).permutation(len(runs.sites))[runs.sites.index]
    used = order < 2 * _MOST_TUNING_SITES
    others = [used & (half != i) for i in range(2)]
    for rows in others:
        check_response(runs.take(rows))
    fits = [process.tuned_on(rows, runs.y, runs.prior, quick) for rows in others]

    def held_out(held: Array) -> Array:
        return np.asarray(np.choose(half[held], [each.without(held) for each, _ in fits]))

    return *min(fits, key=lambda fit: relative_error(runs, fit[1])), held_out


def can_cross_fit(runs: Runs) -> bool:
    return len(runs.sites) >= max(_FEW_SITES[0], _FEW_SITES[1] * len(runs.inputs))


def refitted(specification: Specification, runs: Runs) -> Draft:
    """For a given mean or a process on few sites: each fold is fitted from nothing."""

    def held_out(held: Array) -> Array:
        problem, centre = set_up(specification, runs.take(~held))
        alternate(problem, tolerance=0.1, max_iterations=2)
        return centre + problem.mean.predict(runs.table.take(held))

    return Draft(held_out, np.zeros(len(runs)))
