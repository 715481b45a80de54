"""The result of a convergence study."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyjointr.errors import DataError
from pyjointr.sensitivity.text import paragraph, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = ("first", "noise_total")
_MOST_COLUMNS = 6


@dataclass(frozen=True, eq=False)
class Convergence:
    """Q2 and the indices against the number of runs. Print it, plot it, or take `to_frame()`."""

    response: str
    samples: pd.DataFrame
    """Every repetition's numbers: the columns `n`, `repetition`, `kind`, `term` and `estimate`."""
    level: float
    notices: list[str]
    _population: float = math.inf
    """The number of runs that the samples were drawn from."""

    def to_frame(self) -> pd.DataFrame:
        """For each `n`, `kind` and `term`: the `mean` over the `repetitions` that could be fitted,
        the band from `low` to `high`, and its `width`. Q2 has the kind ``q2``.
        """
        rows = []
        ends = (1 - self.level) / 2, (1 + self.level) / 2
        for (n, kind, term), x in self.samples.groupby(["n", "kind", "term"], sort=False).estimate:
            mean, band = x.mean(), np.quantile(x, ends, method="median_unbiased")
            if kind != "q2" and math.isfinite(self._population):
                # Parts of one table overlap, so they differ less than fresh samples would. This is
                # the finite-population correction, as in the delete-d jackknife.
                band = np.clip(mean + (band - mean) / math.sqrt(1 - n / self._population), 0, 1)
            rows.append((n, kind, term, mean, *band, band[1] - band[0], len(x)))
        columns = ["n", "kind", "term", "mean", "low", "high", "width", "repetitions"]
        return pd.DataFrame(rows, columns=columns)

    def runs_needed(self, width: float) -> int:
        """About how many runs bring the bands of all first-order indices and of the total noise
        index within `width`, from end to end.

        From half the largest size on, widths are taken to fall as 1 / sqrt(n). Below that they
        are interpolated. If the smallest size is already enough, that is the answer.
        """
        check_width(width)
        widths = self._headline().pivot(index="n", columns=["kind", "term"], values="width")
        n, widest = widths.index.to_numpy(float), widths.max(axis="columns").to_numpy()
        large = n >= n[-1] / 2
        # A sample that leaves out little of a table says little about the spread.
        weights = 1 - n[large] / self._population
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

    def plot(self) -> Figure:
        """A matplotlib figure: Q2, the total noise index, and the first-order indices."""
        from pyjointr.report.plot_convergence import plot_convergence

        return plot_convergence(self)

    def _headline(self) -> pd.DataFrame:
        frame = self.to_frame()
        return frame[frame["kind"].isin(_HEADLINE)]

    def _table(self) -> str:
        frame = self.to_frame()
        frame = frame[frame["kind"].isin(["q2", *_HEADLINE])]
        sizes = frame["n"].unique()
        shown = sizes[np.unique(np.linspace(0, len(sizes) - 1, _MOST_COLUMNS).round().astype(int))]
        lines = []
        for (kind, term), rows in frame.groupby(["kind", "term"], sort=False):
            cells = {
                row.n: f"{row.mean:.2f} ({row.width:.2f})" for row in rows.itertuples(index=False)
            }
            lines.append(["Q2" if kind == "q2" else term, *(cells.get(n, "") for n in shown)])
        title = (
            f"Q2, first-order indices and noise of {self.response}: mean "
            f"(width of the {100 * self.level:g}% band)"
        )
        return table(title, ["runs", *map(str, shown)], lines)

    def __repr__(self) -> str:
        return "\n".join([self._table(), *(paragraph(notice, "* ") for notice in self.notices)])


def check_width(width: float) -> None:
    if not (isinstance(width, Real) and 1e-6 <= width <= 1):
        raise DataError(f"`width` must be a share of the variance, such as 0.1, not {width!r}.")
