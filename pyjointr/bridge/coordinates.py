"""Two bases of the same functions.

Some of mgcv's bases are eigenvectors, whose signs and order depend on the machine and the version.
Coefficients that are carried from one R to another must be translated.
"""

import numpy as np
from scipy import linalg

from pyjointr.common.columns import Array

_SPREAD_ROWS = 200
_TOLERANCE = 1e-5


def telling_rows(matrix: Array) -> Array:
    """Some evenly spread rows, and enough others to span all the rows of the matrix."""
    spread = np.linspace(0, len(matrix) - 1, _SPREAD_ROWS).astype(int)
    if len(matrix) <= _SPREAD_ROWS:
        return np.unique(spread)
    _, pivots = linalg.qr((matrix / _sizes(matrix)).T, mode="r", pivoting=True)
    return np.union1d(spread, pivots[: matrix.shape[1]])


def change_of_basis(new: Array, old: Array) -> Array | None:
    """The matrix T with `new @ T == old`, from both bases at the same points. None if there is
    none, or if the points do not settle it."""
    if new.shape != old.shape or not np.isfinite(new + old).all():
        return None
    sizes = _sizes(old)
    signs = np.where(np.sum(new * old, axis=0) < 0, -1.0, 1.0)
    change = np.diag(signs)
    differs = np.any(np.abs(new * signs - old) > _TOLERANCE * sizes, axis=0)
    if not differs.any():
        return change
    # Columns that agree are left out, as an aliased one among them would hide the answer. But other
    # contrasts or another centring also need the intercept and the lower terms.
    for used in differs, _with_independent(new, differs):
        scale = _sizes(new[:, used])
        block, _, rank, _ = np.linalg.lstsq(new[:, used] / scale, old[:, differs], rcond=1e-10)
        change[np.ix_(used, differs)] = block / scale[:, None]
        if rank == used.sum() and np.all(np.abs(new @ change - old) <= _TOLERANCE * sizes):
            return change
    return None


def _with_independent(matrix: Array, chosen: Array) -> Array:
    """The chosen columns, and from left to right each other one that adds to their span."""
    used, scaled = chosen.copy(), matrix / _sizes(matrix)
    span = linalg.orth(scaled[:, chosen])
    for column in np.flatnonzero(~chosen):
        rest = scaled[:, column] - span @ (span.T @ scaled[:, column])
        if (size := np.linalg.norm(rest)) > _TOLERANCE:
            used[column], span = True, np.column_stack([span, rest / size])
    return used


def _sizes(matrix: Array) -> Array:
    return np.maximum(np.abs(matrix).max(axis=0), 1e-300)
