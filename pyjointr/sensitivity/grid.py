"""A full grid of discrete inputs, and the analysis of variance of a table on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.marginals import Discrete
from pyjointr.sensitivity.integration.integrands import Terms, Variances, pairs
from pyjointr.sensitivity.law_matching import law_in_runs
from pyjointr.tables.runs import Runs

_MOST_CELLS, _MOST_LEVELS = 2**17, 400
"""These keep the draws of a table within a few hundred megabytes, and its bases quick."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A table on it has one row for each cell, with the last input changing fastest."""

    runs: Runs
    """Those at the laws' levels."""
    laws: dict[str, Discrete]
    cell: Array
    """Each run's cell."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(law.values) for law in self.laws.values())

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.cell, minlength=math.prod(self.shape))

    @cached_property
    def means(self) -> Array:
        """Less the runs' mean, which no variance depends on and which would cost precision."""
        return np.bincount(self.cell, self.runs.y - self.runs.y.mean()) / self.counts

    @cached_property
    def residuals(self) -> Array:
        """Each run's distance from its cell's mean: exactly zero if the cell's runs agree."""
        relative = self.runs.y - self.runs.y[np.unique(self.cell, return_index=True)[1]][self.cell]
        return relative - (np.bincount(self.cell, relative) / self.counts)[self.cell]

    @cached_property
    def probabilities(self) -> Array:
        return self._along([law.probabilities[:, None] for law in self.laws.values()], np.ones(1))

    @cached_property
    def degrees(self) -> Array:
        """Each contrast's degree in each input, (inputs, cells). A factor's is 0 or 1."""
        degrees = np.indices(self.shape).reshape(len(self.shape), -1)
        factors = [name in self.runs.table.factors for name in self.laws]
        return np.where(np.c_[factors], np.minimum(degrees, 1), degrees)

    def contrasts(self, table: Array) -> Array:
        """The table's coefficients in products of orthonormal polynomials. The first is its mean,
        and the squares of the others add up to its variance."""
        return self._along(self._analysis, table)

    def contrast_variances(self, variances: Array) -> Array:
        """Of a table whose cells have independent errors of these variances."""
        return self._along([matrix**2 for matrix in self._analysis], variances)

    def table(self, contrasts: Array) -> Array:
        return self._along([np.linalg.inv(matrix) for matrix in self._analysis], contrasts)

    def members(self, terms: Terms) -> dict[str, Array]:
        """For each term, the contrasts that involve it."""
        moves = dict(zip(self.laws, self.degrees > 0, strict=True))
        return {term: np.any([moves[name] for name in terms[term]], axis=0) for term in terms}

    def decompose(self, mean: Array, squares: Array, terms: Terms) -> Variances:
        """Add the squared contrasts, (cells, versions), up by the terms that they involve."""
        has = self.members(terms)
        order = np.sum(list(has.values()), axis=0)
        second = [squares[has[a] & has[b] & (order == 2)].sum(axis=0) for a, b in pairs(terms)]
        return Variances(
            mean,
            squares[1:].sum(axis=0),
            np.array([squares[own & (order == 1)].sum(axis=0) for own in has.values()]),
            np.array([own @ squares for own in has.values()]),
            np.reshape(second, (len(second), squares.shape[1])),
            np.array([own / np.maximum(order, 1) @ squares for own in has.values()]),
        )

    @cached_property
    def _analysis(self) -> list[Array]:
        return [_polynomials(law).T * law.probabilities for law in self.laws.values()]

    @staticmethod
    def _along(matrices: Sequence[Array], table: Array) -> Array:
        """The Kronecker product of the matrices, times a table or several side by side."""
        done, result = 1, table
        for matrix in matrices:
            result = matrix @ result.reshape(done, matrix.shape[1], -1)
            done *= len(matrix)
        return result.reshape(done, *table.shape[1:])


def _polynomials(law: Discrete) -> Array:
    """Orthonormal under the law, in rising degree, by Stieltjes's recurrence."""
    x, weights = law.values - law.values.mean(), law.probabilities
    basis = np.ones((len(x), len(x)))
    for k in range(1, len(x)):
        column = x / np.ptp(x) * basis[:, k - 1]
        for _ in range(3):  # rounding error needs more than one pass
            column = column - basis[:, :k] @ (basis[:, :k].T @ (weights * column))
            column = column / np.sqrt(weights @ column**2)
        basis[:, k] = column
    return basis


def full_grid(runs: Runs, inputs: Inputs) -> Grid | None:
    """The grid, if every law is discrete and every combination of their levels was run."""
    laws, places, inside = {}, [], np.ones(len(runs), dtype=bool)
    for name in inputs.laws:
        law, column = law_in_runs(name, inputs, runs), runs.table.columns[name]
        if not isinstance(law, Discrete) or len(law.values) > _MOST_LEVELS:
            return None
        laws[name] = law
        if math.prod(len(law.values) for law in laws.values()) > min(len(runs), _MOST_CELLS):
            return None
        # A level may have gone through a file, or been computed in another way.
        places.append(np.searchsorted((law.values[1:] + law.values[:-1]) / 2, column))
        inside &= np.isclose(law.values[places[-1]], column, rtol=1e-9, atol=1e-12 * np.ptp(column))
    cell = np.zeros(len(runs), dtype=int)
    for law, place in zip(laws.values(), places, strict=True):
        cell = cell * len(law.values) + place
    grid = Grid(runs if inside.all() else runs.take(inside), laws, cell[inside])
    usable = len(grid.counts) > 1 and grid.counts.all() and np.ptp(grid.runs.y) > 0
    return grid if usable else None
