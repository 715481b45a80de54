"""Which inputs a misfit belongs to.

It is taken for a random field that varies on the scale of the runs' spacing, and along the same
axes as the fitted mean. Such a field's closed index for some inputs is its mean correlation between
points that share them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pyjointr.common.columns import Array
from pyjointr.sensitivity.integration.integrands import Terms, pairs
from pyjointr.sensitivity.intervals import DRAWS, versions

_REACH = 0.35
"""The field's range, in spacings: what varies more slowly, the model has followed."""
_DOUBT = 0.6
"""Each part's relative error. So large that a part may be nothing, or twice the estimate."""
_PAIRS = 1000


class Allotment(NamedTuple):
    """The shares of the misfit that belong to each term, to each pair, and to each term in all."""

    first: Array
    second: Array
    total: Array
    higher: Array
    """The share of all the interactions of three or more terms."""
    shapley: Array


def allot(axes: Mapping[str, Array], terms: Terms, rng: np.random.Generator) -> Allotment:
    """`axes` are the `coordinates` of the runs."""
    points = np.unique(np.hstack([np.zeros((1, 0)), *axes.values()][bool(axes) :]), axis=0)
    i, j = rng.integers(len(points), size=(2, _PAIRS))
    owners = np.repeat(list(axes), [u.shape[1] for u in axes.values()])
    squares, reach = (points[i] - points[j]) ** 2, _REACH * _spacing(points)

    def correlation(shared: frozenset[str]) -> float:
        distances = np.sqrt(squares[:, ~np.isin(owners, list(shared))].sum(axis=1))
        return float(np.exp(-distances / reach).mean())

    base, every = correlation(frozenset()), frozenset(axes)

    def closed(shared: frozenset[str]) -> float:
        return (correlation(shared) - base) / max(1 - base, 1e-12) if shared & every else 0.0

    first = {term: closed(names) for term, names in terms.items()}
    second = [
        closed(terms[a] | terms[b]) - first[a] - first[b] if first[a] and first[b] else 0.0
        for a, b in pairs(terms)
    ]
    total = [1 - closed(every - names) if names & every else 0.0 for names in terms.values()]
    error = versions(np.ones(()), _DOUBT * rng.standard_normal(DRAWS))
    parts = list(first.values()), second, total, [bool(axes) - sum(first.values()) - sum(second)]
    # Halfway between a term's first-order and total shares is exact up to pairs.
    halfway = np.clip(parts[0], 0, 1) + np.clip(total, 0, 1)
    shapley = halfway / (halfway.sum() or 1)
    return Allotment(*(np.outer(np.clip(part, 0, 1), error) for part in (*parts, shapley)))


def _spacing(points: Array) -> float:
    """The mean distance from one of the distinct points to its nearest neighbour."""
    if len(points) < 2:
        return 1.0
    some = points[:: -(-len(points) // 500)]
    return float(KDTree(points).query(some, 2, eps=0.1)[0][:, 1].mean())
