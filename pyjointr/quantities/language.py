"""The language of quantities, such as `q95(wait)`. Text is parsed, and never evaluated as code.

constraint   sum ("<" | "<=" | ">" | ">=") sum
sum          numbers, inputs and statistics, joined by + - * / ^ and brackets
statistic    mean(y) | sd(y) | q95(y) | rmse(y, number) | chance(event)
event        y | y (< <= > >= == !=) number, joined by and, or, not and brackets
"""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError

MAX_LENGTH, MAX_NESTING = 1000, 30
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?%?)
    |(?P<name>[^\W\d][\w.]*)
    |(?P<quoted>`(?:[^`\\]|\\.)*`)
    |(?P<sign>\*\*|[<>=!]=|[-+*/^<>(),])
    |(?P<other>\S)""",
    re.VERBOSE | re.DOTALL,
)
_QUANTILE = re.compile(r"q([0-9]+(?:\.[0-9]+)?)")
_STATISTICS = ("mean", "sd", "rmse", "chance")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_INSTEAD = {"=": "==", "&": "and", "|": "or", "!": "not", "'": "backticks", '"': "backticks"}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "and": operator.and_,
    "or": operator.or_,
    "not": np.logical_not,
}
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Above:
    """The event that an output exceeds a value. Every comparison is made of these."""

    output: str
    value: float


@dataclass(frozen=True)
class Input:
    name: str


@dataclass(frozen=True)
class Statistic:
    kind: str
    """`mean`, `sd`, `rmse`, `quantile` or `chance`."""
    of: Node
    """An output's name, or an event."""
    number: float = 0.0
    """A quantile's level, or the target of `rmse`."""

    @property
    def outputs(self) -> tuple[str, ...]:
        names = (x.output for x in leaves(self.of) if isinstance(x, Above))
        return (self.of,) if isinstance(self.of, str) else tuple(dict.fromkeys(names))


@dataclass(frozen=True)
class Operation:
    sign: str
    operands: tuple[Node, ...]


Node: TypeAlias = float | str | Above | Input | Statistic | Operation


class Quantity(NamedTuple):
    text: str
    tree: Node

    @property
    def statistics(self) -> list[Statistic]:
        return list(dict.fromkeys(x for x in leaves(self.tree) if isinstance(x, Statistic)))

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(x.name for x in leaves(self.tree) if isinstance(x, Input)))


class Constraint(NamedTuple):
    text: str
    quantity: Quantity
    """Its left side, or its right side if the left is a number."""
    slack: Node
    """At least zero where the constraint holds."""
    direction: float
    """1 if the slack rises with the quantity, and otherwise -1."""


class Names(NamedTuple):
    """What a quantity may speak of."""

    outputs: Sequence[str]
    yes_no: Sequence[str]
    inputs: Sequence[str]


def leaves(node: Node) -> Iterator[Node]:
    """All but the operations, in the order of the text. A statistic is not entered."""
    stack = [node]
    while stack:
        if isinstance(top := stack.pop(), Operation):
            stack += top.operands[::-1]
        else:
            yield top


def value_of(node: Node, leaf: Callable[[Any], Any]) -> Any:
    """`leaf` gives the value of each input, statistic or comparison."""
    if not isinstance(node, Operation):
        return node if isinstance(node, float) else leaf(node)
    first, *rest = (value_of(operand, leaf) for operand in node.operands)
    with np.errstate(all="ignore"):
        for other in rest:
            first = _OPERATIONS[node.sign](first, other)
        return first if rest else _OPERATIONS[node.sign](first)


def happens(event: Node, outputs: Mapping[str, Array]) -> Array:
    return np.asarray(value_of(event, lambda x: outputs[x.output] > x.value))


def outputs_in(text: str) -> list[str]:
    """The names inside a text's statistics, before it is known which outputs there are."""
    parser, found, depth = _Parser(text, Names((), (), ()), "quantity"), [], 0
    while (token := parser.next).kind != "end":
        is_name = token.kind == "quoted" or (token.kind == "name" and token.text not in _OPERATIONS)
        if is_name and parser.tokens[parser.place + 1].text == "(":
            parser.place, depth = parser.place + 2, depth + 1
        elif is_name and depth:
            found.append(parser.name("a name"))
        else:
            step = {"(": 1, ")": -1}.get(parser.take().text, 0)
            depth += step if depth else 0
    return found


def parse_quantity(text: str, names: Names) -> Quantity:
    parser = _Parser(text, names, "quantity")
    return Quantity(text, parser.whole(parser.sum))


def parse_event(text: str, names: Names) -> Statistic:
    """The chance of an event, which may be written with or without `chance()`."""
    parser = _Parser(text, names, "event")
    if [token.text for token in parser.tokens[:2]] != ["chance", "("]:
        return Statistic("chance", parser.whole(parser.event))
    found = parser.whole(parser.atom)
    assert isinstance(found, Statistic)
    return found


def parse_constraint(text: str, names: Names) -> Constraint:
    parser = _Parser(text, names, "constraint")
    left, sign = parser.sum(), parser.next
    if not parser.accept("<", "<=", ">", ">="):
        parser.fail("expected <= or >=, as in q95(y) <= 60")
    right = parser.whole(parser.sum)
    shown, rises = Quantity(text[: sign.start].strip(), left), ">" in sign.text
    slack = Operation("-", (left, right) if rises else (right, left))
    if not (shown.statistics or shown.inputs):
        shown, rises = Quantity(text[sign.start + len(sign.text) :].strip(), right), not rises
    for side, limit in (left, right), (right, left):
        is_chance = isinstance(side, Statistic) and any(x.text == "chance" for x in parser.tokens)
        if is_chance and isinstance(limit, float) and not 0 <= limit <= 1:
            raise DataError(f"In {text}, a chance lies from 0 to 1. Write 0.1 or 10% for a tenth.")
    # The smallest double makes a strict inequality fail where the two sides are equal.
    slack = slack if "=" in sign.text else Operation("-", (slack, 5e-324))
    return Constraint(text, shown, slack, 1.0 if rises else -1.0)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    """By recursive descent, with a method for each rule."""

    def __init__(self, text: str, names: Names, what: str) -> None:
        if not isinstance(text, str):
            raise DataError(f"Give the {what} as text, not as {type(text).__name__}.")
        if len(text) > MAX_LENGTH:
            raise DataError(
                f"The {what} has {len(text):,} characters; the limit is {MAX_LENGTH:,}."
            )
        self.text, self.names, self.what, self.place, self.depth = text, names, what, 0, 0
        self.tokens = [_Token(str(x.lastgroup), x[0], x.start()) for x in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))

    @property
    def next(self) -> _Token:
        return self.tokens[self.place]

    def take(self) -> _Token:
        self.place += 1
        return self.tokens[self.place - 1]

    def accept(self, *texts: str) -> str:
        return self.take().text if self.next.text in texts else ""

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.fail(f"expected '{text}'")

    def fail(self, cause: str, token: _Token | None = None) -> NoReturn:
        token = token or self.next
        if token.text in _INSTEAD:
            cause = f"write {_INSTEAD[token.text]} in place of {token.text}"
        start = max(token.start - 60, 0)
        line = "".join(c if c.isprintable() else " " for c in self.text[start : token.start + 30])
        raise DataError(
            f"Cannot read the {self.what} at character {token.start + 1}: {cause}"
            f"{'' if cause.endswith('?') else '.'}\n  {line}\n  {' ' * (token.start - start)}^"
        )

    def whole(self, rule: Callable[[], Node]) -> Node:
        found = rule()
        if self.next.text in _MIRRORED and self.what == "quantity":
            self.fail("a comparison goes inside chance(), as in chance(y > 60)")
        if self.next.kind != "end":
            self.fail(f"did not expect '{self.next.text}'")
        return found

    def nested(self, rule: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"it is nested more than {MAX_NESTING} deep")
        found = rule()
        self.depth -= 1
        return found

    def chain(self, rule: Callable[[], Node], sign: str, inverse: str = "") -> Node:
        """`a - b` becomes a + (0 - b), and `a / b` a * (1 / b), so a long chain stays flat."""
        operands = [rule()]
        while met := self.accept(*filter(None, (sign, inverse))):
            neutral = float(sign == "*")
            operands.append(rule() if met == sign else Operation(inverse, (neutral, rule())))
        return operands[0] if len(operands) == 1 else Operation(sign, tuple(operands))

    def sum(self) -> Node:
        return self.chain(lambda: self.chain(self.power, "*", "/"), "+", "-")

    def power(self) -> Node:
        if sign := self.accept("-", "+"):
            return Operation(sign, (0.0, self.nested(self.power)))
        base = self.atom()
        return Operation("^", (base, self.nested(self.power))) if self.accept("^", "**") else base

    def atom(self) -> Node:
        token = self.next
        if token.kind == "number":
            return self.number()
        if self.accept("("):
            return self.bracketed(self.sum)
        if token.kind == "name" and self.tokens[self.place + 1].text == "(":
            return self.statistic()
        name = self.name("a number, an input, or a statistic such as mean(y)")
        if name in self.names.outputs:
            self.fail(f"'{name}' is random, so write mean, sd, q95 or chance around it", token)
        if name not in self.names.inputs:
            self.unknown("input", name, self.names.inputs, token)
        return Input(name)

    def bracketed(self, rule: Callable[[], Node]) -> Node:
        found = self.nested(rule)
        self.expect(")")
        return found

    def statistic(self) -> Node:
        token, _ = self.take(), self.take()
        if token.text == "chance":
            return Statistic("chance", self.bracketed(self.event))
        quantile = _QUANTILE.fullmatch(token.text)
        if quantile and not 0 < float(quantile[1]) < 100:
            self.fail("a quantile's level is a percentage between 0 and 100", token)
        if not quantile and token.text not in _STATISTICS:
            known = "mean, sd, q50 (or any other percentage), chance and rmse"
            self.fail(f"there is no '{token.text}'. The statistics are {known}", token)
        kind, number = ("quantile", float(quantile[1]) / 100) if quantile else (token.text, 0.0)
        output = self.output()
        if kind == "rmse":
            if not self.accept(","):
                self.fail("expected the target, as in rmse(y, 4)")
            number = self.number()
        self.expect(")")
        if kind == "mean" and output in self.names.yes_no:
            return Statistic("chance", Above(output, 0.5))
        return Statistic(kind, output, number)

    def event(self) -> Node:
        return self.chain(lambda: self.chain(self.comparison, "and"), "or")

    def comparison(self) -> Node:
        if self.accept("not"):
            return Operation("not", (self.nested(self.comparison),))
        if self.accept("("):
            return self.bracketed(self.event)
        parts = []
        if self.next.kind == "number" or self.next.text in ("-", "+"):
            parts.append((self.number(), _MIRRORED[self.sign()]))
        output = self.output()
        if not parts and output in self.names.yes_no and self.next.text not in _MIRRORED:
            return Above(output, 0.5)
        if not parts or self.next.text in _MIRRORED:
            sign = self.sign()
            parts.append((self.number(), sign))
        first, *second = (_compared(output, sign, value) for value, sign in parts)
        return Operation("and", (first, *second)) if second else first

    def sign(self) -> str:
        return self.accept(*_MIRRORED) or self.fail("expected a comparison, as in y > 60")

    def number(self) -> float:
        sign = -1.0 if self.accept("-", "+") == "-" else 1.0
        if self.next.kind != "number":
            self.fail("expected a number")
        token = self.take()
        value = float(token.text.removesuffix("%")) / (100 if token.text.endswith("%") else 1)
        if not math.isfinite(value):
            self.fail("the number is too large", token)
        return sign * value

    def name(self, wanted: str) -> str:
        if self.next.kind not in ("name", "quoted"):
            self.fail(
                "the backtick is not closed" if self.next.text == "`" else f"expected {wanted}"
            )
        token = self.take()
        quoted = token.kind == "quoted"
        return re.sub(r"\\(.)", r"\1", token.text[1:-1], flags=re.DOTALL) if quoted else token.text

    def output(self) -> str:
        token, name = self.next, self.name("an output's name")
        if name in self.names.inputs:
            self.fail(f"'{name}' is an input. To set it, use `at` or what_if (--set)", token)
        if name not in self.names.outputs:
            self.unknown("output", name, self.names.outputs, token)
        return name

    def unknown(self, role: str, name: str, known: Sequence[str], token: _Token) -> NoReturn:
        odd = any(name in x and not re.fullmatch(r"[\w.]+", x) for x in known)
        hint = ". A name with spaces or signs goes in backticks" if odd else ""
        guess = suggestion(name, known)
        cause = f"'{name}' is not among the {role}s ({listing(known)})"
        self.fail(cause + (hint or (guess and f".{guess}")), token)


def _compared(output: str, sign: str, value: float) -> Node:
    """Values that differ only by rounding count as equal."""
    slack = _ROUNDING * abs(value) + 1e-300
    above, at_least = Above(output, value + slack), Above(output, value - slack)
    below, at_most = Operation("not", (at_least,)), Operation("not", (above,))
    equal, unequal = Operation("and", (at_least, at_most)), Operation("or", (below, above))
    events: list[Node] = [below, at_most, above, at_least, equal, unequal]
    return dict(zip(_MIRRORED, events, strict=True))[sign]
