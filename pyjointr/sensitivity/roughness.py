"""The posterior of misfit that neighbouring runs share.

Noise differs as much between neighbours and replicates as between any two runs. A jump or a kink
that the model lacks differs less, in proportion to their distance. So the outputs are given the
covariance

    nugget (I + a G + tau K).

G is the fitted model's own prior, and K = exp(-distance / length) is such a rough part. The nugget
is the noise alone.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, special
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pyjointr.common import tuning
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit
from pyjointr.sensitivity.intervals import DRAWS
from pyjointr.sensitivity.linearised import Prior, canonical_prior
from pyjointr.sensitivity.neighbours import spacing

_TAU = np.r_[0, np.geomspace(*tuning.ROUGH_VARIANCES, 64)]
_ONE_BLOCK, _BLOCK, _MOST_BLOCKS = 600, 260, 12
"""Time grows with the cube of a block, so larger tables are cut into small neighbourhoods."""


def nugget_part(model: Fit, points: Array, squares: Array, rng: np.random.Generator) -> Array:
    """Draws of the nugget over the residual variance, from the runs' `coordinates` and squares."""
    order = np.argsort(model.runs.ranks)
    blocks = [order] if model.n <= _ONE_BLOCK else list(_neighbourhoods(points, order))
    blocks = [blocks[i] for i in np.random.default_rng(0).permutation(len(blocks))[:_MOST_BLOCKS]]
    # A process is local, but a neighbourhood must not refit what the whole table has settled.
    is_local = model.mean.is_local
    prior = canonical_prior(model) if model.n <= _ONE_BLOCK or is_local else None
    forms, log_determinants, counts = np.sum(
        [_block(model, prior, rows, points[rows]) for rows in blocks], axis=0
    )
    nuggets = np.maximum(forms / counts, 1e-300)
    log_likelihood = -(counts * np.log(nuggets) + log_determinants) / 2
    log_likelihood /= _overdispersion(model, points, squares, np.concatenate(blocks))
    chances = np.where(_TAU, tuning.ROUGH_PRIOR / (len(_TAU) - 1), 1 - tuning.ROUGH_PRIOR)
    chances = special.softmax(log_likelihood + np.log(chances))
    # The nugget at tau = 0 stands for the residual variance, as their sampling errors then cancel.
    # But a process's left-out residuals hold its error between the runs too.
    smooth = special.softmax(log_likelihood[:, 0]) @ nuggets[:, 0]
    whole = max(smooth, squares.mean()) if is_local and model.mean.family.is_linear else smooth
    parts = np.where(_TAU, np.minimum(nuggets, smooth) / whole, 1)
    return rng.choice(parts.ravel(), DRAWS, p=chances.ravel())


def _overdispersion(model: Fit, points: Array, squares: Array, rows: Array) -> float:
    """How much more the evidence varies than under even, normal noise.

    Products of neighbours vary with the noise's unevenness, and replicates with its kurtosis.
    """
    relative = squares[rows] / max(squares[rows].mean(), 1e-300)
    ranks = range(2, tuning.NEIGHBOURS + 2)
    near = KDTree(points[rows]).query(points[rows], ranks, eps=0.1)[1]
    uneven = np.mean(relative * relative[near].mean(axis=1))
    return float(max(1, uneven, relative.var() / 2 if model.runs.sites.spare else 0))


def _neighbourhoods(points: Array, rows: Array) -> Iterator[Array]:
    """Halve the runs across their longest side until the parts are small."""
    if len(rows) <= _BLOCK:
        yield rows
        return
    along = points[rows, np.argmax(np.ptp(points[rows], axis=0))]
    for half in np.array_split(rows[np.argsort(along, kind="stable")], 2):
        yield from _neighbourhoods(points, half)


def _block(model: Fit, prior: Prior | None, rows: Array, points: Array) -> Array:
    """The quadratic form, the log determinant and the degrees of freedom: (3, a, tau)."""
    z, penalised, free = _linearised(model, prior, rows)
    root = np.sqrt(model.runs.prior[rows])
    rough = np.exp(-cdist(points, points) / (tuning.ROUGH_LENGTH * spacing(points))) * np.outer(
        root, root
    )
    spanned = np.linalg.svd(free, compute_uv=False) ** 2
    factors = tuning.SMOOTH_FACTORS if penalised.any() else [0.0]
    found = np.full((3, len(tuning.SMOOTH_FACTORS), len(_TAU)), len(rows), dtype=float)
    found[2] -= np.sum(spanned / (1 + spanned))
    fixed, smooth = np.eye(len(rows)) + free @ free.T, penalised @ penalised.T
    for i, a in enumerate(factors):
        base = linalg.cholesky(fixed + a * smooth, lower=True, check_finite=False)
        whitened = linalg.solve_triangular(base, z, lower=True, check_finite=False)
        relative = linalg.lapack.dsygst(rough, base, lower=True)[0]
        form, log_determinant = along_tau(relative, whitened, _TAU)
        found[0, i:], found[1, i:] = form, log_determinant + 2 * np.log(base.diagonal()).sum()
    return found


def along_tau(matrix: Array, z: Array, tau: Array) -> tuple[Array, Array]:
    """z' (I + tau M)^-1 z and log det (I + tau M) for each tau, from the lower triangle of M.

    Bordered by z, M turns tridiagonal in a basis that starts with z, at a third of the cost of its
    eigenvectors. Eliminating from the far end then gives both.
    """
    bordered = np.zeros((len(z) + 1,) * 2, order="F")
    bordered[1:, 0], bordered[1:, 1:] = z, matrix
    _, diagonal, beside, *_ = linalg.lapack.dsytrd(bordered, True, 32 * len(bordered), True)
    pivots, links = 1 + np.outer(diagonal[1:], tau), np.outer(beside[1:], tau) ** 2
    for k in range(len(z) - 2, -1, -1):
        pivots[k] -= links[k] / pivots[k + 1]
    return beside[0] ** 2 / pivots[0], np.log(pivots).sum(axis=0)


def _linearised(model: Fit, prior: Prior | None, rows: Array) -> tuple[Array, Array, Array]:
    """The outputs less the prior's mean, and the prior's penalised and free directions.

    The directions are in units of the residuals' size. A free one is worth one run's information.
    """
    mean, runs = model.mean, model.runs
    family, mu = mean.family, model.last.mean.fitted
    z = (runs.y - mu)[rows] * np.sqrt(runs.prior[rows])
    if prior is None:
        return z, np.zeros((len(rows), 1)), np.zeros((len(rows), 1))
    x = mean.layout.matrix(runs.table.take(rows).columns, len(rows))
    x = x * (family.slope(family.eta(mu[rows])) * np.sqrt(runs.prior[rows]))[:, None]
    x, held = prior.design(x), prior.penalty > 0
    unit = np.mean(runs.prior * (runs.y - mu) ** 2) + 1e-12 * np.var(runs.y)
    z = z + x[:, held] @ prior.beta[held]
    free = x[:, ~held] / np.maximum(np.sqrt(np.mean(x[:, ~held] ** 2, axis=0)), 1e-300)
    return z, x[:, held] * np.sqrt(mean.scale / prior.penalty[held] / unit), free
