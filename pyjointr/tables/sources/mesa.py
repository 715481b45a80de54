"""The tables of Mesa's batch_run."""

import numpy as np
import pandas as pd

from pyjointr.tables.groups import value_codes
from pyjointr.tables.sources.source import Source, Steps
from pyjointr.tables.sources.steps import clock_values

_RUN, _ITERATION, _STEP, _AGENT = "RunId", "iteration", "Step", "AgentID"
_MOSTLY, _OFTEN = 0.5, 0.2
"""A reporter shows if this share of rows continue a run, and it changes in this share of those."""


def recognise(frame: pd.DataFrame) -> Source | None:
    """Mesa writes `Step`, then the parameters and the reporters with nothing to separate them."""
    names = list(frame.columns)
    own = [name for name in (_RUN, _ITERATION, _STEP, _AGENT) if name in names]
    if not {_RUN, _ITERATION, _STEP} <= set(own):
        # With one of its numbers gone it is a plain table, in which `Step` is still no input.
        return Source(own) if _STEP in own and len(own) > 1 else None
    start = names.index(_RUN)
    as_written = names[start : start + 3] == [_RUN, _ITERATION, _STEP]
    agent = _AGENT if _AGENT in names else None
    # Joined batches reuse their run numbers. The first parameter tells many of them apart.
    first = [name for name in names[start + 3 : start + 4] if as_written and name != agent]
    first = [name for name in first if not _changes_in_a_run(frame, name)]
    steps = Steps(_STEP, [_RUN, _ITERATION, *first], agent, repeats=True)
    return Source(own, ordered=as_written, steps=steps)


def _changes_in_a_run(frame: pd.DataFrame, name: str) -> bool:
    """Whether the column changes from step to step, and so is a reporter and no parameter."""
    goes_on = (np.diff(value_codes(frame[_RUN])) == 0) & (np.diff(clock_values(frame[_STEP])) > 0)
    changes = np.diff(value_codes(frame[name])) != 0
    # Final steps of joined batches also rise now and then, but in no more than half of the rows.
    return bool(goes_on.any() and goes_on.mean() > _MOSTLY and changes[goes_on].mean() > _OFTEN)
