"""The value of a checked expression on columns of numbers, as R would compute it."""

import functools
from collections.abc import Iterable, Mapping

import numpy as np

from pyjointr.common.columns import Array, Columns, Factor
from pyjointr.common.messages import listing, missing_column, suggestion
from pyjointr.errors import DataError
from pyjointr.formula.functions import (
    BINARY,
    CATEGORIES,
    CUT,
    FACTORS,
    FUNCTIONS,
    GROUPINGS,
    UNARY,
    combination,
    match_arguments,
    split_grouping,
)
from pyjointr.formula.tree import (
    Call,
    Constant,
    Expr,
    Name,
    children,
    deparse,
    is_call,
    is_logical,
    names_in,
    number_text,
    rebuild,
    unwrap,
    walk,
)


def evaluate(expr: Expr, columns: Columns, factors: Mapping[str, Factor] | None = None) -> Array:
    """The expression's value in each row, as floats.

    TRUE is 1, and R's NA is NaN. A factor gives its codes, `factor(x)` the values of `x`, and
    `cut()` the number of the interval, from 0. `interaction()` gives a number that stands for the
    combination. `factors` may be left out after `bind`.
    """
    with np.errstate(all="ignore"):
        return _value(expr if factors is None else bind(expr, factors), columns)


def bind(expr: Expr, factors: Mapping[str, Factor]) -> Expr:
    """The expression with each level that it names replaced by that level's code."""
    if not isinstance(expr, Call):
        return expr
    if (test := level_test(expr)) is not None:
        name, constants = test
        if name in factors:
            codes = tuple(Constant(_code(name, factors[name], level)) for level in constants)
            right = Call("c", codes) if expr.function == "%in%" else codes[0]
            return Call(expr.function, (Name(name), right))
        if any(isinstance(constant.value, str) for constant in constants):
            raise DataError(
                f"{deparse(expr)} compares the numbers in '{name}' with text. "
                "Leave out the quotation marks."
            )
    if expr.function in GROUPINGS:
        return _bind_grouping(expr, factors)
    for argument in expr.arguments:
        if isinstance(argument, Name) and argument.name in factors:
            raise not_numeric(argument.name, factors[argument.name], expr)
    return rebuild(expr, lambda part: bind(part, factors))


def _bind_grouping(call: Call, factors: Mapping[str, Factor]) -> Call:
    """Without its options, which only order and name the levels. R does that."""
    inputs, options = split_grouping(call)
    column = unwrap(inputs[0], *FACTORS)
    if call.function in FACTORS and isinstance(column, Name) and column.name in factors:
        factor, reference = factors[column.name], options.get("ref")
        if isinstance(reference, Constant) and isinstance(reference.value, str):
            _code(column.name, factor, reference)
        if "levels" in options:
            named = [str(e.value) for e in walk(options["levels"]) if isinstance(e, Constant)]
            if left_out := [level for level in factor.levels if level not in named]:
                raise DataError(
                    f"{deparse(call)} leaves out the levels {listing(left_out)}. Name them "
                    "all, in quotation marks."
                )
    elif call.function == "relevel" and not is_call(inputs[0], *CATEGORIES):
        raise DataError(f"{deparse(call)} needs a factor. Write factor({deparse(column)}) in it.")
    name = "factor" if call.function == "relevel" else call.function
    return Call(name, tuple(bind(part, factors) for part in inputs))


def level_test(expr: Expr) -> tuple[str, tuple[Constant, ...]] | None:
    """The column and the constants of `x == "a"`, `x != 1` or `x %in% c(...)`, if it is one."""
    if not is_call(expr, "==", "!=", "%in%"):
        return None
    column, other = expr.arguments
    if isinstance(column, Constant):
        column, other = other, column
    items = other.arguments if is_call(other, "c") else (other,)
    constants = tuple(item for item in items if isinstance(item, Constant))
    if isinstance(column, Name) and len(constants) == len(items):
        return column.name, constants
    return None


def not_numeric(name: str, factor: Factor, term: Expr) -> DataError:
    """The error for a factor where a number is needed."""
    return DataError(
        f"{deparse(term)} needs numbers, but '{name}' is categorical, with the levels "
        f"{listing(factor.levels, 6)}. Use it as a plain term or as by= in a smooth, or make "
        "the column numeric."
    )


def jumps(expressions: Iterable[Expr]) -> dict[str, tuple[float, ...]]:
    """For each column, the constants that it is compared with or cut at."""
    found: dict[str, set[float]] = {}
    for node in (node for expr in expressions for node in walk(expr)):
        if is_call(node, "cut"):
            given = match_arguments(node, CUT)
            pairs = [(given["x"], given["breaks"])]
        elif is_call(node, "<", ">", "<=", ">="):
            pairs = [(node.arguments[0], node.arguments[1]), (node.arguments[1], node.arguments[0])]
        else:
            continue
        for side, other in pairs:
            if isinstance(column := unwrap(side), Name) and not names_in([other]):
                values = np.atleast_1d(evaluate(other, {}))
                found.setdefault(column.name, set()).update(values[np.isfinite(values)].tolist())
    return {name: tuple(sorted(values)) for name, values in found.items()}


def _code(name: str, factor: Factor, constant: Constant) -> float:
    level = constant.value
    if not isinstance(level, str):
        level = str(bool(level)).upper() if is_logical(constant) else number_text(level)
    if level not in factor.levels:
        raise DataError(
            f"'{name}' has no level '{level}'.{suggestion(level, factor.levels)} "
            f"Its levels are: {listing(factor.levels)}."
        )
    return float(factor.levels.index(level))


def _value(expr: Expr, columns: Columns) -> Array:
    if isinstance(expr, Name):
        if expr.name not in columns:
            raise missing_column(expr.name, list(columns))
        return np.asarray(columns[expr.name], dtype=float)
    if isinstance(expr, Constant):
        return np.asarray(expr.value, dtype=float)
    name, parts = expr.function, expr.arguments
    if name == "cut":
        return _cut(expr, columns)
    if name in GROUPINGS:
        inputs = [_value(part, columns) for part in split_grouping(expr)[0]]
        return combination(*inputs) if name == "interaction" else inputs[0]
    if name == "c":
        return np.hstack([_value(part, columns) for part in children(expr)])
    if expr.keywords:
        parts = tuple(match_arguments(expr, FUNCTIONS[name].parameters).values())
    values = [_value(part, columns) for part in parts]
    if name in FUNCTIONS:
        return np.asarray(FUNCTIONS[name].compute(*values))
    if name == "offset":
        return values[0]
    if name == "%in%":
        return np.isin(values[0], values[1]).astype(float)
    return UNARY[name](values[0]) if len(values) == 1 else functools.reduce(BINARY[name], values)


def _cut(call: Call, columns: Columns) -> Array:
    given = {key: _value(part, columns) for key, part in match_arguments(call, CUT).items()}
    x, breaks, right = given["x"], np.sort(given["breaks"]), bool(given.get("right", True))
    interval = np.searchsorted(breaks, x, side="left" if right else "right") - 1
    last = len(breaks) - 2
    if given.get("include.lowest", False):
        interval = np.where(x == breaks[0 if right else -1], 0 if right else last, interval)
    return np.where((interval < 0) | (interval > last), np.nan, interval)
