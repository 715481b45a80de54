"""Q2: the share of the output's variance that the mean predicts at runs it has not seen."""

from __future__ import annotations

import numpy as np

from pyjointr.data.table import Array
from pyjointr.errors import DataError, FitError, FormulaError
from pyjointr.models.component import Step
from pyjointr.models.eql import alternate
from pyjointr.models.joint import JointModel
from pyjointr.models.runs import Runs
from pyjointr.models.solve import few_threads

FOLDS = 5


def q2_of(runs: Runs, predicted: Array) -> float:
    centred = runs.y - np.average(runs.y, weights=runs.prior)
    return float(1 - runs.prior @ (runs.y - predicted) ** 2 / (runs.prior @ centred**2))


def holds_out_sites(runs: Runs, edf: float) -> bool:
    """Whether there are enough sites for a site's replicates to be held out together."""
    return len(runs.sites) >= max(20, 2 * edf) or runs.sites.spare < len(runs.sites)


def assign_folds(runs: Runs, by_site: bool, seed: int, folds: int = FOLDS) -> Array:
    """Each run's fold, whatever the order of the rows."""
    unit = runs.sites.index if by_site else runs.ranks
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


def leave_one_out_q2(model: JointModel) -> float:
    """From the leverages. It needs no new fit."""
    return q2_of(model._runs, left_out_means(model._runs, model._last.mean))


def cross_validated_q2(model: JointModel, seed: int) -> tuple[float, list[str]]:
    """Q2 with the whole joint model fitted again in each fold, and any notices."""
    runs, notices = model._runs, []
    by_site = holds_out_sites(runs, model.mean.edf)
    if not by_site:
        notices.append(
            f"The runs have only {len(runs.sites)} distinct sites, so Q2 holds out single runs. "
            "It says nothing about the model between those sites."
        )
    folds, predicted = assign_folds(runs, by_site, seed), np.empty(len(runs))
    try:
        for fold in np.unique(folds):
            held = folds == fold
            problem, centre = model._recipe.set_up(runs.take(~held))
            with few_threads(problem):
                alternate(problem, tolerance=0.02, max_iterations=15)
            predicted[held] = problem.mean.predict(runs.table.take(held)) + centre
        if np.isfinite(predicted).all():
            return q2_of(runs, predicted), notices
    except (DataError, FitError, FormulaError):
        pass
    notices.append(
        "The model cannot be fitted to four fifths of the runs, so Q2 is a leave-one-out figure "
        "from the leverages."
    )
    return leave_one_out_q2(model), notices
