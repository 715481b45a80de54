"""New outputs from a joint model."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from pyjointr.data.table import Array, Columns
from pyjointr.errors import PyjointrWarning
from pyjointr.models.forecast import output_law
from pyjointr.models.residuals import regressed

if TYPE_CHECKING:
    from pyjointr.models.joint import JointModel

NOISES = ("family", "residuals")
_EDGE = 1e-12
_POOL = 20_000


def draw_outputs(
    model: JointModel,
    columns: Columns,
    prior: Array,
    repeats: int,
    noise: str,
    rng: np.random.Generator,
) -> Array:
    """`repeats` outputs for each row in turn; NaN where a row is incomplete."""
    family = model.mean._family
    complete = np.isfinite([prior, *columns.values()]).all(axis=0)
    mean, variance = np.full((2, len(prior)), np.nan)
    if complete.any():
        known, n = {name: x[complete] for name, x in columns.items()}, int(complete.sum())
        mean[complete] = model.mean._predict(known, n)
        variance[complete] = model.dispersion._predict(known, n) * family.v(mean[complete])
    _warn(model, np.sum(complete & ~(np.isfinite(mean + variance) & (variance >= 0))))
    mean, variance, prior = (np.repeat(x, repeats) for x in (mean, variance / prior, prior))
    law = output_law(model, mean, variance, prior)
    if noise == "family":
        return law.draw(rng)
    scores = rng.choice(_scores(model, rng), len(mean))
    if family.variance_power == 0:
        return mean + np.sqrt(np.where(variance >= 0, variance, np.nan)) * scores
    return law.quantile(np.clip(special.ndtr(scores), _EDGE, 1 - _EDGE))


def _scores(model: JointModel, rng: np.random.Generator) -> Array:
    """The runs' standardised residuals.

    Outside the Gaussian family they are Dunn and Smyth's quantile residuals, which can be moved
    to another mean without leaving the family's range or its whole numbers.
    """
    runs, fit = model._runs, regressed(model, "mean")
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
    misfits = (model._misfit or 0) > 0.1 * np.mean(variance)
    if misfits:  # what a site's runs have in common is not noise
        sites = runs.sites
        counts = sites.counts[sites.index]
        within = scores - (sites.sum(scores.mean(axis=1))[sites.index] / counts)[:, None]
        scores = within[counts > 1] / np.sqrt(1 - 1 / counts[counts > 1, None])
    scores = scores[np.isfinite(scores)]
    if not len(scores) or not np.ptp(scores):
        return np.zeros(1)
    return (scores - scores.mean()) / scores.std() if normal or misfits else scores


def _warn(model: JointModel, invalid: int) -> None:
    messages = []
    if invalid:
        messages.append(f"At {invalid} rows the model leaves its family's range, so they get NaN.")
    missed = (model._misfit or 0) / np.var(model._runs.y)
    if missed > 0.05:
        messages.append(
            f"The model misses {missed:.0%} of the output's variance, and the draws lack that "
            "part. A richer mean would restore it."
        )
    for message in messages:
        warnings.warn(message, PyjointrWarning, stacklevel=4)
