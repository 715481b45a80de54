"""Polars and Arrow tables as pandas' DataFrames. Neither library is imported to recognise one."""

import sys
from typing import Any, Protocol

import pandas as pd

from pyjointr.common.spelling import level_order
from pyjointr.errors import DataError


class OtherTable(Protocol):
    """A table of Polars, lazy or not, or of Arrow."""

    @property
    def schema(self) -> Any: ...


def is_table(data: object) -> bool:
    """Whether it is a table of pandas, of Polars, or of a library with Arrow's stream interface."""
    kind = type(data)
    # Single columns have that interface too.
    has_columns = hasattr(kind, "schema") or hasattr(kind, "columns")
    streams = has_columns and hasattr(kind, "__arrow_c_stream__")
    return isinstance(data, pd.DataFrame) or _is_polars(data) or streams


def to_pandas(table: Any) -> pd.DataFrame:
    """A table for which `is_table` holds. Enums and dictionaries keep their levels' order."""
    if isinstance(table, pd.DataFrame):
        return table
    import pyarrow as pa

    try:
        return _from_polars(table) if _is_polars(table) else pa.table(table).to_pandas()
    except Exception as error:  # a lazy query runs only now, and can fail in any way
        raise DataError(f"Cannot read the {type(table).__name__}: {error}") from error


def _is_polars(data: object) -> bool:
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(data, polars.DataFrame | polars.LazyFrame)


def _from_polars(table: Any) -> pd.DataFrame:
    table = table.lazy().collect()
    frame = table.to_pandas()
    for name, kind in table.schema.items():
        # Polars sorts a Categorical by its text, but lists the levels as it happened to meet them.
        if kind == sys.modules["polars"].Categorical:
            levels = sorted(frame[name].dropna().unique(), key=level_order)
            frame[name] = frame[name].cat.set_categories(levels)
    return frame
