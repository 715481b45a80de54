"""R's model formulas, read and checked in Python so that R never runs a user's text."""

from pyjointr.data.formula.evaluator import evaluate
from pyjointr.data.formula.formula import Formula, parse_formula
from pyjointr.data.formula.tree import Call, Constant, Expr, Name, deparse, quote_name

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
