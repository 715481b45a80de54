"""What the runs say about noise and misfit, given a fitted mean."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyjointr.data.table import Array
from pyjointr.models.component import Step
from pyjointr.models.runs import Runs
from pyjointr.predictors.families import Family

_SATURATED = 1e-8
_FEW = 0.35


def dispersion_response(
    runs: Runs, family: Family, mean: Step, method: str, replicated: bool
) -> tuple[Array, Array]:
    """Each run's estimate d of phi, and its weight in the dispersion fit."""
    y, mu, prior = runs.y, mean.fitted, runs.prior
    if replicated:
        # Averaged over a site, these give its sample variance, with r - 1 degrees of freedom.
        weights = 1 - 1 / runs.sites.counts[runs.sites.index]
        d = prior * within_sites(runs) ** 2 / family.v(mu)
    elif (method == "stable" or mean.held_out) and is_binary(runs, family):
        return np.ones(len(y)), np.ones(len(y))
    elif mean.held_out:
        weights = np.ones(len(y))
        left_out, discount = (mu, 1) if method == "classic" else mean.held_out
        d = prior * discount * (y - left_out) ** 2 / family.v(left_out)
    else:
        weights = np.ones(len(y)) if method == "classic" else 1 - mean.leverage
        # Pearson's statistic has mean phi whatever the noise; the deviance only if it is small.
        unit = (y - mu) ** 2 / family.v(mu) if method == "stable" else family.deviance(y, mu)
        d = prior * unit
    informative = weights > _SATURATED
    average = d[informative].sum() / max(weights[informative].sum(), _SATURATED)
    d = np.divide(d, weights, out=np.full(len(y), average), where=informative)
    # A Gamma fit cannot take a zero, and rounding error is no noise.
    rounding = 1e-20 * np.mean(prior) * np.var(y) / family.v(np.mean(y, keepdims=True))[0]
    if average < 100 * rounding:
        return np.full(len(y), rounding), np.maximum(weights, _SATURATED)
    floor = (1e-8 if method == "stable" else 1e-14) * average
    return np.maximum(d, floor), np.maximum(weights, _SATURATED)


def is_binary(runs: Runs, family: Family) -> bool:
    """Whether each run is one yes-or-no trial, whose variance can only be mu (1 - mu)."""
    single = family.variance_power is None and np.all(runs.prior == 1)
    return bool(single and np.isin(runs.y, (0, 1)).all())


def within_sites(runs: Runs) -> Array:
    """Each run's distance from the mean of its site."""
    sites = runs.sites
    relative = runs.y - runs.y[sites.first][sites.index]
    return relative - sites.mean(relative, runs.prior)[sites.index]


class LackOfFit(NamedTuple):
    """The share of the residual variance that replicates do not show, and its standard error."""

    share: float
    error: float


def doubtful_misfit(runs: Runs, family: Family, mean: Step) -> LackOfFit | None:
    """The lack of fit, if the replicates are few and show none clearly.

    All the residuals then measure the noise far better than those replicates alone.
    """
    sites = runs.sites
    if not 0 < sites.spare < _FEW * len(runs):
        return None
    weights = runs.prior / family.v(mean.fitted)
    within = sites.sum(weights * within_sites(runs) ** 2)
    between = sites.sum(weights) * sites.mean(runs.y - mean.fitted, weights) ** 2
    free = len(sites) - mean.leverage.sum()
    if not (within.any() and between.any()) or free < 1:
        return None
    ratio = (within.sum() / sites.spare) / (between.sum() / free)
    error = np.sqrt(2 / sites.spare + between.var() / between.mean() ** 2 / len(sites))
    return LackOfFit(1 - ratio, float(error)) if np.log(ratio) > -2 * error else None


@dataclass(frozen=True, eq=False)
class Misfit:
    """The mean squared distance between the true mean and the fitted one, from replicates."""

    terms: Array
    """Each site's contribution; their mean is the estimate, which chance can make negative."""
    residuals: Array
    """Each site's mean minus its fitted mean, times the inflation that `terms` carries."""
    noise_weights: Array
    """The multiple of its modelled variance that was taken off a site with a single run."""

    @property
    def value(self) -> float:
        return float(self.terms.mean())


def misfit(runs: Runs, mean: Step, variance: Array) -> Misfit:
    """Lack of fit: what the site means' residuals hold beyond their own noise.

    `variance` is the modelled phi v(mu) of each run. For a Gaussian process, the misfit
    lies between the sites, so it is measured by leaving each site out.
    """
    sites = runs.sites
    total, single = sites.sum(runs.prior), sites.counts == 1
    residuals = sites.mean(runs.y - mean.fitted, runs.prior)
    spread = sites.sum(runs.prior * within_sites(runs) ** 2) / np.maximum(sites.counts - 1, 1)
    noise = np.where(single, variance[sites.first], spread) / total
    free = np.clip(1 - sites.sum(mean.leverage), _SATURATED, 1)
    # Residuals understate the misfit at new sites; where the whole grid was run, there are none.
    new = 1 - runs.grid_share
    if mean.held_out:
        inflation, share = 1 - new + new / free**2, (1 - new) * free + new
    else:
        inflation = np.full(len(sites), 1 - new + (new / free.mean() if free.sum() > 0.5 else 0))
        share = inflation * free
    return Misfit(
        inflation * residuals**2 - share * noise, inflation * residuals, single * share / total
    )
