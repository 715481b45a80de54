"""One component term by term, on its link's scale: effects, the basis and derivatives."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from pyjointr.checks.new_rows import Points
from pyjointr.checks.population import RandomEffect, levels_in
from pyjointr.common.columns import Array, Columns, Table
from pyjointr.common.messages import suggestion
from pyjointr.errors import DataError
from pyjointr.fitting.component import FittedComponent
from pyjointr.formula.functions import GROUPINGS
from pyjointr.formula.tree import Name, is_call, walk
from pyjointr.predictors.kernel import Kernel
from pyjointr.predictors.linear import Basis, Term

_STEP = 1e-5
"""Of a central difference, as a share of the input's range."""


@dataclass(frozen=True, eq=False)
class Zero(Basis):
    """What stands for an excluded term."""

    width: int

    @property
    def variables(self) -> tuple[str, ...]:
        return ()

    @property
    def size(self) -> int:
        return self.width

    def matrix(self, columns: Columns) -> Array:
        return np.zeros((1, self.width))


def without(component: FittedComponent, labels: Collection[str], noise: bool) -> FittedComponent:
    """The component less these terms. With `noise`, they must be random effects, and stay so."""

    def emptied(term: Term) -> Term:
        if not noise:
            return Term(term.label, Zero(term.basis.size))
        if not isinstance(term.basis, RandomEffect):
            raise DataError(
                f"A new run's interval needs the term {term.label}: only random effects can be "
                "excluded from it. Leave out `level`, and use se=True for the mean's error."
            )
        return Term(term.label, replace(term.basis, excluded=True))

    if component.kind == "gp":
        return component
    terms = tuple(emptied(x) if x.label in labels else x for x in component.layout.terms)
    return replace(component, layout=replace(component.layout, terms=terms))


def own_terms(component: FittedComponent) -> list[tuple[Term, slice]]:
    """Each term but the intercept, with the positions of its coefficients."""
    if component.kind == "gp":
        raise DataError(
            f"`{component.formula}` is a Gaussian process, which is not a sum of terms. "
            "For each input's effect, use pj.plots.effects."
        )
    return [(term, span) for term, span in component.layout.spans() if term.basis.variables]


def is_categorical(basis: Basis, name: str, runs: Table) -> bool:
    """Whether the term takes this column's values for levels, rather than for numbers."""
    inner = basis.inner if isinstance(basis, RandomEffect) else basis
    inputs = (x.inputs[0] for x in levels_in(inner))
    groups = (e for x in inputs for e in walk(x) if is_call(e, *GROUPINGS))
    return name in runs.factors or any(Name(name) in group.arguments for group in groups)


def effect(component: FittedComponent, x: Array, span: slice) -> tuple[Array, Array]:
    """The columns `x` times their coefficients, and the standard error of that."""
    variance = np.sum(x @ component.covariance[span, span] * x, axis=1)
    return x @ component.beta[span], np.sqrt(np.maximum(variance, 0))


def term_table(component: FittedComponent, points: Points, se: bool) -> pd.DataFrame:
    terms = own_terms(component)
    labels = [term.label for term, _ in terms]
    values = np.empty((points.n, 2, len(terms)))
    for j, (term, span) in enumerate(terms if points.n else ()):
        values[:, :, j].T[:] = effect(component, term.basis.matrix(points.columns), span)
    names = [*labels, *(f"{label}_se" for label in labels if se)]
    return points.frame(values.reshape(points.n, 2 * len(terms))[:, : len(names)], names)


def basis_table(component: FittedComponent, points: Points) -> pd.DataFrame:
    empty = np.empty((0, len(component.names)))
    x = component.layout.matrix(points.columns, points.n) if points.n else empty
    return points.frame(x, component.names)


def derivative_table(
    component: FittedComponent, runs: Table, points: Points, name: str, level: float
) -> pd.DataFrame:
    """The slope of the linear predictor in a numeric input, by a central difference."""
    layout, n, names = component.layout, points.n, ["estimate", "std_error", "ci_low", "ci_high"]
    if name not in layout.variables:
        raise DataError(
            f"`{component.formula}` has no input {name!r}.{suggestion(str(name), layout.variables)}"
        )
    if any(is_categorical(term.basis, name, runs) for term in layout.terms):
        raise DataError(f"'{name}' is a factor, so there is no slope in it. See `terms`.")
    if not n:
        return points.frame(np.empty((0, 4)), names)
    x, seen = points.columns[name], runs.columns[name]
    step = np.full(n, _STEP * (np.ptp(seen) or 1))
    if seen.min() > 0:  # as under a logarithm, which bends ever faster towards zero
        step = np.minimum(step, 10 * _STEP * np.maximum(np.abs(x), seen.min()))
    low, high = x - step, x + step
    below, above = ({**points.columns, name: end} for end in (low, high))
    with np.errstate(all="ignore"):
        change = layout.matrix(above, n) - layout.matrix(below, n)
        rise, error = effect(component, change, slice(None))
        for term in layout.offsets:
            rise = rise + (term.basis.matrix(above) - term.basis.matrix(below))[:, 0]
        if component.kind == "gp":
            error = np.sqrt(error**2 + _beyond_centres(component, name, low, high, change))
    for term in (*layout.terms, *layout.offsets):
        for jump in term.basis.breaks().get(name, ()):
            rise = np.where((low <= jump) & (jump <= high), np.nan, rise)
    slope, error = rise / (high - low), np.where(np.isnan(rise), np.nan, error / (high - low))
    reach = special.ndtri((1 + level) / 2) * error
    return points.frame(np.column_stack([slope, error, slope - reach, slope + reach]), names)


def _beyond_centres(
    process: FittedComponent, name: str, low: Array, high: Array, change: Array
) -> Array:
    """The variance of a process's change from `low` to `high` that its centres do not span."""
    kernel = process.layout.terms[-1].basis
    assert isinstance(kernel, Kernel) and process.ridge is not None
    if name not in kernel.variables:
        return np.zeros(len(low))
    axis = kernel.axes[kernel.variables.index(name)]
    if axis.power is not None and axis.power < 2:
        raise DataError(
            f"This Gaussian process is too rough in '{name}' to have a derivative: its exponent "
            "is below 2. Fit it with kernel='matern52'."
        )
    curvature = 5 / 3 if axis.power is None else 2
    prior = kernel.mix * curvature * (axis.places(high) - axis.places(low)) ** 2
    spanned = np.sum(change[:, process.parametric :] ** 2, axis=1)
    return np.asarray(process.scale / process.ridge[-1] * np.maximum(prior - spanned, 0))
