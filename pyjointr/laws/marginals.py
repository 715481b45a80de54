"""The probability law of one input."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from pyjointr.common.columns import Array
from pyjointr.errors import DataError

_MOST_LEVELS = 20_000
# Panels of normal scores. They reach a probability of 1e-33, where a heavy tail may still count.
_TAIL = np.arange(4, 12.1, 0.25)
_PANELS = np.concatenate([-_TAIL[::-1], np.linspace(-4, 4, 161)[1:-1], _TAIL])
_SCORES = np.linspace(-7, 7, 2801)


@dataclass(frozen=True, eq=False)
class Continuous:
    """A `scipy.stats` law. Values beyond `low` or `high` are moved onto them."""

    distribution: Any
    low: float = -np.inf
    high: float = np.inf

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return max(float(low), self.low), min(float(high), self.high)

    def quantile(self, u: Array) -> Array:
        return self._inside(self._invert("ppf", "icdf", u))

    def at_scores(self, z: Array) -> Array:
        """The quantiles at normal scores, from a table, as some laws are slow to invert."""
        return np.interp(z, *self._by_score)

    @cached_property
    def _by_score(self) -> tuple[Array, Array]:
        x = self.quantile(special.ndtr(_SCORES))
        return _SCORES[np.isfinite(x)], x[np.isfinite(x)]

    def share_outside(self, low: float, high: float) -> float:
        return float(self.distribution.cdf(low) + 1 - self.distribution.cdf(high))

    def measure(self, breaks: Iterable[float] = ()) -> tuple[Array, Array]:
        """Ascending nodes and their weights, exact across jumps of the integrand at `breaks`."""
        cuts = special.ndtri(self.distribution.cdf([*breaks])) if breaks else np.empty(0)
        nodes, weights = (
            self._rule(np.union1d(_PANELS, cuts[np.abs(cuts) < 8])) if breaks else self._plain
        )
        return self._inside(nodes), weights

    @cached_property
    def _plain(self) -> tuple[Array, Array]:
        return self._rule(_PANELS)

    def _rule(self, edges: Array) -> tuple[Array, Array]:
        points, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(edges)[:, None] / 2
        z = (edges[:-1, None] + half * (1 + points)).ravel()
        weights = (half * weights).ravel() * np.exp(-(z**2) / 2)
        tails = special.ndtr(-np.abs(z))
        nodes = np.concatenate(
            [self._invert("ppf", "icdf", tails[z < 0]), self._invert("isf", "iccdf", tails[z >= 0])]
        )
        # Some laws cannot be inverted this far out.
        keep = np.isfinite(nodes)
        order = np.argsort(nodes[keep], kind="stable")
        return nodes[keep][order], weights[keep][order] / weights[keep].sum()

    def _invert(self, old_name: str, new_name: str, u: Array) -> Array:
        inverse = getattr(self.distribution, old_name, None) or getattr(self.distribution, new_name)
        with np.errstate(all="ignore"):
            try:
                return np.asarray(inverse(u), dtype=float)
            except (ArithmeticError, ValueError, RuntimeError):
                pass
            try:
                return np.asarray(inverse(np.clip(u, 1e-12, None)), dtype=float)
            except (ArithmeticError, RuntimeError) as error:
                raise DataError(
                    f"SciPy cannot give the far quantiles of an input's law ({error}). State its "
                    "levels and their probabilities instead."
                ) from None

    def _inside(self, x: Array) -> Array:
        """Move values just inside the support, as a logarithm or a ratio may fail at its ends."""
        if not is_discrete(self.distribution):
            low, high = self.distribution.support()
            x = np.clip(x, np.nextafter(low, high), np.nextafter(high, low))
        return np.clip(x, self.low, self.high)


@dataclass(frozen=True, eq=False)
class Discrete:
    """Finitely many values, numbers or labels, with their probabilities."""

    values: Array
    probabilities: Array
    atomic: bool = False
    """Whether nothing lies between the values, as with the levels of a factor."""

    @classmethod
    def observed(cls, column: Array, weights: Array | None = None) -> Discrete:
        values, positions = np.unique(column, return_inverse=True)
        mass = np.bincount(positions, weights)
        return cls(values, mass / mass.sum())

    def quantile(self, u: Array) -> Array:
        return self.values[np.searchsorted(np.cumsum(self.probabilities)[:-1], u, side="right")]

    def at_scores(self, z: Array) -> Array:
        return self.quantile(special.ndtr(z))

    def ranked(self) -> Discrete:
        """With numbers in rising order. Words keep the order in which they were listed."""
        if any(isinstance(value, str) for value in self.values.tolist()):
            return self
        order = np.argsort(self.values.astype(float), kind="stable")
        return Discrete(self.values[order], self.probabilities[order], self.atomic)

    def share_outside(self, low: float, high: float) -> float:
        return float(self.probabilities[(self.values < low) | (self.values > high)].sum())

    def measure(self, breaks: Iterable[float] = ()) -> tuple[Array, Array]:
        return self.values, self.probabilities


Law: TypeAlias = Continuous | Discrete


def as_law(name: str, given: Any) -> Law:
    """From a `scipy.stats` law, a list of levels, a mapping of levels to weights, or one value."""
    if isinstance(given, Continuous | Discrete):
        return given
    if hasattr(given, "ppf") or hasattr(given, "icdf"):
        return _from_scipy(name, given)
    if isinstance(given, Mapping):
        return _from_levels(name, list(given), list(given.values()))
    if isinstance(given, str | Real):
        return _from_levels(name, [given], [1])
    if isinstance(given, Iterable):
        levels = sorted(given, key=str) if isinstance(given, set | frozenset) else list(given)
        return _from_levels(name, levels, [1] * len(levels))
    raise DataError(
        f"The law of '{name}' must be a frozen scipy.stats distribution, such as "
        f"stats.uniform(0, 1), or a list of levels, not {type(given).__name__}."
    )


def is_discrete(distribution: Any) -> bool:
    """Whether a SciPy law is discrete. Its newer laws are told by class, as all have a `pmf`."""
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(distribution).__mro__):
        return True
    return hasattr(distribution, "pmf") and not hasattr(distribution, "pdf")


def _from_scipy(name: str, distribution: Any) -> Law:
    law = Continuous(distribution)
    try:
        with np.errstate(all="ignore"):
            quartiles = law._invert("ppf", "icdf", np.array([[0.25], [0.75]]))
    except TypeError:
        raise DataError(f"The law of '{name}' lacks its parameters. Freeze it with them.") from None
    if quartiles.shape != (2, 1) or not np.isfinite(quartiles).all():
        raise DataError(
            f"The law of '{name}' has invalid parameters. Each must be one number, and a scale "
            "must be positive."
        )
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        shift = distribution.support()[0] - family.xk[0]
        return _from_levels(name, (family.xk + shift).tolist(), family.pk.tolist())
    if is_discrete(distribution):
        low = law._invert("ppf", "icdf", np.array([1e-15]))[0]
        try:
            high = law._invert("isf", "iccdf", np.array([1e-15]))[0]
        except TypeError:  # SciPy 1.17 cannot invert the upper tail of a law that it has wrapped
            high = law._invert("ppf", "icdf", np.array([1 - 1e-12]))[0]
        if high - low < _MOST_LEVELS:
            values = np.arange(low, high + 1)
            levels = values.astype(int) if low == round(low) else values
            return _from_levels(name, levels.tolist(), distribution.pmf(values).tolist())
    return law


def _from_levels(name: str, levels: list[Any], weights: list[Any]) -> Discrete:
    simple = all(isinstance(level, str | Real | np.bool_) and level == level for level in levels)
    if not levels or not simple:
        raise DataError(f"The levels of '{name}' must be one or more numbers or words.")
    if not all(isinstance(w, Real) and 0 <= float(w) < np.inf for w in weights) or not any(weights):
        raise DataError(f"The probabilities of the levels of '{name}' must be positive numbers.")
    mass = np.array(weights, dtype=float)
    return Discrete(np.array(levels, dtype=object)[mass > 0], mass[mass > 0] / mass.sum())
