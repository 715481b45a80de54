"""The table of indices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyjointr.sensitivity import salib
from pyjointr.sensitivity.text import describe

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


@dataclass(frozen=True, eq=False)
class SobolIndices:
    """Sobol indices with their intervals and bounds. Print it, or take `to_frame()`."""

    _rows: Sequence[Row]
    variance: float
    """Var Y, of which the indices are shares."""
    level: float
    notices: list[str]

    def to_frame(self, details: bool = False) -> pd.DataFrame:
        """One row for each index. A `ci` is statistical uncertainty; a `bound` is what mean and
        variance alone cannot settle, however many runs there are.

        `details` adds `sd`, the spread between the repetitions of a sampling method, and
        `bound_ci_low` and `bound_ci_high`, the bounds widened by their own uncertainty.
        With the paper's `monte_carlo` method, `sd` is always there.
        """
        frame = pd.DataFrame(self._rows, columns=Row._fields)
        if details:
            return frame
        return frame[[*COLUMNS, "sd"] if (frame["method"] == "monte_carlo").any() else COLUMNS]

    to_salib = salib.to_salib

    def _repr_html_(self) -> str:
        from pyjointr.report.notebook import indices_html

        return indices_html(self)

    def __repr__(self) -> str:
        return describe(self.to_frame(), self.level, self.notices)
