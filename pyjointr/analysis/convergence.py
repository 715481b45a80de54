"""How Q2 and the indices settle as the runs grow in number."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.analysis.convergence_bands import Bands
from pyjointr.analysis.convergence_trials import Pool, Sampler, Score, Simulated, Trial
from pyjointr.analysis.study import Question, Settings, prepare
from pyjointr.campaigns.plans import ERROR, SEED
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, FitError
from pyjointr.execution.workload import Workers
from pyjointr.fitting.notices import announce
from pyjointr.fitting.specification import Specification, specify
from pyjointr.notices import as_notice, cautions, notice
from pyjointr.predictors.families import make_family
from pyjointr.selection.model_choice import choose_model
from pyjointr.tables.runs import MIN_RUNS, Runs

_FRESH_SIZES = (50, 70, 100, 140, 200)
_TRAINING_SHARE = 0.8
_MOST_TRAINING_SHARE = 0.95
_FEWEST_SITES = 10
_ENOUGH_REPETITIONS = 20


@dataclass(frozen=True)
class Resampling:
    """The arguments of `convergence` that say how many samples to fit, and where."""

    sizes: list[int] | None
    repetitions: int
    test_runs: int
    workers: Workers


def study_table(question: Question, plan: Resampling) -> Bands:
    """Resample a table: each sample is some of its sites, and Q2 is taken on the others."""
    runs = question.runs
    sizes = _table_sizes(plan.sizes, len(runs), len(runs.sites))
    specification, notices = _common_model(question, lambda: runs, False, plan.workers)
    pool = Pool(runs, float(np.var(runs.y)))
    samples, remarks = _repeat(Trial(pool, specification, question), sizes, plan)
    notices = [*cautions(question.notices), *notices, *question.on_rows, *remarks]
    return Bands(runs.response, samples, question.settings.level, notices, len(runs))


def study_simulator(
    sampler: Sampler, response: str | None, settings: Settings, plan: Resampling
) -> Bands:
    """Sample a simulator: each sample is a fresh design, and one test sample gives every Q2."""
    sizes, seed, workers = plan.sizes or list(_FRESH_SIZES), settings.seed, plan.workers
    tests = replace(sampler, method="monte_carlo")
    frame = tests.table(plan.test_runs, np.random.default_rng([seed, 0]), workers.scheduler)
    response = response if response or settings.mean else _only_output(frame)
    test = prepare(frame, response, sampler.inputs, settings)
    fresh = Simulated(sampler, response, settings, Pool(test.runs, float(np.var(test.runs.y))))

    def pilot() -> Runs:
        return fresh.runs(sizes[-1], np.random.default_rng([seed, 1]), workers.scheduler)

    specification, notices = _common_model(test, pilot, True, workers)
    samples, remarks = _repeat(Trial(fresh, specification, test), sizes, plan)
    notices += [*(as_notice(x).within(notice("in_test_sample")) for x in test.on_rows), *remarks]
    return Bands(test.runs.response, samples, settings.level, notices)


def _common_model(
    question: Question, pilot: Callable[[], Runs], sampled: bool, workers: Workers
) -> tuple[Specification, list[str]]:
    """The model that every sample gets. What the user left open is chosen on the pilot runs."""
    request, settings = question.request, question.settings
    if request.mean and request.dispersion and settings.model == "auto":
        family = request.family or make_family("gaussian")
        return specify(request.mean, request.dispersion, family, method=request.method), []
    chosen = choose_model(settings.model, request, pilot(), settings.seed, workers).model
    spec = announce(chosen, notices=False).specification
    return spec, [
        notice(
            "model_settled_once",
            mean=spec.mean.text,
            dispersion=spec.dispersion.text,
            sampled=sampled,
            runs=chosen.n,
            inputs=question.inputs.laws,
        )
    ]


def _repeat(trial: Trial, sizes: list[int], plan: Resampling) -> tuple[pd.DataFrame, list[str]]:
    tasks = [(n, repetition) for n in sizes for repetition in range(1, plan.repetitions + 1)]
    return _gather(tasks, plan.workers.map(trial, tasks, "Fits"), plan.repetitions)


def _only_output(runs: pd.DataFrame) -> str:
    outputs = list(runs.loc[:, SEED:ERROR].columns[1:-1])
    if len(outputs) > 1:
        raise DataError(f"Name the `response`, one of: {listing(outputs, 40)}.")
    return outputs[0]


def _table_sizes(wanted: list[int] | None, runs: int, sites: int) -> list[int]:
    if sites < _FEWEST_SITES:
        raise DataError(
            f"The table has {sites} distinct settings, and resampling needs {_FEWEST_SITES}, "
            "because a setting's replicates stay together. Add settings, or study the simulator "
            "itself."
        )
    most = int(_MOST_TRAINING_SHARE * runs)
    if wanted and wanted[-1] > most:
        raise DataError(
            f"The table has {runs} complete runs, and some must be left to test on. Give `sizes` "
            f"up to {most}, not {wanted[-1]}; the runs needed are extrapolated beyond that."
        )
    spread = np.geomspace(_TRAINING_SHARE * runs / 4, _TRAINING_SHARE * runs, 5)
    return wanted or sorted({max(MIN_RUNS, round(size)) for size in spread})


def _gather(
    tasks: Sequence[tuple[int, int]], scores: Sequence[Score], repetitions: int
) -> tuple[pd.DataFrame, list[str]]:
    """Every repetition's numbers, without sizes at which most fits failed, and the notices."""
    failures = Counter(n for (n, _), score in zip(tasks, scores, strict=True) if score.failure)
    cause = next((score.failure for score in reversed(scores) if score.failure), "")
    unusable = [n for n, count in failures.items() if repetitions - count < max(repetitions / 2, 2)]
    rows = [
        (*task, *row)
        for task, score in zip(tasks, scores, strict=True)
        for row in score.rows
        if task[0] not in unusable
    ]
    if not rows:
        raise FitError(f"At every size, most samples could not be fitted. The last error: {cause}")
    notices: list[str] = []
    if failures:
        notices.append(
            notice(
                "samples_not_fitted",
                failures=failures.items(),
                repetitions=repetitions,
                sizes=unusable,
                error=cause,
            )
        )
    if unconverged := sum(not score.converged for score in scores):
        notices.append(notice("samples_not_converged", count=unconverged, total=len(tasks)))
    if repetitions < _ENOUGH_REPETITIONS:
        notices.append(
            notice("few_repetitions", repetitions=repetitions, enough=_ENOUGH_REPETITIONS)
        )
    return pd.DataFrame(rows, columns=["n", "repetition", "kind", "term", "estimate"]), notices
