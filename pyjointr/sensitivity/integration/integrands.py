"""The functions whose variance is decomposed, and what a decomposition holds."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.component import FittedComponent
from pyjointr.predictors.kernel import Kernel
from pyjointr.predictors.linear import Basis

Terms: TypeAlias = Mapping[str, frozenset[str]]
"""The inputs or groups of the index table, each with its columns."""


class Piece(NamedTuple):
    basis: Basis
    coefficients: Array
    """(basis size, versions): the estimate first, then any draws."""
    slot: int = 0
    """The linear predictor that it adds to."""


@dataclass(frozen=True, eq=False)
class Integrand:
    """Versions of a function of the inputs: `combine` applied to sums of pieces."""

    pieces: Sequence[Piece]
    combine: Callable[..., Array]
    form: Literal["sum", "product", "general"]
    """`combine` is the identity, the exponential, or anything else."""
    slots: int = 1

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(name for piece in self.pieces for name in piece.basis.variables)

    @property
    def has_kernel(self) -> bool:
        return any(isinstance(piece.basis, Kernel) for piece in self.pieces)

    def versions(self, which: slice) -> Integrand:
        pieces = [
            piece._replace(coefficients=piece.coefficients[:, which]) for piece in self.pieces
        ]
        return replace(self, pieces=pieces)

    def finish(self, values: Sequence[Array]) -> Array:
        """The function, from the values of its pieces."""
        sums = [np.zeros((1, 1))] * self.slots
        for piece, value in zip(self.pieces, values, strict=True):
            sums[piece.slot] = sums[piece.slot] + value
        with np.errstate(all="ignore"):
            return self.combine(*sums)

    def __call__(self, columns: Columns) -> Array:
        return self.finish([p.basis.apply(columns, p.coefficients) for p in self.pieces])

    def may_interact(self, first: frozenset[str], second: frozenset[str]) -> bool:
        """False where the structure alone makes the interaction of two sets of inputs zero."""
        if self.form == "sum":
            scopes = [frozenset(piece.basis.variables) for piece in self.pieces]
        else:
            scopes = [self.variables]
        return any(scope & first and scope & second for scope in scopes)


def mean_integrand(mean: FittedComponent, coefficients: Array) -> Integrand:
    """Y_m. Under an identity link it leaves out the intercept, which no variance depends on."""
    pieces = [Piece(*piece) for piece in mean.layout.pieces(coefficients)]
    if mean.link == "identity":
        varying = [piece for piece in pieces if piece.basis.variables]
        return Integrand(varying or pieces, lambda eta: eta, "sum")
    return Integrand(pieces, mean.family.mu, "product" if mean.link == "log" else "general")


def noise_integrand(
    mean: FittedComponent,
    mean_coefficients: Array,
    dispersion: FittedComponent,
    coefficients: Array,
    exponent: float = 1,
) -> Integrand:
    """Y_d = phi v(mu), raised to `exponent`."""
    family, power = mean.family, mean.family.variance_power
    own = dispersion.layout.pieces(coefficients)
    of_mean = mean.layout.pieces(mean_coefficients) if power != 0 else []
    if dispersion.link == "log" and (
        power == 0 or (power and family.is_power and mean.link == "log")
    ):
        pieces = [Piece(basis, exponent * part) for basis, part in own]
        pieces += [Piece(basis, exponent * power * part) for basis, part in of_mean]
        return Integrand(pieces, np.exp, "product")

    def combine(zeta: Array, eta: Array) -> Array:
        value = dispersion.family.mu(zeta) * family.v(family.mu(eta))
        # A draw may stray out of range. The estimate, always first, must not: it becomes NaN.
        value[..., 1:] = np.fmax(value[..., 1:], 0)
        return np.where(value >= 0, value, np.nan) ** exponent

    pieces = [Piece(*piece, 0) for piece in own] + [Piece(*piece, 1) for piece in of_mean]
    return Integrand(pieces, combine, "general", slots=2)


def pairs(terms: Terms) -> list[tuple[str, str]]:
    return list(itertools.combinations(terms, 2))


class Variances(NamedTuple):
    """The parts of one function's variance. The last axis runs over its versions."""

    mean: Array
    variance: Array
    first: Array
    """Var E[f | term], for each term."""
    total: Array
    """E Var[f | all but term], for each term."""
    second: Array
    """The pure interaction of each of `pairs(terms)`."""
    shapley: Array
    """Each term's Shapley effect. They sum to the variance. No rows unless they were asked for."""


def no_rows(like: Array) -> Array:
    return np.empty((0, like.shape[-1]))


def shapley_rule(terms: int) -> Iterator[tuple[float, float]]:
    """Nodes and weights on [0, 1] that integrate t^(k - 1) to 1 / k, up to so many terms.

    A Sobol term of k members gives each 1 / k of itself, so a product of sums needs no expanding.
    """
    nodes, weights = np.polynomial.legendre.leggauss(terms // 2 + 1)
    return zip((nodes + 1) / 2, weights / 2, strict=True)
