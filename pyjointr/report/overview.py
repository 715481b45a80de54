"""Several responses at a glance: a grid of inputs by responses."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pyjointr.common.messages import percent
from pyjointr.notices import cautions
from pyjointr.report.terminal import WIDTH, TextTable
from pyjointr.report.variance_budget import Part, Rows, budget_of, by_kind, interval_of, pooled
from pyjointr.report.words import span
from pyjointr.sensitivity.indices import Indices, budget_kind
from pyjointr.sensitivity.support import UNIDENTIFIED

_NAMES, _CELL, _MOST_BARS, _MOST_OUTPUTS = 26, 14, 7, 4
_NOTE = (
    "Each column adds up to 100%. In brackets is an input's share with its interactions, where "
    "that is clearly more. Each response's own tables have the intervals."
)


def overview(results: Mapping[str, Indices]) -> list[TextTable]:
    """Nothing for one response. Very many are split over tables of a terminal's width."""
    if len(results) < 2:
        return []
    columns = {
        f"{name} (!)" if cautions(indices.notices) else name: _column(by_kind(indices))
        for name, indices in results.items()
    }
    keys = list(dict.fromkeys(key for column in columns.values() for key in column))
    largest = {key: max(x.get(key, ("", 0))[1] for x in columns.values()) for key in keys}
    keys.sort(key=lambda key: (key[0], -largest[key]))
    parts, room = list[list[str]](), 0
    for name in columns:
        width = 3 + max(len(name), _CELL)
        if width > room:
            parts.append([])
            room = WIDTH - 2 - min(max(len(term) for _, term in keys), _NAMES)
        parts[-1].append(name)
        room -= width
    cells = [cell for column in columns.values() for cell, _ in column.values()]
    note, title = _NOTE, "Shares of each response's variance"
    if "?" in cells:
        note += " '?' is a share that the runs cannot show."
    if any(cautions(x.notices) for x in results.values()):
        note += " (!) marks a response with a caution."
    return [
        TextTable(
            title if part is parts[0] else f"{title}, continued",
            ["", *part],
            [[key[1], *(columns[x].get(key, ("-", 0))[0] for x in part)] for key in keys],
            note if part is parts[-1] else "",
            shades=[[columns[x].get(key, ("", 0))[1] for x in part] for key in keys],
        )
        for part in parts
    ]


class Bar(NamedTuple):
    """A share and its interval, with their lengths as percentages of the longest."""

    text: str
    interval: str = ""
    share: float = 0
    low: float = 0
    high: float = 0


class Bars(NamedTuple):
    outputs: list[str]
    lines: list[tuple[str, str, list[Bar]]]
    """Each has its name, its kind and a bar for each output."""


def share_bars(results: Mapping[str, Indices]) -> list[Bars]:
    """The summary's figure: the largest inputs, and the rest of each budget in a few lines."""
    budgets = {name: budget_of(by_kind(x), most_pairs=0, brief=True) for name, x in results.items()}
    inputs = [x for parts in budgets.values() for x in parts if x.kind in ("first", "shapley")]
    order = list(dict.fromkeys(x.name for x in sorted(inputs, key=lambda x: -x.estimate)))
    order = order[: _MOST_BARS - 1] if len(order) > _MOST_BARS else order
    lines: dict[tuple[str, str], dict[str, list[Part]]] = {("first", x): {} for x in order}
    rest = {"first": "other inputs", "other": "interactions"}
    lines |= {key: {} for key in rest.items()}
    for name, parts in budgets.items():
        for part in parts:
            kind = "first" if part.kind == "shapley" else part.kind
            own = kind == "first" and part.name in order
            key = kind, part.name if own else rest.get(kind, part.name)
            lines.setdefault(key, {}).setdefault(name, []).append(part)
    found = {
        key: {
            x: pooled(*key, [y.row for y in parts]) if parts[1:] else parts[0]
            for x, parts in cells.items()
        }
        for key, cells in lines.items()
        if any(key[0] != "unexplained" or x[0].estimate >= 0.005 for x in cells.values())
    }
    known = (x for line in found.values() for x in line.values() if x.row.method != UNIDENTIFIED)
    longest = max((max(x.estimate, interval_of(x.row)[1]) for x in known), default=1) or 1
    names = list(results)
    return [
        Bars(
            some,
            [(y, x, [_bar(line.get(z), longest) for z in some]) for (x, y), line in found.items()],
        )
        for some in (names[i : i + _MOST_OUTPUTS] for i in range(0, len(names), _MOST_OUTPUTS))
    ]


def _bar(part: Part | None, longest: float) -> Bar:
    if part is None or part.row.method == UNIDENTIFIED:
        return Bar("?" if part else "-")
    low, high = (part.estimate if math.isnan(x) else x for x in interval_of(part.row))
    lengths = (round(100 * max(x, 0) / longest, 1) for x in (part.estimate, low, high))
    return Bar(f"{max(part.estimate, 0) + 0.0:.0%}", span(low, high), *lengths)


def _column(rows: Rows) -> dict[tuple[int, str], tuple[str, float]]:
    """Each line's text and share, by its place and name."""
    kind = budget_kind(rows)
    lines = {(0, term): row for term, row in rows[kind].items()}
    lines[2, "noise"] = rows["noise_total"]["noise"]
    if "unexplained" in rows:
        lines[3, "missed by the model"] = rows["unexplained"]["metamodel"]
    column = {}
    for key, row in lines.items():
        total = rows["total_mean"][row.term].estimate if row.kind == "first" else 0
        more = f" ({percent(total)})" if total >= row.estimate + 0.02 else ""
        share = max(row.estimate, 0) + 0.0
        column[key] = ("?", 0.0) if row.method == UNIDENTIFIED else (percent(share) + more, share)
    if kind == "first":
        rest = max(1 - sum(row.estimate for row in lines.values()), 0)
        unseen = any(row.method == UNIDENTIFIED for row in lines.values())
        column[1, "interactions"] = ("?", 0.0) if unseen else (percent(rest), rest)
    return column
