"""A local linear smoother, to show the trend of a cloud of residuals."""

import numpy as np

from pyjointr.common.columns import Array

_MOST = 20_000
REACH = 2.9
"""The half-width, in standard errors, of a simultaneous 95% band for the trend."""


def smooth(x: Array, y: Array, span: float = 0.4, points: int = 60) -> tuple[Array, Array, Array]:
    """Cleveland's tricube-weighted lines through the nearest `span` of the points.

    Returns a grid, the trend there, and its standard error.
    """
    order = np.argsort(x, kind="stable")[:: -(-len(x) // _MOST)]
    x, y = x[order], y[order]
    grid = np.unique(np.quantile(x, np.linspace(0, 1, points), method="nearest"))
    near = min(max(round(span * len(x)), 15), len(x)) - 1
    offset = (x - grid[:, None]) / (np.ptp(x) or 1)
    reach = np.partition(np.abs(offset), near, axis=1)[:, [near]]
    weights = np.maximum(1 - (np.abs(offset) / (1.001 * reach + 1e-12)) ** 3, 0) ** 3
    weights /= weights.sum(axis=1, keepdims=True)
    centre = np.sum(weights * offset, axis=1)
    centred = offset - centre[:, None]
    spread = np.sum(weights * centred**2, axis=1)
    lean = np.where(spread > 1e-20, centre / np.maximum(spread, 1e-20), 0)
    linear = weights * (1 - centred * lean[:, None])
    trend = linear @ y
    squares, gain = (y - np.interp(x, grid, trend)) ** 2, np.sum(linear**2, axis=1)
    # A stretch that happens to lack the rare large residuals must not get too narrow a band.
    variance = np.maximum(weights @ squares, squares.mean() / 2) * gain
    return grid, trend, np.sqrt(np.maximum(variance, linear**2 @ squares))
