"""The inputs found so far, and the sites that they make."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.tables.evidence.marks import FEW_LEVELS, Column, are_regular
from pyjointr.tables.groups import count, is_constant_within, joint_codes

_LEAST_SPARE = 5
"""Fewer repeated rows than this may be an accident."""
_MANY_SITES = 10
"""Fewer sites may be the levels of a factor, under each of which other inputs were sampled."""


@dataclass(frozen=True, eq=False)
class Design:
    inputs: tuple[Column, ...]
    sites: Array
    """Each row's site."""

    @classmethod
    def of(cls, inputs: Sequence[Column], rows: int) -> Design:
        return functools.reduce(cls.adding, inputs, cls((), np.zeros(rows, int)))

    def adding(self, z: Column) -> Design:
        distinct = self.size == len(self.sites)
        return Design(
            (*self.inputs, z), self.sites if distinct else joint_codes(self.sites, z.codes)
        )

    @cached_property
    def size(self) -> int:
        return count(self.sites)

    @property
    def has_repeats(self) -> bool:
        return len(self.sites) - self.size >= _LEAST_SPARE

    @cached_property
    def regular(self) -> bool:
        """Whether its sites have their rows by plan."""
        return self.has_repeats and are_regular(np.bincount(self.sites))

    @cached_property
    def is_replicated_sample(self) -> bool:
        """Whether whole sites recur, far more often than in a grid of the same values."""
        levels = [len(x.levels) for x in self.inputs]
        whole = self.regular or self.size < 1.5 * max(levels)
        return self.has_repeats and whole and _MANY_SITES <= self.size < math.prod(levels) / 5

    def is_numbered_by(self, number: Array) -> bool:
        """Whether these replicate numbers tell apart all the rows of each site."""
        return count(joint_codes(self.sites, number)) == len(number)

    def fixes(self, z: Column) -> bool:
        """Whether the column has one value at each site."""
        filled = np.isfinite(z.values)
        distinct = self.size == len(self.sites)
        return distinct or is_constant_within(z.values[filled], self.sites[filled])

    def is_whole_without(self, z: Column) -> bool:
        """Whether the sites are a full grid, of which the column is no further or nested factor."""
        full = len(self.inputs) > 1 and math.prod(len(x.levels) for x in self.inputs) == self.size
        nested = (is_constant_within(z.codes, x.codes) for x in self.inputs)
        return full and self.size >= 8 and not ((z.regular and len(z.levels) < 6) or any(nested))

    def is_laid_out_with(self, z: Column) -> bool:
        """Whether the column splits the sites evenly, or moves only while the inputs rest."""
        if len(z.levels) <= FEW_LEVELS and not self.fixes(z) and self.adding(z).regular:
            return True
        clashes = ((z.off_baseline & x.off_baseline).any() for x in self.inputs)
        return bool(self.inputs) and z.off_baseline.mean() < 0.6 and not any(clashes)
