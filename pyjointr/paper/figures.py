"""The figures that go with the paper's Ishigami tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyjointr import plots
from pyjointr.api.model import JointModel
from pyjointr.report.figures import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JOINT = ("Joint GLM", "Joint GAM", "Joint GP")


def predictions(models: Mapping[str, JointModel]) -> Figure:
    """Observed against predicted. Each run is predicted without itself."""
    figure = style.new_figure(11, 3.9)
    for ax, name in zip(figure.subplots(1, 3), _JOINT, strict=True):
        plots.observed_predicted(models[name], ax=ax)
        ax.set_title(name)
    return figure


def residuals(models: Mapping[str, JointModel]) -> Figure:
    """Deviance residuals, each divided by the standard deviation that its model gives it."""
    figure = style.new_figure(9, 3.7)
    for ax, name in zip(figure.subplots(1, 2), ("Simple GAM", "Joint GAM"), strict=True):
        plots.residuals(models[name], kind="deviance", ax=ax)
        ax.set_title(name)
    return figure


def components(models: Mapping[str, JointModel]) -> Figure:
    """The exact and the fitted mean surfaces, and below them the variance along X2 = 0."""
    axis = np.linspace(-np.pi, np.pi, 81)
    x1, x2 = np.meshgrid(axis, axis)
    grid = pd.DataFrame({"X1": x1.ravel(), "X2": x2.ravel()})
    exact = pd.DataFrame(
        {
            "mean": (1 + np.pi**4 / 50) * np.sin(grid["X1"]) + 7 * np.sin(grid["X2"]) ** 2,
            "variance": np.pi**8 * (1 / 900 - 1 / 2500) * np.sin(grid["X1"]) ** 2,
        }
    )
    fitted = {"Exact": exact} | {name: models[name].predict(grid) for name in _JOINT}
    figure, middle = style.new_figure(12, 5.8), len(axis) // 2
    above, below = figure.subplots(2, 4, sharex=True, sharey="row")
    for top, bottom, (name, values) in zip(above, below, fitted.items(), strict=True):
        mean = values["mean"].to_numpy().reshape(x1.shape)
        shown = top.contourf(x1, x2, mean, levels=np.arange(-4, 11.1), extend="both")
        top.set_title(name)
        style.panel(bottom).set_xlabel("X1")
        for source, line in (exact, {"color": style.INK, "ls": "--"}), (values, {"lw": 2}):
            bottom.plot(axis, source["variance"].to_numpy().reshape(x1.shape)[middle], **line)
    above[0].set_ylabel("X2")
    below[0].set_ylabel("Variance at X2 = 0 (dashed: exact)")
    figure.colorbar(shown, ax=list(above), label="Mean")
    return figure


FIGURES: dict[str, Callable[[Mapping[str, JointModel]], Figure]] = {
    "ishigami-predictions.png": predictions,
    "ishigami-residuals.png": residuals,
    "ishigami-components.png": components,
}
