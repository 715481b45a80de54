"""R's `from:to`, `seq()` and `rep()` in an option, written out as `c()` of constants."""

import math

import numpy as np

from pyjointr.errors import FormulaError
from pyjointr.formula.functions import match_arguments
from pyjointr.formula.options import MAX_BASIS, bad_option, leaves, numbers, whole_number
from pyjointr.formula.tree import Call, Constant, Expr, deparse, is_call

SEQUENCES = (":", "seq", "rep")
_ROUNDING = 1e-10  # ?seq allows the last step to overshoot by so much


def written_out(call: Call) -> Call:
    """The values of one of the `SEQUENCES`, whose arguments are checked options."""
    values = _repeated(call) if call.function == "rep" else [*map(Constant, _sequence(call))]
    return Call("c", tuple(values))


def _repeated(call: Call) -> list[Expr]:
    given = match_arguments(call, ("x", "times", "length.out", "each"))
    if is_call(given["x"], "list"):
        raise FormulaError(f"{deparse(call)} cannot repeat a list(). Write it out.")
    values = list(leaves(given.pop("x")))
    counts = {key: whole_number(call, key, part, 1, MAX_BASIS) for key, part in given.items()}
    each = counts.get("each", 1)
    length = counts.get("length.out", len(values) * each * counts.get("times", 1))
    _check_length(call, length)
    return [values[i // each % len(values)] for i in range(length)]


def _sequence(call: Call) -> list[float]:
    given = match_arguments(call, ("from", "to", "by", "length.out"), required=2)
    start, end = _number(call, "from", given["from"]), _number(call, "to", given["to"])
    if "length.out" in given:
        if "by" in given:
            raise FormulaError(f"{deparse(call)} takes 'by' or 'length.out', not both.")
        length = whole_number(call, "length.out", given["length.out"], 1, MAX_BASIS)
        return list(map(float, np.linspace(start, end, length)))
    step = _number(call, "by", given["by"]) if "by" in given else math.copysign(1, end - start)
    if step == 0 or (steps := (end - start) / step + _ROUNDING) < 0:
        raise bad_option(call, "by", "a step from 'from' towards 'to'")
    _check_length(call, steps)
    values = start + step * np.arange(int(steps) + 1)
    return list(map(float, values.clip(min(start, end), max(start, end))))


def _number(call: Call, key: str, option: Expr) -> float:
    first, *others = numbers(call, key, option)
    if others or not math.isfinite(first):
        raise bad_option(call, key, "one finite number")
    return first


def _check_length(call: Call, length: float) -> None:
    if length > MAX_BASIS:
        raise FormulaError(f"an option's {call.function!r} gives more than {MAX_BASIS:,} values.")
