"""The residual variance R, and how it parts into noise and misfit.

The integral of the fitted dispersion can overshoot where runs are few, and takes in whatever the
mean misses. So R is the runs' own mean square, and rho says how much of it is noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from pyjointr.common import tuning
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.dispersion_response import dispersion_response
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.lack_of_fit import FEW_REPLICATES
from pyjointr.fitting.separation import is_separated
from pyjointr.predictors.families import make_family
from pyjointr.sensitivity.intervals import DRAWS, versions
from pyjointr.sensitivity.neighbours import Metric, coordinates
from pyjointr.sensitivity.roughness import nugget_part
from pyjointr.sensitivity.steepness import level_part


class MeanSquare(NamedTuple):
    value: float
    influence: Array
    """Each run's on the logarithm of the value."""


def has_plenty_of_replicates(model: Fit) -> bool:
    """Whether the spread within sites measures the noise well enough on its own."""
    enough = min(FEW_REPLICATES * model.n, tuning.PLENTY_OF_REPLICATES)
    return model.runs.sites.spare >= enough and not model.runs.lopsided


def squared_residuals(model: Fit, within: bool = False) -> tuple[Array, Array]:
    """Each run's, allowing for its leverage, or else its spread `within` its site; and weights."""
    gaussian = make_family("gaussian")
    squares, weights = dispersion_response(model.runs, gaussian, model.last.mean, "stable", within)
    return squares, weights if within else np.ones(model.n)


def mean_square(model: Fit, within: bool, weights: Array, points: Columns | None) -> MeanSquare:
    """The regression estimator, with the fitted Y_d at `points` of the laws as a control variate.

    That corrects for where the runs happened to fall.
    """
    squares, own = squared_residuals(model, within)
    weights = weights * own / (weights @ own)
    control = model.last.dispersion.fitted * model.mean.family.v(model.last.mean.fitted)
    cap, mean = control.max(), weights @ squares  # no run checks a larger fitted variance
    centred, slope, gap = control - weights @ control, 0.0, 0.0
    if points and (spread := weights @ centred**2) > (1e-9 * cap) ** 2:
        at_points = model.moments(points, len(next(iter(points.values()))))[2]
        slope = np.clip(weights @ (centred * squares) / spread, 0, 1)
        gap = np.fmin(at_points, cap).mean() - weights @ control
    value = float(np.clip(mean + slope * gap, mean / 2, 2 * mean))
    return MeanSquare(value, weights * (squares - mean - slope * centred) / value)


def untuned_share(model: Fit, metric: Metric) -> float:
    """The share of the degrees of freedom that is left after tuning a kernel to the runs.

    The leverages do not count the range that a process has for each input which moves its mean.
    """
    if not (model.mean.is_local and metric):
        return 1.0
    sizes = np.array([axis.places.var(axis=0).sum() for axis in metric.values()]) + 1e-100
    return float(1 - min(sizes.sum() ** 2 / (sizes @ sizes) / model.n, 0.5))


def noise_part(model: Fit, metric: Metric, squares: Array, rng: np.random.Generator) -> Array:
    """Versions of rho: its posterior's midmean, and draws. `squares` are of the model's runs.

    Misfit is either shared by neighbours, or lies between them where the mean is steep. The plain
    mean would find some wherever the runs say little.
    """
    if is_separated(model.runs, model.mean.family, model.last.mean):
        # No run shows noise, but a band too thin for one to have met may hold some.
        unseen = rng.exponential(1 / model.n / squares.mean(), DRAWS) + rng.random(DRAWS)
        return versions(0.0, np.where(rng.random(DRAWS) < tuning.ROUGH_PRIOR, 0, unseen))
    points = coordinates(metric, model.runs.table.columns)
    draws = np.minimum(*(part(model, points, squares, rng) for part in (nugget_part, level_part)))
    estimate = stats.trim_mean(draws, 0.25)
    return versions(estimate, draws - estimate)
