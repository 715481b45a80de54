"""`convergence`: how Q2 and the indices settle as the runs grow in number."""

from __future__ import annotations

import contextlib
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.data.formula import parse_formula
from pyjointr.data.groups import Groups, partition
from pyjointr.data.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.data.names import listing
from pyjointr.data.read import Data, as_frame
from pyjointr.errors import DataError, FitError
from pyjointr.experiments.bands import Convergence
from pyjointr.experiments.designs import check_method, check_whole
from pyjointr.experiments.plans import ERROR, SEED
from pyjointr.experiments.trials import Fresh, Pool, Sampler, Score, Trial
from pyjointr.models.fitting import gather_runs, make_recipe, parse_dispersion
from pyjointr.models.recipe import Recipe
from pyjointr.models.runs import MIN_RUNS, check_response
from pyjointr.parallel import count_jobs, parallel_map
from pyjointr.predictors.families import make_family
from pyjointr.progress import track
from pyjointr.sensitivity.indices import check_options

_FRESH_SIZES = (50, 70, 100, 140, 200)
_LEARNT_SHARE = 0.8
_MOST_LEARNT_SHARE = 0.95
_FEWEST_SITES = 10
_ENOUGH_REPETITIONS = 20


def convergence(
    data: Data | Callable[..., Any],
    response: str | None = None,
    *,
    inputs: InputsLike | None = None,
    sizes: Iterable[int] | None = None,
    repetitions: int = 50,
    mean: str | None = None,
    dispersion: str | None = None,
    model: str = "auto",
    family: str | None = None,
    link: str | None = None,
    method: str = "stable",
    groups: Groups | None = None,
    level: float = 0.9,
    seed: int = 0,
    sampling: str = "monte_carlo",
    test_runs: int = 1000,
    jobs: int = 1,
    scheduler: object = None,
    progress: bool = True,
) -> Convergence:
    """Fit many samples of each size, to see how Q2 and the indices settle.

    Parameters
    ----------
    data
        A table of runs. Each sample is then some of its sites with all their replicates, and Q2
        is taken on the others. Or a simulator, as for `run`: a function, or a command that has
        ``{placeholders}``. Each sample is then a fresh design from the laws in `inputs`.
    sizes, repetitions
        The numbers of runs, and how many samples to fit of each. The default is five sizes: up to
        four fifths of a table, or from 50 to 200 runs of a simulator.
    response, inputs, mean, dispersion, model, family, link, method, groups
        As for `analyze`. What they leave open is chosen once, and kept for all samples.
    level, seed
        The level of the bands, and the seed of every random number used.
    sampling, test_runs
        For a simulator: the method of its designs, and the size of the one sample that gives Q2.
    jobs, scheduler, progress
        As for `run`. The result does not depend on them.
    """
    check_options(level=level, seed=seed)
    check_whole("repetitions", repetitions, 2)
    check_whole("test_runs", test_runs, 10)
    count_jobs(jobs)
    wanted = None if sizes is None else _check_sizes(sizes)
    sampler = _sampler(data, inputs, check_method(sampling))
    if sampler:
        wanted = wanted or list(_FRESH_SIZES)
        tests = Sampler(sampler.simulator, sampler.inputs, "monte_carlo")
        frame = tests.runs(test_runs, np.random.default_rng([seed, 0]), scheduler)
        response = response if response or mean else _only_output(frame)
    else:
        frame = as_frame(data)  # type: ignore[arg-type]

    recipe = _stated(list(frame.columns), response, mean, dispersion, family, link, method)
    notices = []
    if recipe and model == "auto":
        names = [*recipe.mean.variables, *recipe.dispersion.variables]
    else:
        from pyjointr.study import analyze

        pilot = frame
        if sampler and wanted:
            pilot = sampler.runs(wanted[-1], np.random.default_rng([seed, 1]), scheduler)
        study = analyze(
            pilot,
            response,
            inputs=inputs,
            mean=mean,
            dispersion=dispersion,
            model=model,
            family=family,
            link=link,
            method=method,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        recipe, names = study.model._recipe, study.inputs
        notices.append(
            f"The model `{recipe.mean.text}`, with the dispersion `{recipe.dispersion.text}`, was "
            f"settled once, on {'a sample of' if sampler else 'all'} {study.model.n} runs, for the "
            f"inputs {listing(names, 40)}. The bands and Q2 leave out the error of that choice, so "
            "they flatter small samples."
        )
    resolved = resolve_inputs(names if inputs is None else inputs)
    partition(list(resolved.laws), groups)
    if clash := set(recipe.mean.response_variables) & set(resolved.laws):
        raise DataError(f"The inputs include the response, {listing(clash)}. Take it out.")
    runs, dropped = gather_runs(frame, recipe.mean, recipe.dispersion, list(resolved.laws))
    check_response(runs, recipe.family)
    pool = Pool.of(runs)
    if not sampler:
        wanted = _table_sizes(wanted, len(runs), len(runs.sites))
    notices += [f"In the test sample, {notice}" if sampler else notice for notice in dropped]

    trial = Trial(Fresh(sampler, pool) if sampler else pool, recipe, resolved, groups, seed)
    tasks = [(n, repetition) for n in wanted or () for repetition in range(1, repetitions + 1)]
    with contextlib.closing(parallel_map(trial, tasks, jobs=jobs, scheduler=scheduler)) as work:
        scores = list(track(work, len(tasks), "Fits", progress))
    samples, remarks = _gather(tasks, scores, repetitions)
    population = math.inf if sampler else len(runs)
    return Convergence(runs.response, samples, level, [*notices, *remarks], population)


def is_command(data: object) -> bool:
    """Whether this is a template, rather than the path of a table."""
    return isinstance(data, str) and "{" in data and not os.path.exists(data)


def _sampler(data: Any, inputs: InputsLike | None, method: str) -> Sampler | None:
    if not callable(data) and not is_command(data):
        return None
    if inputs is None:
        raise DataError("To sample a simulator, give the laws of its `inputs`.")
    resolved: Inputs = resolve_inputs(inputs)
    return Sampler(data, resolved, method)


def _only_output(runs: pd.DataFrame) -> str:
    outputs = list(runs.loc[:, SEED:ERROR].columns[1:-1])
    if len(outputs) > 1:
        raise DataError(f"Name the `response`, one of: {listing(outputs, 40)}.")
    return outputs[0]


def _stated(
    columns: Sequence[str],
    response: str | None,
    mean: str | None,
    dispersion: str | None,
    family: str | None,
    link: str | None,
    method: str,
) -> Recipe | None:
    """The model, if the arguments leave nothing of it to choose."""
    if not (isinstance(mean, str) and dispersion and "~" in mean.lstrip()[1:]):
        return None
    formula = parse_formula(mean, columns, response=True)
    if response is not None and response not in formula.response_variables:
        return None  # `analyze` explains the conflict
    noise = parse_dispersion(dispersion, columns, formula)
    return make_recipe(formula, noise, make_family(family or "gaussian", link), method=method)


def _check_sizes(sizes: Iterable[int]) -> list[int]:
    listed = list(sizes) if isinstance(sizes, Iterable) and not isinstance(sizes, str) else []
    if not listed:
        raise DataError(f"`sizes` must list numbers of runs, such as [50, 100], not {sizes!r}.")
    for size in listed:
        check_whole("sizes", size, MIN_RUNS)
    return sorted(set(map(int, listed)))


def _table_sizes(wanted: list[int] | None, runs: int, sites: int) -> list[int]:
    if sites < _FEWEST_SITES:
        raise DataError(
            f"The table has {sites} distinct sites, and resampling needs {_FEWEST_SITES}, because "
            "a site's replicates stay together. Add sites, or study the simulator itself."
        )
    most = int(_MOST_LEARNT_SHARE * runs)
    if wanted and wanted[-1] > most:
        raise DataError(
            f"The table has {runs} complete runs, and some must be left to test on. Give `sizes` "
            f"up to {most}, not {wanted[-1]}; the runs needed are extrapolated beyond that."
        )
    spread = np.geomspace(_LEARNT_SHARE * runs / 4, _LEARNT_SHARE * runs, 5)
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
    notices = []
    if failures:
        counts = listing(f"{count} of {repetitions} at {n} runs" for n, count in failures.items())
        omitted = f" The sizes {listing(unusable)} are left out altogether." * bool(unusable)
        notices.append(
            f"Some samples could not be fitted, and the bands leave them out: {counts}.{omitted} "
            f"The last error: {cause}"
        )
    if unconverged := sum(not score.converged for score in scores):
        notices.append(f"{unconverged} of {len(tasks)} fits did not converge. They are included.")
    if repetitions < _ENOUGH_REPETITIONS:
        notices.append(
            f"With {repetitions} repetitions the bands are rough and too narrow, so the runs "
            f"needed come out too low. Use at least {_ENOUGH_REPETITIONS}."
        )
    return pd.DataFrame(rows, columns=["n", "repetition", "kind", "term", "estimate"]), notices
