"""Prediction intervals: where a new run's output will fall."""

import numpy as np

from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.problem import IN_SAMPLE

_FEWEST_DF = 3


def forecast_variance(
    model: Fit, columns: Columns, noise: Array, inflation: Array | float = 1.0
) -> Array:
    """A new run's variance about the fitted mean: its `noise` and the errors of both components.

    `inflation` is the factor by which the mean's error grows when a fitted run is left out.
    """
    mean, n = model.mean, len(noise)
    slope = 1.0 if mean.link == "identity" else mean.family.slope(mean.eta(columns, n))
    error = mean.eta_variance(columns, n) * slope**2 * inflation
    misfit = max(model.misfit or 0, 0)
    if not mean.is_local:
        return (noise + error) * _student(model.dispersion, columns, n) + misfit
    if model.misfit is not None:
        error = np.maximum(error, misfit)
    elif model.method not in IN_SAMPLE:
        error = _beyond_dispersion(model, error)
    return noise * _student(model.dispersion, columns, n) + error


def _student(dispersion: FittedComponent, columns: Columns, n: int) -> Array:
    """The variance of Student's law, on as many degrees of freedom as phi has at each point."""
    eta, family = dispersion.eta(columns, n), dispersion.family
    with np.errstate(all="ignore"):
        relative = dispersion.eta_variance(columns, n) * (family.slope(eta) / family.mu(eta)) ** 2
        df = np.clip(np.nan_to_num(dispersion.scale / relative, nan=1e12), _FEWEST_DF, 1e12)
    return df / (df - 2)


def _beyond_dispersion(model: Fit, error: Array) -> Array:
    """The part of a process's error that leave-one-out residuals have not put into phi."""
    runs, step = model.runs, model.last.mean
    assert step.held_out
    # As shares of a left-out run's variance: the whole error, and the other runs' noise in it.
    whole = np.mean(runs.sites.sum(step.leverage)[runs.sites.index])
    carried = min(np.mean(1 - step.held_out.discount), whole)
    noise = model.last.dispersion.fitted * model.mean.family.v(step.fitted) / runs.prior
    absorbed = np.mean(noise) / (1 - carried) * (whole - carried)
    return np.maximum(error - absorbed, error * carried / whole)
