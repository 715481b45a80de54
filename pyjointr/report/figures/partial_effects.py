"""A panel for each term of one component, on its link's scale, as mgcv's users know them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import spatial, special

from pyjointr.checks.population import RandomEffect, with_population
from pyjointr.checks.residuals import regressed
from pyjointr.checks.terms import effect, is_categorical, own_terms
from pyjointr.common.arguments import check_choice, check_level
from pyjointr.common.columns import Array, Table
from pyjointr.errors import DataError
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.formula import quote_name
from pyjointr.predictors.linear import Term
from pyjointr.report.figures import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TOO_FAR = 0.1
"""A surface is blank this far from every run, where each input spans 0 to 1."""
_MOST_NAMED = 7


@dataclass(frozen=True, eq=False)
class Panel:
    """One term, with the observations that it bears on."""

    component: FittedComponent
    term: Term
    span: slice
    runs: Table
    partial: Array | None
    """At each of the `runs`, the term plus the working residual."""
    numbers: list[str]
    """The numeric inputs to draw it against."""
    factors: list[str]
    held: dict[str, float]
    """The values of its other inputs."""
    z: float
    """A band reaches so many standard errors."""

    def at(self, columns: dict[str, Array]) -> tuple[Array, Array, Array]:
        """The term, and the ends of its band."""
        n = len(next(iter(columns.values())))
        held = {name: np.full(n, value) for name, value in self.held.items()}
        value, error = effect(self.component, self.term.basis.matrix(held | columns), self.span)
        return value, value - self.z * error, value + self.z * error

    def grid(self, name: str, points: int) -> Array:
        x = self.runs.columns[name]
        return (np.geomspace if style.is_skewed(x) else np.linspace)(x.min(), x.max(), points)

    def cells(self) -> tuple[Array, Array, list[str]]:
        """The combinations of its factors' levels, each run's among them, and their names."""
        if not self.factors:
            return np.empty((1, 0)), np.zeros(len(self.runs), dtype=int), [""]
        cells, which = np.unique(self.runs.matrix(self.factors), axis=0, return_inverse=True)
        names = [":".join(map(self.level, self.factors, cell)) for cell in cells]
        return cells, which.ravel(), names

    def level(self, name: str, value: float) -> str:
        factor = self.runs.factors.get(name)
        return factor.levels[int(value)] if factor else f"{value:.4g}"

    @property
    def title(self) -> str:
        label, labels = self.term.label, self.component.smooth_labels
        if label not in labels or self.component.smooth_tests is None:
            return label
        # Smooths come last, and two of them may have one label.
        terms = [span for _, span in self.component.layout.spans()][-len(labels) :]
        return f"{label}, edf {self.component.smooth_tests[terms.index(self.span), 0]:.2f}"


def partial_effects(
    model: Fit, role: str, labels: Sequence[str] | None, residuals: bool, level: float
) -> Figure:
    check_level(level)
    fit = regressed(model, role)
    component = with_population(getattr(model, role), getattr(model.specification, role))
    terms = own_terms(component)
    if labels is not None:
        labels = [labels] if isinstance(labels, str) else list(labels)
        for label in labels:
            check_choice("term", label, [term.label for term, _ in terms])
        terms = [pair for label in labels for pair in terms if pair[0].label == label]
    if not terms:
        raise DataError(f"There is no term of `{component.formula}` to draw.")
    frame, runs = fit.to_frame(), model.runs.table.take(fit.rows)
    working = (frame.adjusted_response - frame.linear_predictor).to_numpy() if residuals else None
    down = -(-len(terms) // 3)
    across = -(-len(terms) // down)
    figure, shared = style.new_figure(3.7 * across + 0.3, 3.1 * down), None
    for i, (term, span) in enumerate(terms, 1):
        panel = _panel(component, term, span, runs, working, special.ndtri((1 + level) / 2))
        if isinstance(term.basis, RandomEffect) and term.basis.is_plain:
            _quantiles(style.panel(figure.add_subplot(down, across, i)), panel)
        elif len(panel.numbers) == 2:
            _surface(style.panel(figure.add_subplot(down, across, i), grid=""), panel)
        else:
            ax = style.panel(figure.add_subplot(down, across, i, sharey=shared))
            (_curves if panel.numbers else _levels)(ax, panel)
            shared = shared or ax
    return figure


def _panel(
    component: FittedComponent,
    term: Term,
    span: slice,
    runs: Table,
    working: Array | None,
    z: float,
) -> Panel:
    basis, held = term.basis, {}
    x = basis.matrix(runs.columns)
    partial = None if working is None else x @ component.beta[span] + working
    factors = [name for name in basis.variables if is_categorical(basis, name, runs)]
    numbers = [name for name in basis.variables if name not in factors]
    if term.label in component.smooth_labels:
        rows = np.flatnonzero(x.any(axis=1))  # `by` a factor, it is zero at the other levels
        runs, partial = runs.take(rows), None if partial is None else partial[rows]
        if len(numbers) > 1 and term.label.endswith(f":{quote_name(numbers[-1])}"):
            held[numbers.pop()] = 1.0
    held |= {name: float(np.median(runs.columns[name])) for name in numbers[2:]}
    if len(numbers) > 1:
        held |= {name: runs.columns[name].max() for name in factors}
    # Residuals scatter about the term at their own inputs, and not at the held ones.
    partial = None if held else partial
    return Panel(component, term, span, runs, partial, numbers[:2], factors, held, z)


def _curves(ax: Axes, panel: Panel) -> None:
    """A curve with its band; or, for each level of a factor, a curve."""
    (name,), (cells, which, names) = panel.numbers, panel.cells()
    x, runs, lines = panel.grid(name, 100), panel.runs.columns[name], {}
    for i, cell in enumerate(cells):
        levels = {factor: 0 * x + code for factor, code in zip(panel.factors, cell, strict=True)}
        (value, low, high), colour = panel.at({name: x, **levels}), style.series(i)["color"]
        if panel.partial is not None:
            own, shade = which == i, colour if len(cells) > 1 else style.GREY
            style.scatter(ax, runs[own], panel.partial[own], 0.7, color=shade)
        if len(cells) <= 3:
            ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
        (lines[style.fold(names[i], 16, 1)],) = ax.plot(x, value, color=colour, linewidth=1.8)
    if 1 < len(cells) <= _MOST_NAMED:
        style.legend(ax, lines)
    style.rug(ax, runs)
    ax.set_xscale("log" if style.is_skewed(runs) else "linear")
    _label(ax, panel, name, "Partial effect")


def _levels(ax: Axes, panel: Panel) -> None:
    cells, which, names = panel.cells()
    value, low, high = panel.at(dict(zip(panel.factors, cells.T, strict=True)))
    if panel.partial is not None:
        style.scatter(ax, style.jitter(which), panel.partial, 0.7, color=style.GREY)
    ax.vlines(range(len(cells)), low, high, color=style.BLUE, linewidth=2)
    ax.plot(value, "o", color=style.BLUE, markeredgecolor="white", markersize=7)
    ax.set_xlim(-0.6, len(cells) - 0.4)
    style.level_ticks(ax.xaxis, names)
    _label(ax, panel, ":".join(panel.factors), "Partial effect")


def _quantiles(ax: Axes, panel: Panel) -> None:
    """The groups' effects against the normal law, with a line through their quartiles."""
    effects = np.sort(panel.component.beta[panel.span])
    normal = special.ndtri((np.arange(len(effects)) + 0.5) / len(effects))
    low, high = np.quantile(effects, [0.25, 0.75])
    line = (low + high) / 2 + normal * (high - low) / (2 * special.ndtri(0.75))
    ax.plot(normal, line, color=style.INK, linewidth=0.9, linestyle="--")
    style.scatter(ax, normal, effects, 1.4)
    style.label(ax, "Normal quantiles", "Effects", panel.title)


def _surface(ax: Axes, panel: Panel) -> None:
    xs, ys = np.meshgrid(*(panel.grid(name, 50) for name in panel.numbers))
    grid, runs = np.column_stack([xs.ravel(), ys.ravel()]), panel.runs.matrix(panel.numbers)
    value = panel.at(dict(zip(panel.numbers, grid.T, strict=True)))[0]
    logs = [style.is_skewed(x) for x in runs.T]
    drawn, seen = (np.where(logs, np.log(np.where(logs, x, 1)), x) for x in (grid, runs))
    unit = np.maximum(np.ptp(seen, axis=0), 1e-300)
    far = spatial.KDTree(seen / unit).query(drawn / unit)[0] > _TOO_FAR
    z = np.ma.masked_where(far | ~np.isfinite(value), value).reshape(xs.shape)
    reach = max(np.abs(z).max(), 1e-12)
    shown = ax.contourf(xs, ys, z, levels=12, cmap="RdBu_r", vmin=-reach, vmax=reach)
    ax.contour(shown, colors=style.INK, linewidths=0.4)
    ax.plot(*runs[:: -(-len(runs) // 400)].T, ".", color=style.INK, markersize=1.5, alpha=0.5)
    ax.set(xscale="log" if logs[0] else "linear", yscale="log" if logs[1] else "linear")
    bar = ax.figure.colorbar(shown, ax=ax)
    bar.ax.tick_params(labelsize=9)
    bar.ax.spines[:].set_visible(False)
    _label(ax, panel, *panel.numbers)


def _label(ax: Axes, panel: Panel, x: str, y: str) -> None:
    held = ", ".join(f"{name} = {panel.level(name, value)}" for name, value in panel.held.items())
    style.label(ax, f"{x}, at {held}" if held else x, y, panel.title)
