"""The record of indices."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyjointr.notices import as_notice
from pyjointr.sensitivity.estimator import Shares
from pyjointr.sensitivity.intervals import USUAL_LEVEL

COLUMNS = ["kind", "term", "estimate", "ci_low", "ci_high", "bound_low", "bound_high", "method"]


class Row(NamedTuple):
    kind: str
    term: str
    estimate: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan
    bound_low: float = np.nan
    bound_high: float = np.nan
    method: str = ""
    sd: float = np.nan
    bound_ci_low: float = np.nan
    bound_ci_high: float = np.nan
    deduced: float = np.nan
    """The value by the paper's rule, also where it is too unsure to be the estimate."""
    misfit: float = np.nan
    """For the noise, the most misfit that its interval allows for."""


def budget_kind(kinds: Container[str]) -> str:
    """The kind of row that gives an input its line of the budget."""
    return "shapley" if "shapley" in kinds and "second" not in kinds else "first"


@dataclass(frozen=True, eq=False)
class Indices:
    """Sobol indices with their intervals and bounds."""

    rows: Sequence[Row]
    variance: float
    """Var Y, of which the indices are shares."""
    level: float
    notices: list[str]
    dependent: Sequence[Sequence[str]] = ()
    """The sets of inputs that the joint law ties together."""
    draws: Shares | None = None
    """Of the shares, where the intervals come from draws. They are not saved."""
    at_usual_level: Indices | None = None
    """The same indices with 95% intervals, if these have another level."""

    @property
    def usual(self) -> Indices:
        """What verdicts go by, so that `level` sets the intervals and nothing else."""
        return self.at_usual_level or self

    def doubted(self, *notices: str) -> Indices:
        """With these notices first, as cautions."""
        return replace(self, notices=[*(as_notice(x).as_caution() for x in notices), *self.notices])

    def to_frame(self, details: bool = False) -> pd.DataFrame:
        """A row for each index. `details` adds the sampling error and the bounds' own."""
        frame = pd.DataFrame(self.rows, columns=Row._fields)
        if details:
            return frame
        return frame[[*COLUMNS, "sd"] if (frame["method"] == "monte_carlo").any() else COLUMNS]


def at_level(tabulate: Callable[[float, Indices | None], Indices], level: float) -> Indices:
    """`tabulate` takes a level, and the indices at the usual one if that is another."""
    usual = tabulate(USUAL_LEVEL, None)
    return usual if level == USUAL_LEVEL else replace(tabulate(level, usual), at_usual_level=usual)
