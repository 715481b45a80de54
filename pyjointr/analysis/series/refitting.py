"""Fit the terms of a key time's mean to many other times at once, without R."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyjointr.checks.q2 import holds_out_sites
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.fit import Fit
from pyjointr.predictors.families import Family, make_family
from pyjointr.predictors.linear import Layout
from pyjointr.sensitivity.linearised import canonical_prior
from pyjointr.tables.sites import Sites

_PENALTIES = np.geomspace(1e-2, 1e3, 11)
"""Multiples of the key time's own penalty. Each time takes the one that predicts it best."""
_MOST_DIRECTIONS, _SCORING_STEPS = 64, 8
"""Under a link each time has its own weights, and the work grows with the directions' square."""
_STEADYING = 1e-3
"""Under a link, this share of the key time's information keeps a run of zeros from diverging."""
_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Means:
    """The mean at some of the times: shift + scale * mu(terms @ coefficients)."""

    layout: Layout
    family: Family
    times: Array
    """Their positions in the course."""
    coefficients: Array
    """(terms' size, times)."""
    shift: Array
    scale: Array

    def take(self, which: Array) -> Means:
        parts = (x[..., which] for x in (self.times, self.coefficients, self.shift, self.scale))
        return Means(self.layout, self.family, *parts)

    def predict(self, columns: Columns, n: int) -> Array:
        """(points, times)."""
        eta = self.layout.evaluate(columns, n, self.coefficients)
        return self.shift + self.scale * self.family.mu(eta)


class Refit(NamedTuple):
    means: Means
    error: Array
    """At each of the times, the mean squared error at runs whose site is left out."""
    residual: Array
    """The mean squared residual, allowing for the leverages: noise and misfit together."""


@dataclass(frozen=True, eq=False)
class BySite:
    """The courses as each site's mean, and its sum of squares about that: (sites, times) each."""

    counts: Array
    mean: Array
    within: Array

    @classmethod
    def of(cls, sites: Sites, values: Array) -> BySite:
        adding = sparse.csr_array((np.ones(len(values)), (sites.index, np.arange(len(values)))))
        mean = adding @ values / sites.counts[:, None]
        return cls(sites.counts[:, None], mean, adding @ (values - mean[sites.index]) ** 2)

    def take(self, times: Array) -> BySite:
        return replace(self, mean=self.mean[:, times], within=self.within[:, times])

    def average(self, values: Array) -> Array:
        return self.counts[:, 0] @ values / self.counts.sum()

    def squares(self, residuals: Array, leverage: Array, by_site: bool) -> tuple[Array, Array]:
        """The `error` and the `residual` of a fit with these residuals and leverages by site."""
        within, between = self.within / self.counts, residuals**2
        free = np.maximum(1 - leverage, 1e-6)
        if by_site:
            errors = within + between / free**2
        else:
            errors = (within + between) / np.maximum(1 - leverage / self.counts, 1e-6) ** 2
        return self.average(errors), self.average(within + between / free)


def refits(model: Fit, data: BySite, near: Array) -> Iterator[Refit]:
    """By least squares at every time, and through the model's link at the times that are `near`."""
    basis = _Basis.of(model)
    for times in _blocks(np.arange(data.mean.shape[1]), len(data.mean)):
        yield _by_least_squares(basis, data.take(times), times)
    family = model.mean.family
    if family.link != "identity":
        low, high = data.mean.min(axis=0), data.mean.max(axis=0)
        near = near & (low >= 0) & ((high <= 1) | (family.link_power is not None))
        for times in _blocks(np.flatnonzero(near), max(len(data.mean), _MOST_DIRECTIONS**2)):
            yield _by_scoring(basis, model, data.take(times), times)


def _blocks(times: Array, width: int) -> list[Array]:
    return np.array_split(times, -(-len(times) * width // _CELLS)) if len(times) else []


@dataclass(frozen=True, eq=False)
class _Basis:
    """Demmler and Reinsch's: orthonormal over the runs, with a diagonal penalty."""

    layout: Layout
    at_sites: Array
    to_coefficients: Array
    penalty: Array
    weight: float
    """The mean working weight that the penalty was set against."""
    by_site: bool

    @classmethod
    def of(cls, model: Fit) -> _Basis:
        mean, sites, mu = model.mean, model.runs.sites, model.last.mean.fitted
        turn, penalty, _ = canonical_prior(model)
        turn = np.eye(len(penalty)) if turn is None else turn
        x = mean.layout.matrix(model.runs.table.take(sites.first).columns, len(sites)) @ turn
        weight = float(np.mean(_working_weights(mean.family, mu)))
        penalty = penalty / np.mean(model.last.weights) / weight
        information = x.T @ (sites.counts[:, None] * x)
        size = np.sqrt(np.maximum(np.diag(information) + penalty, 1e-300))
        values, vectors = np.linalg.eigh((information + np.diag(penalty)) / np.outer(size, size))
        root = vectors[:, values > 1e-13] / np.sqrt(values[values > 1e-13]) / size[:, None]
        leverage, vectors = np.linalg.eigh(root.T @ information @ root)
        order = np.flatnonzero(leverage > 1e-7)[::-1]
        root, leverage = root @ vectors[:, order] / np.sqrt(leverage[order]), leverage[order]
        by_site = holds_out_sites(model.runs, mean.edf)
        return cls(
            mean.layout, x @ root, turn @ root, np.maximum(1 / leverage - 1, 0), weight, by_site
        )


def _working_weights(family: Family, mu: Array) -> Array:
    return family.slope(family.eta(mu)) ** 2 / family.v(mu)


def _by_least_squares(basis: _Basis, data: BySite, times: Array) -> Refit:
    x, shift = basis.at_sites, data.average(data.mean)
    centred = data.mean - shift
    scale = np.sqrt(data.average(centred**2 + data.within / data.counts))
    projected = x.T @ (data.counts * centred)
    factors = _PENALTIES if basis.penalty.max() > 1e-6 else np.ones(1)
    shrinkage = 1 / (1 + np.outer(factors, basis.penalty))
    squares = np.array(
        [
            data.squares(
                centred - x * kept @ projected, data.counts * (x**2 @ kept[:, None]), basis.by_site
            )
            for kept in shrinkage
        ]
    )
    best = np.argmin(squares[:, 0], axis=0)
    coefficients = basis.to_coefficients @ (shrinkage[best].T * projected) / scale
    means = Means(basis.layout, make_family("gaussian"), times, coefficients, shift, scale)
    return Refit(means, *squares[best, :, np.arange(len(times))].T)


def _by_scoring(basis: _Basis, model: Fit, data: BySite, times: Array) -> Refit:
    """Fisher's scoring for all the times together, from the key time's own fit."""
    family, runs = model.mean.family, model.runs
    x, penalty = basis.at_sites[:, :_MOST_DIRECTIONS], basis.penalty[:_MOST_DIRECTIONS]
    scale = np.ones(len(times))
    if family.link_power is not None:
        scale = data.average(data.mean) / runs.y.mean()
    y, eta = data.mean / scale, family.eta(model.last.mean.fitted[runs.sites.first])
    start = x.T @ (data.counts * eta[:, None])
    beta, penalty = start + np.zeros(len(times)), basis.weight * penalty
    steadying = basis.weight * _STEADYING
    with np.errstate(all="ignore"):
        for step in range(_SCORING_STEPS + 1):
            eta = x @ beta
            mu = family.interior(family.mu(eta))
            weights = np.nan_to_num(data.counts * _working_weights(family, mu), posinf=0)
            weighted = weights.T[:, :, None] * x
            information = x.T @ weighted + np.diag(penalty + steadying)
            if step == _SCORING_STEPS:
                break
            score = x.T @ np.nan_to_num(weights * (y - mu) / family.slope(eta), posinf=0, neginf=0)
            score -= penalty[:, None] * beta + steadying * (beta - start)
            move = np.linalg.solve(information, score.T[:, :, None])[:, :, 0].T
            beta += move / np.maximum(1, np.abs(x @ move).max(axis=0) / 2)
        leverage = np.einsum("tij,ij->it", weighted @ np.linalg.inv(information), x)
        error, residual = data.squares(data.mean - scale * mu, leverage, basis.by_site)
    coefficients = basis.to_coefficients[:, :_MOST_DIRECTIONS] @ beta
    means = Means(basis.layout, family, times, coefficients, np.zeros(len(times)), scale)
    return Refit(means, np.nan_to_num(error, nan=np.inf), residual)
