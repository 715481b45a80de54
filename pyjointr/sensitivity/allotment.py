"""Which inputs a misfit belongs to.

It is taken for a random field with the correlation exp(-distance / length), where the length is a
part of the runs' spacing. Such a field's closed index for some inputs is its mean correlation
between points that share them.
"""

from __future__ import annotations

import numpy as np

from pyjointr.common import tuning
from pyjointr.common.columns import Columns
from pyjointr.sensitivity.integration.integrands import Terms, Variances, pairs
from pyjointr.sensitivity.neighbours import Metric, coordinates, spacing

_PAIRS = 1000


def allot(metric: Metric, runs: Columns, terms: Terms, rng: np.random.Generator) -> Variances:
    """The decomposition of such a field, whose variance is 1."""
    points = np.unique(coordinates(metric, runs), axis=0) if metric else np.zeros((1, 0))
    i, j = rng.integers(len(points), size=(2, _PAIRS))
    owners = np.repeat(list(metric), [axis.places.shape[1] for axis in metric.values()])
    squares, length = (points[i] - points[j]) ** 2, tuning.MISFIT_LENGTH * spacing(points)

    def correlation(shared: frozenset[str]) -> float:
        distances = np.sqrt(squares[:, ~np.isin(owners, list(shared))].sum(axis=1))
        return float(np.exp(-distances / length).mean())

    base, every = correlation(frozenset()), frozenset(metric)

    def closed(shared: frozenset[str]) -> float:
        return (correlation(shared) - base) / max(1 - base, 1e-12) if shared & every else 0.0

    first = {term: closed(names) for term, names in terms.items()}
    second = [
        closed(terms[a] | terms[b]) - first[a] - first[b] if first[a] and first[b] else 0.0
        for a, b in pairs(terms)
    ]
    total = [1 - closed(every - names) if names & every else 0.0 for names in terms.values()]
    alone, paired, in_all = (np.c_[np.clip(x, 0, 1)] for x in (list(first.values()), second, total))
    # Halfway between a term's first-order and total shares is exact up to pairs.
    shapley = (alone + in_all) / ((alone + in_all).sum() or 1)
    return Variances(np.zeros(1), np.full(1, float(bool(metric))), alone, in_all, paired, shapley)
