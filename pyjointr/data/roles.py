"""Which columns of a table are inputs, when the user has not said."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pyjointr.data.batches import Batch
from pyjointr.data.clean import read_column
from pyjointr.data.names import listing
from pyjointr.data.remarks import Remarks
from pyjointr.errors import DataError

# Matched against the name in lower case, without spaces or punctuation.
_ALWAYS_LABEL = re.compile(r"(random|rng|rand)?seed|rng|unnamed\d+")
_LABEL = re.compile(
    r"(run|rep|repl|replicate|replication|repetition|site|row|trial|iteration)"
    r"(id|no|nr|num|number|index)?|id|index|"
    r"(sample|case|job|sim|simulation|experiment|agent)(id|no|nr|num|number|index)"
)
_COUNTER = re.compile(r"sample|case|job|sim|simulation|experiment|obs|no|nr|number|idx|")
_BOOKKEEPING = frozenset(["error", "attempts", "seconds"])
"""What the runner adds. One of these names alone may well be an input."""


def guess_inputs(frame: pd.DataFrame, responses: Collection[str]) -> tuple[list[str], str]:
    """Every varying column that is not an output or a label, and a notice that lists them."""
    roles: dict[str, list[str]] = {"input": [], "label": [], "constant": [], "other output": []}
    labels, candidates = _known_roles(frame, responses)
    for name in frame.columns:
        if name in responses:
            continue
        if name in labels:
            roles["label"].append(name)
        elif candidates is None or name in candidates:
            roles[_role(name, frame[name])].append(name)
        else:
            key = _key(name)
            label = _LABEL.fullmatch(key) or _ALWAYS_LABEL.fullmatch(key)
            roles["label" if label else "other output"].append(name)
    if not roles["input"]:
        raise DataError(
            f"No column is left to be an input among {listing(frame.columns)}: each is an "
            "output, a label or constant. Name the inputs."
        )
    notice = f"Taken as inputs: {listing(roles['input'], 200)}."
    for role in ("label", "constant", "other output"):
        if roles[role]:
            notice += f" Left out as {role}s: {listing(roles[role])}."
    return roles["input"], f"{notice} Name the inputs to change this."


def _known_roles(
    frame: pd.DataFrame, responses: Collection[str]
) -> tuple[Collection[str], Collection[str] | None]:
    """The labels, and the columns that can be inputs, where the table's source shows them."""
    if batch := Batch.of(frame):
        return {batch.run, batch.step}, batch.parameters(frame)
    if _BOOKKEEPING.issubset(frame.columns) and "run" in frame.columns:
        return _BOOKKEEPING, _design_columns(frame, responses)
    return (), Remarks.of(frame).inputs or None


def _design_columns(frame: pd.DataFrame, responses: Collection[str]) -> list[str]:
    """The runner writes the design first. Its outputs are empty in a failed run, and they vary
    between the replicates of a site."""
    failed = frame["error"].notna() & (frame["error"] != "")
    names = []
    for name in frame.columns:
        if name in responses:
            break
        if _role(name, frame[name]) == "input":
            if failed.any() and frame[name][failed].isna().all():
                break
            if "site" in frame.columns and frame.groupby("site")[name].nunique().max() > 1:
                break
        names.append(name)
    return names


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).lower()


def _role(name: str, column: pd.Series) -> str:
    key = _key(name)
    if _ALWAYS_LABEL.fullmatch(key) or column.dtype.kind == "M":
        return "label"
    if _LABEL.fullmatch(key) and not (column.dtype.kind == "f" and (column % 1 > 0).any()):
        return "label"
    if column.dtype == object and column.astype(str).nunique() == 1:
        return "constant"
    values, factor = read_column(name, column)
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(distinct) < 2:
        return "constant"
    if factor and len(values) < len(column) / 2:
        return "label"  # Remarks on a few runs.
    counts_rows = len(distinct) == len(values) and np.all(np.diff(distinct) == 1)
    return "label" if counts_rows and (factor or _COUNTER.fullmatch(key)) else "input"
