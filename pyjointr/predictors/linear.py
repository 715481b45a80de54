"""A linear predictor: a sum of terms, each a basis times its coefficients."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pyjointr.common.columns import Array, Columns


def mix(a: Columns, b: Columns, swapped: frozenset[str]) -> Columns:
    return {name: (b if name in swapped else a)[name] for name in a}


class Basis(ABC):
    """`size` functions of the columns `variables`."""

    @property
    @abstractmethod
    def variables(self) -> tuple[str, ...]:
        """The columns that the functions read, each once."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of functions."""

    @abstractmethod
    def matrix(self, columns: Columns) -> Array:
        """The functions at n points: shape (n, size), or (1, size) if there are no variables."""

    def apply(self, columns: Columns, coefficients: Array) -> Array:
        """`matrix(columns) @ coefficients` for coefficients of shape (size,) or (size, draws)."""
        return self.matrix(columns) @ coefficients

    def mixer(
        self, a: Columns, b: Columns, coefficients: Array
    ) -> Callable[[frozenset[str]], Array]:
        """`apply` at the points that take the given columns from `b` and the others from `a`."""
        return lambda swapped: self.apply(mix(a, b, swapped), coefficients)

    def breaks(self) -> dict[str, tuple[float, ...]]:
        """Known values of each variable at which the functions jump, for quadrature."""
        return {}


@dataclass(frozen=True, eq=False)
class Term:
    """One term of a formula, with R's label for it in the user's own column names."""

    label: str
    basis: Basis


@dataclass(frozen=True, eq=False)
class Layout:
    """The terms of a formula in R's coefficient order, and its offsets (bases of size 1)."""

    terms: tuple[Term, ...]
    offsets: tuple[Term, ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        every = (*self.terms, *self.offsets)
        return tuple(dict.fromkeys(name for term in every for name in term.basis.variables))

    def spans(self) -> Iterator[tuple[Term, slice]]:
        """Each term with the positions of its coefficients."""
        start = 0
        for term in self.terms:
            yield term, slice(start, start + term.basis.size)
            start += term.basis.size

    def pieces(self, coefficients: Array) -> list[tuple[Basis, Array]]:
        """Each basis with its rows of `coefficients`; an offset's coefficient is 1."""
        one = np.ones((1, *coefficients.shape[1:]))
        fitted = [(term.basis, coefficients[span]) for term, span in self.spans()]
        return fitted + [(term.basis, one) for term in self.offsets]

    def matrix(self, columns: Columns, n: int) -> Array:
        """The model matrix at n points, without the offsets."""
        blocks = [np.broadcast_to(t.basis.matrix(columns), (n, t.basis.size)) for t in self.terms]
        return np.hstack(blocks)

    def evaluate(self, columns: Columns, n: int, coefficients: Array) -> Array:
        """The linear predictor at n points, offsets included."""
        total = np.zeros((n, *coefficients.shape[1:]))
        for basis, part in self.pieces(coefficients):
            total += basis.apply(columns, part)
        return total
