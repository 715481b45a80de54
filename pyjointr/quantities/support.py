"""The values that an output can take, as far as its runs show: limits, and a lattice."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array

_TIES = 3
"""An extreme value that was met at so many different settings is a limit."""


class Support(NamedTuple):
    low: float
    high: float
    step: Fraction
    """Every value is a multiple of it. Zero for a continuous output."""

    @classmethod
    def of(cls, y: Array, sites: Array) -> Support:
        """An output that was never negative stays so, and one that fills 0 to 1 is a share."""
        least, most = y.min(), y.max()
        tied = [len(np.unique(sites[y == end])) >= _TIES for end in (least, most)]
        low = least if tied[0] else 0.0 if least >= 0 else -np.inf
        ceiling = 0.0 if most <= 0 else 1.0 if least >= 0 and 0.9 < most <= 1 else np.inf
        return cls(low, most if tied[1] else ceiling, _step(y))

    def nearest(self, y: Array) -> Array:
        if step := self.step:
            y = np.rint(y / float(step)) * step.numerator / step.denominator + 0.0
        return np.asarray(np.clip(y, self.low, self.high))

    def boundary(self, y: Array | float) -> Array:
        """The value up to which `nearest` gives at most y."""
        edge = (np.floor(y / float(self.step)) + 0.5) * float(self.step) if self.step else y
        return np.where(y < self.low, -np.inf, np.where(y >= self.high, np.inf, edge))


def _step(y: Array) -> Fraction:
    values = np.unique(y)
    smallest = Fraction(float(np.diff(values).min())).limit_denominator(1000)
    for step in smallest, Fraction(1):
        multiples = values / float(step or 1)
        if (
            step
            and np.abs(multiples - np.rint(multiples)).max() < 1e-9 < 1e9 / abs(multiples).max()
        ):
            return step
    return Fraction(0)
