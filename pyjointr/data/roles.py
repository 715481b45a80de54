"""Which columns of a table are inputs, when the user has not said."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pyjointr.data.clean import read_column
from pyjointr.data.names import listing
from pyjointr.errors import DataError

# Matched against the name in lower case, without spaces or punctuation.
_LABEL = re.compile(
    r"(run|rep|repl|replicate|replication|repetition|site|row|trial|iteration)"
    r"(id|no|nr|num|number|index)?|(random|rng|rand)?seed|id|index|unnamed\d+|"
    r"(sample|case|job|sim|simulation|experiment)(id|no|nr|num|number|index)"
)
_COUNTER = re.compile(r"sample|case|job|sim|simulation|experiment|obs|no|nr|number|idx|")


def guess_inputs(frame: pd.DataFrame, responses: Collection[str]) -> tuple[list[str], str]:
    """Every varying column that is neither a response nor a label, and a notice that lists them."""
    roles: dict[str, list[str]] = {"input": [], "label": [], "constant": []}
    for name in frame.columns:
        if name not in responses:
            roles[_role(name, frame[name])].append(name)
    if not roles["input"]:
        raise DataError(
            f"No column is left to be an input among {listing(frame.columns)}: each is a "
            "response, a label or constant. Name the inputs."
        )
    notice = f"Taken as inputs: {listing(roles['input'], 200)}."
    for role in ("label", "constant"):
        if roles[role]:
            notice += f" Left out as {role}s: {listing(roles[role])}."
    return roles["input"], f"{notice} Name the inputs to change this."


def _role(name: str, column: pd.Series) -> str:
    key = re.sub(r"[\W_]+", "", name).lower()
    if _LABEL.fullmatch(key) or column.dtype.kind == "M":
        return "label"
    values, factor = read_column(name, column)
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(distinct) < 2:
        return "constant"
    counts_rows = len(distinct) == len(values) and np.all(np.diff(distinct) == 1)
    return "label" if counts_rows and (factor or _COUNTER.fullmatch(key)) else "input"
