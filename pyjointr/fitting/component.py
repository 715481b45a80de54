"""What the EQL loop needs of a component, and what a fitted one holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pyjointr.common.columns import Array, Columns, Table
from pyjointr.predictors.families import Family
from pyjointr.predictors.linear import Layout
from pyjointr.predictors.margins import blocks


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
    family: Family
    layout: Layout
    names: tuple[str, ...]
    values: Array  # NaN for an aliased coefficient, as in R
    bread: Array  # the inverse of X'WX + S
    scale: float
    parametric: int  # how many of the first coefficients belong to no smooth
    sandwich: Array | None = None  # the covariance, where it is not the scale times the bread
    residual_df: float = np.inf  # infinite where the scale is known
    smooth_labels: tuple[str, ...] = ()
    smooth_tests: Array | None = None  # for each smooth: edf, reference df, statistic, p-value
    ridge: Array | None = None  # the diagonal of S, for a Gaussian process
    nugget_share: float | None = None
    """For a Gaussian process, the share of the response's variance that it takes for noise."""
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def link(self) -> str:
        return self.family.link

    @property
    def is_local(self) -> bool:
        """Whether it follows the nearby runs, as a process does, and has no terms of its own."""
        return self.ridge is not None

    @property
    def covariance(self) -> Array:
        return self.scale * self.bread if self.sandwich is None else self.sandwich

    @property
    def beta(self) -> Array:
        return np.nan_to_num(self.values)

    def eta(self, columns: Columns, n: int) -> Array:
        return self.layout.evaluate(columns, n, self.beta)

    def predict(self, columns: Columns, n: int) -> Array:
        return self.family.mu(self.eta(columns, n))

    def eta_variance(self, columns: Columns, n: int) -> Array:
        """The variance of the linear predictor's error at n points."""
        result, covariance = np.empty(n), self.covariance
        for rows in blocks(n, len(covariance) // 32):
            part = {name: columns[name][rows] for name in self.layout.variables}
            x = self.layout.matrix(part, len(result[rows]))
            result[rows] = np.sum(x @ covariance * x, axis=1)
            if self.ridge is not None:
                # The process's prior variance is 1 in these units; its centres account for a part.
                spanned = np.sum(x[:, self.parametric :] ** 2, axis=1)
                result[rows] += self.scale / self.ridge[-1] * np.maximum(1 - spanned, 0)
        return result

    def bias_root(self, x: Array, weights: Array) -> Array:
        """A root of the Bayesian covariance less the frequentist one (Nychka, 1988).

        That is B - B X'WX B for the bread B, with the model matrix `x` and the working `weights`.
        """
        if self.ridge is not None:
            return self.bread * np.sqrt(self.scale * self.ridge)
        if not self.smooth_labels:
            return np.zeros_like(self.bread)
        # X meets a root of B first. Taken as written, the product loses every digit to
        # cancellation once an input is far from zero.
        size = np.sqrt(np.maximum(np.diag(self.bread), 1e-300))
        root = size[:, None] * _square_root(self.bread / np.outer(size, size))
        whitened = np.sqrt(weights)[:, None] * (x @ root)
        root = root @ _square_root(self.scale * (np.eye(len(size)) - whitened.T @ whitened))
        # Each random number goes to the same term, whatever the order of the formula.
        spans = sorted(self.layout.spans(), key=lambda pair: pair[0].label)
        return root[:, np.concatenate([np.arange(len(size))[span] for _, span in spans])]


def _square_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
