"""Expressions as immutable trees, and the R text for them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias, TypeGuard


@dataclass(frozen=True)
class Name:
    """A column."""

    name: str


@dataclass(frozen=True, eq=False)
class Constant:
    """A string or a number. `spelling` is set for R's named constants: `TRUE`, `pi`, `NA`..."""

    value: float | str
    spelling: str = ""

    # NA and NULL have the value NaN, which equals nothing.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constant) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[object, ...]:
        return (self.spelling,) if self.spelling else ("", self.value)


@dataclass(frozen=True)
class Call:
    """A function or an operator with its arguments.

    Brackets are kept, as calls of `(`. A run of `+` or of `-` is one call with many arguments.
    `places` are the keywords' positions among all arguments; left empty, they come last.
    """

    function: str
    arguments: tuple[Expr, ...] = ()
    keywords: tuple[tuple[str, Expr], ...] = ()
    places: tuple[int, ...] = ()


Expr: TypeAlias = Name | Constant | Call

COMPARISONS = ("==", "!=", "<", ">", "<=", ">=")
LOGICAL_OPERATORS = (*COMPARISONS, "&", "|", "!", "%in%")
OPERATORS = (*LOGICAL_OPERATORS, "+", "-", "*", "/", "^", ":", "%%", "%/%")
_TIGHT = ("/", "^", ":", "%%", "%/%")
RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN"
    r"|NA(_(integer|real|character|complex)_)?|\.\.\.|\.\.[0-9]+"
)


def is_call(expr: Expr, *functions: str) -> TypeGuard[Call]:
    """Whether the expression is a call of one of these functions."""
    return isinstance(expr, Call) and expr.function in functions


def unwrap(expr: Expr, *functions: str) -> Expr:
    """The expression without the brackets, or the given functions, around it."""
    while is_call(expr, "(", *functions):
        expr = children(expr)[0]
    return expr


def is_logical(expr: Expr) -> bool:
    """Whether R gives TRUE or FALSE for the expression, rather than a number."""
    expr = unwrap(expr, "I")
    if is_call(expr, "ifelse"):
        named = dict(expr.keywords)
        unnamed = expr.arguments[1:] if named.pop("test", None) is None else expr.arguments
        return all(map(is_logical, (*unnamed, *named.values())))
    if isinstance(expr, Constant):
        return expr.spelling in ("TRUE", "FALSE", "T", "F")
    return is_call(expr, *LOGICAL_OPERATORS)


def children(expr: Expr) -> tuple[Expr, ...]:
    """The arguments of a call, the named ones last."""
    if isinstance(expr, Call):
        return (*expr.arguments, *(value for _, value in expr.keywords))
    return ()


def walk(expr: Expr) -> Iterator[Expr]:
    """The expression and all its parts, from left to right."""
    stack = [expr]
    while stack:
        yield (node := stack.pop())
        stack.extend(reversed(children(node)))


def names_in(expressions: Iterable[Expr]) -> tuple[str, ...]:
    """The columns that the expressions read, in order of first appearance."""
    nodes = (node for expr in expressions for node in walk(expr))
    return tuple(dict.fromkeys(node.name for node in nodes if isinstance(node, Name)))


def rebuild(call: Call, change: Callable[[Expr], Expr]) -> Call:
    """The call with `change` applied to each of its arguments."""
    keywords = tuple((key, change(value)) for key, value in call.keywords)
    return Call(call.function, tuple(map(change, call.arguments)), keywords, call.places)


def joined(operator: str, parts: Iterable[Expr]) -> Expr:
    """One or more parts with an operator between them."""
    items = tuple(parts)
    return items[0] if len(items) == 1 else Call(operator, items)


def quote_name(name: str) -> str:
    """A column's name as a formula must have it: in backticks, unless R reads it as it is."""
    plain = all(letter.isalpha() or letter in "0123456789._" for letter in name)
    if plain and re.match(r"[^0-9_.]|\.[^0-9]", name) and not RESERVED.fullmatch(name):
        return name
    return quote(name, "`")


def quote(text: str, mark: str = '"') -> str:
    """The text between quotation marks, with R's escapes."""
    escapes = {"\\": "\\\\", mark: "\\" + mark, "\n": "\\n", "\r": "\\r", "\t": "\\t"}
    return mark + text.translate(str.maketrans(escapes)) + mark


def number_text(value: float) -> str:
    """The shortest text that gives the number back."""
    return repr(float(value)).removesuffix(".0")


def deparse(expr: Expr) -> str:
    """R's text for the expression."""
    if isinstance(expr, Name):
        return quote_name(expr.name)
    if isinstance(expr, Constant):
        if isinstance(expr.value, str):
            return quote(expr.value)
        return expr.spelling or number_text(expr.value)
    parts = [deparse(argument) for argument in expr.arguments]
    if expr.function == ".":
        return "."
    if expr.function in OPERATORS:
        if len(parts) == 1:
            return expr.function + parts[0]
        return (expr.function if expr.function in _TIGHT else f" {expr.function} ").join(parts)
    for i, (key, value) in enumerate(expr.keywords):
        place = expr.places[i] if expr.places else len(parts)
        parts.insert(place, f"{quote_name(key)} = {deparse(value)}")
    return f"{expr.function.removesuffix('(')}({', '.join(parts)})"
