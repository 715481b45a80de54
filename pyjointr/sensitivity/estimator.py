"""The estimator: from variances to shares.

Let V_u be the part of the mean's variance that belongs to the inputs u, and V the whole of it. The
residual variance R is noise, N = rho R, and misfit, M = (1 - rho) R. Then

    share of u = (V_u + a_u M) / (V + R),        share of the noise = N / (V + R),

where a_u is the part of the misfit that belongs to u. Every array has the estimate first along its
last axis, and then joint draws, so the same equations give every interval.

| Part | For a model | For a grid |
| --- | --- | --- |
| V_u | `draws`, through `integration/` | `grid_indices` |
| R, rho | `residuals`, from `roughness` and `steepness` | `grid_noise` |
| a_u | `allotment` | There is no misfit |

The paper's plug-in estimate has the fitted coefficients, N = E Y_d and a_u = 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.sensitivity.integration.integrands import Variances


class Budget(NamedTuple):
    """What Var Y is made of."""

    inputs: Variances
    """V_u + a_u M. Its `variance` is the sum over every u."""
    noise: Array
    misfit: Array
    variance: Array
    """Var Y."""


class Shares(NamedTuple):
    """Shares of Var Y, but for the first, which is Var Y, and the last three, of Var Y_d."""

    variance: Array
    first: Array
    second: Array
    total_mean: Array
    higher: Array
    """All the interactions of three or more terms."""
    shapley: Array
    noise: Array
    unexplained: Array
    least_interaction: Array
    """T_i(sigma) / Var Y."""
    most_noise_alone: Array
    """E[sigma]^2 / Var Y."""
    dispersion_first: Array
    dispersion_total: Array
    dispersion_shapley: Array


def budget(mean: Variances, noise: Array, misfit: Array, allotted: Variances | None) -> Budget:
    """`allotted` is a_u M. Replicates can put the misfit below zero by chance."""
    inputs = added(mean, allotted) if allotted else mean
    return Budget(inputs, noise, misfit, mean.variance + noise + np.maximum(misfit, 0))


def shares(parts: Budget, dispersion: Variances, sigma: Variances) -> Shares:
    """`dispersion` and `sigma` decompose Y_d and its root, each up to a factor."""
    inputs, variance = parts.inputs, parts.variance + np.zeros_like(parts.inputs.variance)
    higher = inputs.variance - inputs.first.sum(axis=0) - inputs.second.sum(axis=0)
    with np.errstate(all="ignore"):
        of_sigma = parts.noise / variance / (sigma.mean**2 + sigma.variance)
        return Shares(
            variance,
            inputs.first / variance,
            inputs.second / variance,
            inputs.total / variance,
            higher / variance,
            inputs.shapley / variance,
            parts.noise / variance,
            parts.misfit / variance,
            sigma.total * of_sigma,
            sigma.mean**2 * of_sigma,
            dispersion.first / dispersion.variance,
            dispersion.total / dispersion.variance,
            dispersion.shapley / dispersion.variance,
        )


def added(one: Variances, other: Variances) -> Variances:
    """The decomposition of a sum of two uncorrelated functions, with the rows that `one` has."""
    return Variances(*(x + y if len(x) else x for x, y in zip(one, other, strict=True)))
