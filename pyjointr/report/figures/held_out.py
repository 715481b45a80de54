"""Held-out predictions of one model or several, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import special

from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.common.columns import Array
from pyjointr.common.messages import percent
from pyjointr.report.figures import style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Labelled: TypeAlias = Sequence[tuple[str, HeldOutPredictions]]
_SQUARE = (4.4, 4.0)


def observed_predicted(results: Labelled, legend: bool, ax: Axes | None = None) -> Figure:
    """Yes/no outputs are put in groups, whose shares of yes can be set against their chances."""
    ax, entries = style.panel(ax, _SQUARE), {}
    yes_no = all(result.predictions["observed"].isin([0, 1]).all() for _, result in results)
    for i, (name, result) in enumerate(results):
        x, y = (result.predictions[column].to_numpy() for column in ("mean", "observed"))
        draw = _in_groups if yes_no else style.scatter
        entries[f"{name} (Q2 {percent(result.q2)})"] = draw(ax, x, y, **style.series(i))
    style.diagonal(ax)
    responses = {result.response for _, result in results}
    output = responses.pop() if len(responses) == 1 else "output"
    style.label(ax, "Held-out prediction", f"Observed {output}")
    if yes_no:
        style.label(ax, "Held-out chance", f"Share of runs with {output}")
        style.as_percent(ax.xaxis)
        style.as_percent(ax.yaxis)
    if legend:
        style.legend(ax, entries, loc="upper left", handletextpad=0.2)
    return style.figure_of(ax)


def _in_groups(ax: Axes, chances: Array, happened: Array, **look: Any) -> Artist:
    """Runs of much the same chance, with Jeffreys' 95% interval for their share of yes."""
    groups = np.array_split(np.argsort(chances), int(np.clip(len(chances) // 30, 1, 10)))
    x, yes, n = np.transpose([(chances[x].mean(), happened[x].sum(), len(x)) for x in groups])
    low, high = special.betaincinv(yes + 0.5, n - yes + 0.5, [[0.025], [0.975]])
    ax.vlines(x, np.minimum(low, yes / n), np.maximum(high, yes / n), color=look["color"])
    return ax.scatter(x, yes / n, **look)


def calibration(results: Labelled, ax: Axes | None = None) -> Figure:
    from matplotlib.ticker import PercentFormatter

    ax, entries = style.panel(ax, _SQUARE), {}
    curves = [result.calibration().sort_values("expected") for _, result in results]
    for i, ((name, _), curve) in enumerate(zip(results, curves, strict=True)):
        (entries[name],) = ax.plot(
            curve["expected"], curve["coverage"], markersize=4, linewidth=1.5, **style.series(i)
        )
    first = curves[0]
    chance = ax.fill_between(
        first["expected"], first["low"], first["high"], color=style.GREY, alpha=0.3, linewidth=0
    )
    ax.set(xlim=(0, 1.02), ylim=(0, 1.02))
    style.diagonal(ax)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(PercentFormatter(1))
    style.label(ax, "Level of the prediction interval", "Held-out runs inside it")
    style.legend(ax, {**entries, "Range of chance": chance}, loc="upper left")
    return style.figure_of(ax)
