"""Text to tree: the part of R's grammar that formulas need, with R's precedence."""

import math
import re
from typing import NamedTuple

from pyjointr.errors import FormulaError
from pyjointr.formula.tree import COMPARISONS, RESERVED, Call, Constant, Expr, Name, children

MAX_LENGTH = 20_000
MAX_NESTING = 40
_MAX_HEIGHT = 100

_TOKEN = re.compile(
    r"""(?P<space>\s+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
    |(?P<name>(?:[^\W\d_]|\.)[\w.]*(?:::[\w.]+)?)
    |(?P<quoted>`(?:[^`\\]|\\.)*`)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<refused><<?-|->|&&|\|\||\|>|::)
    |(?P<operator>%in%|%/%|%%|\*\*|[<>=!]=|[-+*/^:<>!&|~=(),])""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", **{mark: mark for mark in "\\`'\" "}}
_CONSTANTS = {"TRUE": 1.0, "FALSE": 0.0, "Inf": math.inf, "NA": math.nan, "NULL": math.nan}

# From ?Syntax; a higher number binds more tightly.
_BINARY = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/"), 6),
    **dict.fromkeys(("%in%", "%%", "%/%"), 7),
    ":": 8,
    "^": 10,
}
_UNARY = {"!": 3, "+": 9, "-": 9}


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse(text: str) -> tuple[Expr | None, Expr]:
    """The left side of the tilde, if there is one, and the right side."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.")
    parser = _Parser(_tokens(text))
    left = None
    if parser.accept("~"):
        right = parser.expression()
    else:
        right = parser.expression()
        if parser.accept("~"):
            left, right = right, parser.expression()
    if parser.next.kind != "end":
        raise parser.unexpected()
    level = [right] if left is None else [left, right]
    for _ in range(_MAX_HEIGHT):
        level = [child for node in level for child in children(node)]
    if level:
        raise FormulaError(f"it chains more than {_MAX_HEIGHT} operations. Simplify it.")
    return left, right


def _tokens(text: str) -> list[_Token]:
    tokens, position = [], 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None or match.lastgroup == "refused":
            found = match.group() if match else text[position]
            if found in "`'\"":
                raise FormulaError(f"the {found} at character {position + 1} is never closed.")
            hint = "Write 'x < -1' with a space." if found == "<-" else _BACKTICKS
            raise FormulaError(f"{found!r} at character {position + 1} is not allowed. {hint}")
        if match.lastgroup != "space":
            word = "^" if match.group() == "**" else match.group()
            tokens.append(_Token(str(match.lastgroup), word, position))
        position = match.end()
    return [*tokens, _Token("end", "", position)]


_BACKTICKS = "A column name with spaces or symbols goes in backticks: `flow rate`."


def _unquote(text: str) -> str:
    def unescape(match: re.Match[str]) -> str:
        if match[1] not in _ESCAPES:
            raise FormulaError(f"the escape {match[0]!r} is not allowed. Type the character.")
        return _ESCAPES[match[1]]

    return re.sub(r"\\(.)", unescape, text[1:-1], flags=re.DOTALL)


class _Parser:
    """Precedence climbing over a list of tokens."""

    def __init__(self, tokens: list[_Token]) -> None:
        self.tokens = tokens
        self.index = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def accept(self, operator: str) -> bool:
        found = self.next.text == operator
        self.index += found
        return found

    def expect(self, operator: str) -> None:
        if not self.accept(operator):
            raise self.unexpected()

    def unexpected(self) -> FormulaError:
        kind, text, position = self.next
        if kind == "end":
            return FormulaError("it ends too soon: a term or a closing bracket is missing.")
        hint = "" if kind == "operator" else f" Join terms with +. {_BACKTICKS}"
        return FormulaError(f"{text[:40]!r} at character {position + 1} is unexpected.{hint}")

    def expression(self, floor: int = 0) -> Expr:
        """An expression whose operators all bind more tightly than `floor`."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise FormulaError(f"it is nested more than {MAX_NESTING} deep. Simplify it.")
        left = self.operand()
        while (power := _BINARY.get(operator := self.next.text, 0)) > floor:
            self.index += 1
            operands = [left, self.expression(power - (operator == "^"))]
            while operator in ("+", "-") and self.accept(operator):
                operands.append(self.expression(power))
            if operator in COMPARISONS and self.next.text in COMPARISONS:
                raise FormulaError("comparisons cannot be chained. Write (a < x) & (x < b).")
            left = Call(operator, tuple(operands))
        self.depth -= 1
        return left

    def operand(self) -> Expr:
        kind, text, _ = self.next
        if kind == "end" or (kind == "operator" and text not in (*_UNARY, "(")):
            raise self.unexpected()
        self.index += 1
        if text in _UNARY:
            return Call(text, (self.expression(_UNARY[text]),))
        if text == "(":
            inner = self.expression()
            self.expect(")")
            return Call("(", (inner,))
        if kind == "number":
            return _number(text)
        if kind == "string":
            return Constant(_unquote(text))
        if kind == "quoted":
            return Name(_unquote(text))
        if text in _CONSTANTS:
            return Constant(_CONSTANTS[text], text)
        if RESERVED.fullmatch(text):
            raise FormulaError(
                f"R's word '{text}' is not allowed. A column of that name goes in backticks."
            )
        if text == ".":
            return Call(".")
        return self.call(text) if self.accept("(") else Name(text)

    def call(self, function: str) -> Call:
        arguments: list[Expr] = []
        keywords: dict[str, Expr] = {}
        places = []
        while not self.accept(")"):
            if arguments or keywords:
                self.expect(",")
            kind, text, _ = self.next
            if kind in ("name", "quoted") and self.tokens[self.index + 1].text == "=":
                key = text if kind == "name" else _unquote(text)
                if key in keywords:
                    raise FormulaError(f"{function}() is given '{key}' twice.")
                self.index += 2
                places.append(len(arguments) + len(keywords))
                keywords[key] = self.expression()
            else:
                arguments.append(self.expression())
        return Call(function, tuple(arguments), tuple(keywords.items()), tuple(places))


def _number(text: str) -> Constant:
    value = float(text.removesuffix("L"))
    if math.isinf(value):
        return Constant(value, "Inf")
    is_integer = text.endswith("L") and value.is_integer() and value < 2**31
    return Constant(value, f"{value:.0f}L" if is_integer else "")
