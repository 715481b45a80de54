"""A fit's predictions at new rows."""

import numpy as np
import pandas as pd

from pyjointr.checks.output_laws import OutputLaw, is_whole
from pyjointr.checks.prediction_intervals import forecast_variance
from pyjointr.common.columns import Columns
from pyjointr.common.messages import listing
from pyjointr.errors import warn
from pyjointr.fitting.fit import Fit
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
    if not complete.all():
        columns = {name: column[complete] for name, column in columns.items()}
    names = ["mean", "dispersion", "variance", *(["lower", "upper"] if level else [])]
    values, n = np.full((len(names), len(index)), np.nan), int(complete.sum())
    if n:
        values[:3, complete] = mu, _, variance = model.moments(columns, n)
        if invalid := np.sum(~(np.isfinite(mu + variance) & (variance >= 0))):
            warn(f"At {invalid} rows the model leaves its family's range, or is undefined.")
        if level:
            spread = forecast_variance(model, columns, variance)
            law = OutputLaw(model.mean.family, mu, spread, 1 if is_whole(model) else None)
            values[3:, complete] = law.quantile(np.array([[1 - level], [1 + level]]) / 2)
    return pd.DataFrame(values.T, index=index, columns=names)


def warn_of_extrapolation(model: Fit, columns: Columns) -> None:
    """Of points more than a quarter of an input's range beyond the runs."""
    far = []
    for name, x in columns.items():
        seen = model.runs.table.columns[name]
        count = np.sum(np.abs(x - (seen.min() + seen.max()) / 2) > 0.75 * np.ptp(seen))
        if count:
            far.append(f"'{name}' in {count} of {len(x)} rows")
    if far:
        message = f"The predictions are extrapolated far beyond the runs: {listing(far)}."
        warn(message)
