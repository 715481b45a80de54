"""Stand-ins for the names and levels that R or mgcv would trip over, and the way back."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pyjointr.common.columns import Table
from pyjointr.formula import Call, Constant, Expr, Formula, Name, deparse, quote_name, smooth
from pyjointr.formula.evaluator import level_test
from pyjointr.formula.functions import FACTORS, SMOOTHS
from pyjointr.formula.tree import RESERVED, is_call, quote, rebuild

_PLAIN_NAME = re.compile(r"(?!(T|F|pi)$)[A-Za-z][A-Za-z0-9._]{0,60}")
_PLAIN_LEVEL = re.compile(r"(?!NA$)[A-Za-z0-9._+-]{1,60}")


@dataclass(frozen=True, eq=False)
class Aliases:
    """Pairs of the user's text and R's, for columns and for levels. Plain words are left alone.

    `derived` are expressions that R gets as columns, as a random effect cannot hold a call.
    """

    names: tuple[tuple[str, str], ...] = ()
    levels: tuple[tuple[str, str], ...] = ()
    derived: tuple[tuple[Expr, str], ...] = ()

    @classmethod
    def choose(cls, formula: Formula, table: Table) -> Aliases:
        factors = [table.factors[name] for name in formula.variables if name in table.factors]
        levels = dict.fromkeys(level for factor in factors for level in factor.levels)
        everything = " ".join([formula.text, *formula.variables, *levels])
        stem = "pj"
        while stem in everything:
            stem += "j"
        odd = [
            n for n in formula.variables if RESERVED.fullmatch(n) or not _PLAIN_NAME.fullmatch(n)
        ]
        odd_levels = [level for level in levels if not _PLAIN_LEVEL.fullmatch(level)]
        smooths = [part for part in formula.parts if is_call(part, *SMOOTHS)]
        effects = [m for term in smooths for m in smooth.margins(term) if m.basis == "re"]
        calls = dict.fromkeys(e for m in effects for e in m.inputs if isinstance(e, Call))
        return cls(
            tuple((name, f"{stem}_v{i}_") for i, name in enumerate(odd)),
            tuple((level, f"{stem}_l{i}_") for i, level in enumerate(odd_levels)),
            tuple((call, f"{stem}_d{i}_") for i, call in enumerate(calls)),
        )

    def name(self, name: str) -> str:
        """R's name for a column."""
        return dict(self.names).get(name, name)

    def labels(self, levels: Iterable[str]) -> list[str]:
        """R's names for levels."""
        known = dict(self.levels)
        return [known.get(level, level) for level in levels]

    def hide(self, expr: Expr) -> Expr:
        """The expression in R's names."""
        if isinstance(expr, Name):
            return Name(self.name(expr.name))
        if isinstance(expr, Constant):
            return expr
        if alias := dict(self.derived).get(expr):
            return Name(alias)
        if level_test(expr):
            return rebuild(expr, self._hide_levels)
        if is_call(expr, *FACTORS):
            return rebuild(expr, self._hide_levels)
        hidden = rebuild(expr, self.hide)
        keywords = [(k, self._hide_keys(v) if k == "pc" else v) for k, v in hidden.keywords]
        return Call(hidden.function, hidden.arguments, tuple(keywords), hidden.places)

    def definitions(self) -> dict[str, str]:
        """R's text for each derived column."""
        plain = Aliases(self.names, self.levels)
        return {alias: deparse(plain.hide(expr)) for expr, alias in self.derived}

    def restore(self, text: str) -> str:
        """R's text in the user's names, quoted as R would quote them."""
        back = {alias: quote_name(name) for name, alias in self.names}
        for level, alias in self.levels:
            back |= {alias: level, f'"{alias}"': quote(level)}
        back |= {alias: deparse(expr) for expr, alias in self.derived}
        if not back:
            return text
        return re.sub("|".join(back), lambda match: back[match[0]], text)

    def _hide_levels(self, expr: Expr) -> Expr:
        if isinstance(expr, Constant) and isinstance(expr.value, str):
            return Constant(self.labels([expr.value])[0])
        return rebuild(expr, self._hide_levels) if is_call(expr, "c") else self.hide(expr)

    def _hide_keys(self, expr: Expr) -> Expr:
        if not isinstance(expr, Call):
            return expr
        keywords = tuple((self.name(key), value) for key, value in expr.keywords)
        return Call(expr.function, expr.arguments, keywords)
