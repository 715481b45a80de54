"""What `JointModel.cross_validate` returns."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from pyjointr.data.table import Array
from pyjointr.errors import DataError
from pyjointr.models.outputs import OutputLaw

LEVELS = np.append(np.arange(5, 100, 5), 99) / 100
_MOST_LAWS = 2000


@dataclass(frozen=True, eq=False)
class Validation:
    """A model's predictions at runs that it had not seen."""

    response: str
    scheme: str
    """How the runs were held out, in words."""
    q2: float
    """1 minus the squared error over the variance of the held-out runs."""
    predictions: pd.DataFrame
    """`observed`, `mean`, `variance` (the run's noise and the model's error) and `fold`."""
    notices: list[str]
    _law: OutputLaw
    _sites: Array

    @property
    def rmse(self) -> float:
        errors = self.predictions["observed"] - self.predictions["mean"]
        return float(np.sqrt(np.mean(errors**2)))

    def calibration(self, levels: ArrayLike | None = None) -> pd.DataFrame:
        """For each `level`, the `coverage`: the share of runs inside their prediction interval.

        A right model gives `expected`, and by chance `low` to `high` (a 95% range). For counts
        `expected` exceeds the level, as an interval takes in whole values.
        """
        y, rows = self.predictions["observed"].to_numpy(), []
        below, upto = self._law.around(y)
        some = self._law.take(np.argsort(self._law.mean)[:: -(-len(y) // _MOST_LAWS)])
        for level in check_levels(levels):
            tail, expected = (1 - level) / 2, level
            inside = (upto >= tail) & (below < 1 - tail)
            if some.divisor is not None:
                before, through = some.around(some.quantile(np.array([[tail], [1 - tail]])))
                expected = min(np.nanmean(through[1] - before[0]), 1)
            count = self._independent(inside)
            low, high = stats.binom.ppf([0.025, 0.975], count, expected) / count
            rows.append((level, inside.mean(), expected, low, high))
        return pd.DataFrame(rows, columns=["level", "coverage", "expected", "low", "high"])

    def _independent(self, inside: Array) -> int:
        """How many independent runs these are worth: a site's runs share the model's error."""
        centred = inside - inside.mean()
        if not centred.any():
            return len(np.unique(self._sites))
        clustering = np.sum(np.bincount(self._sites, centred) ** 2) / np.sum(centred**2)
        return max(round(len(inside) / max(clustering, 1)), 1)

    def __float__(self) -> float:
        return self.q2

    def __repr__(self) -> str:
        curve = self.calibration([0.5, 0.8, 0.95])
        shares = ", ".join(f"{r.coverage:.1%} at {r.level:.0%}" for r in curve.itertuples())
        lines = [
            f"Validation on {len(self.predictions)} runs ({self.scheme})",
            f"  Q2:       {self.q2:.3f}",
            f"  RMSE:     {self.rmse:.4g}",
            f"  Coverage: {shares}",
        ]
        return "\n".join([*lines, *(textwrap.fill(f"Notice: {n}", 96) for n in self.notices)])


def check_levels(levels: ArrayLike | None) -> Array:
    try:
        values = LEVELS if levels is None else np.asarray(levels, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if not len(values) or not np.all((values > 0) & (values < 1)):
        raise DataError(f"`levels` must lie between 0 and 1, such as [0.5, 0.95], not {levels!r}.")
    return values
