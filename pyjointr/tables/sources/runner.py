"""The table that pyjointr's own runner writes."""

from collections.abc import Collection

import pandas as pd

from pyjointr.tables.labels import LABEL, name_key
from pyjointr.tables.sources.source import Source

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
    if all(LABEL.fullmatch(name_key(name)) for name in design) or set(design) & set(responses):
        return Source(_BOOKKEEPING)
    return Source([name for name in _BOOKKEEPING if name not in design], design, names[end + 1 :])
