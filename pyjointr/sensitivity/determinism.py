"""Whether the outputs on a grid show that nothing in them is random."""

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.sensitivity.grid import Grid

_ROUNDING = 1e-5
"""Of the output's spread: about what a file with six digits loses."""
_EVIDENCE = np.log(100)
"""Whole numbers can agree by chance. Their agreements must be at least this unlikely."""
_MISSED = 0.1
"""That is, unlikely if the noise had this share of the variance."""
_FEW_VALUES, _WEAK = 3, 0.15
"""Tables of so few values often have a low rank by chance, so a relation counts for little."""
_CLEAR_DROP = 30
"""Slight noise has singular values on both sides of the tolerance. A low rank drops across it."""


def is_deterministic(grid: Grid) -> bool:
    """Whether the runs obey exact relations that noise would break.

    Replicates that agree are such relations. So is a table that, with one input across and the
    others down, has a lower rank than its size allows, as sums and products of a few terms do.
    """
    y = grid.runs.y
    if grid.residuals.any():
        return False
    surprise = np.log1p(2 * y.std() / resolution(y))
    # Noise that moves the output by single steps leaves most replicates in agreement.
    differ = min(2 * _MISSED * y.var() / resolution(y) ** 2, 1 - np.exp(-min(surprise, 30)))
    evidence = (len(y) - len(grid.counts)) * -np.log1p(-differ)
    table = grid.means.reshape([size for size in grid.shape if size > 1])
    # Replicates in some cells say nothing about the others.
    if grid.counts.min() > 1 and evidence > _EVIDENCE:
        return True
    if table.ndim == 1:
        return False
    relations = max(
        _relations(np.moveaxis(table + y.mean() * raw, axis, -1), raw, _ROUNDING * y.std())
        for axis in range(table.ndim)
        for raw in (True, False)
    )
    surprise = surprise if len(np.unique(y)) > _FEW_VALUES else _WEAK
    return bool(relations and evidence + relations * surprise > _EVIDENCE)


def resolution(y: Array) -> float:
    """The step of the lattice on which the values lie, or else their rounding error."""
    steps = np.diff(np.unique(y))
    steps = steps[steps > _ROUNDING * y.std()]
    for step in steps.min(initial=np.ptp(y)) / np.arange(1, 11):
        if np.allclose(steps / step, np.round(steps / step), rtol=0, atol=1e-6):
            return float(step)
    return float(_ROUNDING * y.std())


def _relations(table: Array, raw: bool, tolerance: float) -> int:
    """How many exact relations there are, if noise in any one cell would break one of them."""
    matrix = table.reshape(-1, table.shape[-1])
    if not raw:
        matrix = matrix - matrix.mean(axis=0)
        matrix = matrix - matrix.mean(axis=1, keepdims=True)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > tolerance * np.sqrt(matrix.size)
    # A row or a column that the others do not determine has a leverage of 1.
    for vectors in left[:, kept], right[kept].T:
        if np.max(np.sum(vectors**2, axis=1)) + (not raw) / len(vectors) > 1 - 1e-8:
            return 0
    crowded = 2 * kept.sum() > min(matrix.shape)
    if crowded and values[kept].min() < _CLEAR_DROP * tolerance * np.sqrt(matrix.size):
        return 0
    return int(np.prod(np.array(matrix.shape) - (not raw) - kept.sum()))
