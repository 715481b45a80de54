"""Which columns predict which, by regression on their ranks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.tables.evidence.marks import FEW_LEVELS, Column, normal_score

_FALSE_ALARMS = 0.002
"""About the chance of finding a link for a column that has none."""
_LEAST_SHARE = 0.01
"""A weaker link changes no index, however many rows make it certain."""
_MOST_PARENTS = 8
_TURNS = 3
"""The degree of the polynomial in a column's ranks."""


@dataclass(frozen=True)
class Link:
    parents: list[Column]
    """The columns that predict, the best first."""
    share: float
    """Of the variance of the ranks."""


class Links:
    def __init__(self, columns: Sequence[Column]) -> None:
        self._columns = list(columns)
        self._place = {column: i for i, column in enumerate(columns)}
        self._terms = {column: _terms(column) for column in columns}
        self._all = np.hstack(list(self._terms.values()))
        self._widths = np.array([terms.shape[1] for terms in self._terms.values()])
        self._owner = np.repeat(np.arange(len(columns)), self._widths)
        self._starts = np.cumsum(self._widths) - self._widths

    def find(
        self, target: Array, among: Sequence[Column], draws: int, given: Sequence[Column] = ()
    ) -> Link:
        """Forward selection. `draws` is the number of independent values of the target."""
        parents: list[Column] = []
        total, left = np.var(target) * len(target), self.residuals(target, given)
        rest, draws = [self._place[column] for column in among], min(draws, len(target))
        # The normal score that the best of so many passes with the chance of a false alarm.
        limit = np.sqrt(2 * np.log(2 * max(len(rest), 1) / _FALSE_ALARMS)) - 0.65
        while rest and len(parents) < _MOST_PARENTS and left @ left > 1e-9 * total:
            gains = (self._all.T @ left) ** 2 / (left @ left)
            spare = draws - 2 - sum(self._terms[c].shape[1] for c in [*given, *parents])
            whole = np.bincount(self._owner, gains, len(self._columns))[rest]
            widths = np.maximum(self._widths[rest], 1)
            straight = gains[self._starts[rest].clip(max=len(gains) - 1)] * (whole > 0)
            scores = np.maximum(_score(whole, widths, spare), _score(straight, 1, spare))
            best = int(scores.argmax())
            if scores[best] < limit or whole[best] * (left @ left) < _LEAST_SHARE * total:
                break
            parents.append(self._columns[rest.pop(best)])
            left = self.residuals(target, [*given, *parents])
        return Link(parents, float(1 - left @ left / total) if total > 0 else 0.0)

    def residuals(self, target: Array, columns: Sequence[Column]) -> Array:
        target = target - target.mean()
        if not columns:
            return target
        terms = np.hstack([self._terms[column] for column in columns])
        return target - terms @ np.linalg.lstsq(terms.T @ terms, terms.T @ target, rcond=1e-9)[0]

    def correlation(self, a: Column, b: Column) -> float:
        return float(self._correlations[self._place[a], self._place[b]])

    def strongest(self, column: Column, others: Sequence[Column]) -> float:
        """The largest of its correlations with the others, whatever the sign."""
        row = self._correlations[self._place[column]]
        return float(np.abs(row[[self._place[other] for other in others]]).max(initial=0))

    @cached_property
    def _correlations(self) -> Array:
        ranks = np.array([column.ranks - column.ranks.mean() for column in self._columns])
        ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1e-12)
        return ranks @ ranks.T


def _score(share: Array, freedom: Array | int, spare: int) -> Array:
    """The likelihood ratio of a regression, with Bartlett's correction, as a normal score."""
    rows = np.maximum(spare - np.asarray(freedom) / 2, 0)
    most = 1 - 1 / (rows + 2) ** 2  # A few ranks can agree exactly by chance.
    return normal_score(-rows * np.log1p(-np.minimum(share, most)), freedom)


def _terms(column: Column) -> Array:
    """Orthonormal, with a straight line in the ranks first."""
    ranks = column.ranks
    if column.factor:
        values, counts = np.unique(ranks, return_counts=True)
        raw = [ranks, *(ranks == value for value in values[np.argsort(-counts)][:FEW_LEVELS])]
    else:
        raw = [ranks**power for power in range(1, _TURNS + 1)]
    terms = np.empty((len(ranks), 0))
    for term in raw:
        term = term - term.mean()
        term = term - terms @ (terms.T @ term)
        if (size := np.linalg.norm(term)) > 1e-7:
            terms = np.column_stack([terms, term / size])
    return terms
