"""The words of every notice, by its code. Each module has those of a few stages."""

from collections.abc import Iterable, Sequence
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
from pyjointr.notices.record import Entry, Notice, as_notice
from pyjointr.notices.wording import worded

MODULES = (laws, tables, models, checks, estimator, quantities, campaigns, analysis)
CATALOGUE: dict[str, Entry] = {code: x for part in MODULES for code, x in part.ENTRIES.items()}

BACKGROUND = frozenset(
    {
        # Nothing follows from these for the reader of the shares.
        *("misfit_below_zero", "binary_dispersion", "separated", "runs_weighted", "observed_laws"),
        *("no_dependence_found", "seeds_recur", "grid_replicated", "term_predicted_by_r"),
        # The intervals allow for these.
        *("misfit_among_noise", "shares_out_of_range", "grid_unreplicated"),
        # The verdict, the table or the line on what was read says these, or a prediction does.
        *("low_q2", "misfit_measured", "drivers_may_be_misfit", "noise_may_be_even"),
        *("dependent_as_stated", "dispersion_flattened", "roles", "incomplete_rows"),
    }
)
"""The codes that a short result leaves to its details."""


def foreground(notices: Iterable[str]) -> list[Notice]:
    """Those after which the user should do or believe something different."""
    found = map(as_notice, notices)
    return [x for x in found if x.code not in BACKGROUND or x.severity == "caution"]


def background(notices: Sequence[str]) -> list[Notice]:
    return [x for x in map(as_notice, notices) if not foreground([x])]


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
