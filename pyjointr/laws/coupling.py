"""Points from a block of dependent inputs, of which any inputs can be drawn again."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array, Columns

_RIDGE = 1e-10
"""Keeps the correlations of held inputs invertible when some are perfectly correlated."""


class Coupling(NamedTuple):
    base: Columns
    """n points of the block's law."""
    redraw: Callable[[Array, Array], tuple[Columns, Array | None]]
    """Takes some of the points and which inputs each holds, (points, inputs). Gives the points
    with their other inputs drawn given the held ones, and the observed settings that were used.
    The same random numbers serve every time, so that similar requests get similar points."""
    settings: Array | None = None
    """Each point's observed setting, if the law is a sample."""


def distinct_masks(held: Array) -> Iterator[tuple[Array, Array]]:
    """Each distinct row of a mask, with the positions that have it."""
    packed = np.ascontiguousarray(np.packbits(held, axis=1))
    code = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
    order = np.argsort(code, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(code[order])) + 1):
        yield held[rows[0]], rows


def precision(correlation: Array, held: Array) -> Array:
    return np.linalg.inv(correlation[np.ix_(held, held)] + _RIDGE * np.eye(held.sum()))


def regression_shift(correlation: Array, held: Array, gaps: Array) -> Array:
    """How far all coordinates move, by linear regression, as the held ones move by their `gaps`."""
    moves = np.zeros_like(gaps)
    for mask, rows in distinct_masks(held):
        inner = correlation[np.ix_(mask, mask)] + _RIDGE * np.eye(mask.sum())
        moves[rows] = gaps[np.ix_(rows, mask)] @ np.linalg.solve(inner, correlation[mask])
    return moves
