"""Choose the times that get a full analysis, so that every other time has one that is like it."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from pyjointr.common.columns import Array
from pyjointr.tables.runs import Runs

_BINS = 8
_FAINT = 0.02
"""Shares are compared by their roots, on which scale errors are alike, down to about this size."""
_SPAN = 0.5
"""The first and the last time differ as much as two do where an input has 0 and a third."""
_TAILS = 0.15
"""The weight of the logarithm of the kurtosis, which marks times at which few runs stand out."""
_POWER = 4
"""Of a distance. So high that the few times unlike any key count for more than the many."""
_CANDIDATES, _NEIGHBOURS = 200, 3


def traits(runs: Runs, values: Array) -> Array:
    """(times, traits): how far each input alone moves the output and its spread, with no model."""
    n = len(values)
    z = (values - values.mean(axis=0)) / values.std(axis=0)
    bins = [_bins(runs, name) for name in sorted(runs.inputs)]
    on_mean = [_correlation_ratio(one, z) for one in bins]
    tails = _TAILS * np.log(np.einsum("ij,ij->j", z**2, z**2) / n)
    for one in bins:
        z -= one.T @ (one @ z)
    z = np.abs(z) - np.abs(z).mean(axis=0)
    z /= np.maximum(z.std(axis=0), 1e-6)
    on_spread = [_correlation_ratio(one, z) for one in bins]
    position = np.linspace(0, _SPAN, values.shape[1])
    return np.column_stack([*map(on_root_scale, (*on_mean, *on_spread)), tails, position])


def on_root_scale(share: Array) -> Array:
    return np.sqrt(np.clip(share, 0, 1) + _FAINT)


def _bins(runs: Runs, name: str) -> sparse.csr_array:
    """Orthonormal indicators of an input's levels, or of equally filled stretches of its range."""
    x = runs.table.columns[name]
    if name not in runs.table.factors and len(np.unique(x)) > _BINS:
        x = np.searchsorted(np.quantile(x, np.arange(1, _BINS) / _BINS), x)
    _, codes, counts = np.unique(x, return_inverse=True, return_counts=True)
    return sparse.csr_array((counts[codes] ** -0.5, (codes, np.arange(len(x)))))


def _correlation_ratio(bins: sparse.csr_array, z: Array) -> Array:
    """Pearson's, less what chance gives, of standardised columns."""
    return (np.sum((bins @ z) ** 2, axis=0) - (bins.shape[0] - 1)) / len(z)


def most_typical(found: Array, weights: Array) -> int:
    """The time that is nearest to the others' weighted centre."""
    centre = np.average(found, axis=0, weights=weights)
    return int(np.argmin(np.sum((found - centre) ** 2, axis=1)))


def further_keys(found: Array, keys: list[int], count: int) -> list[int]:
    """One by one, the times that most shorten the others' distances to a key."""
    cost, new = cdist(found, found[keys]).min(axis=1) ** _POWER, list[int]()
    evenly = np.linspace(0, len(found) - 1, _CANDIDATES).astype(int)
    for _ in range(min(count, len(found) - len(keys))):
        candidates = np.setdiff1d(np.r_[evenly, np.argsort(-cost)[:_CANDIDATES]], [*keys, *new])
        after = np.minimum(cdist(found[candidates], found) ** _POWER, cost)
        best = int(np.argmin(after.sum(axis=1)))
        cost = after[best]
        new.append(int(candidates[best]))
    return new


def likeness(found: Array, keys: list[int]) -> Array:
    """(keys, times): each time's weights on its nearest keys, by inverse distance (Shepard)."""
    distances = cdist(found[keys], found)
    weights = np.maximum(distances, 1e-12) ** -_POWER
    weights[np.argsort(np.argsort(distances, axis=0), axis=0) >= _NEIGHBOURS] = 0
    weights[:, keys] = np.eye(len(keys))
    return weights / weights.sum(axis=0)
