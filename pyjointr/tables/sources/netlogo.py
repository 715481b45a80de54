"""The tables of NetLogo's BehaviorSpace."""

import pandas as pd

from pyjointr.tables.sources.steps import Batch

_RUN, _STEP = "[run number]", "[step]"


def recognise(frame: pd.DataFrame) -> Batch | None:
    names = list(frame.columns)
    if not {_RUN, _STEP} <= set(names):
        return None
    start, end = sorted([names.index(_RUN), names.index(_STEP)])
    return Batch(_RUN, _STEP, names[start + 1 : end], names[start + 1 : end])
