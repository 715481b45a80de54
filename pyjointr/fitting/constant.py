"""A constant dispersion that needs no R: a weighted mean, or a given value."""

import numpy as np

from pyjointr.common.columns import Array, Table
from pyjointr.fitting.component import FittedComponent, Step
from pyjointr.predictors.families import Family
from pyjointr.predictors.linear import Layout, Term
from pyjointr.predictors.margins import Intercept


class ConstantDispersion:
    """A given `value` is as uncertain as the weighted mean would be, unless it is `known`."""

    size = 1
    has_intercept = True

    def __init__(self, family: Family, value: float | None = None, known: bool = False) -> None:
        self._family, self.scale = family, 0.0
        self.given, self._free = value, float(not known)

    def hold(self) -> None:
        """It has nothing to tune."""

    def check_covers(self, table: Table) -> None:
        """A constant is determined everywhere."""

    def fit(self, y: Array, weights: Array, *, fresh: bool) -> Step:
        self._y, self._weights = y, weights
        self._value = np.average(y, weights=weights, keepdims=True)
        if self.given:
            self._value = np.array([self.given])
        return Step(np.full(len(y), self._value[0]), self._free * weights / weights.sum())

    def predict(self, table: Table) -> Array:
        return np.full(len(table), self._value[0])

    def finish(self, variances: Array | None) -> FittedComponent:
        y, weights, eta = self._y, self._weights, self._family.eta(self._value)
        spare = max(len(y) - 1, 1)
        information = weights.sum() * (self._family.slope(eta) / self._value) ** 2
        return FittedComponent(
            formula="~ 1",
            kind="glm",
            edf=self._free,
            explained_deviance=0.0,
            family=self._family,
            layout=Layout((Term("(Intercept)", Intercept()),)),
            names=("(Intercept)",),
            values=eta,
            bread=self._free / information[:, None],
            scale=self.scale or float(weights @ (y / self._value - 1) ** 2 / spare),
            parametric=1,
            residual_df=spare,
        )
