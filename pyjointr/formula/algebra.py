"""The formula operators: from `(a + b)^2 - a` to a list of terms, as ?formula defines them."""

from collections.abc import Iterable

from pyjointr.errors import FormulaError
from pyjointr.formula.checker import FORMULA_OPERATORS
from pyjointr.formula.functions import SMOOTHS
from pyjointr.formula.tree import Call, Constant, Expr, deparse, is_call

MAX_TERMS = 2_000
_MAX_WORK = 1_000_000


class Expansion:
    """The terms of a right side. While it works, a term is a bit mask over `variables`."""

    def __init__(self, expr: Expr) -> None:
        self.variables: dict[Expr, int] = {}
        self.intercept = True
        self._work = 0
        masks = sorted(self._expand(expr, sign=1), key=int.bit_count)
        every = [tuple(v for v, bit in self.variables.items() if mask & bit) for mask in masks]
        for term in every:
            if len(term) > 1 and any(is_call(part, "offset", *SMOOTHS) for part in term):
                raise FormulaError(
                    f"{':'.join(map(deparse, term))} puts a smooth or an offset in an interaction. "
                    "For a smooth, use by=, te() or ti()."
                )
        self.terms = tuple(term for term in every if not is_call(term[0], "offset"))
        self.offsets = tuple(term[0] for term in every if is_call(term[0], "offset"))

    def _expand(self, expr: Expr, sign: int) -> list[int]:
        """`sign` is 1 where terms are added, -1 where they are removed, and 0 inside a product."""
        if isinstance(expr, Constant):
            if sign == 0 or expr.value not in (0, 1):
                raise FormulaError(
                    f"{deparse(expr)} is not a term. Put arithmetic inside I(), as in I(2 * x)."
                )
            self.intercept = (expr.value == 1) == (sign > 0)
            return []
        if not is_call(expr, *FORMULA_OPERATORS):
            if sign < 0 and is_call(expr, "offset"):
                raise FormulaError("an offset cannot be subtracted. Write offset(-x).")
            return [self.variables.setdefault(expr, 1 << len(self.variables))]
        if expr.function in ("(", "+"):
            return self._unique(t for part in expr.arguments for t in self._expand(part, sign))
        if expr.function == "-":
            parts = list(expr.arguments)
            kept = self._expand(parts.pop(0), sign) if len(parts) > 1 else []
            removed = {term for part in parts for term in self._expand(part, -sign)}
            return [term for term in kept if term not in removed]
        return self._product(expr)

    def _product(self, expr: Call) -> list[int]:
        left = self._operand(expr.arguments[0])
        if expr.function == "^":
            power = expr.arguments[1]
            if not isinstance(power, Constant) or power.value not in range(2, 100):
                raise FormulaError(
                    f"in {deparse(expr)}, ^ gives the order of interactions, a whole number from "
                    "2 to 99. Put arithmetic inside I()."
                )
            result = left
            for _ in range(int(power.value) - 1):
                result = self._unique(a | b for a in left for b in result)
            return result
        right = self._operand(expr.arguments[1])
        if expr.function == "%in%":
            return self._unique(term | _union(right) for term in left)
        if expr.function == "/":
            outer = _union(left)
            return self._unique([*left, *(term | outer for term in right)])
        crossed = self._unique(a | b for a in left for b in right)
        return crossed if expr.function == ":" else self._unique([*left, *right, *crossed])

    def _operand(self, expr: Expr) -> list[int]:
        terms = self._expand(expr, 0)
        if not terms:
            raise FormulaError(f"{deparse(expr)} leaves nothing to interact with.")
        return terms

    def _unique(self, masks: Iterable[int]) -> list[int]:
        found: dict[int, None] = {}
        for mask in masks:
            found[mask] = None
            self._work += 1
            if len(found) > MAX_TERMS or self._work > _MAX_WORK:
                raise FormulaError(f"it expands to too many terms; the limit is {MAX_TERMS:,}.")
        return list(found)


def _union(masks: Iterable[int]) -> int:
    union = 0
    for mask in masks:
        union |= mask
    return union
