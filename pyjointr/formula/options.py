"""The options of model terms, such as `k = 20` or `knots = c(1, 2)`. They are always constants."""

import math
import re
from collections.abc import Iterator

from pyjointr.errors import FormulaError
from pyjointr.formula.evaluator import evaluate
from pyjointr.formula.functions import CUT, POLYNOMIALS, match_arguments, split_grouping
from pyjointr.formula.tree import Call, Constant, Expr, deparse, is_call, is_logical, names_in

MAX_BASIS = 2_000
_MAX_DEGREE = 25

_PARAMETERS = {
    "ns": ("x", "df", "knots", "intercept", "Boundary.knots"),
    "bs": ("x", "df", "knots", "degree", "intercept", "Boundary.knots"),
    "scale": ("x", "center", "scale"),
    "cut": CUT,
}
_FLAGS = ("intercept", "raw", "include.lowest", "right", "ordered_result")


def leaves(option: Expr) -> Iterator[Expr]:
    """The single values in an option, through any `c()` and `list()`."""
    if is_call(option, "c", "list"):
        for part in (*option.arguments, *(value for _, value in option.keywords)):
            yield from leaves(part)
    else:
        yield option


def is_text(expr: Expr) -> bool:
    """Whether the expression is a string."""
    return isinstance(expr, Constant) and isinstance(expr.value, str)


def is_null(expr: Expr) -> bool:
    """Whether the expression is R's NULL, which leaves an option at its default."""
    return isinstance(expr, Constant) and expr.spelling == "NULL"


def bad_option(term: Call, key: str, wanted: str) -> FormulaError:
    """The error for an option with the wrong kind of value."""
    return FormulaError(f"in {deparse(term)}, '{key}' must be {wanted}.")


def numbers(term: Call, key: str, option: Expr) -> list[float]:
    """The numbers in an option. NA is NaN."""
    if any(is_text(leaf) or is_null(leaf) for leaf in leaves(option)):
        raise bad_option(term, key, "numeric")
    return [float(evaluate(leaf, {})) for leaf in leaves(option)]


def whole_number(term: Call, key: str, option: Expr, low: int, high: int) -> int:
    """An option that is one whole number within limits."""
    values = numbers(term, key, option)
    if len(values) != 1 or not low <= values[0] <= high or not values[0].is_integer():
        raise bad_option(term, key, f"a whole number from {low} to {high:,}")
    return int(values[0])


def split_term(term: Call) -> tuple[tuple[Expr, ...], dict[str, Expr]]:
    """The inputs and the options of `poly`, `ns`, `bs`, `scale` or `cut`."""
    if not term.arguments or "x" in dict(term.keywords):
        raise FormulaError(f"{deparse(term)} needs a column as its first, unnamed argument.")
    if term.function in POLYNOMIALS:
        inputs, options = list(term.arguments), dict(term.keywords)
        if len(inputs) == 2 and not names_in(inputs[1:]) and "degree" not in options:
            options["degree"] = inputs.pop()
        if not options.keys() <= {"degree", "raw"}:
            raise FormulaError(f"in {deparse(term)}, the only options are degree and raw.")
        return tuple(inputs), options
    parameters = _PARAMETERS[term.function.removeprefix("splines::")]
    options = match_arguments(term, parameters, required=1 + (term.function == "cut"))
    # NULL stands for an option's default, and the breaks have none.
    column = options.pop("x")
    return (column,), {k: v for k, v in options.items() if k == "breaks" or not is_null(v)}


def check_grouping(term: Call) -> None:
    """Check the options of `factor`, `ordered`, `relevel` or `interaction`."""
    for key, option in split_grouping(term)[1].items():
        if key == "sep":
            if not (isinstance(option, Constant) and re.fullmatch("[._:/+-]", str(option.value))):
                raise bad_option(term, key, "one of . _ : / + - in quotation marks")
        elif key not in ("levels", "ref"):
            if not is_logical(option):
                raise bad_option(term, key, "TRUE or FALSE")
        elif key == "ref" and not isinstance(option, Constant):
            raise bad_option(term, key, "one level in quotation marks, or its number")
        elif is_call(option, "list"):
            raise bad_option(term, key, "c() of levels")
        elif not all(map(is_text, leaves(option))):
            values = numbers(term, key, option)
            if not all(map(math.isfinite, values)):
                raise bad_option(term, key, "finite")


def check_options(term: Call) -> int:
    """Check the options of `poly`, `ns`, `bs`, `scale` or `cut`, and count the term's columns."""
    inputs, options = split_term(term)
    for key, option in options.items():
        values = numbers(term, key, option)
        if key == "labels":
            raise FormulaError(f"in {deparse(term)}, labels are not allowed. Leave them out.")
        if key in _FLAGS and not is_logical(option):
            raise bad_option(term, key, "TRUE or FALSE")
        if is_call(option, "list") or any(math.isnan(value) for value in values):
            raise bad_option(term, key, "a number or c() of numbers")
        if key != "breaks" and not all(map(math.isfinite, values)):
            raise bad_option(term, key, "finite")
        if key in ("center", "scale", "dig.lab") and len(values) != 1:
            raise bad_option(term, key, "a single value")
        if key == "Boundary.knots" and len(set(values)) != 2:
            raise bad_option(term, key, "two different numbers")
        if key == "breaks" and not 2 < len(set(values)) == len(values):
            raise bad_option(
                term,
                key,
                "three or more different cut points, such as c(0, 0.5, 1). Given a number of "
                "intervals, R would choose other cut points for new data",
            )

    def count(key: str, default: int, high: int) -> int:
        return whole_number(term, key, options[key], 1, high) if key in options else default

    if term.function == "cut":
        return len(numbers(term, "breaks", options["breaks"])) - 1
    if term.function in POLYNOMIALS:
        degree = count("degree", 1, _MAX_DEGREE)
        if (degree + 1) ** len(inputs) > 1_000_000:
            raise FormulaError(f"{deparse(term)} is too large. Use fewer columns in one poly().")
        return math.comb(degree + len(inputs), degree) - 1
    degree = count("degree", 3 if term.function.endswith("bs") else 1, _MAX_DEGREE)
    df = count("df", degree, MAX_BASIS)
    return len(numbers(term, "knots", options["knots"])) + degree if "knots" in options else df
