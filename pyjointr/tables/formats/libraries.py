"""What the formats that a library parses have in common: its errors, and its types."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa

from pyjointr.common.messages import check_distinct
from pyjointr.common.spelling import composed
from pyjointr.errors import DataError
from pyjointr.execution.reading import check_shape
from pyjointr.tables.formats.cells import Cells
from pyjointr.tables.formats.unused import type_used_rows
from pyjointr.tables.options import ReadOptions


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn any error of a parsing library into a `DataError` that says the file may be damaged."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (DataError, ImportError):
        raise
    except Exception as error:
        raise DataError(
            f"It is not a readable {kind} ({str(error)[:100] or type(error).__name__}). It may be "
            "damaged or cut short: save it again, or as CSV."
        ) from None


def typed(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Give the columns the types that a text file would give them. Factors keep their levels."""
    check_shape(*frame.shape)
    names = [composed(str(name).strip()) for name in frame.columns]
    check_distinct(names)
    frame = frame.set_axis(names, axis="columns").reset_index(drop=True)
    frame.attrs = {}
    texts = []
    for name, column in frame.items():
        kind = column.dtype.kind
        if isinstance(column.dtype, pd.CategoricalDtype) or kind in "mMc":
            continue
        if kind in "iuf" and name not in options.categorical and not options.missing:
            whole = kind != "f" and not column.hasnans
            frame[name] = column.to_numpy(f"{kind}8") if whole else column.astype(np.float64)
        else:
            cells = column.astype(object).where(column.notna(), "").map(str).tolist()
            texts.append(Cells(str(name), pa.chunked_array([cells], pa.string())))
    for name, values in type_used_rows(texts, options, beside=frame).items():
        frame[name] = values
    return frame
