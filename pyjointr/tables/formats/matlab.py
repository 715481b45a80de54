"""Tables in MATLAB's mat files."""

import io
import struct
import subprocess
import sys
import zlib
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.execution.reading import check_size
from pyjointr.tables.formats import matlab_hdf5
from pyjointr.tables.formats.libraries import parsing
from pyjointr.tables.formats.objects import table_among
from pyjointr.tables.options import ReadOptions

_HEADER, _PACKED = 128, 15
"""The length of the file's header, and the type of an element that zlib has packed."""
_TRIAL = "import io, sys, scipy.io; scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()))"
_TRIAL_HDF5 = f"import sys, {matlab_hdf5.__name__} as m; m.load(sys.stdin.buffer.read())"
_SECONDS = 120
_REMEDY = "Save plain matrices such as X and y, or write a table with writetable(T, 'runs.csv')."


def read_mat(raw: bytes, options: ReadOptions) -> pd.DataFrame:
    from scipy.io import loadmat

    with parsing("mat file"):
        if raw.startswith(b"MATLAB 7.3"):
            _try_in_subprocess(raw, _TRIAL_HDF5)
            return table_among(matlab_hdf5.load(raw), options, _REMEDY)
        if not _is_all_packed(raw):
            _try_in_subprocess(raw, _TRIAL)
        found = loadmat(io.BytesIO(raw), simplify_cells=True)
        objects = {name: _convert(value) for name, value in found.items() if name[:2] != "__"}
        return table_among(objects, options, _REMEDY)


def _try_in_subprocess(raw: bytes, trial: str) -> None:
    """Read the file in another process first, because a damaged one can crash or hang a reader."""
    command = [sys.executable, "-P", "-c", trial]
    done = subprocess.run(command, input=raw, capture_output=True, timeout=_SECONDS)
    if done.returncode not in (0, 1):
        raise ValueError("its reader crashed")


def _is_all_packed(raw: bytes) -> bool:
    """Whether every element is compressed and whole. This also checks the limit on size."""
    order = "<" if raw[_HEADER - 2 : _HEADER] == b"IM" else ">"
    position, size, packed = _HEADER, 0, True
    while position + 8 <= len(raw):
        kind, length = struct.unpack_from(f"{order}II", raw, position)
        start, position = position + 8, position + 8 + length
        packed &= kind == _PACKED
        if kind == _PACKED:
            stream = zlib.decompressobj()
            for at in range(start, min(position, len(raw)), 2**13):
                size += len(stream.decompress(raw[at : min(at + 2**13, position)]))
                check_size(size)
            packed &= stream.eof
    return packed


def _convert(value: Any) -> Any:
    from scipy.io.matlab import MatlabOpaque

    if isinstance(value, MatlabOpaque):
        return matlab_hdf5.OPAQUE
    if isinstance(value, dict):
        return {name: _convert(part) for name, part in value.items()}
    if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
        single = [name for name in value[0] if all(np.size(row[name]) < 2 for row in value)]
        return pd.DataFrame({name: [_cell(row[name]) for row in value] for name in single})
    return value


def _cell(value: Any) -> Any:
    return value if np.size(value) else None
