"""Shares, names and lists as they stand in a sentence."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from pyjointr.common.messages import counted, percent
from pyjointr.report.terminal import printable

_MOST_NAMES = 5
_MARK = "\0"


def marked(name: str) -> str:
    """Wrap a user's name in marks, by which `in_pieces` tells it from the words around it."""
    return f"{_MARK}{printable(name)}{_MARK}"


def in_pieces(sentences: Iterable[str]) -> list[str]:
    """A paragraph as a list in which words alternate with names, so that a page can style those."""
    return " ".join(sentences).split(_MARK)


def plain(sentences: Iterable[str]) -> str:
    return "".join(in_pieces(sentences))


def span(low: float, high: float) -> str:
    return f"{percent(low)} to {percent(high)}"


def chance_text(chance: float, digits: int = 1) -> str:
    """A small chance keeps two digits, and none is rounded to never or to always."""
    if 0 < (rest := min(chance, 1 - chance)) < 0.01:
        digits = min(-1 - math.floor(math.log10(rest)), 6)
    return f"{chance + 0.0:.{digits if rest else 0}%}"


def is_chance(quantity: str) -> bool:
    return bool(re.fullmatch(r"\s*chance\((?!.*(chance|mean|sd|rmse|q[0-9.]+)\().*\)\s*", quantity))


def value_text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def titled(name: str, units: Mapping[str, str]) -> str:
    """An input's name with any unit, as an axis or a column has it."""
    return f"{name} ({units[name]})" if name in units else name


def with_unit(value: str, name: str, units: Mapping[str, str]) -> str:
    return f"{value} {printable(units[name])}" if name in units else value


def at_most(share: float) -> str:
    return f"at most {percent(math.ceil(1000 * share) / 1000 or 0.001)}"


def points(width: float) -> str:
    return counted(max(math.ceil(100 * width), 1), "percentage point")


def digits_for(scale: float) -> int:
    """The decimals that reach the second or third digit of `scale`."""
    return 1 - math.floor(math.log10((scale or 1) / 2))


def amount(value: float, scale: float) -> str:
    """A value in the output's units, with the digits that matter beside `scale`."""
    digits = digits_for(scale)
    value = round(float(value), digits) + 0.0
    if value and (digits > 7 or abs(value) >= 1e9):
        return f"{value:.{max(digits + math.floor(math.log10(abs(value))), 0)}e}"
    return f"{value:,.{max(digits, 0) if value else 0}f}"


def joined(words: Sequence[str]) -> str:
    if len(words) > _MOST_NAMES + 1:
        words = [*words[:_MOST_NAMES], f"{len(words) - _MOST_NAMES} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
