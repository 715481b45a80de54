"""The inputs found so far, and the sites that they make."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.tables.evidence.marks import Column, are_regular
from pyjointr.tables.groups import count, is_constant_within, joint_codes

_LEAST_SPARE = 5
"""Fewer repeated rows than this may be an accident."""


@dataclass(frozen=True, eq=False)
class Design:
    inputs: tuple[Column, ...]
    sites: Array
    """Each row's site."""

    def adding(self, column: Column) -> Design:
        rows = len(self.sites)
        if self.size == rows:
            return Design((*self.inputs, column), self.sites)
        distinct = len(column.levels) == rows
        sites = column.codes if distinct else joint_codes(self.sites, column.codes)
        return Design((*self.inputs, column), sites)

    @cached_property
    def size(self) -> int:
        return count(self.sites)

    @cached_property
    def _counts(self) -> Array:
        return np.bincount(self.sites)

    @property
    def has_repeats(self) -> bool:
        return len(self.sites) - self.size >= _LEAST_SPARE

    @cached_property
    def regular(self) -> bool:
        """Whether its sites have their replicates by plan."""
        return self.has_repeats and are_regular(self._counts)

    @cached_property
    def pinned(self) -> bool:
        """Whether rows agree in all inputs far more often than in a grid of the same values.

        A sample whose sites were run again does, and so has no further input that varies.
        """
        if not self.has_repeats:
            return False
        rows, counts = len(self.sites), self._counts.astype(float)
        chance = np.prod([column.tie_chance for column in self.inputs])
        return bool(counts @ (counts - 1) > 5 * chance * rows * (rows - 1))

    @cached_property
    def is_full_grid(self) -> bool:
        levels = math.prod(len(column.levels) for column in self.inputs)
        return len(self.inputs) > 1 and levels == self.size

    def fixes(self, column: Column) -> bool:
        """Whether the column has one value at each site."""
        if self.size == len(self.sites):
            return True
        filled = np.isfinite(column.values)
        return is_constant_within(column.values[filled], self.sites[filled])

    def is_crossed_with(self, column: Column) -> bool:
        """Whether every site has the column's values in exactly the same proportions."""
        rows = len(self.sites)
        if self.size < 3 or self.size * len(column.levels) > rows:
            return False
        cells, codes = joint_codes(self.sites, column.codes), column.codes
        expected = self._counts[self.sites] * np.bincount(codes)[codes]
        return bool(np.array_equal(np.bincount(cells)[cells] * rows, expected))

    def is_swept_with(self, column: Column) -> bool:
        """Whether it leaves its baseline only while the inputs keep theirs: one at a time."""
        if column.off_baseline.mean() > 0.6:
            return False
        clashes = (column.off_baseline & other.off_baseline for other in self.inputs)
        return len(self.inputs) > 0 and not any(clash.any() for clash in clashes)
