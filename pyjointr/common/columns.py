"""Runs in the form that every later stage works on: columns of doubles."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Columns: TypeAlias = Mapping[str, Array]
"""Equally long float columns by name. A factor's column holds its level codes, from 0."""


@dataclass(frozen=True)
class Factor:
    """The levels of a categorical column, in R's order: the first is the reference."""

    levels: tuple[str, ...]
    ordered: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """Complete, finite runs. A column is numeric unless `factors` names it."""

    columns: Columns
    factors: Mapping[str, Factor]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def take(self, rows: Array) -> Table:
        """The given rows (positions or a mask). Factors keep all their levels."""
        return Table({name: column[rows] for name, column in self.columns.items()}, self.factors)

    def labels(self, name: str, values: Array | None = None) -> Array:
        """A column, or other `values` of it, with a factor's levels in place of their codes."""
        values = self.columns[name] if values is None else values
        if name not in self.factors:
            return values
        return np.array(self.factors[name].levels, dtype=object)[values.astype(int)]

    def matrix(self, names: Iterable[str]) -> Array:
        """The named columns side by side, shape (rows, names)."""
        return np.array([self.columns[name] for name in names]).reshape(-1, len(self)).T


def free_name(name: str, taken: Collection[str], suffix: str = "_") -> str:
    """The name, with the suffix added as often as it takes to differ from those that are taken."""
    while name in taken:
        name += suffix
    return name
