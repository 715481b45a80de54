"""What is to be fitted: two formulas, a family and a method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pyjointr.common.arguments import check_choice, check_positive
from pyjointr.common.columns import Array
from pyjointr.errors import DataError, FormulaError
from pyjointr.fitting.lack_of_fit import LackOfFit
from pyjointr.fitting.problem import METHODS, SPELLINGS
from pyjointr.fitting.smoothing import Smoothing
from pyjointr.formula import Formula, parse_formula, quote_name
from pyjointr.formula.formula import KERNELS
from pyjointr.predictors.families import Family, make_family
from pyjointr.tables.runs import Runs

_DISPERSION_LINKS = ("log", "identity", "sqrt", "inverse")


@dataclass(frozen=True, eq=False)
class Specification:
    mean: Formula
    dispersion: Formula
    family: Family
    dispersion_family: Family
    method: str
    replicates: bool
    """Whether to learn the dispersion from replicates, where there are enough."""
    pooled: LackOfFit | None = None
    """Set, in place of `replicates`, once they prove too few to be worth keeping apart."""
    smoothing: Smoothing = field(default_factory=Smoothing)
    scale: float = 0.0
    """As in mgcv: a known phi if positive, and 0 for the family's own way. If negative, phi comes
    from the residuals even where the family has a likelihood for it."""

    @property
    def factor_variables(self) -> set[str]:
        return {*self.mean.factor_variables, *self.dispersion.factor_variables}

    @property
    def is_native(self) -> bool:
        """Whether no component needs R."""
        return bool(self.mean.kernel and (self.dispersion.kernel or self.dispersion.is_constant))

    @property
    def finest(self) -> float:
        """The loop's finest tolerance: a process's search stops well short of rounding error."""
        return 0.05 if self.mean.kernel or self.dispersion.kernel else 0.0


def specify(
    mean: Formula,
    dispersion: Formula,
    family: Family,
    *,
    method: str = "stable",
    dispersion_link: str = "log",
    replicates: bool = True,
    smoothing: Smoothing | None = None,
    scale: float = 0.0,
) -> Specification:
    check_choice("method", method, METHODS)
    check_choice("dispersion link", dispersion_link, _DISPERSION_LINKS)
    if mean.kernel and family.is_extended:
        raise DataError(
            f"Only mgcv fits the {family.name} family, so the mean cannot be a Gaussian process. "
            "Use an R formula, or another family."
        )
    if scale not in (0, -1):
        _check_known_scale(scale, mean, dispersion, family)
    method, gamma = SPELLINGS.get(method, method), make_family("Gamma", dispersion_link)
    replicates = replicates and method == "stable" and scale <= 0
    return Specification(
        mean,
        dispersion,
        family,
        gamma,
        method,
        replicates,
        None,
        smoothing or Smoothing(),
        float(scale),
    )


def _check_known_scale(scale: float, mean: Formula, dispersion: Formula, family: Family) -> None:
    check_positive("scale", scale)
    if not dispersion.is_constant:
        raise DataError("`scale` fixes phi, so it cannot have a formula too. Leave one out.")
    if mean.kernel:
        raise DataError("A Gaussian process estimates its own noise. Leave `scale` out.")
    if family.is_extended and (family.name, scale) != ("nb", 1):
        raise DataError(f"The {family.name} family estimates its own scale. Leave `scale` out.")


def parse_dispersion(text: str | None, columns: Sequence[str], mean: Formula) -> Formula:
    """The dispersion's formula, in which `.` and names stand for anything but the response."""
    text = "~ 1" if text is None else text
    others = [name for name in columns if name not in mean.response_variables]
    try:
        return parse_formula(text, others, response=False, what="dispersion")
    except DataError:
        parse_formula(text, columns, response=False, what="dispersion")
        raise FormulaError(
            f"The dispersion cannot depend on the response '{mean.response_label}'. Use inputs."
        ) from None


def process_text(names: Sequence[str], kernel: str = KERNELS[0]) -> str:
    option = [] if kernel == KERNELS[0] else [f'kernel = "{kernel}"']
    return f"gp({', '.join([*map(quote_name, names), *option])})"


def check_range(runs: Runs, family: Family) -> None:
    """Refuse a response that this family cannot have."""
    name, y = runs.response, runs.y
    rules: Sequence[tuple[bool, Array, str]] = [
        (family.variance_power is None, (y < 0) | (y > 1), "between 0 and 1"),
        (family.name == "betar", (y == 0) | (y == 1), "neither 0 nor 1 (or use quasibinomial)"),
        (bool(family.variance_power), y < 0, "zero or positive"),
        (family.name == "Gamma" or family.variance_power == 3, y <= 0, "positive"),
        (family.name == "poisson", np.abs(y - np.round(y)) > 1e-7, "whole (or use quasipoisson)"),
    ]
    for applies, broken, need in rules:
        if applies and broken.any():
            raise DataError(
                f"The {family.name} family needs values that are {need}, but the response "
                f"'{name}' has {broken.sum()} others, such as {y[broken][0]:g}. "
                "Choose another family."
            )
    with np.errstate(all="ignore"):
        if not np.isfinite(family.eta(np.mean(y, keepdims=True))).all():
            raise DataError(
                f"The {family.link} link cannot reach the mean of '{name}', {np.mean(y):g}. "
                "Choose another link."
            )
