"""The table of indices as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

WIDTH = 96
_SMALL = 0.0005
_MOST_PAIRS = 10


def describe(frame: pd.DataFrame, level: float, notices: Sequence[str]) -> str:
    rows = {
        kind: {row.term: row for row in part.itertuples()} for kind, part in frame.groupby("kind")
    }
    parts = [_budget(rows, level), _totals(rows), _drivers(rows, level), _legend(rows, level)]
    if notices:
        parts.append("\n".join(["Notices", *(paragraph(notice, "  - ") for notice in notices)]))
    return "\n\n".join(filter(None, parts))


def paragraph(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(
        text, WIDTH, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )


def table(title: str, header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """Left-aligned columns under a title."""
    cells = [[printable(cell) for cell in line] for line in (header, *lines)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rendered = ("   ".join(map(str.ljust, line, widths)).rstrip() for line in cells)
    return "\n".join([title, *(f"  {line}" for line in rendered)])


def printable(text: str) -> str:
    """A name with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def number(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:.4f}" if 0.00005 <= abs(value) < 0.0095 else f"{round(value, 3) + 0.0:.3f}"


def _interval(row: Any) -> str:
    if row.method == "structural":
        return "not in the model"
    return "" if np.isnan(row.ci_low) else f"{number(row.ci_low)} to {number(row.ci_high)}"


def _budget(rows: dict[Any, dict[str, Any]], level: float) -> str:
    first = sorted(rows["first"].values(), key=lambda row: -row.estimate)
    pairs = sorted(rows.get("second", {}).values(), key=lambda row: -row.estimate)
    shown = [row for row in pairs[:_MOST_PAIRS] if row.estimate >= _SMALL]
    rest = [row for kind in ("noise_total", "unexplained") for row in rows.get(kind, {}).values()]
    names = {"noise_total": "noise", "unexplained": "unexplained (misfit)"}
    lines = [
        [names.get(row.kind, row.term), number(row.estimate), _interval(row), row.method, _bar(row)]
        for row in (*first, *shown, *rest)
    ]
    other = 1 - sum(row.estimate for row in (*first, *shown, *rest))
    if other >= 4 * _SMALL and not any(row.method == "q2" for row in rest):
        lines.insert(len(first) + len(shown), ["other interactions", number(other), "", "", ""])
    header = ["", "share", f"{level * 100:g}% interval", "method", ""]
    return table("Where the output's variance comes from", header, lines)


def _bar(row: Any) -> str:
    return "#" * round(20 * min(max(row.estimate, 0), 1))


def _bounded(row: Any) -> str:
    if np.isnan(row.bound_low):
        return f"{number(row.estimate)} ({_interval(row)})"
    bounds = f"[{number(row.bound_low)}, {number(row.bound_high)}]"
    return f"{bounds} {number(row.estimate)}*" if row.method == "deduced" else bounds


def _totals(rows: dict[Any, dict[str, Any]]) -> str:
    kinds = {
        "total_mean": "through the mean",
        "noise_interaction": "through the noise",
        "total": "in all",
    }
    kinds = {kind: name for kind, name in kinds.items() if kind in rows}
    terms = sorted(rows["total_mean"], key=lambda term: -rows["total_mean"][term].estimate)
    lines = [[term, *(_bounded(rows[kind][term]) for kind in kinds)] for term in terms]
    text = table("Each input with all its interactions", ["", *kinds.values()], lines)
    if "noise_first" in rows:
        text += f"\n  Noise that involves no input: {_bounded(rows['noise_first']['noise'])}"
    return text


def _drivers(rows: dict[Any, dict[str, Any]], level: float) -> str:
    if "dispersion_total" not in rows:
        return ""
    title = "Which inputs drive the noise (shares of the variation in its variance)"
    totals = [row for row in rows["dispersion_total"].values() if row.method != "undefined"]
    if not totals:
        return "The noise has the same variance everywhere, so no input drives it."
    lines = [
        [
            row.term,
            number(rows["dispersion_first"][row.term].estimate),
            number(row.estimate),
            _interval(row),
        ]
        for row in sorted(totals, key=lambda row: -row.estimate)
    ]
    return table(title, ["", "alone", "in all", f"{level * 100:g}% interval"], lines)


def _legend(rows: dict[Any, dict[str, Any]], level: float) -> str:
    totals = rows.get("total", {}).values()
    lines = [
        f"'a to b' is a {level * 100:g}% interval: doubt from having only so many runs. "
        "More runs narrow it."
    ]
    if any(not np.isnan(row.bound_low) for row in totals):
        lines.append(
            "[a, b] are bounds: simulators with this very mean and variance can lie anywhere "
            "between them. More runs do not narrow them."
        )
    if any(row.method == "deduced" for row in totals):
        lines.append(
            "* is deduced, not measured: it assumes that an input which leaves the noise's "
            "variance alone does not interact with the noise."
        )
    return "\n".join(map(paragraph, lines))
