"""A response that is not plain numbers: two levels, or a list of values in each cell."""

import re

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array, Factor
from pyjointr.common.spelling import MISSING, is_number
from pyjointr.errors import DataError
from pyjointr.notices import Notice, notice
from pyjointr.tables.coding import read_column

_LIST = re.compile(r"(?s)(?:\[|c?\(|\{)(.*)[\])}]")
_NUMPY = re.compile(r"(?:np\.\w{1,12}|array)\(([^()=]*?)(?:, dtype=\w+)?\)")
"""How NumPy prints a number or an array: np.float64(1.5), array([1, 2], dtype=int8)."""


def listed_values(column: pd.Series) -> pd.DataFrame | None:
    """A row for each cell, if cells hold lists, or text such as "[1, 2]" or "[1 2]"."""

    def items(cell: object) -> object:
        found = _LIST.fullmatch(_NUMPY.sub(r"\1", cell).strip()) if isinstance(cell, str) else None
        return re.findall(r"[^\s,;]+", found[1]) if found else cell

    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    cells = [np.asarray(items(cell), dtype=object) for cell in column]
    return pd.DataFrame(map(np.ravel, cells)) if any(cell.ndim for cell in cells) else None


def read_response(name: str, column: pd.Series) -> tuple[Array, Factor | None]:
    """The column as numbers. Yes and true are 1; so is the second of two other categories.

    Only those other categories give a `Factor`, by which a test set is then coded. Of a list, the
    last value counts.
    """
    try:
        return read_column(name, column, numeric=True)
    except DataError as error:
        refusal = error
    if (cells := listed_values(column)) is not None and cells.shape[1]:
        return read_column(name, cells.ffill(axis=1).iloc[:, -1], numeric=True)
    if declared := isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_categories(MISSING.intersection(column.cat.categories))
        column = column.cat.remove_unused_categories()
    codes, factor = read_column(name, column, categorical=True)
    # A number and a word are more likely a constant output and a failure's message.
    if factor is None or len(factor.levels) != 2 or any(map(is_number, factor.levels)):
        raise refusal
    if not declared:
        first, second = factor.levels
        raise DataError(
            f"The response '{name}' holds '{first}' and '{second}', and nothing says which counts "
            "as 1. Write them as yes and no, or make the column categorical with that level "
            "second. In a file, `categorical` (--categorical) takes the levels in the order above."
        )
    return codes, factor


def on_response(name: str, column: pd.Series) -> list[Notice]:
    """Says what counts of a list, or which category is 1 unless they are plainly no and yes."""
    if listed_values(column) is not None:
        return [notice("last_values", names=[name], arrays=[name]).as_caution()]
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return []
    values, factor = read_response(name, column)
    if factor:
        return [notice("response_levels", name=name, zero=factor.levels[0], one=factor.levels[1])]
    number = dict(zip(column, values, strict=True))
    levels = [level for level in column.cat.categories if level in number]
    if [number[level] for level in levels] == [1, 0]:  # R would go by the order of the levels
        return [notice("response_levels", name=name, zero=str(levels[1]), one=str(levels[0]))]
    return []
