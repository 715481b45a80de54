"""Replicates that are laid out in columns: telling them, and stacking them as rows."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array, free_name
from pyjointr.common.messages import check_columns
from pyjointr.errors import DataError
from pyjointr.notices import notice
from pyjointr.tables.labels import REPLICATE as _NUMBERS_REPLICATES
from pyjointr.tables.labels import name_key
from pyjointr.tables.remarks import Remarks

REPLICATE = "replicate"
_NUMBERED = re.compile(r"(.*?)[\s._\[(-]*\d+[\])]?")
_ENDING = re.compile(r"(?i)[\s._-]+(rep|run|replicate|replication|seed|trial)$")
_CRITICAL_Z = 4.5
"""Columns that differ by this many standard errors are not replicates."""
_MOST_ROWS = 2_000
"""The rows that are tested: enough for a clear difference to show, but not a slight one."""


def stem(name: str) -> str | None:
    """What is left of `y1`, `y_2` or `y[3]` without its number."""
    found = _NUMBERED.fullmatch(name)
    return found[1] if found else None


def numbered(names: Sequence[str], wanted: str) -> list[str]:
    """The columns such as `y1` or `y_rep1` for `y`, or failing those `Y1`."""
    stems = {name: (x, _ENDING.sub("", x)) for name in names if (x := stem(name)) is not None}
    alike = [name for name in stems if wanted.casefold() in map(str.casefold, stems[name])]
    return [name for name in alike if wanted in stems[name]] or alike


def stacked_name(columns: Sequence[str], others: Collection[str]) -> str:
    stems = {stem(name) for name in columns}
    name = _ENDING.sub("", stems.pop() or "") if len(stems) == 1 else ""
    return free_name("y" if _NUMBERS_REPLICATES.fullmatch(name_key(name)) else name or "y", others)


def stack(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """A row for each of these columns. One name stands for all that add a number to it."""
    names, remarks = list(frame.columns), Remarks.of(frame)
    columns = list(dict.fromkeys(wanted))
    if len(columns) == 1:
        columns = numbered(names, columns[0]) or columns
    check_columns(columns, names)
    if len(columns) < 2:
        raise DataError("`stack` (--stack) needs the columns of two or more replicates: y1,y2.")
    others = [name for name in names if name not in columns]
    name = stacked_name(columns, others)
    long = frame[others].iloc[np.arange(len(frame)).repeat(len(columns))].reset_index(drop=True)
    long[free_name(REPLICATE, [*others, name])] = np.arange(len(long)) % len(columns) + 1
    long[name] = frame[columns].to_numpy().ravel()
    stacked = notice("columns_stacked", columns=len(columns), name=name, runs=len(long))
    outputs = [*(other for other in remarks.outputs if other in others), name]
    return replace(remarks, outputs=outputs).adding(stacked).attach(long)


def are_exchangeable(values: Array, beside: pd.DataFrame) -> bool:
    """Whether the columns could be replicates: alike in level and spread, and in no order.

    Nor may any of them follow one of the inputs `beside` them more than the others do.
    """
    kept = np.flatnonzero(np.isfinite(values).all(axis=1))
    kept = kept[:: max(1, len(kept) // _MOST_ROWS)]
    values, (rows, width) = values[kept], (len(kept), values.shape[1])
    if not rows or not np.ptp(values, axis=1).any():
        return rows > 0
    inputs = beside.iloc[kept].select_dtypes("number").rank()
    weights = np.c_[np.ones(rows), (inputs - inputs.mean()).fillna(0).to_numpy(float)].T
    # Ranks within a row, so that neither heavy tails nor unequal noise upset the tests.
    for part in values, np.abs(values - np.median(values)):
        ranks = pd.DataFrame(part).rank(axis=1).to_numpy() - (width + 1) / 2
        errors = np.sqrt(weights**2 @ np.mean(ranks**2, axis=1))
        if np.any(np.abs(weights @ ranks).max(axis=1) > _CRITICAL_Z * errors):
            return False
    if width < 3:
        return True
    ranks = pd.DataFrame(values).rank(axis=1).to_numpy()
    near = np.abs(np.diff(ranks, axis=1)).mean(axis=1)
    far = np.abs(ranks[:, width // 2 + 1 :] - ranks[:, : width - width // 2 - 1]).mean(axis=1)
    return bool(np.mean(far - near) <= _CRITICAL_Z * np.std(far - near) / np.sqrt(rows))
