"""A GLM or GAM component, fitted by R."""

import functools
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pyjointr.bridge.design import build_design
from pyjointr.bridge.session import call
from pyjointr.common.columns import Array, Table
from pyjointr.errors import DataError, FitError
from pyjointr.fitting.component import FittedComponent, Step
from pyjointr.fitting.smoothing import Smoothing
from pyjointr.formula import Formula
from pyjointr.notices import notice
from pyjointr.predictors.families import Family

# Weights 1 / phi make every binomial fit look fractional to R; the response has its own check.
_SPURIOUS = "non-integer #successes"
MOST_GAM_ROWS = 8000
"""On more rows, REML smooths go to `bam` with discretised inputs."""
_SAME = 1.0, 1.0, 0.0


class Regression:
    """`glm` or `mgcv::gam`, whichever the formula and family need. The basis is built once.

    A fixed `sp` is measured against the weights, so R gets them scaled to `total_weight`, if given.
    """

    def __init__(
        self,
        formula: Formula,
        table: Table,
        family: Family,
        criterion: str,
        smoothing: Smoothing,
        scale: float = 0,
        total_weight: float | None = None,
        is_dispersion: bool = False,
    ) -> None:
        self._is_dispersion = is_dispersion
        self.held_out_scale: float | None = None
        """What the tests of a smooth dispersion take for its scale, unless that is known."""
        self._formula, self.family, self._total_weight = formula, family, total_weight
        plain = not (family.is_extended or formula.fixes_smoothing)
        self.large = (
            formula.is_smooth and plain and criterion == "REML" and len(table) > MOST_GAM_ROWS
        )
        build = functools.partial(
            build_design,
            formula,
            table,
            family=asdict(family),
            select=smoothing.select,
            knots=smoothing.knots,
        )
        try:
            self.design = build(
                engine="bam" if self.large else "gam" if family.is_extended else "auto"
            )
        except FitError:
            if not self.large:
                raise
            self.large = False  # not every term can be discretised, and one must be penalised
            self.design = build()
        self.criterion, self.scale, self.gamma = criterion, scale, smoothing.gamma
        self.by_likelihood = family.is_extended
        """Whether mgcv estimates theta, and takes the weights as its own family does."""
        self.phi: float | None = None
        """By that likelihood."""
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
        if not np.isfinite(everywhere).all():
            raise DataError(f"`{self._formula.text}` is not a finite number at every run.")
        size = np.maximum(np.linalg.norm(everywhere, axis=0), 1e-300)
        rank = np.linalg.matrix_rank
        if rank(self.design.matrix / size) < rank(everywhere / size):
            raise DataError(f"These runs do not determine `{self._formula.text}`.")

    def take_weights(self) -> None:
        """After an extended family's own fit: from now on the weights are 1 / phi.

        nb and tw keep their theta, and betar needs none: all three go on by quasi-likelihood.
        """
        self._call(
            "pj_take_weights", {"design": self.design.handle, "theta": self.family.theta}, []
        )
        self.by_likelihood = self.family.name == "scat"
        self.scale = float(self.family.name in ("nb", "tw"))
        if self.family.name == "betar":
            self.family = replace(self.family, theta=None)

    def use_pearson_scale(self) -> None:
        """After tw's own fit: take its errors from the residuals, as mgcv's `Tweedie` does."""
        arguments = {"design": self.design.handle, "power": self.family.theta}
        self._call("pj_use_pearson_scale", arguments, [])

    def weight_factor(self, weights: Array) -> float:
        """What the weights are multiplied by, for a fit in the user's units."""
        if self._total_weight and (self._formula.fixes_smoothing or self.by_likelihood):
            return self._total_weight / float(weights.sum())
        return 1.0

    def sp_unit(self, weights: Array) -> float | None:
        """Takes the last fit's smoothing parameters to the user's units; None for a likelihood."""
        if self.by_likelihood or not self.units:
            return None
        return self.weight_factor(weights) / self._factor / self.units[1] ** 2

    def scale_argument(self, y: Array, factor: float) -> float:
        """mgcv's `scale`, where the weights are multiplied by `factor`."""
        # R cannot estimate the scale from a response that does not vary.
        return factor * (self.scale or float(self.family.has_known_scale or np.ptp(y) == 0))

    def fit(self, y: Array, weights: Array, *, fresh: bool) -> Step:
        fixed = self._formula.fixes_smoothing
        self.units = self.units or (
            _SAME if fixed and self.by_likelihood else _units(y, self.family)
        )
        unit, stretch, shift = self.units
        self._factor = self.weight_factor(weights) / (stretch**2 if fixed else 1)
        # A likelihood's own scale takes up the units.
        weight_unit = 1 if self.by_likelihood else unit ** (2 - (self.family.variance_power or 0))
        heard: list[str] = []
        arguments = {
            "design": self.design.handle,
            "y": y / unit,
            "weights": weights * weight_unit * self._factor,
            "offset": (self.design.offset - (0 if self._intercept.any() else shift)) / stretch,
            "criterion": self.criterion,
            "scale": self.scale_argument(y, self._factor),
            "gamma": self.gamma,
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
        fitted = self.family.interior(self.family.mu(self.eta))
        if self.by_likelihood:
            self.family = replace(self.family, theta=float(result["theta"][0]))
            self.phi = float(np.median(result["variance"] * unit**2 / self.family.v(fitted)))
        if self._is_dispersion and self._formula.is_smooth and not arguments["scale"]:
            self.held_out_scale = _held_out_scale(y / fitted, weights, result["leverage"])
        return Step(fitted, result["leverage"], bool(result["converged"][0]), result["firm"][0])

    def predict(self, table: Table) -> Array:
        eta = self.design.layout.evaluate(table.columns, len(table), np.nan_to_num(self._values))
        return self.family.mu(eta)

    def finish(self, variances: Array | None) -> FittedComponent:
        assert self.units is not None
        design, stretch = self.design, self.units[1]
        self._check_predictor()
        about = self._call("pj_describe", {"design": design.handle}, self._heard)
        factor, edf = self._factor, about["edf"][0]
        if self.by_likelihood:
            # The likelihood's information is about a multiple of the quasi-likelihood's, and the
            # sandwich does not hold for it.
            factor, variances = about["information"][0] / self._working().sum() / stretch**2, None
        bread, scale = about["bread"] * stretch**2 * factor, about["scale"][0] / factor
        covariance = scale * bread
        if variances is not None:
            # Sandwich the true variances, and keep the Bayesian allowance for smoothing bias.
            half = design.matrix @ bread
            excess = self._working() * (self._weights * variances - scale)
            covariance = covariance + half.T @ (excess[:, None] * half)
        tests = np.empty((0, 4))
        if design.smooth_labels:
            given = None if variances is None else covariance / stretch**2
            inflation = self.held_out_scale / scale if self.held_out_scale else 1.0
            arguments = {"design": design.handle, "covariance": given, "inflation": inflation}
            tests = self._call("pj_smooth_tests", arguments, self._heard)
        smooth = [t.basis.size for t in design.layout.terms if t.label in design.smooth_labels]
        return FittedComponent(
            formula=self._formula.text,
            kind="gam" if self._formula.is_smooth else "glm",
            edf=float(edf),
            explained_deviance=float(about["explained"][0]),
            family=self.family,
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
        mu = self.family.interior(self.family.mu(self.eta))
        return self._weights * self.family.slope(self.eta) ** 2 / self.family.v(mu)

    def _call(self, function: str, arguments: dict[str, Any], heard: list[str]) -> Any:
        try:
            return call(function, arguments, heard)
        except FitError as error:
            # mgcv's ML can fail where nothing is penalised.
            other = "method='REML', " if self.criterion == "ML" else ""
            raise FitError(
                f"R could not fit `{self._formula.text}` ({self.family.name}, "
                f"{self.family.link} link): {self.design.restore(str(error))}. "
                f"Try {other}fewer terms or another link."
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
        return [notice("aliased_terms", formula=self._formula.text, terms=tuple(names))]


def _held_out_scale(ratio: Array, weights: Array, leverage: Array) -> float:
    """Pearson's scale of a Gamma fit, from each `ratio` y / mu with its own row left out of mu.

    Squared residuals are so skewed that a few of them make up the scale. A smooth bends towards
    those few, so the usual estimate is lowest just where chance has given the smooth a shape.
    Leaving a row out lowers log mu by h / (1 - h) (y / mu - 1), to first order, at the leverage h.
    """
    odds = leverage / np.maximum(1 - leverage, 0.01)
    return float(np.mean(weights * (ratio * np.exp(odds * (ratio - 1)) - 1) ** 2))


def _units(y: Array, family: Family) -> tuple[float, float, float]:
    """A unit for a response so large or small that R's absolute tolerances would matter.

    Returns (unit, stretch, shift): fitting y / unit gives eta', and eta = stretch eta' + shift.
    """
    size, power = float(np.mean(np.abs(y))), family.link_power
    scalable = power is not None and family.is_power
    if not scalable or family.has_known_scale or size == 0 or 1e-4 < size < 1e4:
        return _SAME
    return (size, size**power, 0.0) if power else (size, 1.0, float(np.log(size)))
