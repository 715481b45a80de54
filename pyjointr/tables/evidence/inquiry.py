"""What has been found out about a table's columns so far, and what can be asked of the next."""

import itertools
from collections.abc import Sequence

import numpy as np

from pyjointr.tables.evidence.design import Design
from pyjointr.tables.evidence.links import Link, Links
from pyjointr.tables.evidence.marks import Column

_CLEAR = 3.3
"""The standard errors by which a correlation must differ from none."""
MOST, NEARLY_ALL = 0.5, 0.9
"""Shares of a variance: more than one input among several mostly has, and nearly a copy."""
_MOST_WITNESSES = 30
"""The pairs of columns that are searched for a common effect grow as the square of this."""
_MUCH_LESS = 0.6
"""The part of what its predictors leave unexplained that a column must get below, to screen."""
_RANKING = 0.002
"""The share of a variance that taking ranks may leave unexplained in an exact relation."""
_LEAST_GAP = 0.02
"""Ranks and curved relations alone can move a correlation by this much."""


class Inquiry:
    """`known` are inputs for certain. If `ordered`, no input follows an output."""

    def __init__(
        self, columns: Sequence[Column], known: Sequence[Column], y: Column, ordered: bool
    ) -> None:
        self.columns, self.y, self.ordered = list(columns), y, ordered
        self.links = Links([*known, *columns, y])
        self.design = Design((), np.zeros(len(y.values), int))
        for column in known:
            self.design = self.design.adding(column)
        self.noise = _CLEAR / np.sqrt(len(y.rows))
        # Where the response comes before every other column, their places say nothing.
        leads = all(column.position > y.position for column in [*known, *columns])
        self.boundary: float = np.inf if leads else y.position
        self.outputs: list[Column] = []
        self.unclear: dict[Column, str] = {}

    def acts_as_input(self, z: Column) -> bool:
        """Whether it moves the response or its spread, beside inputs that it does not follow."""
        links, y, rows = self.links, self.y.ranks, len(z.rows)
        drivers = links.find(y, self.design.inputs, rows, [z]).parents
        left = links.residuals(y, drivers)
        moves = any(links.find(part, [z], rows).parents for part in (left, np.abs(left)))
        return moves and (bool(drivers) or links.correlation(z, self.y) ** 2 < MOST)

    def screens(self, z: Column, link: Link) -> bool:
        """Whether it predicts the response so well that its own predictors add nothing."""
        links, y = self.links, self.y.ranks
        alone, without = (np.var(links.residuals(y, c)) for c in ([z], link.parents))
        both = np.var(links.residuals(y, [z, *link.parents]))
        chance = (3 * len(link.parents) + 6) / len(y)
        better = alone < _MUCH_LESS * without
        return bool(better and alone * (NEARLY_ALL - chance) < both + _RANKING * np.var(y))

    def is_common_effect(self, z: Column, others: Sequence[Column]) -> bool:
        """Whether two columns go with it, but not with each other as if it drove them."""
        r = self.links.correlation
        near = sorted((x for x in others if x is not z), key=lambda x: -abs(r(x, z)))
        return any(
            abs(r(a, b)) < self.noise
            and np.sign(r(a, z) * r(b, z)) * (r(a, z) * r(b, z) - r(a, b))
            > max(_LEAST_GAP, self.noise * np.sqrt(abs((1 - r(a, z) ** 2) * (1 - r(b, z) ** 2))))
            for a, b in itertools.combinations(near[:_MOST_WITNESSES], 2)
        )

    def is_followed(self, z: Column) -> bool:
        """Whether an input lies between it and the outputs."""
        between = [x for x in self.columns if z.position < x.position < self.boundary]
        for x in between:
            before = [other for other in self.columns if other.position < x.position]
            free = self.links.strongest(x, before) < self.noise
            if x in self.design.inputs or (free and (x.planned or not self.design.regular)):
                return True
        return False
