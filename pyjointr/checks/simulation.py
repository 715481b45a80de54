"""New outputs from a joint model."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from pyjointr.checks.new_rows import draw_inputs, prior_weights
from pyjointr.checks.output_laws import output_law
from pyjointr.checks.residuals import regressed
from pyjointr.common.columns import Array, Columns
from pyjointr.errors import DataError, warn
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs
from pyjointr.notices import notice
from pyjointr.tables.coding import new_points

NOISES = ("family", "residuals", "runs")
Drawer: TypeAlias = Callable[[Columns, int, np.random.Generator], Array]
"""Gives an output at each of n points."""
_DRAWS = 10_000
_MOST_DRAWS = 50_000_000
_EDGE = 1e-12
_POOL = 20_000


def simulate(
    model: Fit,
    rows: pd.DataFrame | None,
    inputs: Inputs | None,
    n: int | None,
    noise: str | Drawer,
    weights: str | ArrayLike | None,
    seed: int,
) -> pd.DataFrame:
    """New runs at `rows`, at draws from the laws of `inputs`, or else at the fitted runs."""
    # A child stream, as the runs themselves may have been drawn from the same seed.
    (rng,) = np.random.default_rng(seed).spawn(1)
    table, repeats = model.runs.table, n or 1
    if inputs is not None:
        count, repeats = affordable(n or _DRAWS), 1
        rows = draw_inputs(model, inputs, lambda d: rng.random((d, count)).T)
    elif rows is None:
        given = {name: table.labels(name) for name in model.inputs}
        rows = pd.DataFrame(given, index=pd.RangeIndex(model.n))
        weights = model.runs.prior if weights is None else weights
    affordable(len(rows) * repeats)
    prior = prior_weights(model, rows, weights)
    if prior is not None and np.any(prior <= 0):
        raise DataError(f"Prior weights must be positive, but one is {np.nanmin(prior):g}.")
    columns = new_points(rows, model.inputs, table.factors)
    prior = np.ones(len(rows)) if prior is None else prior
    if isinstance(noise, str):
        outputs = _draw_outputs(model, columns, prior, repeats, noise, rng)
    elif np.any(prior != 1) or np.any(model.runs.prior != 1):
        raise DataError('noise="runs" is for runs without prior weights. Use noise="residuals".')
    else:
        complete = np.isfinite([prior, *columns.values()]).all(axis=0).repeat(repeats)
        known = {name: x.repeat(repeats)[complete] for name, x in columns.items()}
        outputs = np.full(len(complete), np.nan)
        if complete.any():
            outputs[complete] = noise(known, int(complete.sum()), rng)
    result = rows.iloc[np.repeat(np.arange(len(rows)), repeats)].copy()
    result[model.response] = outputs
    return result


def affordable(draws: int) -> int:
    if draws > _MOST_DRAWS:
        raise DataError(f"That is {draws:,} draws, and the limit is {_MOST_DRAWS:,}. Lower `n`.")
    return draws


def _draw_outputs(
    model: Fit, columns: Columns, prior: Array, repeats: int, noise: str, rng: np.random.Generator
) -> Array:
    """`repeats` outputs for each row in turn; NaN where a row is incomplete."""
    family = model.mean.family
    complete = np.isfinite([prior, *columns.values()]).all(axis=0)
    mean, variance = np.full((2, len(prior)), np.nan)
    if complete.any():
        known, n = {name: x[complete] for name, x in columns.items()}, int(complete.sum())
        mean[complete], _, variance[complete] = model.moments(known, n)
    _warn(model, np.sum(complete & ~(np.isfinite(mean + variance) & (variance >= 0))))
    mean, variance, prior = (np.repeat(x, repeats) for x in (mean, variance / prior, prior))
    law = output_law(model, mean, variance, prior)
    if noise == "family":
        return law.draw(rng)
    scores = rng.choice(_scores(model, rng), len(mean))
    if family.variance_power == 0:
        return mean + np.sqrt(np.where(variance >= 0, variance, np.nan)) * scores
    return law.quantile(np.clip(special.ndtr(scores), _EDGE, 1 - _EDGE))


def _scores(model: Fit, rng: np.random.Generator) -> Array:
    """The runs' standardised residuals.

    Outside the Gaussian family they are Dunn and Smyth's quantile residuals, which can be moved
    to another mean without leaving the family's range or its whole numbers.
    """
    runs, fit = model.runs, regressed(model, "mean")
    variance, normal = fit.family.v(fit.fitted) / fit.weights, fit.family.variance_power == 0
    if normal:
        scores = fit.to_frame()[["standardised_pearson"]].to_numpy()
    else:
        below, upto = output_law(model, fit.fitted, variance, runs.prior).around(runs.y)
        # A count's residual is spread over the whole step of the distribution function.
        slices = max(_POOL // len(runs), 1)
        across = (np.arange(slices) + rng.random((len(runs), slices))) / slices
        u = below[:, None] + across * (upto - below)[:, None]
        scores = special.ndtri(np.clip(u, _EDGE, 1 - _EDGE))
    misfits = (model.misfit or 0) > 0.1 * np.mean(variance)
    if misfits:  # what a site's runs have in common is not noise
        sites = runs.sites
        counts = sites.counts[sites.index]
        within = scores - (sites.sum(scores.mean(axis=1))[sites.index] / counts)[:, None]
        scores = within[counts > 1] / np.sqrt(1 - 1 / counts[counts > 1, None])
    scores = scores[np.isfinite(scores)]
    if not len(scores) or not np.ptp(scores):
        return np.zeros(1)
    return (scores - scores.mean()) / scores.std() if normal or misfits else scores


def _warn(model: Fit, invalid: int) -> None:
    if invalid:
        warn(notice("draws_undefined", count=invalid))
    if (missed := (model.misfit or 0) / np.var(model.runs.y)) > 0.05:
        warn(notice("draws_lack_misfit", share=missed))
