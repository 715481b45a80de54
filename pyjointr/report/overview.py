"""Several responses at a glance: a grid of inputs by responses."""

from collections.abc import Mapping

from pyjointr.common.messages import percent
from pyjointr.notices import cautions
from pyjointr.report.terminal import WIDTH, TextTable
from pyjointr.report.variance_budget import Rows, by_kind
from pyjointr.sensitivity.indices import Indices, budget_kind
from pyjointr.sensitivity.support import UNIDENTIFIED

_NAMES, _CELL = 26, 14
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
