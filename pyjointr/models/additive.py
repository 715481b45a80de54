"""Additive formulas sized to the data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyjointr.data.formula import quote_name
from pyjointr.data.table import Table


def additive_terms(table: Table, names: Sequence[str], budget: float) -> str:
    """One term for each input that varies, with about `budget` coefficients at most."""
    distinct = {name: len(np.unique(table.columns[name])) for name in names}
    each = min(10, int(budget / max(len(names), 1)) + 1)
    terms = []
    for name in (name for name in names if distinct[name] > 1):
        k = 0 if name in table.factors else min(each, distinct[name])
        terms.append(f"s({quote_name(name)}, k = {k})" if k >= 3 else quote_name(name))
    return " + ".join(terms) or "1"
