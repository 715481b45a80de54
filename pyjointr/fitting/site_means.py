"""A component that is fitted to the means of the sites."""

import numpy as np

from pyjointr.common.columns import Array, Table
from pyjointr.fitting.component import Component, FittedComponent, Step
from pyjointr.tables.sites import Sites


class SiteMeans:
    """Presents a component built on the `used` sites as one over all the runs."""

    def __init__(self, inner: Component, table: Table, sites: Sites, used: Array) -> None:
        self.inner, self._sites, self.used = inner, sites, used
        self.scale = inner.scale
        self._unused = table.take(sites.first[~used])

    @property
    def size(self) -> int:
        return self.inner.size

    @property
    def has_intercept(self) -> bool:
        return self.inner.has_intercept

    def fit(self, y: Array, weights: Array, *, fresh: bool) -> Step:
        sites, used = self._sites, self.used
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
            variances = (sites.sum(weights**2 * variances) / sites.sum(weights) ** 2)[self.used]
        return self.inner.finish(variances)
