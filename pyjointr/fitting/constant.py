"""A constant dispersion beside a Gaussian process: a weighted mean, which needs no R."""

import numpy as np

from pyjointr.common.columns import Array, Table
from pyjointr.fitting.component import FittedComponent, Step
from pyjointr.predictors.families import Family
from pyjointr.predictors.linear import Layout, Term
from pyjointr.predictors.margins import Intercept


class ConstantDispersion:
    size = 1
    has_intercept = True

    def __init__(self, family: Family) -> None:
        self._family, self.scale = family, 0.0

    def hold(self) -> None:
        """It has nothing to tune."""

    def check_covers(self, table: Table) -> None:
        """A constant is determined everywhere."""

    def fit(self, y: Array, weights: Array, *, fresh: bool) -> Step:
        self._y, self._weights = y, weights
        self._value = np.average(y, weights=weights, keepdims=True)
        return Step(np.full(len(y), self._value[0]), weights / weights.sum())

    def predict(self, table: Table) -> Array:
        return np.full(len(table), self._value[0])

    def finish(self, variances: Array | None) -> FittedComponent:
        y, weights, eta = self._y, self._weights, self._family.eta(self._value)
        spare = max(len(y) - 1, 1)
        information = weights.sum() * (self._family.slope(eta) / self._value) ** 2
        return FittedComponent(
            formula="~ 1",
            kind="glm",
            edf=1.0,
            explained_deviance=0.0,
            family=self._family,
            layout=Layout((Term("(Intercept)", Intercept()),)),
            names=("(Intercept)",),
            values=eta,
            bread=1 / information[:, None],
            scale=self.scale or float(weights @ (y / self._value - 1) ** 2 / spare),
            parametric=1,
            residual_df=spare,
        )
