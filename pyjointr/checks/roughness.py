"""How much of the residual variance is misfit, from the likeness of neighbouring runs.

Noise differs as much between neighbours as between any two runs. A jump or a kink that the model
lacks differs less, in proportion to their distance. So the outputs are given the covariance

    nugget (I + a G + tau K).

G is the fitted model's own prior, and K = exp(-distance) is such a rough part. Where sites are
replicated, K may instead be 1 within a site and 0 between sites: misfit on the finest scale. The
nugget is then the noise alone, and the likelihood says how small the runs allow it to be.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pyjointr.checks.neighbours import NEIGHBOURS
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit

_SMOOTH = (0.03, 0.15, 0.5, 1.2)
"""Values of a. The fit chose 1, with the rough part still to be followed as well as it could."""
_ROUGH = np.r_[0, np.geomspace(0.1, 300, 64)]
"""Values of tau, from too little to matter to a nugget that is all but gone."""
_ONE_BLOCK, _BLOCK, _MOST_BLOCKS = 600, 260, 12
"""Time grows with the cube of a block, so larger tables are cut into small neighbourhoods."""


class Roughness(NamedTuple):
    """The posterior, over a grid of the parameters."""

    nuggets: Array
    """The noise's variance at each point."""
    probabilities: Array
    smooth_nugget: float
    """The same if there is no rough part."""
    log_bayes_factor: float
    """The evidence for a rough part."""


class _Prior(NamedTuple):
    """The mean's coefficients, in a basis where their penalty is diagonal."""

    basis: Array | None
    """None if that is their own."""
    penalty: Array
    beta: Array


def roughness(model: Fit, axes: Mapping[str, Array], squares: Array) -> Roughness:
    """From the runs' `coordinates` and their squared residuals."""
    points, order = np.hstack(list(axes.values())), np.argsort(model.runs.ranks)
    blocks = [order] if model.n <= _ONE_BLOCK else list(_neighbourhoods(points, order))
    blocks = [blocks[i] for i in np.random.default_rng(0).permutation(len(blocks))[:_MOST_BLOCKS]]
    # A process is local, but a neighbourhood must not refit what the whole table has settled.
    prior = canonical_prior(model) if model.n <= _ONE_BLOCK or model.mean.kind == "gp" else None
    forms, log_determinants, counts = np.sum(
        [_block(model, prior, rows, points[rows]) for rows in blocks], axis=0
    )
    nuggets = np.maximum(forms / counts, 1e-300)
    log_likelihood = -(counts * np.log(nuggets) + log_determinants) / 2
    log_likelihood /= _overdispersion(model, points, squares, np.concatenate(blocks))
    smooth, rough = log_likelihood[:, 0, 0], log_likelihood[:, :, 1:].ravel()
    return Roughness(
        nuggets[:, :, 1:].ravel(),
        special.softmax(rough),
        float(special.softmax(smooth) @ nuggets[:, 0, 0]),
        float(
            special.logsumexp(rough, b=1 / len(rough))
            - special.logsumexp(smooth, b=1 / len(smooth))
        ),
    )


def _overdispersion(model: Fit, points: Array, squares: Array, rows: Array) -> float:
    """How much more the evidence varies than under even, normal noise.

    Products of neighbours vary with the noise's unevenness, and replicates with its kurtosis.
    """
    relative = squares[rows] / max(squares[rows].mean(), 1e-300)
    near = KDTree(points[rows]).query(points[rows], range(2, NEIGHBOURS + 2), eps=0.1)[1]
    uneven = np.mean(relative * relative[near].mean(axis=1))
    return float(max(1, uneven, relative.var() / 2 * bool(model.runs.sites.spare)))


def _neighbourhoods(points: Array, rows: Array) -> Iterator[Array]:
    """Halve the runs across their longest side until the parts are small."""
    if len(rows) <= _BLOCK:
        yield rows
        return
    along = points[rows, np.argmax(np.ptp(points[rows], axis=0))]
    for half in np.array_split(rows[np.argsort(along, kind="stable")], 2):
        yield from _neighbourhoods(points, half)


def _block(model: Fit, prior: _Prior | None, rows: Array, points: Array) -> Array:
    """The quadratic form, the log determinant and the degrees of freedom: (3, a, K, tau)."""
    z, penalised, free = _linearised(model, prior, rows)
    root, site = np.sqrt(model.runs.prior[rows]), model.runs.sites.index[rows]
    kernels = [np.exp(-cdist(points, points)), site[:, None] == site][
        : 1 + bool(model.runs.sites.spare)
    ]
    spanned = np.linalg.svd(free, compute_uv=False) ** 2
    found = np.full(
        (3, len(_SMOOTH), len(kernels), len(_ROUGH)), len(rows) - np.sum(spanned / (1 + spanned))
    )
    fixed, smooth = np.eye(len(rows)) + free @ free.T, penalised @ penalised.T
    for i, a in enumerate(_SMOOTH):
        base = linalg.cholesky(fixed + a * smooth, lower=True, check_finite=False)
        whitened = linalg.solve_triangular(base, z, lower=True, check_finite=False)
        for j, kernel in enumerate(kernels):
            relative = linalg.lapack.dsygst(kernel * np.outer(root, root), base, lower=True)[0]
            found[:2, i, j] = _along_tau(relative, whitened)
        found[1, i] += 2 * np.log(base.diagonal()).sum()
    return found


def _along_tau(matrix: Array, z: Array) -> tuple[Array, Array]:
    """z' (I + tau M)^-1 z and log det (I + tau M) for each tau, from the lower triangle of M.

    Bordered by z, M turns tridiagonal in a basis that starts with z, at a third of the cost of its
    eigenvectors. Eliminating from the far end then gives both.
    """
    bordered = np.zeros((len(z) + 1,) * 2, order="F")
    bordered[1:, 0], bordered[1:, 1:] = z, matrix
    _, diagonal, beside, *_ = linalg.lapack.dsytrd(bordered, True, 32 * len(bordered), True)
    pivots, links = 1 + np.outer(diagonal[1:], _ROUGH), np.outer(beside[1:], _ROUGH) ** 2
    for k in range(len(z) - 2, -1, -1):
        pivots[k] -= links[k] / pivots[k + 1]
    return beside[0] ** 2 / pivots[0], np.log(pivots).sum(axis=0)


def _linearised(model: Fit, prior: _Prior | None, rows: Array) -> tuple[Array, Array, Array]:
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
    x, held = x if prior.basis is None else x @ prior.basis, prior.penalty > 0
    unit = np.mean(runs.prior * (runs.y - mu) ** 2) + 1e-12 * np.var(runs.y)
    z = z + x[:, held] @ prior.beta[held]
    free = x[:, ~held] / np.maximum(np.sqrt(np.mean(x[:, ~held] ** 2, axis=0)), 1e-300)
    return z, x[:, held] * np.sqrt(mean.scale / prior.penalty[held] / unit), free


def canonical_prior(model: Fit) -> _Prior:
    """Demmler and Reinsch's basis. A penalty worth less than one run counts as none."""
    mean, sites, mu = model.mean, model.runs.sites, model.last.mean.fitted
    if mean.ridge is not None:
        return _Prior(None, mean.ridge, mean.beta)
    size = np.sqrt(np.maximum(np.diag(mean.bread), 1e-300))
    values, vectors = np.linalg.eigh(mean.bread / np.outer(size, size))
    known = values > 1e-12
    root = size[:, None] * vectors[:, known] * np.sqrt(values[known])
    x = mean.layout.matrix(model.runs.table.take(sites.first).columns, len(sites)) @ root
    working = model.last.weights * mean.family.slope(mean.family.eta(mu)) ** 2 / mean.family.v(mu)
    leverage, turn = np.linalg.eigh(x.T @ (sites.sum(working)[:, None] * x))
    beta = turn.T @ (vectors[:, known].T @ (mean.beta / size) / np.sqrt(values[known]))
    held = (1 - leverage > 1 / model.n) & (mean.kind != "glm")
    return _Prior(root @ turn, (1 - leverage) * held, beta)
