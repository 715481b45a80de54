"""The last round of a joint fit once more, to have its components as R's own objects."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyjointr.bridge import native
from pyjointr.bridge.coordinates import change_of_basis, telling_rows
from pyjointr.data.formula import Expr, Name
from pyjointr.data.table import Array, Table
from pyjointr.errors import DataError, FitError, PyjointrWarning
from pyjointr.models.component import Component, FittedComponent
from pyjointr.models.eql import _fit_dispersion
from pyjointr.models.regression import Regression
from pyjointr.models.runs import Runs
from pyjointr.models.sites import SiteMeans

if TYPE_CHECKING:
    from pyjointr.models.joint import JointModel


@dataclass(frozen=True, eq=False)
class Refit:
    """A fitted component, and a new `regression` on the same rows, `y` and `weights`."""

    component: FittedComponent
    regression: Regression
    table: Table
    y: Array
    weights: Array
    by_site: bool
    centre: float
    """What was taken off the response for the new regression."""
    response: Expr

    @cached_property
    def smoothing(self) -> Array | None:
        """The component's smoothing parameters, if mgcv's own start leads to another optimum."""
        new, family = self.regression, self.component._family
        if self.component.kind != "gam" or self._is_near(new._eta + self.centre, 0.02):
            return None
        mu = family.interior(family.mu(self._eta))
        working = self.weights * family.slope(self._eta) ** 2 / family.v(mu)
        return native.smoothing(new._design, self._rotated(self.component._bread), working)

    def serialised(self) -> bytes:
        """The `glm` or `gam` object, as the bytes of R's `serialize`."""
        ours, new = self.component, self.regression
        fitted = {
            "y": self.y,
            "weights": self.weights,
            "beta": np.where(np.isnan(ours._values), np.nan, self._change @ ours._beta),
            "names": ours._names,
            "eta": self._eta,
            "covariance": self._rotated(ours._covariance),
            "sp": self.smoothing,
        }
        serialised, reached = native.fitted_object(
            new._design,
            self.response,
            fitted,
            stretch=new._units[1] if new._units else 1.0,
            criterion=new._criterion,
            scale=new.scale or float(np.ptp(self.y) == 0),
        )
        if not self._is_near(reached, 0.5):
            warnings.warn(
                f"R's refit of `{ours.formula}` ends elsewhere than the model. The R object has "
                "the model's coefficients and predictions, but the refit's degrees of freedom.",
                PyjointrWarning,
                stacklevel=4,
            )
        return serialised

    @cached_property
    def _eta(self) -> Array:
        return self.component._eta(self.table.columns, len(self.table))

    @cached_property
    def _matrix(self) -> Array:
        return self.component._layout.matrix(self.table.columns, len(self.table))

    @cached_property
    def _change(self) -> Array:
        """From the component's coefficients to those of the new regression's basis."""
        rows = telling_rows(self._matrix)
        new = self.regression._design.layout.matrix(self.table.take(rows).columns, len(rows))
        if (change := change_of_basis(new, self._matrix[rows])) is None:
            raise FitError(
                f"This R sets `{self.component.formula}` up differently from the R that fitted "
                "the model. Fit the model again."
            )
        return change

    def _rotated(self, covariance: Array) -> Array:
        return np.asarray(self._change @ covariance @ self._change.T)

    def _is_near(self, eta: Array, errors: float) -> bool:
        """Whether it is within so many standard errors of the component's predictor."""
        variance = np.mean(np.sum(self._matrix @ self.component._covariance * self._matrix, axis=1))
        rounding = 1e-12 * np.var(self._eta) + 1e-24 * np.mean(self._eta**2)
        return bool(np.mean((eta - self._eta) ** 2) <= errors**2 * variance + rounding)


def refit(model: JointModel) -> dict[str, Refit]:
    """The mean and the dispersion, under those keys."""
    for role, component in ("mean", model.mean), ("dispersion", model.dispersion):
        if component.kind == "gp":
            raise DataError(
                f"The {role} of this model is a Gaussian process, which pyjointr fits in Python "
                "and which has no counterpart in R. For a model that R can open and repeat, fit "
                "one with model='gam' (--model gam), or with R formulas."
            )
    runs, last = model._runs, model._last
    problem, centre = model._recipe.set_up(runs)
    # These fits recover the smoothing parameters, which a model does not keep.
    if model.mean.kind == "gam":
        problem.mean.fit(problem.runs.y, last.weights, fresh=True)
    if model.dispersion.kind == "gam":
        _fit_dispersion(problem.dispersion, last.d, last.d_weights, last, fresh=True)
    written = model._recipe.mean.response
    y = written[0] if len(written) == 1 else Name(runs.response)
    d = Name(".d" + "_" * sum(name.startswith(".d") for name in runs.table.columns))
    mean = _rows(problem.mean, runs, runs.y, last.weights)
    dispersion = _rows(problem.dispersion, runs, last.d, last.d_weights)
    return {
        "mean": Refit(model.mean, *mean, centre, y),
        "dispersion": Refit(model.dispersion, *dispersion, 0.0, d),
    }


def _rows(
    new: Component, runs: Runs, y: Array, weights: Array
) -> tuple[Regression, Table, Array, Array, bool]:
    if isinstance(new, Regression):
        return new, runs.table, y, weights, False
    assert isinstance(new, SiteMeans) and isinstance(new.inner, Regression)
    sites, used = runs.sites, new._used
    table = runs.table.take(sites.first[used])
    return new.inner, table, sites.mean(y, weights)[used], sites.sum(weights)[used], True
