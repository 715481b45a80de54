"""Which subsets of the terms to hold, and how their variances add up to the indices.

Let T(u) = E Var[f | u], which is half the mean squared change in f when all but the terms u are
drawn again, given u. Under any joint law the variance is T(none), a term's first-order variance
is T(none) - T(term), and its total is T(all others). Its Shapley effect is the mean fall in T as it
joins the terms before it, over all their orders.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.stats import qmc

from pyjointr.common.columns import Array, Columns
from pyjointr.laws.coupling import Coupling
from pyjointr.laws.joint import Block, Joint
from pyjointr.laws.marginals import Law
from pyjointr.sensitivity.integration.integrands import Terms

_ALL_SUBSETS = 6
"""Up to so many terms, every subset is held. More are held along a sample of their orders."""
_ORDERS = 64


class Visit(NamedTuple):
    """The points with some terms held and the others drawn again."""

    columns: Columns
    weights: sparse.coo_array
    """(parts, points): takes half the squared changes to this visit's share of each part. The
    parts are the variance, then each term's first-order, total and Shapley variances."""
    donors: dict[int, Array]
    """For each observed block, the setting that each point borrowed from, or -1."""


@dataclass(frozen=True, eq=False)
class Walk:
    """One sample of points, and the visits from them. The first visit holds nothing."""

    blocks: Sequence[Block]
    couplings: Sequence[Coupling]
    """Those of the blocks, then of the inputs that are in none."""
    others: Sequence[Columns]
    """For each coupling, further points that are independent of all its own."""
    terms: Terms
    orders: Array
    """A number for each point and term. A point takes its terms in their order."""

    @property
    def base(self) -> dict[str, Array]:
        return {name: x for coupling in self.couplings for name, x in coupling.base.items()}

    def apart(self) -> Iterator[tuple[list[int], Columns]]:
        """Sets of terms, each with the points whose blocks that hold those terms are new."""
        sets: dict[tuple[int, ...], list[int]] = {}
        for i, names in enumerate(self.terms.values()):
            blocks = tuple(b for b, points in enumerate(self.others) if names & points.keys())
            sets.setdefault(blocks, []).append(i)
        for blocks, terms in sets.items():
            if 0 < len(blocks) < len(self.others):
                yield terms, self.base | {k: x for b in blocks for k, x in self.others[b].items()}

    def visits(self, totals_only: bool = False) -> Iterator[Visit]:
        columns, n = self.base, len(self.orders)
        owner = {name: i for i, names in enumerate(self.terms.values()) for name in names}
        owners = [[owner[name] for name in coupling.base] for coupling in self.couplings]
        active = np.unique([i for own in owners for i in own]).astype(int)
        before = np.ones((n, len(self.terms)), dtype=bool)
        donors = {b: np.full(n, -1) for b, c in enumerate(self.couplings) if c.settings is not None}
        for held, entries in _subsets(active, self.orders, totals_only):
            for b, (coupling, own) in enumerate(zip(self.couplings, owners, strict=True)):
                points = np.flatnonzero(np.any(held[:, own] != before[:, own], axis=1))
                if len(points):
                    kept = held[:, own][points]
                    values, used = coupling.redraw(points, kept)
                    for name, x in values.items():
                        columns[name] = columns[name].copy()
                        columns[name][points] = x
                    if used is not None:
                        donors[b][points] = np.where(kept.all(axis=1), -1, used)
            parts = np.concatenate([np.broadcast_to(part, n) for part, _ in entries])
            weights = np.repeat([weight / n for _, weight in entries], n)
            where = parts, np.tile(np.arange(n), len(entries))
            shape = 1 + 3 * len(self.terms), n
            yield Visit(dict(columns), sparse.coo_array((weights, where), shape=shape), donors)
            before = held


def walk(
    laws: Mapping[str, Law],
    joint: Joint | None,
    terms: Terms,
    used: frozenset[str],
    n: int,
    rng: np.random.Generator,
    scrambled: bool = True,
) -> Walk:
    """For a function of the `used` inputs. Others count only where they depend on one of these."""
    blocks = [block for block in (joint.blocks if joint else ()) if used & set(block.names)]
    names = [name for block in blocks for name in block.names]
    names += sorted(used - set(names))
    u, third = np.hsplit(_uniform(n, 3 * len(names), rng, scrambled), [2 * len(names)])
    first, second, couplings, others, start = u[:, ::2], u[:, 1::2], [], [], 0
    for block in blocks:
        own = slice(start, start := start + len(block.names))
        couplings.append(
            block.couple(laws, first[:, own], second[:, own], int(rng.integers(2**32)))
        )
        others.append(block.points(laws, third[:, own]))
    for j, name in enumerate(names[start:], start):
        others.append({name: laws[name].quantile(third[:, j])})
        couplings.append(_alone(name, *(laws[name].quantile(x[:, j]) for x in (first, second))))
    # Each order is paired with its reverse, and has a stretch of the sequence to itself.
    orders = _uniform(_ORDERS // 2, len(terms), rng, scrambled)
    orders = np.hstack([orders, -orders]).reshape(_ORDERS, -1)
    which = (np.arange(len(u)) * min(_ORDERS, len(u))) // len(u)
    return Walk(blocks, couplings, others, terms, orders[which])


def _uniform(n: int, d: int, rng: np.random.Generator, scrambled: bool) -> Array:
    if scrambled:
        return qmc.Sobol(d, seed=rng).random_base2(int(n - 1).bit_length()) + 2.0**-31
    return np.clip(rng.random((n, d)), 1e-16, None)


def _alone(name: str, first: Array, second: Array) -> Coupling:
    def redraw(points: Array, held: Array) -> tuple[Columns, None]:
        return {name: np.where(held[:, 0], first[points], second[points])}, None

    return Coupling({name: first}, redraw)


def _subsets(
    active: Array, orders: Array, totals_only: bool
) -> Iterator[tuple[Array, list[tuple[int | Array, float]]]]:
    """Which terms each point holds, with the parts that its T adds to, and their weights."""
    (n, count), d = orders.shape, len(active)
    first, total, shapley = (1 + k * count for k in range(3))

    def holding(members: Array) -> Array:
        return np.broadcast_to(np.isin(np.arange(count), members), (n, count))

    def plain(members: Array) -> list[tuple[int | Array, float]]:
        entries: list[tuple[int | Array, float]] = []
        if len(members) == 0:
            entries += [(0, 1), *((first + i, 1) for i in active)]
        if len(members) == 1:
            entries.append((first + members[0], -1))
        if len(members) == d - 1:
            entries.append((total + np.setdiff1d(active, members)[0], 1))
        return entries

    if d <= _ALL_SUBSETS and not totals_only:
        for k in range(2**d):
            inside = ((k ^ (k >> 1)) >> np.arange(d) & 1).astype(bool)  # one term changes a step
            if (size := inside.sum()) < d:
                joins = 1 / (d * math.comb(d - 1, size))
                leaves = -1 / (d * math.comb(d - 1, size - 1)) if size else 0
                gains = [
                    (shapley + i, leaves if inside[j] else joins) for j, i in enumerate(active)
                ]
                yield holding(active[inside]), plain(active[inside]) + gains
        return

    order, held = active[np.argsort(orders[:, active], axis=1)], holding(active[:0])
    yield held, [*plain(active[:0]), (shapley + order[:, 0], 1)]
    if not totals_only:
        for k in range(1, d):
            held = held | (np.arange(count) == order[:, k - 1, None])
            yield held, [(shapley + order[:, k - 1], -1), (shapley + order[:, k], 1)]
        for i in active:
            yield holding(i), plain(np.array([i]))
    for i in active if d > 1 else ():
        yield holding(active[active != i]), plain(active[active != i])
