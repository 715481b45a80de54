"""Input or output? The likeliest inputs are taken first, and each column is set beside them.

Replicates decide where there are any. Otherwise an output shows by depending on the inputs, and
only its place, its law and its tie to the response tell it from a correlated input.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyjointr.common.messages import listing
from pyjointr.tables.evidence.design import Design
from pyjointr.tables.evidence.links import Link, Links
from pyjointr.tables.evidence.marks import FEW_LEVELS, Column
from pyjointr.tables.groups import is_constant_within
from pyjointr.tables.stacking import stem

INPUT, OUTPUT, DERIVED = "input", "other output", "derived column"
_CLEAR = 3.3
"""The standard errors by which a correlation must differ from none."""
_MOST, _NEARLY_ALL = 0.5, 0.9
"""Shares of a variance: more than one input among several mostly has, and nearly a copy."""
_MANY_SITES = 10
"""Fewer sites may be the levels of a factor, under each of which other inputs were sampled."""
_MOST_WITNESSES = 30
"""The pairs of columns that are searched for a common effect grow as the square of this."""


@dataclass(frozen=True)
class Verdict:
    role: str
    doubt: str | None = None
    """Why the role is unclear, as it follows the column's name."""


class Judge:
    """`known` are inputs for certain. If `ordered`, no input follows an output."""

    def __init__(
        self, columns: Sequence[Column], known: Sequence[Column], y: Column, ordered: bool
    ) -> None:
        self._columns, self._y, self._ordered = list(columns), y, ordered
        self._links = Links([*known, *columns, y])
        self._design = Design((), np.zeros(len(y.values), int))
        for column in known:
            self._design = self._design.adding(column)
        self._noise = _CLEAR / np.sqrt(len(y.rows))
        # Where the response comes before every other column, their places say nothing.
        leads = all(column.position > y.position for column in [*known, *columns])
        self._boundary: float = np.inf if leads else y.position
        self._outputs: list[Column] = []
        self._unclear: dict[Column, str] = {}

    def verdicts(self) -> dict[str, Verdict]:
        found = {}
        for column in self._columns if self._ordered else sorted(self._columns, key=self._turn):
            verdict = found[column.name] = self._verdict(column)
            if verdict.doubt:
                self._unclear[column] = verdict.role
            if verdict.role == INPUT:
                self._design = self._design.adding(column)
            elif not verdict.doubt and (verdict.role == OUTPUT or self._ordered):
                self._outputs.append(column)
                self._boundary = min(self._boundary, column.position)
        return found

    def _turn(self, z: Column) -> tuple[int, bool, int]:
        """Planned columns first. After the response, weaker marks than a grid's do not count."""
        late = z.position > self._boundary
        earlier = [x for x in self._columns if x.position < z.position and x.planned]
        free = z.regular or self._links.strongest(z, earlier) < self._noise
        weak = not z.regular and (len(z.levels) == 2 or any(x.regular for x in earlier))
        if z.planned and free and not (late and weak):
            return 1 if late else 0, z.flat and not z.regular, z.position
        # An output may have been put before the inputs. After two of them, its place is trusted.
        ahead = sum(x.position < z.position for x in self._columns)
        effect = (ahead < 2 or late) and self._is_common_effect(z, self._columns)
        return 3 if late else 2, effect, z.position

    def _verdict(self, z: Column) -> Verdict:
        design, late = self._design, z.position > self._boundary
        if not design.inputs:
            return Verdict(INPUT)
        if late and self._ordered:
            return Verdict(OUTPUT)
        if design.is_swept_with(z) and (not late or z.regular):
            return Verdict(INPUT)
        # Values that recur off any grid were drawn once each, as in a crossed or Saltelli design.
        drawn = not z.spaced and len(z.levels) >= (5 if z.regular else 30)
        draws = len(z.levels) if drawn else len(z.values)
        fixed = design.fixes(z)
        link = self._links.find(z.ranks, design.inputs, min(draws, design.size if fixed else draws))
        if fixed and (verdict := self._if_derived(z, late)):
            return verdict
        if fixed and design.has_repeats and not design.fixes(self._y):
            # It has none of the response's noise.
            effect, close = self._is_common_effect(z, link.parents), link.share > _NEARLY_ALL
            if link.parents and (late or close or effect) and not z.flat:
                role = DERIVED if effect and close else INPUT
                return Verdict(role, f"has no noise, but follows {_names(link)}")
            return Verdict(INPUT)
        if not fixed and (design.regular or design.pinned):
            return self._among_replicates(z, link, late)
        if not link.parents:
            return self._if_independent(z, late)
        return self._if_dependent(z, link, late)

    def _if_derived(self, z: Column, late: bool) -> Verdict | None:
        """A column that the inputs fix, and that no design would have set beside them."""
        design, sure = self._design, late or self._ordered
        for x in design.inputs:
            ratio = len(x.levels) / len(z.levels)
            on_grid = x.spaced and not x.factor and 2 < len(x.levels) <= FEW_LEVELS
            tied = abs(self._links.correlation(x, z)) > 1 - 1e-9 and not (x.factor or z.factor)
            lockstep = tied and (on_grid or len(x.levels) >= 8 or self._ordered)
            crossed = sure and ratio >= 1 and x.spaced and 2 * len(x.levels) <= design.size
            if lockstep or (crossed and design.is_full_grid and _is_function(z, x)):
                return Verdict(DERIVED, None if sure else f"changes in step with {x.name}")
        if not design.is_full_grid or any(_is_function(z, x) for x in design.inputs):
            return None
        # The further factors of a fractional design are even, and at right angles to the others.
        if z.regular and self._links.strongest(z, design.inputs) < 0.1 and len(z.levels) < 6:
            return None
        names = listing(x.name for x in design.inputs)
        if design.size < 8 and not sure:
            return Verdict(INPUT, f"has one value for each combination of {names}")
        if self._links.find(z.ranks, design.inputs, design.size).parents or sure:
            return Verdict(DERIVED if z.regular else OUTPUT)
        if z.flat:
            return None
        return Verdict(OUTPUT, f"has one value for each combination of {names}, as an output has")

    def _among_replicates(self, z: Column, link: Link, late: bool) -> Verdict:
        """It varies among rows that agree in the inputs so far, and that do so by plan."""
        design = self._design
        levelled = z.regular or len(z.levels) <= FEW_LEVELS
        crossed = levelled and design.adding(z).regular
        if crossed and (not link.parents or (not late and (z.regular or link.share < _MOST))):
            return Verdict(INPUT)
        settled = design.pinned and design.size >= _MANY_SITES
        if not link.parents and (z.regular or z.flat or (z.even and not settled)):
            return self._if_independent(z, late)
        if late:
            return Verdict(OUTPUT) if link.parents or settled else self._if_independent(z, late)
        several = len(design.inputs) > 1 and design.size > 4
        if self._is_followed(z):
            if not link.parents and not settled:
                return Verdict(INPUT)
            if z.regular or not (settled or several):
                return self._if_dependent(z, link, late) if link.parents else Verdict(INPUT)
        if settled or (link.parents and (several or self._screens(z, link))):
            return Verdict(OUTPUT)
        doubt = f"varies among runs that agree in {listing(x.name for x in design.inputs)}"
        if link.parents or self._ordered:
            return Verdict(INPUT if z.planned else OUTPUT, doubt)
        if levelled and not self._unclear:
            return self._if_independent(z, late)
        # Outputs share their noise with each other, where inputs would be independent.
        rest = [x for x in self._columns if x is not z and not x.planned]
        lone = self._links.strongest(z, rest) < self._noise
        return Verdict(INPUT if lone and (self._acts_as_input(z) or not several) else OUTPUT, doubt)

    def _if_independent(self, z: Column, late: bool) -> Verdict:
        complete = late and (self._design.regular or self._design.pinned)
        if (
            z.regular
            or (z.even and not late)
            or (z.flat and (not complete or self._acts_as_input(z)))
        ):
            return Verdict(INPUT)
        inputs, rows = self._design.inputs, len(z.rows)
        tie = self._links.correlation(z, self._y) ** 2
        if not late:
            planned = all(x.planned for x in inputs) and any(x.flat for x in inputs)
            if self._is_followed(z):
                return Verdict(INPUT)
            if tie > (_MOST if planned else _NEARLY_ALL):
                return Verdict(INPUT, "goes closely with the response, as a second output does")
            if self._links.find(z.ranks, list(self._unclear), rows).parents:
                return Verdict(OUTPUT, "goes with a column that may be an output")
            return Verdict(INPUT)
        if self._links.find(z.ranks, self._outputs, rows).parents:
            return Verdict(OUTPUT)
        doubt = "comes after an output, but does not depend on the inputs"
        keep = z.even or (self._acts_as_input(z) and not self._outputs)
        return Verdict(INPUT if keep else OUTPUT, doubt)

    def _acts_as_input(self, z: Column) -> bool:
        """Whether it moves the response or its spread, beside inputs that it does not follow."""
        links, y, rows = self._links, self._y.ranks, len(z.rows)
        drivers = links.find(y, self._design.inputs, rows, [z]).parents
        left = links.residuals(y, drivers)
        moves = any(links.find(part, [z], rows).parents for part in (left, np.abs(left)))
        return moves and (bool(drivers) or links.correlation(z, self._y) ** 2 < _MOST)

    def _if_dependent(self, z: Column, link: Link, late: bool) -> Verdict:
        """Without replicates to decide. A correlated input has the look of the other inputs."""
        doubt = f"depends on {_names(link)}, as an output or a correlated input does"
        kin = stem(z.name) is not None and any(stem(x.name) == stem(z.name) for x in link.parents)
        kin = kin and stem(z.name) != stem(self._y.name)
        same_law = any(z.is_like(x, in_scale=True) for x in link.parents)
        screens, effect = self._screens(z, link), self._is_common_effect(z, link.parents)
        shaped = [x for x in link.parents if z.is_like(x, in_scale=False)]
        shaped = [x for x in shaped if z.flat or not (x.flat and effect)]
        planned = z.regular or (z.flat and (not effect or bool(shaped)))
        alike = planned or len(shaped) > len(link.parents) / 2
        if late:
            if kin or (z.flat and same_law and not screens and link.share < _NEARLY_ALL):
                return Verdict(INPUT, None if kin and not screens else doubt)
            unclear = alike and not screens and (same_law or not (effect or self._outputs))
            return Verdict(OUTPUT, doubt if unclear else None)
        followed = self._is_followed(z)
        suspects = [x for x in self._unclear if x.position < z.position]
        if not planned and not followed and any(self._unclear[x] == OUTPUT for x in suspects):
            return Verdict(OUTPUT, doubt)
        if not planned and any(x in suspects for x in link.parents):
            return Verdict(INPUT if followed or alike else OUTPUT, doubt)
        if kin or (same_law and not effect and not screens and link.share < _NEARLY_ALL):
            return Verdict(INPUT)
        copy = self._links.correlation(z, self._y) ** 2 > _NEARLY_ALL and len(link.parents) > 1
        if screens and (effect or copy or not alike) and not same_law:
            return Verdict(OUTPUT, None if (effect or copy) and not followed else doubt)
        if effect and not alike and not followed:
            return Verdict(OUTPUT, doubt)
        clear = (followed or planned) and not screens and not (effect and not planned)
        return Verdict(INPUT, None if clear and link.share < _NEARLY_ALL else doubt)

    def _screens(self, z: Column, link: Link) -> bool:
        """Whether it predicts the response so well that its own predictors add nothing."""
        links, y = self._links, self._y.ranks
        alone, without = (np.var(links.residuals(y, c)) for c in ([z], link.parents))
        both = np.var(links.residuals(y, [z, *link.parents]))
        chance = (3 * len(link.parents) + 6) / len(y)
        return bool(alone < 0.6 * without and alone * (0.9 - chance) < both + 0.002 * np.var(y))

    def _is_common_effect(self, z: Column, others: Sequence[Column]) -> bool:
        """Whether two columns go with it, but not with each other as if it drove them."""
        r = self._links.correlation
        near = sorted((x for x in others if x is not z), key=lambda x: -abs(r(x, z)))
        return any(
            abs(r(a, b)) < self._noise
            and np.sign(r(a, z) * r(b, z)) * (r(a, z) * r(b, z) - r(a, b))
            > max(0.02, self._noise * np.sqrt(abs((1 - r(a, z) ** 2) * (1 - r(b, z) ** 2))))
            for a, b in itertools.combinations(near[:_MOST_WITNESSES], 2)
        )

    def _is_followed(self, z: Column) -> bool:
        """Whether an input lies between it and the outputs."""
        between = [x for x in self._columns if z.position < x.position < self._boundary]
        for x in between:
            before = [other for other in self._columns if other.position < x.position]
            free = x.planned or not self._design.regular
            if x in self._design.inputs or (
                free and self._links.strongest(x, before) < self._noise
            ):
                return True
        return False


def _is_function(z: Column, x: Column) -> bool:
    return len(z.levels) <= len(x.levels) and is_constant_within(z.codes, x.codes)


def _names(link: Link) -> str:
    return listing((parent.name for parent in link.parents), 4)
