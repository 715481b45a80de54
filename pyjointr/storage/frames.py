"""A DataFrame as arrays and plain values, and back with the same types."""

from __future__ import annotations

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.storage.archive import Damaged
from pyjointr.tables.remarks import Remarks

_NUMBERS = re.compile(r"(bool|boolean|double|float|([uU]?[iI]nt|[fF]loat)\d\d?)(\[pyarrow\])?")
_TIMES = re.compile(r"(datetime|timedelta)64\[[mun]?s\]")
_ZONE = re.compile(r"(?!dateutil)[A-Z][\w+:/-]*")
_OTHERS = ("object", "str", "string")
"""These, and the patterns above, are the only names of types that a file can give to pandas."""


def plain(value: Any) -> Any:
    """A cell or a level as a number, text, None or a list. Any other object becomes its text."""
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is None or type(value) in (bool, int, float):
        return value
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [plain(item) for item in value]
    if value is pd.NA or value is pd.NaT:
        return None
    return float(value) if isinstance(value, Real) else str(value)


def objects(values: Any) -> Array:
    """One element for each value, even if those are lists."""
    return np.fromiter(values, dtype=object)


@dataclass(frozen=True)
class StoredColumn:
    name: Any
    dtype: str
    values: Array
    """Numbers, or positions among the `levels`."""
    missing: Array | None = None
    levels: StoredColumn | list[Any] | None = None
    """A categorical column's categories, or the distinct cells of a column of objects."""
    ordered: bool = False
    zone: str | None = None

    @classmethod
    def of(cls, column: pd.Series | pd.Index) -> StoredColumn:
        name, column = plain(column.name), pd.Series(column)
        dtype, zone = column.dtype, None
        if isinstance(dtype, pd.CategoricalDtype):
            codes, levels = column.cat.codes.to_numpy(), cls.of(dtype.categories)
            return cls(name, "category", codes, levels=levels, ordered=bool(dtype.ordered))
        if isinstance(dtype, pd.DatetimeTZDtype):
            zone = str(dtype.tz) if _ZONE.fullmatch(str(dtype.tz)) else "UTC"
            column = column.dt.tz_convert(None)
        kind = str(column.dtype)
        if _TIMES.fullmatch(kind):
            return cls(name, kind, column.to_numpy().view("i8"), zone=zone)
        if isinstance(dtype, np.dtype) and _NUMBERS.fullmatch(kind):
            return cls(name, kind, column.to_numpy())
        if _NUMBERS.fullmatch(kind):
            numbers = column.to_numpy(column.dtype.numpy_dtype, na_value=0)  # type: ignore[union-attr]
            return cls(name, kind, numbers, column.isna().to_numpy())
        # By their spelling, since 1, 1.0 and True are equal, and lists have no hash.
        cells = [plain(cell) for cell in column]
        codes = pd.factorize(objects(map(repr, cells)))[0]
        distinct = [cells[i] for i in np.unique(codes, return_index=True)[1]]
        return cls(name, kind if kind in _OTHERS else "object", codes, levels=distinct)

    def restored(self) -> pd.Series:
        dtype: Any = self.dtype
        if isinstance(self.levels, StoredColumn):
            kind = pd.CategoricalDtype(pd.Index(self.levels.restored()), self.ordered)
            column = pd.Series(pd.Categorical.from_codes(self.values, dtype=kind))
        elif self.levels is not None and dtype in _OTHERS:
            cells = pd.Series(objects(self.levels)[self.values], dtype=object)
            # Before pandas 3, "str" would turn a gap into the word "nan".
            column = cells.astype(dtype).where(cells.notna()) if dtype != "object" else cells
        elif _TIMES.fullmatch(dtype) and _ZONE.fullmatch(self.zone or "UTC"):
            column = pd.Series(self.values.view(dtype))
            column = column.dt.tz_localize("UTC").dt.tz_convert(self.zone) if self.zone else column
        elif _NUMBERS.fullmatch(dtype):
            kind = pd.api.types.pandas_dtype(dtype)
            column = pd.Series(self.values.astype(getattr(kind, "numpy_dtype", kind)), dtype=kind)
            column = column if self.missing is None else column.mask(self.missing)
        else:
            raise Damaged("it holds a column of an unknown type")
        column.name = self.name
        return column


@dataclass(frozen=True)
class StoredFrame:
    columns: tuple[StoredColumn, ...]
    index: tuple[StoredColumn, ...]
    """Its levels. There are none if the rows are just numbered from 0."""
    remarks: Remarks

    @classmethod
    def of(cls, frame: pd.DataFrame) -> StoredFrame:
        index = frame.index
        numbered = index.name is None and index.identical(pd.RangeIndex(len(frame)))
        levels = () if numbered else map(index.get_level_values, range(index.nlevels))
        columns = (StoredColumn.of(column) for _, column in frame.items())
        return cls(tuple(columns), tuple(map(StoredColumn.of, levels)), Remarks.of(frame))

    def restored(self) -> pd.DataFrame:
        if len({x.values.shape for x in (*self.columns, *self.index)}) != 1:
            raise Damaged("the columns of its table differ in length")
        frame = pd.DataFrame({x.name: x.restored() for x in self.columns})
        if levels := [pd.Index(x.restored()) for x in self.index]:
            frame.index = pd.MultiIndex.from_arrays(levels) if levels[1:] else levels[0]
        return self.remarks.attach(frame)
