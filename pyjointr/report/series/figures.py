"""The shares of the variance over time."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from pyjointr.analysis.series.answer import Series
from pyjointr.common.arguments import check_whole
from pyjointr.common.columns import Array, free_name
from pyjointr.common.messages import listing
from pyjointr.errors import DataError
from pyjointr.report.figures import style
from pyjointr.report.figures.along import legend_above
from pyjointr.report.series.stack import chances, fewer, is_yes_no, layers

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_INPUTS = (style.BLUE, style.GREEN, style.PINK, style.SKY, "#332288", "#999933", "#882255")
_OTHERS: dict[str, dict[str, Any]] = {
    "others": {"facecolor": "#B8C4D0"},
    "interactions": {"facecolor": "#DCE9F3", "hatch": "///", "edgecolor": "#7FA6C4"},
    "unseen": {"facecolor": "white", "hatch": "xx", "edgecolor": style.GREY},
    "noise": {"facecolor": style.ORANGE},
    "misfit": {"facecolor": "#6B727A"},
}


def over_time(series: Series, *, most: int = 7, size: tuple[float, float] = (8.4, 5.2)) -> Figure:
    """The shares stacked over time, and beneath them the spread that they are shares of.

    Inputs beyond the `most` that rise highest are pooled. `size` is in inches.
    """
    check_whole("most", most, 1)
    figure, wide = style.new_figure(*size), size[0] > 6
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    base, colours = np.zeros(len(series.varies)), cycle(_INPUTS)
    entries: dict[str, Artist] = {}
    for layer in fewer(layers(series), most):
        look = _OTHERS.get(layer.kind) or {"facecolor": next(colours)}
        name = free_name(style.fold(layer.name, 20 if wide else 14), entries, " ")
        top = base + _everywhere(series, layer.share)
        entries[name] = above.fill_between(*_drawn(series, base, top), linewidth=0, **look)
        base = top
    _as_shares(style.panel(above, grid=""))
    style.label(above, "", "Share of the variance")
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    on_top = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3, "columnspacing": 0.8}
    place = beside if wide else on_top
    style.legend(above, dict(reversed(entries.items())) if wide else entries, **place)

    style.legend(below, _spread(style.panel(below), series), **place)
    return figure


def fan(series: Series, ax: Axes | None = None) -> Figure:
    """The runs' quantiles over time, or the chance of a yes/no course."""
    ax = style.panel(ax, style.WIDE)
    legend_above(ax, _spread(ax, series))
    return style.figure_of(ax)


def _spread(ax: Axes, series: Series) -> dict[str, Artist]:
    x, name = _times(series), style.fold(series.response, 30, 1)
    _time_axis(ax, series)
    style.label(ax, series.clock.name, f"Chance of {name}" if is_yes_no(series) else name)
    if is_yes_no(series):
        style.as_percent(ax.yaxis)
        ax.set_ylim(-0.04, 1.04)
        return {"chance": ax.plot(x, chances(series), color=style.INK, linewidth=1.2)[0]}
    lowest, low, median, high, highest = series.quantiles
    return {
        "90% of runs": ax.fill_between(x, lowest, highest, color="#DDE1E6", linewidth=0),
        "50%": ax.fill_between(x, low, high, color="#AAB2BB", linewidth=0),
        "median": ax.plot(x, median, color=style.INK, linewidth=1.2)[0],
    }


def share_over_time(series: Series, name: str | None = None, *, ax: Axes | None = None) -> Figure:
    """The share of one input or group over time, with its interval. By default, the noise's."""
    every = layers(series)
    inputs = {layer.name: layer for layer in every if layer.kind == "input"}
    if name is not None and name not in inputs:
        raise DataError(f"There is no input '{name}'. Choose from: {listing(inputs, 40)}.")
    layer = next(x for x in every if x.kind == "noise") if name is None else inputs[name]
    ax, colour = style.panel(ax), style.ORANGE if name is None else style.BLUE
    x, low, high = _drawn(series, _everywhere(series, layer.low), _everywhere(series, layer.high))
    ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    share, unseen = _everywhere(series, layer.shown), np.isnan(layer.shown)
    own = ax.plot(*_drawn(series, share), color=colour, linewidth=1.4)[0]
    if name is not None and ("total_mean", name) in series.table.labels:
        total = np.where(unseen, np.nan, series.table["total_mean", name]["estimate"])
        if np.nanmax(total - layer.share, initial=0) > 0.03:
            line = ax.plot(*_drawn(series, _everywhere(series, total)), "--", color=style.INK, lw=1)
            entries = {"alone": own, "with its interactions": line[0]}
            style.legend(ax, entries, loc="best")
    _as_shares(ax)
    _time_axis(ax, series)
    style.label(ax, series.clock.name, "Share of the variance", layer.name)
    return style.figure_of(ax)


def _everywhere(series: Series, values: Array) -> Array:
    every = np.full(len(series.varies), np.nan)
    every[series.varies] = values
    return every


def _times(series: Series, times: Array | None = None) -> Any:
    times = series.clock.times if times is None else times
    return series.clock.labelled(times).tz_localize(None) if series.clock.origin else times


def _drawn(series: Series, *curves: Array) -> tuple[Any, ...]:
    """The times and the curves. A value that stands alone is given a width, or it would vanish."""
    times, present = series.clock.times, series.varies
    alone = present & ~np.r_[False, present[:-1]] & ~np.r_[present[1:], False]
    which = np.repeat(np.arange(len(times)), 1 + alone)
    side = np.where(np.diff(which, prepend=-1) > 0, -0.5, 0.5)
    drawn = times[which] + alone[which] * side * series.clock.weights[which]
    return _times(series, drawn), *(curve[which] for curve in curves)


def _as_shares(ax: Axes) -> None:
    from matplotlib.ticker import PercentFormatter

    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _time_axis(ax: Axes, series: Series) -> None:
    from matplotlib import dates
    from matplotlib.ticker import MaxNLocator

    x = _times(series)
    ax.set_xlim(x[0], x[-1])
    if series.clock.origin:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    elif series.clock.labels.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
