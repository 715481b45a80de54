"""From columns of text to numbers, truth values and words."""

import contextlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pyjointr.common import spelling
from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.tables.options import ReadOptions

_MARKS = {".": "point", ",": "comma"}
_MISSING = sorted(spelling.MISSING)
_REWRITES = (
    (f"[{spelling.SPACERS}]", ""),
    ("−", "-"),  # noqa: RUF001
    ("(?i)∞|1.#inf0*|#infinity", "inf"),
    ("[dD]", "e"),
    (r"([0-9.])([-+][0-9]{3})$", r"\1e\2"),
)


class Cells:
    """One column's text, with the line of the file that each cell came from."""

    def __init__(self, name: str, text: pa.ChunkedArray, lines: Sequence[int] = ()) -> None:
        self.name, self._lines = spelling.composed(name), lines
        self.text = pc.utf8_trim_whitespace(text)
        if not pc.all(pc.string_is_ascii(self.text)).as_py():
            self.text = pa.chunked_array([list(map(spelling.composed, self.text.to_pylist()))])
        self._matches: dict[str, Array] = {}

    def match(self, pattern: str) -> Array:
        if pattern not in self._matches:
            found = pc.match_substring_regex(self.text, f"^({pattern})$")
            self._matches[pattern] = found.to_numpy()
        return self._matches[pattern]

    def among(self, words: Sequence[str]) -> Array:
        return pc.is_in(self.text, pa.array(words, pa.string())).to_numpy()

    def fits(self, mark: str) -> Array:
        """The cells that can be read with this decimal mark."""
        return self.match(f"{spelling.plain(mark)}|{spelling.grouped(mark)}|{spelling.INFINITY}")

    def only(self, mark: str) -> Array:
        return self.fits(mark) & ~self.fits(spelling.other(mark))

    @cached_property
    def numbers(self) -> Array:
        return self.fits(".") | self.fits(",")

    def blank(self, mask: Array) -> None:
        """Empty these cells, none of which is a number."""
        self.text, self._matches = pc.if_else(mask, "", self.text), {}

    def are_empty(self) -> bool:
        return bool(self.among([""]).all())

    def are_row_names(self) -> bool:
        """Whether these could be row names: whole numbers, or distinct with few fractions."""
        whole = self.match("[0-9]+")
        distinct = len(pc.unique(self.text)) == len(self.text)
        return bool(whole.all() or (distinct and np.mean(whole | ~self.numbers) > 0.5))

    def first(self, mask: Array) -> str:
        """The first of these cells, for a message."""
        row = int(np.argmax(mask))
        line = f" (line {self._lines[row]})" if self._lines else ""
        return f"row {row + 1}{line} has '{self.text[row].as_py()[:60]}'"


def type_columns(
    columns: Sequence[Cells], options: ReadOptions, separator: str | None = None
) -> dict[str, Any]:
    """Each column's values. A column that shows the decimal mark settles it for unclear ones."""
    stated = {cells.name: cells.among(["", *options.missing]) for cells in columns}
    numeric = [
        cells
        for cells in columns
        if cells.name not in options.categorical and _holds_numbers(cells, stated[cells.name])
    ]
    shown = {mark for mark in _MARKS for cells in numeric if cells.only(mark).any()}
    typed = {}
    for cells in columns:
        gaps = stated[cells.name]
        if cells in numeric:
            mark = options.decimal or _decimal_mark(cells, shown, separator)
            typed[cells.name] = _numbers(cells, mark, gaps | ~cells.numbers, options.missing)
        elif cells.name in options.categorical:
            typed[cells.name] = _levels(cells, gaps)
        else:
            typed[cells.name] = _words(cells, gaps | cells.among(_MISSING))
    return typed


def _holds_numbers(cells: Cells, stated: Array) -> bool:
    """Whether all is numbers and gaps. Stray words among numbers are an error."""
    numbers = cells.numbers & ~stated
    words = ~(numbers | stated)
    if words.any():
        words &= ~(cells.match(spelling.GAP) if numbers.any() else cells.among(_MISSING))
    if not words.any():
        return True
    kinds = [len(pc.unique(cells.text.filter(mask))) for mask in (numbers, words)]
    share = words.sum() / (words.sum() + numbers.sum())
    # Levels such as 1, 2 and "many" recur. They stay text, for a formula to call a factor.
    recurring = sum(kinds) <= min(12, len(words) / 3) and share > 0.15 and words.sum() > 2
    dressed = sum(kinds) > 12 and cells.match(spelling.DRESSED)[words].all()
    if recurring or (share > 0.5 and kinds[1] >= kinds[0] and not dressed):
        return False
    more = f", and {words.sum() - 1} more rows have text" if words.sum() > 1 else ""
    raise DataError(
        f"Column '{cells.name}' holds numbers, but {cells.first(words)}{more}. Correct it, "
        "declare it as `missing` (--missing), or declare the column `categorical` (--categorical). "
        "An analysis can also `ignore` the column (--ignore)."
    )


def _decimal_mark(cells: Cells, shown: set[str], separator: str | None) -> str:
    own = {mark for mark in _MARKS if cells.only(mark).any()}
    if len(own) == 2:
        raise DataError(
            f"Column '{cells.name}' mixes decimal points and commas: "
            f"{cells.first(cells.only('.'))}, and {cells.first(cells.only(','))}. Use one of them."
        )
    for mark in _MARKS:
        unclear = cells.match(f"{spelling.SIGN}[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}")
        if not unclear.any():
            continue
        rival = spelling.other(mark)
        if own == {rival} and (cells.only(rival) & ~cells.match(spelling.plain(rival))).any():
            continue
        if mark == separator and shown == {rival}:
            continue
        # Semicolons come from places where a point sets thousands apart.
        usual = {"."} if separator != ";" else set()
        if (own or shown or usual) != {mark}:
            raise DataError(
                f"In column '{cells.name}', {cells.first(unclear)}, whose {_MARKS[mark]} may mark "
                "decimals or thousands. State the decimal mark with `decimal` (--decimal point "
                "or --decimal comma)."
            )
        own = {mark}
    return own.pop() if own else "."


def _numbers(cells: Cells, mark: str, gaps: Array, missing: Sequence[str]) -> Array:
    wrong = ~(gaps | cells.fits(mark))
    if wrong.any():
        raise DataError(
            f"In column '{cells.name}', {cells.first(wrong)}, which is not a number with a "
            f"decimal {_MARKS[mark]}. Correct it, or change `decimal` (--decimal)."
        )
    text = pc.if_else(gaps, "nan", cells.text)
    text = pc.replace_substring(pc.replace_substring(text, spelling.other(mark), ""), mark, ".")
    try:
        values = pc.cast(text, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        for pattern, replacement in _REWRITES:
            text = pc.replace_substring_regex(text, pattern, replacement)
        values = pc.cast(text, pa.float64()).to_numpy()
    codes = [float(word) for word in missing if _is_float(word)]
    values = np.where(np.isin(values, codes), np.nan, values)
    if np.all(values == np.floor(values)):
        for whole in pa.int64(), pa.uint64():
            with contextlib.suppress(pa.ArrowInvalid):
                return pc.cast(text, whole).to_numpy()
    return values


def _is_float(word: str) -> bool:
    try:
        return not np.isnan(float(word))
    except ValueError:
        return False


def _words(cells: Cells, gaps: Array) -> Any:
    if cells.match("(?i:true|false)").all() and not gaps.any():
        return cells.match("(?i:true)")
    return pd.Series(np.where(gaps, np.nan, cells.text.to_numpy()).tolist())


def _levels(cells: Cells, gaps: Array) -> pd.Categorical:
    labels = pc.unique(cells.text.filter(~gaps)).to_pylist()
    labels.sort(key=float if all(map(_is_float, labels)) else spelling.level_order)
    return pd.Categorical(np.where(gaps, None, cells.text.to_numpy()), labels)
