"""Which tool wrote a table."""

import pandas as pd

from pyjointr.tables.sources import mesa, netlogo
from pyjointr.tables.sources.steps import Batch


def batch_of(frame: pd.DataFrame) -> Batch | None:
    return netlogo.recognise(frame) or mesa.recognise(frame)
