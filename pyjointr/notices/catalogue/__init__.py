"""The words of every notice, by its code. Each module has those of a few stages."""

from typing import Any

from pyjointr.notices.catalogue import models
from pyjointr.notices.record import Entry, Notice

CATALOGUE: dict[str, Entry] = {**models.ENTRIES}


def notice(code: str, /, **values: Any) -> Notice:
    """The notice of this code. Its `values` are numbers, strings, or tuples of them."""
    entry = CATALOGUE[code]
    return Notice(entry.text(values), code, entry.severity, values)
