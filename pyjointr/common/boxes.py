"""Where an event happens, as limits on a few inputs that a person can read.

The box is the one that correlates best with the event. Inputs enter one at a time, and after each
the limits of the others are set again, as in patient rule induction (Friedman and Fisher, 1999).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from pyjointr.common.columns import Array, Columns, Table

_CUTS, _MOST_INPUTS = 64, 4
_GAIN = 1.05
"""A further limit must raise the explained variance by this factor."""


class Range(NamedTuple):
    """Both ends belong to it."""

    low: float
    high: float


Box: TypeAlias = Mapping[str, Range | frozenset[float]]
"""A factor has the codes of its levels."""


def inside(box: Box, columns: Columns) -> Array:
    result = np.ones(next(iter(columns.values())).shape[0], dtype=bool)
    for name, limit in box.items():
        x = columns[name].reshape(-1)
        result &= (
            (limit.low <= x) & (x <= limit.high)
            if isinstance(limit, Range)
            else np.isin(x, [*limit])
        )
    return result


def best_box(points: Table, chances: Array) -> Box:
    """`chances` is each point's chance of the event, or whether it happened."""
    excess, box, score = chances - chances.mean(), dict[str, Range | frozenset[float]](), 1e-12

    def limit_on(name: str) -> tuple[float, Range | frozenset[float]]:
        rows = inside({x: limit for x, limit in box.items() if x != name}, points.columns)
        find = _levels if name in points.factors else _range
        return find(points.columns[name], rows, excess)

    for _ in range(_MOST_INPUTS):
        options = {name: limit_on(name) for name in points.columns if name not in box}
        name = max(options, key=lambda x: options[x][0], default="")
        if not options or options[name][0] < _GAIN * score:
            break
        box[name] = options[name][1]
        for name in [*box, *box]:
            score, box[name] = limit_on(name)
    return {name: x for name, x in box.items() if not inside({name: x}, points.columns).all()}


def in_words(box: Box, table: Table) -> str:
    """Such as "agents <= 10 and rate >= 120"."""
    parts = []
    for name, limit in box.items():
        if not isinstance(limit, Range):
            parts.append(f"{name} = {' or '.join(table.labels(name, np.array(sorted(limit))))}")
        elif limit.low == limit.high:
            parts.append(f"{name} = {limit.low:.10g}")
        elif math.isinf(limit.high):
            parts.append(f"{name} >= {limit.low:.10g}")
        else:
            start = f"{limit.low:.10g} <= " if math.isfinite(limit.low) else ""
            parts.append(f"{start}{name} <= {limit.high:.10g}")
    return " and ".join(parts)


def _explained(total: Array, count: Array, n: int) -> Array:
    """The variance between a box and the rest, if the event is likelier inside it."""
    return np.maximum(total, 0) ** 2 / np.maximum(count * (n - count), 1)


def _range(x: Array, rows: Array, excess: Array) -> tuple[float, Range]:
    values = np.unique(x)
    if len(values) <= _CUTS:
        cuts, lows, highs = values[:-1], values[1:], values[:-1]
    else:
        cuts = np.quantile(x, np.arange(_CUTS + 1) / _CUTS)
        unit = 10 ** np.floor(np.log10(2 * np.gradient(cuts) + 1e-300))
        lows = highs = cuts = np.unique([float(f"{c:.12g}") for c in np.round(cuts / unit) * unit])
        lows = lows + np.all(values % 1 == 0) * (1 - lows % 1)
    bins = np.searchsorted(cuts, x[rows])
    total, count = (
        np.r_[0, np.cumsum(np.bincount(bins, w, len(cuts) + 1))] for w in (excess[rows], None)
    )
    scores = np.triu(_explained(total - total[:, None], count - count[:, None], len(x)), 1)
    charged = scores.copy()
    charged[1:] /= np.sqrt(_GAIN)
    charged[:, :-1] /= np.sqrt(_GAIN)
    i, j = np.unravel_index(np.argmax(charged), scores.shape)
    limits = np.r_[-np.inf, lows, np.inf][i], np.r_[-np.inf, highs, np.inf][j]
    return float(scores[i, j]), Range(*map(float, limits))


def _levels(x: Array, rows: Array, excess: Array) -> tuple[float, frozenset[float]]:
    codes = x[rows].astype(int)
    total, count = np.bincount(codes, excess[rows]), np.bincount(codes)
    order = np.argsort(-np.where(count > 0, total / np.maximum(count, 1), -np.inf), kind="stable")
    scores = _explained(np.cumsum(total[order]), np.cumsum(count[order]), len(x))
    return float(scores.max()), frozenset(map(float, order[: np.argmax(scores) + 1]))
