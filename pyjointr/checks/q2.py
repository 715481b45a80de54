"""Q2: the share of the output's variance that the mean predicts at runs it has not seen."""

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.fitting.component import Step
from pyjointr.fitting.fit import Fit
from pyjointr.tables.runs import Runs
from pyjointr.tables.strata import independent_units

FOLDS = 5


def q2_of(runs: Runs, predicted: Array) -> float:
    centred = runs.y - np.average(runs.y, weights=runs.prior)
    return float(1 - runs.prior @ (runs.y - predicted) ** 2 / (runs.prior @ centred**2))


def holds_out_sites(runs: Runs, edf: float) -> bool:
    """Whether there are enough sites for a site's replicates to be held out together."""
    return len(runs.sites) >= max(20, 2 * edf) or runs.sites.spare < len(runs.sites)


def assign_folds(runs: Runs, by_site: bool, seed: int, folds: int = FOLDS) -> Array:
    """Each run's fold, whatever the order of the rows. A stratum's settings are held out whole."""
    unit = runs.sites.index if by_site else runs.ranks
    whole = independent_units(runs) if by_site else None
    if whole is not None and whole.max() + 1 >= folds:
        unit = whole
    return (np.random.default_rng(seed).permutation(unit.max() + 1) % folds)[unit]


def left_out_means(runs: Runs, mean: Step) -> Array:
    """Each run's prediction without its site, with weights and smoothing held fixed."""
    if not holds_out_sites(runs, mean.leverage.sum()):
        unit = np.arange(len(runs))
    elif mean.held_out:
        return mean.held_out.fitted
    else:
        unit = runs.sites.index
    free = np.maximum(1 - np.bincount(unit, mean.leverage), 1e-3)
    return mean.fitted - (np.bincount(unit, mean.leverage * (runs.y - mean.fitted)) / free)[unit]


def leave_one_out_q2(model: Fit) -> float:
    """From the leverages. It needs no new fit."""
    return q2_of(model.runs, left_out_means(model.runs, model.last.mean))
