"""Tables in NumPy's npy and npz files."""

import io
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.tables.formats.archives import Archive
from pyjointr.tables.formats.libraries import parsing
from pyjointr.tables.formats.objects import Unread, table_among
from pyjointr.tables.options import ReadOptions

_REMEDY = "Save arrays of numbers or text, as in np.savez(file, X=X, y=y)."


def read_npy(raw: bytes, options: ReadOptions) -> pd.DataFrame:
    with parsing("NumPy file"):
        return table_among({"array": _load(raw)}, options, _REMEDY)


def read_npz(archive: Archive, options: ReadOptions) -> pd.DataFrame:
    with parsing("NumPy file"):
        arrays = {name.removesuffix(".npy"): _load(archive.read(name)) for name in archive.names}
        return table_among(arrays, options, _REMEDY)


def _load(raw: bytes) -> Any:
    try:
        return np.load(io.BytesIO(raw), allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return Unread("pickled, and never opened because a pickle can run any code")
