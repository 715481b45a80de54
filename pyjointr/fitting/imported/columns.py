"""The runs' own columns, from a model frame that may hold only `log(x)` or `poly(x, 2)`."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from pyjointr.bridge.stored import Stored, frame_variables, spline_columns
from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.formula import Call, Expr, Name, evaluate
from pyjointr.formula.functions import EXPANSIONS, FACTORS, POLYNOMIALS, SPLINES
from pyjointr.formula.parser import parse
from pyjointr.formula.tree import children, is_call, names_in, unwrap

_INVERSES: dict[str, Callable[[Array], Array]] = {
    **dict.fromkeys(("(", "I", "offset", "+"), np.asarray),
    "-": np.negative,
    "log": np.exp,
    "log2": np.exp2,
    "log10": lambda y: 10**y,
    "log1p": np.expm1,
    "exp": np.log,
    "sqrt": np.square,
    "asinh": np.sinh,
    "qlogis": special.expit,
}


def stored_columns(
    stored: Stored, kept: Mapping[str, pd.Series], further: Iterable[tuple[Expr, Stored]]
) -> dict[str, pd.Series]:
    """Every column that the model frame holds or determines, and those that were `kept` with it.

    The formulas have passed the whitelist. `further` are other expressions with their variables.
    """
    variables = [(parse(v["code"][0])[1], v) for v in frame_variables(stored).values()]
    variables += further
    columns = dict(kept)
    for expr, variable in variables:
        if isinstance(expr, Name):
            columns[expr.name] = as_series(expr.name, variable["column"], variable.get("levels"))
    pairs = [pair for expr, variable in variables for pair in _values(expr, variable)]
    for _ in range(2):  # as for cbind(s, n - s), where one column gives another
        for expr, values in pairs:
            unknown = [name for name in names_in([expr]) if name not in columns]
            if len(unknown) == 1 and (found := _solved(expr, values, columns)) is not None:
                columns[unknown[0]] = found
    return columns


def as_series(name: str, column: Stored | None, levels: list[str] | None = None) -> pd.Series:
    """R's column. `levels` are those that R made of text."""
    if column is None or np.size(column["values"]) != len(column["values"]):
        raise DataError(f"'{name}' is a matrix or a list. Fit the model to plain columns.")
    values = column["values"]
    if isinstance(values, list):
        return pd.Series(pd.Categorical(values, levels))
    if column["levels"] is None:
        return pd.Series(values.ravel())
    if None in column["levels"]:
        raise DataError(f"'{name}' has NA as a level. Give that level a name, and fit it again.")
    codes = np.nan_to_num(values).astype(int) - 1
    return pd.Series(pd.Categorical.from_codes(codes, column["levels"], column["ordered"][0]))


def _values(expr: Expr, variable: Stored) -> list[tuple[Expr, pd.Series]]:
    """The row-by-row expressions whose values a variable of the model frame gives away."""
    column = variable["column"]
    if not isinstance(expr, Call) or column is None or isinstance(column["values"], list):
        return []
    values = column["values"]
    if is_call(expr, "cbind"):
        return [(part, pd.Series(x)) for part, x in zip(expr.arguments, values.T, strict=True)]
    if is_call(expr, *FACTORS):
        labels = as_series("", column)
        numbers = pd.to_numeric(labels.cat.categories, errors="coerce")
        # factor() sorts numbers. In another order, they were already the levels of a factor.
        sorted_by_r = numbers.is_monotonic_increasing or len(children(expr)) > 1
        numeric = sorted_by_r and not numbers.hasnans and is_call(unwrap(expr, "relevel"), *FACTORS)
        return [(unwrap(expr, *FACTORS), labels.astype(float) if numeric else labels)]
    if is_call(expr, *EXPANSIONS):
        inputs = _expansion_input(
            expr, values.reshape(len(values), -1), variable["constants"] or {}
        )
        return [] if inputs is None else [(expr.arguments[0], pd.Series(_tidied(inputs, 1e-13)))]
    return [] if column["logical"][0] or column["levels"] else [(expr, as_series("", column))]


def _expansion_input(call: Call, values: Array, constants: Stored) -> Array | None:
    """The input of `poly`, `ns`, `bs` or `scale` is a linear function of its columns."""
    if is_call(call, *SPLINES):
        if "Boundary.knots" not in constants:
            return None
        knots = np.sort([*constants["Boundary.knots"], *constants.get("knots", [])])
        x = np.linspace(knots[:-1], knots[1:], 8).ravel()
        basis = np.column_stack([np.ones(len(x)), spline_columns(call.function, x, constants)])
        line = np.linalg.lstsq(basis, x, rcond=1e-10)[0]
        return np.asarray(line[0] + values @ line[1:])
    if is_call(call, *POLYNOMIALS):
        if len(names_in(call.arguments[1:])):
            return None
        if not (coefs := constants.get("coefs")):
            return values[:, 0] if "raw" in dict(call.keywords) else None
        return np.asarray(values[:, 0] * np.sqrt(coefs["norm2"][2]) + coefs["alpha"][0])
    if not constants:
        return None
    spread, centre = constants.get("scale", [0])[0] or 1, constants.get("center", [0])[0]
    return np.asarray(values[:, 0] * spread + centre)


def _solved(expr: Expr, values: pd.Series, columns: Mapping[str, pd.Series]) -> pd.Series | None:
    """The one unknown column in an expression that has these values, if they determine it."""
    if isinstance(expr, Name):
        return values
    known = {name: x.to_numpy(float) for name, x in columns.items() if x.dtype.kind in "biuf"}
    y = values.to_numpy(float)
    with np.errstate(all="ignore"):
        while isinstance(expr, Call) and not expr.keywords:
            parts = expr.arguments
            unknown = [i for i, part in enumerate(parts) if set(names_in([part])) - known.keys()]
            if len(unknown) != 1:
                return None
            place = unknown[0]
            rest = [evaluate(part, known) for i, part in enumerate(parts) if i != place]
            match expr.function, place:
                case name, _ if not rest and name in _INVERSES:
                    y = _INVERSES[name](y)
                case "+", _:
                    y = y - sum(rest)
                case "-", _:
                    y = rest[0] - sum(rest[1:]) - y if place else y + sum(rest)
                case "*", _:
                    y = y / rest[0]
                case "/", _:
                    y = rest[0] / y if place else y * rest[0]
                case _:
                    return None
            expr = parts[place]
    # A constant was a variable of the workspace, and no column.
    if not isinstance(expr, Name) or expr.name in columns or not np.isfinite(y).all():
        return None
    return pd.Series(_tidied(y, 1e-15)) if np.ptp(y) > 1e-9 * np.abs(y).max() else None


def _tidied(x: Array, error: float) -> Array:
    """Without the rounding error of the way back, so that equal or whole values are so again."""
    for digits in range(7):
        if np.all(
            np.abs(x.round(digits) - x) <= min(100 * error * np.abs(x).max(), 1e-9 * x.std())
        ):
            return x.round(digits)
    order = np.argsort(x)
    first = np.append(True, np.diff(x[order]) > error * np.abs(x[order][1:]))
    return np.asarray(x[order][first][np.cumsum(first) - 1][np.argsort(order)])
