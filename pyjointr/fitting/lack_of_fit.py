"""What replicates say about the mean's misfit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.fitting.component import Step
from pyjointr.fitting.dispersion_response import SATURATED
from pyjointr.predictors.families import Family
from pyjointr.tables.runs import Runs, within_sites

FEW_REPLICATES = 0.35
"""From this share of repeated runs on, they measure the noise well enough on their own."""


class LackOfFit(NamedTuple):
    """The share of the residual variance that replicates do not show, and its standard error."""

    share: float
    error: float


def doubtful_misfit(runs: Runs, family: Family, mean: Step) -> LackOfFit | None:
    """The lack of fit, if the replicates are few and show none clearly.

    All the residuals then measure the noise far better than those replicates alone.
    """
    sites = runs.sites
    if not 0 < sites.spare < FEW_REPLICATES * len(runs):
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
    # The dispersion was learnt at the other sites, and can overshoot by any factor away from them.
    modelled = variance[sites.first]
    most = np.maximum(spread, modelled)[~single].max()
    noise = np.where(single, np.minimum(modelled, most), spread) / total
    free = np.clip(1 - sites.sum(mean.leverage), SATURATED, 1)
    # Residuals understate the misfit at new sites; where the whole grid was run, there are none.
    new = 1 - runs.grid_share
    if mean.held_out:
        inflation, share = 1 - new + new / free**2, (1 - new) * free + new
    else:
        inflation = np.full(len(sites), 1 - new + (new / free.mean() if free.sum() > 0.5 else 0))
        share = inflation * free
    weights = (single & (modelled <= most)) * share / total
    return Misfit(inflation * residuals**2 - share * noise, inflation * residuals, weights)
