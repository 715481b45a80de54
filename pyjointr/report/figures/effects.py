"""How the mean and the noise change with the inputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from pyjointr.common.arguments import check_choice, check_level
from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs, InputsLike
from pyjointr.quantities.conditional_law import is_yes_no
from pyjointr.report.figures import style
from pyjointr.report.figures.averages import Average, average
from pyjointr.report.variance_budget import is_zero_one
from pyjointr.report.words import titled

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_NAMES = {"mean": "Mean", "noise": "Noise sd", "variance": "Variance", "dispersion": "Dispersion"}


class Scale(NamedTuple):
    """One input as an axis."""

    values: Array
    """The points at which the model is drawn."""
    runs: Array
    levels: Sequence[str]
    """The names of `values`, if the input is a factor."""
    log: bool

    def position(self, x: Array) -> Array:
        return np.searchsorted(self.values, x).astype(float) if self.levels else x

    def mark(self, axis: Axis) -> None:
        if self.levels:
            style.level_ticks(axis, self.levels)
        elif self.log:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]


def scale_of(model: Fit, name: str, points: int) -> Scale:
    table = model.runs.table
    check_choice("input", name, model.runs.inputs)
    x = table.columns[name]
    if name in table.factors:
        levels = table.factors[name].levels
        return Scale(np.arange(len(levels), dtype=float), x, levels, False)
    if name in model.specification.factor_variables or np.ptp(x) == 0:
        return Scale(np.unique(x), x, [f"{value:g}" for value in np.unique(x)], False)
    log = style.is_skewed(x)
    return Scale((np.geomspace if log else np.linspace)(x.min(), x.max(), points), x, (), log)


def effect(
    model: Fit,
    name: str,
    component: str = "mean",
    *,
    inputs: InputsLike | Inputs | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Figure:
    """One input's effect, averaged over the other inputs, with a pointwise band at `level`."""
    check_level(level)
    scale = scale_of(model, name, 81)
    result = average(model, {name: scale.values}, component, inputs)
    low, high = _band(model, result, component, level)
    ax = style.panel(ax)
    colour, x = style.BLUE if component == "mean" else style.RED, scale.position(scale.values)
    _runs(ax, model, scale, result.value if component == "mean" else None)
    draw_curve(ax, scale, result.value, low, high, colour)
    if component == "mean" and is_yes_no(model):
        style.as_percent(ax.yaxis)
    if component != "mean":
        ax.update_datalim([(x[0], 0)])
        ax.collections[-1].sticky_edges.y.append(0)  # type: ignore[union-attr]
    ax.autoscale_view()
    scale.mark(ax.xaxis)
    style.label(ax, titled(name, model.units), _title(model, component))
    return style.figure_of(ax)


def draw_curve(
    ax: Axes, scale: Scale, values: Array, low: Array, high: Array, colour: str
) -> tuple[Artist, Artist]:
    """A band and its curve; for levels, whiskers and their points."""
    x = scale.position(scale.values)
    if not scale.levels:
        band = ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
        return band, ax.plot(x, values, color=colour, linewidth=2)[0]
    whiskers = ax.vlines(x, low, high, color=colour, linewidth=2)
    points = ax.plot(x, values, "o", color=colour, markeredgecolor="white", markersize=8)
    ax.set_xlim(-0.6, len(x) - 0.4)
    return whiskers, points[0]


def effects(
    model: Fit,
    names: Sequence[str] | None = None,
    *,
    inputs: InputsLike | Inputs | None = None,
    level: float = 0.95,
) -> Figure:
    """A panel for each input's effect on the mean, above one for its effect on the noise."""
    names = model.inputs if names is None else [names] if isinstance(names, str) else list(names)
    if not names:
        raise DataError("There is no input to draw. Name one, or fit a model that has one.")
    bands = -(-len(names) // 4)
    width = -(-len(names) // bands)
    components = ("mean",) if is_zero_one(model) else ("mean", "noise")
    rows = len(components)
    figure = style.new_figure(3.3 * width + 0.7, 2.7 * rows * bands)
    for row, component in enumerate(components):
        panels: list[Axes] = []
        for i, name in enumerate(names):
            place = (rows * (i // width) + row) * width + i % width + 1
            ax = figure.add_subplot(
                rows * bands, width, place, sharey=panels[0] if panels else None
            )
            effect(model, name, component, inputs=inputs, level=level, ax=ax)
            ax.set_xlabel(style.fold(titled(name, model.units), 32))
            if i % width:
                ax.set_ylabel("")
                ax.tick_params(labelleft=False)
            panels.append(ax)
    return figure


def surface(
    model: Fit,
    x: str,
    y: str,
    component: str = "mean",
    *,
    inputs: InputsLike | Inputs | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A colour map of the joint effect of two inputs. The other arguments are those of `effect`."""
    if x == y:
        raise DataError(f"A surface needs two different inputs, but both are '{x}'.")
    across, up = scale_of(model, x, 45), scale_of(model, y, 45)
    xs, ys = np.meshgrid(across.values, up.values)
    z = average(model, {x: xs.ravel(), y: ys.ravel()}, component, inputs, errors=False).value
    z = np.ma.masked_invalid(z.reshape(xs.shape))
    ax = style.panel(ax, (4.8, 3.7), grid="")
    at = across.position(across.values), up.position(up.values)
    colours = "viridis" if component == "mean" else "magma"
    if across.levels or up.levels or not z.max() - z.min() > 1e-9 * abs(z).max():
        shown = ax.pcolormesh(*at, z, cmap=colours, shading="nearest", rasterized=True)
    else:
        shown = ax.contourf(*at, z, levels=14, cmap=colours)  # type: ignore[assignment]
        some = model.runs.sites.first[:: -(-len(model.runs.sites) // 400)]
        ax.plot(across.runs[some], up.runs[some], ".", color="white", markersize=1.5, alpha=0.6)
    across.mark(ax.xaxis)
    up.mark(ax.yaxis)
    bar = ax.figure.colorbar(shown, ax=ax)
    bar.set_label(style.fold(_title(model, component), 34), **style.PLAIN)
    if component == "mean" and is_yes_no(model):
        style.as_percent(bar.ax.yaxis)
    bar.ax.tick_params(labelsize=9)
    bar.ax.spines[:].set_visible(False)
    style.label(ax, titled(x, model.units), titled(y, model.units))
    return style.figure_of(ax)


def _title(model: Fit, component: str) -> str:
    if component == "mean" and is_yes_no(model):
        return f"Chance of {model.response}"
    return f"{_NAMES[component]} of {model.response}"


def _band(model: Fit, result: Average, component: str, level: float) -> Array:
    """The ends of a band that is symmetric on the link's scale, and so stays within range."""
    reach = special.ndtri((1 + level) / 2) * np.array([[-1], [1]]) * result.sd
    family = model.mean.family
    with np.errstate(all="ignore"):
        if component != "mean" or family.variance_power:
            return result.value * np.exp(np.clip(reach / result.value, -5, 5))
        if family.variance_power is None:
            return special.expit(special.logit(result.value) + reach / family.v(result.value))
    return result.value + reach


def _runs(ax: Axes, model: Fit, scale: Scale, curve: Array | None) -> None:
    """Partial residuals where they add to the curve; otherwise a rug of the runs."""
    x = scale.position(scale.runs)
    if curve is not None and model.mean.link == "identity":
        partial = np.interp(scale.runs, scale.values, curve) + model.runs.y
        x = style.jitter(x) if scale.levels else x
        style.scatter(ax, x, partial - model.last.mean.fitted, 0.7, color=style.GREY)
    elif not scale.levels:
        style.rug(ax, x)
