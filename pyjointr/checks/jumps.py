"""The misfit at a jump that the model has followed as closely as the runs allow.

Its scale is so fine that neighbours no longer share it. But it shows in where it lies: the squared
residuals rise with the mean's change between neighbours, and are no larger than that change.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import optimize, stats
from scipy.spatial import KDTree

from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit

_NEAR, _AROUND, _MOST_RUNS = 6, 12, 2000
_MOST_BENDS = 500
_MOST_SLOPE = 1.3
"""Blurring a step cannot err by much more than the step between neighbours. Noise can."""
_LEAST_BEND = 0.1
"""A steep mean that is smooth bends less than this between neighbours, beside its change."""
_EVIDENT = 2.5
"""Standard errors, of the correlation between the residuals' size and the mean's change."""


def away_from_jumps(model: Fit, axes: Mapping[str, Array], squares: Array) -> float | None:
    """The mean square where the mean is level, over that of all runs; None if no jump shows."""
    if model.n <= 2 * _AROUND:
        return None
    points, mu = np.hstack(list(axes.values())), model.last.mean.fitted
    some = np.argsort(model.runs.ranks)[:: -(-model.n // _MOST_RUNS)]
    near = KDTree(points).query(points[some], range(2, _AROUND + 2), eps=0.1)[1]
    change = np.mean((mu[near[:, :_NEAR]] - mu[some, None]) ** 2, axis=1)
    if not (np.ptp(change) and np.ptp(squares[some])):
        return None
    step = change.mean()
    change, squares = change / squares[some].mean(), squares[some] / squares[some].mean()
    evidence = np.corrcoef(stats.rankdata(change), np.sqrt(squares))[0, 1] * np.sqrt(len(some))
    x, fitted = np.c_[np.ones(len(some)), change], np.ones(len(some))
    for _ in range(5):  # a square's error grows with its size
        level, slope = optimize.nnls(x / fitted[:, None], squares / fitted)[0]
        fitted = level + slope * change + 0.1
    whole = level + slope * change.mean()
    if evidence < _EVIDENT or slope > _MOST_SLOPE * whole:
        return None
    # The bend lies where the mean changes, so the runs at which it hardly does are passed over.
    steep = np.argsort(-change, kind="stable")[:_MOST_BENDS]
    bend = _bend(model, some[steep], near[steep]) * change.mean() / change[steep].mean()
    return float(level / whole) if bend > _LEAST_BEND * step else None


def _bend(model: Fit, runs: Array, near: Array) -> float:
    """The mean's squared second difference on the way from each run to its neighbours."""
    table, fixed = (
        model.runs.table,
        {*model.runs.table.factors, *model.specification.factor_variables},
    )
    start, end = (
        table.take(np.repeat(runs, near.shape[1])).columns,
        table.take(near.ravel()).columns,
    )

    middle = {x: start[x] + (x not in fixed) * (end[x] - start[x]) / 2 for x in model.inputs}
    mu = model.last.mean.fitted
    last = (
        model.mean.predict({x: (start if x in fixed else end)[x] for x in middle}, near.size)
        if fixed
        else mu[near.ravel()]
    )
    return float(
        np.mean(
            (mu[runs].repeat(near.shape[1]) + last - 2 * model.mean.predict(middle, near.size)) ** 2
        )
    )
