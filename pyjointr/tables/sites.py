"""Sites: the distinct input values among the runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyjointr.common.columns import Array, Table


@dataclass(frozen=True, eq=False)
class Sites:
    """Which runs share their inputs. The numbering ignores the order of rows and columns."""

    index: Array
    """Each run's site."""
    first: Array
    """Each site's first run."""
    counts: Array
    """Each site's number of runs."""

    @classmethod
    def of(cls, table: Table, names: Sequence[str]) -> Sites:
        points = table.matrix(sorted(names)) if names else np.zeros((len(table), 1))
        _, first, index, counts = np.unique(
            points + 0.0, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        return cls(index.ravel(), first, counts)

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def spare(self) -> int:
        """The degrees of freedom within sites: runs beyond the first at each."""
        return len(self.index) - len(self.counts)

    def sum(self, values: Array) -> Array:
        return np.bincount(self.index, values, len(self))

    def mean(self, values: Array, weights: Array) -> Array:
        return self.sum(weights * values) / self.sum(weights)
