"""How numbers and missing values are written. The patterns suit both Python and Arrow."""

import re
import unicodedata

MISSING = frozenset(
    ["", "NA", "N/A", "n/a", "NaN", "nan", "NAN", "#N/A", "#NA", "<NA>", "NULL", "null"]
)
"""Missing in any column."""

GAP = (
    r"(?i:|n/?a|n\.a\.?|<na>|na_(real|integer)_|null|none|nil|missing|undefined|\\n|[.?–—]|-{1,3}|"  # noqa: RUF001
    r"[-+]?(nan[qs]?(\(\w*\))?|1\.#(ind|qnan|snan)0*)|"
    r"#(n/?a( n/a)?|nan|nv|div/0!|value!|num!|ref!|null!|name\?))"
)
"""Missing among numbers, although some of these are fine names for a level."""

INFINITY = r"(?i:[-+−]?(inf|#?infinity|∞|1\.#inf0*))"  # noqa: RUF001
SIGN = "[-+−]?"  # noqa: RUF001
SPACERS = " '’\u00a0\u202f\u2009"  # noqa: RUF001
_EXPONENT = f"[eE]{SIGN}[0-9]+|[dD][-+][0-9]+"


def plain(mark: str) -> str:
    """A number with this decimal mark. Fortran writes 1.0D-03, and 1.0-100 past two digits."""
    fraction = f"([0-9]+[{mark}][0-9]*|[{mark}][0-9]+)"
    return f"{SIGN}([0-9]+({_EXPONENT})?|{fraction}({_EXPONENT}|[dD][0-9]+|[-+][0-9]{{3}})?)"


def grouped(mark: str) -> str:
    """A number with this decimal mark and its thousands set apart."""
    return f"{SIGN}[1-9][0-9]{{0,2}}([{other(mark)}{SPACERS}][0-9]{{3}})+([{mark}][0-9]+)?"


def other(mark: str) -> str:
    return "," if mark == "." else "."


NUMBER = "|".join([plain("."), plain(","), grouped("."), grouped(","), INFINITY])
DRESSED = rf"\(({NUMBER})\)|[$€£<>] ?({NUMBER})|({NUMBER}) ?[-%$€£]"
"""A number as a spreadsheet displays it."""
is_number = re.compile(NUMBER, re.ASCII).fullmatch
is_gap = re.compile(GAP, re.ASCII).fullmatch


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_gap(cell)


def composed(text: str) -> str:
    """With each accent joined to its letter, as keyboards type it. macOS often keeps them apart."""
    apart = not text.isascii() and any(map(unicodedata.combining, text))
    return unicodedata.normalize("NFC", text) if apart else text


def level_order(label: str) -> tuple[str, str]:
    """Alphabetical with lower case first, as R sorts in an English locale."""
    return label.casefold(), label.swapcase()
