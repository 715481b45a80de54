"""Outcomes of 0 and 1 that the inputs separate, which leaves the coefficients infinite."""

from __future__ import annotations

import numpy as np

from pyjointr.fitting.component import Step
from pyjointr.fitting.dispersion_response import is_binary
from pyjointr.predictors.families import Family
from pyjointr.tables.runs import Runs

_SURE_ERROR, _SURE_SHARE = 1e-3, 0.7
"""Most runs are predicted to within this."""
_ROUNDED = 0.1
"""A smooth model may cut a corner of the boundary: a run for each ten degrees of freedom."""
_MOST_UNEXPLAINED = 0.15
"""The share of the variance that is left. Rare events are predicted surely too, but leave more."""


def is_separated(runs: Runs, family: Family, mean: Step) -> bool:
    """Whether the runs are on their own sides of a boundary, or nearly all far from one."""
    residuals = np.abs(runs.y - mean.fitted)
    sure = (
        np.sum(residuals >= 0.5) <= _ROUNDED * mean.leverage.sum()
        or np.mean(residuals < _SURE_ERROR) > _SURE_SHARE
    )
    return bool(
        is_binary(runs, family)
        and sure
        and np.mean(residuals**2) < _MOST_UNEXPLAINED * runs.y.var()
    )
