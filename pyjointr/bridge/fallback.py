"""A basis for the terms that have no NumPy version: it asks R for their columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyjointr.bridge import session
from pyjointr.common.columns import Array, Columns, Table
from pyjointr.errors import FitError
from pyjointr.formula.evaluator import jumps
from pyjointr.predictors.linear import Basis
from pyjointr.predictors.margins import Levels, Margin

_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Origin:
    """What a term was set up on, and its columns at some `rows`, by which to know it again."""

    table: Table
    engine: str
    rows: Array
    values: Array


@dataclass(frozen=True, eq=False)
class SourcedBasis(Basis):
    """A term of `width` columns. `sources` compute the values that R makes it from."""

    sources: tuple[Margin, ...]
    width: int

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for source in self.sources for name in source.variables))

    @property
    def size(self) -> int:
        return self.width

    def breaks(self) -> dict[str, tuple[float, ...]]:
        return jumps(expr for source in self.sources for expr in source.inputs)


@dataclass(frozen=True, eq=False)
class RBasis(SourcedBasis):
    """A term that R predicts. It pickles, but evaluating it starts R.

    `payload` is the serialised R object that `pj_term_columns` works from. Unserialising can run
    code, so a payload never goes into a saved model: `origin` lets R make another.
    """

    payload: bytes
    origin: Origin

    def matrix(self, columns: Columns) -> Array:
        return self._predict(columns, None)

    def apply(self, columns: Columns, coefficients: Array) -> Array:
        result = self._predict(columns, coefficients.reshape(self.width, -1))
        return result.reshape(len(result), *coefficients.shape[1:])

    def _predict(self, columns: Columns, weights: Array | None) -> Array:
        points = for_r(self.sources, np.hstack([s.points(columns) for s in self.sources]))
        result = np.full((len(points), self.width if weights is None else weights.shape[1]), np.nan)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        step = max(_CELLS // self.width, 1)
        for start in range(0, len(finite), step):
            rows = finite[start : start + step]
            arguments = {"payload": self.payload, "points": points[rows]}
            values = as_matrix(session.call("pj_term_columns", arguments, []), len(rows))
            if values.shape[1] != self.width:
                raise FitError(
                    f"R predicts {values.shape[1]} columns for a term that it fits with "
                    f"{self.width}. Lower its k, or choose another basis."
                )
            result[rows] = values if weights is None else values @ weights
        return result


def for_r(sources: tuple[Margin, ...], points: Array) -> Array:
    """The sources' inputs, side by side, with each level replaced by R's code for it."""
    points, column = points.copy(), 0
    for source in sources:
        if isinstance(source, Levels):
            points[:, column] = source.codes(points[:, column]) + 1
        column += len(source.inputs)
    return points


def as_matrix(values: Array, rows: int) -> Array:
    """R's matrix, whether it arrives with its dimensions or as a vector in column order."""
    return np.asarray(values, dtype=float).reshape((rows, -1), order="F")
