"""Piecewise polynomials: the form that every spline of one input is brought into."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from pyjointr.common.columns import Array
from pyjointr.formula.tree import Expr
from pyjointr.predictors.margins import Combinable, blocks

_CELLS_PER_KNOT = 32


@dataclass(frozen=True, eq=False)
class Piecewise(Combinable):
    """`coefficients[j, i]` multiplies (x - knots[i - 1])^j on piece i.

    Its shape is (degree + 1, knots + 1, size). Piece 0 lies left of the first knot and is expanded
    about it; the last piece lies right of the last knot. A `periodic` x is wrapped into the knots.
    """

    knots: Array
    coefficients: Array
    periodic: bool = False

    @property
    def size(self) -> int:
        return int(self.coefficients.shape[2])

    def combine(self, weights: Array) -> Piecewise:
        return replace(self, coefficients=self.coefficients @ weights)

    def at(self, points: Array) -> Array:
        x = points[:, 0]
        low, high = self.knots[0], self.knots[-1]
        origins = np.concatenate([[low], self.knots])
        finder = _Finder(self.knots, len(x))
        result = np.empty((len(x), self.size))
        with np.errstate(invalid="ignore", over="ignore"):
            if self.periodic:
                x = np.where((x < low) | (x > high), low + (x - low) % (high - low), x)
            for rows in blocks(len(x), self.size):
                piece = finder(x[rows])
                distance = (x[rows] - origins.take(piece))[:, None]
                total = self.coefficients[-1].take(piece, axis=0)
                for coefficient in self.coefficients[-2::-1]:
                    total *= distance
                    total += coefficient.take(piece, axis=0)
                result[rows] = total
        return result


class _Finder:
    """`searchsorted(knots, x, "right")`, several times faster for many unsorted points.

    Bisection is most of the cost of SciPy's `PPoly`. Here a fine grid of equal cells gives the
    answer at once, except in the few cells that hold a knot.
    """

    def __init__(self, knots: Array, points: int) -> None:
        self.knots = knots
        self.cells = max(_CELLS_PER_KNOT * len(knots), 1024)
        self.table: Array | None = None
        if points > self.cells // 4:
            counts = np.bincount(self._cell(knots), minlength=self.cells + 3)
            self.table = np.where(counts > 0, -1, np.cumsum(counts))

    def _cell(self, x: Array) -> Array:
        position = (x - self.knots[0]) * (self.cells / (self.knots[-1] - self.knots[0]))
        position += 1
        return np.asarray(np.clip(position, 0, self.cells + 2, out=position).astype(np.intp))

    def __call__(self, x: Array) -> Array:
        if self.table is None:
            return np.searchsorted(self.knots, x, side="right")
        piece = self.table.take(self._cell(x), mode="clip")
        unsure = np.flatnonzero(piece < 0)
        piece[unsure] = np.searchsorted(self.knots, x[unsure], side="right")
        return piece


def with_tails(expr: Expr, knots: Array, inner: Array, degree: int) -> Piecewise:
    """Continue the pieces between the knots by Taylor polynomials of this degree at both ends."""
    order, width = len(inner), knots[-1] - knots[-2]
    left, right = np.zeros_like(inner[:, :1]), np.zeros_like(inner[:, :1])
    for j in range(min(degree + 1, order)):
        left[j] = inner[j, 0]
        right[j] = sum(math.comb(i, j) * width ** (i - j) * inner[i, -1] for i in range(j, order))
    return Piecewise((expr,), knots, np.concatenate([left, inner, right], axis=1))


def cubic_splines(expr: Expr, knots: Array, *, periodic: bool) -> Piecewise:
    """The natural or periodic cubic splines that are 1 at one knot and 0 at the others."""
    values = np.eye(len(knots))
    if periodic:
        values = np.vstack([values[:-1, :-1], values[:1, :-1]])
    spline = CubicSpline(knots, values, bc_type="periodic" if periodic else "natural")
    return replace(with_tails(expr, knots, spline.c[::-1], 1), periodic=periodic)


def b_splines(expr: Expr, knots: Array, degree: int, *, tails: int) -> Piecewise:
    """The B-splines of a full knot sequence, continued outside by polynomials of degree `tails`."""
    spline = BSpline(knots, np.eye(len(knots) - degree - 1), degree)
    edges = np.unique(knots[degree : len(knots) - degree])
    inner = np.array([spline(edges[:-1], nu=j) / math.factorial(j) for j in range(degree + 1)])
    return with_tails(expr, edges, inner, tails)


def clamped(edges: Array, degree: int) -> Array:
    """The full knot sequence for splines on these edges: each end is repeated."""
    return np.pad(np.sort(edges), degree, mode="edge")
