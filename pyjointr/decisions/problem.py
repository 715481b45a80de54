"""What is to be chosen: the levers, goal and constraints, and the models that judge them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from pyjointr.common.columns import Table
from pyjointr.decisions.landscape import Landscape
from pyjointr.decisions.levers import Levers
from pyjointr.decisions.models import members
from pyjointr.decisions.search import Search
from pyjointr.errors import DataError
from pyjointr.quantities.emulator import Emulator
from pyjointr.quantities.estimates import check_known
from pyjointr.quantities.language import (
    Constraint,
    Names,
    Node,
    Operation,
    Quantity,
    outputs_in,
    parse_constraint,
    parse_quantity,
)

_SPREAD = 48


class Aim(NamedTuple):
    """What the user asks for."""

    levers: tuple[str, ...]
    goal: str
    maximize: bool
    subject_to: tuple[str, ...]
    confidence: float

    @property
    def outputs(self) -> list[str]:
        if not (found := [x for text in (self.goal, *self.subject_to) for x in outputs_in(text)]):
            raise DataError("Neither the goal nor a constraint has an output, as in mean(y).")
        return list(dict.fromkeys(found))

    def parsed(self, names: Names) -> tuple[Quantity, list[Constraint]]:
        return parse_quantity(self.goal, names), [
            parse_constraint(x, names) for x in self.subject_to
        ]


@dataclass(frozen=True, eq=False)
class Problem:
    aim: Aim
    emulator: Emulator
    failed: Table

    @cached_property
    def goal(self) -> Quantity:
        return self.aim.parsed(self.emulator.names)[0]

    @cached_property
    def constraints(self) -> list[Constraint]:
        return self.aim.parsed(self.emulator.names)[1]

    @property
    def sign(self) -> float:
        """Takes the goal to a loss, and back."""
        return -1.0 if self.aim.maximize else 1.0

    @property
    def trees(self) -> list[Node]:
        return [Operation("*", (self.sign, self.goal.tree)), *(x.slack for x in self.constraints)]

    @cached_property
    def levers(self) -> Levers:
        return Levers.of(self.aim.levers, self.emulator.inputs, self.emulator.runs, self.failed)

    @cached_property
    def landscape(self) -> Landscape:
        emulator, names = self.emulator, self.levers.names
        every = [
            Quantity(text, x)
            for text, x in zip([self.aim.goal, *self.aim.subject_to], self.trees, strict=True)
        ]
        for quantity in every:
            check_known(quantity, emulator, names)
        statistics = [x for quantity in every for x in quantity.statistics]
        models = {}
        for name in self.aim.outputs:
            spread = any(x.kind != "mean" and name in x.outputs for x in statistics)
            key = "members", name, spread, *sorted(names)
            models[name] = emulator.once(
                key, partial(members, emulator.outputs[name], names, spread)
            )
        count = max(map(len, models.values()))
        outputs = ({name: x[i % len(x)] for name, x in models.items()} for i in range(count))
        return Landscape.of(
            [Emulator(x, emulator.inputs, emulator.table) for x in outputs], self.levers, self.trees
        )

    def search(self) -> Search:
        return Search.started(
            self.landscape, self.aim.confidence, self.emulator.first.seed, _SPREAD
        )

    def wide_search(self, seed: int) -> Search:
        """A finished one that has seen many settings, and takes each constraint at even odds."""
        search = Search.started(replace(self.landscape), 0.5, seed, 3 * _SPREAD)
        search.finish()
        return search
