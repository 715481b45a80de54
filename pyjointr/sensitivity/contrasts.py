"""The simplest contrasts of one input, as columns that are orthonormal over the rows."""

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.tables.strata import MOST_LEVELS, numbered

_FEWEST_ROWS = 3
"""A rarer level can coincide with another input's by chance, so it gets no contrast."""


def orthonormal(columns: Array) -> Array:
    """Centred columns of unit variance, in the same order, without those that add nothing."""
    found, count = np.ones((columns.shape[1] + 1, len(columns))), 1
    for column in np.ascontiguousarray(columns.T):
        rest = column - found[:count] @ column / len(column) @ found[:count]
        if rest @ rest > 1e-14 * (column @ column):
            found[count], count = rest / np.sqrt(rest @ rest / len(rest)), count + 1
    return found[1:count].T


def polynomials(x: Array, degree: int, *, ranks: bool) -> Array:
    if ranks:
        _, code, counts = np.unique(x, return_inverse=True, return_counts=True)
        x = (np.cumsum(counts) - counts / 2)[code]
    u = 2 * (x - x.min()) / (np.ptp(x) or 1) - 1
    return orthonormal(np.polynomial.chebyshev.chebvander(u, degree)[:, 1:])


def indicators(x: Array) -> Array:
    """Of a factor's commonest levels."""
    code = numbered(x)
    counts = np.bincount(code)
    common = np.argsort(-counts, kind="stable")[:MOST_LEVELS]
    return orthonormal(1.0 * (code[:, None] == common[counts[common] >= _FEWEST_ROWS]))


def overlaps(blocks: list[Array]) -> Array:
    """For each two blocks of orthonormal columns, the sum of their squared correlations."""
    x = np.hstack(blocks)
    owner = np.repeat(np.eye(len(blocks)), [block.shape[1] for block in blocks], axis=1)
    return owner @ (x.T @ x / len(x)) ** 2 @ owner.T


def some_rows(count: int, most: int) -> Array:
    """All the rows, or a fixed sample of `most`."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
