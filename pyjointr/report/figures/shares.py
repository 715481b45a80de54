"""The indices as bars. A whisker is always an interval, and hatching always a bound."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyjointr.common.arguments import check_whole
from pyjointr.common.messages import percent
from pyjointr.errors import DataError
from pyjointr.report.figures import style
from pyjointr.report.variance_budget import (
    POOLED,
    Part,
    Rows,
    budget_of,
    by_kind,
    drivers_of,
    interval_of,
    is_dependent,
)
from pyjointr.report.words import at_most
from pyjointr.sensitivity.indices import Indices
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOOKS = {
    "first": ("Input alone", style.BLUE),
    "shapley": ("Shapley effect", style.BLUE),
    "second": ("Interaction", style.SKY),
    "higher": ("Interaction", style.SKY),
    "other": ("Interaction", style.SKY),
    "noise_total": ("Noise", style.ORANGE),
    "unexplained": ("Missed by the model", style.GREY),
}
_WIDTH = 7.2


def budget(
    indices: Indices, *, most: int = 20, shapley: bool = False, ax: Axes | None = None
) -> Figure:
    """The shares of the variance as bars, with their intervals and the inputs' totals."""
    check_whole("most", most, 1)
    rows = by_kind(indices)
    if shapley and "shapley" not in rows:
        raise DataError("These indices have no Shapley effects. Compute them with shapley=True.")
    parts = budget_of(rows, most, most_pairs=5, least_pair=0.002, shapley=shapley)
    ax = _frame(ax, [part.name for part in parts], "Share of the output's variance")
    entries: dict[str, Artist] = {}
    totals = _totals(ax, parts, rows)
    if parts[0].kind == "shapley":
        own = [part.row if part.name in rows["shapley"] else None for part in parts]
        totals = _beside(ax, own, rows["first"], rows["total_mean"])
    for y, part in enumerate(parts):
        name, colour = _LOOKS[part.kind]
        has_total = totals and part.kind in ("first", "shapley") and part.row.method != POOLED
        lift = 0.12 if has_total else 0
        if not _is_unidentified(part.row):
            entries[name] = ax.barh(y - lift, part.estimate, 0.46, color=colour)[0]
        _annotate(ax, y - lift, part.estimate, part.row)
    exact = rows["noise_total"]["noise"].method == "exact"
    _finish(ax, entries | ({} if exact else _interval_key(indices.level)) | totals)
    return style.figure_of(ax)


def noise_drivers(indices: Indices, *, most: int = 20, ax: Axes | None = None) -> Figure:
    """The `most` inputs that change the noise's variance, as shares of that variation."""
    check_whole("most", most, 1)
    rows = by_kind(indices)
    drivers = [row for row in drivers_of(rows) if row.method != "structural"]
    if sum(row.method == "screened" for row in drivers) > 4:
        drivers = [row for row in drivers if row.method != "screened"]
    drivers = drivers[:most]
    ax = _frame(ax, [row.term for row in drivers], "Share of the change in the noise's variance")
    if not drivers:
        words = "No input drives the noise" if "dispersion_total" in rows else "Not estimated"
        ax.text(0.5, 0.5, words, ha="center", va="center", transform=ax.transAxes)
        return style.figure_of(ax)
    if is_dependent(rows):
        shares = [0 if _is_unidentified(row) else row.estimate for row in drivers]
        bars = ax.barh(np.arange(len(drivers)) - 0.12, shares, 0.46, color=style.ORANGE)
        for i, row in enumerate(drivers):
            _annotate(ax, i - 0.12, row.estimate, row)
        marks = _beside(ax, drivers, rows["dispersion_first"], rows["dispersion_total"])
        _finish(ax, {"Shapley effect": bars[0], **_interval_key(indices.level), **marks})
        return style.figure_of(ax)
    y, alone = range(len(drivers)), [rows["dispersion_first"][row.term] for row in drivers]
    whole, own = (
        ax.barh(
            y, [0 if _is_unidentified(row) else row.estimate for row in part], 0.5, color=colour
        )
        for part, colour in ((drivers, style.ORANGE), (alone, style.RED))
    )
    for i, row in enumerate(drivers):
        _annotate(ax, i, row.estimate, row)
    entries: dict[str, Artist] = {"Input alone": own[0], "With its interactions": whole[0]}
    _finish(ax, entries | _interval_key(indices.level))
    return style.figure_of(ax)


def _frame(ax: Axes | None, names: Sequence[str], meaning: str) -> Axes:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    ax = style.panel(ax, (_WIDTH, 1.45 + 0.42 * max(len(names), 1)), grid="x")
    wide = _is_wide(ax)
    shown = [style.fold(name, 30 if wide else 15) for name in names]
    style.name_ticks(ax.yaxis, shown, fontsize=9.5 if wide else 8.5)
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(6 if wide else 4, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(style.fold(meaning, 60 if wide else 26))
    return ax


def _is_wide(ax: Axes) -> bool:
    return bool(ax.get_position().width * style.figure_of(ax).get_figwidth() > 4)


def _is_unidentified(row: Any) -> bool:
    return row is not None and row.method == UNIDENTIFIED


def _annotate(ax: Axes, y: float, estimate: float, row: Any) -> None:
    """The interval's whisker, and the estimate in figures beyond it."""
    if _is_unidentified(row):
        ax.plot([0, 1], [y, y], "|:", color=style.GREY, linewidth=1.2, markersize=6)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 2}
        ax.text(0.5, y, "the runs cannot show it", ha="center", va="center", size=8.5, bbox=box)
        return
    end = estimate
    if row.ci_high > row.ci_low:
        _whisker(ax, y, row)
        end = max(end, interval_of(row)[1])
    text = percent(estimate)
    if row.method == "screened":
        text = at_most(row.ci_high)
    elif row.method == "structural":
        text = "not in the model"
    elif row.method == WIDENED:
        text += ", widened"
    ax.annotate(text, (max(end, 0), y), (5, 0), textcoords="offset points", va="center", size=8.5)


def _whisker(ax: Axes, y: float, row: Any) -> None:
    ax.plot(interval_of(row), [y, y], "|-", color=style.INK, linewidth=1.2, markersize=6)


def _totals(ax: Axes, parts: Sequence[Part], rows: Rows) -> dict[str, Artist]:
    """Under each input's bar, its total index: bounds if it has them, and any measured value."""
    entries: dict[str, Artist] = {}
    for y, part in enumerate(parts):
        row = rows.get("total", {}).get(part.name) if part.kind == "first" else None
        if row is None or _is_unidentified(row):
            continue
        if row.bound_high > row.bound_low:
            ax.plot([0, row.bound_low], [y + 0.27] * 2, ":", color=style.GREY, linewidth=0.7)
            entries["Bounds on the input's total"] = ax.barh(
                y + 0.27,
                row.bound_high - row.bound_low,
                0.17,
                left=row.bound_low,
                facecolor="white",
                edgecolor=style.BLUE,
                hatch="//////",
                linewidth=0.7,
            )[0]
        if not np.isnan(row.estimate) and row.method not in ("deduced", "screened"):
            _whisker(ax, y + 0.27, row)
            entries["The input's total"] = ax.plot(
                row.estimate, y + 0.27, "D", color=style.INK, markersize=4
            )[0]
    return entries


def _beside(
    ax: Axes, effects: Sequence[Any], first: Mapping[str, Any], total: Mapping[str, Any]
) -> dict[str, Artist]:
    """Under each Shapley effect, the input's share alone and its total."""
    shown = [
        (y + 0.27, row.term) for y, row in enumerate(effects) if row and not _is_unidentified(row)
    ]
    marks = {"Alone": (first, "o", "white", 6.5), "Given all others": (total, "D", style.INK, 3.5)}
    return {
        name: ax.plot(
            [rows[term].estimate for _, term in shown],
            [y for y, _ in shown],
            marker,
            color=style.INK,
            markerfacecolor=face,
            markersize=size,
            clip_on=False,
        )[0]
        for name, (rows, marker, face, size) in marks.items()
        if shown
    }


def _interval_key(level: float) -> dict[str, Artist]:
    from matplotlib.lines import Line2D

    line = Line2D([], [], marker="|", color=style.INK, linewidth=1.2, markersize=6)
    return {f"{level * 100:g}% interval": line}


def _finish(ax: Axes, entries: dict[str, Artist]) -> None:
    wide, high = _is_wide(ax), max(ax.dataLim.x1, 0.01)
    ax.set_xlim(min(ax.dataLim.x0, 0), high * (1.13 if wide else 1.3))
    style.legend(
        ax,
        entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=(4 if len(entries) <= 4 else 3) if wide else 2,
        numpoints=2,
        borderaxespad=0.2,
        columnspacing=1.2,
        fontsize=8.5 if wide else 8,
    )
