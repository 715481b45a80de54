"""What the EQL loop needs of a component, and what a fitted one holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.data.table import Array, Columns, Table
from pyjointr.predictors.families import Family
from pyjointr.predictors.kernel import Kernel
from pyjointr.predictors.linear import Layout


class HeldOut(NamedTuple):
    """Each run's prediction without its site."""

    fitted: Array
    discount: Array
    """The share of its squared error that is not the other sites' noise, carried over."""


class Step(NamedTuple):
    """One fit of a component, run by run."""

    fitted: Array
    leverage: Array
    converged: bool = True
    firm: bool = True
    """Whether the tuning parameters are sure not to depend on where their search started."""
    weights: Array | None = None
    """The runs' weights in effect, where they are not those given."""
    held_out: HeldOut | None = None


class Component(Protocol):
    """A regression that can be fitted again and again to new responses and weights."""

    scale: float
    """The scale parameter; 0 leaves it to the family, which usually estimates it."""

    @property
    def size(self) -> int:
        """The number of coefficients that the data must determine."""

    @property
    def has_intercept(self) -> bool: ...

    def fit(self, y: Array, weights: Array, *, fresh: bool) -> Step:
        """Fit; unless `fresh`, the search for tuning parameters starts from the last fit."""

    def hold(self) -> None:
        """Keep the tuning parameters of the last fit in all later ones."""

    def check_covers(self, table: Table) -> None:
        """Raise `DataError` if the fit would be undetermined at these other runs."""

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
    _parametric: int  # how many of the first coefficients belong to no smooth
    _sandwich: Array | None = None  # the covariance, where it is not the scale times the bread
    _residual_df: float = np.inf  # infinite where the scale is known
    _smooth_labels: tuple[str, ...] = ()
    _smooth_tests: Array | None = None  # for each smooth: edf, reference df, statistic, p-value
    _ridge: Array | None = None  # the diagonal of S, for a Gaussian process
    nugget_share: float | None = None
    """For a Gaussian process, the share of the response's variance that it takes for noise."""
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
    def kernel(self) -> pd.DataFrame | None:
        """For a Gaussian process, each input's range and warp, on a scale where it spans 0 to 1."""
        basis = self._layout.terms[-1].basis
        if not isinstance(basis, Kernel):
            return None
        rows = [(1 / a.rate, a.power, a.warp and a.warp.bend) for a in basis.axes]
        return pd.DataFrame(rows, list(basis.variables), ["range", "exponent", "warp"], dtype=float)

    @property
    def _covariance(self) -> Array:
        return self._scale * self._bread if self._sandwich is None else self._sandwich

    @property
    def _beta(self) -> Array:
        return np.nan_to_num(self._values)

    def _eta(self, columns: Columns, n: int) -> Array:
        return self._layout.evaluate(columns, n, self._beta)

    def _predict(self, columns: Columns, n: int) -> Array:
        return self._family.mu(self._eta(columns, n))

    def __repr__(self) -> str:
        return f"<{self.kind.upper()} {self.formula}; {self.family}, {self.link} link>"
