"""A choice: the goal along each lever, and what is given up for it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pyjointr.analysis.choosing import Chosen
from pyjointr.decisions import curves
from pyjointr.execution.threads import one_blas_thread
from pyjointr.report.figures import style
from pyjointr.report.figures.along import legend_above
from pyjointr.report.figures.effects import Scale, draw_curve
from pyjointr.report.words import is_chance, titled, value_text

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def levers(chosen: Chosen, most_columns: int = 3) -> Figure:
    decision, count = chosen.decision, len(chosen.settings)
    columns = min(count, 2 if count == 4 else 3, most_columns)
    rows, entries = -(-count // columns), dict[str, "Artist"]()
    figure = style.new_figure(max(0.8 + 2.3 * columns, 4.4), 0.7 + 2.3 * rows)
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for j, ax in enumerate(axes):
        if j >= count:
            ax.remove()
            continue
        with one_blas_thread():
            entries |= _along(style.panel(ax), chosen, j)
        goal = decision.problem.aim.goal
        across = titled(decision.problem.levers.names[j], chosen.study.model.units)
        style.label(ax, across, "" if j % columns else goal)
        if is_chance(goal):
            style.as_percent(ax.yaxis)
    place: dict[str, Any] = {"loc": "outside upper center", "ncols": 4 if columns > 2 else 2}
    figure.legend(list(entries.values()), list(entries), frameon=False, fontsize=9, **place)
    return figure


def _along(ax: Axes, chosen: Chosen, j: int) -> dict[str, Artist]:
    decision, lever = chosen.decision, chosen.decision.problem.levers.each[j]
    curve = curves.along(decision, j)
    values = lever.values[curve.settings[:, j]]
    levels = (
        [] if lever.ordered else list(map(value_text, chosen.labels(curve.settings)[lever.name]))
    )
    scale = Scale(values, values, levels, lever.ordered and style.is_skewed(lever.values))
    band, line = draw_curve(ax, scale, curve.value, curve.low, curve.high, style.BLUE)
    x, own = scale.position(values), curve.settings[:, j] == decision.setting[j]
    entries = {"Goal": line, "The choice": _star(ax, x[own], curve.value[own])}
    if np.any(curve.low < curve.high):
        entries[f"{decision.level * 100:g}% interval"] = band
    if (broken := ~curve.allowed).any():
        marks = ax.plot(x[broken], curve.value[broken], "x", color=style.RED, markersize=6)
        entries["May break a constraint"] = marks[0]
    scale.mark(ax.xaxis)
    if lever.ordered and not (scale.log or np.any(values % 1)):
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return entries


def trade_off(chosen: Chosen, which: int | None, ax: Axes | None = None) -> Figure:
    with one_blas_thread():
        found = curves.trade_off(chosen.decision, which)
    ax, x, y = style.panel(ax, style.WIDE), found.x, found.y
    entries = {"Settings": style.scatter(ax, x, y, color=style.GREY)}
    if len(found.front) > 1:
        # In steps, as no setting may lie between two of them.
        look: dict[str, Any] = {"color": style.BLUE, "linewidth": 2, "drawstyle": "steps-post"}
        line = ax.plot(x[found.front], y[found.front], **look)
        entries["Best trade-offs"] = line[0]
    if found.limit is not None:
        entries["Limit"] = ax.axvline(found.limit, color=style.RED, linestyle="--")
    entries["The choice"] = _star(ax, x[:1], y[:1])
    for name, axis in zip(found.names, (ax.xaxis, ax.yaxis), strict=True):
        if is_chance(name):
            style.as_percent(axis)
    style.label(ax, *found.names)
    legend_above(ax, entries)
    return style.figure_of(ax)


def _star(ax: Axes, x: np.ndarray, y: np.ndarray) -> Artist:
    look: dict[str, Any] = {"color": style.ORANGE, "markeredgecolor": style.INK}
    return ax.plot(x, y, "*", markersize=14, zorder=5, **look)[0]
