"""The bases of a Gaussian process: warped inputs, a product kernel and a linear trend."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from pyjointr.common.columns import Array, Columns
from pyjointr.predictors.linear import Basis
from pyjointr.predictors.margins import blocks

_CELLS = 2**14
"""Working arrays of this size stay in the cache."""


def skewness(x: Array) -> float:
    """As SciPy's `skew`, whose checks cost many times the sum. `x` must vary."""
    u = (x - x.mean()) / np.ptp(x)
    return float((u * u) @ u / (u @ u) ** 1.5 * np.sqrt(len(u)))


@dataclass(frozen=True)
class Warp:
    """Maps the runs' range onto [0, 1]; a positive `bend` stretches its low end, as a log does."""

    low: float
    span: float
    bend: float = 0.0

    def __call__(self, x: Array) -> Array:
        u = (x - self.low) / self.span
        if abs(self.bend) < 1e-6:
            return u
        inside, rise = np.clip(u, 0, 1), np.expm1(self.bend)
        beyond = (u - inside) * rise / (1 + rise * inside)
        return (np.log1p(rise * inside) + beyond) / self.bend


@dataclass(frozen=True)
class Axis:
    """One input's part in the kernel."""

    name: str
    warp: Warp | None
    """None for a factor, whose levels are all at distance 1 from each other."""
    rate: float
    """The inverse of the range."""
    power: float | None
    """The exponent of the generalised exponential covariance; None for Matern 5/2."""

    def places(self, x: Array) -> Array:
        """Where the values lie, in units of the range. A factor's levels stay as they are."""
        return x if self.warp is None else self.warp(x) * self.rate

    def factor(self, places: Array, centres: Array, mix: float) -> Array:
        """1 - mix + mix * correlation, between two sets of `places`. This is the inner loop."""
        s = places[:, None] - centres
        s = (s != 0) * self.rate if self.warp is None else np.abs(s, out=s)
        if self.power is not None:
            return 1 - mix + mix * np.exp(-(s**self.power))
        s *= -(5**0.5)
        np.maximum(s, -80, out=s)  # exp is slow where it underflows
        factor = s * (mix / 3)
        factor -= mix
        factor *= s
        factor += mix
        factor *= np.exp(s, out=s)
        factor += 1 - mix
        return factor


@dataclass(frozen=True, eq=False)
class Kernel(Basis):
    """The product over `axes` of 1 - mix + mix * correlation at each centre, times `weights`.

    A `mix` near 1 is the usual product kernel. Near 0 the process is almost additive.
    """

    axes: tuple[Axis, ...]
    mix: float
    centres: Array
    """(axes, centres), in the inputs' own units."""
    weights: Array
    """(centres, size). They make the functions' coefficients independent under the prior."""

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def size(self) -> int:
        return int(self.weights.shape[1])

    def factor(self, j: int, x: Array, precision: DTypeLike = float) -> Array:
        """The j-th input's factor of the kernel: (points, centres)."""
        axis = self.axes[j]
        values, which = np.unique(x, return_inverse=True)  # under observed laws, values recur
        recur = 2 * len(values) < len(x)
        places = axis.places(values if recur else x).astype(precision)
        centres = axis.places(self.centres[j]).astype(precision)
        factor = np.empty((len(places), len(centres)), precision)
        step = max(_CELLS // len(centres), 1)
        for start in range(0, len(places), step):
            some = slice(start, start + step)
            factor[some] = axis.factor(places[some], centres, self.mix)
        return factor[which] if recur else factor

    def matrix(self, columns: Columns) -> Array:
        return self.times(columns, self.weights)

    def apply(self, columns: Columns, coefficients: Array) -> Array:
        return self.times(columns, self.weights @ coefficients)

    def times(self, columns: Columns, amounts: Array) -> Array:
        """The kernel between the points and the centres, times a vector or a matrix."""
        result = np.empty((len(columns[self.axes[0].name]), *amounts.shape[1:]))
        parts = [
            (axis, axis.places(columns[axis.name]), axis.places(centres))
            for axis, centres in zip(self.axes, self.centres, strict=True)
        ]
        for rows in blocks(len(result), len(amounts) // 8):
            kernel = np.ones((len(result[rows]), len(amounts)))
            step = max(_CELLS // len(amounts), 1)
            for start in range(0, len(kernel), step):
                some = slice(start, start + step)
                for axis, places, centres in parts:
                    kernel[some] *= axis.factor(places[rows][some], centres, self.mix)
            result[rows] = kernel @ amounts
        return result

    def on_grid(self, nodes: Columns, amounts: Array) -> Array:
        """`times` at every combination of the nodes, whose last varies fastest.

        The kernel is a product, so it is taken on two halves of the inputs and joined by a
        matrix product.
        """
        halves = [np.ones((1, len(amounts)))] * 2
        for i, (name, x) in enumerate(nodes.items()):
            factor, last = self.factor(self.variables.index(name), x), i >= len(nodes) // 2
            halves[last] = (halves[last][:, None] * factor).reshape(-1, len(amounts))
        return np.vstack([halves[1] @ (row[:, None] * amounts) for row in halves[0]])

    def mixer(
        self, a: Columns, b: Columns, coefficients: Array
    ) -> Callable[[frozenset[str]], Array]:
        amounts, ratios = self.weights @ coefficients, {}
        at_a = at_b = np.ones((1, 1))
        for j, name in enumerate(self.variables):
            from_a, from_b = self.factor(j, a[name]), self.factor(j, b[name])
            at_a, at_b, ratios[name] = at_a * from_a, at_b * from_b, from_b / from_a

        def mixed(swapped: frozenset[str]) -> Array:
            few = 2 * len(swapped) <= len(ratios)
            kernel = at_a if few else at_b
            for name, ratio in ratios.items():
                if (name in swapped) == few:
                    kernel = kernel * ratio if few else kernel / ratio
            return kernel @ amounts

        return mixed


@dataclass(frozen=True, eq=False)
class Trend(Basis):
    """A warped input less its centre, or the centred indicators of a factor's `levels`."""

    name: str
    warp: Warp | None
    centre: Array
    levels: Sequence[float] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def size(self) -> int:
        return len(self.centre)

    def matrix(self, columns: Columns) -> Array:
        x = columns[self.name][:, None]
        return (self.warp(x) if self.warp else (x == np.array(self.levels)) / 2) - self.centre
