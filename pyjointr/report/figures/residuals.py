"""Residual plots for either component."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pyjointr.checks.residuals import KINDS, reference_residuals, regressed
from pyjointr.common.arguments import check_choice
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit
from pyjointr.report.figures import style
from pyjointr.report.figures.effects import scale_of
from pyjointr.report.figures.smoother import REACH, smooth
from pyjointr.report.words import titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def residuals(
    model: Fit,
    component: str = "mean",
    *,
    against: str | None = None,
    kind: str = "standardised",
    ax: Axes | None = None,
) -> Figure:
    """Residuals against the fitted values or an input, with a smoother and its band."""
    check_choice("kind of residual", kind, KINDS)
    frame = regressed(model, component).to_frame()
    scale = None if against is None else scale_of(model, against, 2)
    x = frame["fitted"].to_numpy() if scale is None else scale.position(scale.runs)[frame.index]
    y = frame[kind].to_numpy()
    centre = np.broadcast_to(_centre(model, component, kind), y.shape)
    x, y, centre = (values[np.isfinite(y)] for values in (x, y, centre))
    ax, log = style.panel(ax), scale.log if scale else len(x) > 0 and style.is_skewed(x)
    dashed: dict[str, Any] = {"color": style.INK, "linewidth": 0.9, "linestyle": "--"}
    if len(x) and np.ptp(centre) > 0 and np.ptp(x) > 0:
        ax.plot(*_trend(x, centre, log)[:2], **dashed)
    else:
        ax.axhline(centre.mean() if len(x) else 0, **dashed)
    if scale and scale.levels:
        style.scatter(ax, style.jitter(x), y)
        levels = np.unique(x)
        means = np.array([y[x == level].mean() for level in levels])
        reach = REACH * np.array([y[x == at].std() / np.sqrt(np.sum(x == at)) for at in levels])
        ax.bar(levels, 2 * reach, 0.6, means - reach, color=style.RED, alpha=0.2)
        ax.use_sticky_edges = False
        ax.hlines(means, levels - 0.3, levels + 0.3, color=style.RED, linewidth=2)
        scale.mark(ax.xaxis)
    else:
        _smoothed_scatter(ax, x, y, log)
    name = kind.replace("_", " ").capitalize().replace("pearson", "Pearson")
    across = titled(against, model.units) if against else f"Fitted {component}"
    style.label(ax, across, f"{name} residual", _title(component))
    return style.figure_of(ax)


def qq(model: Fit, component: str = "mean", *, ax: Axes | None = None) -> Figure:
    """Sorted standardised residuals against those of the model's own law, with a 95% envelope."""
    found = regressed(model, component).to_frame()["standardised"].to_numpy()
    usable = np.isfinite(found)
    ax = style.panel(ax)
    if usable.any():
        count = int(np.clip(2e6 / len(found), 20, 200))
        drawn = np.sort(reference_residuals(model, component, count)[:, usable], axis=1)
        found = np.sort(found[usable])
        # Evenly many from the middle, and all of both tails.
        ranks = np.r_[:200, -200:0, : len(found) : -(-len(found) // 1000)]
        ranks = np.unique(ranks % len(found))
        low, middle, high = np.quantile(drawn[:, ranks], [0.025, 0.5, 0.975], axis=0)
        ax.fill_between(middle, low, high, color=style.GREY, alpha=0.3, linewidth=0)
        ax.plot(middle[[0, -1]], middle[[0, -1]], "--", color=style.INK, linewidth=0.9)
        style.scatter(ax, middle, found[ranks], 1.4)
    style.label(ax, "Quantile under the model", "Standardised residual", _title(component))
    return style.figure_of(ax)


def adjusted_response(model: Fit, component: str = "mean", *, ax: Axes | None = None) -> Figure:
    """The adjusted response against the linear predictor. A bend suggests another link."""
    frame = regressed(model, component).to_frame()
    x, y = frame["linear_predictor"].to_numpy(), frame["adjusted_response"].to_numpy()
    ax = style.panel(ax)
    ax.plot([x.min(), x.max()], [x.min(), x.max()], "--", color=style.INK, linewidth=0.9)
    _smoothed_scatter(ax, x, y, log=False)
    style.label(ax, "Linear predictor", "Adjusted response", _title(component))
    return style.figure_of(ax)


def diagnostics(model: Fit, component: str = "mean", *, against: str | None = None) -> Figure:
    """Four panels: residuals against fitted values and an input, Q-Q, and the adjusted response."""
    check_choice("component", component, ("mean", "dispersion"))
    known = (*getattr(model, component).layout.variables, *model.runs.inputs)
    against = next(iter(known), None) if against is None else against
    figure = style.new_figure(2 * style.PANEL[0], 2 * style.PANEL[1])
    axes = [figure.add_subplot(2, 2, place) for place in range(1, 4 + (against is not None))]
    residuals(model, component, ax=axes[0])
    qq(model, component, ax=axes[1])
    adjusted_response(model, component, ax=axes[2])
    if against is not None:
        residuals(model, component, against=against, ax=axes[3])
    for ax in axes:
        ax.set_title("")
    figure.suptitle(_title(component), fontweight="bold")
    return figure


def _centre(model: Fit, component: str, kind: str) -> Array | float:
    """The expected residual under a right model. For a skewed law's deviance it is not zero."""
    gaussian = component == "mean" and model.mean.family.variance_power == 0
    if gaussian or kind not in ("deviance", "standardised"):
        return 0.0
    drawn = reference_residuals(model, component, max(-(-50_000 // model.n), 10))
    if component == "mean":
        return np.nan_to_num(drawn).mean(axis=0)
    return float(np.nanmean(drawn) * (np.sqrt(model.dispersion.scale) if kind == "deviance" else 1))


def _title(component: str) -> str:
    return f"{component.capitalize()} component"


def _smoothed_scatter(ax: Axes, x: Array, y: Array, log: bool) -> None:
    """The points, and their smoother with its band."""
    style.scatter(ax, x, y)
    if log:
        ax.set_xscale("log")
    if len(x) and np.ptp(x) > 1e-9 * np.max(np.abs(x)):
        grid, trend, sd = _trend(x, y, log)
        low, high = trend - REACH * sd, trend + REACH * sd
        ax.fill_between(grid, low, high, color=style.RED, alpha=0.2, linewidth=0)
        ax.plot(grid, trend, color=style.RED, linewidth=2)


def _trend(x: Array, y: Array, log: bool) -> tuple[Array, Array, Array]:
    grid, trend, sd = smooth(np.log(x) if log else x, y)
    return np.exp(grid) if log else grid, trend, sd
