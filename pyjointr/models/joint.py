"""The fitted joint model."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.data.clean import new_points
from pyjointr.data.names import listing
from pyjointr.data.read import Data, as_frame
from pyjointr.data.table import Columns
from pyjointr.errors import DataError, PyjointrWarning
from pyjointr.models import diagnostics, export, forecast, storage
from pyjointr.models.component import FittedComponent
from pyjointr.models.eql import Round
from pyjointr.models.omissions import Omission
from pyjointr.models.recipe import Recipe
from pyjointr.models.runs import Runs
from pyjointr.models.summary import Summary
from pyjointr.models.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class JointModel:
    """A mean mu(x) and a dispersion phi(x), with Var(Y | x) = phi(x) v(mu(x))."""

    mean: FittedComponent
    dispersion: FittedComponent
    converged: bool
    iterations: int
    eql: float
    """The extended quasi-likelihood; for the Gaussian family, the log-likelihood."""
    notices: list[str]
    _recipe: Recipe
    _runs: Runs
    _last: Round
    _uncertainty: Uncertainty
    _misfit: float | None
    """The variance that the mean misses, where replicates reveal it."""
    _omitted: tuple[Omission, ...] = ()
    """What the runs say of the terms that automatic building left out."""
    _seed: int | None = None
    """The seed of the analysis that chose the model."""
    _versions: tuple[tuple[str, str], ...] = ()
    """Of R and mgcv, if they fitted a component."""

    @property
    def response(self) -> str:
        return self._runs.response

    @property
    def inputs(self) -> list[str]:
        """The columns that `predict` needs."""
        both = (*self.mean._layout.variables, *self.dispersion._layout.variables)
        return list(dict.fromkeys(both))

    @property
    def n(self) -> int:
        """The number of runs that were fitted."""
        return len(self._runs)

    @property
    def method(self) -> str:
        return self._recipe.method

    @property
    def arguments(self) -> dict[str, Any]:
        """What `fit` needs, beside the data and any weights, to repeat this fit."""
        recipe = self._recipe
        return {
            "mean": recipe.mean.text,
            "dispersion": recipe.dispersion.text,
            "family": recipe.family.name,
            "link": recipe.family.link,
            "variance": recipe.family.variance,
            "dispersion_link": recipe.dispersion_family.link,
            "method": recipe.method,
            "replicates": recipe.replicates and list(self._runs.inputs),
        }

    def predict(self, frame: Data | None = None, *, level: float | None = None) -> pd.DataFrame:
        """The columns `mean` (mu), `dispersion` (phi) and `variance` (phi v(mu)).

        Without `frame`, predicts at the fitted runs. A row with a missing input gets NaN. A `level`
        adds `lower` and `upper`: a new run's interval, which allows for the model's error too.
        """
        if level is not None and not (isinstance(level, Real) and 0 < level < 1):
            raise DataError(f"`level` must lie between 0 and 1, such as 0.95, not {level!r}.")
        if frame is None:
            index, columns = pd.RangeIndex(self.n), self._runs.table.columns
        else:
            rows = as_frame(frame, every_row=True)
            index, columns = rows.index, new_points(rows, self.inputs, self._runs.table.factors)
            self._warn_of_extrapolation(columns)
        complete = np.ones(len(index), dtype=bool)
        for column in columns.values():
            complete &= np.isfinite(column)
        if not complete.all():
            columns = {name: column[complete] for name, column in columns.items()}
        names = ["mean", "dispersion", "variance", *(["lower", "upper"] if level else [])]
        values, n = np.full((len(names), len(index)), np.nan), int(complete.sum())
        if n:
            mu, phi = self.mean._predict(columns, n), self.dispersion._predict(columns, n)
            variance = phi * self.mean._family.v(mu)
            invalid = np.sum(~(np.isfinite(mu + variance) & (variance >= 0)))
            if invalid:
                message = f"At {invalid} rows the model leaves its family's range, or is undefined."
                warnings.warn(message, PyjointrWarning, stacklevel=2)
            values[:3, complete] = mu, phi, variance
            if level:
                variance = variance + forecast.error_variance(self, columns, n)
                ends, whole = np.array([[1 - level], [1 + level]]) / 2, forecast.is_whole(self)
                values[3:, complete] = forecast.quantile(
                    self.mean._family, mu, variance, ends, whole
                )
        return pd.DataFrame(values.T, index=index, columns=names)

    def summary(self) -> Summary:
        """Each component's tests, degrees of freedom and explained deviance, and the EQL."""
        state = "converged" if self.converged else "NOT CONVERGED"
        rounds = f"{self.iterations} round{'s' * (self.iterations != 1)}"
        title = f"Joint model of {self.response}: {self.n} runs, {self.method}, {state} in {rounds}"
        return Summary(title, self.mean, self.dispersion, self.eql, tuple(self.notices))

    residuals = diagnostics.residuals
    cross_validate = diagnostics.cross_validate
    calibration = diagnostics.calibration
    simulate = diagnostics.simulate
    save = storage.save
    to_r = export.to_r
    r_objects = export.r_objects

    def _repr_html_(self) -> str:
        from pyjointr.report.notebook import model_html

        return model_html(self)

    def _warn_of_extrapolation(self, columns: Columns) -> None:
        """Of points more than a quarter of an input's range beyond the runs."""
        far = []
        for name, x in columns.items():
            seen = self._runs.table.columns[name]
            count = np.sum(np.abs(x - (seen.min() + seen.max()) / 2) > 0.75 * np.ptp(seen))
            if count:
                far.append(f"'{name}' in {count} of {len(x)} rows")
        if far:
            message = f"The predictions are extrapolated far beyond the runs: {listing(far)}."
            warnings.warn(message, PyjointrWarning, stacklevel=3)

    def _with_notices(self, notices: list[str]) -> JointModel:
        return replace(self, notices=[*notices, *self.notices])

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<JointModel {self.mean.formula}; dispersion {self.dispersion.formula}{state}>"
