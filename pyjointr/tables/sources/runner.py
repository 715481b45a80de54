"""The table that pyjointr's own runner writes."""

from collections.abc import Collection

import pandas as pd

from pyjointr.tables.labels import LABEL, name_key

_BOOKKEEPING = frozenset(["error", "attempts", "seconds"])
"""Labels in a runner's table, whose `error` holds messages. Elsewhere they may be inputs."""


def known_roles(
    frame: pd.DataFrame, responses: Collection[str]
) -> tuple[Collection[str], list[str] | None] | None:
    """The labels and the design's columns, if the runner wrote this table."""
    if list(frame.columns[:1]) == ["run"] and "error" in frame.columns:
        error = frame["error"]
        if error.dtype.kind not in "iufb" or error.isna().all():
            design = _design_columns(frame, responses)
            return _BOOKKEEPING.difference(design or ()), design
    return None


def _design_columns(frame: pd.DataFrame, responses: Collection[str]) -> list[str] | None:
    """The runner writes `run`, the inputs, `seed`, the outputs and `error`."""
    names = list(frame.columns)
    if "seed" not in names:
        return None
    design = [name for name in names[1 : names.index("seed")] if name != "error"]
    settings = [name for name in design if not LABEL.fullmatch(name_key(name))]
    return design if settings and not set(design) & set(responses) else None


def is_setting(frame: pd.DataFrame, name: str, design: Collection[str]) -> bool:
    """Whether a design's column with a label's name numbers neither sites nor their replicates."""
    others = [other for other in design if not LABEL.fullmatch(name_key(other))]
    if not others or name in others or frame[name].nunique() < 2:
        return False
    sites = frame.groupby(others, dropna=False, observed=True)[name]
    kinds, runs = sites.nunique(), sites.size()
    numbers_sites = kinds.max() == 1 and frame[name].nunique() == len(runs)
    return not (numbers_sites or (runs.max() > 1 and kinds.equals(runs)))
