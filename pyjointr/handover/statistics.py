"""What mgcv says of a model's R objects: AIC, smoothing, the check of k, and concurvity."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyjointr.bridge.fallback import as_matrix
from pyjointr.bridge.session import call
from pyjointr.checks.likelihood import log_likelihood
from pyjointr.errors import DataError, FitError, RUnavailableError
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.handover.refit import NativeFit, Refit, refit

ROLES = ("mean", "dispersion")
_NAMES = {
    "criteria": "AIC or smoothing score",
    "sp": "smoothing parameters",
    "k_check": "check of k",
    "concurvity": "concurvity",
    "variance_components": "variance components",
}
_COLUMNS = {
    "sp": ["sp"],
    "k_check": ["k", "edf", "k_index", "p_value"],
    "concurvity": ["worst", "observed", "estimate"],
    "variance_components": ["std_dev", "ci_low", "ci_high"],
}


class Score(NamedTuple):
    """The least value of the criterion that chose the smoothing, under mgcv's name for it."""

    criterion: str
    value: float


class Statistics:
    """Makes the R objects when first asked, and keeps them. A role is `mean` or `dispersion`."""

    def __init__(self, model: Fit) -> None:
        self._model = model

    def table(self, role: str, what: str) -> pd.DataFrame:
        """One of mgcv's tables. It has no rows for a component without smooths."""
        columns = _COLUMNS[what]
        if self._regression(role, _NAMES[what]).smooth_labels:
            found = self._ask(role, what)
            if rows := [self._objects[role].aliases.restore(x) for x in found["rows"] or ()]:
                return pd.DataFrame(as_matrix(found["values"], len(rows)), rows, columns)
        return pd.DataFrame(columns=columns, dtype=float)

    def score(self, role: str) -> Score | None:
        if not self._regression(role, "REML or GCV score").smooth_labels:
            return None
        found = self._ask(role, "criteria")
        return Score(found["criterion"][0], float(found["score"][0]))

    def aic(self) -> float:
        model, spec = self._model, self._model.specification
        fitted, _ = (self._regression(role, "AIC") for role in ROLES)
        if spec.family.name.startswith("quasi"):
            return np.nan
        mean = self._ask("mean", "criteria")
        if not spec.dispersion.is_constant:
            # With a dispersion formula, betar has no theta left.
            df = self._ask("dispersion", "criteria")["df"][0]
            df += fitted.family.theta is not None and spec.family.theta is None
        elif self._objects["mean"].by_site:
            df = not spec.family.has_known_scale
        else:
            return float(mean["aic"][0])
        return float(-2 * log_likelihood(model) + 2 * (mean["df"][0] + df))

    def doubts(self, *roles: str) -> list[str]:
        """Notices on those of these components' objects that have been made."""
        made = vars(self).get("_objects", {})
        return [made[role].doubt for role in roles if role in made and made[role].doubt]

    def _regression(self, role: str, wanted: str) -> FittedComponent:
        component: FittedComponent = getattr(self._model, role)
        if component.kind == "gp":
            raise DataError(
                f"The {role} is a Gaussian process, which has no {wanted}. Its `kernel` has its "
                "parameters, and `cross_validate` compares it with other models."
            )
        return component

    @cached_property
    def _objects(self) -> dict[str, NativeFit]:
        try:
            parts = refit(self._model)
            return {k: x.native(internal=True) for k, x in parts.items() if isinstance(x, Refit)}
        except RUnavailableError as error:
            raise RUnavailableError(
                f"AIC and mgcv's statistics come from a new fit in R. {error}"
            ) from None

    def _ask(self, role: str, what: str) -> Any:
        made, formula = self._objects[role], getattr(self._model, role).formula
        if made.differs:
            raise FitError(
                f"R's refit of `{formula}` ends elsewhere than the model, so its statistics would "
                "be those of another fit. Compare models by `cross_validate` instead."
            )
        try:
            return call("pj_statistic", {"object": made.data, "held": made.held, "what": what}, [])
        except FitError as error:
            cause = made.aliases.restore(str(error))
            raise FitError(f"mgcv gives no {_NAMES[what]} for `{formula}`: {cause}") from None
