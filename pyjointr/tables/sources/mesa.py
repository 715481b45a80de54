"""The tables of Mesa's batch_run."""

import pandas as pd

from pyjointr.tables.sources.source import Source, Steps

_RUN, _ITERATION, _STEP, _AGENT = "RunId", "iteration", "Step", "AgentID"


def recognise(frame: pd.DataFrame) -> Source | None:
    """After `Step` come the parameters, the model's reporters and the agents', with no mark."""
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
    """As a reporter does, which comes first if the batch has no parameters."""
    step = pd.to_numeric(frame[_STEP], errors="coerce")
    goes_on = (frame[_RUN].eq(frame[_RUN].shift()) & (step > step.shift())).to_numpy(bool)
    column = frame[name].astype(str) if frame[name].dtype == object else frame[name]
    changes = (column.ne(column.shift()) & column.notna()).to_numpy(bool)
    return bool(goes_on.any() and changes[goes_on].mean() > 0.2 and goes_on.mean() > 0.5)
