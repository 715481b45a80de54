"""A model's mean or noise as a function of one or two inputs, averaged over the others."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from pyjointr.checks.new_rows import draw_inputs
from pyjointr.common.arguments import check_choice
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs, InputsLike
from pyjointr.predictors.kernel import Kernel
from pyjointr.predictors.linear import Basis
from pyjointr.tables.coding import new_points

QUANTITIES = ("mean", "noise", "variance", "dispersion")
_OTHERS = 256


class Average(NamedTuple):
    value: Array
    sd: Array
    """Its standard error, by the delta method."""


@dataclass(frozen=True, eq=False)
class Cross:
    """Every point of `grid` with every point of `others`. Results have shape (grid, others)."""

    grid: Columns
    others: Columns

    @property
    def shape(self) -> tuple[int, int]:
        return _length(self.grid), _length(self.others)

    def eta(self, component: FittedComponent) -> Array:
        total = np.zeros(self.shape)
        for basis, coefficients in component.layout.pieces(component.beta):
            if isinstance(basis, Kernel):
                along, across = self._kernel(basis)
                total += along * (basis.weights @ coefficients) @ across.T
            else:
                columns, shape = self._points(basis)
                total += basis.apply(columns, coefficients).reshape(shape)
        return total

    def variance(self, component: FittedComponent, slopes: Array) -> Array:
        """The delta-method variance of a mean over `others`, given its derivatives in eta."""
        if not set(component.layout.variables) & set(self.others):
            return component.eta_variance(self.grid, len(slopes)) * slopes.mean(axis=1) ** 2
        parts = []
        for basis in (term.basis for term in component.layout.terms):
            if isinstance(basis, Kernel):
                along, across = self._kernel(basis)
                parts.append(along * (slopes @ across) @ basis.weights)
            else:
                columns, shape = self._points(basis)
                x = basis.matrix(columns).reshape(*shape, -1)
                parts.append(np.einsum("gr,grp->gp", slopes, x))
        gradient = np.hstack(parts) / self.shape[1]
        return np.sum(gradient @ component.covariance * gradient, axis=1)

    def _points(self, basis: Basis) -> tuple[Columns, tuple[int, int]]:
        """The fewest points that give the basis everywhere, and their shape."""
        names, (g, r) = set(basis.variables), self.shape
        shape = g if names & set(self.grid) else 1, r if names & set(self.others) else 1
        both = {**{name: x[:, None] for name, x in self.grid.items()}, **self.others}
        return {name: np.broadcast_to(both[name], shape).ravel() for name in names}, shape

    def _kernel(self, kernel: Kernel) -> list[Array]:
        """A product kernel's two factors: that of the grid's inputs, and that of the others."""
        return [
            math.prod(
                (kernel.factor(j, side[x]) for j, x in enumerate(kernel.variables) if x in side),
                start=np.ones((_length(side), kernel.centres.shape[1])),
            )
            for side in (self.grid, self.others)
        ]


def average(
    model: Fit,
    grid: Columns,
    quantity: str,
    inputs: InputsLike | Inputs | None,
    errors: bool = True,
) -> Average:
    """E[quantity | the inputs of `grid`]. `noise` is the square root of E[variance]."""
    check_choice("component", quantity, QUANTITIES)
    sample = draw_inputs(model, inputs, lambda d: qmc.Sobol(d, seed=0).random(_OTHERS))
    rest = [name for name in model.inputs if name not in grid]
    cross = Cross(grid, new_points(sample, rest, model.runs.table.factors))
    with np.errstate(all="ignore"):
        values, slopes = _linearised(model, cross, quantity)
        value, sd = values.mean(axis=1), np.zeros(len(values))
        if errors:
            sd = np.sqrt(sum(cross.variance(*pair) for pair in slopes))
        if quantity == "noise":
            return Average(np.sqrt(value), sd / (2 * np.sqrt(value)))
    return Average(value, sd)


def _linearised(
    model: Fit, cross: Cross, quantity: str
) -> tuple[Array, list[tuple[FittedComponent, Array]]]:
    """The quantity, and its derivative in the linear predictor of each component that it uses."""
    family = model.mean.family
    if quantity == "mean":
        eta = cross.eta(model.mean)
        return family.mu(eta), [(model.mean, family.slope(eta))]
    zeta, gamma = cross.eta(model.dispersion), model.dispersion.family
    if quantity == "dispersion" or family.variance_power == 0:
        return gamma.mu(zeta), [(model.dispersion, gamma.slope(zeta))]
    eta = cross.eta(model.mean)
    mu = family.interior(family.mu(eta))
    variance = gamma.mu(zeta) * family.v(mu)
    return variance, [
        (model.dispersion, gamma.slope(zeta) * family.v(mu)),
        (model.mean, variance * family.log_v_slope(mu) * family.slope(eta)),
    ]


def _length(columns: Columns) -> int:
    return max(map(len, columns.values()), default=1)
