"""The last round of a joint fit once more, to have its components as R's own objects."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyjointr.bridge import native
from pyjointr.bridge.aliases import Aliases
from pyjointr.bridge.coordinates import change_of_basis, telling_rows
from pyjointr.common.columns import Array, Table, free_name
from pyjointr.errors import FitError, warn
from pyjointr.fitting.component import Component, FittedComponent
from pyjointr.fitting.constant import ConstantDispersion
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.regression import Regression
from pyjointr.fitting.safeguards import fit_dispersion
from pyjointr.fitting.set_up import set_up
from pyjointr.fitting.site_means import SiteMeans
from pyjointr.fitting.specification import Specification
from pyjointr.formula import Expr, Name
from pyjointr.handover.process import ProcessPart
from pyjointr.notices import notice
from pyjointr.tables.runs import Runs

_SAME_FIT = 0.02
"""Two searches that end within so many standard errors have found the same optimum."""


class NativeFit(NamedTuple):
    """A `glm` or `gam` object, as the bytes of R's `serialize`."""

    data: bytes
    by_site: bool
    held: bool
    """Whether it was given its smoothing parameters, as no search found them."""
    differs: bool
    """Whether R's own fit ended elsewhere than the model."""
    doubt: str
    """The notice that a user of it is owed, if any."""
    aliases: Aliases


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
    to_prior: float | None = None
    """What takes the weights to the user's own, where they are a constant multiple of those."""

    @cached_property
    def smoothing(self) -> Array | None:
        """The component's smoothing parameters, if mgcv's own start leads to another optimum."""
        new, family = self.regression, self.component.family
        if self.component.kind != "gam" or new.by_likelihood:  # whose searches all start afresh
            return None
        if self._is_near(new.eta + self.centre, _SAME_FIT):
            return None
        mu = family.interior(family.mu(self._eta))
        working = self.weights * family.slope(self._eta) ** 2 / family.v(mu)
        return native.smoothing(new.design, self._rotated(self.component.bread), working)

    def serialised(self) -> bytes:
        """The `glm` or `gam` object, as the bytes of R's `serialize`."""
        made = self.native()
        if made.doubt:
            warn(made.doubt)
        return made.data

    def native(self, internal: bool = False) -> NativeFit:
        """An `internal` object is for mgcv's statistics, and keeps R's stand-ins for odd names."""
        ours, new = self.component, self.regression
        usual, sp_unit = new.weight_factor(self.weights), new.sp_unit(self.weights)
        factor = self.to_prior or usual
        # Numbers of trials must come back whole.
        weights = self.weights * factor
        whole = np.allclose(weights, weights.round(), rtol=1e-12, atol=0)
        fitted = {
            "y": self.y,
            "weights": weights.round() if whole else weights,
            "theta": ours.family.theta,
            "beta": np.where(np.isnan(ours.values), np.nan, self._change @ ours.beta),
            "names": new.design.names,
            "eta": self._eta,
            "covariance": self._rotated(ours.covariance),
            "scale": ours.scale * factor,
            "sandwich": ours.sandwich is not None,
            "edf": ours.edf,
            "internal": internal,
            "near": self._squared_gap(_SAME_FIT),
            "sp": None if self.smoothing is None else self.smoothing * factor,
        }
        serialised, reached, held = native.fitted_object(
            new.design,
            self.response,
            fitted,
            sp_unit=sp_unit and sp_unit * factor / usual,
            gamma=new.gamma,
            criterion=new.criterion,
            scale=new.scale_argument(self.y, factor),
        )
        differs, doubt = ours.kind == "gam" and not self._is_near(reached, 0.5), ""
        if differs:
            doubt = notice("refit_differs", formula=ours.formula)
        elif held and new.criterion != "GCV.Cp":  # which has no such allowance to lose
            doubt = notice("refit_held", formula=ours.formula)
        return NativeFit(serialised, self.by_site, held, differs, doubt, new.design.aliases)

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
        return bool(np.mean((eta - self._eta) ** 2) <= self._squared_gap(errors))

    def _squared_gap(self, errors: float) -> float:
        variance = np.mean(np.sum(self._matrix @ self.component.covariance * self._matrix, axis=1))
        rounding = 1e-12 * np.var(self._eta) + 1e-24 * np.mean(self._eta**2)
        return float(errors**2 * variance + rounding)


def refit(model: Fit) -> dict[str, Refit | ProcessPart]:
    """The mean and the dispersion, under those keys."""
    runs, last, spec = model.runs, model.last, model.specification
    # A gaulss fit from R has a link of its own.
    problem, centre = set_up(replace(spec, dispersion_family=model.dispersion.family), runs)
    noise = problem.dispersion
    if isinstance(noise, ConstantDispersion):
        noise = _constant(spec, runs.table)
    elif isinstance(noise, SiteMeans) and isinstance(noise.inner, ConstantDispersion):
        noise.inner = _constant(spec, runs.table.take(runs.sites.first[noise.used]))
    # These fits recover the smoothing parameters, which a model does not keep.
    if model.mean.kind == "gam" and not (problem.unweighted and problem.first_mean):
        problem.mean.fit(problem.runs.y, last.weights, fresh=True)
    if model.dispersion.kind == "gam":
        fit_dispersion(noise, last.d, last.d_weights, last, fresh=True)
    written = spec.mean.response
    y = written[0] if len(written) == 1 else Name(runs.response)
    d = Name(free_name(".d", runs.table.columns))
    mean = _part(model.mean, problem.mean, runs, runs.y, last.weights, centre, y)
    if isinstance(mean, Refit) and spec.dispersion.is_constant:
        mean = replace(mean, to_prior=float(runs.prior.sum() / last.weights.sum()))
    return {
        "mean": mean,
        "dispersion": _part(model.dispersion, noise, runs, last.d, last.d_weights, 0.0, d),
    }


def _constant(spec: Specification, table: Table) -> Regression:
    return Regression(spec.dispersion, table, spec.dispersion_family, "REML", spec.smoothing)


def _part(
    fitted: FittedComponent,
    new: Component,
    runs: Runs,
    y: Array,
    weights: Array,
    centre: float,
    response: Expr,
) -> Refit | ProcessPart:
    table, by_site = runs.table, isinstance(new, SiteMeans)
    if isinstance(new, SiteMeans):
        sites, used, new = runs.sites, new.used, new.inner
        table = table.take(sites.first[used])
        y, weights = sites.mean(y, weights)[used], sites.sum(weights)[used]
    if not isinstance(new, Regression):
        return ProcessPart(fitted, table, y, by_site)
    return Refit(fitted, new, table, y, weights, by_site, centre, response)
