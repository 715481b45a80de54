"""What predicts a candidate's held-out runs, without letting their outputs choose its terms."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyjointr.checks.q2 import left_out_means
from pyjointr.common.columns import Array
from pyjointr.fitting.component import Step
from pyjointr.fitting.eql import alternate
from pyjointr.fitting.gp.process import Process
from pyjointr.fitting.problem import Problem
from pyjointr.fitting.set_up import set_up
from pyjointr.fitting.specification import Specification
from pyjointr.tables.runs import Runs

TUNING = 3.0
"""Each effective parameter of the kernel flatters the squared errors by this over the sites. It is
Akaike's 2 and half as much again, for the search among several optima."""
_FEW_SITES = 60, 6
"""With fewer sites than this, or than this for each input, that flattery varies too much."""


class Draft(NamedTuple):
    """A GLM or GAM chooses its terms afresh in each fold, in NumPy. A process keeps its kernel."""

    held_out: Callable[[Array], Array]
    """From a mask of runs to their means, as the other runs predict them."""
    variance: Array
    """The modelled variance of each run."""
    error: float = np.nan
    """The mean squared leave-one-out error, over the outputs' variance."""
    flattery: float = 1.0
    """The factor by which tuning on all the runs has shrunk the squared errors."""


def relative_error(runs: Runs, step: Step) -> float:
    return float(np.mean((runs.y - left_out_means(runs, step)) ** 2) / np.var(runs.y))


def of_process(
    plain: Specification, problem: Problem, centre: float, step: Step, variance: Array
) -> Draft:
    """The `problem` has a process of a constant dispersion, fitted to runs less the `centre`."""
    runs, process = problem.runs, problem.mean
    assert isinstance(process, Process)
    error = relative_error(runs, step)
    if len(runs.sites) < max(_FEW_SITES[0], _FEW_SITES[1] * len(runs.inputs)):
        whole = replace(runs, y=runs.y + centre)
        return refitted(plain, whole)._replace(variance=variance, error=error)

    def held_out(held: Array) -> Array:
        return centre + process.without(held)

    flattery = np.exp(TUNING * process.tuned / max(len(runs.sites), len(runs) / 2))
    return Draft(held_out, variance, error, float(flattery))


def refitted(specification: Specification, runs: Runs) -> Draft:
    """For a given mean or a process on few sites: each fold is fitted from nothing."""

    def held_out(held: Array) -> Array:
        problem, centre = set_up(specification, runs.take(~held))
        alternate(problem, tolerance=0.1, max_iterations=2)
        return centre + problem.mean.predict(runs.table.take(held))

    return Draft(held_out, np.zeros(len(runs)))
