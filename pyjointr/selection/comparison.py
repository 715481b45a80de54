"""Compare candidate models on held-out runs.

Each candidate is built once, on all the runs. Its draft then predicts each fold from the others, at
a small part of the cost of a fit by R: see `Draft`.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pyjointr.checks.q2 import FOLDS, assign_folds, holds_out_sites
from pyjointr.common.columns import Array
from pyjointr.errors import DataError, FitError, FormulaError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.execution.workload import Workers
from pyjointr.notices import notice
from pyjointr.selection.building import Built, Request, build, sampled
from pyjointr.tables.runs import Runs, check_response

_ENOUGH = 1000
"""No further fold is fitted once so many sites have been held out."""
_CERTAIN = 0.05
"""The share of a 0/1 output's variance that a separating draft leaves, as its steps stop short."""


class Trial(NamedTuple):
    built: Built | None
    predicted: Array | str
    """The mean and the variance at each run that was held out, or why there are none."""
    own_error: float = np.nan
    """The draft's leave-one-out error, by which to judge the final fit beside it."""
    separates: bool = False
    """Whether it tells a 0/1 output's zeros from its ones with certainty."""


class Choice(NamedTuple):
    ranking: list[str]
    """The kinds, the chosen one first."""
    q2: float | None
    """None if no candidate could be fitted without some of the runs."""
    table: pd.DataFrame
    notices: list[str]
    trials: dict[str, Trial]


def compare(
    kinds: Sequence[str], request: Request, runs: Runs, seed: int, workers: Workers
) -> Choice:
    """`kinds` are in order of preference: a later one must be clearly better to be chosen."""
    runs = runs if request.mean else sampled(runs)
    by_site = holds_out_sites(runs, 0)
    notices: list[str] = [] if by_site else [notice("few_sites_for_q2", sites=len(runs.sites))]
    unit = runs.sites.index if by_site else runs.ranks
    folds = assign_folds(runs, by_site, seed)
    count = min(FOLDS, -(-_ENOUGH * FOLDS // (unit.max() + 1)), folds.max() + 1)
    masks = [_predictable(runs, folds == fold) for fold in range(count)]

    what, order = f"Testing models of {runs.response!r} on held-out runs", kinds[::-1]
    with one_blas_thread():
        found = workers.map(functools.partial(_trial, request, runs, masks), order, what, True)
    trials = dict(zip(order, found, strict=True))
    if "gam" in trials and "glm" in trials and trials["glm"].separates:
        # mgcv would search at length for smoothing parameters that have no optimum.
        note = "The GLM already separates the zeros from the ones."
        trials["gam"] = trials["gam"]._replace(predicted=note)
    held = np.any(masks, axis=0)
    predicted = {
        kind: x[:, held]
        for kind in kinds
        if not isinstance(x := trials[kind].predicted, str) and held.sum() >= FOLDS
    }
    y, weights, unit = runs.y[held], runs.prior[held], np.unique(unit[held], return_inverse=True)[1]
    rule = _brier if np.isin(runs.y, (0, 1)).all() else _crps
    scores = {k: np.bincount(unit, rule(y, *x)) / np.std(runs.y) for k, x in predicted.items()}
    spread = weights @ (y - np.average(runs.y, weights=runs.prior)) ** 2 / max(len(y), 1)
    errors = {
        k: np.bincount(unit, weights * (y - x[0]) ** 2) / spread for k, x in predicted.items()
    }

    table = pd.DataFrame(index=pd.Index(kinds, name="model"))
    table["score"] = [scores[k].sum() / len(y) if k in scores else np.nan for k in kinds]
    table["q2"] = [1 - errors[k].sum() / len(y) if k in errors else np.nan for k in kinds]
    table["note"] = [x if isinstance(x := trials[k].predicted, str) else "" for k in kinds]
    if not predicted:
        return Choice(list(kinds), None, table, notices, trials)
    # Picking the best flatters its Q2. So each part of the runs is predicted by the candidate that
    # the other parts would pick.
    part = np.random.default_rng(seed).permutation(unit.max() + 1) % FOLDS
    picks = [_pick(scores, errors, part != i) for i in range(FOLDS)]
    error = sum(errors[kind][part == i].sum() for i, kind in enumerate(picks))
    best = _pick(scores, errors, part >= 0)
    rest = table.drop(index=best).sort_values("score").index
    q2 = float(min(1 - error / len(y), table.q2[best]))
    return Choice([best, *rest], q2, table, notices, trials)


def _predictable(runs: Runs, held: Array) -> Array:
    """The held-out runs, but for those with a level that no other run has."""
    for name in runs.table.factors:
        column = runs.table.columns[name]
        held = held & np.isin(column, column[~held])
    return held


def _trial(request: Request, runs: Runs, masks: Sequence[Array], kind: str) -> Trial:
    built, mean = None, np.full(len(runs), np.nan)
    try:
        with one_blas_thread():
            built = build(kind, request, runs, compared=True)
            draft = built.draft
            assert draft
            for held in filter(np.any, masks):
                check_response(runs.take(~held))
                mean[held] = _fenced(draft.held_out(held), runs.y[~held])
    except (DataError, FitError, FormulaError) as error:
        return Trial(built and built._replace(draft=None), str(error))
    built, held = built._replace(draft=None), np.any(masks, axis=0)
    errors = runs.y - mean
    missed = np.mean((errors**2 - draft.variance)[held]) if held.any() else 0
    variance = np.minimum(draft.variance + max(missed, 0), np.ptp(runs.y) ** 2)
    if not np.isfinite((errors + variance)[held]).all():
        return Trial(built, "Its predictions leave the range of its family.")
    binary = bool(np.isin(runs.y, (0, 1)).all()) and not request.mean
    separates = binary and bool(np.mean(draft.variance) < _CERTAIN * np.var(runs.y))
    return Trial(built, np.array([mean, variance]), draft.error, separates)


def _fenced(predicted: Array, y: Array) -> Array:
    """A prediction over half the outputs' range beyond them counts as the nearest one.

    It still costs the candidate, but one run cannot then decide the comparison, or Q2.
    """
    wild = np.abs(predicted - (y.min() + y.max()) / 2) > np.ptp(y)
    return np.where(wild, np.clip(predicted, y.min(), y.max()), predicted)


def _crps(y: Array, mean: Array, variance: Array) -> Array:
    """The continuous ranked probability score of a normal forecast (Gneiting and Raftery, 2007).

    It is least, on average, at the right mean and variance, and one stray run cannot swamp it.
    """
    sd = np.sqrt(variance + 1e-30 * np.var(y) + 1e-300)
    z = (y - mean) / sd
    return sd * (
        z * special.erf(z / np.sqrt(2)) + np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - np.pi**-0.5
    )


def _brier(y: Array, mean: Array, variance: Array) -> Array:
    """That score for a 0/1 output. The normal one would reward any claim that an event is rarer."""
    return (y - mean) ** 2


def _pick(scores: dict[str, Array], errors: dict[str, Array], units: Array) -> str:
    """The indices rest on the mean, so a good variance cannot make up for a clearly worse one."""
    sound = _as_good_as_any({kind: error[units] for kind, error in errors.items()}, 2)
    return _as_good_as_any({kind: scores[kind][units] for kind in sound}, 1)[0]


def _as_good_as_any(losses: dict[str, Array], errors: float) -> list[str]:
    """The candidates within so many standard errors of the best, or within 1%.

    Heavy tails make the standard errors so large that anything would pass, so 15% is the most.
    """
    best = min(losses.values(), key=np.sum)
    gaps = {kind: loss - best for kind, loss in losses.items()}
    slack = np.array([0.01, 0.15]) * best.mean() + 1e-6
    return [
        k
        for k, gap in gaps.items()
        if gap.mean() <= np.clip(errors * gap.std() / np.sqrt(len(gap)), *slack)
    ]
