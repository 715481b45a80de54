"""Products of bases: interactions, tensor product smooths, and smooths with `by=`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyjointr.common.columns import Array, Columns
from pyjointr.predictors.linear import Basis
from pyjointr.predictors.margins import blocks


def row_kronecker(matrices: Sequence[Array]) -> Array:
    """Every product of one column from each matrix. The last matrix varies fastest."""
    result = matrices[0]
    for matrix in matrices[1:]:
        width = result.shape[1] * matrix.shape[1]
        result = (result[:, :, None] * matrix[:, None, :]).reshape(len(matrix), width)
    return result


@dataclass(frozen=True, eq=False)
class Product(Basis):
    """The row-wise Kronecker product of `factors`, times the matrix `weights` if there is one."""

    factors: tuple[Basis, ...]
    weights: Array | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for basis in self.factors for name in basis.variables))

    @property
    def size(self) -> int:
        if self.weights is not None:
            return int(self.weights.shape[1])
        return math.prod(basis.size for basis in self.factors)

    def matrix(self, columns: Columns) -> Array:
        if self.weights is None:
            return row_kronecker([basis.matrix(columns) for basis in self.factors])
        return self._expanded(columns, self.weights)

    def apply(self, columns: Columns, coefficients: Array) -> Array:
        folded = coefficients if self.weights is None else self.weights @ coefficients
        first, *rest = self.factors
        if all(basis.size == 1 for basis in rest):
            scale = math.prod(basis.matrix(columns)[:, 0] for basis in rest)
            return np.asarray((first.apply(columns, folded).T * scale).T)
        if folded.ndim == 2:
            return self._expanded(columns, folded)
        # Sum over one factor at a time, so that the full product is never formed.
        table = folded.reshape(first.size, -1)
        result = np.empty(self._rows(columns))
        for rows in blocks(len(result), max(table.shape[1], first.size) // 16):
            part = {name: columns[name][rows] for name in self.variables}
            total = first.apply(part, table)
            for basis in rest:
                stacked = total.reshape(len(total), basis.size, -1)
                total = np.einsum("nij,ni->nj", stacked, basis.matrix(part))
            result[rows] = total[:, 0]
        return result

    def breaks(self) -> dict[str, tuple[float, ...]]:
        found: dict[str, set[float]] = {}
        for basis in self.factors:
            for name, values in basis.breaks().items():
                found.setdefault(name, set()).update(values)
        return {name: tuple(sorted(values)) for name, values in found.items()}

    def _rows(self, columns: Columns) -> int:
        return len(columns[self.variables[0]])

    def _expanded(self, columns: Columns, weights: Array) -> Array:
        result = np.empty((self._rows(columns), weights.shape[1]))
        for rows in blocks(len(result), len(weights) // 16):
            part = {name: columns[name][rows] for name in self.variables}
            result[rows] = row_kronecker([basis.matrix(part) for basis in self.factors]) @ weights
        return result


def product(factors: Sequence[Basis]) -> Basis:
    """The product of one or more bases."""
    return factors[0] if len(factors) == 1 else Product(tuple(factors))
