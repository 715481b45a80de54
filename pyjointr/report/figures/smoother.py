"""A local linear smoother, to show the trend of a cloud of residuals."""

import numpy as np

from pyjointr.common.columns import Array

_MOST = 20_000


def smooth(x: Array, y: Array, span: float = 0.4, points: int = 60) -> tuple[Array, Array]:
    """Cleveland's tricube-weighted lines through the nearest `span` of the points, on a grid."""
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
    slope = (weights * centred) @ y / np.maximum(spread, 1e-20) * (spread > 1e-20)
    return grid, weights @ y - slope * centre
