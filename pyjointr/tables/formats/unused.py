"""Typing a table's columns so that faults in cells which nothing uses do no harm."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.tables.formats.cells import Cells, type_columns
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.sources.dispatch import steps_of
from pyjointr.tables.sources.steps import find_runs


def type_used_rows(
    columns: Sequence[Cells],
    options: ReadOptions,
    separator: str | None = None,
    beside: pd.DataFrame | None = None,
) -> dict[str, Any]:
    """As `type_columns`, but a word among numbers is a gap in an ignored column or an early step.

    `beside` is the whole table, if these are only some of its columns.
    """
    try:
        return type_columns(columns, options, separator)
    except DataError:
        texts = {cells.name: _roughly(cells, options, separator) for cells in columns}
        whole = pd.DataFrame(texts if beside is None else dict(beside.items()) | texts)
        unused = _earlier_steps(whole, options)
        if not unused.any() and not options.ignored:
            raise
    for cells in columns:
        spare = unused | (cells.name in options.ignored)
        if cells.name not in options.categorical and _holds_numbers(cells, spare):
            cells.blank(spare & ~cells.numbers)
    return type_columns(columns, options, separator)


def _roughly(cells: Cells, options: ReadOptions, separator: str | None) -> Any:
    try:
        return type_columns([cells], options, separator)[cells.name]
    except DataError:
        return cells.text.to_pandas()


def _earlier_steps(frame: pd.DataFrame, options: ReadOptions) -> Array:
    steps, unused = steps_of(frame), np.zeros(len(frame), bool)
    if steps and not options.keeps_steps(steps.clock):
        unused[:] = True
        unused[find_runs(frame, steps).last] = False
    return unused


def _holds_numbers(cells: Cells, spare: Array) -> bool:
    """Whether the cells in use are nearly all numbers, unlike those of a column of levels."""
    return bool(cells.numbers.any() and (spare.all() or cells.numbers[~spare].mean() > 0.9))
