"""Express given functions in a basis that spans them, knowing only their values at chosen points.

R's columns for a spline are its raw basis after rescaling, constraints and reparameterisation.
All of that is one linear map, which least squares recovers without knowing how it was made.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from pyjointr.common.columns import Array
from pyjointr.predictors.linear import Basis
from pyjointr.predictors.margins import Combinable, Levels, Margin
from pyjointr.predictors.piecewise import Piecewise
from pyjointr.predictors.product import Product, row_kronecker
from pyjointr.predictors.thinplate import ThinPlate

TOLERANCE = 1e-9
_TRIALS = 32
_REACH = 0.25


class Mismatch(Exception):
    """A NumPy basis does not reproduce R's columns."""


def require_close(
    found: Array, wanted: Array, scale: Array | float = 0.0, tolerance: float = TOLERANCE
) -> None:
    """Raise `Mismatch` unless the columns agree, relative to their size or to `scale`."""
    size = np.maximum(np.abs(wanted).max(axis=0), scale)
    if found.shape != wanted.shape or not np.all(np.abs(found - wanted) <= tolerance * size):
        raise Mismatch


def calibrate(margins: Sequence[Margin], target: Callable[[Array], Array]) -> tuple[Basis, Array]:
    """The combinations of the margins' products that equal `target`, and the size of each.

    `target` takes the inputs of all margins side by side. The result is tested at other points
    than it was solved at, some of them beyond the knots; `Mismatch` is raised if it fails.
    """
    random = np.random.default_rng(0)
    sites = [_sites(margin, random) for margin in margins]
    if len(margins) > 1:
        sites = [_fewest(margin, points) for margin, points in zip(margins, sites, strict=True)]
    index = np.indices([len(points) for points in sites]).reshape(len(sites), -1)
    grid = np.hstack([points[rows] for points, rows in zip(sites, index, strict=True)])
    trials = [_trials(margin, random) for margin in margins]
    values = target(np.vstack([grid, np.hstack(trials)]))
    if not np.isfinite(values).all():
        raise Mismatch

    # On a grid the least squares problem separates into one small problem for each margin.
    weights = values[: len(grid)].reshape(*map(len, sites), -1)
    for axis, (margin, points) in enumerate(zip(margins, sites, strict=True)):
        weights = np.moveaxis(_solve(margin.at(points), np.moveaxis(weights, axis, 0)), 0, axis)
    weights = weights.reshape(-1, values.shape[1])

    scale = np.abs(values).max(axis=0)
    raw = row_kronecker([margin.at(x) for margin, x in zip(margins, trials, strict=True)])
    require_close(raw @ weights, values[len(grid) :], scale)
    if len(margins) == 1 and isinstance(margins[0], Combinable):
        return margins[0].combine(weights), scale
    return Product(tuple(margins), weights), scale


def _norms(matrix: Array) -> Array:
    largest = np.abs(matrix).max(axis=0)
    if not np.isfinite(largest).all():
        raise Mismatch
    return np.where(largest > 0, largest, 1.0)


def _solve(matrix: Array, values: Array) -> Array:
    norms = _norms(matrix)
    solution = np.linalg.lstsq(matrix / norms, values.reshape(len(values), -1), rcond=1e-15)[0]
    return np.asarray((solution / norms[:, None]).reshape(-1, *values.shape[1:]))


def _fewest(margin: Margin, points: Array) -> Array:
    """As many of the points as the margin has functions, picked by pivoting to be well spread."""
    matrix = margin.at(points)
    orthonormal = np.linalg.qr(matrix / _norms(matrix))[0]
    return np.asarray(points[linalg.qr(orthonormal.T, mode="r", pivoting=True)[1][: margin.size]])


def _sites(margin: Margin, random: np.random.Generator) -> Array:
    """Points, dense where the knots are, at which the margin's functions can be told apart."""
    count = 4 * margin.size
    if isinstance(margin, Levels):
        return margin.values[:, None]
    if isinstance(margin, Piecewise):
        knots = margin.knots
        by_rank = np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots)
        return np.concatenate([by_rank, np.linspace(knots[0], knots[-1], count)])[:, None]
    if isinstance(margin, ThinPlate):
        centres = random.permutation(margin.centres)[:count]
        low, high = margin.centres.min(axis=0), margin.centres.max(axis=0)
        return np.vstack([centres, random.uniform(low, high, centres.shape)]) + margin.shift
    return np.ones((1, 1))


def _trials(margin: Margin, random: np.random.Generator) -> Array:
    if isinstance(margin, Levels):
        return random.choice(margin.values, (_TRIALS, 1))
    if isinstance(margin, Piecewise):
        span = margin.knots[:, None]
    elif isinstance(margin, ThinPlate):
        span = margin.centres + margin.shift
    else:
        span = np.array([[-1.0], [1.0]])
    even = np.linspace(-_REACH, 1 + _REACH, _TRIALS)
    shares = np.column_stack([random.permutation(even) for _ in margin.inputs])
    return np.asarray(span.min(axis=0) + shares * np.ptp(span, axis=0))
