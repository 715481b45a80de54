"""The file that a run wrote: a number, JSON, named numbers, or a table."""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from pyjointr.campaigns.courses import RunFailed
from pyjointr.campaigns.outputs import NAN, Outputs, outputs_of
from pyjointr.common import spelling
from pyjointr.common.nested import leaves, short_names
from pyjointr.errors import DataError, warn
from pyjointr.execution.reading import find_encoding, read_bytes
from pyjointr.notices import notice
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.remarks import Remarks

_NAME = r"""["']?(?P<name>[^\W\d][^=:,;\t"']*?)["']?"""
_NUMBER = f"{spelling.plain('.')}|{spelling.INFINITY}|{NAN}"
_SETTING = re.compile(rf"""{_NAME}\s*[=:]\s*["']?(?P<value>.*?)["']?[,;]?(\s+[#;!%].+)?""")
_PAIR = re.compile(rf"(?=.*[,;\t]|\S+ +\S+$){_NAME}(\s*[,;\t]\s*| +)(?P<value>{_NUMBER})")
"""A name and a number. After only blanks the name is one word, unlike in "failed at step 3"."""
_COMMENT = re.compile(r"^[ \t]*([#%!;]|//|```).*", re.MULTILINE)
_FORTRAN_EXPONENT = re.compile(r"([0-9.])[dD](?=[-+]?[0-9]+$)|(\.[0-9]+)(?=[-+][0-9]{3}$)")
_NAN_IN_TEXT = re.compile(rf"(?<![\w.]){NAN}(?![\w.])")
_ONE_NAME = re.compile(rb'("")?[,;\t]("[^"\r\n]+"|[A-Za-z][^,;\t\r\n]*)\r?\n')
"""How R and pandas head one column beside its row labels: too few words to pass for a header."""
_HINT = re.compile(r"\(--[a-z]|`[a-z_]+`")
"""Marks advice on the options of `read_table`, which do not apply to a result file."""


def read_result(path: Path, name: str) -> Outputs:
    """The outputs in a run's result file, which errors call `name`. Raises `RunFailed`."""
    try:
        outputs = outputs_of(_content(read_bytes(path), name))
    except DataError as error:
        cause = (x for x in re.split(r"(?<=\.) (?=[A-Z])", str(error)) if not _HINT.search(x))
        raise RunFailed(f"cannot read {name}: {' '.join(cause) or error}") from None
    values = list(outputs.columns.values())[outputs.rows > 1 :]
    if all(read_number(cell) is None for cells in values for cell in cells):
        raise RunFailed(f"{name} holds no number")
    return outputs


def read_number(text: str) -> int | float | None:
    """The number in the text, or None. It has a decimal point, and may be in Fortran's style."""
    if re.fullmatch(NAN, text):
        return float("nan")
    if re.fullmatch(spelling.INFINITY, text):
        return float("-inf" if text.startswith("-") else "inf")
    text = _FORTRAN_EXPONENT.sub(r"\1\2e", text)
    with contextlib.suppress(ValueError):
        if "_" not in text:
            return int(text) if text.lstrip("+-").isdigit() else float(text)
    return None


def _content(raw: bytes, name: str) -> object:
    text = None
    with contextlib.suppress(DataError):
        text = raw.decode(find_encoding(raw)).strip("\ufeff\x1a \t\r\n")
    if text == "":
        raise RunFailed(f"{name} is empty")
    if text is not None:
        bare = _COMMENT.sub("", text).strip()
        for reader in read_number, _json, _named_values:
            if (found := reader(bare)) is not None:
                return found
    return _table(raw, name, text)


def _json(text: str) -> object:
    """A list, or an object with its nested values. What pandas writes is left to `_table`."""
    try:
        found = json.loads(text)
    except ValueError:
        return None
    if not isinstance(found, dict):
        return found if isinstance(found, list) else None
    by_row = (isinstance(x, dict) and all(map(str.isdigit, x)) for x in found.values())
    framed = "data" in found and ("columns" in found or "schema" in found)
    if found and (framed or all(by_row) or all(map(str.isdigit, found))):
        return None
    fields = dict(leaves(found))
    return {name: fields[path] for path, name in short_names(fields).items()}


def _named_values(text: str) -> dict[str, Any] | None:
    """Lines such as `peak = 3`, and nothing else but the headings of sections."""
    pairs = []
    for line in filter(None, map(str.strip, text.splitlines())):
        if found := _SETTING.fullmatch(line) or _PAIR.fullmatch(line):
            pairs.append((found["name"], found["value"]))
        elif not re.fullmatch(r"\[\w[\w .]*\]", line):
            return None
    named: dict[str, Any] = {}
    for name, value in pairs:
        if name in named:
            raise RunFailed(f"'{name}' is given twice. Write a course as a table")
        named[name] = value if (number := read_number(value)) is None else number
    return named or None


def _table(raw: bytes, name: str, text: str | None) -> pd.DataFrame:
    # This brings in Arrow's compute library, which the other forms do not need.
    from pyjointr.tables.formats.dispatch import read_content

    table = read_content(raw, ReadOptions(header_line=1 if _ONE_NAME.match(raw) else None))
    headless = isinstance(table.columns, pd.RangeIndex)
    if headless and len(table) == 1 and any(isinstance(x, str) for x in table.iloc[0]):
        raise RunFailed(f"{name} holds words where a result should be: {text or ''}")
    for each in Remarks.of(table).notices:
        warn(each.within(notice("in_file", file=name)))
    if text is None or _NAN_IN_TEXT.search(text):
        return table
    return table.astype(object).where(table.notna(), None)  # an empty cell is a gap, not a NaN
