"""The shapes that an output's law can have. Each takes a table of values to any mean and sd.

A shape has a quantile function and its inverse. Their arguments broadcast against each other.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pyjointr.common.columns import Array

_TILTS = np.linspace(-6, 6, 25)
"""Changes in the log odds, between which a tilted table's mean is interpolated."""


class Place(NamedTuple):
    """Where in the inputs an output is wanted, as far as its law is concerned."""

    near: Array
    """The row of the tables that belongs to the nearest run."""
    mean: Array
    sd: Array


@dataclass(frozen=True, eq=False)
class Moved:
    """The mean plus the sd times a standardised value."""

    table: Array
    """Each row holds equally likely values, in rising order."""
    means: Array | None = None
    """If the mean picks the row, the means at which one row gives way to the next."""
    shifts: Array | None = None
    """(2, knots): some outputs, and what is then added to each. It is linear between them."""

    def quantile(self, place: Place, u: Array) -> Array:
        y = np.asarray(place.mean + place.sd * _pick(self.table, self._row(place), u))
        return y if self.shifts is None else y + np.interp(y, *self.shifts)

    def cdf(self, place: Place, y: Array | float) -> Array:
        if self.shifts is not None:
            y = y - np.interp(y, self.shifts.sum(axis=0), self.shifts[1])
        standardised = (y - place.mean) / np.maximum(place.sd, 1e-150)
        return _count(self.table, self._row(place), standardised) / self.table.shape[1]

    def narrowed(self, part: float) -> Moved:
        """For an sd that is this part of the usual. The nearby residuals' mean stays as large."""
        shared = self.table.mean(axis=1, keepdims=True) if self.means is None else 0
        return replace(self, table=self.table + (1 / part - 1) * shared)

    def _row(self, place: Place) -> Array:
        return place.near if self.means is None else np.searchsorted(self.means, place.mean)


@dataclass(frozen=True, eq=False)
class Tilted:
    """The outputs themselves, with the odds of exceeding each multiplied to give the wanted mean.

    No value moves, so atoms and modes stay where they are.
    """

    table: Array
    narrowing: float = 1.0
    """The part of the spread that is kept, on the scale of the log odds."""

    def quantile(self, place: Place, u: Array) -> Array:
        tilt, rest = self._tilt(place)
        odds = (u / (1 - u)) ** self.narrowing * np.exp(tilt)
        return np.asarray(_pick(self.table, place.near, odds / (1 + odds)) + rest)

    def cdf(self, place: Place, y: Array | float) -> Array:
        tilt, rest = self._tilt(place)
        edge = self._edges[_count(self.table, place.near, y - rest)]
        return np.asarray(special.expit((edge - tilt) / self.narrowing))

    def narrowed(self, part: float) -> Tilted:
        return replace(self, narrowing=part)

    @cached_property
    def _edges(self) -> Array:
        return np.asarray(special.logit(np.linspace(0, 1, self.table.shape[1] + 1)))

    @cached_property
    def _means(self) -> Array:
        """Of each row under each of the tilts."""
        chances = np.diff(special.expit((self._edges[:, None] - _TILTS) / self.narrowing), axis=0)
        return np.maximum.accumulate(self.table @ chances, axis=1)

    def _tilt(self, place: Place) -> tuple[Array, Array]:
        """The tilt, and a shift for a mean that no tilt reaches. A lone atom is never shifted."""
        above = np.clip(_count(self._means, place.near, place.mean), 1, len(_TILTS) - 1)
        low, high = self._means[place.near, above - 1], self._means[place.near, above]
        reached = np.clip(place.mean, low, high)
        tilt = _TILTS[above - 1] + (_TILTS[1] - _TILTS[0]) * (reached - low) / (high - low + 1e-300)
        return tilt, (place.mean - reached) * (self.table[:, 0] < self.table[:, -1])[place.near]


@dataclass(frozen=True, eq=False)
class YesNo:
    """One with the chance that the mean gives, and otherwise zero."""

    def quantile(self, place: Place, u: Array) -> Array:
        return np.asarray(u > 1 - place.mean, dtype=float)

    def cdf(self, place: Place, y: Array | float) -> Array:
        return np.where(y >= 1, 1, (y >= 0) * np.clip(1 - place.mean, 0, 1))

    def narrowed(self, part: float) -> YesNo:
        return self


Shape: TypeAlias = Moved | Tilted | YesNo


def _pick(table: Array, rows: Array, u: Array) -> Array:
    width = table.shape[1]
    return np.asarray(table.take(rows * width + np.minimum(u * width, width - 1).astype(np.intp)))


def _count(table: Array, rows: Array, x: Array | float) -> Array:
    """How many values of each row are at most x, by bisection in all the rows at once."""
    width = table.shape[1]
    start = rows * width + np.zeros(np.shape(x), dtype=np.intp)
    place = start.copy()
    while width > 1:
        half = width // 2
        place += half * (table.take(place + (half - 1)) <= x)
        width -= half
    return np.asarray(place - start + (table.take(place) <= x))
