"""The law of a run's output: a joint model gives two moments, and its family the shape."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pyjointr.checks.tweedie import Tweedie
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit
from pyjointr.predictors.families import Family

_CLOSE = 1e-4
"""A variance this near to the Poisson's or the binomial's is taken for it."""


@dataclass(frozen=True, eq=False)
class OutputLaw:
    """One law for each of n runs. Every method gives NaN for a run whose moments are invalid."""

    family: Family
    mean: Array
    variance: Array
    divisor: Array | int | None
    """If the output is a count, what it was divided by: the trials, the exposure or 1."""

    def take(self, rows: Array) -> OutputLaw:
        divisor = None if self.divisor is None else self._unit[rows]
        return OutputLaw(self.family, self.mean[rows], self.variance[rows], divisor)

    def quantile(self, p: Array | float) -> Array:
        """At probabilities that broadcast against (n,)."""
        return self._each("ppf", p) / self._unit

    def draw(self, rng: np.random.Generator) -> Array:
        result = np.full(len(self.mean), np.nan)
        for rows, law in self._pieces():
            result[rows] = law.rvs(size=rows.sum(), random_state=rng)
        return result / self._unit

    def around(self, y: Array) -> tuple[Array, Array]:
        """P(Y < y) and P(Y <= y)."""
        if self.divisor is None:
            below = self._each("cdf", y)
            return np.where(y == 0, 0 * below, below) if self._is_tweedie else below, below
        count = np.round(y * self._unit)
        return self._each("cdf", count - 1), self._each("cdf", count)

    def log_density(self, y: Array) -> Array:
        """Of a count, the logarithm of its probability."""
        if self.divisor is None:
            return self._each("logpdf", y)
        return self._each("logpmf", np.round(y * self._unit))

    def coverage(self, tail: float) -> float:
        """The average probability between two quantiles, which take in the whole of an atom."""
        if self.divisor is not None:
            before, through = self.around(self.quantile(np.array([[tail], [1 - tail]])))
            return float(min(np.nanmean(through[1] - before[0]), 1))
        zero = self._each("cdf", 0.0)
        return float(np.nanmean(np.maximum(1 - tail, zero) - tail * (zero < tail)))

    @property
    def has_atoms(self) -> bool:
        return self.divisor is not None or self._is_tweedie

    @property
    def _is_tweedie(self) -> bool:
        return self.family.name == "tw"

    @property
    def _unit(self) -> Array:
        unit = np.broadcast_to(1.0 if self.divisor is None else self.divisor, self.mean.shape)
        return np.maximum(np.round(unit), 1) if self.family.variance_power is None else unit

    def _each(self, method: str, x: Array | float) -> Array:
        x = np.broadcast_to(x, np.broadcast_shapes(np.shape(x), self.mean.shape))
        result = np.full(x.shape, np.nan)
        with np.errstate(all="ignore"):
            for rows, law in self._pieces():
                result[..., rows] = getattr(law, method)(x[..., rows])
        return result

    def _pieces(self) -> Iterator[tuple[Array, Any]]:
        """Masks of runs, each with a frozen SciPy law over those runs."""
        unit, power = self._unit, self.family.variance_power
        valid = np.isfinite(self.family.v(self.mean) + self.mean + self.variance)
        valid &= self.variance >= 0
        mean = np.where(valid, self.mean, 0.5)
        if power != 0:
            mean = np.clip(mean, 1e-100, 1 - 1e-15 if power is None else None)
        mean, variance = mean * unit, self.variance * unit**2
        variance = np.maximum(variance, np.maximum((1e-16 * mean) ** 2, 1e-250))
        with np.errstate(all="ignore"):
            if self.divisor is None:
                cases = [(valid, *_continuous(self.family, mean, variance))]
            elif power is None:
                cases = _successes(mean, variance, unit)
            else:
                cases = _counts(mean, variance)
        for applies, law, parameters in cases:
            rows = applies & valid
            if rows.any():
                yield rows, law(*(np.broadcast_to(x, rows.shape)[rows] for x in parameters))


def _continuous(family: Family, mean: Array, variance: Array) -> tuple[Any, tuple[Any, ...]]:
    power = family.variance_power
    if family.name == "scat" and (df := family.theta):
        return stats.t, (df, mean, np.sqrt(variance * (df - 2) / df))
    if family.name == "tw":
        return Tweedie, (mean, variance, power)
    if power == 0:
        return stats.norm, (mean, np.sqrt(variance))
    if power is None:
        size = np.clip(mean * (1 - mean) / variance - 1, 1e-3, 1e12)
        return stats.beta, (mean * size, (1 - mean) * size)
    spread = np.maximum(variance / mean / mean, 1e-24)
    if power == 3:
        return stats.invgauss, (spread, 0, mean / spread)
    return stats.gamma, (1 / spread, 0, mean * spread)


def _counts(mean: Array, variance: Array) -> list[tuple[Array, Any, tuple[Any, ...]]]:
    ratio = variance / mean
    return [
        (np.abs(ratio - 1) <= _CLOSE, stats.poisson, (mean,)),
        (ratio - 1 > _CLOSE, stats.nbinom, (mean / (ratio - 1), 1 / ratio)),
        (ratio - 1 < -_CLOSE, stats.binom, _narrow(mean, variance, np.inf)),
    ]


def _successes(
    mean: Array, variance: Array, trials: Array
) -> list[tuple[Array, Any, tuple[Any, ...]]]:
    p = mean / trials
    excess = variance / (mean * (1 - p)) - 1
    wide = (excess > _CLOSE) & (trials > 1)
    size = np.maximum((trials - 1) / excess - 1, 1e-3)
    return [
        (wide, stats.betabinom, (trials.astype(int), p * size, (1 - p) * size)),
        (~wide, stats.binom, _narrow(mean, variance, trials)),
    ]


def _narrow(mean: Array, variance: Array, most: Array | float) -> tuple[Array, Array]:
    """The binomial law with this mean whose variance is nearest."""
    trials = np.round(mean / np.maximum(1 - variance / mean, 1e-12))
    trials = np.nan_to_num(np.clip(trials, np.ceil(mean), np.minimum(most, 1e18)), nan=1)
    return trials.astype(np.int64), mean / trials


def output_law(model: Fit, mean: Array, variance: Array, prior: Array) -> OutputLaw:
    """The law of runs with these moments and prior weights."""
    family, runs = model.mean.family, model.runs
    if not is_whole(model):
        return OutputLaw(family, mean, variance, None)
    # Weights divide the counts, unless the fitted outputs were whole in spite of theirs.
    trials = family.variance_power is None and np.all(runs.prior == 1)
    return OutputLaw(family, mean, variance, prior if trials or not _are_whole(runs.y) else 1)


def is_whole(model: Fit) -> bool:
    """Whether the outputs are counts, or counts divided by the prior weights."""
    y, prior, power = model.runs.y, model.runs.prior, model.mean.family.variance_power
    if model.mean.family.name == "betar":
        return False
    if power is None:
        return _are_whole(y) or (_are_whole(prior) and _are_whole(y * prior))
    counts = power == 1 or (power == 2 and y.min() == 0)
    return bool(counts and (_are_whole(y) or _are_whole(y * prior)))


def _are_whole(values: Array) -> bool:
    return bool(np.all(np.abs(values - np.round(values)) < 1e-7) and values.max() > 0.5)
