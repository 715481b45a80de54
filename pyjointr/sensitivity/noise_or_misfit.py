"""The part of the runs' mean squared residual that is noise, from all the signs of misfit."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import special

from pyjointr.checks.blurring import BLURRED, at_no_distance, blurring
from pyjointr.checks.jumps import away_from_jumps
from pyjointr.checks.roughness import Roughness, roughness
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit
from pyjointr.sensitivity.intervals import DRAWS, versions
from pyjointr.tables.runs import has_replicates

_UNLIKELY = 0.3
"""The estimate takes a rough part to be this likely beforehand, and ignores one that stays so."""
_LIKELY = 0.7
"""The draws, which must hold on rough simulators, take it to be this likely."""
_OTHER_SHAPES = 0.08
"""The misfit's relative error from being rougher or smoother than the likelihood takes it for."""
_OVERFIT, _LEAST = 0.1, 0.4
"""A process can mistake uneven noise for signal. The chance of that, and the least estimate."""
_LEVEL_ERROR = 0.15
"""The level away from jumps errs by this share of what it leaves to them."""


def share_of_noise(
    model: Fit, axes: Mapping[str, Array], squares: Array, rng: np.random.Generator
) -> Array:
    """The estimate, then its draws."""
    estimate, draws = _by_likelihood(model, roughness(model, axes, squares), squares.mean(), rng)
    if not has_replicates(model.runs):
        if (level := away_from_jumps(model, axes, squares)) is not None:
            # Noise too can gather at a jump, so both readings count.
            estimate = min(estimate, level + (estimate - level) / 3)
            draws = np.minimum(draws, level + (1 - level) * rng.uniform(-_LEVEL_ERROR, 1, DRAWS))
        if model.mean.kind == "gp":
            estimate = max(estimate, _LEAST)
            draws[rng.random(DRAWS) < _OVERFIT] = 1
    draws += _OTHER_SHAPES * (1 - draws) * rng.standard_normal(DRAWS)
    if chance := special.ndtr(blurring(model) - BLURRED):
        share, error = at_no_distance(model, axes, squares)
        estimate += chance * (np.clip(share, 0, estimate) - estimate)
        draws = np.where(rng.random(DRAWS) < chance, rng.normal(share, error, DRAWS), draws)
    return versions(np.array(estimate), np.clip(draws, 0, 1) - estimate)


def _by_likelihood(
    model: Fit, found: Roughness, square: float, rng: np.random.Generator
) -> tuple[float, Array]:
    wary, rough = special.expit(found.log_bayes_factor + special.logit([_UNLIKELY, _LIKELY]))
    nuggets, gap = found.nuggets / found.smooth_nugget, 1.0
    if model.mean.kind == "gp" and model.mean.family.is_linear:
        # Even without a rough part, a process's leave-one-out squares hold its interpolation
        # error. Its tuning flatters the nugget, so the noise lies somewhere between the two.
        gap = min(found.smooth_nugget / square, 1)
    weight = max(wary - _UNLIKELY, 0) / (1 - _UNLIKELY)
    estimate = (1 - weight) * np.sqrt(gap) + weight * gap * (found.probabilities @ nuggets)
    drawn = gap * rng.choice(nuggets, DRAWS, p=found.probabilities)
    return min(estimate, 1), np.where(rng.random(DRAWS) < rough, drawn, gap ** rng.random(DRAWS))
