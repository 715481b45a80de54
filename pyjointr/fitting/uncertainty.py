"""The sampling error of both fitted components, as draws of their coefficients.

Each run (or site) has an influence on the coefficients: its score times the inverse information.
Resampling these influences is a bootstrap of the linearised joint fit. It assumes no law for the
noise, and keeps the correlation that skewed noise creates between mean and dispersion.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyjointr.common import tuning
from pyjointr.common.columns import Array
from pyjointr.fitting.component import FittedComponent, Step
from pyjointr.fitting.lack_of_fit import Misfit
from pyjointr.fitting.problem import Round
from pyjointr.tables.runs import Runs, within_sites
from pyjointr.tables.strata import shared_errors

_MOST_UNITS = 1000


class Errors(NamedTuple):
    """Draws of truth minus estimate; the last axis runs over the draws."""

    mean: Array
    dispersion: Array
    log_level: Array
    """A further error in the logarithm of phi, the same at every point."""
    log_noise: Array
    """The whole error in the logarithm of the average noise variance."""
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
    by_seed: Uncertainty | None = None
    """The same with recurring seeds, or a stratum's settings, as units: their runs err together."""

    def draw(self, rng: np.random.Generator, count: int) -> Errors:
        errors = self._resample(rng, count)
        return (
            Errors(*map(np.add, errors, self.by_seed.draw(rng, count))) if self.by_seed else errors
        )

    def _resample(self, rng: np.random.Generator, count: int) -> Errors:
        size = len(self.level)
        picks = rng.integers(size, size=(count, size)) + size * np.arange(count)[:, None]
        counts = np.bincount(picks.ravel(), minlength=picks.size).reshape(count, size).T + 0.0
        signs = (1 - counts) * linearisation_allowance(size)
        # Studentising matters under heavy tails: a sample that lacks its share of large residuals
        # understates the noise and that estimate's error together.
        mean = self.mean.T @ signs * _bounded(self.mean_sizes.sum(), self.mean_sizes @ counts)
        level = self.level @ signs
        student = level * _studentise(self.level, counts)
        log_noise = np.where(student > 0, np.log1p(np.abs(student)), student)
        return Errors(
            mean + self.mean_bias @ rng.standard_normal((self.mean_bias.shape[1], count)),
            self.dispersion.T @ signs
            + self.dispersion_bias @ rng.standard_normal((self.dispersion_bias.shape[1], count)),
            log_noise - level,
            log_noise,
            self.misfit @ signs * _studentise(self.misfit, counts)
            + self.misfit_sd * rng.standard_normal(count),
            self.variance @ signs,
        )


def linearisation_allowance(units: int) -> float:
    """The factor on the errors for what the linearisation holds fixed."""
    return 1 + min(tuning.ALLOWANCE / float(np.sqrt(units)), tuning.MOST_ALLOWANCE)


def _studentise(influence: Array, counts: Array) -> Array:
    """The sample's standard error over that of each resample."""
    centred = influence - influence.mean()
    return _bounded(centred @ centred, centred**2 @ counts - (centred @ counts) ** 2 / len(centred))


def _bounded(variance: Array | float, resampled: Array) -> Array:
    return np.sqrt(variance / np.maximum(resampled, variance / 100 + 1e-300))


def linearise(
    runs: Runs,
    mean: FittedComponent,
    dispersion: FittedComponent,
    last: Round,
    misfit: Misfit | None,
) -> Uncertainty:
    """The influences at the fit that `last` describes."""
    unit = units(runs, misfit is not None, dispersion)
    found = _influences(runs, mean, dispersion, last, misfit, unit)
    shared = runs.seeds.index if runs.seeds else shared_errors(runs, runs.y - last.mean.fitted)
    if shared is None:
        return found
    by_seed = _influences(runs, mean, dispersion, last, None, shared)
    no_bias = {name: getattr(by_seed, name)[:, :0] for name in ("mean_bias", "dispersion_bias")}
    return replace(found, by_seed=replace(by_seed, **no_bias))


def units(runs: Runs, replicated: bool, dispersion: FittedComponent) -> Array:
    """A site's runs share its misfit, so sites are the units where there are enough of them."""
    by_site = replicated and np.sum(runs.sites.counts > 1) >= max(30, 2 * dispersion.edf)
    return runs.sites.index if by_site else runs.ranks


def unit_groups(unit: Array) -> Array:
    """Each run's row among the influences, which pool the units if these are very many."""
    return (np.random.default_rng(0).permutation(unit.max() + 1) % _MOST_UNITS)[unit]


def _influences(
    runs: Runs,
    mean: FittedComponent,
    dispersion: FittedComponent,
    last: Round,
    misfit: Misfit | None,
    unit: Array,
) -> Uncertainty:
    n, sites, family = len(runs), runs.sites, mean.family
    mu, phi = last.mean.fitted, last.dispersion.fitted
    columns = runs.table.take(sites.first).columns
    x, u = (part.layout.matrix(columns, len(sites)) for part in (mean, dispersion))
    mu_slope = family.slope(mean.eta(columns, len(sites)))[sites.index]
    phi_slope = dispersion.family.slope(dispersion.family.eta(phi))

    group = unit_groups(unit)

    def pooled(amounts: Array, matrix: Array) -> Array:
        """Sums the runs' multiples of their sites' rows, by group of units."""
        return sparse.csr_array((amounts, (group, sites.index))) @ matrix

    def cross(left: Array, amounts: Array, right: Array) -> Array:
        return left.T @ (sites.sum(amounts)[:, None] * right)

    def inflation(step: Step) -> Array:
        free = 1 - np.bincount(unit, step.leverage)
        if step.held_out:
            # A process can interpolate. Only leaving a site out then shows what it contributes.
            return 1 / np.clip(free, 1e-12, 1)[unit]
        return np.clip(free, 0.01, 1)[unit] ** -0.5

    working = last.weights * mu_slope**2 / family.v(mu)
    score = last.weights * mu_slope / family.v(mu) * (runs.y - mu)
    on_mean = pooled(score * inflation(last.mean), x) @ mean.bread

    d_working = last.d_weights * (phi_slope / phi) ** 2
    d_score = d_working * (last.d - phi) / phi_slope * inflation(last.dispersion)
    on_dispersion = own = pooled(d_score, u) @ dispersion.bread
    if family.variance_power != 0:
        # d is divided by v(mu), so an error in the mean moves the dispersion the other way.
        coupling = cross(x, family.log_v_slope(mu) * mu_slope * d_working * phi / phi_slope, u)
        on_dispersion = own - on_mean @ coupling @ dispersion.bread

    v = family.v(mu)
    on_misfit: Array = np.zeros(len(on_mean))
    misfit_sd = 0.0
    if misfit is not None:
        spread = (misfit.terms - misfit.value) / len(sites)
        counts = sites.counts[sites.index]
        if unit is sites.index:
            on_misfit = np.bincount(group, spread[sites.index] / counts)
        else:
            share = runs.prior / sites.sum(runs.prior)[sites.index]
            noise = share * within_sites(runs) * np.sqrt(counts / np.maximum(counts - 1, 1))
            on_misfit = np.bincount(group, 2 * misfit.residuals[sites.index] * noise / len(sites))
            misfit_sd = float(np.sqrt(max(1 - runs.grid_share, 0) * (spread @ spread)))
        on_misfit -= own @ (u.T @ (misfit.noise_weights * sites.sum(phi_slope * v))) / len(sites)

    return Uncertainty(
        mean=on_mean,
        mean_sizes=np.sum(on_mean @ cross(x, mu_slope**2, x) * on_mean, axis=1),
        mean_bias=mean.bias_root(x, sites.sum(working)),
        dispersion=on_dispersion,
        dispersion_bias=dispersion.bias_root(u, sites.sum(d_working)),
        level=own @ (u.T @ sites.sum(phi_slope * v)) / (phi @ v),
        misfit=on_misfit,
        misfit_sd=misfit_sd,
        variance=np.bincount(group, (runs.y - runs.y.mean()) ** 2 / runs.y.var() - 1) / n,
    )
