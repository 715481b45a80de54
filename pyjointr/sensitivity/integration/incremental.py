"""An integrand at points that change little from one call to the next."""

from collections.abc import Sequence

import numpy as np

from pyjointr.common.columns import Array, Columns
from pyjointr.predictors.kernel import Kernel
from pyjointr.sensitivity.integration.integrands import Integrand, Piece

_MOST_CANCELLATION = 300
"""A hundred updates in single precision err by 1e-6, and so then by 3e-4 of the kernel's spread."""


class Evaluator:
    """Evaluates again only the pieces, and a kernel's factors, at the points that changed."""

    def __init__(self, integrand: Integrand) -> None:
        self._integrand, self._columns = integrand, dict[str, Array]()
        self._tables = [
            _KernelTable(piece.basis, piece) if isinstance(piece.basis, Kernel) else _Table(piece)
            for piece in integrand.pieces
        ]

    def __call__(self, columns: Columns) -> Array:
        changed = {
            name: columns[name] != self._columns.get(name, np.nan)
            for name in self._integrand.variables
        }
        for table in self._tables:
            table.update(columns, changed)
        self._columns = dict(columns)
        slots = [
            _sum([table for table in self._tables if table.piece.slot == slot])
            for slot in range(self._integrand.slots)
        ]
        with np.errstate(all="ignore"):
            return self._integrand.combine(*slots)


class _Table:
    """A piece as `values @ amounts`, with a row of `values` for each point."""

    def __init__(self, piece: Piece) -> None:
        self.piece, self._folded = piece, piece.coefficients.shape[1] == 1
        self.amounts = np.ones((1, 1)) if self._folded else piece.coefficients
        self.values = np.empty((0, 0))

    def update(self, columns: Columns, changed: dict[str, Array]) -> None:
        basis, coefficients, _ = self.piece
        n, fresh = len(next(iter(columns.values()))), not self.values.size
        if fresh:
            self.values = np.empty((n, len(self.amounts)))
        moved = np.any([np.full(n, fresh), *(changed[x] for x in basis.variables)], axis=0)
        if moved.any():
            part = {name: columns[name][moved] for name in basis.variables}
            values = basis.apply(part, coefficients) if self._folded else basis.matrix(part)
            self.values[moved] = values


class _KernelTable(_Table):
    """Most changes take an input back to its last value, so each factor's last ratio is kept."""

    def __init__(self, kernel: Kernel, piece: Piece) -> None:
        super().__init__(piece)
        self._kernel, self.amounts = kernel, kernel.weights @ piece.coefficients
        self._now, self._before = dict[str, Array](), dict[str, Array]()
        self._ratios = dict[str, Array]()
        """The factor at the values before, over that at the values now."""

    def update(self, columns: Columns, changed: dict[str, Array]) -> None:
        if not self._now:
            self._start(columns)
            return
        for j, name in enumerate(self._kernel.variables):
            if not changed[name].any():
                continue
            x, ratios, now = columns[name], self._ratios[name], self._now[name]
            if (new := changed[name] & (x != self._before[name])).any():
                both = self._kernel.factor(j, np.r_[x[new], now[new]], ratios.dtype)
                ratios[new] = np.divide(*np.split(both, 2))
            rows = slice(None) if changed[name].all() else changed[name]
            part = ratios[rows]
            self.values[rows] *= part
            ratios[rows], self._before[name][rows] = np.reciprocal(part, out=part), now[rows]
            self._now[name] = x

    def _start(self, columns: Columns) -> None:
        """In single precision, at twice the speed, unless terms cancel or products underflow."""
        names, values, least = self._kernel.variables, np.ones((1, 1)), 1.0
        for j, name in enumerate(names):
            factor = self._kernel.factor(j, columns[name])
            values, least = values * factor, least * factor.min()
        sizes = np.sqrt(np.mean(values**2, axis=0) @ self.amounts[:, 0] ** 2)
        spread = np.std(values @ self.amounts[:, 0])
        single = 1e-15 < spread < 1e15 and sizes < _MOST_CANCELLATION * spread and least > 1e-20
        self.values = values.astype(np.float32 if single else float)
        self.amounts = self.amounts.astype(self.values.dtype)
        for name in names:
            self._now[name], self._before[name] = columns[name], columns[name].copy()
            self._ratios[name] = np.ones_like(self.values)


def _sum(tables: Sequence[_Table]) -> Array:
    """The narrow tables go through one product, as a sum of many versions is slow."""
    narrow = [table for table in tables if not isinstance(table, _KernelTable)]
    parts = [table.values @ table.amounts for table in tables if table not in narrow]
    if narrow:
        parts.append(np.hstack([t.values for t in narrow]) @ np.vstack([t.amounts for t in narrow]))
    return sum(parts[1:], parts[0]) if parts else np.zeros((1, 1))
