"""New rows for a fitted model: points to predict, a test set, prior weights, and draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyjointr.checks.population import only_grouping
from pyjointr.common.columns import Array, Columns, Table
from pyjointr.common.messages import suggestion
from pyjointr.errors import DataError, warn
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.formula import evaluate
from pyjointr.laws.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.laws.joint import joint_points
from pyjointr.notices import notice
from pyjointr.tables.coding import new_points
from pyjointr.tables.runs import Runs


@dataclass(frozen=True, eq=False)
class Points:
    """The `complete` rows of a user's table, coded as in a model."""

    columns: Columns
    complete: Array
    index: pd.Index

    @property
    def n(self) -> int:
        return int(np.count_nonzero(self.complete))

    def frame(self, values: Array, names: Sequence[str]) -> pd.DataFrame:
        """Results at these points, under the user's index, with NaN in the incomplete rows."""
        if self.n < len(self.index):
            found, values = values, np.full((len(self.index), len(names)), np.nan)
            values[self.complete] = found
        return pd.DataFrame(values, self.index, list(names), copy=False)


def points_for(model: Fit, rows: pd.DataFrame | None, *components: FittedComponent) -> Points:
    """What the components read of `rows`, or of the fitted runs. A new group is NaN."""
    table = model.runs.table
    if rows is None:
        return Points(table.columns, np.ones(model.n, dtype=bool), pd.RangeIndex(model.n))
    names = list(dict.fromkeys(name for part in components for name in part.layout.variables))
    grouping = only_grouping(*components)
    columns = new_points(rows, names, table.factors, grouping)
    needed = {name: column for name, column in columns.items() if name not in grouping}
    warn_of_extrapolation(model, needed)
    complete = np.ones(len(rows), dtype=bool)
    for column in needed.values():
        complete &= np.isfinite(column)
    if not complete.all():
        columns = {name: column[complete] for name, column in columns.items()}
    return Points(columns, complete, rows.index)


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


def draw_inputs(
    model: Fit, inputs: InputsLike | Inputs | None, uniform: Callable[[int], Array]
) -> pd.DataFrame:
    """Rows of the inputs' law. `uniform(d)` gives the probabilities for d inputs, shape (n, d)."""
    table = model.runs.table
    resolved = Inputs(dict.fromkeys(model.inputs)) if inputs is None else resolve_inputs(inputs)
    laws = resolved.laws
    for name in model.inputs:
        if name not in laws:
            raise DataError(
                f"The model uses '{name}', for which `inputs` has no law."
                f"{suggestion(name, list(laws))} Give it one, or a value at which to hold it."
            )
    if model.response in laws:
        raise DataError(f"'{model.response}' is the response, so it cannot be among the inputs.")
    u = uniform(max(len(laws), 1))
    columns = joint_points(resolved.marginals(table), resolved.dependence, u)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(u))).infer_objects()


def prior_weights(model: Fit, frame: pd.DataFrame, weights: str | ArrayLike | None) -> Array | None:
    """Those given, or else the column that weighted the fit, if `frame` has it."""
    runs = model.runs
    if weights is None and np.any(runs.prior != 1):
        same = (name for name, x in runs.table.columns.items() if np.array_equal(x, runs.prior))
        weights = next((name for name in same if name in frame.columns), None)
    if weights is None:
        return None
    if isinstance(weights, str):
        return new_points(frame, [weights], {})[weights]
    try:
        return np.broadcast_to(np.asarray(weights, dtype=float), (len(frame),))
    except (TypeError, ValueError):
        raise DataError(
            f"`weights` must name a column, or be one number or {len(frame)} of them."
        ) from None


def held_out_runs(
    model: Fit, frame: pd.DataFrame, weights: str | ArrayLike | None
) -> tuple[Runs, pd.Index, list[str]]:
    """The usable rows of a test set, their index in it, and notices."""
    formula, fitted, notices = model.specification.mean, model.runs, list[str]()
    names = list(dict.fromkeys([*formula.response_variables, *model.inputs]))
    columns = new_points(frame, names, fitted.table.factors)
    prior = prior_weights(model, frame, weights)
    if prior is not None and np.any(prior < 0):
        raise DataError(f"Prior weights cannot be negative, but one is {np.nanmin(prior):g}.")
    with np.errstate(all="ignore"):
        y, *failures = (evaluate(part, columns, fitted.table.factors) for part in formula.response)
        if prior is None and not failures and np.any(fitted.prior != 1):
            notices.append(notice("test_runs_unweighted"))
        prior = np.ones(len(frame)) if prior is None else prior
        if failures:
            y, prior = y / (y + failures[0]), prior * (y + failures[0])
    usable = np.isfinite([y, prior, *columns.values()]).all(axis=0) & (prior > 0)
    if usable.sum() < 2 or np.ptp(y[usable]) == 0:
        raise DataError(
            f"Q2 needs complete test runs with at least two values of {model.response}. Add runs."
        )
    if len(rows := np.flatnonzero(~usable) + 1):
        notices.append(notice("incomplete_test_rows", count=len(rows), total=len(frame), rows=rows))
    table = Table(columns, fitted.table.factors)
    runs = Runs(table, tuple(model.inputs), model.response, np.asarray(y, dtype=float), prior)
    return runs.take(usable), frame.index[usable], notices
