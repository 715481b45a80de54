"""What the EQL loop needs of a component, and what a fitted one holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.data.table import Array, Columns, Table
from pyjointr.predictors.families import Family
from pyjointr.predictors.linear import Layout


class Step(NamedTuple):
    """One fit of a component, run by run."""

    fitted: Array
    leverage: Array
    converged: bool = True
    firm: bool = True
    """Whether the tuning parameters are sure not to depend on where their search started."""


class Component(Protocol):
    """A regression that can be fitted again and again to new responses and weights."""

    @property
    def size(self) -> int:
        """The number of coefficients that the data must determine."""

    @property
    def has_intercept(self) -> bool: ...

    def fit(self, y: Array, weights: Array, *, fresh: bool) -> Step:
        """Fit; unless `fresh`, the search for tuning parameters starts from the last fit."""

    def predict(self, table: Table) -> Array:
        """The last fit at other runs."""

    def finish(self, variances: Array | None) -> FittedComponent:
        """The last fit, whole. Give the runs' `variances` if the weights are not their inverses."""


@dataclass(frozen=True, eq=False)
class FittedComponent:
    """The mean or the dispersion of a joint model."""

    formula: str
    kind: str
    """`glm`, `gam` or `gp`."""
    edf: float
    """Effective degrees of freedom."""
    explained_deviance: float
    """Under this component's own weights, so it cannot be compared between models."""
    _family: Family
    _layout: Layout
    _names: tuple[str, ...]
    _values: Array  # NaN for an aliased coefficient, as in R
    _bread: Array  # the inverse of X'WX + S
    _scale: float
    _covariance: Array
    _residual_df: float  # infinite where the scale is known
    _smooth_labels: tuple[str, ...]
    _smooth_tests: Array  # a row for each smooth: edf, reference df, statistic, p-value
    _parametric: int  # how many of the first coefficients belong to no smooth
    _notices: tuple[str, ...] = ()
    _warnings: tuple[str, ...] = ()

    @property
    def family(self) -> str:
        return self._family.name

    @property
    def link(self) -> str:
        return self._family.link

    @property
    def coefficients(self) -> pd.Series:
        """Named and ordered as R does."""
        return pd.Series(self._values, index=list(self._names), name="coefficient", copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The model-based covariance of the coefficients, like R's `vcov`."""
        names = list(self._names)
        return pd.DataFrame(self._covariance, index=names, columns=names, copy=True)

    @property
    def coefficient_tests(self) -> pd.DataFrame:
        """Wald tests of the parametric coefficients."""
        estimate = self._values[: self._parametric]
        error = np.sqrt(np.diag(self._covariance)[: self._parametric])
        error = np.where(np.isnan(estimate), np.nan, error)
        with np.errstate(all="ignore"):
            statistic = estimate / error
        table = {
            "estimate": estimate,
            "std_error": error,
            "statistic": statistic,
            "p_value": 2 * stats.t.sf(np.abs(statistic), self._residual_df),
        }
        return pd.DataFrame(table, index=list(self._names[: self._parametric]))

    @property
    def smooth_tests(self) -> pd.DataFrame:
        """mgcv's approximate tests of the smooth terms."""
        columns = ["edf", "ref_df", "statistic", "p_value"]
        return pd.DataFrame(self._smooth_tests, list(self._smooth_labels), columns, copy=True)

    @property
    def _beta(self) -> Array:
        return np.nan_to_num(self._values)

    def _eta(self, columns: Columns, n: int) -> Array:
        return self._layout.evaluate(columns, n, self._beta)

    def _predict(self, columns: Columns, n: int) -> Array:
        return self._family.mu(self._eta(columns, n))

    def __repr__(self) -> str:
        return f"<{self.kind.upper()} {self.formula}; {self.family}, {self.link} link>"
