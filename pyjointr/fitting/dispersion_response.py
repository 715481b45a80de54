"""The response d that the dispersion is fitted to: deviances, or the spread within sites."""

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.fitting.component import Step
from pyjointr.fitting.problem import IN_SAMPLE
from pyjointr.predictors.families import Family
from pyjointr.tables.runs import Runs, within_sites

SATURATED = 1e-8
"""A run with a leverage this near to 1 has no residual to learn from."""
_TIED = 0.03
"""The share of the average d that a site gets whose runs are all equal."""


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
        left_out, discount = (mu, 1) if method in IN_SAMPLE else mean.held_out
        d = prior * discount * (y - left_out) ** 2 / family.v(left_out)
    else:
        weights = np.ones(len(y)) if method in IN_SAMPLE else 1 - mean.leverage
        # Pearson's statistic has mean phi whatever the noise; the deviance only if it is small.
        unit = (y - mu) ** 2 / family.v(mu) if method == "stable" else family.deviance(y, mu)
        d = prior * unit
    informative = weights > SATURATED
    average = d[informative].sum() / max(weights[informative].sum(), SATURATED)
    d = np.divide(d, weights, out=np.full(len(y), average), where=informative)
    # A Gamma fit cannot take a zero, and rounding error is no noise.
    rounding = 1e-20 * np.mean(prior) * np.var(y) / family.v(np.mean(y, keepdims=True))[0]
    if average < 100 * rounding:
        return np.full(len(y), rounding), np.maximum(weights, SATURATED)
    if replicated and method == "stable":
        # A region without noise would pull log phi down without limit, and so up elsewhere.
        tied = informative & (runs.sites.sum(within_sites(runs) ** 2) == 0)[runs.sites.index]
        share = weights[tied].sum() / max(weights[informative].sum(), SATURATED)
        d = np.where(tied, _TIED * average, (1 - _TIED * share) * d)  # the same average
    floor = (1e-8 if method == "stable" else 1e-14) * average
    return np.maximum(d, floor), np.maximum(weights, SATURATED)


def is_binary(runs: Runs, family: Family) -> bool:
    """Whether each run is one yes-or-no trial, whose variance can only be mu (1 - mu)."""
    single = family.variance_power is None and np.all(runs.prior == 1)
    return bool(single and np.isin(runs.y, (0, 1)).all())
