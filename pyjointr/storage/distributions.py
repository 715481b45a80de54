"""An input's distribution as it is stored: one of SciPy's by name, and any other by quantiles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from pyjointr.common.columns import Array
from pyjointr.laws.marginals import Continuous
from pyjointr.storage.archive import Damaged

_SCORES = np.union1d(special.ndtri(np.arange(1, 2000) / 2000), np.arange(-800, 801) / 100)
_PROBES = np.array([0.1, 0.5, 0.9])


def stored_distribution(given: Any) -> ScipyLaw | QuantileTable:
    if isinstance(given, QuantileTable):
        return given
    family = getattr(given, "dist", given)
    if type(family) is type(_family(getattr(family, "name", ""))):
        args = tuple(np.asarray(x).item() for x in getattr(given, "args", ()))
        keywords = {key: np.asarray(x).item() for key, x in getattr(given, "kwds", {}).items()}
        law = ScipyLaw(family.name, args, keywords)
        # A few families have settings beside their parameters.
        if np.array_equal(law.restored().ppf(_PROBES), given.ppf(_PROBES)):
            return law
    return QuantileTable.of(given)


def _family(name: object) -> Any:
    found = vars(stats).get(str(name))
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


@dataclass(frozen=True)
class ScipyLaw:
    name: str
    args: tuple[float, ...]
    keywords: Mapping[str, float]

    def restored(self) -> Any:
        numbers = all(isinstance(x, int | float) for x in (*self.args, *self.keywords.values()))
        if not (numbers and (family := _family(self.name))):
            raise Damaged("it holds a law that this version of SciPy does not have")
        frozen = family(*self.args, **self.keywords)
        if np.isnan(frozen.support()).any():
            raise Damaged("it holds a law with impossible parameters")
        return frozen


@dataclass(frozen=True, eq=False, repr=False)
class QuantileTable:
    """A distribution, with SciPy's methods, that is linear between quantiles at normal scores."""

    scores: Array
    quantiles: Array
    ends: tuple[float, float]

    def __post_init__(self) -> None:
        rising = np.all(np.diff(self.scores) > 0) and np.all(np.diff(self.quantiles) >= 0)
        if not rising or self.scores.shape != self.quantiles.shape:
            raise Damaged("it holds a law whose quantiles do not rise")

    @classmethod
    def of(cls, given: Any) -> QuantileTable:
        law = Continuous(given)
        x = law.quantile(special.ndtr(_SCORES))
        known = np.isfinite(x)
        return cls(_SCORES[known], np.sort(x[known]), law.support)

    def support(self) -> tuple[float, float]:
        return self.ends

    def ppf(self, u: Array) -> Array:
        return np.asarray(np.interp(special.ndtri(u), self.scores, self.quantiles))

    def isf(self, u: Array) -> Array:
        return np.asarray(np.interp(-special.ndtri(u), self.scores, self.quantiles))

    def cdf(self, x: Array) -> Array:
        return np.asarray(special.ndtr(np.interp(x, self.quantiles, self.scores, -np.inf, np.inf)))
