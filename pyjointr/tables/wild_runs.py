"""A few runs that hold most of the variance, and lie beyond what even a heavy tail would give."""

import numpy as np
from scipy import stats

from pyjointr.common.columns import Array

_FEW, _MOST = 0.05, 20
"""The runs are no more than this share of all, or else two, and no more than this number."""
_TAIL, _LEVEL = 40, 0.15
"""The gaps that measure the tail, and a level that is lenient as the variance must halve too."""


def wild_runs(y: Array) -> Array:
    """Their positions, the wildest first.

    In a Pareto tail, k times the gap between the k-th and the next largest log distance from the
    median is exponential (Renyi). An F test sets that gap beside the following ones.
    """
    distance = np.abs(y - np.median(y))
    order = np.argsort(-distance, kind="stable")[: min(np.count_nonzero(distance), len(y) // 2)]
    logs = np.log(distance[order[: _MOST + _TAIL + 1]])
    gaps = -np.diff(logs) * np.arange(1, len(logs))
    most = min(max(int(_FEW * len(y)), 2), _MOST, len(gaps) - 5)
    for k in range(most, 0, -1):
        later, rest = gaps[k : k + _TAIL], np.delete(y, order[:k])
        # The levels of all the tests add up to `_LEVEL`, and a single run has half of it.
        limit = stats.f.isf(_LEVEL / (k * (k + 1)), 2, 2 * len(later))
        clear = gaps[k - 1] > limit * later.mean() > 0 and logs[k - 1] - logs[k] > np.log(2)
        if clear and 0 < rest.var() < y.var() / 2:
            return order[:k]
    return order[:0]
