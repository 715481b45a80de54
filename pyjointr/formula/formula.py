"""A checked formula, and the roles that it gives to columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pyjointr.errors import FormulaError
from pyjointr.formula import smooth
from pyjointr.formula.algebra import Expansion
from pyjointr.formula.checker import Checker
from pyjointr.formula.evaluator import level_test
from pyjointr.formula.functions import GROUPINGS, SMOOTHS
from pyjointr.formula.parser import parse
from pyjointr.formula.tree import (
    Call,
    Constant,
    Expr,
    Name,
    children,
    deparse,
    is_call,
    joined,
    names_in,
    walk,
)

KERNELS = ("matern52", "powexp")


@dataclass(frozen=True)
class Formula:
    """A formula that has passed the whitelist.

    `right` is the right side as written, with any dot filled in. `terms` is its expansion: each
    term is a product of `parts`, the variables in R's sense (`x`, `log(x)`, `s(x)`).
    """

    text: str
    what: str
    response: tuple[Expr, ...]
    right: Expr
    parts: tuple[Expr, ...]
    terms: tuple[tuple[Expr, ...], ...]
    offsets: tuple[Expr, ...]
    intercept: bool
    kernel: str | None = None
    """Set if the right side is `gp()`, a Gaussian process in the columns that are its `parts`."""

    @property
    def response_label(self) -> str:
        """The response's column name, or the text of its expression."""
        if len(self.response) == 2:
            return deparse(Call("cbind", self.response))
        return "".join(e.name if isinstance(e, Name) else deparse(e) for e in self.response)

    @property
    def response_variables(self) -> tuple[str, ...]:
        return names_in(self.response)

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns that the right side reads, in order of first appearance."""
        return names_in(self.parts)

    @property
    def numeric_variables(self) -> tuple[str, ...]:
        """The columns of the right side that must hold numbers."""
        return tuple(dict.fromkeys(name for part in self.parts for name in numeric_names(part)))

    @cached_property
    def factor_variables(self) -> tuple[str, ...]:
        """The columns inside `factor()`, or in the place of a grouping factor in a smooth."""
        found: list[Expr] = []
        for node in (node for part in self.parts for node in walk(part)):
            if is_call(node, *GROUPINGS):
                found += node.arguments
            elif is_call(node, *SMOOTHS):
                for margin in smooth.margins(node):
                    usual = {"re": slice(None), "fs": slice(-1, None), "sz": slice(1)}
                    found += margin.inputs[usual.get(margin.basis, slice(0))]
        return names_in(expr for expr in found if isinstance(expr, Name))

    @property
    def is_smooth(self) -> bool:
        return any(is_call(part, *SMOOTHS) for part in self.parts)

    @property
    def smoothed(self) -> dict[str, Expr]:
        """The smooths' inputs: a column under its name, and an expression under its text."""
        inputs = (e for part in self.parts if is_call(part, *SMOOTHS) for e in part.arguments)
        return {e.name if isinstance(e, Name) else deparse(e): e for e in inputs}

    @property
    def fixes_smoothing(self) -> bool:
        """Whether a smooth has its `sp` given."""
        return any(is_call(part, *SMOOTHS) and smooth.has_fixed_sp(part) for part in self.parts)

    @property
    def is_constant(self) -> bool:
        """Whether the right side is an intercept and nothing else."""
        return not self.parts

    def with_offset(self, column: str) -> Formula:
        """The formula with `offset(column)` added."""
        offset = Call("offset", (Name(column),))
        if self.kernel:
            raise FormulaError("A Gaussian process takes no offset. Make that column an input.")
        if offset in self.offsets:
            return self
        return replace(
            self,
            text=f"{self.text} + {deparse(offset)}",
            right=Call("+", (Call("(", (self.right,)), offset)),
            parts=(*self.parts, offset),
            offsets=(*self.offsets, offset),
        )


def numeric_names(expr: Expr) -> Iterator[str]:
    """The columns that must hold numbers for this part of a formula to make sense."""
    if level_test(expr):
        return
    either: list[Expr | None] = []
    if is_call(expr, *GROUPINGS):
        either += expr.arguments
    elif is_call(expr, *SMOOTHS):
        either.append(smooth.by_variable(expr))
        for margin in smooth.margins(expr):
            if margin.basis in smooth.WITH_FACTORS:
                either += margin.inputs
    for child in children(expr):
        if not isinstance(child, Name):
            yield from numeric_names(child)
        elif child in either:
            either.remove(child)
        else:
            yield child.name


def parse_formula(
    text: str, columns: Sequence[str], *, response: bool, what: str = "mean"
) -> Formula:
    """Read and check a formula over the given columns.

    Without `response` the formula is one-sided: the tilde is optional, and a left side is ignored.
    `what` names the formula in messages. A column that is missing raises `DataError`, and any
    other fault `FormulaError`.
    """
    example = "Y ~ s(a) + b" if response else "~ s(a) + b"
    if not isinstance(text, str) or not text.strip():
        raise FormulaError(f"The {what} formula must be text such as '{example}'; got {text!r}.")
    try:
        left, right = parse(text)
        checker = Checker(columns)
        if response and left is None:
            raise FormulaError(f"it has no response. Write it like '{example}'.")
        outputs = checker.response(left) if response and left is not None else ()
        taken = names_in(outputs)
        right, kernel = _process(right)
        right = checker.structure(right, [name for name in columns if name not in taken])
        expansion = Expansion(right)
        used = {part for term in expansion.terms for part in term} | set(expansion.offsets)
        parts = tuple(part for part in expansion.variables if part in used)
        if not expansion.terms and not expansion.intercept:
            raise FormulaError("it leaves nothing to estimate. Keep the intercept or add a term.")
        _check_not_circular(outputs, parts)
    except FormulaError as error:
        shown = text if len(text) <= 120 else text[:117] + "..."
        raise FormulaError(f"Cannot use the {what} formula {shown!r}: {error}") from None
    return Formula(
        text.strip(),
        what,
        outputs,
        right,
        parts,
        expansion.terms,
        expansion.offsets,
        expansion.intercept,
        kernel,
    )


def _process(right: Expr) -> tuple[Expr, str | None]:
    """For `gp(a, b, kernel = "...")`, the sum of its columns and its kernel."""
    if not is_call(right, "gp"):
        return right, None
    options = dict(right.keywords)
    kernel = options.pop("kernel", Constant(KERNELS[0]))
    plain = all(isinstance(part, Name) or is_call(part, ".") for part in right.arguments)
    if options or not plain or not right.arguments or kernel not in [*map(Constant, KERNELS)]:
        raise FormulaError(
            'gp() takes column names, and may take kernel = "matern52" or kernel = "powexp".'
        )
    assert isinstance(kernel, Constant)
    return joined("+", right.arguments), str(kernel.value)


def _check_not_circular(response: tuple[Expr, ...], parts: tuple[Expr, ...]) -> None:
    """Refuse the response on the right. The `n` of `cbind(y, n - y)` or `y/n` may be there."""
    inputs = names_in(parts)
    for expr in response:
        names = names_in([expr])
        if all(name in inputs for name in names):
            raise FormulaError(f"the response '{names[0]}' is also on the right side. Remove it.")
