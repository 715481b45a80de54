"""The noise on a full grid: from its replicates, or else from its finest interactions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from pyjointr.common.columns import Array
from pyjointr.sensitivity.determinism import resolution
from pyjointr.sensitivity.grid import Grid

_POOLED = 0.4
"""The most that is pooled, as a share of the contrasts. That leaves a 2 x 2 x 2 grid its pairs."""
_UNSEEN_TAIL = 1.5
"""A power on the measured excess error, set so that log-normal noise keeps 90% coverage."""
_NONE_SEEN = 8
"""Degrees of freedom that put the upper limit at 3.7 events, as Poisson's is when none was seen."""


class Measured(NamedTuple):
    """A table on the grid that is known with error."""

    values: Array
    chance: Array
    """What that error adds to each squared contrast, on average."""
    errors: Callable[[np.random.Generator, int], Array]
    """Draws of the error, (cells, draws)."""


class Noise(NamedTuple):
    means: Measured
    level: float
    """E Y_d."""
    df: float
    """Of a chi-squared law that is as uncertain as `level`."""
    least_scale: float = 0.0
    """A level that the runs could have missed altogether."""
    variances: Measured | None = None
    sigmas: Measured | None = None
    """Y_d and its root, if every cell has replicates."""


def _independent(grid: Grid, values: Array, variances: Array) -> Measured:
    def errors(rng: np.random.Generator, count: int) -> Array:
        return np.sqrt(variances)[:, None] * rng.standard_normal((len(values), count))

    return Measured(values, grid.contrast_variances(variances), errors)


def from_replicates(grid: Grid) -> Noise:
    if not grid.residuals.any():
        return _from_agreement(grid)
    counts, weights = grid.counts, grid.probabilities
    spare, squares = counts - 1, np.bincount(grid.cell, grid.residuals**2)
    variances = np.where(spare, squares / np.maximum(spare, 1), squares.sum() / spare.sum())
    # The variance of a sample variance, over its square: as for normal noise, or by the jackknife.
    relative = 2 / np.maximum(spare, 1)
    errors = variances**2 * relative / (1 + relative)
    enough = (counts > 3) & (squares > 0)
    if enough.any():
        fourth, n = np.bincount(grid.cell, grid.residuals**4)[enough], counts[enough]
        jackknife = n / (n - 1) / (n - 2) ** 2 * (fourth - squares[enough] ** 2 / n)
        # A sample shows only part of a heavy tail, and less the fewer of its large values it holds.
        heavy = max(jackknife.sum() / errors[enough].sum(), 1) ** _UNSEEN_TAIL
        relative, errors = relative * heavy, errors * heavy
    level = float(weights @ variances)
    measured = spare > 0
    # Cells without replicates take the others' variance, and so its error too.
    spread = weights[measured] ** 2 @ errors[measured] / weights[measured].sum() ** 2
    df = min(2 * level**2 / spread, float(np.sum(2 / relative[measured])))
    means = _independent(grid, grid.means, variances / counts)
    if grid.runs.seeds:
        means, df = _by_seed(grid, means, df)
    if not measured.all():
        return Noise(means, level, df)
    # The root of a chi-squared variable falls short of the root of its mean by this factor.
    half = 1 / relative
    short = np.exp(special.gammaln(half + 0.5) - special.gammaln(half)) / np.sqrt(half)
    sigmas = np.sqrt(variances) / short
    return Noise(
        means,
        level,
        df,
        variances=_independent(grid, variances, errors),
        sigmas=_independent(grid, sigmas, sigmas**2 * (1 - short**2)),
    )


def _from_agreement(grid: Grid) -> Noise:
    """Replicates all agree, but are too few to rule out noise that now and then moves a step."""
    one_step = resolution(grid.runs.y) ** 2 / 2 / (len(grid.cell) - len(grid.counts))
    means = _independent(grid, grid.means, one_step / grid.counts)
    return Noise(means._replace(chance=0 * means.chance), 0.0, _NONE_SEEN, one_step)


def _by_seed(grid: Grid, means: Measured, df: float) -> tuple[Measured, float]:
    """Where seeds recur, the cells err together, and each seed is one draw of all their errors."""
    seeds, counts = grid.runs.seeds, grid.counts
    assert seeds
    if counts.min() < 2 or len(seeds) * len(counts) > 4 * len(grid.cell):
        return means, df
    parts = np.zeros((len(counts), len(seeds)))
    np.add.at(parts, (grid.cell, seeds.index), grid.residuals)
    parts /= np.sqrt(counts * (counts - 1))[:, None]
    weighted = np.sqrt(grid.probabilities * counts)[:, None] * parts
    values, free = np.linalg.svd(weighted, compute_uv=False) ** 2, len(seeds) - 1
    # Satterthwaite's count, from an unbiased estimate of the squared covariance's trace.
    excess = max(float(values @ values - values.sum() ** 2 / free), 1e-300)
    dimensions = values.sum() ** 2 / excess * (free - 1) * (free + 2) / free**2

    def errors(rng: np.random.Generator, count: int) -> Array:
        widening = np.sqrt(free / rng.chisquare(free, count))
        return parts @ rng.standard_normal((len(seeds), count)) * widening

    chance = np.sum(grid.contrasts(parts) ** 2, axis=1)
    return Measured(means.values, chance, errors), min(df, free * max(dimensions, 1))


def finest_contrasts(grid: Grid) -> Array:
    """Which contrasts are interactions of the highest orders and degrees."""
    order = np.sum(grid.degrees > 0, axis=0)
    fineness = (order + grid.degrees.sum(axis=0)) * (order > 1)
    ranked = np.sort(fineness)[::-1]
    beyond = ranked[int(_POOLED * len(ranked))]
    return fineness > beyond if ranked[0] > beyond else fineness == beyond


def from_interactions(grid: Grid) -> Noise:
    """The finest contrasts hold the noise and whatever of them is real, so this is its most."""
    finest, unit = finest_contrasts(grid), grid.contrast_variances(1 / grid.counts)
    contrasts = grid.contrasts(grid.means) * finest
    df = unit[finest].sum() ** 2 / np.sum(unit[finest] ** 2)
    spare = len(grid.cell) - len(grid.counts)
    squares = df * contrasts @ contrasts / unit[finest].sum() + grid.residuals @ grid.residuals
    level = float(squares / (df + spare))
    # Noise that is large in a few cells gives fewer degrees of freedom.
    heavy = max(stats.kurtosis(grid.table(contrasts)), 0) if contrasts.any() else 0
    df = max((df + spare) * 2 / (2 + np.nan_to_num(heavy)), 1)
    least = resolution(grid.runs.y) ** 2 / 4 / df
    means = _independent(grid, grid.means, max(level, least) / grid.counts)
    return Noise(means._replace(chance=level * unit), level, df, least)
