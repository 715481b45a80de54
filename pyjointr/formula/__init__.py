"""R's model formulas, read and checked in Python so that R never runs a user's text."""

from pyjointr.formula.evaluator import evaluate
from pyjointr.formula.formula import Formula, parse_formula
from pyjointr.formula.tree import Call, Constant, Expr, Name, deparse, quote_name

__all__ = [
    "Call",
    "Constant",
    "Expr",
    "Formula",
    "Name",
    "deparse",
    "evaluate",
    "parse_formula",
    "quote_name",
]
