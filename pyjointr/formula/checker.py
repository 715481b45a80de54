"""The whitelist. A tree that passes holds only columns, constants and the listed functions."""

import math
from collections.abc import Sequence

from pyjointr.common.messages import missing_column, suggestion
from pyjointr.errors import FormulaError
from pyjointr.formula import smooth
from pyjointr.formula.evaluator import level_test
from pyjointr.formula.functions import (
    BINARY,
    CATEGORIES,
    EXPANSIONS,
    FUNCTIONS,
    GROUPINGS,
    SMOOTHS,
    UNARY,
    match_arguments,
    split_grouping,
)
from pyjointr.formula.options import MAX_BASIS, check_grouping, check_options, is_text, split_term
from pyjointr.formula.sequences import SEQUENCES, written_out
from pyjointr.formula.tree import (
    LOGICAL_OPERATORS,
    OPERATORS,
    Call,
    Constant,
    Expr,
    Name,
    deparse,
    is_call,
    is_logical,
    joined,
    names_in,
    rebuild,
    unwrap,
)

FORMULA_OPERATORS = ("(", "+", "-", "*", "/", ":", "^", "%in%")
_NAMED = {"pi": math.pi, "T": 1.0, "F": 0.0}
_TERMS = (*SMOOTHS, *EXPANSIONS, *CATEGORIES, "offset")
_SUMMARIES = ("mean", "median", "sd", "var", "min", "max", "sum", "range", "quantile", "rank")


class Checker:
    """Each method checks one kind of expression, and returns it with its names resolved."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = dict.fromkeys(columns)

    def response(self, expr: Expr) -> tuple[Expr, ...]:
        """The left side: one expression, or the two of `cbind`."""
        if not is_call(expr, "cbind"):
            return (self.varying(expr),)
        if len(expr.arguments) != 2 or expr.keywords:
            raise FormulaError("cbind() takes two unnamed arguments: cbind(successes, failures).")
        return tuple(map(self.varying, expr.arguments))

    def structure(self, expr: Expr, others: Sequence[str]) -> Expr:
        """The right side: terms joined by formula operators. A dot stands for `others`."""
        if isinstance(expr, Constant) and not is_text(expr):
            return expr
        if is_call(expr, "."):
            if not others:
                raise FormulaError("the dot stands for the other columns, and there are none.")
            return Call("(", (joined("+", map(Name, others)),))
        if is_call(expr, "(") and not is_call(expr.arguments[0], *FORMULA_OPERATORS, "."):
            inner = expr.arguments[0]
            return Call("(", (inner if isinstance(inner, Constant) else self.term(inner),))
        if is_call(expr, *FORMULA_OPERATORS):
            return rebuild(expr, lambda part: self.structure(part, others))
        if is_call(expr, *LOGICAL_OPERATORS) and any(is_call(a, *BINARY) for a in expr.arguments):
            raise FormulaError(
                f"R would read all of {deparse(expr)} as one condition. Put the condition in I()."
            )
        return self.term(expr)

    def term(self, expr: Expr) -> Expr:
        """One variable of the model, in R's sense of the word."""
        if is_call(expr, "|"):
            raise FormulaError(
                f'({deparse(expr)}) is not a term. Write a random effect as s(g, bs = "re"), '
                "and a condition inside I()."
            )
        if is_call(expr, *SMOOTHS):
            return self.smooth(expr)
        if is_call(expr, *GROUPINGS):
            return self.grouping(expr)
        if is_call(expr, "offset"):
            if len(expr.arguments) != 1 or expr.keywords:
                raise FormulaError(f"{expr.function}() takes one unnamed argument and no options.")
            return rebuild(expr, self.varying)
        if is_call(expr, *EXPANSIONS, "cut"):
            inputs, _ = split_term(expr)
            arguments = [self.varying(part) for part in inputs]
            arguments += [self.option(part) for part in expr.arguments[len(inputs) :]]
            keywords = tuple((key, self.option(part)) for key, part in expr.keywords)
            term = Call(expr.function, tuple(arguments), keywords, expr.places)
            if check_options(term) > MAX_BASIS:
                raise FormulaError(f"{deparse(term)} has more than {MAX_BASIS:,} columns.")
            return term
        return self.varying(expr)

    def grouping(self, call: Call) -> Call:
        inputs, _ = split_grouping(call)
        arguments = [self.term(e) if is_call(e, *CATEGORIES) else self.varying(e) for e in inputs]
        arguments += map(self.option, call.arguments[len(inputs) :])
        keywords = tuple((key, self.option(part)) for key, part in call.keywords)
        term = Call(call.function, tuple(arguments), keywords, call.places)
        check_grouping(term)
        return term

    def smooth(self, call: Call) -> Call:
        smooth.check_option_names(call)
        inputs = tuple(self.smooth_input(call, part) for part in call.arguments)
        if not inputs or len(set(inputs)) < len(inputs):
            raise FormulaError(f"{deparse(call)} needs one or more columns, each named once.")
        keywords = []
        for key, part in call.keywords:
            if key != "by":
                keywords.append((key, self.option(part)))
            elif deparse(part) != "NA":
                keywords.append((key, self.smooth_input(call, part)))
        term = Call(call.function, inputs, tuple(keywords))
        for margin in smooth.margins(term):
            for part in margin.inputs:
                if is_call(part, *CATEGORIES) and margin.basis not in smooth.WITH_FACTORS:
                    raise FormulaError(
                        f"{deparse(term)} needs numbers, but {deparse(part)} is categorical. "
                        'Use it as a plain term, as by=, or with bs = "re".'
                    )
        return term

    def smooth_input(self, call: Call, expr: Expr) -> Expr:
        if is_call(expr, *CATEGORIES):
            return self.term(expr)
        value = self.varying(expr)
        if is_logical(value):
            raise FormulaError(
                f"in {deparse(call)}, put the condition {deparse(value)} inside factor() or "
                "as.numeric()."
            )
        if is_call(value, "(", *OPERATORS):
            raise FormulaError(
                f"in {deparse(call)}, write I({deparse(unwrap(value))}): mgcv would not read "
                "the operators as arithmetic."
            )
        return value

    def varying(self, expr: Expr) -> Expr:
        """A row-by-row expression that reads at least one column."""
        value = self.value(expr)
        if not names_in([value]):
            if isinstance(expr, Name):
                raise missing_column(expr.name, list(self.columns))
            raise FormulaError(f"{deparse(value)} is a constant where a column is needed.")
        return value

    def value(self, expr: Expr) -> Expr:
        """An expression whose value in a row depends on that row alone."""
        if isinstance(expr, Name):
            if expr.name in self.columns:
                return expr
            if expr.name in _NAMED:
                return Constant(_NAMED[expr.name], expr.name)
            raise missing_column(expr.name, list(self.columns))
        if isinstance(expr, Constant):
            if isinstance(expr.value, str):
                raise FormulaError(
                    f"the text {deparse(expr)} can only be compared with a column, by == or !=. "
                    "A column's name goes in backticks, not quotation marks."
                )
            if math.isnan(expr.value):
                raise FormulaError(f"{expr.spelling} is not allowed as a value.")
            return expr
        if (test := level_test(expr)) and test[0] in self.columns and test[1]:
            items = [part for part in expr.arguments if is_call(part, "c")]
            kinds = {is_text(self.level(constant)) for constant in test[1]}
            plain = not items or (expr.function == "%in%" and not items[0].keywords)
            if plain and len(kinds) == 1 and isinstance(expr.arguments[0], Name):
                return expr
            if not items and expr.function != "%in%":
                return expr
        if expr.function == "%in%":
            raise FormulaError("%in% takes a column and plain values: x %in% c(1, 2).")
        if expr.function in FUNCTIONS:
            return self.function(expr)
        if expr.function in UNARY or expr.function in BINARY:
            return rebuild(expr, self.value)
        raise _refusal(expr)

    def level(self, constant: Constant) -> Expr:
        return constant if is_text(constant) else self.value(constant)

    def function(self, call: Call) -> Call:
        _, parameters, required = FUNCTIONS[call.function]
        if not parameters and (call.keywords or not call.arguments):
            raise FormulaError(f"{call.function}() takes one or more unnamed arguments.")
        checked = rebuild(call, self.value)
        if parameters:
            given = match_arguments(checked, parameters, required)
            if "test" in given and not names_in([given["test"]]):
                raise FormulaError(f"the test in {deparse(call)} must read a column.")
        return checked

    def option(self, expr: Expr) -> Expr:
        """A constant, or `c()` or `list()` of constants. A sequence is written out as `c()`."""
        if is_call(expr, *SEQUENCES):
            return written_out(rebuild(expr, self.option))
        if is_call(expr, "(") and is_call(unwrap(expr), *SEQUENCES):
            return self.option(unwrap(expr))
        if is_call(expr, "c", "list"):
            if not expr.arguments and not expr.keywords:
                raise FormulaError(f"an option cannot be an empty {expr.function}().")
            if any(is_call(part, "list") for part in expr.arguments) and expr.function == "c":
                raise FormulaError("c() cannot hold a list().")
            return rebuild(expr, self.option)
        if isinstance(expr, Constant):
            return expr
        for name in names_in([expr]):
            if name not in _NAMED and not is_call(expr, *_SUMMARIES):
                raise FormulaError(
                    f'options must be constants, such as k = 20 or bs = "cr", but {deparse(expr)} '
                    "is not."
                )
        return Checker(()).value(expr)


def _refusal(call: Call) -> FormulaError:
    name = call.function
    if name in (*EXPANSIONS, *_SUMMARIES):
        return FormulaError(
            f"{deparse(call)} depends on the whole column, and here R would silently compute it "
            "afresh for new data. Write the numbers out, or add a column to the table."
        )
    if name == "gp":
        return FormulaError("gp() must be the whole right side, as in Y ~ gp(a, b).")
    if name in _TERMS:
        return FormulaError(f"{name}() is a term of its own, and cannot stand inside another call.")
    if name in (".", "c", "list", "cbind", *SEQUENCES):
        return FormulaError(f"{deparse(call)} is not allowed at that place.")
    known = [function for function in (*_TERMS, *FUNCTIONS) if "::" not in function]
    return FormulaError(
        f"formulas may not call {name}().{suggestion(name, known)} "
        f"They may call: {', '.join(known)}."
    )
