"""Q2 and the indices against the number of runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from pyjointr.analysis.convergence_bands import Bands
from pyjointr.common.columns import free_name
from pyjointr.report.figures import style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_INPUTS = 6


def plot_convergence(result: Bands) -> Figure:
    frame = result.to_frame()
    width, height = style.PANEL
    figure = style.new_figure(2.6 * width, 1.15 * height)
    fit, noise, first = (style.panel(ax) for ax in figure.subplots(1, 3))
    title = f"{style.fold(result.response, 50, 1)}: means and {100 * result.level:g}% bands"
    figure.suptitle(title, fontsize=11, **style.PLAIN)

    q2 = frame[frame["kind"] == "q2"]
    _band(fit, q2, style.series(0))
    style.label(fit, "runs", "Q2 on test runs", "Predictivity of the mean")

    total = frame[frame["kind"] == "noise_total"]
    missed = q2.assign(mean=1 - q2["mean"], low=1 - q2["high"], high=1 - q2["low"])
    lines = {"from the dispersion": _band(noise, total, style.series(1))}
    lines["1 - Q2"] = _band(noise, missed, style.series(0), linestyle="--")
    style.legend(noise, lines)
    style.label(noise, "runs", "share of the variance", "Total noise index")

    rows = frame[frame["kind"] == "first"]
    ranked = rows[rows["n"] == rows["n"].max()].sort_values("mean", ascending=False)["term"]
    lines = {}
    for i, term in enumerate(ranked[:_MOST_INPUTS]):
        name = free_name(style.fold(term, 18, 1), lines, " ")
        lines[name] = _band(first, rows[rows["term"] == term], style.series(i))
    style.legend(first, lines, loc="upper left", bbox_to_anchor=(1, 1))
    cut = f" (largest {_MOST_INPUTS})" if len(ranked) > _MOST_INPUTS else ""
    style.label(first, "runs", "share of the variance", f"First-order indices{cut}")

    # One wild fit of a small sample must not flatten everything else.
    fit.set_ylim(max(fit.get_ylim()[0], min(-0.25, q2["mean"].max() - 0.25)), 1)
    for ax in noise, first:
        ax.set_ylim(0, min(ax.get_ylim()[1], 1))
    return figure


def _band(ax: Axes, rows: pd.DataFrame, look: dict[str, Any], **line: Any) -> Artist:
    n, colour = rows["n"], look["color"]
    if len(rows) == 1:
        ax.vlines(n, rows["low"], rows["high"], color=colour, alpha=0.3, linewidth=8)
    ax.fill_between(n, rows["low"], rows["high"], color=colour, alpha=0.17, linewidth=0)
    return ax.plot(n, rows["mean"], markersize=3.5, linewidth=1.4, **look, **line)[0]
