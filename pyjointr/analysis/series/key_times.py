"""Choose the times that get a full analysis, so that every other time has one that is like it."""

from itertools import combinations

import numpy as np
from scipy import sparse, special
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
_FEW_BINS = 3
"""For pairs, and for a plain trend among few runs."""
_CHANCE = 0.01
"""That right fits show any input in their residuals at any time; and as much for a pair."""


def features(runs: Runs, values: Array) -> Array:
    """(times, features): how far each input moves the output and its spread, with no model."""
    n = len(values)
    z = (values - values.mean(axis=0)) / values.std(axis=0)
    bins = [_indicators(_bins(runs, name, _BINS)) for name in sorted(runs.inputs)]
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


def residual_effects(runs: Runs, residuals: Array) -> tuple[Array, Array]:
    """At each time, the most variance that an input, or else a pair, shows; and which one does."""
    count, left = residuals.shape[1], residuals - residuals.mean(axis=0)
    fine, coarse = ([_bins(runs, x, k) for x in sorted(runs.inputs)] for k in (_BINS, _FEW_BINS))
    pairs = (a * len(runs) + b for a, b in combinations(coarse, 2))
    most, which, squares, p = np.zeros(count), np.zeros(count, int), left**2, len(fine)
    for binnings, names in ([*fine, *coarse], [*range(p)] * 2), (pairs, range(p, p * (p + 1) // 2)):
        open_ = most == 0
        for bins, name in zip(binnings, names, strict=True):
            part = open_ * _between_bins(
                _indicators(bins), left, squares, _CHANCE / len(names) / count
            )
            most, which = np.maximum(most, part), np.where(part > most, name, which)
    return most, which


def _between_bins(bins: sparse.csr_array, left: Array, squares: Array, chance: float) -> Array:
    """The variance between the bins, at the times when it is beyond chance.

    Pearson's ratio errs where the bins' variances differ, and the ratio that weighs each bin by its
    own squares errs where the residuals are skewed. So both must pass the limit.
    """
    (k, n), between, within = bins.shape, (bins @ left) ** 2, bins**2 @ squares
    variance, part = np.diff(bins.indptr) @ within / n, between.sum(axis=0) / n
    weighted = np.sum(between / np.maximum(within, 1e-300), axis=0) / n
    limit = 1 - special.betaincinv((n - k) / 2, k / 2, chance)
    return (part - (k - 1) * variance / n) * (part > limit * variance) * (weighted > limit)


def _bins(runs: Runs, name: str, count: int) -> Array:
    """Each run's level of an input, or its place among equally filled stretches of the range."""
    x = runs.table.columns[name]
    if name not in runs.table.factors and len(np.unique(x)) > count:
        x = np.searchsorted(np.quantile(x, np.arange(1, count) / count), x)
    return np.unique(x, return_inverse=True)[1]


def _indicators(bins: Array) -> sparse.csr_array:
    """Orthonormal, with a row for each bin that has runs."""
    _, codes, counts = np.unique(bins, return_inverse=True, return_counts=True)
    return sparse.csr_array((counts[codes] ** -0.5, (codes, np.arange(len(bins)))))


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


def worst_of_each(missed: Array, which: Array, tried: list[int]) -> list[int]:
    """For each input or pair that is missed, the time at which it is missed most. Worst first."""
    times = np.setdiff1d(np.flatnonzero(missed), tried)
    times = times[np.argsort(-missed[times], kind="stable")]
    return times[np.sort(np.unique(which[times], return_index=True)[1])].tolist()


def shepard_weights(found: Array, keys: list[int]) -> Array:
    """(keys, times): each time's weights on its nearest keys, by inverse squared distance."""
    distances = cdist(found[keys], found)
    weights = np.maximum(distances, 1e-12) ** -2
    weights[np.argsort(np.argsort(distances, axis=0), axis=0) >= _NEIGHBOURS] = 0
    weights[:, keys] = np.eye(len(keys))
    return weights / weights.sum(axis=0)
