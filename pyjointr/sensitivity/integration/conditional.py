"""Variance decompositions under any joint law, by drawing inputs again given the others.

A fall in T (see `subsets`) is the difference of two large squares even for an input with little
effect. For such a term it is taken as E[D (f(u and the term) - f(u))] instead, where D is the
change in f when the term's whole block is drawn anew. Both factors are then small.
"""

import numpy as np
from scipy import sparse

from pyjointr.common.columns import Array
from pyjointr.laws.sample import Sample
from pyjointr.sensitivity.integration.incremental import Evaluator
from pyjointr.sensitivity.integration.integrands import Integrand, Terms, Variances, pairs
from pyjointr.sensitivity.integration.subsets import Walk

_SMALL = 0.25
"""Below this total index of a block, the product errs less than the difference."""


class Influence:
    """How the estimate would move with the weights of the observed settings."""

    def __init__(self, parts: int) -> None:
        self.parts, self.count, self._sums = parts, 0, dict[Sample, Array]()

    def add(self, block: Sample, settings: Array, parts: Array, amounts: Array) -> None:
        if block not in self._sums:
            self._sums[block] = np.zeros(len(block.counts) * self.parts)
        np.add.at(self._sums[block], (settings * self.parts + parts).ravel(), amounts.ravel())

    def by_block(self) -> dict[Sample, Array]:
        """(settings, parts), for weights that keep their sum."""
        sums = {block: x.reshape(-1, self.parts) / self.count for block, x in self._sums.items()}
        return {b: x - np.outer(b.counts / b.counts.sum(), x.sum(axis=0)) for b, x in sums.items()}


def error_root(one: Influence, other: Influence) -> Array:
    """A root of the parts' covariance over other observed samples.

    The two come from different points, so their product leaves the points' own error out.
    """
    covariance, squares = np.zeros((one.parts, one.parts)), np.full(one.parts, 1e-300)
    others = other.by_block()
    for block, x in one.by_block().items():
        covariance += x.T * block.doubt @ others[block]
        squares += block.doubt @ (x**2 + others[block] ** 2)
    scale = np.sqrt(squares)[:, None]  # the mean has other units than the rest
    with np.errstate(all="ignore"):
        relative = np.nan_to_num((covariance + covariance.T) / 2 / scale / scale.T)
    values, vectors = np.linalg.eigh(relative)
    return np.asarray(scale * (vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T))


def decompose(
    integrand: Integrand, walk: Walk, totals_only: bool = False, influence: Influence | None = None
) -> Array:
    """The parts of `Visit.weights` and then the mean, for each version of the integrand."""
    f, count = Evaluator(integrand), len(walk.terms)
    base = f(walk.base)
    parts = np.zeros((2 + 3 * count, base.shape[1]))
    own = np.zeros((len(parts), len(base)))  # each point's share of the estimate
    with np.errstate(all="ignore"):
        parts[-1], own[-1] = base.mean(axis=0), (base[:, 0] - base[:, 0].mean()) / len(base)
        changes, which = list[Array](), np.full(len(parts), -1)
        for terms, columns in () if totals_only else walk.apart():
            change = base - f(columns)
            if np.mean(change[:, 0] ** 2) / 2 < _SMALL * base[:, 0].var():
                which[1 + np.r_[terms, np.add(terms, 2 * count)]] = len(changes)
                changes.append(change)
        factors = np.reshape(changes, (-1, *base.shape))

        for columns, weights, donors in walk.visits(totals_only):
            change, small = base - f(columns), which[weights.row] >= 0
            rows, points = weights.row, weights.col
            # A row of products for each small entry, after the halved squares of the points.
            values = np.vstack(
                [change**2 / 2, factors[which[rows[small]], points[small]] * change[points[small]]]
            )
            places = np.where(small, len(base) + np.cumsum(small) - 1, points)
            shape = len(parts), len(values)
            parts += sparse.coo_array((weights.data, (rows, places)), shape=shape) @ values
            if influence:
                amounts = weights.data * values[places, 0]
                np.add.at(own.reshape(-1), rows * len(base) + points, amounts)
                _lend(influence, walk, donors, rows, points, amounts)

        if influence:
            influence.count += 1
            own -= own.mean(axis=1, keepdims=True)
            for block, coupling in zip(walk.blocks, walk.couplings, strict=False):
                if isinstance(block, Sample) and coupling.settings is not None:
                    influence.add(block, coupling.settings, np.arange(len(own))[:, None], own)
    return parts


def _lend(
    influence: Influence,
    walk: Walk,
    donors: dict[int, Array],
    rows: Array,
    points: Array,
    amounts: Array,
) -> None:
    """Less each entry's mean, or being near to many settings would count as influence."""
    entries = amounts.reshape(-1, len(walk.orders))
    amounts = (entries - entries.mean(axis=1, keepdims=True)).ravel()
    for b, used in donors.items():
        block, lent = walk.blocks[b], used[points] >= 0
        assert isinstance(block, Sample)
        influence.add(block, used[points[lent]], rows[lent], amounts[lent])


def as_variances(parts: Array, terms: Terms) -> Variances:
    """Pairs have no variance of their own under dependence, so `second` is zero."""
    first, total, shapley = np.split(parts[1:-1], 3)
    second = np.zeros((len(pairs(terms)), parts.shape[1]))
    return Variances(parts[-1], parts[0], first, total, second, adding_up(shapley, parts[0]))


def adding_up(effects: Array, variance: Array) -> Array:
    """With the sampling error in their sum shared out by their sizes."""
    with np.errstate(all="ignore"):
        shares = np.abs(effects) / np.maximum(np.abs(effects).sum(axis=0), 1e-300)
        return np.asarray(effects + shares * (variance - effects.sum(axis=0)))


def in_range(found: Variances) -> Variances:
    """Without the sampling error that takes a small variance below zero."""
    shapley = adding_up(np.maximum(found.shapley, 0), found.variance)
    return found._replace(first=np.maximum(found.first, 0), shapley=shapley)
