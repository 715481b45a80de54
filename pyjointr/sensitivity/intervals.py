"""Draws, and the intervals that they give.

An array of *versions* has the estimate, the draws and the mirrored draws along its last axis.
"""

import numpy as np

from pyjointr.common.columns import Array

DRAWS = 1000
MIRRORED = 200
"""The first draws are repeated with the opposite sign, which shows an index's curvature."""
USUAL_LEVEL = 0.95
"""Verdicts and notices go by intervals of this level, whichever level is shown."""


def versions(estimate: Array | float, errors: Array) -> Array:
    """The estimate, the draws and the mirrored draws along the last axis."""
    zero = np.zeros((*errors.shape[:-1], 1))
    moves = np.concatenate([zero, errors, -errors[..., :MIRRORED]], axis=-1)
    return np.asarray(estimate)[..., None] + moves


def straightened(values: Array) -> Array:
    """The estimate and the draws of some versions, with their curvature taken off the draws.

    A variance is convex in the coefficients, so their error inflates it: once in each draw, and
    once more in the estimate unless smoothing has undone that. Lower draws lose both, so that an
    interval can reach a true zero, and upper draws lose the first only.
    """
    count = (values.shape[-1] - 1) * DRAWS // (DRAWS + MIRRORED)
    estimate, draws, mirrored = np.split(values, [1, 1 + count], axis=-1)
    with np.errstate(all="ignore"):
        bends = (draws[..., : mirrored.shape[-1]] + mirrored) / 2 - estimate
        known = np.isfinite(bends)
        bias = np.sum(bends, -1, where=known, keepdims=True) / known.sum(-1, keepdims=True)
        is_lower = draws < estimate + bias
    return np.concatenate([estimate, draws - bias - bias * (is_lower == (bias > 0))], axis=-1)


def limits(values: Array, level: float) -> tuple[float, float]:
    """The interval of a share from its estimate and draws, in [0, 1] unless the estimate is not."""
    estimate, known = float(values[0]), values[np.isfinite(values)]
    if not np.isfinite(estimate):
        return np.nan, np.nan
    if len(known) < len(values) * (1 + level) / 2:
        return min(0.0, estimate), max(1.0, estimate)
    low, high = np.quantile(known, [(1 - level) / 2, (1 + level) / 2])
    return min(max(float(low), 0.0), estimate), max(min(float(high), 1.0), estimate)
