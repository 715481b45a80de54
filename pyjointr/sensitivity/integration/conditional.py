"""Variance decompositions under any joint law, by drawing inputs again given the others."""

from collections.abc import Sequence

import numpy as np

from pyjointr.common.columns import Array, Columns
from pyjointr.laws.sample import Sample
from pyjointr.predictors.kernel import Kernel
from pyjointr.sensitivity.integration.integrands import Integrand, Piece, Terms, Variances, pairs
from pyjointr.sensitivity.integration.subsets import Walk


class Influence:
    """How the estimate would move with the weights of the observed settings."""

    def __init__(self, parts: int) -> None:
        self._parts, self._sums = parts, dict[Sample, Array]()

    def add(self, block: Sample, settings: Array, parts: Array, amounts: Array) -> None:
        if block not in self._sums:
            self._sums[block] = np.zeros(len(block.counts) * self._parts)
        np.add.at(self._sums[block], settings * self._parts + parts, amounts)

    def covariance(self) -> Array:
        """Of the sum of the repetitions' parts, with the mean last, over other such samples."""
        covariance = np.zeros((self._parts, self._parts))
        for block, sums in self._sums.items():
            sums = sums.reshape(-1, self._parts)
            sums = sums - np.outer(block.counts / block.counts.sum(), sums.sum(axis=0))
            covariance += sums.T * block.doubt @ sums
        return covariance


def decompose(
    integrand: Integrand, walk: Walk, totals_only: bool = False, influence: Influence | None = None
) -> Array:
    """The parts of `Visit.weights` and then the mean, for each version of the integrand."""
    f = _Evaluator(integrand)
    base = f(walk.base)
    parts = np.zeros((2 + 3 * len(walk.terms), base.shape[1]))
    own = np.zeros((len(parts), len(base)))  # each point's share of the estimate
    with np.errstate(all="ignore"):
        parts[-1], own[-1] = base.mean(axis=0), (base[:, 0] - base[:, 0].mean()) / len(base)
        for columns, weights, donors in walk.visits(totals_only):
            halves = f(columns) - base
            halves *= halves
            parts[:-1] += weights @ halves / 2
            if influence:
                amounts = weights.data * halves[weights.col, 0] / 2
                np.add.at(own.reshape(-1), weights.row * len(base) + weights.col, amounts)
                # Less their mean, or the luck of being drawn more often would count as influence.
                amounts = amounts - weights.data * halves[:, 0].mean() / 2
                for b, used in donors.items():
                    lent = used[weights.col] >= 0
                    block = walk.blocks[b]
                    assert isinstance(block, Sample)
                    influence.add(block, used[weights.col[lent]], weights.row[lent], amounts[lent])
        for block, coupling in zip(walk.blocks, walk.couplings, strict=False):
            if influence and isinstance(block, Sample) and coupling.settings is not None:
                centred = own - own.mean(axis=1, keepdims=True)
                influence.add(block, coupling.settings, np.arange(len(own))[:, None], centred)
    return parts


def as_variances(parts: Array, terms: Terms) -> Variances:
    """Pairs have no variance of their own under dependence, so `second` is zero."""
    first, total, shapley = np.split(parts[1:-1], 3)
    second = np.zeros((len(pairs(terms)), parts.shape[1]))
    return Variances(parts[-1], parts[0], first, total, second, shapley)


def in_range(found: Variances) -> Variances:
    """Without the sampling error that takes a small variance below zero."""
    shapley = np.maximum(found.shapley, 0)
    with np.errstate(all="ignore"):
        shapley = shapley * (found.variance / np.maximum(shapley.sum(axis=0), 1e-300))
    return found._replace(first=np.maximum(found.first, 0), shapley=shapley)


class _Evaluator:
    """An integrand at points that change little from call to call. It redoes only what changed."""

    def __init__(self, integrand: Integrand) -> None:
        self._integrand, self._columns = integrand, dict[str, Array]()
        self._tables = [_Table(piece) for piece in integrand.pieces]

    def __call__(self, columns: Columns) -> Array:
        changed = {
            name: columns[name] != self._columns.get(name, np.nan)
            for name in self._integrand.variables
        }
        n = len(next(iter(columns.values())))
        for table in self._tables:
            table.update(columns, changed, n)
        self._columns = dict(columns)
        slots = [
            _sum([table for table in self._tables if table.piece.slot == slot])
            for slot in range(self._integrand.slots)
        ]
        with np.errstate(all="ignore"):
            return self._integrand.combine(*slots)


class _Table:
    """A piece as `values @ amounts`, with a row of `values` for each point."""

    def __init__(self, piece: Piece) -> None:
        basis, coefficients, _ = self.piece = piece
        self._folded = coefficients.shape[1] == 1 and not isinstance(basis, Kernel)
        self.amounts = np.ones((1, 1)) if self._folded else coefficients
        if isinstance(basis, Kernel):
            self.amounts = basis.weights @ coefficients
        self.values, self._factors = np.ones((0, 0)), dict[str, Array]()

    def update(self, columns: Columns, changed: dict[str, Array], n: int) -> None:
        basis, coefficients, _ = self.piece
        fresh = not self.values.size
        if fresh:
            self.values = np.ones((n, len(self.amounts)))
        if isinstance(basis, Kernel):
            for j, name in enumerate(basis.variables):
                if changed[name].any():
                    rows = slice(None) if changed[name].all() else changed[name]
                    factor = basis.factor(j, columns[name][rows])
                    old = self._factors.setdefault(name, factor)
                    self.values[rows] *= factor if fresh else factor / old[rows]
                    old[rows] = factor
            return
        moved = np.any([np.full(n, fresh), *(changed[x] for x in basis.variables)], axis=0)
        if moved.any():
            part = {name: columns[name][moved] for name in basis.variables}
            values = basis.apply(part, coefficients) if self._folded else basis.matrix(part)
            self.values[moved] = values


def _sum(tables: Sequence[_Table]) -> Array:
    if not tables:
        return np.zeros((1, 1))
    return np.hstack([t.values for t in tables]) @ np.vstack([t.amounts for t in tables])
