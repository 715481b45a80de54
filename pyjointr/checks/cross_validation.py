"""Predictions at runs that the model has not seen: a test set, folds, or one site at a time."""

from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.checks.new_rows import held_out_runs
from pyjointr.checks.output_laws import output_law
from pyjointr.checks.patterns import residual_patterns
from pyjointr.checks.prediction_intervals import forecast_variance
from pyjointr.checks.q2 import assign_folds, holds_out_sites, left_out_means, q2_of
from pyjointr.common.columns import Array
from pyjointr.errors import DataError, FitError, FormulaError, RUnavailableError
from pyjointr.execution.parallel import parallel_map
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.solve import solve
from pyjointr.fitting.specification import Specification
from pyjointr.notices import Notice, as_notice, notice
from pyjointr.tables.runs import Runs

_WITHOUT_REFIT = "folds='loo' and a test set need no new fit."


def on_test_set(
    model: Fit, frame: pd.DataFrame, weights: str | ArrayLike | None
) -> HeldOutPredictions:
    runs, index, notices = held_out_runs(model, frame, weights)
    mean, variance = _forecast(model, runs)
    fitted = set(_keys(model.runs, model.inputs))
    repeated = sum(key in fitted for key in _keys(runs, model.inputs))
    # Counts on a grid repeat by chance.
    if repeated > len(runs) / 2 and len(fitted) > 0.9 * model.n:
        notices.append(notice("test_runs_were_fitted", count=repeated, total=len(runs)))
    folds = np.zeros(len(runs), dtype=int)
    return _assemble(model, runs, "a test set", mean, variance, folds, notices, index)


def by_leverages(model: Fit, new_sites: bool = False) -> HeldOutPredictions:
    """Each site (or run) is taken out of both components, with weights and smoothing fixed.

    For `new_sites`, a process loses whole sites even if it all but passes through each.
    """
    runs, last, family = model.runs, model.last, model.mean.family
    by_site, notices = _unit(model)
    mean = left_out_means(runs, last.mean)
    if new_sites and last.mean.held_out and holds_out_sites(runs, edf=0):
        by_site, notices, mean = True, [], last.mean.held_out.fitted
    unit, mean = runs.sites.index if by_site else np.arange(len(runs)), family.interior(mean)
    free = np.maximum(1 - np.bincount(unit, last.mean.leverage), 1e-12)[unit]
    noise = _left_out_dispersion(model, unit) * family.v(mean) / runs.prior
    variance = forecast_variance(model, runs.table.columns, noise, 1 / free)
    scheme = "leave-one-out, from the leverages"
    return _assemble(model, runs, scheme, mean, variance, unit, notices)


def on_new_runs(model: Fit) -> list[Notice]:
    """What to know before trusting the model's intervals for new runs, or its draws of them."""
    said = [x for x in map(as_notice, model.notices) if x.code == "dispersion_flattened"]
    if np.isin(model.runs.y, (0, 1)).all():
        return said
    said += [
        notice("noise_size_missed", names=x.inputs)
        for x in residual_patterns(model) or ()
        if x.role == "noise"
    ]
    try:
        return [*said, *by_leverages(model).on_intervals()]
    except FitError:
        return said


def by_refitting(
    model: Fit, folds: int | str | ArrayLike, seed: int, jobs: int, scheduler: object
) -> HeldOutPredictions:
    runs = model.runs
    fold, notices = _folds(model, folds, seed)
    masks = [fold == k for k in np.unique(fold)]
    tasks = [(model.specification, runs, held) for held in masks]
    mean, variance, unsettled = np.empty(len(runs)), np.empty(len(runs)), 0
    try:
        results = parallel_map(_refit, tasks, jobs=jobs, scheduler=scheduler)
        for held, result in zip(masks, results, strict=True):
            mean[held], variance[held], converged = result
            unsettled += not converged
    except RUnavailableError as error:
        raise RUnavailableError(f"{error} Without R: {_WITHOUT_REFIT}") from None
    if unsettled:
        notices.append(notice("folds_not_converged", count=unsettled, total=len(masks)))
    scheme = "leave-one-out" if isinstance(folds, str) else f"{len(masks)} folds"
    return _assemble(model, runs, scheme, mean, variance, fold, notices)


def _refit(task: tuple[Specification, Runs, Array]) -> tuple[Array, Array, bool]:
    specification, runs, held = task
    kept, table = runs.take(~held), runs.table
    for name in {*table.factors, *specification.factor_variables}:
        unseen = np.setdiff1d(table.columns[name][held], kept.table.columns[name])
        if len(unseen) and name in (
            *specification.mean.variables,
            *specification.dispersion.variables,
        ):
            raise DataError(
                f"Every run with the level '{table.labels(name, unseen)[0]}' of '{name}' is in "
                "one fold, so the others cannot predict it. Add runs at that level, or change the "
                f"folds; {_WITHOUT_REFIT}"
            )
    try:
        model = solve(specification, kept, tolerance=0.02, max_iterations=30)
    except (DataError, FitError, FormulaError) as error:
        raise FitError(
            f"The model cannot be fitted without one of the folds. {error} More folds leave more "
            f"runs; {_WITHOUT_REFIT}"
        ) from None
    return *_forecast(model, runs.take(held)), model.converged


def _forecast(model: Fit, runs: Runs) -> tuple[Array, Array]:
    mean, _, variance = model.moments(runs.table.columns, len(runs))
    return mean, forecast_variance(model, runs.table.columns, variance / runs.prior)


def _left_out_dispersion(model: Fit, unit: Array) -> Array:
    last = model.last
    step = last.dispersion
    if step.held_out and model.misfit is None and unit.max() + 1 == len(model.runs.sites):
        return step.held_out.fitted
    free = np.maximum(1 - np.bincount(unit, step.leverage), 1e-3)
    pull = np.bincount(unit, step.leverage * (last.d / step.fitted - 1)) / free
    # Exact for a constant. The floor is for a run that carries nearly all of its own variance.
    return step.fitted * np.maximum(1 - pull, 0.05)[unit]


def _unit(model: Fit) -> tuple[bool, list[str]]:
    """Whether whole sites are held out, and a notice if they are not."""
    runs = model.runs
    if holds_out_sites(runs, model.mean.edf):
        return True, []
    return False, [notice("single_runs_held_out", sites=len(runs.sites))]


def _folds(model: Fit, folds: int | str | ArrayLike, seed: int) -> tuple[Array, list[str]]:
    runs = model.runs
    if isinstance(folds, Integral | str):
        by_site, notices = _unit(model)
        units = len(runs.sites) if by_site else len(runs)
        count = units if isinstance(folds, str) else int(folds)
        if not 2 <= count <= units:
            what = "settings" if by_site and runs.sites.spare else "runs"
            raise DataError(f"`folds` must be from 2 to the {units} {what}, not {folds!r}.")
        return assign_folds(runs, by_site, seed, count), notices
    fold = pd.factorize(np.asarray(folds), sort=True)[0] if np.ndim(folds) == 1 else np.empty(0)
    if len(fold) != len(runs) or fold.min() < 0 or fold.max() == 0:
        raise DataError(
            f"`folds` must be a whole number, 'loo', or a label for each of the {len(runs)} fitted "
            "runs, with at least two different labels."
        )
    split = np.any(fold != fold[runs.sites.first][runs.sites.index]) and _unit(model)[0]
    return fold, [notice("folds_part_replicates")] if split else []


def _keys(runs: Runs, names: list[str]) -> list[bytes]:
    columns = [runs.table.columns[name] for name in names]
    return [row.tobytes() for row in np.column_stack([runs.y, *columns])]


def _assemble(
    model: Fit,
    runs: Runs,
    scheme: str,
    mean: Array,
    variance: Array,
    fold: Array,
    notices: list[str],
    index: pd.Index | None = None,
) -> HeldOutPredictions:
    if not np.isfinite(mean).all():
        raise FitError(
            f"The fitted mean is undefined at {np.sum(~np.isfinite(mean))} held-out runs. Keep the "
            "runs to where the formula is defined, or use a log link."
        )
    invalid = np.sum(~(np.isfinite(variance) & (variance >= 0)))
    if invalid:
        notices.append(notice("held_out_undefined", count=invalid))
    columns = {"observed": runs.y, "mean": mean, "variance": variance, "fold": fold}
    return HeldOutPredictions(
        model.response,
        scheme,
        q2_of(runs, mean),
        pd.DataFrame(columns, index=index, copy=True),
        notices,
        output_law(model, mean, variance, runs.prior),
        runs.sites.index,
    )
