"""The record of a joint fit, which every later stage works from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.problem import Round
from pyjointr.fitting.specification import Specification
from pyjointr.fitting.uncertainty import Uncertainty
from pyjointr.tables.runs import Runs


class Omission(NamedTuple):
    """A chi-squared test of the residuals against a term that is not in the model."""

    role: str
    """`mean` or `dispersion`."""
    inputs: tuple[str, ...]
    statistic: float
    df: int
    unit: float
    """The variance of Y_m, or of Y_d, that adds 1 to the statistic's expectation."""


class Rival(NamedTuple):
    """A kind of model that lost the comparison."""

    kind: str
    chance: float
    """That it predicts better than any other."""
    gap: Array
    """At each run, its held-out mean less that of the chosen kind."""


class StatedLaw(NamedTuple):
    """An input's law in words, and as finitely many values."""

    name: str
    text: str
    values: Array | tuple[float | str, ...]
    probabilities: Array
    unit: str = ""


class Findings(NamedTuple):
    """What the analysis that made a model found with it."""

    laws: tuple[StatedLaw, ...]
    rows: tuple[tuple[float | str, ...], ...]
    """Of the table of indices."""
    notices: tuple[str, ...]
    points: Columns | None
    """If the inputs are dependent, a sample of the model's from their joint law."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A mean mu(x) and a dispersion phi(x), with Var(Y | x) = phi(x) v(mu(x))."""

    mean: FittedComponent
    dispersion: FittedComponent
    converged: bool
    iterations: int
    eql: float
    notices: list[str]
    specification: Specification
    runs: Runs
    last: Round
    uncertainty: Uncertainty
    misfit: float | None
    """The variance that the mean misses, where replicates reveal it."""
    omitted: tuple[Omission, ...] = ()
    """What the runs say of the terms that automatic building left out."""
    seed: int | None = None
    """The seed of the analysis that chose the model."""
    versions: tuple[tuple[str, str], ...] = ()
    """Of R and mgcv, if they fitted a component."""
    automatic: bool = False
    """Whether the mean was chosen from the runs, so that no user's formula has a claim on it."""
    findings: Findings | None = None
    rivals: tuple[Rival, ...] = ()

    @property
    def response(self) -> str:
        return self.runs.response

    @property
    def inputs(self) -> list[str]:
        """The columns that either component reads."""
        return list(dict.fromkeys(self.mean.layout.variables + self.dispersion.layout.variables))

    @property
    def units(self) -> dict[str, str]:
        """Of the inputs whose laws state one."""
        return {x.name: x.unit for x in (self.findings.laws if self.findings else ()) if x.unit}

    @property
    def n(self) -> int:
        return len(self.runs)

    @property
    def method(self) -> str:
        return self.specification.method

    @property
    def has_misfit_row(self) -> bool:
        """Whether replicates give the misfit a line of its own in the budget."""
        return self.misfit is not None or bool(self.specification.pooled)

    def moments(self, columns: Columns, n: int) -> tuple[Array, Array, Array]:
        """mu, phi and the variance phi v(mu), at n points."""
        mu, phi = self.mean.predict(columns, n), self.dispersion.predict(columns, n)
        return mu, phi, phi * self.mean.family.v(mu)

    def with_notices(self, notices: list[str]) -> Fit:
        return replace(self, notices=[*notices, *self.notices])
