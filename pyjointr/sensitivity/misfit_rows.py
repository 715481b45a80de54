"""What the misfit that the runs cannot rule out does to the finished rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyjointr.common.messages import listing
from pyjointr.fitting.fit import Fit
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.intervals import DRAWS
from pyjointr.sensitivity.shares import Shares

MAY_BE_MISFIT = "may_be_misfit"
_CALM = 0.1
"""The quantile of Y_d at the runs that stands for its level where the model fits well."""
_ENOUGH = 0.5
"""Misfit of this share of what lies above that level could have drawn the whole pattern."""


def spanning(rows: Sequence[Row], others: Sequence[Row]) -> list[Row]:
    """The rows, with intervals that hold those of the `others` too."""
    wider = {(row.kind, row.term): row for row in others}

    def widened(row: Row) -> Row:
        other = wider.get((row.kind, row.term), row)
        return row._replace(
            ci_low=np.minimum(row.ci_low, np.fmin(row.ci_low, other.ci_low)),
            ci_high=np.maximum(row.ci_high, np.fmax(row.ci_high, other.ci_high)),
            bound_ci_low=np.fmin(row.bound_ci_low, other.bound_ci_low),
            bound_ci_high=np.fmax(row.bound_ci_high, other.bound_ci_high),
        )

    # What a formula leaves out stays zero by construction, as its notice says.
    return [row if row.method == "structural" else widened(row) for row in rows]


def marked(
    rows: Sequence[Row], model: Fit, draws: Shares, level: float
) -> tuple[list[Row], list[str]]:
    """The noise's row gets the misfit's upper limit, and drivers that it could explain a mark."""
    if model.misfit is not None:
        return list(rows), []  # the dispersion was learnt within sites, where there is no misfit
    missed, noise = draws.unexplained[: 1 + DRAWS], draws.noise[: 1 + DRAWS]
    most, share = np.quantile([missed, missed / (missed + noise)], (1 + level) / 2, axis=1)
    rows = [row._replace(misfit=most) if row.kind == "noise_total" else row for row in rows]
    variances = model.last.dispersion.fitted * model.mean.family.v(model.last.mean.fitted)
    uneven = 1 - np.minimum(variances, np.quantile(variances, _CALM)).mean() / variances.mean()
    drivers = [row for row in rows if row.kind.startswith("dispersion") and row.estimate > 0]
    if not drivers or share < _ENOUGH * uneven:
        return rows, []
    names = listing(dict.fromkeys(row.term for row in drivers))
    notice = (
        f"The drivers of the noise ({names}) may only be misfit: places where the model is poor, "
        "as at a jump. Replicates would tell."
    )
    doubtful = {"ci_low": 0.0, "ci_high": 1.0, "method": MAY_BE_MISFIT}
    return [row._replace(**doubtful) if row in drivers else row for row in rows], [notice]  # type: ignore[arg-type]
