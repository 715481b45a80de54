"""An effect's curve as the coordinates of a small picture, 100 wide and 30 high."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.report.main_effects import Curve


class Sparkline(NamedTuple):
    line: str
    band: str
    """Two standard errors each way. Both are SVG paths."""


def sparklines(curves: Sequence[Curve | None]) -> list[Sparkline | None]:
    """All on one scale of the output, so that their heights can be compared."""
    means = np.concatenate([[], *(curve.mean for curve in curves if curve)])
    return [_drawn(curve, means.min(), np.ptp(means)) if curve else None for curve in curves]


def _drawn(curve: Curve, low: float, extent: float) -> Sparkline:
    y = 26 - 22 * (curve.mean + [[0], [-2], [2]] * curve.sd - low) / extent
    if curve.x is not None:
        x = 100 * (curve.x - curve.x[0]) / np.ptp(curve.x)
        return Sparkline(_path(x, y[0]), _path(np.r_[x, x[::-1]], np.r_[y[1], y[2][::-1]]))
    order = np.argsort(curve.mean)  # levels are steps, from the lowest to the highest
    ends = (np.arange(len(order))[:, None] + [0.1, 0.9]) * 100 / len(order)
    steps = list(zip(ends, y[:, order].T, strict=True))
    return Sparkline(
        " ".join(_path(x, at[[0, 0]]) for x, at in steps),
        " ".join(_path(x[[0, 1, 1, 0]], at[[1, 1, 2, 2]]) for x, at in steps),
    )


def _path(x: Array, y: Array) -> str:
    return "M" + " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
