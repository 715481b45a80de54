"""Sites (distinct input values), and components that are fitted to site means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyjointr.data.table import Array, Table
from pyjointr.models.component import Component, FittedComponent, Step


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


class SiteMeans:
    """Presents a component built on the `used` sites as one over all the runs."""

    def __init__(self, inner: Component, table: Table, sites: Sites, used: Array) -> None:
        self.inner, self._sites, self._used = inner, sites, used
        self.scale = inner.scale
        self._unused = table.take(sites.first[~used])

    @property
    def size(self) -> int:
        return self.inner.size

    @property
    def has_intercept(self) -> bool:
        return self.inner.has_intercept

    def fit(self, y: Array, weights: Array, *, fresh: bool) -> Step:
        sites, used = self._sites, self._used
        total = sites.sum(weights)
        step = self.inner.fit(sites.sum(weights * y)[used] / total[used], total[used], fresh=fresh)
        fitted, leverage = np.empty(len(sites)), np.zeros(len(sites))
        fitted[used], leverage[used] = step.fitted, step.leverage / total[used]
        if not used.all():
            fitted[~used] = self.inner.predict(self._unused)
        self._weights = weights
        return Step(fitted[sites.index], leverage[sites.index] * weights, step.converged, step.firm)

    def hold(self) -> None:
        self.inner.hold()

    def check_covers(self, table: Table) -> None:
        self.inner.check_covers(table)

    def predict(self, table: Table) -> Array:
        return self.inner.predict(table)

    def finish(self, variances: Array | None) -> FittedComponent:
        if variances is not None:
            sites, weights = self._sites, self._weights
            variances = (sites.sum(weights**2 * variances) / sites.sum(weights) ** 2)[self._used]
        return self.inner.finish(variances)
