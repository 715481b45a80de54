"""A block of inputs that are tied by stated rank correlations: a Gaussian copula."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pyjointr.common.columns import Array, Columns
from pyjointr.laws.coupling import Coupling, distinct_masks, precision, regression_shift
from pyjointr.laws.marginals import Discrete, Law

_RARE_LEVEL = 0.02
"""An input whose levels are all less likely than this is treated as continuous."""
_GIBBS_SWEEPS = 24


@dataclass(frozen=True, eq=False)
class Copula:
    """Each input is its law's quantile at a normal score, and the scores are correlated."""

    names: tuple[str, ...]
    correlation: Array
    """The correlation matrix of the normal scores."""
    levels: Mapping[str, Discrete]
    """The laws of the discrete inputs, with their values in the order of their ranks."""

    @classmethod
    def of(cls, names: Sequence[str], ranks: Array, laws: Mapping[str, Law]) -> Copula:
        """From Spearman's correlations. Numbers are ranked by size, and words as listed."""
        # Near a singular matrix the conversion can overshoot a little, so negative parts are cut.
        values, vectors = np.linalg.eigh(2 * np.sin(np.pi * ranks / 6))
        covariance = vectors * np.maximum(values, 0) @ vectors.T
        scale = np.sqrt(np.diag(covariance))
        levels = {x: law.ranked() for x in names if isinstance(law := laws[x], Discrete)}
        return cls(tuple(names), covariance / np.outer(scale, scale), levels)

    def recoded(self, code: Callable[[str, Array], Array]) -> Copula:
        levels = {x: replace(law, values=code(x, law.values)) for x, law in self.levels.items()}
        return replace(self, levels=levels)

    def correlate(self, u: Array) -> Array:
        """Turn independent uniform numbers, shape (n, inputs), into ones with the copula's law."""
        return np.clip(special.ndtr(self._scores(u)), 1e-16, 1 - 1e-16)

    def points(self, laws: Mapping[str, Law], u: Array) -> Columns:
        laws, u = {**laws, **self.levels}, self.correlate(u)
        return {name: laws[name].quantile(x) for name, x in zip(self.names, u.T, strict=True)}

    def couple(self, laws: Mapping[str, Law], u: Array, v: Array, seed: int) -> Coupling:
        """Points with conditional draws, made by kriging a second sample onto the held inputs."""
        laws, first, second = {**laws, **self.levels}, self._scores(u), self._scores(v)
        base = {x: laws[x].at_scores(z) for x, z in zip(self.names, first.T, strict=True)}
        resample = self._gibbs_sampler(first, np.random.default_rng(seed))

        def redraw(points: Array, held: Array) -> tuple[Columns, None]:
            gaps = resample(points, held) - second[points]
            scores = second[points] + regression_shift(self.correlation, held, gaps)
            return {
                name: np.where(held[:, j], base[name][points], laws[name].at_scores(scores[:, j]))
                for j, name in enumerate(self.names)
            }, None

        return Coupling(base, redraw)

    @cached_property
    def _root(self) -> Array:
        values, vectors = np.linalg.eigh(self.correlation)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)

    def _scores(self, u: Array) -> Array:
        return special.ndtri(np.clip(u, 1e-16, 1 - 1e-16)) @ self._root

    def _gibbs_sampler(
        self, scores: Array, rng: np.random.Generator
    ) -> Callable[[Array, Array], Array]:
        """A function that redraws discrete inputs' scores within the intervals of their levels."""
        ends = {}
        for j, name in enumerate(self.names):
            if name in self.levels and self.levels[name].probabilities.max() > _RARE_LEVEL:
                cuts = special.ndtri(np.cumsum(self.levels[name].probabilities)[:-1].clip(0, 1))
                level = np.searchsorted(cuts, scores[:, j], side="right")
                ends[j] = np.array([np.r_[-np.inf, cuts][level], np.r_[cuts, np.inf][level]])
        chances = rng.random((_GIBBS_SWEEPS if len(ends) > 1 else 1, len(ends), len(scores)))

        def resample(points: Array, held: Array) -> Array:
            moved = scores[points]
            if not ends:
                return moved
            # For each loose score, its regression on the other held ones, point by point.
            pulls = np.zeros((len(ends), *moved.shape))
            for mask, rows in distinct_masks(held):
                inverse = np.eye(len(mask))
                inverse[np.ix_(mask, mask)] = precision(self.correlation, mask)
                pulls[:, rows] = inverse[list(ends), None]
            for sweep in chances[..., points]:
                for (j, limits), pull, chance in zip(ends.items(), pulls, sweep, strict=True):
                    mean = moved[:, j] - np.sum(pull * moved, axis=1) / pull[:, j]
                    sd = 1 / np.sqrt(pull[:, j])
                    low, high = special.ndtr((limits[:, points] - mean) / sd)
                    within = np.clip(low + chance * (high - low), 1e-16, 1 - 1e-16)
                    moved[:, j] = np.clip(mean + sd * special.ndtri(within), *limits[:, points])
            return moved

        return resample
