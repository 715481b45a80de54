"""A GLM or GAM component, fitted by R."""

from dataclasses import asdict
from typing import Any

import numpy as np

from pyjointr.bridge.design import build_design
from pyjointr.bridge.session import call
from pyjointr.common.columns import Array, Table
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, FitError
from pyjointr.fitting.component import FittedComponent, Step
from pyjointr.formula import Formula
from pyjointr.predictors.families import Family

# Weights 1 / phi make every binomial fit look fractional to R; the response has its own check.
_SPURIOUS = "non-integer #successes"
MOST_GAM_ROWS = 8000
"""On more rows, REML smooths go to `bam` with discretised inputs."""


class Regression:
    """`glm` or `mgcv::gam`, whichever the formula needs. The basis is built once."""

    def __init__(
        self, formula: Formula, table: Table, family: Family, criterion: str, scale: float = 0
    ) -> None:
        self._formula, self._family = formula, family
        self.large = formula.is_smooth and criterion == "REML" and len(table) > MOST_GAM_ROWS
        try:
            engine = "bam" if self.large else "gam"
            self.design = build_design(formula, table, family=asdict(family), engine=engine)
        except FitError:
            if not self.large:
                raise
            self.large = False  # not every term can be discretised
            self.design = build_design(formula, table, family=asdict(family))
        self.criterion, self.scale = criterion, scale
        self._intercept = np.array([name == "(Intercept)" for name in self.design.names])
        self.units: tuple[float, float, float] | None = None
        self._heard: list[str] = []

    @property
    def size(self) -> int:
        return len(self.design.names)

    @property
    def has_intercept(self) -> bool:
        return bool(self._intercept.any())

    def hold(self) -> None:
        self._call("pj_hold", {"design": self.design.handle}, [])

    def check_covers(self, table: Table) -> None:
        """Refuse other runs at which the fit would be undetermined."""
        everywhere = self.design.layout.matrix(table.columns, len(table))
        size = np.maximum(np.linalg.norm(everywhere, axis=0), 1e-300)
        rank = np.linalg.matrix_rank
        if rank(self.design.matrix / size) < rank(everywhere / size):
            raise DataError(f"These runs do not determine `{self._formula.text}`.")

    def fit(self, y: Array, weights: Array, *, fresh: bool) -> Step:
        self.units = self.units or _units(y, self._family)
        unit, stretch, shift = self.units
        weight_unit = unit ** (2 - (self._family.variance_power or 0))
        heard: list[str] = []
        arguments = {
            "design": self.design.handle,
            "y": y / unit,
            "weights": weights * weight_unit,
            "offset": (self.design.offset - (0 if self._intercept.any() else shift)) / stretch,
            "criterion": self.criterion,
            # R cannot estimate the scale from a response that does not vary.
            "scale": self.scale or float(np.ptp(y) == 0),
            "warm": not fresh,
        }
        result = self._call("pj_fit", arguments, heard)
        self._heard, self._weights = heard, weights
        self._values = stretch * result["coefficients"] + shift * self._intercept
        self.eta = stretch * result["eta"] + shift
        if self.large:
            # bam fits at rounded inputs, and gives no leverages.
            x = self.design.matrix
            self.eta = x @ self._values + self.design.offset
            working = self._working() * stretch**2
            result["leverage"] = working * np.einsum("ij,ij->i", x @ result["bread"], x)
        fitted = self._family.interior(self._family.mu(self.eta))
        return Step(fitted, result["leverage"], bool(result["converged"][0]), result["firm"][0])

    def predict(self, table: Table) -> Array:
        eta = self.design.layout.evaluate(table.columns, len(table), np.nan_to_num(self._values))
        return self._family.mu(eta)

    def finish(self, variances: Array | None) -> FittedComponent:
        assert self.units is not None
        design, stretch = self.design, self.units[1]
        self._check_predictor()
        about = self._call("pj_describe", {"design": design.handle}, self._heard)
        bread, scale, edf = about["bread"] * stretch**2, about["scale"][0], about["edf"][0]
        covariance = scale * bread
        if variances is not None:
            # Sandwich the true variances, and keep the Bayesian allowance for smoothing bias.
            half = design.matrix @ bread
            excess = self._working() * (self._weights * variances - scale)
            covariance = covariance + half.T @ (excess[:, None] * half)
        tests = np.empty((0, 4))
        if design.smooth_labels:
            given = None if variances is None else covariance / stretch**2
            arguments = {"design": design.handle, "covariance": given}
            tests = self._call("pj_smooth_tests", arguments, self._heard)
        smooth = [t.basis.size for t in design.layout.terms if t.label in design.smooth_labels]
        return FittedComponent(
            formula=self._formula.text,
            kind="gam" if self._formula.is_smooth else "glm",
            edf=float(edf),
            explained_deviance=float(about["explained"][0]),
            family=self._family,
            layout=design.layout,
            names=design.names,
            values=self._values,
            bread=bread,
            scale=float(scale),
            sandwich=None if variances is None else covariance,
            residual_df=len(self.eta) - edf if about["scale_estimated"][0] else np.inf,
            smooth_labels=tuple(design.smooth_labels),
            smooth_tests=tests,
            parametric=self.size - sum(smooth),
            notices=(*design.notices, *self._aliased()),
            warnings=tuple(map(design.restore, self._warnings(about["explained"][0]))),
        )

    def _warnings(self, explained: float) -> list[str]:
        # An exact fit leaves mgcv's search nothing to improve, which it reports as a failure.
        idle = [_SPURIOUS, *(["step failure"] if explained > 1 - 1e-10 else [])]
        return [text for text in self._heard if not any(words in text for words in idle)]

    def _working(self) -> Array:
        mu = self._family.interior(self._family.mu(self.eta))
        return self._weights * self._family.slope(self.eta) ** 2 / self._family.v(mu)

    def _call(self, function: str, arguments: dict[str, Any], heard: list[str]) -> Any:
        try:
            return call(function, arguments, heard)
        except FitError as error:
            raise FitError(
                f"R could not fit `{self._formula.text}` ({self._family.name}, "
                f"{self._family.link} link): {self.design.restore(str(error))}. "
                "Try fewer terms or another link."
            ) from None

    def _check_predictor(self) -> None:
        """The NumPy terms were checked one by one; together they must give R's own fit."""
        beta, design = np.nan_to_num(self._values), self.design
        error = np.max(np.abs(design.matrix @ beta + design.offset - self.eta))
        if not error <= 1e-6 * np.max(np.abs(design.matrix) @ np.abs(beta) + np.abs(self.eta)):
            raise FitError(
                f"The predictor for `{self._formula.text}` differs from R's fitted values by "
                f"{error:.2g}. Try simpler terms."
            )

    def _aliased(self) -> list[str]:
        names = [n for n, x in zip(self.design.names, self._values, strict=True) if np.isnan(x)]
        if not names:
            return []
        return [
            f"In `{self._formula.text}` the runs cannot tell {listing(names)} from the other "
            "terms (aliased), so their effect is credited to those. Remove the redundant terms."
        ]


def _units(y: Array, family: Family) -> tuple[float, float, float]:
    """A unit for a response so large or small that R's absolute tolerances would matter.

    Returns (unit, stretch, shift): fitting y / unit gives eta', and eta = stretch eta' + shift.
    """
    size, power = float(np.mean(np.abs(y))), family.link_power
    scalable = power is not None and family.variance_power is not None
    if not scalable or family.has_known_scale or size == 0 or 1e-4 < size < 1e4:
        return 1.0, 1.0, 0.0
    return (size, size**power, 0.0) if power else (size, 1.0, float(np.log(size)))
