"""Which columns of a table are inputs, when the user has not said."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from pyjointr.common.messages import listing, missing_column
from pyjointr.errors import DataError
from pyjointr.tables.coding import read_column
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.sources.batches import Batch

# Matched against the name in lower case, without spaces or punctuation.
_SEED = re.compile(r"(random|rng|rand)?seed")
_ALWAYS_LABEL = re.compile(rf"{_SEED.pattern}|rng|unnamed\d+")
_LABEL = re.compile(
    r"(run|rep|repl|replicate|replication|repetition|site|row|trial|iteration)"
    r"(id|no|nr|num|number|index)?|id|index|"
    r"(sample|case|job|sim|simulation|experiment|agent)(id|no|nr|num|number|index)"
)
_COUNTER = re.compile(r"sample|case|job|sim|simulation|experiment|obs|no|nr|number|idx|")
_REMARK = re.compile(r"(remark|note|comment|message|error|warning)s?|description|date|timestamp")
_BOOKKEEPING = frozenset(["error", "attempts", "seconds"])
"""Labels in a runner's table, whose `error` holds messages. Elsewhere they may be inputs."""


def guess_inputs(frame: pd.DataFrame, responses: Collection[str]) -> tuple[list[str], str]:
    """Every varying column that is not an output or a label, and a notice that lists them."""
    roles: dict[str, list[str]] = {"input": [], "label": [], "constant": [], "other output": []}
    labels, candidates = _known_roles(frame, responses)
    for name in frame.columns:
        if name in responses:
            continue
        if name in labels:
            roles["label"].append(name)
        elif candidates and name in candidates and _is_setting(frame, name, candidates):
            roles["input"].append(name)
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


def seed_column(columns: Sequence[str], seeds: str | bool, inputs: Sequence[str]) -> str | None:
    """The column that `seeds` names; if that is True, the first that is called like a seed."""
    if isinstance(seeds, str):
        if seeds not in columns:
            raise missing_column(seeds, columns)
        return seeds
    named = (name for name in columns if _SEED.fullmatch(_key(name)) and name not in inputs)
    return next(named, None) if seeds else None


def _known_roles(
    frame: pd.DataFrame, responses: Collection[str]
) -> tuple[Collection[str], Collection[str] | None]:
    """The labels, and the columns that can be inputs, where the table's source shows them."""
    if batch := Batch.of(frame):
        return {batch.run, batch.step}, batch.parameters(frame)
    if list(frame.columns[:1]) == ["run"] and "error" in frame.columns:
        error = frame["error"]
        if error.dtype.kind not in "iufb" or error.isna().all():
            design = _design_columns(frame, responses)
            return _BOOKKEEPING.difference(design or ()), design
    return (), Remarks.of(frame).inputs or None


def _design_columns(frame: pd.DataFrame, responses: Collection[str]) -> list[str] | None:
    """The runner writes `run`, the inputs, `seed`, the outputs and `error`."""
    names = list(frame.columns)
    if "seed" not in names:
        return None
    design = [name for name in names[1 : names.index("seed")] if name != "error"]
    settings = [name for name in design if not _LABEL.fullmatch(_key(name))]
    return design if settings and not set(design) & set(responses) else None


def _is_setting(frame: pd.DataFrame, name: str, design: Collection[str]) -> bool:
    """Whether a design's column with a label's name numbers neither sites nor their replicates."""
    others = [other for other in design if not _LABEL.fullmatch(_key(other))]
    if not others or name in others or frame[name].nunique() < 2:
        return False
    sites = frame.groupby(others, dropna=False, observed=True)[name]
    kinds, runs = sites.nunique(), sites.size()
    numbers_sites = kinds.max() == 1 and frame[name].nunique() == len(runs)
    return not (numbers_sites or (runs.max() > 1 and kinds.equals(runs)))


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
    if factor and (_REMARK.fullmatch(key) or len(values) < len(column) / 2):
        return "label"
    counts_rows = len(distinct) == len(values) and np.all(np.diff(distinct) == 1)
    return "label" if counts_rows and (factor or _COUNTER.fullmatch(key)) else "input"
