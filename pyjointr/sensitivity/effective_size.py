"""How many independent draws a sample is worth, where a design makes one row from another.

Search curves, Morris trajectories and Saltelli blocks all step from a row to one that is close to
it in every input but one. Rows that such steps join are one cluster, and count as one draw. A step
is short if it is shorter than is usual in a random sample with the same margins and correlations.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist

from pyjointr.common.columns import Array, Table
from pyjointr.sensitivity.contrasts import some_rows

_MOST_ROWS = 1500
_CLUSTERED = 0.5
"""Neither chance nor a curved dependence leaves less than this share of the usual clusters."""
_CLOSE = 0.05
"""No longer step is short, as a share of the ranks. Among many inputs the usual one is long."""
_NEXT_ROW = 3
"""A step to the next row counts as so much shorter, since it is not the best of many."""


def effective_size(table: Table, names: Sequence[str]) -> float:
    """The number of clusters among the distinct rows, or infinity if they are not clustered."""
    x = table.matrix(sorted(names))
    first = np.sort(np.unique(x, axis=0, return_index=True)[1])
    ranks = stats.rankdata(x[first[some_rows(len(first), _MOST_ROWS)]], axis=0)
    rows, inputs = ranks.shape
    if inputs < 3 or rows < 2 * inputs:
        return np.inf
    covariance = np.cov(stats.norm.ppf(ranks / (rows + 1)).T)
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(inputs), covariance, rows)
    order = scores.argsort(axis=0).argsort(axis=0)
    usual = _joining_steps(np.take_along_axis(np.sort(ranks, axis=0), order, axis=0))
    short = min(np.median(usual), _CLOSE * len(first))
    own, expected = (1 + np.sum(steps > short) for steps in (_joining_steps(ranks), usual))
    return float(own) if own < _CLUSTERED * expected else np.inf


def _joining_steps(x: Array) -> Array:
    """The lengths in the minimum spanning tree. That of a step is its second largest change."""
    largest, second = np.zeros((2, math.comb(len(x), 2)))
    for column in x.T:
        change = pdist(column[:, None], "cityblock")
        second = np.maximum(second, np.minimum(largest, change))
        largest = np.maximum(largest, change)
    second[np.cumsum(np.r_[0, np.arange(len(x) - 1, 1, -1)])] /= _NEXT_ROW
    return linkage(second, "single")[:, 2]
