"""Held-out predictions, and how often their intervals hold the runs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from pyjointr.checks.output_laws import OutputLaw
from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.notices import Notice, notice

LEVELS = np.append(np.arange(5, 100, 5), 99) / 100
_MOST_LAWS = 2000
_OFF = 0.05
"""A prediction interval's coverage may differ from its level by so much."""


@dataclass(frozen=True, eq=False)
class HeldOutPredictions:
    """A model's predictions at runs that it had not seen."""

    response: str
    scheme: str
    """How the runs were held out, in words."""
    q2: float
    """1 minus the squared error over the variance of the held-out runs."""
    predictions: pd.DataFrame
    """`observed`, `mean`, `variance` (the run's noise and the model's error) and `fold`."""
    notices: list[str]
    law: OutputLaw
    sites: Array

    @property
    def rmse(self) -> float:
        errors = self.predictions["observed"] - self.predictions["mean"]
        return float(np.sqrt(np.mean(errors**2)))

    def calibration(self, levels: ArrayLike | None = None) -> pd.DataFrame:
        """For each level, the share of runs inside their interval, and its range by chance."""
        y, rows = self.predictions["observed"].to_numpy(), []
        below, upto = self.law.around(y)
        some = self.law.take(np.argsort(self.law.mean)[:: -(-len(y) // _MOST_LAWS)])
        for level in check_levels(levels):
            tail = (1 - level) / 2
            inside = (upto >= tail) & (below < 1 - tail)
            expected = some.coverage(tail) if some.has_atoms else level
            count = self._independent(inside)
            low, high = stats.binom.ppf([0.025, 0.975], count, expected) / count
            rows.append((level, inside.mean(), expected, low, high))
        return pd.DataFrame(rows, columns=["level", "coverage", "expected", "low", "high"])

    def on_intervals(self) -> list[Notice]:
        """A warning if the intervals miss their levels by more than chance, and by much."""
        *inner, outer = self.calibration([0.5, 0.8, 0.95]).to_dict("records")
        if outer["coverage"] < min(outer["low"], 0.95 - _OFF / 2):
            return [notice("intervals_too_narrow", coverage=outer["coverage"])]
        for x in inner:
            # Beyond three standard errors, as the range of chance spans four.
            if abs(x["coverage"] - x["expected"]) > max(_OFF, 0.8 * (x["high"] - x["low"])):
                return [notice("noise_of_other_shape", level=x["level"], coverage=x["coverage"])]
        return []

    def _independent(self, inside: Array) -> int:
        """How many independent runs these are worth: a site's runs share the model's error."""
        centred = inside - inside.mean()
        if not centred.any():
            return len(np.unique(self.sites))
        clustering = np.sum(np.bincount(self.sites, centred) ** 2) / np.sum(centred**2)
        return max(round(len(inside) / max(clustering, 1)), 1)


def check_levels(levels: ArrayLike | None) -> Array:
    try:
        values = LEVELS if levels is None else np.asarray(levels, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if not len(values) or not np.all((values > 0) & (values < 1)):
        raise DataError(f"`levels` must lie between 0 and 1, such as [0.5, 0.95], not {levels!r}.")
    return values
