"""Prediction intervals: where a new run's output will fall."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from pyjointr.data.table import Array, Columns
from pyjointr.models.component import FittedComponent
from pyjointr.predictors.families import Family
from pyjointr.predictors.margins import blocks

if TYPE_CHECKING:
    from pyjointr.models.joint import JointModel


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
    """What a new run varies by about the fitted mean, beyond the modelled noise."""
    mean = model.mean
    error = eta_variance(mean, columns, n) * mean._family.slope(mean._eta(columns, n)) ** 2
    if mean.kind != "gp":
        return error + max(model._misfit or 0, 0)
    if model._misfit is not None:
        return np.maximum(error, model._misfit)
    # Leave-one-out residuals have put the rest of a process's error into its dispersion.
    held_out = model._last.mean.held_out
    assert held_out
    return error * (1 - np.mean(held_out.discount))


def quantile(family: Family, mean: Array, variance: Array, p: Array | float, whole: bool) -> Array:
    """Of the law with these moments that suits the family; `whole` if the outputs are integers."""
    power = family.variance_power
    with np.errstate(all="ignore"):
        if power == 0:
            return mean + np.sqrt(variance) * stats.norm.ppf(p)
        if power is None and whole:
            return stats.bernoulli.ppf(p, mean)
        if power is None:
            size = np.maximum(mean * (1 - mean) / variance - 1, 1e-3)
            return stats.beta.ppf(p, mean * size, (1 - mean) * size)
        if power == 3:
            return stats.invgauss.ppf(p, variance / mean**2, scale=mean**3 / variance)
        gamma = stats.gamma.ppf(p, mean**2 / variance, scale=variance / mean)
        if not whole:
            return gamma
        spread = stats.nbinom.ppf(p, mean**2 / (variance - mean), mean / variance)
        return np.where(variance > 1.001 * mean, spread, np.round(gamma))


def is_whole(model: JointModel) -> bool:
    return bool(np.all(model._runs.y == np.round(model._runs.y)))
