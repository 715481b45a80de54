"""Compare candidate models on held-out runs, each built afresh without them."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.checks.q2 import FOLDS, assign_folds, holds_out_sites, left_out_means
from pyjointr.common.columns import Array
from pyjointr.errors import DataError, FitError, FormulaError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.execution.workload import Workers
from pyjointr.fitting.eql import alternate
from pyjointr.fitting.set_up import set_up
from pyjointr.selection.building import Request, build
from pyjointr.tables.runs import Runs, check_response

_ENOUGH = 1000
"""No further fold is fitted once so many sites have been held out."""


class Choice(NamedTuple):
    ranking: list[str]
    """The kinds, the chosen one first."""
    q2: float | None
    """None if no candidate could be fitted without some of the runs."""
    table: pd.DataFrame
    notices: list[str]


def compare(
    kinds: Sequence[str], request: Request, runs: Runs, seed: int, workers: Workers
) -> Choice:
    """`kinds` are in order of preference: a later one must be clearly better to be chosen."""
    by_site, notices = holds_out_sites(runs, 0), []
    if not by_site:
        notices.append(
            f"The runs have only {len(runs.sites)} distinct sites, so Q2 holds out single runs. "
            "It says nothing about the model between those sites."
        )
    unit = runs.sites.index if by_site else runs.ranks
    folds = assign_folds(runs, by_site, seed)
    count = min(FOLDS, -(-_ENOUGH * FOLDS // (unit.max() + 1)), folds.max() + 1)
    masks = [_predictable(runs, folds == fold) for fold in range(count)]
    tasks = [(kind, mask) for mask in masks if mask.any() for kind in kinds]

    predicted, failed = {kind: np.full((2, len(runs)), np.nan) for kind in kinds}, {}
    what = f"Testing models of {runs.response!r} on held-out runs"
    results = workers.map(functools.partial(_hold_out, request, runs), tasks, what)
    for result, (kind, mask) in zip(results, tasks, strict=True):
        if isinstance(result, str):
            failed[kind] = result
        else:
            predicted[kind][:, mask] = result
    held = np.any(masks, axis=0)
    usable = [kind for kind in kinds if kind not in failed and held.sum() >= FOLDS]
    y, weights, unit = runs.y[held], runs.prior[held], np.unique(unit[held], return_inverse=True)[1]
    scores = {
        k: np.bincount(unit, _crps(y, *predicted[k][:, held])) / np.std(runs.y) for k in usable
    }
    spread = weights @ (y - np.average(runs.y, weights=runs.prior)) ** 2 / max(len(y), 1)
    errors = {
        k: np.bincount(unit, weights * (y - predicted[k][0, held]) ** 2) / spread for k in usable
    }

    table = pd.DataFrame(index=pd.Index(kinds, name="model"))
    table["score"] = [scores[k].sum() / len(y) if k in usable else np.nan for k in kinds]
    table["q2"] = [1 - errors[k].sum() / len(y) if k in usable else np.nan for k in kinds]
    table["note"] = [failed.get(kind, "") for kind in kinds]
    if not usable:
        return Choice(list(kinds), None, table, notices)
    # Picking the best flatters its Q2. So each part of the runs is predicted by the candidate that
    # the other parts would pick.
    part = np.random.default_rng(seed).permutation(unit.max() + 1) % FOLDS
    picks = [_pick(scores, errors, part != i) for i in range(FOLDS)]
    error = sum(errors[kind][part == i].sum() for i, kind in enumerate(picks))
    best = _pick(scores, errors, part >= 0)
    rest = table.drop(index=best).sort_values("score").index
    return Choice([best, *rest], float(min(1 - error / len(y), table.q2[best])), table, notices)


def _predictable(runs: Runs, held: Array) -> Array:
    """The held-out runs, but for those with a level that no other run has."""
    for name in runs.table.factors:
        column = runs.table.columns[name]
        held = held & np.isin(column, column[~held])
    return held


def _hold_out(request: Request, runs: Runs, task: tuple[str, Array]) -> Array | str:
    """The mean and the variance predicted for the held-out runs, or why there are none."""
    kind, held = task
    seen, unseen = runs.take(~held), runs.take(held)
    try:
        check_response(seen)
        with one_blas_thread():
            specification, started = build(kind, request, seen)
            problem, centre = set_up(specification, seen, started)
            last = alternate(problem, tolerance=0.1, max_iterations=2).last
            mean = problem.mean.predict(unseen.table)
            noise = problem.dispersion.predict(unseen.table) * problem.family.v(mean) / unseen.prior
    except (DataError, FitError, FormulaError) as error:
        return str(error)
    errors = problem.runs.y - left_out_means(problem.runs, last.mean)
    modelled = last.dispersion.fitted * problem.family.v(last.mean.fitted) / seen.prior
    variance = np.minimum(noise + max(np.mean(errors**2 - modelled), 0), np.ptp(seen.y) ** 2)
    result = np.array([_fenced(mean + centre, seen.y), variance])
    valid = np.isfinite(result).all() and result[1].min() >= 0
    return result if valid else "Its predictions leave the range of its family."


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
    return sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)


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
