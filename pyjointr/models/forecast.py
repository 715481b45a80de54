"""Prediction intervals: where a new run's output will fall."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyjointr.data.table import Array, Columns
from pyjointr.models.component import FittedComponent
from pyjointr.models.outputs import OutputLaw
from pyjointr.predictors.families import Family
from pyjointr.predictors.margins import blocks

if TYPE_CHECKING:
    from pyjointr.models.joint import JointModel

_FEWEST_DF = 3


def eta_variance(component: FittedComponent, columns: Columns, n: int) -> Array:
    """The variance of the linear predictor's error at n points."""
    result, covariance = np.empty(n), component._covariance
    for rows in blocks(n, len(covariance) // 32):
        part = {name: columns[name][rows] for name in component._layout.variables}
        x = component._layout.matrix(part, len(result[rows]))
        result[rows] = np.sum(x @ covariance * x, axis=1)
        if component._ridge is not None:
            # The process's prior variance is 1 in these units; its centres account for a part.
            spanned = np.sum(x[:, component._parametric :] ** 2, axis=1)
            result[rows] += component._scale / component._ridge[-1] * np.maximum(1 - spanned, 0)
    return result


def error_variance(model: JointModel, columns: Columns, n: int) -> Array:
    """What a new run of weight 1 varies by about the fitted mean, beyond the modelled noise."""
    mean = model.mean
    noise = model.dispersion._predict(columns, n) * mean._family.v(mean._predict(columns, n))
    return forecast_variance(model, columns, noise) - noise


def forecast_variance(
    model: JointModel, columns: Columns, noise: Array, inflation: Array | float = 1.0
) -> Array:
    """A new run's variance about the fitted mean: its `noise` and the errors of both components.

    `inflation` is the factor by which the mean's error grows when a fitted run is left out.
    """
    mean, n = model.mean, len(noise)
    slope = mean._family.slope(mean._eta(columns, n))
    error = eta_variance(mean, columns, n) * slope**2 * inflation
    misfit = max(model._misfit or 0, 0)
    if mean.kind != "gp":
        return (noise + error) * _student(model.dispersion, columns, n) + misfit
    if model._misfit is not None:
        error = np.maximum(error, misfit)
    elif model.method != "classic":
        error = _beyond_dispersion(model, error)
    return noise * _student(model.dispersion, columns, n) + error


def _student(dispersion: FittedComponent, columns: Columns, n: int) -> Array:
    """The variance of Student's law, on as many degrees of freedom as phi has at each point."""
    eta, family = dispersion._eta(columns, n), dispersion._family
    with np.errstate(all="ignore"):
        relative = eta_variance(dispersion, columns, n) * (family.slope(eta) / family.mu(eta)) ** 2
        df = np.clip(np.nan_to_num(dispersion._scale / relative, nan=1e12), _FEWEST_DF, 1e12)
    return df / (df - 2)


def _beyond_dispersion(model: JointModel, error: Array) -> Array:
    """The part of a process's error that leave-one-out residuals have not put into phi."""
    runs, step = model._runs, model._last.mean
    assert step.held_out
    # As shares of a left-out run's variance: the whole error, and the other runs' noise in it.
    whole = np.mean(runs.sites.sum(step.leverage)[runs.sites.index])
    carried = min(np.mean(1 - step.held_out.discount), whole)
    noise = model._last.dispersion.fitted * model.mean._family.v(step.fitted) / runs.prior
    absorbed = np.mean(noise) / (1 - carried) * (whole - carried)
    return np.maximum(error - absorbed, error * carried / whole)


def output_law(model: JointModel, mean: Array, variance: Array, prior: Array) -> OutputLaw:
    """The law of runs with these moments and prior weights."""
    family, runs = model.mean._family, model._runs
    if not is_whole(model):
        return OutputLaw(family, mean, variance, None)
    # Weights divide the counts, unless the fitted outputs were whole in spite of theirs.
    trials = family.variance_power is None and np.all(runs.prior == 1)
    return OutputLaw(family, mean, variance, prior if trials or not _are_whole(runs.y) else 1)


def quantile(family: Family, mean: Array, variance: Array, p: Array | float, whole: bool) -> Array:
    """Of runs of weight 1 with these moments; `whole` if they are counts."""
    return OutputLaw(family, mean, variance, 1 if whole else None).quantile(p)


def is_whole(model: JointModel) -> bool:
    """Whether the outputs are counts, or counts divided by the prior weights."""
    y, prior, power = model._runs.y, model._runs.prior, model.mean._family.variance_power
    if power is None:
        return _are_whole(y) or (_are_whole(prior) and _are_whole(y * prior))
    counts = power == 1 or (power == 2 and y.min() == 0)
    return bool(counts and (_are_whole(y) or _are_whole(y * prior)))


def _are_whole(values: Array) -> bool:
    return bool(np.all(np.abs(values - np.round(values)) < 1e-7) and values.max() > 0.5)
