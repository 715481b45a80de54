"""The result of a convergence study."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from pyjointr.errors import DataError

HEADLINE = ("first", "noise_total")


@dataclass(frozen=True, eq=False)
class Bands:
    """Q2 and the indices against the number of runs."""

    response: str
    samples: pd.DataFrame
    """Every repetition's numbers: the columns `n`, `repetition`, `kind`, `term` and `estimate`."""
    level: float
    notices: list[str]
    population: float = math.inf
    """The number of runs that the samples were drawn from."""

    def to_frame(self) -> pd.DataFrame:
        """The mean and the band of each quantity at each size."""
        rows = []
        ends = (1 - self.level) / 2, (1 + self.level) / 2
        for (n, kind, term), x in self.samples.groupby(["n", "kind", "term"], sort=False).estimate:
            mean, band = x.mean(), np.quantile(x, ends, method="median_unbiased")
            if kind != "q2" and math.isfinite(self.population):
                # Parts of one table overlap, so they differ less than fresh samples would. This is
                # the finite-population correction, as in the delete-d jackknife.
                band = np.clip(mean + (band - mean) / math.sqrt(1 - n / self.population), 0, 1)
            rows.append((n, kind, term, mean, *band, band[1] - band[0], len(x)))
        columns = ["n", "kind", "term", "mean", "low", "high", "width", "repetitions"]
        return pd.DataFrame(rows, columns=columns)

    def runs_needed(self, width: float) -> int:
        """The runs for this width, if widths fall as 1 / sqrt(n) from half the largest size."""
        check_width(width)
        frame = self.to_frame()
        widths = frame[frame["kind"].isin(HEADLINE)].pivot(
            index="n", columns=["kind", "term"], values="width"
        )
        n, widest = widths.index.to_numpy(float), widths.max(axis="columns").to_numpy()
        large = n >= n[-1] / 2
        # A sample that leaves out little of a table says little about the spread.
        weights = 1 - n[large] / self.population
        scaled = widths.fillna(0).to_numpy()[large] ** 2 * n[large, None]
        constant = np.average(scaled, axis=0, weights=weights).max()
        widest = np.where(large, np.sqrt(constant / n), widest)
        if widest[-1] > width:
            return math.ceil(constant / width**2)
        if widest.max() <= width:
            return int(n[0])
        i = np.flatnonzero(widest > width)[-1]
        logs = np.log(np.maximum(widest[[i + 1, i]], 1e-12))
        return math.ceil(np.exp(np.interp(np.log(width), logs, np.log(n[[i + 1, i]]))) - 1e-9)


def check_width(width: float) -> None:
    if not (isinstance(width, Real) and 1e-6 <= width <= 1):
        raise DataError(f"`width` must be a share of the variance, such as 0.1, not {width!r}.")
