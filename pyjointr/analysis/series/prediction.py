"""The mean course and its spread at new inputs."""

import numpy as np
import pandas as pd

from pyjointr.analysis.series.answer import Series
from pyjointr.checks.new_rows import warn_of_extrapolation
from pyjointr.tables.coding import new_points
from pyjointr.tables.courses.alignment import check_extent


def predict_courses(series: Series, rows: pd.DataFrame | None) -> pd.DataFrame:
    """Predict at `rows`, or at the fitted runs. A time at which all runs agree keeps that value."""
    model, first, count = series.model, series.model.keys[0], len(series.varies)
    if rows is None:
        index, columns = pd.RangeIndex(first.n), first.runs.table.columns
    else:
        check_extent(len(rows), count)
        index, columns = rows.index, new_points(rows, model.inputs, first.runs.table.factors)
        warn_of_extrapolation(first, columns)
    complete = np.isfinite([np.zeros(len(index)), *columns.values()]).all(axis=0)
    mean, variance = np.full((2, len(index), count), np.nan)
    if complete.any():
        columns = {name: column[complete] for name, column in columns.items()}
        mean[complete], variance[complete] = series.quantiles[2], series.variance
        fitted, cells = model.mean(columns, int(complete.sum())), np.ix_(complete, series.varies)
        mean[cells], variance[cells] = fitted, model.variance(columns, fitted)
    time = series.clock.labels[np.tile(np.arange(count), len(index))]
    parts = {"mean": mean.ravel(), "variance": variance.ravel(), "sd": np.sqrt(variance.ravel())}
    return pd.DataFrame({"time": time, **parts}, index=index.repeat(count))
