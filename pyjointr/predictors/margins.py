"""The simple bases that terms are made of: a constant, a value, factor levels, polynomials."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyjointr.common.columns import Array, Columns
from pyjointr.common.messages import listing
from pyjointr.errors import DataError
from pyjointr.formula.evaluator import evaluate, jumps
from pyjointr.formula.functions import FACTORS
from pyjointr.formula.tree import Expr, Name, deparse, is_call, names_in, unwrap
from pyjointr.predictors.linear import Basis

_BLOCK = 1 << 15


def blocks(rows: int, width: int = 1) -> Iterator[slice]:
    """Slices of the rows, so short that working arrays of this width stay in the cache."""
    step = max(_BLOCK // max(width, 1), 64)
    return (slice(start, start + step) for start in range(0, rows, step))


@dataclass(frozen=True, eq=False)
class Intercept(Basis):
    """The constant 1."""

    @property
    def variables(self) -> tuple[str, ...]:
        return ()

    @property
    def size(self) -> int:
        return 1

    def matrix(self, columns: Columns) -> Array:
        return np.ones((1, 1))


@dataclass(frozen=True, eq=False)
class Margin(Basis):
    """Functions of `inputs`, which are expressions in the columns such as `x` or `log(x)`."""

    inputs: tuple[Expr, ...]

    @abstractmethod
    def at(self, points: Array) -> Array:
        """The functions at values of the inputs: (n, inputs) to (n, size)."""

    @property
    def variables(self) -> tuple[str, ...]:
        return names_in(self.inputs)

    def points(self, columns: Columns) -> Array:
        """The values of the inputs, shape (n, inputs)."""
        values = [evaluate(expr, columns) for expr in self.inputs]
        return values[0][:, None] if len(values) == 1 else np.column_stack(values)

    def matrix(self, columns: Columns) -> Array:
        return self.at(self.points(columns))

    def breaks(self) -> dict[str, tuple[float, ...]]:
        return jumps(self.inputs)


@dataclass(frozen=True, eq=False)
class Combinable(Margin):
    """A margin that can absorb coefficients, and then costs less to evaluate."""

    @abstractmethod
    def combine(self, weights: Array) -> Combinable:
        """The functions `self @ weights`, for weights of shape (size, k)."""

    def apply(self, columns: Columns, coefficients: Array) -> Array:
        points = self.points(columns)
        if coefficients.ndim == 1:
            return self.combine(coefficients[:, None]).at(points)[:, 0]
        if coefficients.shape[1] <= self.size:
            return self.combine(coefficients).at(points)
        return self.at(points) @ coefficients


@dataclass(frozen=True, eq=False)
class Value(Margin):
    """The inputs themselves."""

    @property
    def size(self) -> int:
        return len(self.inputs)

    def at(self, points: Array) -> Array:
        return points


@dataclass(frozen=True, eq=False)
class Levels(Combinable):
    """Row i of `coding` where the one input equals `values[i]`. Any other value is an error.

    `labels` gives the level for each code when the input is a factor column.
    """

    values: Array
    coding: Array
    labels: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return int(self.coding.shape[1])

    def codes(self, x: Array) -> Array:
        """The position in `values` of each x. As in R, numbers match to 15 digits."""
        nearest, seen = self._match(x)
        if not seen.all():
            raise self._unseen(float(x[~seen][0]))
        return nearest

    def has(self, x: Array) -> Array:
        """Whether each x is among `values`."""
        return self._match(x)[1]

    def _match(self, x: Array) -> tuple[Array, Array]:
        order = np.argsort(self.values)
        known = self.values[order]
        nearest = np.searchsorted((known[1:] + known[:-1]) / 2, x)
        return order[nearest], np.abs(x - known[nearest]) <= 5e-15 * np.abs(known[nearest])

    def at(self, points: Array) -> Array:
        return np.asarray(self.coding[self.codes(points[:, 0])])

    def combine(self, weights: Array) -> Levels:
        return replace(self, coding=self.coding @ weights)

    def _unseen(self, value: float) -> DataError:
        expr = unwrap(self.inputs[0], *FACTORS)
        title = f"'{expr.name}'" if isinstance(expr, Name) else deparse(expr)
        if is_call(expr, "interaction"):
            return DataError(
                f"Cannot predict a combination in {title} that none of the fitted runs has."
            )
        if is_call(expr, "cut"):
            where = "outside the breaks" if np.isnan(value) else f"in interval {value + 1:.0f}"
            return DataError(
                f"Cannot predict {where} of {title}: the model was fitted to no runs there."
            )
        return DataError(
            f"{title} has the level '{self._label(value)}', which is not in the runs that the "
            f"model was fitted to. Their levels are: {listing(map(self._label, self.values))}."
        )

    def _label(self, value: float) -> str:
        return self.labels[int(value)] if value in range(len(self.labels)) else f"{value:.15g}"


@dataclass(frozen=True, eq=False)
class Polynomial(Margin):
    """P_1, P_2, ... divided by `norms`, where P_(j+1) = (x - shifts[j]) P_j - ratios[j] P_(j-1).

    With P_0 = 1 this three-term recurrence gives orthogonal polynomials, plain powers (all shifts
    and ratios 0) and a standardised column.
    """

    shifts: Array
    ratios: Array
    norms: Array

    @property
    def size(self) -> int:
        return len(self.shifts)

    def at(self, points: Array) -> Array:
        x = points[:, 0]
        result = np.empty((self.size, len(x)))
        before, current = np.zeros_like(x), np.ones_like(x)
        for j, (shift, ratio) in enumerate(zip(self.shifts, self.ratios, strict=True)):
            before, current = current, (x - shift) * current - ratio * before
            result[j] = current / self.norms[j]
        return result.T
