"""Which columns of a table are inputs, when the user has not said."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from pyjointr.common.messages import listing, missing_column
from pyjointr.errors import DataError
from pyjointr.tables.coding import read_column
from pyjointr.tables.labels import ALWAYS_LABEL, COUNTER, LABEL, REMARK, SEED, name_key
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.sources.dispatch import batch_of
from pyjointr.tables.sources.runner import is_setting, known_roles


def guess_inputs(frame: pd.DataFrame, responses: Collection[str]) -> tuple[list[str], str]:
    """Every varying column that is not an output or a label, and a notice that lists them."""
    roles: dict[str, list[str]] = {"input": [], "label": [], "constant": [], "other output": []}
    labels, candidates = _known_roles(frame, responses)
    for name in frame.columns:
        if name in responses:
            continue
        if name in labels:
            roles["label"].append(name)
        elif candidates and name in candidates and is_setting(frame, name, candidates):
            roles["input"].append(name)
        elif candidates is None or name in candidates:
            roles[_role(name, frame[name])].append(name)
        else:
            key = name_key(name)
            label = LABEL.fullmatch(key) or ALWAYS_LABEL.fullmatch(key)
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


def seed_column(columns: Sequence[str], seeds: str | bool, inputs: Sequence[str]) -> str | None:
    """The column that `seeds` names; if that is True, the first that is called like a seed."""
    if isinstance(seeds, str):
        if seeds not in columns:
            raise missing_column(seeds, columns)
        return seeds
    named = (name for name in columns if SEED.fullmatch(name_key(name)) and name not in inputs)
    return next(named, None) if seeds else None


def _known_roles(
    frame: pd.DataFrame, responses: Collection[str]
) -> tuple[Collection[str], Collection[str] | None]:
    """The labels, and the columns that can be inputs, where the table's source shows them."""
    if batch := batch_of(frame):
        return {batch.run, batch.step}, batch.parameters
    return known_roles(frame, responses) or ((), Remarks.of(frame).inputs or None)


def _role(name: str, column: pd.Series) -> str:
    key = name_key(name)
    if ALWAYS_LABEL.fullmatch(key) or column.dtype.kind == "M":
        return "label"
    if LABEL.fullmatch(key) and not (column.dtype.kind == "f" and (column % 1 > 0).any()):
        return "label"
    if column.dtype == object and column.astype(str).nunique() == 1:
        return "constant"
    values, factor = read_column(name, column)
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(distinct) < 2:
        return "constant"
    if factor and (REMARK.fullmatch(key) or len(values) < len(column) / 2):
        return "label"
    counts_rows = len(distinct) == len(values) and np.all(np.diff(distinct) == 1)
    return "label" if counts_rows and (factor or COUNTER.fullmatch(key)) else "input"
