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
_NB_VARIANCE, _TW_VARIANCE = "mu+mu^2/theta", "mu^theta"
_FAMILIES = {  # R's default link and variance function
    "gaussian": ("identity", "constant"),
    "Gamma": ("inverse", "mu^2"),
    "inverse.gaussian": ("1/mu^2", "mu^3"),
    "poisson": ("log", "mu"),
    "binomial": ("logit", "mu(1-mu)"),
    "quasipoisson": ("log", "mu"),
    "quasibinomial": ("logit", "mu(1-mu)"),
    "quasi": ("identity", "constant"),
    "nb": ("log", _NB_VARIANCE),
    "tw": ("log", _TW_VARIANCE),
    "betar": ("logit", "mu(1-mu)"),
    "scat": ("identity", "constant"),
}
_EXTENDED_LINKS = {
    "nb": ("log", "identity", "sqrt"),
    "tw": ("log", "identity", "sqrt", "inverse"),
    "betar": ("logit", "probit", "cloglog", "cauchit"),
    "scat": ("identity", "log", "inverse"),
}
THETA_RANGES = {
    "nb": (0.0, np.inf),
    "tw": (1.01, 1.99),
    "betar": (0.0, np.inf),
    "scat": (2.0, np.inf),
}
_INSTEAD = {
    "gaulss": (
        "gaulss is a joint model of mean and variance, which is what pyjointr fits. For "
        "gam(list(y ~ s(x), ~ s(z)), family = gaulss()), write "
        'fit(data, "y ~ s(x)", dispersion="~ s(z)", method="REML").'
    ),
    "gammals": "For gammals, write family='Gamma', link='log' and a `dispersion` formula.",
    "twlss": "For twlss, write family='tw' and a `dispersion` formula.",
    "negbin": "For negbin(3), write family='nb(theta=3)'; family='nb' estimates theta.",
    "negative.binomial": "For MASS's negative.binomial(3), write family='nb(theta=3)'.",
    "tweedie": (
        "For Tweedie(1.5), write family='tw(theta=1.5)', and give `fit` scale=-1 for its standard "
        "errors; family='tw' estimates the power."
    ),
}
_NOT_TAKEN = (
    *("ocat", "zip", "ziplss", "multinom", "mvn", "cox.ph", "cox.pht", "gevlss", "gumbls"),
    *("shash", "cnorm", "clog", "cpois", "bcg", "gfam"),
)
"""mgcv's other families, in lower case."""
_EPSILON = float(np.finfo(float).eps)


def _link(name: str) -> _Link:
    """`logb(b)` is gaulss's link, for a variance whose root is b + exp(eta)."""
    if name in _LINKS:
        return _LINKS[name]
    b = float(name.removeprefix("logb(").removesuffix(")"))
    return _Link(
        lambda mu: np.log(np.sqrt(mu) - b),
        lambda eta: (b + np.exp(eta)) ** 2,
        lambda eta: 2 * (b + np.exp(eta)) * np.exp(eta),
        None,
    )


@dataclass(frozen=True)
class Family:
    """A family, its link and its variance function, by R's names."""

    name: str
    link: str
    variance: str
    theta: float | None = None
    """nb's theta, tw's power, betar's precision or scat's degrees of freedom, once it is known."""

    @property
    def is_extended(self) -> bool:
        """Whether it is one of mgcv's, which have a `theta` and only `gam` can fit."""
        return self.name in _EXTENDED_LINKS

    @property
    def title(self) -> str:
        return self.name if self.theta is None else f"{self.name} with theta {self.theta:.4g}"

    @property
    def link_power(self) -> float | None:
        """The exponent in eta = mu ** power (0 for log), or None for a probability link."""
        return _link(self.link).power

    @property
    def variance_power(self) -> float | None:
        """The exponent in v(mu) = mu ** power, or None for mu (1 - mu). See also `is_power`."""
        if self.variance == _TW_VARIANCE:
            return self.theta or 1.5
        return 1 if self.variance == _NB_VARIANCE else _VARIANCE_POWERS[self.variance]

    @property
    def is_power(self) -> bool:
        """Whether v is exactly a power of mu. nb's has its `variance_power` only near zero."""
        return self.variance_power is not None and self.variance != _NB_VARIANCE

    @property
    def allows_zeros(self) -> bool:
        """Whether it is for counts or amounts of which some are exactly zero."""
        return 1 <= (self.variance_power or 0) < 2

    @property
    def _excess(self) -> float:
        """In v(mu) = mu ** power (1 + excess mu)."""
        return 1 / (self.theta or 1) if self.variance == _NB_VARIANCE else 0

    @property
    def has_known_scale(self) -> bool:
        return self.name in ("poisson", "binomial")

    @property
    def is_linear(self) -> bool:
        """Whether a fit is one least squares problem."""
        return self.link == "identity" and self.variance == "constant"

    def eta(self, mu: Array) -> Array:
        return _link(self.link).forward(mu)

    def mu(self, eta: Array) -> Array:
        with np.errstate(all="ignore"):
            return _link(self.link).inverse(eta)

    def slope(self, eta: Array) -> Array:
        """d mu / d eta."""
        return _link(self.link).slope(eta)

    def v(self, mu: Array) -> Array:
        """The variance function; NaN where `mu` is outside the family's range."""
        power = self.variance_power
        if power == 0:
            return np.ones_like(mu)
        with np.errstate(all="ignore"):
            inside = (mu >= 0) & (mu <= 1) if power is None else mu >= 0
            value = mu * (1 - mu) if power is None else mu**power
            if self._excess:
                value = value * (1 + self._excess * mu)
            return np.where(inside, value, np.nan)

    def log_v_slope(self, mu: Array) -> Array:
        """d log v / d mu."""
        power = self.variance_power
        if power == 0:
            return np.zeros_like(mu)
        if power is None:
            return (1 - 2 * mu) / self.v(mu)
        return power / mu + self._excess / (1 + self._excess * mu)

    def interior(self, mu: Array) -> Array:
        """`mu` kept off the ends of its range, as R's own links keep it."""
        if self.variance_power is None:
            return np.clip(mu, _EPSILON, 1 - _EPSILON)
        return np.maximum(mu, _EPSILON * np.max(mu)) if self.variance_power else mu

    def deviance(self, y: Array, mu: Array) -> Array:
        """Each run's deviance contribution at unit weight, as the variance function defines it."""
        if self._excess:
            theta = 1 / self._excess
            return 2 * (special.rel_entr(y, mu) - (y + theta) * np.log1p((y - mu) / (mu + theta)))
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
            case float(p):
                a, b = 1 - p, 2 - p
                return 2 * (y**b / (a * b) - y * mu**a / a + mu**b / b)
        return 2 * (special.rel_entr(y, mu) + special.rel_entr(1 - y, 1 - mu))


def make_family(
    family: str, link: str | None = None, variance: str | None = None, theta: float | None = None
) -> Family:
    """A checked family from R's names. `family` may be written as a call: `Gamma(link=log)`."""
    if family == "Gamma" and re.fullmatch(r"logb\(\d+(\.\d+)?(e[-+]\d+)?\)", str(link)):
        return Family(family, str(link), "mu^2")
    call = re.fullmatch(r"\s*(?:(?:mgcv|stats)::)?([\w.]+)\s*(?:\((.*)\))?\s*", str(family))
    name = call[1] if call else str(family)
    if name.lower() in _INSTEAD:
        raise DataError(_INSTEAD[name.lower()])
    if name.lower() in _NOT_TAKEN:
        raise DataError(
            f"mgcv's {name} family is not supported: pyjointr needs one output with a mean and a "
            f"variance function. Its families are: {', '.join(_FAMILIES)}."
        )
    name = {known.lower(): known for known in _FAMILIES}.get(name.lower(), name)
    check_choice("family", name, list(_FAMILIES))
    options = {"link": link, "variance": variance}
    if call and call[2]:
        options = _with_arguments(name, call[2], options)
    if options.get("theta") not in (None, "NULL"):
        try:
            theta = float(options["theta"] or "")
        except ValueError:
            raise DataError(f"In {family}, theta must be a number.") from None
    default_link, default_variance = _FAMILIES[name]
    link, variance = options["link"] or default_link, options["variance"] or default_variance
    check_choice(
        f"{name} link" if name in _EXTENDED_LINKS else "link",
        link,
        _EXTENDED_LINKS.get(name, list(_LINKS)),
    )
    if variance != default_variance:
        check_choice("variance function", variance, list(_VARIANCE_POWERS))
        if name != "quasi":
            raise DataError(
                f"The {name} family has the variance function {default_variance}. "
                f"For {variance}, use family='quasi'."
            )
    if theta is not None:
        low, high = THETA_RANGES.get(name, (0, 0))
        written = bool(options.get("theta"))  # an estimate can reach a limit by rounding
        # To mgcv, 0 asks for an estimate, and a negative theta only says where to start its search.
        if written and (theta == 0 or low < -theta < high):
            theta = None
        elif not (low < theta < high or (not written and theta > 0 and theta in (low, high))):
            raise DataError(f"The theta of {name} must lie between {low:g} and {high:g}.")
    return Family(name, link, variance, theta)


def _with_arguments(name: str, text: str, given: dict[str, str | None]) -> dict[str, str | None]:
    """The options with those of the call, whose arguments have R's order."""
    known = ["link"] if name in _EXTENDED_LINKS else ["link", "variance"]
    known = ["theta", *known] if name in ("nb", "tw") else known
    options, free = dict(given), iter(known)
    for argument in filter(str.strip, text.split(",")):
        key, _, value = (part.strip(" '\"") for part in argument.rpartition("="))
        key = key or next(free, value)
        if name in _EXTENDED_LINKS and key in {"theta", "min.df", "eps", "a", "b"} - set(known):
            raise DataError(f"The argument '{key}' of {name} is not supported. Leave it out.")
        check_choice("family argument", key, known)
        if options.get(key) not in (None, value):
            raise DataError(f"The {key} is given twice, in two ways. Keep one.")
        options[key] = value
    return options
