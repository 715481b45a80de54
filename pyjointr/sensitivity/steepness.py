"""The posterior of misfit that lies between neighbouring runs.

A model can follow a jump down to the runs' spacing, and neighbours then share none of its error.
But that error lies where the fitted mean is steep. With c the mean's squared change from a run to
its neighbours, the run's squared residual has the expectation

    level + slope c.

Blurring a step cannot err by more than the step. So a slope above 1 is noise that is larger there.
A smaller one may be that too, or misfit, if the mean also bends between neighbours as a step does.
"""

import numpy as np
from scipy import linalg, optimize, special
from scipy.spatial import KDTree

from pyjointr.common import tuning
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit
from pyjointr.sensitivity.intervals import DRAWS
from pyjointr.sensitivity.neighbours import is_factor

_MOST_RUNS = 2000


def level_part(model: Fit, points: Array, squares: Array, rng: np.random.Generator) -> Array:
    """Draws of the level over the residual variance; 1 where the slope is not misfit."""
    sites, mu, count = model.runs.sites.first, model.last.mean.fitted, 2 * tuning.NEIGHBOURS
    if len(sites) <= 4 * count:
        return np.ones(DRAWS)
    some = np.argsort(model.runs.ranks)[:: -(-model.n // _MOST_RUNS)]
    near = sites[KDTree(points[sites]).query(points[some], range(2, count + 2), eps=0.1)[1]]
    change = np.mean((mu[near] - mu[some, None]) ** 2, axis=1) / squares[some].mean()
    estimate, root = _regression(change, squares[some] / squares[some].mean())
    level, slope = np.maximum(estimate[:, None] + root @ rng.standard_normal((2, DRAWS)), 0)
    whole = level + slope * change.mean() + 1e-300
    # The Bayes factor of a slope that is uniform on a unit's length, against none.
    error = np.linalg.norm(root[1]) + 1e-12
    z = estimate[1] / error
    evidence = np.log(error * np.sqrt(2 * np.pi)) + z**2 / 2 + special.log_ndtr(z)
    is_misfit = rng.random(DRAWS) < tuning.ROUGH_PRIOR * special.expit(evidence)
    is_misfit &= slope <= whole
    least_bend = tuning.LEAST_BEND * change.mean() * squares[some].mean()
    if is_misfit.any() and _bend(model, some, near) > least_bend:
        return np.where(is_misfit, level / whole, 1)
    return np.ones(DRAWS)


def _bend(model: Fit, runs: Array, near: Array) -> float:
    """The mean's squared second difference on the way from each run to its neighbours."""
    start = model.runs.table.take(runs.repeat(near.shape[1])).columns
    end = model.runs.table.take(near.ravel()).columns
    moves = {x: 0 if is_factor(model, x) else end[x] - start[x] for x in model.inputs}
    middle, last = (
        model.mean.predict({x: start[x] + way * move for x, move in moves.items()}, near.size)
        for way in (0.5, 1)
    )
    first = model.last.mean.fitted[runs].repeat(near.shape[1])
    return float(np.mean((first + last - 2 * middle) ** 2))


def _regression(change: Array, squares: Array) -> tuple[Array, Array]:
    """The level and the slope, neither negative, and a root of their sandwich covariance."""
    x, sizes = np.c_[np.ones(len(change)), change], np.ones(len(change))
    for _ in range(5):  # a square's error grows with its size, but no run may weigh without limit
        estimate = optimize.nnls(x / sizes[:, None], squares / sizes)[0]
        sizes = x @ estimate + 0.1
    influence = np.linalg.pinv(x / sizes[:, None]) * (squares - x @ estimate) / sizes
    return estimate, linalg.qr(influence.T, mode="economic")[1].T
