"""R's links and variance functions in NumPy."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from pyjointr.common.arguments import check_choice
from pyjointr.common.columns import Array
from pyjointr.errors import DataError


class _Link(NamedTuple):
    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]  # d mu / d eta, as a function of eta
    power: float | None  # eta = mu ** power; 0 stands for the logarithm


_LINKS = {
    "identity": _Link(lambda mu: mu, lambda eta: eta, np.ones_like, 1),
    "log": _Link(np.log, np.exp, np.exp, 0),
    "sqrt": _Link(np.sqrt, np.square, lambda eta: 2 * eta, 0.5),
    "inverse": _Link(lambda mu: 1 / mu, lambda eta: 1 / eta, lambda eta: -1 / eta**2, -1),
    "1/mu^2": _Link(lambda mu: mu**-2.0, lambda eta: eta**-0.5, lambda eta: -0.5 * eta**-1.5, -2),
    "logit": _Link(
        special.logit, special.expit, lambda eta: special.expit(eta) * special.expit(-eta), None
    ),
    "probit": _Link(
        special.ndtri, special.ndtr, lambda eta: np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi), None
    ),
    "cauchit": _Link(
        lambda mu: np.tan(np.pi * (mu - 0.5)),
        lambda eta: 0.5 + np.arctan(eta) / np.pi,
        lambda eta: 1 / (np.pi * (1 + eta**2)),
        None,
    ),
    "cloglog": _Link(
        lambda mu: np.log(-np.log1p(-mu)),
        lambda eta: -np.expm1(-np.exp(eta)),
        lambda eta: np.exp(eta - np.exp(eta)),
        None,
    ),
}
_VARIANCE_POWERS = {"constant": 0, "mu": 1, "mu^2": 2, "mu^3": 3, "mu(1-mu)": None}
_FAMILIES = {  # R's default link and variance function
    "gaussian": ("identity", "constant"),
    "Gamma": ("inverse", "mu^2"),
    "inverse.gaussian": ("1/mu^2", "mu^3"),
    "poisson": ("log", "mu"),
    "binomial": ("logit", "mu(1-mu)"),
    "quasipoisson": ("log", "mu"),
    "quasibinomial": ("logit", "mu(1-mu)"),
    "quasi": ("identity", "constant"),
}
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Family:
    """A family, its link and its variance function, by R's names."""

    name: str
    link: str
    variance: str

    @property
    def link_power(self) -> float | None:
        """The exponent in eta = mu ** power (0 for log), or None for a probability link."""
        return _LINKS[self.link].power

    @property
    def variance_power(self) -> int | None:
        """The exponent in v(mu) = mu ** power, or None for mu (1 - mu)."""
        return _VARIANCE_POWERS[self.variance]

    @property
    def has_known_scale(self) -> bool:
        return self.name in ("poisson", "binomial")

    @property
    def is_linear(self) -> bool:
        """Whether a fit is one least squares problem."""
        return self.link == "identity" and self.variance == "constant"

    def eta(self, mu: Array) -> Array:
        return _LINKS[self.link].forward(mu)

    def mu(self, eta: Array) -> Array:
        with np.errstate(all="ignore"):
            return _LINKS[self.link].inverse(eta)

    def slope(self, eta: Array) -> Array:
        """d mu / d eta."""
        return _LINKS[self.link].slope(eta)

    def v(self, mu: Array) -> Array:
        """The variance function; NaN where `mu` is outside the family's range."""
        power = self.variance_power
        if power == 0:
            return np.ones_like(mu)
        with np.errstate(all="ignore"):
            inside = (mu >= 0) & (mu <= 1) if power is None else mu >= 0
            return np.where(inside, mu * (1 - mu) if power is None else mu**power, np.nan)

    def log_v_slope(self, mu: Array) -> Array:
        """d log v / d mu."""
        power = self.variance_power
        if power == 0:
            return np.zeros_like(mu)
        return (1 - 2 * mu) / self.v(mu) if power is None else power / mu

    def interior(self, mu: Array) -> Array:
        """`mu` kept off the ends of its range, as R's own links keep it."""
        if self.variance_power is None:
            return np.clip(mu, _EPSILON, 1 - _EPSILON)
        return np.maximum(mu, _EPSILON * np.max(mu)) if self.variance_power else mu

    def deviance(self, y: Array, mu: Array) -> Array:
        """Each run's deviance contribution at unit weight."""
        match self.variance_power:
            case 0:
                return (y - mu) ** 2
            case 1:
                return 2 * special.kl_div(y, mu)
            case 2:
                relative = (y - mu) / mu
                return 2 * (relative - np.log(np.where(y > 0, y / mu, 1)))
            case 3:
                return (y - mu) ** 2 / (y * mu**2)
        return 2 * (special.rel_entr(y, mu) + special.rel_entr(1 - y, 1 - mu))


def make_family(family: str, link: str | None = None, variance: str | None = None) -> Family:
    """A checked family from R's names. `family` may be written as a call: `Gamma(link=log)`."""
    call = re.fullmatch(r"\s*([\w.]+)\s*\((.*)\)\s*", str(family))
    if call:
        family, options = call[1], {"link": link, "variance": variance}
        for position, argument in zip(options, filter(None, call[2].split(",")), strict=False):
            key, _, value = (part.strip(" '\"") for part in argument.rpartition("="))
            check_choice("family argument", key or position, ["link", "variance"])
            if options[key or position] not in (None, value):
                raise DataError(f"The {key or position} is given twice, in two ways. Keep one.")
            options[key or position] = value
        link, variance = options["link"], options["variance"]
    family = {name.lower(): name for name in _FAMILIES}.get(str(family).lower(), family)
    check_choice("family", family, list(_FAMILIES))
    default_link, default_variance = _FAMILIES[family]
    link, variance = link or default_link, variance or default_variance
    check_choice("link", link, list(_LINKS))
    check_choice("variance function", variance, list(_VARIANCE_POWERS))
    if variance != default_variance and family != "quasi":
        raise DataError(
            f"The {family} family has the variance function {default_variance}. "
            f"For {variance}, use family='quasi'."
        )
    return Family(family, link, variance)
