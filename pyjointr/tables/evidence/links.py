"""Which columns predict which, by regression on their ranks."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from pyjointr.common.columns import Array
from pyjointr.tables.evidence.design import Design
from pyjointr.tables.evidence.marks import FEW_LEVELS, Column

_FALSE_ALARMS = 0.002
"""About the chance of finding a link for a column that has none."""
_LEAST_SHARE = 0.01
"""A weaker link changes no index, however many rows make it certain."""
_MOST_PARENTS, _MOST_WITNESSES = 8, 30
_CLEAR = 3.3
"""The standard errors by which a correlation must differ from none."""
_TURNS = 3
"""The degree of the polynomial in a column's ranks."""


class Links:
    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = list(columns)
        self._place = {column: i for i, column in enumerate(columns)}
        self._terms = {column: _terms(column) for column in columns}
        self._all = np.hstack(list(self._terms.values()))
        self._widths = np.array([terms.shape[1] for terms in self._terms.values()])
        self._owner = np.repeat(np.arange(len(columns)), self._widths)
        self._starts = np.cumsum(self._widths) - self._widths

    def find(
        self,
        target: Array,
        among: Sequence[Column],
        draws: int,
        given: Sequence[Column] = (),
        level: float = _FALSE_ALARMS,
    ) -> list[Column]:
        """The predictors, best first. `draws` is the number of independent values of the target."""
        parents: list[Column] = []
        total, left = np.var(target) * len(target), self.residuals(target, given)
        rest, draws = [self._place[column] for column in among], min(draws, len(target))
        while rest and len(parents) < _MOST_PARENTS and left @ left > 1e-9 * total:
            gains = (self._all.T @ left) ** 2 / (left @ left)
            spare = draws - 2 - sum(self._terms[c].shape[1] for c in [*given, *parents])
            whole = np.bincount(self._owner, gains, len(self.columns))[rest]
            widths = np.maximum(self._widths[rest], 1)
            straight = gains[self._starts[rest].clip(max=len(gains) - 1)] * (whole > 0)
            p = np.minimum(_p_value(whole, widths, spare), _p_value(straight, 1, spare))
            best = int(np.lexsort((-whole, p))[0])
            if (
                2 * len(among) * p[best] > level
                or whole[best] * (left @ left) < _LEAST_SHARE * total
            ):
                break
            parents.append(self.columns[rest.pop(best)])
            left = self.residuals(target, [*given, *parents])
        return parents

    def residuals(self, target: Array, columns: Sequence[Column]) -> Array:
        target = target - target.mean()
        if not columns:
            return target
        terms = np.hstack([self._terms[column] for column in columns])
        return target - terms @ np.linalg.lstsq(terms.T @ terms, terms.T @ target, rcond=1e-9)[0]

    def correlation(self, a: Column, b: Column) -> float:
        return float(self._correlations[self._place[a], self._place[b]])

    def parents(self, z: Column, design: Design) -> list[Column]:
        """The inputs that predict it. Values that recur off any grid were drawn once each."""
        draws = len(z.levels) if z.recurs and not z.spaced else len(z.values)
        draws = min(draws, design.size) if design.fixes(z) else draws
        return self.find(z.ranks, design.inputs, draws)

    def is_common_effect(self, z: Column, others: Sequence[Column]) -> bool:
        """Whether two columns go with it, but not with each other as if it drove them."""
        r, noise = self.correlation, _CLEAR / np.sqrt(len(z.rows))
        near = sorted((x for x in others if x is not z), key=lambda x: -abs(r(x, z)))
        return any(
            abs(r(a, b)) < noise
            and np.sign(r(a, z) * r(b, z)) * (r(a, z) * r(b, z) - r(a, b))
            > max(0.02, noise * np.sqrt(abs((1 - r(a, z) ** 2) * (1 - r(b, z) ** 2))))
            for a, b in itertools.combinations(near[:_MOST_WITNESSES], 2)
        )

    def is_followed(self, z: Column, y: Column) -> bool:
        """Whether a column between it and the response is independent of all that come before."""
        columns = sorted(self.columns, key=lambda x: x.position)
        columns, noise = columns[: columns.index(y)], _CLEAR / np.sqrt(len(z.rows))
        return any(
            x.position > z.position
            and all(abs(self.correlation(x, other)) < noise for other in columns[:i])
            for i, x in enumerate(columns)
        )

    @cached_property
    def _correlations(self) -> Array:
        ranks = np.array([column.ranks - column.ranks.mean() for column in self.columns])
        ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1e-12)
        return ranks @ ranks.T


def _p_value(share: Array, freedom: Array | int, spare: int) -> Array:
    """Of the F test of a regression that explains this share of the variance."""
    most = 1 - 1 / (max(spare, 0) + 2) ** 2  # A few ranks can agree exactly by chance.
    return special.betainc(
        np.maximum(spare - freedom, 1e-3) / 2, freedom / 2, 1 - share.clip(0, most)
    )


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
