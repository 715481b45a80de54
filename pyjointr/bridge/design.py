"""Set a model up in R, once and without fitting it, and mirror its terms in NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyjointr.bridge import session
from pyjointr.bridge.aliases import Aliases
from pyjointr.bridge.fallback import as_matrix
from pyjointr.bridge.session import RObject
from pyjointr.bridge.terms import Translator
from pyjointr.common.columns import Array, Table
from pyjointr.errors import FitError
from pyjointr.formula import Call, Constant, Expr, Formula, deparse, smooth
from pyjointr.formula.algebra import Expansion
from pyjointr.formula.checker import FORMULA_OPERATORS
from pyjointr.formula.evaluator import bind
from pyjointr.formula.feasibility import check_table, too_many_coefficients
from pyjointr.formula.functions import SMOOTHS
from pyjointr.formula.tree import OPERATORS, is_call, joined, rebuild
from pyjointr.notices import notice
from pyjointr.predictors.linear import Layout, Term
from pyjointr.predictors.margins import Intercept, Value


@dataclass(frozen=True, eq=False)
class Design:
    """A model that is ready to be fitted.

    `handle` is an R environment with `data`, `formula` and `family`, and either mgcv's set-up `G`
    or, for a parametric formula, `X`, `offset` and `terms`. `matrix @ coefficients + offset` is the
    linear predictor on the table, for the coefficients that R's fit returns.
    """

    handle: RObject
    layout: Layout
    names: tuple[str, ...]
    smooth_labels: tuple[str, ...]
    matrix: Array
    offset: Array
    notices: tuple[str, ...]
    aliases: Aliases

    def restore(self, text: str) -> str:
        """R's text in the user's own column names and levels."""
        return self.aliases.restore(text)


def build_design(
    formula: Formula,
    table: Table,
    *,
    family: Mapping[str, Any],
    engine: str = "auto",
    select: bool = False,
    knots: Mapping[str, Sequence[float]] | None = None,
    redescribe: Callable[[RObject, list[Expr]], Any] | None = None,
) -> Design:
    """Set up the right side of `formula` on `table`.

    `family` has the keys of a `Family`. The `engine` is `glm`, `gam`, or `bam` with discretised
    inputs; the default is `gam` if there is a smooth. `select` and `knots` are mgcv's.
    `redescribe` takes the handle and the variables, and describes other bases for the same terms.
    """
    if engine == "auto":
        engine = "gam" if formula.is_smooth else "glm"
    by_mgcv = engine != "glm"
    n, most = len(table), check_table(formula, table)
    aliases, parts, heard = Aliases.choose(formula, table), _parts(formula, by_mgcv), list[str]()
    factors = {name: table.factors[name] for name in formula.variables if name in table.factors}
    arguments = {
        "right": deparse(aliases.hide(right_side(formula, by_mgcv))),
        "parts": [deparse(aliases.hide(part)) for part in parts],
        "columns": {aliases.name(name): table.columns[name] for name in formula.variables},
        "levels": {aliases.name(name): aliases.labels(f.levels) for name, f in factors.items()},
        "ordered": [aliases.name(name) for name, factor in factors.items() if factor.ordered],
        "derived": aliases.definitions(),
        "n": n,
        "most": most,
        "family": family,
        "engine": engine,
        "select": select,
        "knots": {
            deparse(aliases.hide(formula.smoothed[name])): np.array(values)
            for name, values in (knots or {}).items()
            if name in formula.smoothed
        },
    }
    try:
        model = session.call("pj_design", arguments, heard)
        if (count := int(model["count"][0])) > n:
            raise too_many_coefficients(formula, f"{count:,}", n)
        if redescribe:
            model = redescribe(model["handle"], parts)
            count = int(model["count"][0])
        rows = model["rows"].astype(int) - 1
        known = as_matrix(model["matrix"], len(rows))
        builder = Translator(model["handle"], table, aliases, parts, model["parts"], known, rows)
        terms = [builder.parametric(i, term) for i, term in enumerate(model["terms"], 1)]
        smooths = [builder.smooth(i, term) for i, term in enumerate(model["smooths"], 1)]
    except FitError as error:
        raise FitError(
            f"R could not set up the {formula.what} formula '{formula.text}' on these {n:,} rows. "
            f"Check the options of its terms. The cause: {aliases.restore(str(error))}"
        ) from None

    intercept = [Term("(Intercept)", Intercept())] if formula.intercept else []
    offsets = tuple(Term(deparse(e), Value((bind(e, table.factors),))) for e in formula.offsets)
    layout = Layout((*intercept, *terms, *smooths), offsets)
    offset = sum((term.basis.matrix(table.columns)[:, 0] for term in offsets), np.zeros(n))
    size = sum(term.basis.size for term in layout.terms)
    if size != count or np.abs(offset - model["offset"]).max() > 1e-9 * np.abs(offset).max():
        raise FitError(
            f"R reads the {formula.what} formula '{formula.text}' differently from pyjointr. "
            "Write its terms out one by one, joined by +."
        )
    said = [
        notice("r_on_formula", role=formula.what, message=aliases.restore(text)) for text in heard
    ]
    return Design(
        handle=model["handle"],
        layout=layout,
        names=tuple(map(aliases.restore, model["names"])),
        smooth_labels=tuple(term.label for term in smooths),
        matrix=known if len(rows) == n else layout.matrix(table.columns, n),
        offset=offset,
        notices=(*said, *builder.notices),
        aliases=aliases,
    )


def _parts(formula: Formula, by_mgcv: bool) -> list[Expr]:
    """The variables of R's model frame: parametric ones, and those inside smooths."""
    found: list[Expr | None] = []
    for part in formula.parts:
        if is_call(part, *SMOOTHS):
            found += [*part.arguments, smooth.by_variable(part)]
        elif not is_call(part, "offset"):
            found.append(_protect(part) if by_mgcv else part)
    return [part for part in dict.fromkeys(found) if part is not None]


def _protect(expr: Expr) -> Expr:
    """Put bare conditions inside `I()`: mgcv drops their brackets, and so fits another model."""
    if is_call(expr, *FORMULA_OPERATORS):
        return rebuild(expr, _protect)
    return Call("I", (expr,)) if is_call(expr, *OPERATORS) else expr


def right_side(formula: Formula, by_mgcv: bool) -> Expr:
    """The right side that R gets.

    It is the user's, unless that names a column only to remove it, which R would still look for,
    or has several offsets, of which mgcv would keep the first.
    """
    right = formula.right
    if len(formula.offsets) > 1 or len(Expansion(right).variables) > len(formula.parts):
        summands = [joined(":", map(_bracket, term)) for term in formula.terms]
        amounts = [_bracket(e.arguments[0]) for e in formula.offsets if isinstance(e, Call)]
        if amounts:
            summands.append(Call("offset", (joined("+", amounts),)))
        right = joined("+", [Constant(float(formula.intercept)), *summands])
    return _protect(right) if by_mgcv else right


def _bracket(expr: Expr) -> Expr:
    return Call("(", (expr,)) if is_call(expr, *OPERATORS) else expr
