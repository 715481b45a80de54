"""The analysis of a course: choose key times, analyse them, and carry the result to the rest."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.analysis.series import key_times
from pyjointr.analysis.series.carrying import Carrier, Course
from pyjointr.analysis.series.course_model import CourseModel, best_of, with_noise
from pyjointr.analysis.series.index_table import MISFIT, NOISE, IndexTable, Label
from pyjointr.analysis.series.key_draws import KeyDraws
from pyjointr.analysis.series.notices import pooled
from pyjointr.analysis.series.question import SeriesQuestion
from pyjointr.analysis.series.quick_shares import quick_shares
from pyjointr.analysis.series.refitting import BySite, Refit, refits
from pyjointr.analysis.series.tabulation import tabulate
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

_ROUNDS = (2, 1)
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
    usual_table: IndexTable
    """The same with 95% intervals, which findings go by."""
    overall: Indices
    model: CourseModel
    variance: Array
    """Var Y at every time."""
    quantiles: Array
    """Of the runs' values: (QUANTILES, times)."""
    q2: float
    notices: list[str]
    read: str = ""
    """A line on the columns and the rows that were used."""

    def to_frame(self, details: bool = False) -> pd.DataFrame:
        frame = self.table.among(self.varies).to_frame(self.clock.labels)
        return frame if details else frame[["time", *COLUMNS]]


def answer_series(asked: SeriesQuestion, workers: Workers) -> Series:
    question, clock, varies = asked.question, asked.clock, asked.varies
    runs, settings, values = question.runs, question.settings, asked.values[:, varies]
    times, spread, data = clock.times[varies], values.var(axis=0), BySite.of(runs.sites, values)
    found = _analyse_keys(asked, values, data, workers)
    keys, studies, span = list(found.studies), list(found.studies.values()), clock.weights[varies]
    with workers.busy("Sharing out the variance at every time"), one_blas_thread():
        noise, misfit = _noise(data, found.residual, studies)
        model = with_noise([r.means for r in found.best], [s.model for s in studies], values, noise)
        quick, variance = quick_shares(model, question.inputs, values, noise, misfit, settings.seed)
        weights = key_times.shepard_weights(found.features, keys)
        variance *= np.array([s.indices.variance for s in studies]) / variance[keys] @ weights
        course = _course(asked, found, model, quick, weights, span * variance)

        def carried(keyed: list[Indices]) -> tuple[IndexTable, Indices]:
            known = KeyDraws(keyed, question.inputs.terms, len(times))
            table, rows = tabulate(Carrier(course, known))
            mean = float(span @ variance / clock.weights.sum())
            return table, Indices(tuple(rows), mean, known.level, [], keyed[0].dependent)

        usual_table, whole = carried([s.indices.usual for s in studies])
        table = usual_table
        if settings.level != whole.level:
            table, shown = carried([s.indices for s in studies])
            whole = replace(shown, at_usual_level=whole)
        corrected = table[NOISE]["estimate"] * variance / np.maximum(noise, 1e-300)
        model = replace(model, level=model.level * corrected)

    # Choosing terms makes the refits look too good. The first key's folds show by how much.
    optimism = max(1 - found.error[keys[0]] / spread[keys[0]] - studies[0].q2, 0)
    q2 = float(1 - span @ found.error / (span @ spread) - optimism)
    by_weight = sorted(found.studies.items(), key=lambda pair: -variance[pair[0]])
    notices = [
        *pooled({times[i]: s.notices for i, s in by_weight}, clock),
        *_on_times(asked, times, found),
    ]
    every = asked.values.var(axis=0)
    every[varies] = variance
    return Series(
        runs.response,
        studies[0].inputs,
        clock,
        varies,
        np.sort(times[keys]),
        table,
        usual_table,
        whole.doubted(*cautions(notices)),
        model,
        every,
        np.quantile(asked.values, QUANTILES, axis=0),
        q2,
        [*cautions_first(notices)],
        question.read,
    )


@dataclass(frozen=True, eq=False)
class _Keys:
    studies: dict[int, Analysis]
    failed: dict[int, str]
    features: Array
    best: list[Refit]
    error: Array
    residual: Array
    missed: Array
    """The share of each time's variance that an input or a pair still shows in the residuals."""


def _analyse_keys(asked: SeriesQuestion, values: Array, data: BySite, workers: Workers) -> _Keys:
    """The kinds of model are compared at the first key time only, which is most of the work."""
    spread, plain = values.var(axis=0), key_times.features(asked.question.runs, values)
    first = key_times.most_typical(plain, asked.clock.weights[asked.varies] * spread)
    studies = {first: answer(asked.at(values[:, first].copy()), workers)}
    analyse = functools.partial(_analysed, _ranking(studies[first]))
    features, failed, best, new = plain, dict[int, str](), list[Refit](), [first]
    what = f"Analysing {asked.question.runs.response!r} at key times"
    missed, which = np.zeros(len(spread)), np.zeros(len(spread), int)
    for turn in itertools.count():
        tried = [*studies, *failed]
        if turn < len(_ROUNDS):
            chosen = key_times.further_keys(features, tried, _ROUNDS[turn])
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
        near = dict(
            zip(studies, key_times.shepard_weights(features, list(studies)) > 0, strict=True)
        )
        more = (refit for i in new for refit in refits(studies[i].model, data, near[i]))
        with workers.busy("Fitting the other times"), one_blas_thread():
            best, error, residual = best_of([*best, *more], len(spread))
        features, new = np.column_stack([plain, key_times.on_root_scale(error / spread)]), []
        if turn + 1 >= len(_ROUNDS):
            with workers.busy("Checking the other times"), one_blas_thread():
                missed, which = _missed(asked.question.runs, values, best, features, list(studies))
    return _Keys(studies, failed, features, best, error, residual, missed)


def _missed(
    runs: Runs, values: Array, best: list[Refit], features: Array, keys: list[int]
) -> tuple[Array, Array]:
    """What the key times nearby miss too does not count: another full analysis would miss it."""
    residuals = values.copy()
    for refit in best:
        residuals[:, refit.means.times] -= refit.means.predict(runs.table.columns, len(runs))
    share, which = key_times.residual_effects(runs, residuals / values.std(axis=0))
    share -= share[keys] @ key_times.shepard_weights(features, keys)
    return np.where(share > _MISSED, share, 0), which


def _course(
    asked: SeriesQuestion,
    found: _Keys,
    model: CourseModel,
    quick: dict[Label, Array],
    weights: Array,
    variance: Array,
) -> Course:
    runs, settings, keys = asked.question.runs, asked.question.settings, list(found.studies)
    residual, pattern = quick[NOISE] + quick[MISFIT], model.pattern.copy()
    if settings.simple or settings.variance == "data":
        residual = np.ones(len(residual))  # the data's variance errs however good the fit is
    pattern[keys] = np.arange(len(keys))
    noise = model.variance(runs.table.columns, model.mean(runs.table.columns, len(runs)))
    variation = asked.clock.weights[asked.varies] * noise.var(axis=0)
    missed = found.missed > 0
    return Course(quick, residual, len(runs), keys, weights, pattern, missed, variance, variation)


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


def _noise(data: BySite, residual: Array, studies: list[Analysis]) -> tuple[Array, Array]:
    """The variances of noise and misfit at each time."""
    runs = studies[0].model.runs
    apart = any(study.model.misfit is not None for study in studies)
    if not apart or runs.sites.spare < FEW_REPLICATES * len(runs):
        return residual, np.zeros(len(residual))
    within = data.within.sum(axis=0) / runs.sites.spare
    return within, np.maximum(residual - within, 0)


def _on_times(asked: SeriesQuestion, times: Array, found: _Keys) -> Iterator[Notice]:
    name, text = asked.clock.name, asked.clock.text
    for i, error in list(found.failed.items())[:1]:
        yield notice("key_time_failed", clock=name, time=text(times[i]), error=error)
    if len(missed := times[found.missed > 0]):
        yield notice("times_missed", clock=name, times=map(text, missed), most=_MOST_KEYS)
    if len(still := asked.clock.times[~asked.varies]):
        yield notice("times_without_variance", clock=name, times=map(text, still))
