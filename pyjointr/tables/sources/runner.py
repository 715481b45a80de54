"""The table that pyjointr's own runner writes."""

import re
from collections.abc import Collection

import pandas as pd

from pyjointr.tables.labels import LABEL, name_key
from pyjointr.tables.sources.source import Source, Steps

TIME = "time"
CLOCK = re.compile(rf"{TIME}(_out)*")
"""The name of the column of times, which gains `_out` if an input is called `time`."""
_BOOKKEEPING = ("error", "attempts", "seconds")
"""Labels in a runner's table, whose `error` holds messages. Elsewhere they may be inputs."""


def recognise(frame: pd.DataFrame, responses: Collection[str]) -> Source | None:
    """The runner writes `run`, the inputs, `seed`, the outputs and `error`."""
    names = list(frame.columns)
    if names[:1] != ["run"] or "error" not in names:
        return None
    if frame["error"].dtype.kind in "iufb" and frame["error"].notna().any():
        return None
    end = names.index("seed") if "seed" in names else 0
    design = [name for name in names[1:end] if name != "error"]
    steps = _steps(frame, names[: end + 1], names[end + 1]) if 0 < end < len(names) - 1 else None
    if all(LABEL.fullmatch(name_key(name)) for name in design) or set(design) & set(responses):
        return Source(_BOOKKEEPING, steps=steps)
    labels = [name for name in _BOOKKEEPING if name not in design]
    return Source(labels, design, names[end + 1 :], steps=steps)


def _steps(frame: pd.DataFrame, planned: list[str], clock: str) -> Steps | None:
    """The table's steps, if some run goes on in the next row with the same number and seed."""
    if not CLOCK.fullmatch(str(clock)):
        return None
    keys = frame[["run", "seed"]]
    goes_on = keys.eq(keys.shift()).all(axis="columns")
    return Steps(clock, planned) if goes_on.any() else None
