"""The marks that a design leaves on one column: even counts, even spacing, a flat law."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from pyjointr.common.columns import Array
from pyjointr.tables.groups import value_codes
from pyjointr.tables.stacking import stem

_KOLMOGOROV = 1.63
"""The 1% point of sqrt(n) times the greatest distance between two distribution functions."""
_FLAT_ODDS = 3.0
"""The log odds by which a uniform law must beat a normal one."""
_MOST_DRAWS = 2_000
"""Enough to tell a flat law from any that an output is likely to have."""
FEW_LEVELS = 12
"""A column with no more values is a set of levels rather than a sample."""


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    position: int
    values: Array
    """In all rows. A factor has its codes, and a gap is NaN."""
    factor: bool
    rows: Array
    """The rows on which columns are compared."""

    @cached_property
    def _tally(self) -> tuple[Array, Array]:
        return np.unique(self.values[np.isfinite(self.values)], return_counts=True)

    @property
    def levels(self) -> Array:
        return self._tally[0]

    @cached_property
    def codes(self) -> Array:
        distinct = len(self.levels) == len(self.values)
        return np.arange(len(self.values)) if distinct else value_codes(self.values)

    @cached_property
    def ranks(self) -> Array:
        """Of the compared rows, from -0.5 to 0.5. A gap is 0."""
        counts, values = self._tally[1], self.values[self.rows]
        middles = (np.cumsum(counts) - counts / 2) / counts.sum() - 0.5
        places = np.searchsorted(self.levels, values).clip(max=len(counts) - 1)
        return np.where(np.isfinite(values), middles[places], 0.0)

    @cached_property
    def regular(self) -> bool:
        """Whether its values recur more evenly than chance would have them."""
        return are_regular(self._tally[1])

    @cached_property
    def even(self) -> bool:
        """Whether it has a few levels, about equally common, as in a grid that lost some runs."""
        counts = self._tally[1]
        if len(counts) > FEW_LEVELS or counts.mean() < 3:
            return False
        dispersion = np.sum((counts - counts.mean()) ** 2) / counts.mean()
        return bool(counts.max() < 1.25 * counts.min() or dispersion < 1.5 * len(counts))

    @property
    def recurs(self) -> bool:
        """Whether its values are levels, or were drawn once and then used several times."""
        drawn = not self.spaced and FEW_LEVELS < len(self.levels) < 0.9 * len(self.values)
        return self.regular or self.even or bool(drawn and np.mean(self._tally[1] > 1) > 0.1)

    @property
    def planned(self) -> bool:
        return self.regular or self.even or self.flat

    @cached_property
    def spaced(self) -> bool:
        """Whether its values lie on an even grid, as counts and rounded numbers also do."""
        gaps = np.diff(self.levels)
        multiples = gaps / gaps.min()
        return bool(multiples.max() < 1e3 and np.abs(multiples - multiples.round()).max() < 0.01)

    @cached_property
    def stepped(self) -> bool:
        """Whether it has three or more levels at equal distances."""
        gaps = np.diff(self.levels)
        return len(gaps) > 1 and bool(np.ptp(gaps) < 0.01 * gaps.min())

    @cached_property
    def flat(self) -> bool:
        """Whether its many values look drawn from a uniform law, or from one in the logarithm."""
        if self.factor or len(self.levels) < 8:
            return False
        # Values that recur without lying on a grid were drawn once.
        values = self.values[np.isfinite(self.values)] if self.spaced else self.levels
        if len(values) > _MOST_DRAWS:
            values = np.random.default_rng(0).choice(values, _MOST_DRAWS, replace=False)
        step = np.diff(self.levels).min() if self.spaced else 0.0
        wide = values.min() > 0 and values.max() > 8 * values.min() and not self.spaced
        return _is_flat(values, step) or (wide and _is_flat(np.log(values), 0.0))

    @cached_property
    def off_baseline(self) -> Array:
        return self.values != self.levels[self._tally[1].argmax()]

    def is_kin(self, other: Column) -> bool:
        """Whether they are named as k1 and k2 are, or are set to as many evenly spaced levels."""
        levelled = len(self.levels) == len(other.levels) <= FEW_LEVELS
        named = stem(self.name) is not None and stem(self.name) == stem(other.name)
        return named or (levelled and self.stepped and other.stepped)

    def is_like(self, other: Column) -> bool:
        """Whether the two could have one law, but for its location and scale."""
        if self.factor or other.factor or self.spaced != other.spaced:
            return self.factor and other.factor
        a, b = (stats.zscore(x[np.isfinite(x)]) for x in (z.values[z.rows] for z in (self, other)))
        draws = min([len(a), *(len(z.levels) for z in (self, other) if not z.spaced)])
        distance = stats.ks_2samp(a, b, method="asymp").statistic
        # Fitting the location and the scale takes up about a third of the distance.
        return bool(distance < 0.65 * _KOLMOGOROV * np.sqrt(2 / draws))


def are_regular(counts: Array) -> bool:
    """Whether these counts are equal, multiples of one number, or closer than chance allows."""
    if len(counts) < 2 or counts.mean() < 1.8:
        return False
    if counts.min() == counts.max() or (len(counts) - 1) * np.log10(np.gcd.reduce(counts)) >= 3:
        return True
    dispersion, freedom = np.sum((counts - counts.mean()) ** 2) / counts.mean(), len(counts) - 1
    return bool(dispersion < 0.35 * freedom and stats.chi2.cdf(dispersion, freedom) < 0.001)


def _is_flat(values: Array, step: float) -> bool:
    n, values = len(values), np.sort(values)
    margin = max(step, np.ptp(values) / (n - 1)) / 2
    width = np.ptp(values) + 2 * margin
    if not width > 0 or not values.std() > 0:
        return False
    odds = n * np.log(values.std() * np.sqrt(2 * np.pi * np.e) / width)
    middles = (np.searchsorted(values, values) + np.searchsorted(values, values, "right")) / (2 * n)
    distance = np.abs((values - values[0] + margin) / width - middles).max()
    return bool(odds > _FLAT_ODDS and distance * np.sqrt(n) < _KOLMOGOROV)
