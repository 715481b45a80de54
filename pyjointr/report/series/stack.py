"""The variance budget at every time, and which part of it leads when."""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pyjointr.analysis.series.answer import Series
from pyjointr.analysis.series.index_table import MISFIT, NOISE
from pyjointr.common.columns import Array
from pyjointr.report.variance_budget import by_kind, is_zero_one
from pyjointr.sensitivity.indices import budget_kind
from pyjointr.sensitivity.support import UNIDENTIFIED

_VISIBLE = 0.02


@dataclass(frozen=True, eq=False)
class Layer:
    """One part of the budget, at the times that have indices."""

    kind: str
    """input, interactions, noise or misfit; `others` pools inputs, and `unseen` is not known."""
    name: str
    share: Array
    low: Array
    high: Array

    @property
    def shown(self) -> Array:
        """The share, but NaN where the runs cannot show it."""
        return np.where((self.low <= 0) & (self.high >= 1) & (self.share == 0), np.nan, self.share)


class Spell(NamedTuple):
    layer: Layer
    first: int
    last: int
    """Positions among the times that have indices."""


def layers(series: Series, usual: bool = False) -> list[Layer]:
    """The parts of the budget, which add up to 1. Inputs come first, largest overall first.

    With `usual` their intervals are of 95%, whichever level is shown.
    """
    table, rows = series.usual_table if usual else series.table, by_kind(series.overall)
    kind = budget_kind(rows)
    overall = rows[kind]
    found, unseen = [], np.zeros(table.methods.shape[1], dtype=bool)
    named = [("input", x, (kind, x)) for x in sorted(overall, key=lambda x: -overall[x].estimate)]
    for role, name, label in (
        *named,
        ("noise", "noise", NOISE),
        ("misfit", "missed by the model", MISFIT),
    ):
        if label in table.labels:
            row, hidden = table[label], table.method(label) == UNIDENTIFIED
            share = np.where(hidden, 0, np.clip(np.nan_to_num(row["estimate"]), 0, 1))
            ends = (np.where(np.isnan(row[x]), share, row[x]) for x in ("ci_low", "ci_high"))
            found.append(Layer(role, name, share, *ends))
            unseen |= hidden
    rest = np.maximum(1 - sum(layer.share for layer in found), 0)
    # The rest errs by what the others do together, or by less.
    reach = np.sqrt(sum(((x.high - x.low) / 2) ** 2 for x in found))
    known = np.where(unseen, 0, rest)
    joint = [Layer("interactions", "interactions", known, rest - reach, rest + reach)]
    if unseen.any():
        joint.append(Layer("unseen", "not shown by these runs", rest - known, 0 * rest, 0 * rest))
    count = len(named)
    return [*found[:count], *joint, *found[count:]]


def fewer(every: list[Layer], most: int) -> list[Layer]:
    """Keep the `most` inputs that rise highest, pool the others, and drop very thin layers."""
    inputs = [layer for layer in every if layer.kind == "input"]
    highest = sorted(inputs, key=lambda layer: -layer.share.max())
    pooled = [x for i, x in enumerate(highest) if i >= most or np.all(x.shown < _VISIBLE)]
    if len(pooled) == 1 and len(inputs) <= most:
        pooled = []
    kept = [layer for layer in inputs if layer not in pooled]
    if pooled:
        share = np.sum([layer.share for layer in pooled], axis=0)
        name = pooled[0].name if len(pooled) == 1 else f"{len(pooled)} other inputs"
        low = np.min([x.low for x in pooled], axis=0)
        high = np.max([x.high for x in pooled], axis=0)
        kept.append(Layer("others", name, share, low, np.maximum(high, share)))
    rest = [x for x in every[len(inputs) :] if x.kind == "noise" or x.share.max() >= _VISIBLE / 4]
    return [*kept, *rest]


def spells(every: list[Layer]) -> list[Spell]:
    """The periods in which one layer is largest. Each has a time when the intervals show it."""
    shares, low, high = (np.array([getattr(x, y) for x in every]) for y in ("share", "low", "high"))
    leader, count = shares.argmax(axis=0), shares.shape[1]
    top = leader, np.arange(count)
    beaten = shares[top] - shares > np.hypot(shares[top] - low[top], high - shares)
    beaten[top] = True
    clear = np.flatnonzero(beaten.all(axis=0)).tolist()
    found = list[Spell]()
    for i, group in groupby(clear, key=lambda time: leader[time]):
        times = list(group)
        first, last = times[0], times[-1]
        if found:  # The lead passes where that best fits the shares in between.
            old = found.pop()
            gain = np.cumsum((old.layer.share - shares[i])[old.last : first])
            found.append(old._replace(last=old.last + int(np.argmax(gain))))
        found.append(Spell(every[i], found[-1].last + 1 if found else first, last))
    if found:
        leads = [np.flatnonzero(leader != every.index(x.layer)) for x in (found[0], found[-1])]
        start = max(leads[0][leads[0] < found[0].first], default=-1) + 1
        found[0] = found[0]._replace(first=start)
        end = min(leads[1][leads[1] > found[-1].last], default=count) - 1
        found[-1] = found[-1]._replace(last=end)
    return found


def is_yes_no(series: Series) -> bool:
    within = 0 <= series.quantiles.min() <= series.quantiles.max() <= 1
    return bool(within and all(map(is_zero_one, series.model.keys)))


def chances(series: Series) -> Array:
    """Of a yes/no course at every time: the model's, on average over the runs' inputs."""
    runs, found = series.model.keys[0].runs, series.quantiles[2].copy()
    some = runs.table.take(np.arange(0, len(runs), -(-len(runs) // 5000)))
    found[series.varies] = series.model.mean(some.columns, len(some)).mean(axis=0).clip(0, 1)
    return found
