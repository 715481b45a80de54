"""The tables of Mesa's batch_run."""

import pandas as pd

from pyjointr.tables.sources.steps import Batch

_RUN, _ITERATION, _STEP, _AGENT = "RunId", "iteration", "Step", "AgentID"


def recognise(frame: pd.DataFrame) -> Batch | None:
    names = list(frame.columns)
    if not {_RUN, _ITERATION, _STEP} <= set(names):
        return None
    later = names[names.index(_STEP) + 1 :]
    later = later[: later.index(_AGENT)] if _AGENT in later else later
    later = [name for name in later if name not in (_RUN, _ITERATION)]
    agent = _AGENT if _AGENT in names else None
    return Batch(_RUN, _STEP, [_ITERATION, *later[:1]], _parameters(frame, later), agent)


def _parameters(frame: pd.DataFrame, later: list[str]) -> list[str] | None:
    """Mesa writes them first, and they end where the columns so far tell all runs apart."""
    runs = frame.drop_duplicates(_RUN)
    if len(runs) < len(frame.drop_duplicates([_RUN, _ITERATION, *later[:1]])):
        return None
    for count in range(len(later) + 1):
        if not runs[[_ITERATION, *later[:count]]].astype(str).duplicated().any():
            return later[:count]
    return None
