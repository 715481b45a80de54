"""The simulator as its runs show it: the law of each output, under the laws of the inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from scipy.stats import qmc

from pyjointr.common.columns import Array, Columns
from pyjointr.errors import DataError
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import is_held, joint_points
from pyjointr.quantities.conditional_law import ConditionalLaw, conditional_law, is_yes_no
from pyjointr.quantities.copula import NoiseCopula
from pyjointr.quantities.language import Names
from pyjointr.quantities.shapes import Place
from pyjointr.sensitivity.balance import Balance, balance
from pyjointr.sensitivity.drawn_functions import DrawnFunctions
from pyjointr.sensitivity.draws import draws_of
from pyjointr.sensitivity.law_matching import joint_in_runs, law_in_runs
from pyjointr.tables.runs import Runs

DRAWS = 200
"""Of the model's error."""
_GOLDEN = (np.sqrt(5) - 1) / 2
_EDGE = 2.0**-31
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Output:
    """One output's model. What is derived from it is made on first use, and never pickled."""

    model: Fit
    laws: Inputs
    """Those that it was analysed under."""
    seed: int

    def __reduce__(self) -> tuple[Any, ...]:
        return Output, (self.model, self.laws, self.seed)

    @cached_property
    def law(self) -> ConditionalLaw:
        """Of a new run, with the model's error in it."""
        return conditional_law(self.model)

    @cached_property
    def functions(self) -> DrawnFunctions:
        return DrawnFunctions(draws_of(self.model, self.laws, self.seed), DRAWS)

    @cached_property
    def noise_law(self) -> ConditionalLaw:
        return self.law.without_error(self.functions.noise[0])

    def forecast(self, columns: Columns, n: int) -> Place:
        return Place(*(x[:, None] for x in self.law.forecast(columns, n)))

    def drawn(self, columns: Columns, n: int, every: int = 1) -> Place:
        """With a column for `every` so many draws, and the sd of the noise alone."""
        mean, variance = self.functions.at(columns, n, every)
        return Place(self.law.near(columns, n)[:, None], mean[:, 1:], np.sqrt(variance[:, 1:]))


@dataclass(frozen=True, eq=False)
class Emulator:
    outputs: Mapping[str, Output]
    inputs: Inputs
    """The laws that are asked about."""
    table: pd.DataFrame | None = None
    """The user's table, whose rows tell which outputs come from one run."""
    _known: dict[object, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        codings = [x.model.runs.table.factors for x in self.outputs.values()]
        for name in self.inputs.laws:
            if any(coding.get(name) != codings[0].get(name) for coding in codings):
                raise DataError(
                    f"The outputs were not all given at the same levels of '{name}'. Ask about "
                    "them one at a time, or leave those levels out."
                )

    def __reduce__(self) -> tuple[Any, ...]:
        return Emulator, (self.outputs, self.inputs, self.table)

    @property
    def first(self) -> Output:
        return next(iter(self.outputs.values()))

    @property
    def runs(self) -> Runs:
        return self.first.model.runs

    @property
    def names(self) -> Names:
        yes_no = [name for name, output in self.outputs.items() if is_yes_no(output.model)]
        return Names(list(self.outputs), yes_no, list(self.inputs.laws))

    @property
    def free(self) -> list[str]:
        return [name for name, law in self.inputs.laws.items() if not is_held(law)]

    @property
    def changed(self) -> list[str]:
        """The inputs that have other laws than they were analysed under."""
        return [x for x, law in self.inputs.laws.items() if law is not self.first.laws.laws[x]]

    def points(self, count: int, seed: int | None = None) -> tuple[dict[str, Array], Array]:
        """Evenly spread points of the laws in the runs' coding, each with a level of the noise."""
        seed = self.first.seed if seed is None else seed
        u = qmc.Sobol(len(self.inputs.laws) + 1, seed=seed).random(count) + _EDGE
        return self.points_at(u[:, 1:]), u[:, 0]

    def points_at(self, u: Array) -> dict[str, Array]:
        """From a probability for each input."""
        laws = {x: law_in_runs(x, self.inputs, self.runs) for x in sorted(self.inputs.laws)}
        points = joint_points(laws, joint_in_runs(self.inputs, self.runs), u)
        return {name: points[name].astype(float) for name in self.inputs.laws}

    def once(self, key: object, make: Callable[[], T]) -> T:
        """What `make` gives, which is kept for the next question."""
        if key not in self._known:
            self._known[key] = make()
        return cast(T, self._known[key])

    def balance(self, name: str) -> Balance:
        """Whether an output's runs stand for these laws. They never do for a fixed input's."""
        columns, held = self.runs.table.columns, self.inputs.laws.keys() - self.free
        if any(np.ptp(columns[x]) for x in held) or np.any(self.runs.prior != 1):
            return Balance(False)
        return self.once(("balance", name), lambda: balance(self.outputs[name].model, self.inputs))

    def copula(self, names: Sequence[str]) -> NoiseCopula:
        laws = {name: self.outputs[name].law for name in names}
        return self.once(("copula", *names), lambda: NoiseCopula.of(laws, self.table))

    def levels(self, names: Sequence[str], columns: Columns, u: Array) -> dict[str, Array]:
        """The level of each output's noise, given that of the first."""
        return {names[0]: u} if len(names) == 1 else self.copula(names).levels(columns, u)


def spread_out(starts: Array, count: int) -> Array:
    """For each start, so many levels, of which any stretch is evenly spread between 0 and 1."""
    return np.clip((starts[:, None] + _GOLDEN * np.arange(count)) % 1, _EDGE, 1 - _EDGE)
