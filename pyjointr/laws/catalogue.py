"""Laws by name, with the parameters that people know them by."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from scipy import stats

from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.laws.marginals import as_law


def _need(condition: bool, message: str) -> None:
    if not condition:
        raise DataError(f"{message}.")


def _width(low: float, high: float) -> float:
    _need(low < high, f"low ({low:g}) must be less than high ({high:g})")
    return high - low


def _positive(**parameters: float) -> None:
    for name, value in parameters.items():
        _need(value > 0, f"{name} must be positive, not {value:g}")


def _uniform(low: float, high: float) -> Any:
    return stats.uniform(low, _width(low, high))


def _loguniform(low: float, high: float) -> Any:
    _positive(low=low, width=_width(low, high))
    return stats.loguniform(low, high)


def _normal(mean: float, sd: float, low: float = -math.inf, high: float = math.inf) -> Any:
    _positive(sd=sd, width=_width(low, high))
    if (low, high) == (-math.inf, math.inf):
        return stats.norm(mean, sd)
    return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)


def _truncnormal(mean: float, sd: float, low: float = -math.inf, high: float = math.inf) -> Any:
    _need((low, high) != (-math.inf, math.inf), "a truncated normal law needs low, high or both")
    return _normal(mean, sd, low, high)


def _lognormal(meanlog: float, sdlog: float) -> Any:
    _positive(sdlog=sdlog)
    _need(
        abs(meanlog) < 700, f"meanlog is the mean of the logarithm, and {meanlog:g} is too far out"
    )
    return stats.lognorm(sdlog, scale=math.exp(meanlog))


def _triangular(low: float, mode: float, high: float) -> Any:
    width = _width(low, high)
    _need(low <= mode <= high, f"mode ({mode:g}) must lie between low and high")
    return stats.triang((mode - low) / width, low, width)


def _weibull(shape: float, scale: float, location: float = 0.0) -> Any:
    _positive(shape=shape, scale=scale)
    return stats.weibull_min(shape, location, scale)


def _gamma(
    shape: float, scale: float | None = None, rate: float | None = None, location: float = 0.0
) -> Any:
    spread = {name: x for name, x in (("scale", scale), ("rate", rate)) if x is not None}
    _need(len(spread) == 1, "a gamma law needs either scale or rate")
    _positive(shape=shape, **spread)
    return stats.gamma(shape, location, scale or 1 / spread["rate"])


def _beta(a: float, b: float, low: float = 0.0, high: float = 1.0) -> Any:
    _positive(a=a, b=b)
    return stats.beta(a, b, low, _width(low, high))


def _exponential(scale: float | None = None, rate: float | None = None) -> Any:
    _need((scale is None) != (rate is None), "an exponential law needs either scale or rate")
    return _gamma(1, scale, rate)


def _integer(low: float, high: float) -> Any:
    whole = all(abs(end) < 2**53 and end == int(end) for end in (low, high))
    _need(whole, "low and high must be whole numbers")
    _need(low <= high, f"low ({low:g}) must not be more than high ({high:g})")
    return stats.randint(int(low), int(high) + 1)


def _categorical(levels: Any, probabilities: Any = None, weights: Any = None) -> Any:
    simple = isinstance(levels, list) and all(isinstance(x, str | Real) for x in levels)
    _need(simple, 'levels must be a list of words or numbers, such as ["sand", "clay"]')
    _need(len(set(levels)) == len(levels), "each level must be listed once")
    _need(probabilities is None or weights is None, "give probabilities or weights, not both")
    mass = weights if probabilities is None else probabilities
    if mass is None:
        return levels
    matching = isinstance(mass, list) and len(mass) == len(levels) and all(map(_is_number, mass))
    _need(matching, f"there must be one probability or weight for each of the {len(levels)} levels")
    _need(
        probabilities is None or abs(sum(mass) - 1) < 0.011,
        f"the probabilities sum to {sum(mass):g}, not 1. Correct them, or call them weights",
    )
    return dict(zip(levels, mass, strict=True))


def _constant(value: Any) -> Any:
    return _categorical([value])


_LAWS: dict[str, Callable[..., Any]] = {
    "uniform": _uniform,
    "loguniform": _loguniform,
    "normal": _normal,
    "truncnormal": _truncnormal,
    "lognormal": _lognormal,
    "triangular": _triangular,
    "weibull": _weibull,
    "gamma": _gamma,
    "beta": _beta,
    "exponential": _exponential,
    "integer": _integer,
    "categorical": _categorical,
    "constant": _constant,
}
_OTHER_NAMES = {
    **{"unif": "uniform", "logunif": "loguniform", "norm": "normal", "gaussian": "normal"},
    **{"truncatednormal": "truncnormal", "truncnorm": "truncnormal", "lognorm": "lognormal"},
    **{"triang": "triangular", "int": "integer", "factor": "categorical", "fixed": "constant"},
}
_SYNONYMS = {
    "low": ("min", "lower"),
    "high": ("max", "upper"),
    "mean": ("mu", "loc"),
    "sd": ("std", "sigma", "stdev", "scale"),
    "meanlog": ("mu", "mean_log", "log_mean"),
    "sdlog": ("sigma", "sd_log", "log_sd"),
    "mode": ("peak",),
    "location": ("loc",),
    "a": ("alpha", "shape1"),
    "b": ("beta", "shape2"),
    "levels": ("values", "categories", "choices"),
    "probabilities": ("probs", "p"),
}


def named_law(name: str, distribution: str, parameters: Mapping[str, Any]) -> Any:
    """A frozen scipy law, a list of levels, or a mapping from level to probability."""
    try:
        law = _build(distribution, parameters)
    except DataError as error:
        raise DataError(f"The law of '{name}' is not valid: {error}") from None
    try:
        as_law(name, law)
    except DataError:
        raise
    except (ArithmeticError, ValueError, RuntimeError):
        raise DataError(f"The law of '{name}' has parameters that scipy cannot use.") from None
    return law


def _build(distribution: str, given: Mapping[str, Any]) -> Any:
    key = re.sub(r"[\s_-]", "", distribution.lower())
    make = _LAWS.get(_OTHER_NAMES.get(key, key))
    family = getattr(stats, distribution.strip().lower().removeprefix("scipy.stats."), None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        family = None
    if make is None and family is None:
        known = [*_LAWS, *(name for name in dir(stats) if hasattr(getattr(stats, name), "ppf"))]
        raise DataError(
            f"there is no distribution '{distribution}'.{suggestion(distribution, known)} Choose "
            f"one of {', '.join(_LAWS)}, or any law of scipy.stats."
        )
    if make not in (_categorical, _constant):
        for name, value in given.items():
            _need(_is_number(value), f"{name} must be one number, without quotes, not {value!r}")
    if family is not None:
        shapes = [shape.strip() for shape in (family.shapes or "").split(",") if shape]
        optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
        if make is None:
            _check_names(distribution, given, shapes, optional)
        # Without any parameter, a uniform or normal law is more likely unfinished than standard.
        if make is None or (given and set(shapes) <= set(given) <= {*shapes, *optional}):
            return family(**given)
    assert make is not None
    signature = inspect.signature(make).parameters
    spelt = {other: name for name in signature for other in _SYNONYMS.get(name, ())}
    parameters = {spelt.get(name.lower(), name.lower()): value for name, value in given.items()}
    _need(len(parameters) == len(given), f"two of {listing(given)} mean the same")
    _need(
        make is not _lognormal or not {"mean", "sd"} & parameters.keys(),
        "mean and sd could be those of the input or of its logarithm. Give meanlog and sdlog, "
        "which are those of the natural logarithm",
    )
    required = [name for name, p in signature.items() if p.default is p.empty]
    _check_names(distribution, parameters, required, [n for n in signature if n not in required])
    return make(**parameters)


def _check_names(
    distribution: str, given: Mapping[str, Any], required: list[str], optional: list[str]
) -> None:
    takes = f"'{distribution}' takes {listing([*required, *(f'[{name}]' for name in optional)])}"
    for name in given:
        hint = suggestion(name, required + optional)
        _need(name in required + optional, f"it has no parameter '{name}'.{hint} {takes}")
    absent = [name for name in required if name not in given]
    _need(not absent, f"it lacks {listing(absent)}. {takes}")


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return abs(value) < 2**63 if isinstance(value, int) else not math.isnan(value)
