"""The functions that a formula may call, and NumPy versions of those that act row by row."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from pyjointr.common.columns import Array
from pyjointr.errors import FormulaError
from pyjointr.formula.tree import Call, Expr, deparse

SMOOTHS = ("s", "te", "ti", "t2")
SPLINES = ("ns", "bs", "splines::ns", "splines::bs")
POLYNOMIALS = ("poly", "stats::poly")
EXPANSIONS = (*POLYNOMIALS, *SPLINES, "scale")
"""Terms that take constants from the whole column. R keeps these only for an outermost call."""
FACTORS = ("factor", "as.factor", "ordered", "as.ordered", "relevel")
"""Each has one level for each value of its first argument."""
GROUPINGS = (*FACTORS, "interaction")
CATEGORIES = (*GROUPINGS, "cut")
_GROUPING_OPTIONS = {
    "factor": ("levels",),
    "ordered": ("levels",),
    "relevel": ("ref",),
    "interaction": ("drop", "sep", "lex.order"),
}


class Function(NamedTuple):
    """A row-by-row function. With no `parameters` it takes any number of unnamed arguments."""

    compute: Callable[..., Array]
    parameters: tuple[str, ...] = ("x",)
    required: int = 1


def _log(x: Array, base: Array | None = None) -> Array:
    if base is None:
        return np.asarray(np.log(x))
    exact = np.where(base == 10, np.log10(x), np.log2(x))
    return np.where((base == 10) | (base == 2), exact, np.log(x) / np.log(base))


def _round(x: Array, digits: Array | float = 0.0) -> Array:
    """As ?round says: the nearer of the two representable candidates, and on a tie the even."""
    unit = 10.0 ** np.floor(digits + 0.5)
    below = np.floor(x * unit)
    down, up = below / unit, np.ceil(x * unit) / unit
    return np.where((x - down < up - x) | ((x - down == up - x) & (below % 2 == 0)), down, up)


def _ifelse(test: Array, yes: Array, no: Array) -> Array:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))


def _comparison(compare: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _and(a: Array, b: Array) -> Array:
    return np.where((a == 0) | (b == 0), 0.0, np.abs(np.sign(a) * np.sign(b)))


def _not(a: Array) -> Array:
    return np.asarray(1.0 - np.abs(np.sign(a)))


_ONE_ARGUMENT: dict[str, Callable[..., Array]] = {
    "I": np.asarray,
    "as.numeric": np.asarray,
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "floor": np.floor,
    "ceiling": np.ceil,
    "trunc": np.trunc,
    "gamma": special.gamma,
    "lgamma": special.gammaln,
}

FUNCTIONS: dict[str, Function] = {
    **{name: Function(compute) for name, compute in _ONE_ARGUMENT.items()},
    "log": Function(_log, ("x", "base")),
    "round": Function(_round, ("x", "digits")),
    "atan2": Function(np.arctan2, ("y", "x"), 2),
    "ifelse": Function(_ifelse, ("test", "yes", "no"), 3),
    "pmin": Function(lambda *x: functools.reduce(np.minimum, x), ()),
    "pmax": Function(lambda *x: functools.reduce(np.maximum, x), ()),
    "plogis": Function(special.expit, ("q",)),
    "qlogis": Function(special.logit, ("p",)),
    "pnorm": Function(special.ndtr, ("q",)),
    "qnorm": Function(special.ndtri, ("p",)),
}

UNARY: dict[str, Callable[..., Array]] = {
    "(": np.asarray,
    "+": np.asarray,
    "-": np.negative,
    "!": _not,
}

BINARY: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": lambda a, b: a**b,
    "%%": np.mod,
    "%/%": np.floor_divide,
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "<": _comparison(np.less),
    ">": _comparison(np.greater),
    "<=": _comparison(np.less_equal),
    ">=": _comparison(np.greater_equal),
    "&": _and,
    "|": lambda a, b: _not(_and(_not(a), _not(b))),
}

CUT = ("x", "breaks", "labels", "include.lowest", "right", "dig.lab", "ordered_result")


def match_arguments(call: Call, parameters: tuple[str, ...], required: int = 1) -> dict[str, Expr]:
    """The arguments by parameter, in the parameters' order: by exact name, then by position."""
    given = dict(call.keywords)
    free = [name for name in parameters if name not in given]
    matched = given | dict(zip(free, call.arguments, strict=False))
    if (
        len(call.arguments) > len(free)
        or any(name not in parameters for name in given)
        or any(name not in matched for name in parameters[:required])
    ):
        raise FormulaError(
            f"the arguments of {deparse(call)} do not fit {call.function}({', '.join(parameters)})."
        )
    return {name: matched[name] for name in parameters if name in matched}


def split_grouping(call: Call) -> tuple[tuple[Expr, ...], dict[str, Expr]]:
    """The inputs and the options of one of the `GROUPINGS`."""
    if not call.arguments or "x" in dict(call.keywords):
        raise FormulaError(f"{deparse(call)} needs a column as its first, unnamed argument.")
    names = _GROUPING_OPTIONS.get(call.function, ())
    if call.function == "interaction":
        return call.arguments, match_arguments(replace(call, arguments=()), names, 0)
    options = match_arguments(call, ("x", *names), 1 + (call.function == "relevel"))
    return (options.pop("x"),), options


def combination(*values: Array) -> Array:
    """One whole number for each combination of values: a 46-bit hash, by SplitMix64's mixer."""
    state = np.zeros(np.broadcast(*values).shape, dtype=np.uint64)
    for value in values:
        state ^= (value + 0.0).view(np.uint64)
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
            state = (state ^ state >> np.uint64(shift)) * np.uint64(factor)
    return np.where(np.isnan(sum(values)), np.nan, state >> np.uint64(18))
