"""The sampling error of both fitted components, as draws of their coefficients.

Each run (or site) has an influence on the coefficients: its score times the inverse information.
Resampling these influences is a bootstrap of the linearised joint fit. It assumes no law for the
noise, and keeps the correlation that skewed noise creates between mean and dispersion.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyjointr.data.table import Array
from pyjointr.models.component import FittedComponent
from pyjointr.models.eql import Round
from pyjointr.models.noise import Misfit, within_sites
from pyjointr.models.runs import Runs

_MOST_UNITS = 1000


class Errors(NamedTuple):
    """Draws of truth minus estimate; the last axis runs over the draws."""

    mean: Array
    dispersion: Array
    log_level: Array
    """A further error in the logarithm of phi, the same at every point."""
    misfit: Array
    log_variance: Array
    """Of the variance of the data."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    mean: Array
    """Influence of each unit on the mean's coefficients, (units, p)."""
    mean_sizes: Array
    """Squared influence of each unit on the fitted means."""
    mean_bias: Array
    """A root of the covariance that allows for smoothing bias, (p, p)."""
    dispersion: Array
    dispersion_bias: Array
    level: Array
    """Influence of each unit on the logarithm of the average noise variance."""
    misfit: Array
    misfit_sd: float
    """The misfit's error from the choice of sites, where the units are not sites."""
    variance: Array
    """Influence of each unit on the logarithm of the variance of the data."""

    def draw(self, rng: np.random.Generator, count: int) -> Errors:
        units = len(self.level)
        picks = rng.integers(units, size=(count, units)) + units * np.arange(count)[:, None]
        counts = np.bincount(picks.ravel(), minlength=picks.size).reshape(count, units).T + 0.0
        # The linearisation holds weights and smoothing fixed. What that leaves out fades with the
        # sample; the factor is set so that the test simulators reach their nominal coverage.
        signs = (1 - counts) * (1 + min(2.5 / np.sqrt(units), 0.3))
        # Studentising matters under heavy tails: a sample that lacks its share of large residuals
        # understates the noise and that estimate's error together.
        mean = self.mean.T @ signs * _bounded(self.mean_sizes.sum(), self.mean_sizes @ counts)
        level = self.level @ signs
        student = level * _studentise(self.level, counts)
        return Errors(
            mean + self.mean_bias @ rng.standard_normal(mean.shape),
            self.dispersion.T @ signs
            + self.dispersion_bias @ rng.standard_normal((self.dispersion.shape[1], count)),
            np.where(student > 0, np.log1p(np.abs(student)), student) - level,
            self.misfit @ signs * _studentise(self.misfit, counts)
            + self.misfit_sd * rng.standard_normal(count),
            self.variance @ signs,
        )


def _studentise(influence: Array, counts: Array) -> Array:
    """The sample's standard error over that of each resample."""
    centred = influence - influence.mean()
    return _bounded(centred @ centred, centred**2 @ counts - (centred @ counts) ** 2 / len(centred))


def _bounded(variance: float, resampled: Array) -> Array:
    return np.sqrt(variance / np.maximum(resampled, variance / 100 + 1e-300))


def linearise(
    runs: Runs,
    mean: FittedComponent,
    dispersion: FittedComponent,
    last: Round,
    misfit: Misfit | None,
) -> Uncertainty:
    """The influences at the fit that `last` describes."""
    n, sites, family = len(runs), runs.sites, mean._family
    mu, phi = last.mean.fitted, last.dispersion.fitted
    x = mean._layout.matrix(runs.table.columns, n)
    u = dispersion._layout.matrix(runs.table.columns, n)
    mu_slope = family.slope(
        x @ mean._beta + mean._layout.evaluate(runs.table.columns, n, 0 * mean._beta)
    )
    phi_slope = dispersion._family.slope(dispersion._family.eta(phi))

    # A site's runs share its misfit, so sites are the units where there are enough of them.
    replicated = np.sum(sites.counts > 1)
    by_site = misfit is not None and replicated >= max(30, 2 * dispersion.edf)
    unit = sites.index if by_site else runs.ranks
    pool = _pooling(unit)

    def inflation(leverage: Array) -> Array:
        return np.clip(1 - np.bincount(unit, leverage), 0.01, 1)[unit] ** -0.5

    working = last.weights * mu_slope**2 / family.v(mu)
    score = last.weights * mu_slope / family.v(mu) * (runs.y - mu) * inflation(last.mean.leverage)
    on_mean = pool @ (score[:, None] * x) @ mean._bread

    d_working = last.d_weights * (phi_slope / phi) ** 2
    d_score = d_working * (last.d - phi) / phi_slope * inflation(last.dispersion.leverage)
    # d is divided by v(mu), so an error in the mean moves the dispersion the other way.
    log_v_slope = family.log_v_slope(mu) * mu_slope
    coupling = x.T @ ((log_v_slope * d_working * phi / phi_slope)[:, None] * u)
    own = pool @ (d_score[:, None] * u) @ dispersion._bread
    on_dispersion = own - on_mean @ coupling @ dispersion._bread

    v = family.v(mu)
    on_misfit, misfit_sd = np.zeros(len(on_mean)), 0.0
    if misfit is not None:
        spread = (misfit.terms - misfit.value) / len(sites)
        counts = sites.counts[sites.index]
        if by_site:
            on_misfit = pool @ (spread[sites.index] / counts)
        else:
            share = runs.prior / sites.sum(runs.prior)[sites.index]
            noise = share * within_sites(runs) * np.sqrt(counts / np.maximum(counts - 1, 1))
            on_misfit = pool @ (2 * misfit.residuals[sites.index] * noise / len(sites))
            misfit_sd = float(np.sqrt(max(1 - runs.grid_share, 0) * (spread @ spread)))
        on_misfit -= own @ (u.T @ (misfit.noise_weights[sites.index] * phi_slope * v)) / len(sites)

    information = x.T @ (working[:, None] * x)
    return Uncertainty(
        mean=on_mean,
        mean_sizes=np.sum(on_mean @ (x.T @ (mu_slope[:, None] ** 2 * x)) * on_mean, axis=1),
        mean_bias=_bias_root(mean, information),
        dispersion=on_dispersion,
        dispersion_bias=_bias_root(dispersion, u.T @ (d_working[:, None] * u)),
        level=own @ (u.T @ (phi_slope * v)) / (phi @ v),
        misfit=on_misfit,
        misfit_sd=misfit_sd,
        variance=pool @ ((runs.y - runs.y.mean()) ** 2 / runs.y.var() - 1) / n,
    )


def _pooling(unit: Array) -> sparse.csr_array:
    """Sums runs into units, and these at random into a bounded number of groups."""
    count = unit.max() + 1
    group = (np.random.default_rng(0).permutation(count) % _MOST_UNITS)[unit]
    return sparse.csr_array((np.ones(len(unit)), (group, np.arange(len(unit)))))


def _bias_root(component: FittedComponent, information: Array) -> Array:
    """A root of the Bayesian covariance minus the frequentist one (Nychka, 1988)."""
    bread = component._bread
    if component.kind == "glm":
        return np.zeros_like(bread)
    size = np.sqrt(np.maximum(np.diag(bread), 1e-300))
    values, vectors = np.linalg.eigh((bread - bread @ information @ bread) / np.outer(size, size))
    root = size[:, None] * (vectors * np.sqrt(component._scale * np.maximum(values, 0))) @ vectors.T
    # Each random number goes to the same term, whatever the order of the formula.
    spans = sorted(component._layout.spans(), key=lambda pair: pair[0].label)
    return root[:, np.concatenate([np.arange(len(size))[span] for _, span in spans])]
