"""The last round of a joint fit once more, to have its components as R's own objects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyjointr.bridge import native
from pyjointr.bridge.coordinates import change_of_basis, telling_rows
from pyjointr.common.columns import Array, Table
from pyjointr.errors import DataError, FitError, warn
from pyjointr.fitting.component import Component, FittedComponent
from pyjointr.fitting.constant import ConstantDispersion
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.regression import Regression
from pyjointr.fitting.safeguards import fit_dispersion
from pyjointr.fitting.set_up import set_up
from pyjointr.fitting.site_means import SiteMeans
from pyjointr.formula import Expr, Name
from pyjointr.tables.runs import Runs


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
        new, family = self.regression, self.component.family
        if self.component.kind != "gam" or new.by_likelihood:  # whose searches all start afresh
            return None
        if self._is_near(new.eta + self.centre, 0.02):
            return None
        mu = family.interior(family.mu(self._eta))
        working = self.weights * family.slope(self._eta) ** 2 / family.v(mu)
        return native.smoothing(new.design, self._rotated(self.component.bread), working)

    def serialised(self) -> bytes:
        """The `glm` or `gam` object, as the bytes of R's `serialize`."""
        ours, new = self.component, self.regression
        factor = new.weight_factor(self.weights)
        fitted = {
            "y": self.y,
            "weights": self.weights * factor,
            "theta": ours.family.theta,
            "beta": np.where(np.isnan(ours.values), np.nan, self._change @ ours.beta),
            "names": ours.names,
            "eta": self._eta,
            "covariance": self._rotated(ours.covariance),
            "sp": None if self.smoothing is None else self.smoothing * factor,
        }
        serialised, reached = native.fitted_object(
            new.design,
            self.response,
            fitted,
            sp_unit=new.sp_unit(self.weights),
            gamma=new.gamma,
            criterion=new.criterion,
            scale=new.scale_argument(self.y, factor),
        )
        if ours.kind == "gam" and not self._is_near(reached, 0.5):
            warn(
                f"R's refit of `{ours.formula}` ends elsewhere than the model. The R object has "
                "the model's coefficients and predictions, but the refit's degrees of freedom."
            )
        return serialised

    @cached_property
    def _eta(self) -> Array:
        return self.component.eta(self.table.columns, len(self.table))

    @cached_property
    def _matrix(self) -> Array:
        return self.component.layout.matrix(self.table.columns, len(self.table))

    @cached_property
    def _change(self) -> Array:
        """From the component's coefficients to those of the new regression's basis."""
        rows = telling_rows(self._matrix)
        new = self.regression.design.layout.matrix(self.table.take(rows).columns, len(rows))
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
        variance = np.mean(np.sum(self._matrix @ self.component.covariance * self._matrix, axis=1))
        rounding = 1e-12 * np.var(self._eta) + 1e-24 * np.mean(self._eta**2)
        return bool(np.mean((eta - self._eta) ** 2) <= errors**2 * variance + rounding)


def refit(model: Fit) -> dict[str, Refit]:
    """The mean and the dispersion, under those keys."""
    for role, component in ("mean", model.mean), ("dispersion", model.dispersion):
        if component.kind == "gp":
            raise DataError(
                f"The {role} of this model is a Gaussian process, which pyjointr fits in Python "
                "and which has no counterpart in R. For a model that R can open and repeat, fit "
                "one with model='gam' (--model gam), or with R formulas."
            )
    runs, last = model.runs, model.last
    problem, centre = set_up(model.specification, runs)
    # These fits recover the smoothing parameters, which a model does not keep.
    if model.mean.kind == "gam" and not (problem.unweighted and problem.first_mean):
        problem.mean.fit(problem.runs.y, last.weights, fresh=True)
    if model.dispersion.kind == "gam":
        fit_dispersion(problem.dispersion, last.d, last.d_weights, last, fresh=True)
    written = model.specification.mean.response
    y = written[0] if len(written) == 1 else Name(runs.response)
    d = Name(".d" + "_" * sum(name.startswith(".d") for name in runs.table.columns))
    mean = _rows(problem.mean, runs, runs.y, last.weights)
    noise, spec = problem.dispersion, model.specification
    if isinstance(noise, ConstantDispersion):
        noise = Regression(
            spec.dispersion, runs.table, spec.dispersion_family, "REML", spec.smoothing
        )
    dispersion = _rows(noise, runs, last.d, last.d_weights)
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
    sites, used = runs.sites, new.used
    table = runs.table.take(sites.first[used])
    return new.inner, table, sites.mean(y, weights)[used], sites.sum(weights)[used], True
