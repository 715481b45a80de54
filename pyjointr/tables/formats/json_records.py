"""Tables in JSON: a list of records, a record on each line, or columns by name."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.common.nested import Keys, leaves, short_names
from pyjointr.errors import DataError
from pyjointr.execution.reading import MOST_CELLS, check_shape, too_large
from pyjointr.tables.formats.libraries import parsing
from pyjointr.tables.formats.objects import table_among
from pyjointr.tables.options import ReadOptions

_BLANKS = re.compile(r"(?:[\s\ufeff]|```\w*|(?://|#).*)*+")
"""Also comments, and the fence of a Markdown block."""
_START = re.compile(_BLANKS.pattern + r'(\{\s*["}]|\[\s*(\{\s*["}]|\[\s*[-\d"]|\]\s*$))')
_LONGEST_VECTOR = 50
"""A list `x` in a record gives the columns x1, x2 and so on. A longer one is kept as text."""
_REMEDY = 'Write a list of records, as in [{"a": 1, "y": 2.5}, ...].'


def is_json(raw: bytes, encoding: str) -> bool:
    return bool(_START.match(raw[:4000].decode(encoding, errors="ignore")))


def read_json(text: str, options: ReadOptions) -> pd.DataFrame:
    if sum(map(text.count, ",[{")) > MOST_CELLS:
        raise too_large(f"more values than the limit of {MOST_CELLS:,}")
    with parsing("JSON file"):
        documents = list(_documents(text))
        found = _convert(documents[0] if len(documents) == 1 else documents)
        return table_among(found if isinstance(found, dict) else {"list": found}, options, _REMEDY)


def _documents(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(), 0
    while (position := _BLANKS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise DataError(
                f"It starts as JSON, but line {error.lineno} is faulty at character {error.colno} "
                f"({error.msg}). Correct it, or remove a record that was cut short."
            ) from None
        yield document


def _convert(value: Any) -> Any:
    if isinstance(value, list):
        if value and all(isinstance(row, dict) for row in value):
            return _records(value)
        widths = {len(row) if isinstance(row, list) else -1 for row in value}
        return np.array(value, dtype=object) if len(widths) == 1 else None
    if not isinstance(value, dict):
        return None
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        check_shape(len(value["data"]), len(value["columns"]))
        return pd.DataFrame(value["data"], columns=value["columns"], dtype=object)
    if "schema" in value and "data" in value:
        return _convert(value["data"])
    parts = list(value.values())
    if len(parts) > 1 and all(isinstance(p, dict) and p.keys() == parts[0].keys() for p in parts):
        # pandas writes each column, or each row, under the row numbers.
        if all(key.isdigit() for key in parts[0]):
            return _records([{name: value[name][row] for name in value} for row in parts[0]])
        if not any(isinstance(cell, list) for cell in parts[0].values()):
            return _records(parts)
    return {name: _convert(part) for name, part in value.items()}


def _records(records: list[dict[str, Any]]) -> pd.DataFrame:
    """The fields of nested records keep their own names, where these are distinct."""
    rows = [dict(_fields(record, ())) for record in records]
    paths = list(dict.fromkeys(path for row in rows for path in row))
    check_shape(len(rows), len(paths))
    columns = {name: [row.get(path) for row in rows] for path, name in short_names(paths).items()}
    return pd.DataFrame(columns, dtype=object)


def _fields(record: dict[str, Any], outer: Keys) -> Iterator[tuple[Keys, Any]]:
    for path, value in leaves(record, outer):
        if isinstance(value, list) and 0 < len(value) <= _LONGEST_VECTOR:
            yield from _fields({f"{path[-1]}{i}": x for i, x in enumerate(value, 1)}, path[:-1])
        else:
            yield path, json.dumps(value) if isinstance(value, list) else value
