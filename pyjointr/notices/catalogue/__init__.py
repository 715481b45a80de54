"""The words of every notice, by its code. Each module has those of a few stages."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyjointr.notices.catalogue import (
    analysis,
    campaigns,
    checks,
    estimator,
    laws,
    models,
    quantities,
    tables,
)
from pyjointr.notices.record import Entry, Notice
from pyjointr.notices.wording import worded

MODULES = (laws, tables, models, checks, estimator, quantities, campaigns, analysis)
CATALOGUE: dict[str, Entry] = {code: x for part in MODULES for code, x in part.ENTRIES.items()}


def notice(code: str, /, **values: Any) -> Notice:
    """The notice of this code. Its `values` are numbers, names, notices, or tuples of them."""
    entry, values = CATALOGUE[code], {name: _plain(value) for name, value in values.items()}
    return Notice(worded(entry.words, values), code, entry.severity, values)


def _plain(value: Any) -> Any:
    """In Python's own types, which can be compared and saved."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if value is None or isinstance(value, int | float | str):
        return value
    return tuple(map(_plain, value)) if isinstance(value, Iterable) else str(value)
