"""A block of inputs whose joint law is a sample of them, of any shape.

To draw some inputs given the others, a point borrows them from a setting that is near it in the
held inputs (Broto, Bachoc and Depecker 2020). Regression then closes the gap that remains, as far
as that stays among the settings. So sums, orders and ranges that hold in the sample still hold.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pyjointr.common.columns import Array, Columns
from pyjointr.laws.coupling import Coupling, distinct_masks, regression_shift
from pyjointr.laws.marginals import Law

_FEW_LEVELS = 30
_CANDIDATES = 256
"""The neighbour is the nearest of so many random settings, or of a quarter of a small sample."""
_LEVEL_DISTANCE = 1e3
"""The squared distance between two levels of a factor, in normal scores."""
_VOLUME_RATIO = 4
"""Raw values replace normal scores in the regression if its residual volume falls so many times."""
_STEPS = (1, 0.75, 0.5, 0.25)
_ATOM = 10
"""A setting is an atom of the law if it has this many times the median number of rows."""


def atoms(counts: Array) -> Array:
    """Which settings have a probability of their own, as a dose of 0 has when a switch is off."""
    return np.asarray(counts >= _ATOM * np.median(counts))


@dataclass(frozen=True, eq=False)
class Sample:
    values: Columns
    """The distinct settings."""
    numbers: Array
    """The same as (settings, inputs), with codes for the levels of factors."""
    is_factor: Array
    counts: Array

    @classmethod
    def of(cls, values: Columns, numbers: Array, factors: Collection[str]) -> Sample:
        """From rows that may repeat."""
        distinct, first, counts = np.unique(numbers, axis=0, return_index=True, return_counts=True)
        is_factor = np.array([name in factors for name in values])
        return cls({name: x[first] for name, x in values.items()}, distinct, is_factor, counts)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.values)

    def recoded(self, code: Callable[[str, Array], Array]) -> Sample:
        return replace(self, values={name: code(name, x) for name, x in self.values.items()})

    @cached_property
    def doubt(self) -> Array:
        """The relative variance of each setting's weight, from one sample of the law to another."""
        if not self._is_lattice:
            # A setting is one draw however often it was run, but an atom was drawn many times.
            return np.where(atoms(self.counts), np.median(self.counts) / self.counts, 1.0)
        return (np.ptp(self.counts) > 0) / self.counts  # equal counts were planned

    def points(self, laws: Mapping[str, Law], u: Array) -> Columns:
        return self._take(self._pick(u[:, 0]))

    def couple(self, laws: Mapping[str, Law], u: Array, v: Array, seed: int) -> Coupling:
        first, second = self._pick(u[:, 0]), self._pick(v[:, 0])
        if len(self.values) == 1 or self._is_lattice:

            def exactly(points: Array, held: Array) -> tuple[Columns, Array]:
                donors = self._same(first[points], second[points], held, v[points, 0])
                return self._take(donors), donors

            return Coupling(self._take(first), exactly, first)

        count = int(np.clip(len(self.counts) // 4, 2, _CANDIDATES))
        pool = self._pick(np.random.default_rng(seed).random(2 * len(u) + count))
        candidates = np.lib.stride_tricks.sliding_window_view(pool, count)[: 2 * len(u) : 2].copy()
        candidates[:, 0] = second
        scores = self._scores.astype(np.float32)
        squares = (scores[candidates] - scores[first, None]) ** 2
        squares[..., self.is_factor] = _LEVEL_DISTANCE * (squares[..., self.is_factor] > 0)
        # Only an atom can be drawn twice, and so be its own donor.
        barred = (candidates == first[:, None]) & ~atoms(self.counts)[first, None]
        itself = np.where(barred, np.float32(np.inf), np.float32(0))

        def nearly(points: Array, held: Array) -> tuple[Columns, Array]:
            some = points if len(points) < len(first) else slice(None)
            distances = (squares[some] @ held[..., None].astype(np.float32))[..., 0] + itself[some]
            donors = candidates[points, distances.argmin(axis=1)]
            donors = np.where(held.all(axis=1), first[points], donors)
            return self._moved(donors, first[points], held), donors

        return Coupling(self._take(first), nearly, first)

    def _take(self, settings: Array) -> dict[str, Array]:
        return {name: x[settings] for name, x in self.values.items()}

    def _pick(self, u: Array) -> Array:
        return np.searchsorted(np.cumsum(self.counts)[:-1], u * self.counts.sum(), side="right")

    @cached_property
    def _levels(self) -> list[tuple[Array, Array, Array]]:
        """For each input: its distinct numbers, a setting that has each, and each setting's."""
        return [np.unique(x, return_index=True, return_inverse=True) for x in self.numbers.T]

    @cached_property
    def _is_lattice(self) -> bool:
        """Whether the law is discrete and the sample has all its settings, as in a planned grid."""
        sizes = np.array([len(distinct) for distinct, _, _ in self._levels])
        planned = not np.ptp(self.counts) and 10 * len(self.counts) > math.prod(sizes.tolist())
        few = np.all(self.is_factor | (sizes <= _FEW_LEVELS))
        return bool(few and (planned or self.counts.mean() >= 5))

    def _same(self, settings: Array, others: Array, held: Array, v: Array) -> Array:
        """For each setting, draw another that has the same values of the held inputs."""
        donors = np.where(held.any(axis=1), settings, others)
        for mask, rows in distinct_masks(held):
            if mask.any() and not mask.all():
                kind = np.unique(self.numbers[:, mask], axis=0, return_inverse=True)[1].ravel()
                order, mass = np.argsort(kind, kind="stable"), np.bincount(kind, self.counts)
                own = kind[settings[rows]]
                places = np.cumsum(mass)[own] - (1 - v[rows]) * mass[own]
                donors[rows] = order[
                    np.searchsorted(np.cumsum(self.counts[order]), places, "right")
                ]
        return donors

    @cached_property
    def _scores(self) -> Array:
        """Each setting's normal scores."""
        scores = []
        for _, _, level in self._levels:
            mass = np.bincount(level, self.counts) / self.counts.sum()
            scores.append(special.ndtri(np.cumsum(mass) - mass / 2)[level])
        return np.column_stack(scores)

    @cached_property
    def _regression(self) -> tuple[Array, Array, Array]:
        """Coordinates in which the inputs are nearest to linear, their inputs and correlations.

        A factor's are the indicators of its commonest levels. They follow one for each input.
        """
        indicators, owners = [], list(range(len(self.values)))
        for j in np.flatnonzero(self.is_factor):
            level = self._levels[j][2]
            common = np.argsort(-np.bincount(level))[:_FEW_LEVELS]
            indicators.append(1.0 * (level[:, None] == common))
            owners += [int(j)] * len(common)
        both = [np.hstack([x, *indicators]) for x in (self._scores, self.numbers)]
        both = [(x - x.mean(axis=0)) / x.std(axis=0) for x in both]
        correlations = [np.corrcoef(x.T) for x in both]
        # A factor's own coordinate repeats its indicators, and so says nothing of the scale.
        used = np.r_[~self.is_factor, np.ones(len(owners) - len(self.values), dtype=bool)]
        volumes = [
            np.log(np.maximum(np.linalg.eigvalsh(x[np.ix_(used, used)]), 1e-9)).sum()
            for x in correlations
        ]
        raw = int(volumes[1] < volumes[0] - np.log(_VOLUME_RATIO))
        return both[raw], np.array(owners), correlations[raw]

    @cached_property
    def _limits(self) -> tuple[Array, Array, Array]:
        """Linear forms of the inputs, and their ranges: each input, their sum, and each order."""
        x, axes = self.numbers, np.eye(len(self.values))[~self.is_factor]
        differences = (a - b for a, b in itertools.permutations(axes, 2))
        forms = np.array([*axes, axes.sum(axis=0), *(d for d in differences if min(x @ d) >= 0)]).T
        slack = 1e-9 * (x.std(axis=0) @ np.abs(forms))
        return forms, (x @ forms).min(axis=0) - slack, (x @ forms).max(axis=0) + slack

    def _moved(self, donors: Array, targets: Array, held: Array) -> Columns:
        """The donors, moved towards their targets' held values as far as the limits allow."""
        coordinates, owners, correlation = self._regression
        gaps = (coordinates[targets] - coordinates[donors]) * held[:, owners]
        moves = regression_shift(correlation, (held | self.is_factor)[:, owners], gaps)
        forms, low, high = self._limits
        numbers, left = self.numbers[donors], np.flatnonzero(gaps.any(axis=1))
        for step in _STEPS:
            trial, inside = self._numbers_at(coordinates[donors[left]] + step * moves[left])
            if step == 1:
                trial = np.where(held[left], self.numbers[targets[left]], trial)
            else:
                trial = np.where(self.is_factor, numbers[left], trial)
            inside &= np.all((trial @ forms >= low) & (trial @ forms <= high), axis=1)
            numbers[left[inside]], left = trial[inside], left[~inside]
        columns = {}
        for j, (name, x) in enumerate(self.values.items()):
            distinct, example, _ = self._levels[j]
            on_levels = self._is_discrete[j]
            columns[name] = (
                x[example[np.searchsorted(distinct, numbers[:, j])]] if on_levels else numbers[:, j]
            )
        return columns

    @cached_property
    def _is_discrete(self) -> Array:
        """Which inputs have nothing between their observed values."""
        few = [2 * len(x) <= min(2 * _FEW_LEVELS, self.counts.sum()) for x, _, _ in self._levels]
        return self.is_factor | few | np.all(self.numbers % 1 == 0, axis=0)

    def _numbers_at(self, coordinates: Array) -> tuple[Array, Array]:
        """The inputs at these coordinates, and whether each point is within their ranges."""
        columns, inside = [], np.ones(len(coordinates), dtype=bool)
        for j, (distinct, example, _) in enumerate(self._levels):
            known, z = self._regression[0][example, j], coordinates[:, j]
            if self._is_discrete[j]:
                columns.append(distinct[np.searchsorted((known[1:] + known[:-1]) / 2, z)])
            else:
                columns.append(np.interp(z, known, distinct))
                inside &= (z >= known[0] - 1e-7) & (z <= known[-1] + 1e-7)
        return np.column_stack(columns), inside
