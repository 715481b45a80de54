"""An event's chance over two inputs, with its region and the runs."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from pyjointr.common.boxes import in_words, inside
from pyjointr.common.columns import Array, Columns
from pyjointr.errors import DataError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.quantities.copula import complete_runs
from pyjointr.quantities.emulator import Emulator
from pyjointr.quantities.language import Statistic, happens
from pyjointr.quantities.risk import Danger
from pyjointr.quantities.statistics import Sample
from pyjointr.report.figures import along, style
from pyjointr.report.figures.effects import Scale
from pyjointr.report.variance_budget import by_kind, ranked
from pyjointr.report.words import titled

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

_SIDE, _OTHERS = 15, 128


def chance(
    risk: Danger, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Figure:
    """A colour map, or a curve if only one input is free."""
    emulator, event = risk.emulator, risk.event
    if not (emulator and event):
        raise DataError("Too few runs failed to model where they do, so there is no map to draw.")
    scales = {name: along.scale_of_law(emulator, name, _SIDE) for name in _chosen(risk, x, y)}
    names, axes = list(scales), list(scales.values())
    ax = style.panel(ax, (5.6, 4.4), grid="" if len(names) > 1 else "both")
    title = "Chance that a run fails" if risk.text == "failed" else f"Chance of {risk.text}"
    titles = [titled(name, emulator.inputs.units) for name in names]
    with one_blas_thread():
        if len(names) == 1:
            entries = along.draw_chance(ax, emulator, event, names[0], axes[0], risk.indices.level)
            style.label(ax, titles[0], title)
        else:
            entries = {}
            _colour_map(ax, axes, chances_on_grid(emulator, event, scales), title)
            style.label(ax, *titles)
    laws = {name: emulator.outputs[name].law for name in event.outputs}
    runs = complete_runs(laws, emulator.table)
    entries |= _runs(ax, scales, runs, happens(event.of, runs), bool(emulator.changed))
    entries |= _region(ax, risk, scales)
    for scale, axis, limit in zip(axes, (ax.xaxis, ax.yaxis), ("xlim", "ylim"), strict=False):
        scale.mark(axis)
        ax.set(**{limit: along.ends(scale)})
    along.legend_above(ax, entries, 2)
    return style.figure_of(ax)


def _chosen(risk: Danger, x: str | None, y: str | None) -> list[str]:
    """Those that were named; else those of the region, and then the ones that matter most."""
    assert risk.emulator
    free, terms = risk.emulator.free, risk.emulator.inputs.terms
    if not free:
        raise DataError("Every input is fixed, so there is nothing to draw the chance along.")
    if x is not None and x == y:
        raise DataError(f"A map needs two different inputs, but both are '{x}'.")
    leading = (
        name for row in ranked(by_kind(risk.indices), "total_mean") for name in terms[row.term]
    )
    others = (
        name for name in dict.fromkeys([*risk.box, *leading]) if name in free and name not in (x, y)
    )
    names = [next(others, None) if name is None else name for name in (x, y)]
    return [name for name in names if name is not None]


def chances_on_grid(emulator: Emulator, event: Statistic, scales: dict[str, Scale]) -> Array:
    """A row for each value of the second input. All cells have the same points of the others."""
    grid = np.meshgrid(*(scale.values for scale in scales.values()))
    (others, starts), rows = emulator.points(_OTHERS), []
    for values in zip(*grid, strict=True):
        cells = len(values[0])
        columns = {name: np.tile(x, cells) for name, x in others.items()}
        columns |= {name: x.repeat(_OTHERS) for name, x in zip(scales, values, strict=True)}
        outputs = Sample(emulator, columns, np.tile(starts, cells)).forecast(event.outputs)
        rows.append(happens(event.of, outputs).reshape(cells, -1).mean(axis=1))
    return np.array(rows)


def _colour_map(ax: Axes, scales: list[Scale], chances: Array, title: str) -> None:
    from matplotlib import colormaps, colors, ticker

    at = [scale.position(scale.values) for scale in scales]
    steps = ticker.MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, max(chances.max(), 0.01))
    # The darkest colours are left out, so that the runs show on all the others.
    shades = colors.ListedColormap(colormaps["YlOrRd"](np.linspace(0, 0.75, len(steps) - 1)))
    look: dict[str, Any] = {"cmap": shades, "norm": colors.BoundaryNorm(steps, shades.N, clip=True)}
    shown: ScalarMappable
    if any(scale.levels for scale in scales):
        shown = ax.pcolormesh(*at, chances, shading="nearest", rasterized=True, **look)
    else:
        shown = ax.contourf(*at, chances.clip(1e-9, 1 - 1e-9), steps, **look)
    bar = ax.figure.colorbar(shown, ax=ax)
    bar.set_label(style.fold(title, 40), **style.PLAIN)
    style.as_percent(bar.ax.yaxis)
    bar.ax.tick_params(labelsize=9)
    bar.ax.spines[:].set_visible(False)


def _runs(
    ax: Axes, scales: dict[str, Scale], runs: Columns, happened: Array, changed: bool
) -> dict[str, Artist]:
    """Along one input, a run is drawn at 100% if the event happened, and otherwise at 0%."""
    x, *rest = scales
    across = along.placed(scales[x], runs[x])
    # Taken in another order, the second axis has another jitter than the first.
    order = np.random.default_rng(0).permutation(len(across))
    up = happened.astype(float)
    for name in rest:
        up[order] = along.placed(scales[name], runs[name][order])
    shown, entries = np.isfinite(across + up), {}
    when = " (before the change)" if changed else ""
    for wanted, label, colour in (False, "did not", style.GREY), (True, "happened", style.INK):
        some = shown & (happened == wanted)
        points = style.scatter(ax, across[some], up[some], 1.4, color=colour, s=11 if wanted else 6)
        entries[f"Runs where it {label}{when.replace(' ', chr(10), 1)}"] = points
    return dict(reversed(entries.items()))


def _region(ax: Axes, risk: Danger, scales: dict[str, Scale]) -> dict[str, Artist]:
    """The outline of the region's limits on these inputs. The legend has all of its limits."""
    from matplotlib.patches import Rectangle

    if not risk.box.keys() & scales.keys():
        return {}
    sides = [*(_spans(risk, name, scale) for name, scale in scales.items()), [(-0.04, 1.04)]]
    look: dict[str, Any] = {
        "fill": False,
        "edgecolor": style.BLUE,
        "linewidth": 2,
        "linestyle": "--",
    }
    outlines = [
        ax.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, clip_on=False, zorder=3, **look))
        for (x0, x1), (y0, y1) in product(*sides[:2])
    ]
    assert risk.emulator
    rest = {name: limit for name, limit in risk.box.items() if name not in scales}
    also = f", if also {in_words(rest, risk.emulator.runs.table)}" if rest else ""
    return {style.fold(f"The region{also}", 28, 3): x for x in outlines[:1]}


def _spans(risk: Danger, name: str, scale: Scale) -> list[tuple[float, float]]:
    """The stretches of an axis that the region covers."""
    if name not in risk.box:
        return [along.ends(scale)]
    if not scale.levels:
        low, high = np.clip([*risk.box[name]], *along.ends(scale))
        return [(low, high)]
    within = inside({name: risk.box[name]}, {name: scale.values})
    changes = np.flatnonzero(np.diff(np.r_[0, within, 0])) - 0.5
    return list(zip(changes[::2], changes[1::2], strict=True))
