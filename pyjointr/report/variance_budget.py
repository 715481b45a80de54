"""The rows of the index table, picked and ordered for a reader."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pyjointr.fitting.fit import Fit
from pyjointr.sensitivity.indices import Indices, Row, budget_kind
from pyjointr.sensitivity.rows import FIXED, LARGE_HIGHER, NIL
from pyjointr.sensitivity.support import UNIDENTIFIED

Rows: TypeAlias = dict[str, dict[str, Any]]
"""The rows of `to_frame()` by kind, then by term. Each has its row at the `usual` level too."""

POOLED = "pooled"
_NAMES = {"noise_total": "noise", "unexplained": "missed by the model"}


class Part(NamedTuple):
    """One line of the variance budget."""

    kind: str
    """That of its row, or `other` for the interactions that have no line of their own."""
    name: str
    estimate: float
    row: Any
    """Where several are pooled, it has the method `pooled`, unless the runs cannot show one."""


def by_kind(indices: Indices) -> Rows:
    rows: Rows = {}
    usual = pd.Series(list(indices.usual.rows), dtype=object)
    for row in indices.to_frame(details=True).assign(usual=usual).itertuples():
        rows.setdefault(row.kind, {})
        if row.method != FIXED:
            rows[row.kind][row.term] = row
    return rows


def rows_of(indices: Indices, yes_no: bool) -> Rows:
    """Without the noise's drivers for a yes/no output, whose chance alone sets its noise."""
    rows = by_kind(indices)
    if yes_no or not rows["first"]:
        return {kind: x for kind, x in rows.items() if not kind.startswith("dispersion")}
    return rows


def is_zero_one(model: Fit) -> bool:
    """Whether every run gave yes or no. Shares of several trials have a noise of their own."""
    return bool(np.isin(model.runs.y, (0, 1)).all())


def ranked(rows: Rows, kind: str) -> list[Any]:
    """The rows of one kind, largest first, after any that the runs cannot show."""
    return sorted(
        rows.get(kind, {}).values(),
        key=lambda row: -math.inf if row.method == UNIDENTIFIED else -row.estimate,
    )


def is_dependent(rows: Rows) -> bool:
    """Whether the inputs are dependent, so that Shapley effects take the interactions' place."""
    return budget_kind(rows) == "shapley"


def is_on_grid(rows: Rows) -> bool:
    """Whether the shares come from a full grid itself, and not from a model."""
    return any(row.method in ("exact", "anova") for row in rows["first"].values())


def interval_of(row: Any) -> tuple[float, float]:
    """Cut to the range of a share, unless the estimate itself lies beyond that."""
    if row.estimate < -NIL or row.estimate > 1 + NIL:
        return row.ci_low, row.ci_high
    return max(row.ci_low, 0), min(row.ci_high, 1)


def budget_of(
    rows: Rows,
    most: int | None = None,
    most_pairs: int = 10,
    least_pair: float = NIL,
    shapley: bool = False,
    brief: bool = False,
) -> list[Part]:
    """Parts that add up to the whole variance: inputs, pairs, the rest, noise and misfit.

    With `shapley`, and always under dependence, the inputs' parts hold their interactions. With
    `brief`, `most_pairs` counts the interactions of more inputs too.
    """
    kind = "shapley" if shapley or is_dependent(rows) else "first"
    first = ranked(rows, kind)
    shown = first if most is None or len(first) <= most + 1 else first[:most]
    parts = [Part(kind, row.term, row.estimate, row) for row in shown]
    if small := first[len(shown) :]:
        parts.append(pooled(kind, f"{len(small)} other inputs", small))
    rest = [Part(k, name, r.estimate, r) for k, name in _NAMES.items() for r in ranked(rows, k)]
    if is_on_grid(rows):  # where no model is used, none misses anything
        rest = [part for part in rest if part.kind == "noise_total" or part.row.usual.ci_high > 0]
    if kind == "shapley":
        return [*parts, *rest]
    pairs = [row for row in ranked(rows, "second") if row.method != UNIDENTIFIED]
    listed = [row for row in pairs[:most_pairs] if row.estimate >= least_pair]
    listed += [row for row in ranked(rows, "higher") if row.estimate >= LARGE_HIGHER]
    if brief:
        named = (x for x in listed if x.kind == "second" or not x.term.startswith("3 or more of"))
        listed = sorted(named, key=lambda row: -row.estimate)[:most_pairs]
    parts += [Part(row.kind, row.term, row.estimate, row) for row in listed]
    others = [row for row in (*pairs, *ranked(rows, "higher")) if row not in listed]
    name = "other interactions" if listed else "interactions"
    other = pooled("other", name, [row for row in others if row.estimate])
    unseen = [row for row in first if row.method == UNIDENTIFIED]
    if unseen and len(first) > 1:
        left = 1 - sum(part.estimate for part in (*parts, *rest))
        parts.append(other._replace(estimate=left, row=unseen[0]))
    elif other.estimate >= 4 * NIL:
        parts.append(other)
    return [*parts, *rest]


def pooled(kind: str, name: str, rows: list[Any]) -> Part:
    """The sum of some rows. Their distances to each limit add in squares (Zou and Donner, 2008)."""
    share = sum(row.estimate for row in rows)
    low = share - math.hypot(*(row.estimate - row.ci_low for row in rows))
    high = share + math.hypot(*(row.ci_high - row.estimate for row in rows))
    unseen = (row for row in rows if row.method == UNIDENTIFIED)
    return Part(kind, name, share, next(unseen, Row(kind, name, share, low, high, method=POOLED)))


def drivers_of(rows: Rows) -> list[Any]:
    """Each input's whole part in Y_d, largest first; none if the noise is the same everywhere."""
    kind = "dispersion_shapley" if is_dependent(rows) else "dispersion_total"
    return [row for row in ranked(rows, kind) if row.method != "undefined"]
