"""The fitted mean as a linear model near its estimate: its prior, and least squares in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit


class Prior(NamedTuple):
    """The mean's coefficients, in a basis where their penalty is diagonal."""

    basis: Array | None
    """None if that is their own."""
    penalty: Array
    beta: Array

    def design(self, x: Array) -> Array:
        """A model matrix in this basis."""
        return x if self.basis is None else x @ self.basis

    def coefficients(self, values: Array) -> Array:
        """From this basis back to the model's own."""
        return values if self.basis is None else self.basis @ values


def canonical_prior(model: Fit) -> Prior:
    """Demmler and Reinsch's basis. A penalty worth less than one run counts as none."""
    mean, sites, mu = model.mean, model.runs.sites, model.last.mean.fitted
    if mean.ridge is not None:
        return Prior(None, mean.ridge, mean.beta)
    size = np.sqrt(np.maximum(np.diag(mean.bread), 1e-300))
    values, vectors = np.linalg.eigh(mean.bread / np.outer(size, size))
    known = values > 1e-12
    root = size[:, None] * vectors[:, known] * np.sqrt(values[known])
    x = mean.layout.matrix(model.runs.table.take(sites.first).columns, len(sites)) @ root
    working = model.last.weights * mean.family.slope(mean.family.eta(mu)) ** 2 / mean.family.v(mu)
    leverage, turn = np.linalg.eigh(x.T @ (sites.sum(working)[:, None] * x))
    beta = turn.T @ (vectors[:, known].T @ (mean.beta / size) / np.sqrt(values[known]))
    held = (1 - leverage > 1 / model.n) & (mean.kind != "glm")
    return Prior(root @ turn, (1 - leverage) * held, beta)


@dataclass(frozen=True, eq=False)
class Projection:
    """Penalised least squares on J, the derivatives of the fitted means in the coefficients.

    Runs are weighted by the laws and not by their precision, as a variance over the laws is.
    """

    model: Fit
    weights: Array
    design: Array
    """J at the sites, in the prior's basis."""
    solver: Array
    """From design' W values to the model's own coefficients."""
    hat: Array
    """From a change in the coefficients to the projection of what it does to the means."""

    @classmethod
    def of(cls, model: Fit, weights: Array) -> Projection:
        mean, runs, prior = model.mean, model.runs, canonical_prior(model)
        sites, mu = runs.sites, model.last.mean.fitted
        jacobian = mean.layout.matrix(runs.table.take(sites.first).columns, len(sites))
        jacobian = jacobian * mean.family.slope(mean.family.eta(mu[sites.first]))[:, None]
        design, variance = prior.design(jacobian), np.mean(weights * (runs.y - mu) ** 2)
        weighted = design.T * sites.sum(weights)
        precision = weighted @ design + np.diag(prior.penalty * variance / (mean.scale or 1))
        size = np.sqrt(np.maximum(np.diag(precision), 1e-300))
        sizes = np.outer(size, size)
        inverse = np.linalg.inv(precision / sizes + 1e-9 * np.eye(len(size))) / sizes
        solver = prior.coefficients(inverse)
        return cls(model, weights, design, solver, solver @ (weighted @ jacobian))

    def __call__(self, values: Array) -> Array:
        """The change in the coefficients that best adds these values to the runs' means."""
        return self.solver @ (self.model.runs.sites.sum(self.weights * values) @ self.design)

    def by_group(self, values: Array, group: Array) -> Array:
        """The same for the values of each group of runs alone, (groups, coefficients)."""
        sums = sparse.csr_array((self.weights * values, (group, self.model.runs.sites.index)))
        return sums @ self.design @ self.solver.T
