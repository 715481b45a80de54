"""A yes-or-no output whose chance jumps, where the model has a ramp.

The few exceptions on either side of such a jump hold a logistic curve flat. The ramp's own
variance p (1 - p) then passes for noise, and no residual shows a pattern. But the runs on the ramp
are more predictable than the model claims, and neighbours differ in proportion to their distance.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from pyjointr.checks.q2 import left_out_means
from pyjointr.common.columns import Array
from pyjointr.fitting.dispersion_response import is_binary
from pyjointr.fitting.fit import Fit

BLURRED = 2.0
"""Standard errors, at which a blurred jump is as likely as not."""
_RAMP = 0.4
"""The share of the runs, those with chances nearest to a half, that counts as the ramp."""
_NEIGHBOURS, _MOST_RUNS = 16, 4000


def blurring(model: Fit) -> float:
    """How much better the ramp's runs are predicted than claimed: Spiegelhalter's z, reversed."""
    if not is_binary(model.runs, model.mean.family) or model.n <= 2 * _NEIGHBOURS:
        return -np.inf
    p = np.clip(left_out_means(model.runs, model.last.mean), 0.01, 0.99)
    claimed, squares = p * (1 - p), (model.runs.y - p) ** 2
    ramp = claimed >= np.quantile(claimed, 1 - _RAMP)
    variance = (claimed * (1 - 2 * p) ** 2)[ramp].sum()
    return float((claimed - squares)[ramp].sum() / np.sqrt(variance + 1e-12))


def at_no_distance(model: Fit, axes: Mapping[str, Array], squares: Array) -> tuple[float, float]:
    """The noise's share of the mean square, and its error, from the outputs' variogram at 0.

    A line through the half squared differences from the first, second, ... neighbours gives it.
    """
    some = np.argsort(model.runs.ranks)[:: -(-model.n // _MOST_RUNS)]
    points, y, squares = np.hstack(list(axes.values()))[some], model.runs.y[some], squares[some]
    # Runs at one site tie, and their order must not follow their outputs.
    points = points + 1e-9 * np.random.default_rng(0).random(points.shape)
    distances, near = KDTree(points).query(points, range(2, _NEIGHBOURS + 2), eps=0.1)
    line = np.c_[np.ones(_NEIGHBOURS), distances.mean(axis=0)]
    parts = (y[:, None] - y[near]) ** 2 / 2 * np.linalg.pinv(line, 1e-6)[0] / squares.sum()
    share = parts.sum()
    influence = parts.sum(axis=1) + np.bincount(near.ravel(), parts.ravel(), len(y))
    influence -= share * squares / squares.sum()
    return float(share), float(influence.std() * np.sqrt(len(y)))
