"""The output's law, beside the values of the runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyjointr.analysis.questions import emulator_of
from pyjointr.analysis.study import Analysis
from pyjointr.common.columns import Array
from pyjointr.execution.threads import one_blas_thread
from pyjointr.quantities.conditional_law import is_yes_no
from pyjointr.quantities.estimates import sample_at
from pyjointr.quantities.statistics import Sample
from pyjointr.quantities.support import Support
from pyjointr.report.figures import along, style
from pyjointr.report.words import chance_text

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS, _TAIL = 28, 0.005
_ATOM = 0.02
"""A limit that so many values sit at gets a bar of its own."""
_TALLEST = 2.2
"""Such a bar is cut off at so many times the height of the others."""
_RUNS = "#C9CED4"


def distribution(study: Analysis, ax: Axes | None = None) -> Figure:
    """Each bin's chance is the one that `estimate` gives."""
    emulator, name, runs = emulator_of([study], None), study.model.response, study.model.runs
    ax = style.panel(ax, style.WIDE, grid="y")
    with one_blas_thread():
        sample = sample_at(emulator, {})
        if is_yes_no(study.model):
            shares = np.average(runs.y, weights=runs.prior), _chance(sample, name, 0.5, np.inf)
            artists, label = _yes_no(ax, np.array(shares)), name
        else:
            artists, label = _histogram(ax, sample, name, runs.y)
    style.as_percent(ax.yaxis)
    style.label(ax, label, "Share of the runs")
    law = "Model, with the change" if study.changed else "Model"
    names = along.runs_label(bool(study.changed)), law
    along.legend_above(ax, dict(zip(names, artists, strict=True)), 2)
    return style.figure_of(ax)


def _chance(sample: Sample, name: str, low: float, high: float) -> float:
    return sample.chance((name,), lambda x: (low <= x[name]) & (x[name] <= high)).value


def _yes_no(ax: Axes, shares: Array) -> list[Artist]:
    artists: list[Artist] = []
    for share, side, colour in zip(shares, (-0.19, 0.19), (_RUNS, style.BLUE), strict=True):
        bars = ax.bar([side, 1 + side], [1 - share, share], 0.36, color=colour)
        ax.bar_label(bars, [chance_text(1 - share), chance_text(share)], fontsize=8.5)
        artists.append(bars[0])
    ax.margins(y=0.1)
    style.name_ticks(ax.xaxis, ["no", "yes"])
    return artists


def _histogram(ax: Axes, sample: Sample, name: str, y: Array) -> tuple[list[Artist], str]:
    """The runs' bars and the law's outline, and the label of their axis."""
    from matplotlib.ticker import MaxNLocator

    support, drawn = sample.emulator.outputs[name].law.support, sample.forecast((name,))[name]
    edges, log = _edges(y, drawn, support)
    atoms = [x for x in support[:2] if max(np.mean(y == x), np.mean(drawn == x)) >= _ATOM]
    if log or (support.step and np.allclose(np.diff(edges), float(support.step))):
        atoms = []  # every value has its own bin
    # The bins hold their lower end, and none holds a limit that has its own bar.
    lows, highs = edges[:-1].copy(), np.r_[np.nextafter(edges[1:-1], -np.inf), edges[-1]]
    if support.low in atoms:
        lows = np.maximum(lows, np.nextafter(support.low, np.inf))
    if support.high in atoms:
        highs = np.minimum(highs, np.nextafter(support.high, -np.inf))
    bins = [*zip(lows, highs, strict=True), *zip(atoms, atoms, strict=True)]
    seen = np.array([np.mean((low <= y) & (y <= high)) for low, high in bins])
    law, n = np.array([_chance(sample, name, *limits) for limits in bins]), len(lows)
    bars = ax.bar(
        edges[:-1], seen[:n], np.diff(edges), align="edge", color=_RUNS, ec="white", lw=0.5
    )
    outline = ax.stairs(law[:n], edges, color=style.BLUE, linewidth=1.8, zorder=2)
    highest = max(seen[:n].max(), law[:n].max()) or 1
    top = 1.08 * min(max(seen.max(), law.max()), _TALLEST * highest)
    for value, share, chance in zip(atoms, seen[n:], law[n:], strict=True):
        top = max(top, 1.45 * highest)
        _atom(ax, value, share, chance, np.ptp(edges) / _BINS, value == support.low, top)
    ax.set_ylim(0, top)
    if log:
        ax.set_xscale("log")
    elif support.step and support.step.denominator == 1:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    beyond = f" ({chance_text(1 - seen.sum())} of runs lie beyond)" if seen.sum() < 1 - 1e-9 else ""
    return [bars[0], outline], name + beyond


def _edges(y: Array, drawn: Array, support: Support) -> tuple[Array, bool]:
    """The bins' edges, and whether they are logarithmic. Far outliers are left out."""
    ends = np.r_[np.quantile(y, [_TAIL, 1 - _TAIL]), np.quantile(drawn, [_TAIL, 1 - _TAIL])]
    low, high, reach = ends.min(), ends.max(), np.ptp(ends) / 2 or np.inf
    if not support.step and low > 0 and style.is_skewed(y):
        return np.geomspace(min(low, y.min()), max(high, y.max()), _BINS + 1), True
    low = min(low, y[y >= low - reach].min())
    high = max(high, y[y <= high + reach].max())
    if not (step := float(support.step)):
        return np.linspace(low, high, _BINS + 1), False
    # Every bin holds equally many of the possible values.
    first, last = np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9)
    width = max(round((last - first + 1) / _BINS), 1)
    return (np.arange(first, last + width + 1, width) - 0.5) * step, False


def _atom(
    ax: Axes, value: float, share: float, chance: float, width: float, is_low: bool, top: float
) -> None:
    """A bar just outside a limit, with its figures, as it may be cut off."""
    side = -1 if is_low else 1
    x = value + 1.1 * side * width
    ax.bar(x, share, width, color=_RUNS)
    ax.bar(x, chance, width, fill=False, edgecolor=style.BLUE, linewidth=1.8)
    cut = " (cut off)" if max(share, chance) > top else ""
    ax.annotate(
        f"Exactly {value:.6g}{cut}\nruns {chance_text(share, 0)}\nmodel {chance_text(chance, 0)}",
        (x - 0.8 * side * width, 0.98),
        xycoords=("data", "axes fraction"),
        ha="left" if is_low else "right",
        va="top",
        size=8.5,
    )
