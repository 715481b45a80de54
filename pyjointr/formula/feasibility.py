"""Whether a table can support a formula. These checks put plain words in place of R's errors."""

import math

import numpy as np

from pyjointr.common.columns import Array, Table
from pyjointr.common.messages import missing_column
from pyjointr.errors import DataError
from pyjointr.formula import smooth
from pyjointr.formula.evaluator import evaluate, not_numeric
from pyjointr.formula.formula import Formula, numeric_names
from pyjointr.formula.functions import CATEGORIES, EXPANSIONS, POLYNOMIALS, SMOOTHS
from pyjointr.formula.options import check_options, numbers, split_term
from pyjointr.formula.tree import (
    Call,
    Expr,
    Name,
    deparse,
    is_call,
    is_logical,
    names_in,
    number_text,
)

MAX_COEFFICIENTS = 5_000
_KNOTS_AT_DATA = ("tp", "ts", "cr", "cs", "cc", "ds", "gp", "sos")


def check_table(formula: Formula, table: Table) -> int:
    """Refuse a table that the formula cannot be fitted to.

    Returns a rough count of the coefficients, which leaves out the constraints that remove some.
    """
    for name in formula.variables:
        if name not in table.columns:
            raise missing_column(name, list(table.columns))
    for part in formula.parts:
        for name in numeric_names(part):
            if name in table.factors:
                raise not_numeric(name, table.factors[name], part)
    widths = {part: _width(part, table) for part in formula.parts}
    count = formula.intercept + sum(math.prod(widths[p] for p in term) for term in formula.terms)
    least = formula.intercept + sum(
        math.prod(max(widths[part] - 1, 1) for part in term) for term in formula.terms
    )
    if least > 2 * len(table) + 200:
        raise too_many_coefficients(formula, f"about {least:,}", len(table))
    if least > MAX_COEFFICIENTS:
        raise DataError(
            f"The {formula.what} formula has about {least:,} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}. Drop terms, merge levels or lower k."
        )
    return count


def too_many_coefficients(formula: Formula, count: str, rows: int) -> DataError:
    """The error for more coefficients than rows."""
    remedy = "Drop terms, lower k in the smooths," if formula.is_smooth else "Drop terms"
    return DataError(
        f"The {formula.what} formula has {count} coefficients, but there are only {rows:,} rows. "
        f"{remedy} or add runs."
    )


def is_categorical(expr: Expr, table: Table) -> bool:
    """Whether R sees a factor."""
    return is_call(expr, *CATEGORIES) or (isinstance(expr, Name) and expr.name in table.factors)


def _width(part: Expr, table: Table) -> int:
    """The number of columns of one part of the formula, before contrasts and constraints."""
    if is_call(part, *SMOOTHS):
        by = smooth.by_variable(part)
        copies = 1 if by is None else _width(by, table)
        return copies * math.prod(_margin_width(part, m, table) for m in smooth.margins(part))
    if is_call(part, *EXPANSIONS):
        return _expansion_width(part, table)
    values = _finite(part, table)
    if not is_categorical(part, table):
        return 1 + is_logical(part)
    levels = np.unique(values)
    if len(levels) < 2:
        names = names_in([part])
        only = ""
        if len(levels) and names[0] in table.factors and not isinstance(part, Call):
            only = f" ('{table.factors[names[0]].levels[int(levels[0])]}')"
        raise DataError(
            f"{_title(part)} has only one level{only} in these {len(table):,} rows, so its effect "
            "cannot be estimated. Leave it out of the formula."
        )
    return len(levels)


def _expansion_width(term: Call, table: Table) -> int:
    inputs, options = split_term(term)
    width = needed = check_options(term)
    if term.function in POLYNOMIALS:
        needed = int(numbers(term, "degree", options["degree"])[0]) if "degree" in options else 1
    for expr in inputs:
        distinct = len(np.unique(_finite(expr, table)))
        if distinct <= needed:
            remedy = "Lower its degree or df." if distinct > 1 else "Leave it out of the formula."
            raise DataError(
                f"{deparse(term)} needs at least {needed + 1} distinct values of {_title(expr)}, "
                f"but there are only {distinct}. {remedy}"
            )
    return width


def _margin_width(term: Call, margin: smooth.MarginSpec, table: Table) -> int:
    groups = math.prod(_width(expr, table) for expr in margin.inputs)
    numeric = [expr for expr in margin.inputs if not is_categorical(expr, table)]
    if margin.basis == "re" or not numeric:
        return groups
    points = np.column_stack([evaluate(expr, table.columns, table.factors) for expr in numeric])
    for expr, values in zip(numeric, points.T, strict=True):
        if values.min() == values.max():
            raise DataError(
                f"{deparse(term)} cannot be fitted, as {_title(expr)} has only 1 distinct value "
                f"({number_text(values[0])}). Leave it out of the formula."
            )
    distinct = len(np.unique(points[:, 0]))
    if distinct < margin.size and len(numeric) > 1:
        distinct = len(np.unique(points, axis=0))
    if distinct < margin.size and margin.basis in (*_KNOTS_AT_DATA, "fs", "sz"):
        smallest = 4 if margin.basis == "cc" else len(numeric) + 2
        lower = f"Set k = {distinct} or less, or use" if distinct >= smallest else "Use"
        raise DataError(
            f"{deparse(term)} needs at least {margin.size} distinct values of "
            f"{' and '.join(map(_title, numeric))}, but there are only {distinct}. "
            f"{lower} a plain term or factor() in place of the smooth."
        )
    return groups * margin.size


def _finite(expr: Expr, table: Table) -> Array:
    values = evaluate(expr, table.columns, table.factors)
    bad = np.flatnonzero(~np.isfinite(values))
    if len(bad):
        numeric = [name for name in names_in([expr]) if name not in table.factors]
        where = ", ".join(f"{name} = {table.columns[name][bad[0]]:.6g}" for name in numeric)
        fault = "falls outside its breaks" if is_call(expr, "cut") else "is not finite"
        raise DataError(
            f"The term {deparse(expr)} {fault} in {len(bad):,} of {len(table):,} rows"
            f"{', for example where ' + where if where else ''}. "
            "Change the term, or leave those rows out."
        )
    return values


def _title(expr: Expr) -> str:
    return f"'{expr.name}'" if isinstance(expr, Name) else deparse(expr)
