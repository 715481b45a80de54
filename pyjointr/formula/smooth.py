"""What a call of `s`, `te`, `ti` or `t2` asks for: its margins, their bases and their sizes."""

import math
import re
from dataclasses import dataclass
from typing import TypeVar

from pyjointr.common.messages import suggestion
from pyjointr.errors import FormulaError
from pyjointr.formula.options import MAX_BASIS, bad_option, is_null, leaves, numbers, whole_number
from pyjointr.formula.tree import Call, Constant, Expr, deparse, is_call, is_logical

_T = TypeVar("_T")

ONE_DIMENSIONAL = ("cr", "cs", "cc", "ps", "cp", "bs")
WITH_FACTORS = ("re", "fs", "sz")
BASES = ("tp", "ts", *ONE_DIMENSIONAL, *WITH_FACTORS, "ds", "gp", "ad", "sos")

_COMMON = ("k", "bs", "m", "by", "xt", "id", "sp", "pc")
_OPTIONS = {
    "s": (*_COMMON, "fx"),
    "te": (*_COMMON, "fx", "d", "np"),
    "ti": (*_COMMON, "fx", "d", "np", "mc"),
    "t2": (*_COMMON, "d", "full", "ord"),
}
_MAX_ORDER = 20
_MAX_KNOTS = 5_000


@dataclass(frozen=True)
class MarginSpec:
    """One margin of a tensor product, or the whole of `s()`. `size` is k, or its default."""

    inputs: tuple[Expr, ...]
    basis: str
    size: int


def by_variable(term: Call) -> Expr | None:
    """The smooth's `by=`, if it has one."""
    by = dict(term.keywords).get("by")
    return None if isinstance(by, Constant) else by


def has_fixed_sp(term: Call) -> bool:
    """A negative `sp` leaves that parameter to be chosen."""
    sp = dict(term.keywords).get("sp")
    return sp is not None and not is_null(sp) and max(numbers(term, "sp", sp)) >= 0


def margins(term: Call) -> tuple[MarginSpec, ...]:
    """The margins of a smooth, once its options have been checked."""
    options = {key: value for key, value in term.keywords if not is_null(value) and key != "by"}
    for key, option in options.items():
        _check_option(term, key, option)
    single = term.function == "s"
    widths = [len(term.arguments)] if single else _widths(term, options)
    bases = ["tp" if single else "cr"]
    if "bs" in options:
        bases = [_basis(term, leaf) for leaf in leaves(options["bs"])]
    sizes = numbers(term, "k", options["k"]) if "k" in options else [math.nan]
    if any(size > MAX_BASIS or size < -1 or size == 0 for size in sizes):
        raise bad_option(term, "k", f"a positive number no larger than {MAX_BASIS:,}")
    orders = numbers(term, "m", options["m"]) if "m" in options else [math.nan]
    if "gp" not in bases and any(abs(order) > _MAX_ORDER for order in orders):
        raise bad_option(term, "m", f"no larger than {_MAX_ORDER}")

    if single and bases == ["ad"] and widths == [2] and sizes[0] > 0:
        # An adaptive surface is a tensor product inside, with a k for each column.
        sizes = [math.prod(_each(term, "k", sizes, 2))]

    found, start = [], 0
    bases, sizes = _each(term, "bs", bases, len(widths)), _each(term, "k", sizes, len(widths))
    for width, basis, k in zip(widths, bases, sizes, strict=True):
        if basis in ONE_DIMENSIONAL and width > 1:
            if single:
                raise FormulaError(
                    f'in {deparse(term)}, bs = "{basis}" takes one column: use te().'
                )
            basis = "tp"
        size = _size(basis, width, k, orders[0] if single else math.nan, single)
        found.append(MarginSpec(term.arguments[start : start + width], basis, size))
        start += width
    if (total := math.prod(margin.size for margin in found)) > MAX_BASIS:
        raise FormulaError(
            f"{deparse(term)} has {total:,} basis functions, and the limit for one term is "
            f"{MAX_BASIS:,}. Lower k, or smooth fewer columns together."
        )
    return tuple(found)


def _size(basis: str, width: int, k: float, order: float, single: bool) -> int:
    """The basis size, with the defaults that mgcv documents for each basis."""
    if basis == "re":
        return 1
    null_space = 0
    if basis in ("tp", "ts"):
        m = int(order) if 2 * order > width else (width + 1) // 2 + 1
        null_space = math.comb(m + width - 1, width)
    if k > 0:
        return max(round(k), null_space + 1)
    if not single:
        return int(5**width)
    if null_space:
        return null_space + (8, 27, 100)[min(width, 3) - 1]
    if basis in ("ds", "gp"):
        return width + 1 + (10, 30, 100)[min(width, 3) - 1]
    return {"ad": 40 if width == 1 else 225, "sos": 50}.get(basis, 10)


def _each(term: Call, key: str, values: list[_T], count: int) -> list[_T]:
    if len(values) not in (1, count):
        wanted = "one value" if count == 1 else f"one value, or one for each of the {count} margins"
        raise bad_option(term, key, wanted)
    return values * (count // len(values))


def _widths(term: Call, options: dict[str, Expr]) -> list[int]:
    count = len(term.arguments)
    if "d" not in options or deparse(options["d"]) == "NA":
        return [1] * count
    widths = [whole_number(term, "d", leaf, 1, count) for leaf in leaves(options["d"])]
    if sum(widths) != count:
        raise bad_option(term, "d", f"numbers that add up to {count}")
    return widths


def _basis(term: Call, leaf: Expr) -> str:
    name = leaf.value if isinstance(leaf, Constant) else None
    if not isinstance(name, str) or name not in BASES:
        raise FormulaError(
            f"in {deparse(term)}, the basis {deparse(leaf)} is unknown. "
            f"Choose one of: {', '.join(BASES)}."
        )
    return name


def check_option_names(term: Call) -> None:
    """Refuse an option that the smooth does not have: mgcv would take it for a column."""
    known = _OPTIONS[term.function]
    for key, _ in term.keywords:
        if key not in known:
            raise FormulaError(
                f"{term.function}() has no option '{key}'.{suggestion(key, known)} "
                f"Its options are: {', '.join(known)}."
            )


def _check_option(term: Call, key: str, option: Expr) -> None:
    if key == "xt":
        _check_extra(term, option)
    elif key == "id":
        if not isinstance(option, Constant) or not re.fullmatch(r"[\w.]+", str(option.value), re.A):
            raise bad_option(term, key, "a number or a plain word in quotation marks")
    elif key in ("fx", "np", "mc", "full"):
        if not all(is_logical(leaf) or deparse(leaf) in ("0", "1") for leaf in leaves(option)):
            raise bad_option(term, key, "TRUE or FALSE")
    elif key != "bs":
        values = numbers(term, key, option)
        if key in ("sp", "pc", "ord") and not all(map(math.isfinite, values)):
            raise bad_option(term, key, "finite")


def _check_extra(term: Call, option: Expr, key: str = "bs") -> None:
    if is_call(option, "list"):
        for name, part in (*(("bs", part) for part in option.arguments), *option.keywords):
            _check_extra(term, part, name)
    elif key in ("max.knots", "seed"):
        whole_number(term, key, option, 1, _MAX_KNOTS if key == "max.knots" else 2**31 - 1)
    elif key != "bs" or not isinstance(option, Constant) or option.value not in BASES:
        raise bad_option(term, "xt", "the name of a basis, or a list() of bs, max.knots and seed")
