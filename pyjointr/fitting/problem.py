"""What the EQL loop is given, and what each of its rounds yields."""

from __future__ import annotations

from dataclasses import dataclass

from pyjointr.common.columns import Array
from pyjointr.fitting.component import Component, Step
from pyjointr.predictors.families import Family
from pyjointr.tables.runs import Runs

CRITERIA = {"stable": "REML", "reml": "REML", "classic": "GCV.Cp", "ML": "ML"}
"""Each method's criterion for smoothing, by mgcv's name."""
SPELLINGS = {"REML": "reml", "GCV.Cp": "classic"}
METHODS = (*CRITERIA, *SPELLINGS)
IN_SAMPLE = ("classic", "ML")
"""The methods that take residuals as they are, with no allowance for leverage."""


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
    first_mean: Step | None = None
    """The mean's fit under the prior weights alone, if it has just been made."""
    unweighted: bool = False
    """Whether phi must stay out of the mean's weights, as that fit has a scale of its own."""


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
