"""Thin plate splines (Duchon 1977; Wood 2003, "Thin plate regression splines", section 2).

A spline of order m in d dimensions is a sum of radial functions about its centres, plus a
polynomial of degree below m. The radial function is r^(2m - d), times log r when d is even.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from pyjointr.common.columns import Array
from pyjointr.formula.tree import Expr
from pyjointr.predictors.margins import Combinable, blocks
from pyjointr.predictors.piecewise import Piecewise, with_tails


@dataclass(frozen=True, eq=False)
class ThinPlate(Combinable):
    """`radial` (centres, size) weights the radial functions, and `polynomial` the monomials.

    `centres` (centres, d) are relative to `shift`, and the rows of `powers` are the exponents.
    """

    order: int
    shift: Array
    centres: Array
    radial: Array
    powers: Array
    polynomial: Array

    @property
    def size(self) -> int:
        return int(self.radial.shape[1])

    def combine(self, weights: Array) -> ThinPlate:
        return replace(self, radial=self.radial @ weights, polynomial=self.polynomial @ weights)

    def at(self, points: Array) -> Array:
        result = np.empty((len(points), self.size))
        dimension = len(self.inputs)
        half_power = self.order - (dimension + 1) // 2
        with np.errstate(invalid="ignore", over="ignore"):
            for rows in blocks(len(points), len(self.centres)):
                x = points[rows] - self.shift
                square = cdist(x, self.centres, "sqeuclidean")
                kernel = np.sqrt(square) if dimension % 2 else np.log(np.maximum(square, 1e-300))
                for _ in range(half_power):
                    kernel *= square
                monomials = np.prod(x[:, None, :] ** self.powers, axis=2)
                result[rows] = kernel @ self.radial + monomials @ self.polynomial
        return result


def thin_plate(
    inputs: tuple[Expr, ...], order: int, shift: Array, centres: Array, radial: Array
) -> Combinable:
    """The splines with these radial weights (centres, k), followed by the monomials."""
    if len(inputs) == 1:
        return _on_a_line(inputs[0], order, float(shift[0]), centres[:, 0], radial)
    choices = itertools.combinations_with_replacement(range(len(inputs) + 1), order - 1)
    powers = np.array([[choice.count(j) for j in range(len(inputs))] for choice in choices])
    count, k = len(powers), radial.shape[1]
    radial = np.pad(radial, ((0, 0), (0, count)))
    return ThinPlate(inputs, order, shift, centres, radial, powers, np.eye(count, k + count, k))


def _on_a_line(expr: Expr, order: int, shift: float, centres: Array, radial: Array) -> Piecewise:
    """In one dimension the spline is a piecewise polynomial of degree 2m - 1.

    Its highest derivative is a step function with a jump at each centre. The lower derivatives
    follow by integrating, which never divides by the gap between two centres.
    """
    rank = np.argsort(centres)
    centres, radial = centres[rank], radial[rank]
    degree, k = 2 * order - 1, radial.shape[1]
    gaps = np.diff(centres)[:, None]
    inner = np.zeros((degree + 1, len(gaps), k + order))
    taylor = inner[:, :, :k]
    taylor[degree] = 2 * np.cumsum(radial, axis=0)[:-1] - radial.sum(axis=0)
    for j in reversed(range(degree)):
        first = (-1) ** j * math.comb(degree, j) * (centres - centres[0]) ** (degree - j) @ radial
        higher = range(j + 1, degree + 1)
        steps = sum(math.comb(i, j) * gaps ** (i - j) * taylor[i] for i in higher)
        taylor[j] = first + np.cumsum(steps, axis=0) - steps
    for power in range(order):
        for j in range(power + 1):
            inner[j, :, k + power] = math.comb(power, j) * centres[:-1] ** (power - j)
    knots = centres + shift
    return with_tails(expr, knots, inner, order - 1)
