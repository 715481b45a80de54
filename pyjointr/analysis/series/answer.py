"""The analysis of a course: choose key times, analyse them, and carry the result to the rest."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.analysis.series import key_times
from pyjointr.analysis.series.carrying import NOISE, carry, widen
from pyjointr.analysis.series.course_model import CourseModel, best_of, with_noise
from pyjointr.analysis.series.index_table import IndexTable
from pyjointr.analysis.series.notices import pooled
from pyjointr.analysis.series.overall import overall_rows
from pyjointr.analysis.series.question import SeriesQuestion
from pyjointr.analysis.series.quick_shares import quick_shares
from pyjointr.analysis.series.refitting import BySite, Refit, refits
from pyjointr.analysis.study import Analysis, Question, answer
from pyjointr.common.columns import Array
from pyjointr.errors import DataError, FitError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.execution.workload import Workers
from pyjointr.fitting.lack_of_fit import FEW_REPLICATES
from pyjointr.notices import Notice, cautions, cautions_first, notice
from pyjointr.sensitivity.indices import COLUMNS, Indices
from pyjointr.tables.courses.alignment import Clock
from pyjointr.tables.runs import Runs

_ROUNDS = (4, 2)
"""Key times after the first. The second round goes also by where the first one's models fail."""
_MOST_KEYS = 24
"""Further rounds take the times whose residuals still show an input, up to so many keys in all."""
_MISSED = 0.02
"""The share of a time's variance that is worth a further key time."""
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True, eq=False)
class Series:
    response: str
    inputs: list[str]
    clock: Clock
    varies: Array
    """Whether each time has indices. `table` and `model` cover only those that do."""
    key_times: Array
    table: IndexTable
    overall: Indices
    model: CourseModel
    variance: Array
    """Var Y at every time."""
    quantiles: Array
    """Of the runs' values: (QUANTILES, times)."""
    q2: float
    notices: list[str]

    def to_frame(self, details: bool = False) -> pd.DataFrame:
        frame = self.table.among(self.varies).to_frame(self.clock.labels)
        return frame if details else frame[["time", *COLUMNS]]


def answer_series(asked: SeriesQuestion, workers: Workers) -> Series:
    question, clock, varies = asked.question, asked.clock, asked.varies
    runs, settings, values = question.runs, question.settings, asked.values[:, varies]
    times, spread, data = clock.times[varies], values.var(axis=0), BySite.of(runs.sites, values)
    found = _analyse_keys(asked, values, data, workers)
    keys, studies = list(found.studies), list(found.studies.values())
    with workers.busy("Sharing out the variance at every time"), one_blas_thread():
        noise, misfit, noise_df = _noise(data, found.residual, studies)
        model = with_noise([r.means for r in found.best], [s.model for s in studies], values, noise)
        quick, variance = quick_shares(
            model, question.inputs, values, noise, misfit, noise_df, settings.seed
        )
        weights = key_times.likeness(found.traits, keys)
        table = carry([s.indices for s in studies], keys, weights, model.pattern, quick)
        widen(table, found.missed > 0)
        variance *= np.array([s.indices.variance for s in studies]) / variance[keys] @ weights
        corrected = table[NOISE]["estimate"] * variance / np.maximum(noise, 1e-300)
        model = replace(model, level=model.level * corrected)
        span = clock.weights[varies]
        mean = model.mean(runs.table.columns, len(runs))
        of_noise = span * model.variance(runs.table.columns, mean).var(axis=0)
        squares = (values - mean) * (values + mean - 2 * mean.mean(axis=0))
        influence = (squares - squares.mean(axis=0)) / spread / len(runs)
        rows = tuple(overall_rows(table, span * variance, of_noise, influence, settings.level))

    # Choosing terms makes the refits look too good. The first key's folds show by how much.
    optimism = max(1 - found.error[keys[0]] / spread[keys[0]] - studies[0].q2, 0)
    q2 = float(1 - span @ found.error / (span @ spread) - optimism)
    by_weight = sorted(found.studies.items(), key=lambda pair: -variance[pair[0]])
    notices = [
        *pooled({times[i]: s.notices for i, s in by_weight}, clock),
        *_on_times(asked, times, found),
    ]
    whole = Indices(rows, float(span @ variance / clock.weights.sum()), settings.level, [])
    whole = replace(whole, dependent=studies[0].indices.dependent)
    every = asked.values.var(axis=0)
    every[varies] = variance
    return Series(
        runs.response,
        studies[0].inputs,
        clock,
        varies,
        np.sort(times[keys]),
        table,
        whole.doubted(*cautions(notices)),
        model,
        every,
        np.quantile(asked.values, QUANTILES, axis=0),
        q2,
        [*cautions_first(notices)],
    )


@dataclass(frozen=True, eq=False)
class _Keys:
    studies: dict[int, Analysis]
    failed: dict[int, str]
    traits: Array
    best: list[Refit]
    error: Array
    residual: Array
    missed: Array
    """The share of each time's variance that an input or a pair still shows in the residuals."""


def _analyse_keys(asked: SeriesQuestion, values: Array, data: BySite, workers: Workers) -> _Keys:
    """The kinds of model are compared at the first key time only, which is most of the work."""
    spread, plain = values.var(axis=0), key_times.traits(asked.question.runs, values)
    first = key_times.most_typical(plain, asked.clock.weights[asked.varies] * spread)
    studies = {first: answer(asked.at(values[:, first].copy()), workers)}
    analyse = functools.partial(_analysed, _ranking(studies[first]))
    traits, failed, best, new = plain, dict[int, str](), list[Refit](), [first]
    what = f"Analysing {asked.question.runs.response!r} at key times"
    missed, which = np.zeros(len(spread)), np.zeros(len(spread), int)
    for turn in itertools.count():
        tried = [*studies, *failed]
        if turn < len(_ROUNDS):
            chosen = key_times.further_keys(traits, tried, _ROUNDS[turn])
        elif not (
            chosen := key_times.worst_of_each(missed, which, tried)[: _MOST_KEYS - len(tried)]
        ):
            break
        questions = [asked.at(values[:, i].copy()) for i in chosen]
        with one_blas_thread():
            results = workers.map(analyse, questions, what, threads=True)
        for i, result in zip(chosen, results, strict=True):
            if isinstance(result, str):
                failed[i] = result
            else:
                studies[i] = result
                new.append(i)
        near = dict(zip(studies, key_times.likeness(traits, list(studies)) > 0, strict=True))
        more = (refit for i in new for refit in refits(studies[i].model, data, near[i]))
        with workers.busy("Fitting the other times"), one_blas_thread():
            best, error, residual = best_of([*best, *more], len(spread))
        traits, new = np.column_stack([plain, key_times.on_root_scale(error / spread)]), []
        if turn + 1 >= len(_ROUNDS):
            with workers.busy("Checking the other times"), one_blas_thread():
                missed, which = _missed(asked.question.runs, values, best, traits, list(studies))
    return _Keys(studies, failed, traits, best, error, residual, missed)


def _missed(
    runs: Runs, values: Array, best: list[Refit], traits: Array, keys: list[int]
) -> tuple[Array, Array]:
    """What the key times nearby miss too does not count: another full analysis would miss it."""
    residuals = values.copy()
    for refit in best:
        residuals[:, refit.means.times] -= refit.means.predict(runs.table.columns, len(runs))
    share, which = key_times.left_in(runs, residuals / values.std(axis=0))
    share -= share[keys] @ key_times.likeness(traits, keys)
    return np.where(share > _MISSED, share, 0), which


def _ranking(first: Analysis) -> tuple[str, ...]:
    """A GLM may suit one time and not the next, and a GAM can follow both."""
    if first.comparison is None:
        return ("gam", "glm", "gp")
    order = first.comparison.sort_values(["chosen", "score"], ascending=[False, True]).index
    return tuple(dict.fromkeys([*("gam" if kind == "glm" else kind for kind in order), "glm"]))


def _analysed(ranking: tuple[str, ...], question: Question) -> Analysis | str:
    try:
        return answer(
            replace(question, request=replace(question.request, ranking=ranking)),
            Workers(progress=False),
        )
    except (DataError, FitError) as error:
        return str(error)


def _noise(data: BySite, residual: Array, studies: list[Analysis]) -> tuple[Array, Array, int]:
    """The variances of noise and misfit, and the degrees of freedom that measure the noise."""
    runs = studies[0].model.runs
    apart = any(study.model.misfit is not None for study in studies)
    if not apart or runs.sites.spare < FEW_REPLICATES * len(runs):
        return residual, np.zeros(len(residual)), len(runs)
    within = data.within.sum(axis=0) / runs.sites.spare
    return within, np.maximum(residual - within, 0), runs.sites.spare


def _on_times(asked: SeriesQuestion, times: Array, found: _Keys) -> Iterator[Notice]:
    name, text = asked.clock.name, asked.clock.text
    for i, error in list(found.failed.items())[:1]:
        yield notice("key_time_failed", clock=name, time=text(times[i]), error=error)
    if len(missed := times[found.missed > 0]):
        yield notice("times_missed", clock=name, times=map(text, missed), most=_MOST_KEYS)
    if len(still := asked.clock.times[~asked.varies]):
        yield notice("times_without_variance", clock=name, times=map(text, still))
