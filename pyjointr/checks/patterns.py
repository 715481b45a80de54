"""Patterns in the residuals that are both beyond chance and large enough to matter.

The sites are sorted into bins along the fitted mean, each input and each pair of inputs. Under a
right model the residuals average the same in every bin, and so do their standardised squares.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from pyjointr.checks.residuals import regressed
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit

FEWEST_SITES = 20
_PER_BIN, _MOST_BINS, _FEWEST_IN_BIN = 15, 12, 4
_MOST_PAIRED, _MOST_SITES = 15, 10_000
_MATTERS = 0.01
"""Of the output's variance."""
_UNEVEN = 1.5
"""The ratio between two bins' standard deviations."""


class Pattern(NamedTuple):
    role: str
    """`mean`, or `noise` for the residuals' size."""
    inputs: tuple[str, ...]
    """What it runs along; none for the fitted mean."""
    size: float
    """For the mean, a share of the runs' variance. For the noise, a ratio of two sds."""


def residual_patterns(model: Fit, chance: float = 0.01) -> list[Pattern] | None:
    """The strongest pattern of each role, if any. None if there are too few sites to tell.

    A right model shows one of a role with a probability of about `chance`, or less.
    """
    runs, sites = model.runs, model.runs.sites
    if len(sites) < FEWEST_SITES:
        return None
    frame, total = regressed(model, "mean").to_frame(), np.var(runs.y)
    some = np.random.default_rng(0).permutation(len(sites))[:_MOST_SITES]
    errors = sites.mean(frame["response"].to_numpy(), runs.prior)[some]
    squares = np.nan_to_num(frame["standardised_pearson"].to_numpy() ** 2, nan=1, posinf=1)
    squares = (sites.sum(squares) / sites.counts)[some]
    # A 0/1 output's noise is settled by its mean.
    noisy = np.mean(frame["response"] ** 2) > _MATTERS * total and len(np.unique(runs.y)) > 2
    binnings = dict(_binnings(model, sites.first[some]))
    found: dict[str, list[tuple[float, Pattern]]] = {"mean": [], "noise": []}
    for names, bins in binnings.items():
        p, between, _ = _compare(errors, bins)
        if p < chance / len(binnings) and between >= _MATTERS * total:
            found["mean"].append((p, Pattern("mean", names, between / total)))
        if noisy and len(names) < 2:
            p, _, means = _compare(squares, bins)
            ratio = np.sqrt(means.max() / max(means.min(), 1e-12))
            if p < chance / (1 + len(runs.inputs)) and ratio >= _UNEVEN:
                found["noise"].append((p, Pattern("noise", names, ratio)))
    # One input says most to a reader, and the fitted mean least.
    return [
        min(those, key=lambda x: (len(x[1].inputs) or 3, x[0]))[1]
        for those in found.values()
        if those
    ]


def _binnings(model: Fit, rows: Array) -> Iterator[tuple[tuple[str, ...], Array]]:
    table, count = model.runs.table, int(np.clip(len(rows) // _PER_BIN, 3, _MOST_BINS))

    def along(name: str, count: int) -> Array:
        x = table.columns[name][rows]
        return _bins(x, len(rows) if name in table.factors else count)

    fitted = (model.last.mean.fitted[rows] - model.runs.y.mean()) / model.runs.y.std()
    yield (), _bins(fitted.round(6), count)
    for name in model.runs.inputs:
        yield (name,), along(name, count)
    names = [
        x for x in dict.fromkeys([*model.inputs, *model.runs.inputs]) if x in model.runs.inputs
    ]
    coarse = {name: along(name, 2 + (count > 5) + (count > 11)) for name in names[:_MOST_PAIRED]}
    for a, b in combinations(coarse, 2):
        cells = coarse[a] * (coarse[b].max() + 1) + coarse[b]
        yield (a, b), np.unique(cells, return_inverse=True)[1]


def _bins(x: Array, count: int) -> Array:
    """About equally full, with equal values together."""
    values, index, counts = np.unique(x, return_inverse=True, return_counts=True)
    if len(values) <= count:
        return index
    return ((np.cumsum(counts) - counts / 2) * count // len(x)).astype(int)[index]


def _compare(values: Array, bins: Array) -> tuple[float, float, Array]:
    """The p-value of equal means, the variance between the bins beyond chance, and their means.

    Fisher's test errs where the bins' variances differ, and Welch's (1951) where the values are
    skewed. So both must reject.
    """
    n = np.bincount(bins)
    means = np.bincount(bins, values) / np.maximum(n, 1)
    within = np.bincount(bins, (values - means[bins]) ** 2)
    full = n >= _FEWEST_IN_BIN
    n, means, within = n[full], means[full], within[full]
    k, total = len(n), n.sum()
    if k < 2 or not np.ptp(values) > 0:
        return 1.0, 0.0, np.ones(1)
    within = np.maximum(within, 1e-12 * n * np.var(values))
    between, pooled = n @ (means - n @ means / total) ** 2, within.sum() / (total - k)
    fisher = special.fdtrc(k - 1, total - k, between / (k - 1) / pooled)
    weights = n * (n - 1) / within
    spread = weights @ (means - np.average(means, weights=weights)) ** 2 / (k - 1)
    doubt = np.sum((1 - weights / weights.sum()) ** 2 / (n - 1)) / (k**2 - 1)
    welch = special.fdtrc(k - 1, 1 / (3 * doubt), spread / (1 + 2 * (k - 2) * doubt))
    return float(max(fisher, welch)), float((between - (k - 1) * pooled) / total), means
