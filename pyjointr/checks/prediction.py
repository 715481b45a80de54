"""A fit's predictions at new rows."""

import numpy as np
import pandas as pd

from pyjointr.checks.output_laws import OutputLaw, is_whole
from pyjointr.checks.prediction_intervals import forecast_variance
from pyjointr.common.columns import Array, Columns
from pyjointr.errors import warn
from pyjointr.fitting.fit import Fit
from pyjointr.notices import notice
from pyjointr.tables.coding import new_points


def predict(
    model: Fit, rows: pd.DataFrame | None = None, level: float | None = None
) -> pd.DataFrame:
    """mu, phi and the variance at `rows` or the fitted runs, and a new run's interval."""
    if rows is None:
        index, columns = pd.RangeIndex(model.n), model.runs.table.columns
    else:
        index, columns = rows.index, new_points(rows, model.inputs, model.runs.table.factors)
        warn_of_extrapolation(model, columns)
    complete = np.ones(len(index), dtype=bool)
    for column in columns.values():
        complete &= np.isfinite(column)
    if (n := int(np.count_nonzero(complete))) < len(index):
        columns = {name: column[complete] for name, column in columns.items()}
    names = ["mean", "dispersion", "variance", *(["lower", "upper"] if level else [])]
    values = _at(model, columns, n, level) if n else [np.empty(0)] * len(names)
    found = pd.DataFrame(dict(zip(names, values, strict=True)), copy=False)
    if n < len(index):
        found = found.set_axis(np.flatnonzero(complete)).reindex(range(len(index)))
    found.index = index
    return found


def _at(model: Fit, columns: Columns, n: int, level: float | None) -> list[Array]:
    mu, phi, variance = model.moments(columns, n)
    if not (np.isfinite(mu.sum() + variance.sum()) and variance.min() >= 0):
        invalid = np.sum(~(np.isfinite(mu + variance) & (variance >= 0)))
        warn(notice("predictions_undefined", count=invalid))
    if not level:
        return [mu, phi, variance]
    spread = forecast_variance(model, columns, variance)
    law = OutputLaw(model.mean.family, mu, spread, 1 if is_whole(model) else None)
    return [mu, phi, variance, *law.quantile(np.array([[1 - level], [1 + level]]) / 2)]


def warn_of_extrapolation(model: Fit, columns: Columns) -> None:
    """Of points more than a quarter of an input's range beyond the runs."""
    far = []
    for name, x in columns.items():
        seen = model.runs.table.columns[name]
        low, high = seen.min() - np.ptp(seen) / 4, seen.max() + np.ptp(seen) / 4
        if count := np.count_nonzero((x < low) | (x > high)):
            far.append((name, count))
    if far:
        warn(notice("extrapolated", counts=far, total=len(x)))
