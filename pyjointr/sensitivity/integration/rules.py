"""Quadrature rules of a wanted size for any input law."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pyjointr.common.columns import Array
from pyjointr.laws.marginals import Discrete, Law


class Rule(NamedTuple):
    nodes: Array
    weights: Array


class Resolution(NamedTuple):
    """The most nodes for one input, for each of a pair, and in a whole grid."""

    single: int
    pair: int
    grid: int


FINE = Resolution(single=4096, pair=160, grid=2**17 + 2**15)
COARSE = Resolution(single=160, pair=48, grid=2**12)
_FEWEST_NODES = 20
_MOST_AXES = 6


def _fixed_size(law: Law) -> int | None:
    """The size of a law that is not worth compressing, or cannot be."""
    small = isinstance(law, Discrete) and (law.atomic or len(law.values) <= 8)
    return len(law.values) if isinstance(law, Discrete) and small else None


def axis_size(block: Iterable[str], laws: Mapping[str, Law], resolution: Resolution) -> int:
    """How many nodes each compressible input of a block may have."""
    sizes = [_fixed_size(laws[name]) for name in block]
    free = sizes.count(None)
    room = resolution.grid / math.prod(size for size in sizes if size)
    most = resolution.single if free == 1 else resolution.pair
    return max(min(most, int(room ** (1 / max(free, 1)) + 1e-9)), 6)


def is_small(block: frozenset[str], laws: Mapping[str, Law]) -> bool:
    """Whether a tensor grid over these inputs is both affordable and accurate."""
    fixed = math.prod(_fixed_size(laws[name]) or 1 for name in block)
    affordable = len(block) <= _MOST_AXES and fixed <= COARSE.grid
    return affordable and axis_size(block, laws, FINE) >= _FEWEST_NODES


def rule(law: Law, size: int, breaks: Sequence[float] = ()) -> Rule:
    """The law's own measure, compressed to about `size` nodes."""
    nodes, weights = law.measure(breaks)
    if _fixed_size(law) or len(nodes) <= size:
        return Rule(nodes, weights)
    # Panels share out probability, length and depth into the tails alike.
    u = np.cumsum(weights) - weights / 2
    low, high = np.interp([1e-4, 1 - 1e-4], u, nodes)
    length = np.clip((nodes - low) / ((high - low) or 1), 0, 1)
    depth = np.clip(special.ndtri(np.clip(u, 1e-9, 1 - 1e-9)) / 12 + 0.5, 0, 1)
    bounded = isinstance(law, Discrete) or np.isfinite(law.support).all()
    position = (u + length) / 2 if bounded else (u + length + depth) / 3
    panel = np.minimum(position * (size // 2), size // 2 - 1).astype(int)
    for side in ("left", "right"):
        panel = panel + np.searchsorted(sorted(breaks), nodes, side=side)  # type: ignore[call-overload]
    return _two_point_gauss(nodes, weights, np.unique(panel, return_inverse=True)[1])


def _two_point_gauss(nodes: Array, weights: Array, panel: Array) -> Rule:
    """In each panel, the two nodes that keep its mass and first three moments."""
    mass = np.bincount(panel, weights)
    share = weights / mass[panel]
    first = np.unique(panel, return_index=True)[1]
    low, high = nodes[first], np.maximum.reduceat(nodes, first)
    mean = low + np.bincount(panel, share * (nodes - low[panel]))
    centred = nodes - mean[panel]
    sd = np.sqrt(np.bincount(panel, share * centred**2))
    skew = np.bincount(panel, share * (centred / np.where(sd > 0, sd, 1)[panel]) ** 3)
    right = np.exp(np.arcsinh(skew / 2))  # the nodes lie at -1 / right and right, in sds
    points = np.clip([mean - sd / right, mean + sd * right], low, high)
    return Rule(points.T.ravel(), (mass / (1 + np.array([right**-2, right**2]))).T.ravel())
