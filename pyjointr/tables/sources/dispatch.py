"""Which tool wrote a table."""

from collections.abc import Collection

import pandas as pd

from pyjointr.tables.sources import dakota, long_tables, mesa, netlogo, nlrx, runner
from pyjointr.tables.sources.source import Source, Steps


def source_of(frame: pd.DataFrame, responses: Collection[str] = ()) -> Source:
    tools = nlrx, netlogo, mesa, dakota
    known = next(filter(None, (tool.recognise(frame) for tool in tools)), None)
    return known or runner.recognise(frame, responses) or Source()


def steps_of(frame: pd.DataFrame) -> Steps | None:
    return source_of(frame).steps or long_tables.find_steps(frame)
