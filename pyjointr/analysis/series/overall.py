"""The indices of the whole course (Lamboni, Monod and Makowski, 2011)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from pyjointr.analysis.series.carrying import NOISE
from pyjointr.analysis.series.index_table import FIGURES, IndexTable
from pyjointr.common.columns import Array
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.rows import MAY_BE_MISFIT
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

WEIGHTED = "weighted"
_MOSTLY = 0.5
_NOW_AND_THEN = 0.25
"""Among many times, chance gives some a driver. Drivers of less of the noise establish nothing."""


def overall_rows(
    table: IndexTable, weights: Array, noise_weights: Array, influence: Array, level: float
) -> Iterator[Row]:
    """Each time's row by its weight; a driver's by the variation of that time's noise.

    The ends of the intervals are averaged too, which holds even if all times err together. The
    weights add an error of their own: `influence` is each run's on their logarithms.
    """
    z = special.ndtri((1 + level) / 2)
    noise = weights * np.nan_to_num(table[NOISE]["estimate"])
    for label, methods in zip(table.labels, table.methods, strict=True):
        own = noise_weights if label[0].startswith("dispersion") else weights
        used = (methods != "undefined") & (own > 0)
        if not used.any():
            yield Row(*label, method="undefined")
            continue
        w = own[used] / own[used].sum()
        over_time = {name: figure[used] for name, figure in table[label].items()}
        row: dict[str, Any] = {name: float(w @ over_time[name]) for name in FIGURES}
        for low, high, ends in (
            ("estimate", "estimate", ("ci_low", "ci_high")),
            ("bound_low", "bound_high", ("bound_ci_low", "bound_ci_high")),
        ):
            for centre, end, sign in zip((low, high), ends, (-1, 1), strict=True):
                pull = np.zeros(len(used))
                pull[used] = w * np.nan_to_num(over_time[centre] - row[centre])
                reach = np.hypot(row[end] - row[centre], z * np.linalg.norm(influence @ pull))
                row[end] = float(np.clip(row[centre] + sign * reach, min(row[centre], 0), 1))
        if own is noise_weights and noise[used].sum() < _NOW_AND_THEN * noise.sum():
            row |= {"ci_low": 0.0, "ci_high": 1.0}
        yield Row(*label, method=_method(methods[used], w, row["estimate"]), **row)


def _method(methods: Array, weights: Array, estimate: float) -> str:
    for doubt in UNIDENTIFIED, WIDENED, MAY_BE_MISFIT:
        if weights @ (methods == doubt) > _MOSTLY:
            return doubt
    if np.isnan(estimate):
        return "bounds"
    if np.all(methods == "structural") or np.all(methods == "exact"):
        return str(methods[0])
    if np.any(methods == "deduced"):
        return "deduced"
    return "screened" if np.isin(methods, ("screened", "structural")).all() else WEIGHTED
