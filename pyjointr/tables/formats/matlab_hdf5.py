"""The objects in a mat file of version 7.3, which is HDF5."""

import io
from typing import Any

import numpy as np

from pyjointr.execution.reading import check_size
from pyjointr.tables.formats.objects import Unread

OPAQUE = Unread("a MATLAB object such as a table, which only MATLAB can open")
_DEEPEST = 6


def load(raw: bytes) -> dict[str, Any]:
    """As SciPy gives those of earlier versions. Nothing outside these bytes is opened."""
    import h5py

    size = 0

    def value(node: Any, depth: int) -> Any:
        nonlocal size
        check_size(size := size + 1000 + getattr(node, "nbytes", 0))
        if depth > _DEEPEST or {"MATLAB_object_decode", "MATLAB_sparse"} & set(node.attrs):
            return OPAQUE
        if isinstance(node, h5py.Group):
            own = (x for x in node if isinstance(node.get(x, getlink=True), h5py.HardLink))
            return {x: value(node[x], depth + 1) for x in own if not x.startswith("#")}
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return None
        array = np.asarray(node).T  # MATLAB stores by columns.
        if h5py.check_ref_dtype(node.dtype):  # A cell array, or a field of a struct array.
            cells = [value(node.file[x], depth + 1) for x in array.ravel()]
            if any(np.ndim(cell) or isinstance(cell, dict | Unread) for cell in cells):
                return OPAQUE
            return np.array(cells, dtype=object).reshape(array.shape).squeeze()
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            array = np.array(["".join(map(chr, row)).rstrip() for row in array])
        return array.item() if array.size == 1 else array.squeeze()

    with h5py.File(io.BytesIO(raw)) as file:
        return value(file, 0)
