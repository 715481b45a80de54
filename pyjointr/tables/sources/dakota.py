"""Dakota's tabular data file."""

import re

import pandas as pd

from pyjointr.tables.labels import name_key
from pyjointr.tables.sources.source import Source

_COUNTER = re.compile(r"x?evalid")
"""`%eval_id`, also as R renames it."""
_INTERFACE = ("interface", "xinterface")
_RESPONSE = re.compile(r"(response_fn|obj_fn|least_sq_term|nln_(in)?eq_con)(_\d+)?")
"""What Dakota calls the responses that have no descriptors."""


def recognise(frame: pd.DataFrame) -> Source | None:
    """Dakota writes a counter, the interface, the variables, and the responses."""
    names = list(frame.columns)
    labels = [name for name in names[:1] if _COUNTER.fullmatch(name_key(name))]
    first = next((i for i, name in enumerate(names) if _RESPONSE.fullmatch(name)), None)
    if not labels and first is None:
        return None
    # Several interfaces are several simulators, so a varying one is an input.
    labels += [n for n in names[:2] if name_key(n) in _INTERFACE and frame[n].nunique() < 2]
    if first is None:
        return Source(labels, ordered=True)
    # An objective may have a descriptor where its constraints have none.
    whole = not names[first].startswith("nln_")
    return Source(labels, names[:first] if whole else [], names[first:], ordered=True)
