"""A quick GLM in NumPy, with the tests for adding and dropping its terms."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack

from pyjointr.common.columns import Array
from pyjointr.predictors.families import Family
from pyjointr.selection.candidate_terms import Feature, product

Key: TypeAlias = tuple[Feature, ...]


Chosen: TypeAlias = dict[Key, tuple[int, ...]]
"""Each term's one to three features, with the number of columns that it takes from each."""


_NOTHING = 0.05
"""A fitted mean below this share of the average predicts a zero."""


@dataclass(frozen=True, eq=False)
class Target:
    y: Array
    weights: Array
    """Zero at a row that is held out."""
    family: Family
    budget: int
    """The most columns that the model may have."""
    largest: int = 100
    """The most columns for one numeric input."""
    order: int = 3
    """The most inputs in one term."""
    least_scale: float = 0.0
    """The variance at unit weight, if it is known not to be less."""


class WorkingFit:
    """A GLM in the chosen terms."""

    def __init__(self, target: Target, chosen: Chosen, eta: Array | None = None) -> None:
        self.target, self.chosen = target, chosen
        self.extensions: dict[tuple[Feature, int, int], tuple[float, int]] = {}
        """The tests of main effects that have been made against this fit."""
        y, family, seen = target.y, target.family, target.weights > 0
        self._count = int(seen.sum())
        self.x = np.vstack([np.ones(len(y)), *(product(*term).T for term in chosen.items())]).T
        if eta is None:
            eta = np.full(len(y), family.eta(np.average(y, weights=target.weights, keepdims=True)))
        for _ in range(1 if family.link == "identity" else 12):
            mu, slope = family.interior(family.mu(eta)), family.slope(eta)
            self.root = np.sqrt(target.weights / family.v(mu)) * slope
            z = self.root * (eta + (y - mu) / slope)
            weighted = self.root[:, None] * self.x
            gram = weighted.T @ weighted
            gram.flat[:: len(gram) + 1] *= 1 + 1e-10
            upper, self.beta, failed = lapack.dposv(gram, z @ weighted)
            if failed:
                raise np.linalg.LinAlgError("The terms are not determined.")
            step = self.x @ self.beta - eta
            eta = eta + (step if family.link == "identity" else step.clip(-2, 2))
            if family.link != "identity" and np.ptp(eta) > 20:
                eta = eta.clip(np.median(eta) - 20, np.median(eta) + 20)
            if np.mean(step[seen] ** 2) < 1e-3:
                break
        self.eta, self.mu = eta, family.interior(family.mu(eta))
        self._inverse = lapack.dtrtri(np.triu(upper))[0]
        self._ridge = 1e-9 * np.mean(self.root**2)
        self.q = weighted @ self._inverse
        self.residuals = z - weighted @ self.beta
        self._squares = self.residuals**2 + 1e-300
        self._unexplained = float(self._squares.sum())
        self.spare = self._count - len(gram)
        if family.allows_zeros:
            # A zero that is predicted as one says nothing of the scale, and would shrink it.
            self.spare -= int(np.sum(seen & (y == 0) & (self.mu < _NOTHING * y.mean())))
        # Rounding error is no signal.
        self._least = (
            target.least_scale
            or 1e-12 * np.mean((z - self.q[:, 0] * (self.q[:, 0] @ z)) ** 2) + 1e-24
        )

    @property
    def leverage(self) -> Array:
        return np.einsum("ij,ij->i", self.q, self.q)

    def gains(self, columns: Array) -> Array:
        """The sum of squares that the first 1, 2, ... of these further columns would explain."""
        weighted = self.root[:, None] * columns
        overlap, gram = self.q.T @ weighted, weighted.T @ weighted
        gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-7) + self._ridge
        lower, failed = lapack.dpotrf(gram - overlap.T @ overlap, lower=True)
        if failed:
            return np.zeros(len(gram))
        gains = blas.dtrsv(lower, self.residuals @ weighted, lower=True) ** 2
        if len(columns) >= 50:
            # A column that leans on the largest residuals would gain more by chance.
            usual = self._unexplained / self._count * gram.diagonal()
            gains /= np.maximum(self._squares @ weighted**2 / usual, 1)
        return gains.cumsum()

    def log_p(self, gains: Array, counts: Array) -> Array:
        """Of the F tests for adding `counts` columns that explain `gains`."""
        spare = np.maximum(self.spare - counts, 1)
        scale = np.maximum((self._unexplained - gains) / spare, self._least)
        log_p = _log_tail(gains / scale, counts, spare)
        return np.where(self.x.shape[1] + counts <= self.target.budget, log_p, 0)

    def log_p_of(self, key: Key, keep: int = 0) -> float:
        """Of the test for dropping a term, but for its first `keep` columns."""
        widths = [math.prod(sizes) for sizes in self.chosen.values()]
        i = list(self.chosen).index(key)
        span = slice(1 + sum(widths[:i]) + keep, 1 + sum(widths[: i + 1]))
        beta, rows = self.beta[span], self._inverse[span]
        loss = beta @ np.linalg.lstsq(rows @ rows.T, beta, rcond=None)[0]
        scale = max(self._unexplained / max(self.spare, 1), self._least)
        log_p = float(_log_tail(loss / scale, len(beta), max(self.spare, 1)))
        if log_p < np.log(0.01) or self.target.family.link == "identity":
            return log_p
        # Wald's test collapses where the term separates the outcomes. The score test does not.
        kept = {**self.chosen, key: (keep,)} if keep else without(self.chosen, key)
        reduced = WorkingFit(self.target, kept)
        return min(
            log_p, float(reduced.log_p(reduced.gains(self.x[:, span])[-1], np.array(len(beta))))
        )

    @property
    def cost(self) -> float:
        """Schwarz's criterion."""
        target, n = self.target, self._count
        deviance = max(target.weights @ target.family.deviance(target.y, self.mu), n * self._least)
        return float(n * np.log(deviance) + np.log(n) * self.x.shape[1])


def without(chosen: Chosen, term: Key) -> Chosen:
    return {key: sizes for key, sizes in chosen.items() if key != term}


def _log_tail(statistic: Array | float, count: Array | int, spare: Array | int) -> Array:
    p = special.fdtrc(count, spare, np.maximum(statistic, 0) / count)
    if (usual := p > 1e-300).all():
        return np.log(p)
    return np.where(usual, np.log(p + 1e-300), -700 - np.log1p(np.abs(statistic) / count))
