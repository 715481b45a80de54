"""What the plots share: colours, axes, and labels that are never read as mathematics."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.report.terminal import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, SKY, ORANGE, RED, GREEN, PINK = (
    "#0072B2", "#56B4E9", "#E69F00", "#D55E00", "#009E73", "#CC79A7",
)  # fmt: skip
INK, GREY, FAINT = "#22272E", "#8B939C", "#E4E7EB"
PANEL, WIDE = (4.4, 3.3), (5.6, 3.5)
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_SERIES = (BLUE, RED, GREEN, PINK, ORANGE, SKY, INK)
_MARKERS = "os^Dv"
_MOST_POINTS = 5000


def new_figure(width: float, height: float) -> Figure:
    from pyjointr.report.figures.canvas import Picture

    return Picture(figsize=(width, height), layout="constrained")


def panel(ax: Axes | None, size: tuple[float, float] = PANEL, grid: str = "both") -> Axes:
    """The given axes or new ones, with a light grid and no box."""
    if ax is None:
        ax = new_figure(*size).add_subplot()
    elif not hasattr(ax, "spines"):
        raise DataError(f"`ax` must be one matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelsize=9)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(True, axis=grid, color=FAINT, linewidth=0.7)  # type: ignore[arg-type]
    return ax


def figure_of(ax: Axes) -> Figure:
    """The whole figure, even if the axes are in a subfigure."""
    figure: Any = ax.figure
    while figure.figure is not figure:
        figure = figure.figure
    return figure


def fold(name: str, width: int, lines: int = 2) -> str:
    """A name in a few short lines. One that is still too long loses its middle."""
    text = printable(str(name))
    parts, room = textwrap.wrap(text, width, break_on_hyphens=False), width * lines
    while len(parts) > lines:
        room = min(room, len(text)) - 1
        short = f"{text[: room - room // 3]}…{text[len(text) - room // 3 :]}"
        parts = textwrap.wrap(short, width, break_on_hyphens=False)
    return "\n".join(parts)


def label(ax: Axes, x: str, y: str = "", title: str = "") -> None:
    ax.set_xlabel(fold(x, 36), **PLAIN)
    ax.set_ylabel(fold(y, 30), **PLAIN)
    if title:
        ax.set_title(fold(title, 44), fontsize=10.5, fontweight="bold", **PLAIN)


def name_ticks(axis: Axis, names: Sequence[str], **options: Any) -> None:
    """One tick for each name, at 0, 1, ..."""
    axis.set_ticks(range(len(names)), names, **PLAIN, **options)


def level_ticks(axis: Axis, levels: Sequence[str]) -> None:
    options: dict[str, Any]
    if axis.axis_name == "y":  # type: ignore[attr-defined]
        width, lines, options = 14, 1 + (len(levels) < 6), {}
    elif len(levels) <= 4 or max(map(len, levels)) * len(levels) <= 36:
        width, lines, options = 36 // len(levels), 2, {}
    else:
        width, lines, options = 14, 1, {"rotation": 45, "ha": "right"}
    step = -(-len(levels) // 16)
    names = ["" if i % step else fold(level, width, lines) for i, level in enumerate(levels)]
    name_ticks(axis, names, **options)


def as_percent(axis: Axis) -> None:
    from matplotlib.ticker import FuncFormatter

    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(100 * x, 8) + 0.0:g}%"))


def legend(ax: Axes, entries: Mapping[str, Artist], **options: Any) -> None:
    # Names are set afterwards, as matplotlib would drop one that starts with an underscore.
    options = {"fontsize": 8.5, "frameon": False, **options}
    box = ax.legend(list(entries.values()), ["x"] * len(entries), **options)
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set(text=name, **PLAIN)
    for handle in box.legend_handles:
        if handle and hasattr(handle, "set_sizes"):
            handle.set(alpha=1, sizes=[25])


def series(i: int) -> dict[str, Any]:
    """The colour and marker of the i-th model in a comparison."""
    return {"color": _SERIES[i % len(_SERIES)], "marker": _MARKERS[i % len(_MARKERS)]}


def scatter(ax: Axes, x: Array, y: Array, strength: float = 1, **options: Any) -> Artist:
    """Points that are fainter the more there are. Very many are thinned, but for the extremes."""
    if len(x) > _MOST_POINTS:
        some = np.random.default_rng(0).choice(len(x), _MOST_POINTS, replace=False)
        ends = [np.argsort(v)[np.r_[:25, -25:0]] for v in (x, y)]
        keep = np.unique(np.concatenate([some, *ends]))
        x, y = x[keep], y[keep]
    crowd = np.sqrt(max(len(x), 1))
    options = {"color": BLUE, "s": np.clip(250 / crowd, 5, 20), **options}
    alpha = strength * float(np.clip(13 / crowd, 0.2, 0.7))
    return ax.scatter(x, y, alpha=alpha, linewidths=0, rasterized=len(x) > 500, **options)


def rug(ax: Axes, x: Array) -> None:
    """Marks along the foot of the panel, as dense as the values are."""
    some = np.quantile(x, np.linspace(0, 1, min(len(x), 150)), method="nearest")
    where = ax.get_xaxis_transform()
    ax.plot(some, 0 * some, marker=2, linestyle="", color=GREY, mew=0.5, transform=where)


def jitter(codes: Array) -> Array:
    return codes + 0.44 * (np.arange(len(codes)) * (np.sqrt(5) - 1) / 2 % 1 - 0.5)


def diagonal(ax: Axes) -> None:
    """The line y = x, on axes with one range."""
    low, high = np.sort([*ax.get_xlim(), *ax.get_ylim()])[[0, -1]]
    ax.plot([low, high], [low, high], color=INK, linewidth=0.9, linestyle="--")
    ax.set(xlim=(low, high), ylim=(low, high))


def is_skewed(x: Array) -> bool:
    """Whether a logarithmic axis would spread these values far better."""
    low, middle, high = np.quantile(x, [0, 0.5, 1])
    return bool(low > 0 and high > 50 * low and middle - low < 0.15 * (high - low))
