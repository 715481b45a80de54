"""The key times' rows and draws, under labels that hold for all the times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyjointr.analysis.series.index_table import HIGHER, MISFIT, NOISE, IndexTable, Label
from pyjointr.common.columns import Array
from pyjointr.sensitivity.estimator import Shares
from pyjointr.sensitivity.indices import Indices, Row
from pyjointr.sensitivity.integration.integrands import Terms, pairs
from pyjointr.sensitivity.intervals import DRAWS, USUAL_LEVEL, limits
from pyjointr.sensitivity.support import UNIDENTIFIED

_FIELDS = {NOISE[0]: "noise", MISFIT[0]: "unexplained", HIGHER[0]: "higher"}
_MOST_NUMBERS, _OUTSIDE = 1_500_000, 10
"""A large table gets fewer draws, but enough for so many to fall outside an interval."""


class KeyDraws:
    """Each method gives (keys, 1 + count): the estimate, then the joint draws."""

    def __init__(self, keyed: Sequence[Indices], terms: Terms, times: int) -> None:
        self.level = keyed[0].level
        self._shares = [_draws_of(one) for one in keyed]
        self.table = IndexTable.of([_common_rows(one) for one in keyed])
        room = _MOST_NUMBERS // (times * len(self.table.labels))
        self.count = min(max(room, round(_OUTSIDE / (1 - max(self.level, USUAL_LEVEL)))), DRAWS)
        self._terms = {term: i for i, term in enumerate(terms)}
        self._pairs = {":".join(pair): i for i, pair in enumerate(pairs(terms))}

    def field(self, name: str, term: str | None = None) -> Array:
        """Of a field of the shares."""
        return np.array([self._resized(x) for x in self._entries(name, term)])

    def of_noise(self, name: str, term: str | None = None) -> Array:
        """Of a field of the shares, as a part of the noise's share."""
        return np.clip(self.field(name, term) / np.maximum(self.field("noise"), 1e-300), 0, 1)

    def row(self, label: Label) -> Array:
        """Of a row. Where a check has widened its interval, the draws reach as far."""
        kind, term = label
        row, entries = self.table[label], [np.zeros(0)] * len(self._shares)
        if kind in _FIELDS:
            entries = self._entries(_FIELDS[kind], None)
        elif kind in Shares._fields:
            entries = self._entries(kind, term)
        draws, ends = [], []
        for estimate, own, method in zip(
            np.nan_to_num(row["estimate"]), entries, self.table.method(label), strict=True
        ):
            errors = own[1:] if method != "structural" else own[:0]
            values = np.r_[estimate, np.where(np.isfinite(errors), errors, estimate)]
            draws.append(self._resized(values))
            ends.append(limits(values, self.level))
        low, high = np.transpose(ends)
        down = low - np.nan_to_num(row["ci_low"], nan=0)
        return stretched(np.array(draws), down, np.nan_to_num(row["ci_high"], nan=1) - high)

    def _entries(self, name: str, term: str | None) -> list[Array]:
        if term is None:
            return [getattr(shares, name) for shares in self._shares]
        i = (self._pairs if name == "second" else self._terms)[term]
        return [getattr(shares, name)[i] for shares in self._shares]

    def _resized(self, values: Array) -> Array:
        """A grid has another number of draws, or none if it is exact."""
        return np.r_[values[0], np.resize(values[1:] if len(values) > 1 else values, self.count)]


def stretched(values: Array, down: Array, up: Array) -> Array:
    """Move the lower half of each line's draws `down` and the upper half `up`, within 0 to 1.

    The lines that move are sorted, so that they reach their ends together in a mean over them.
    """
    moves, half = np.maximum(down, up) > 1e-9, values.shape[1] // 2
    if not moves.any():
        return values
    draws = np.sort(values[moves, 1:])
    draws[:, :half] -= np.maximum(down[moves, None], 0)
    draws[:, half:] += np.maximum(up[moves, None], 0)
    found = values.copy()
    found[moves, 1:] = np.clip(draws, 0, 1)
    return found


def _draws_of(indices: Indices) -> Shares:
    assert indices.draws
    return indices.draws


def _common_rows(indices: Indices) -> list[Row]:
    """`higher` rows name other inputs from time to time, so one row takes their place."""
    rows = [row for row in indices.rows if row.kind != "higher"]
    first = [row for row in rows if row.kind == "first"]
    if indices.dependent or len(first) < 3:
        return rows
    higher = _draws_of(indices).higher
    estimate = higher[0] if higher[0] > 1e-12 else 0.0
    low, high = limits(np.r_[estimate, higher[1:]], indices.level)
    method = max(first, key=lambda row: (row.method == UNIDENTIFIED, row.estimate)).method
    if method == UNIDENTIFIED:
        low, high = 0.0, 1.0
    place = [row.kind for row in rows].index("total_mean")
    return [*rows[:place], Row(*HIGHER, estimate, low, high, method=method), *rows[place:]]
