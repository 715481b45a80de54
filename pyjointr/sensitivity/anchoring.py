"""Hold the noise share to the runs, and allow for the misfit that they cannot rule out.

The plug-in estimate integrates the fitted dispersion, which can overshoot where runs are few and
takes in whatever the mean misses. Here E Y_d is the runs' own mean square instead. The part of it
that neighbours and replicates show to be misfit then goes back to the inputs.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from pyjointr.checks.blurring import BLURRED, blurring
from pyjointr.checks.neighbours import CLEAR, geometry, thinned
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.dispersion_response import dispersion_response
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.lack_of_fit import FEW_REPLICATES
from pyjointr.fitting.separation import is_separated
from pyjointr.fitting.uncertainty import linearisation_allowance, unit_groups, units
from pyjointr.laws.joint import Joint, joint_points
from pyjointr.laws.marginals import Law
from pyjointr.predictors.families import make_family
from pyjointr.sensitivity.allotment import Allotment, allot
from pyjointr.sensitivity.balance import Balance
from pyjointr.sensitivity.integration.integrands import Terms
from pyjointr.sensitivity.integration.pick_freeze import samples
from pyjointr.sensitivity.intervals import DRAWS, versions
from pyjointr.sensitivity.noise_or_misfit import share_of_noise
from pyjointr.sensitivity.shares import Outside
from pyjointr.tables.runs import within_sites

_PLENTY = 200
"""So many repeated runs measure the noise well enough on their own, however large the table."""
_EVEN = 0.2
"""The chance that the noise is even, where the runs away from lopsided replicates vary more."""
_CLOSE = 0.25
"""An integral within this share of the runs' mean square is not worth a closer look."""
_POINTS, _CAP = 4096, 0.98
"""Points for the integral of the control variate, and the quantile at which it is cut off."""
_CHOICE, _MOST_WIDENING = 1.85, 1.4
"""The linearised errors hold the model's terms and tuning fixed. See `widening`."""


class Anchor(NamedTuple):
    """What the runs say. Each array has the estimate and its draws along the last axis."""

    parts: Allotment
    mean_square: Array | None
    """None if the runs do not stand for the laws."""
    kept: Array | None = None
    """The share of that which is noise. None if replicates measure the misfit apart."""
    hidden: Array | None = None
    """Where no run shows any noise: how much could lie in a band too thin for one to have met."""

    def applied(self, plain: Outside, integral: Array) -> Outside:
        """`plain` and `integral`, which is E Y_d, are what the plug-in estimate would use."""
        whole = integral * plain.level if self.mean_square is None else self.mean_square
        noise, misfit = whole, plain.misfit
        if self.hidden is not None:
            noise, misfit = versions(np.zeros(()), self.hidden.T @ [1, whole[0]]), whole
        elif self.kept is not None:
            noise, misfit = whole * self.kept, whole * (1 - self.kept)
        return plain._replace(noise=noise, misfit=misfit, parts=self.parts)


def anchor(
    model: Fit, laws: Mapping[str, Law], joint: Joint | None, even: Balance, terms: Terms, seed: int
) -> Anchor:
    lopsided = even.stands and model.runs.lopsided
    some, rows = thinned(model, once=lopsided)
    rng, axes = np.random.default_rng([seed, 2]), geometry(some)[0]
    plenty = model.runs.sites.spare >= min(FEW_REPLICATES * model.n, _PLENTY) and not lopsided
    if lopsided:
        weights = 1 / model.runs.sites.counts[model.runs.sites.index]
        even = even if even.weights is not None else Balance(True, weights / weights.mean())
    measured = model.misfit is not None and (plenty or not even.stands or not axes)
    square = _mean_square(model, laws, joint, even, measured, seed) if even.stands else None
    if square is not None and model.mean.kind == "gp" and axes and not measured:
        square = square * _flattery(model, axes, np.random.default_rng([seed, 6]))
    found = Anchor(allot(axes, terms, rng), square)
    if measured or not axes:
        return found
    if is_separated(model.runs, model.mean.family, model.last.mean):
        hidden = np.array([rng.exponential(1 / model.n, DRAWS), rng.random(DRAWS)])
        return found._replace(hidden=hidden * rng.integers(2, size=DRAWS))
    squares = _squares(model, within=False)[0][rows]
    kept = share_of_noise(some, axes, squares, rng)
    if lopsided:
        # The noise elsewhere may yet be no more than it is at the replicates.
        seen = np.sum(within_sites(model.runs) ** 2 * model.runs.prior) / model.runs.sites.spare
        draws = kept[1 : 1 + DRAWS]
        draws = np.where(rng.random(DRAWS) < _EVEN, np.minimum(seen / squares.mean(), draws), draws)
        kept = versions(kept[0], draws - kept[0])
    return found._replace(kept=kept)


def _flattery(model: Fit, axes: Mapping[str, Array], rng: np.random.Generator) -> Array:
    """By how much tuning a range for each active input has shrunk a process's squared errors.

    The estimate is what the comparison of models allows for, and it may be nothing or twice that.
    """
    energies = np.array([u.var(axis=0).sum() for u in axes.values()]) + 1e-100
    active = energies.sum() ** 2 / (energies @ energies)
    doubt = versions(np.ones(()), rng.uniform(-1, 1, DRAWS))
    return np.exp(3 * active / model.n * doubt)


def overshoots(
    model: Fit,
    laws: Mapping[str, Law],
    joint: Joint | None,
    even: Balance,
    integral: float,
    seed: int,
) -> bool:
    """Whether the fitted E Y_d is clearly at odds with runs that follow the laws."""
    if not even.stands:
        return False
    squares, weights = _squares(model, model.misfit is not None, even.weights)
    if abs(integral / (weights @ squares) - 1) < _CLOSE:
        return False
    logs = np.log(
        _mean_square(model, laws, joint, even, model.misfit is not None, seed)[: 1 + DRAWS]
    )
    low, high = np.quantile(logs, [0.001, 0.999])
    return not low <= np.log(integral) <= high


def may_misfit(model: Fit) -> bool:
    """Whether the noise may hold misfit. A process follows its neighbours, and so would hide it."""
    if model.misfit is not None:
        return model.runs.lopsided  # otherwise it is measured, and has a row of its own
    separated = is_separated(model.runs, model.mean.family, model.last.mean)
    if separated or model.mean.kind == "gp" or blurring(model) > BLURRED:
        return True
    return geometry(thinned(model)[0])[1] > CLEAR


def _squares(model: Fit, within: bool, tilted: Array | None = None) -> tuple[Array, Array]:
    """Each run's squared residual, allowing for its leverage, or its spread `within` its site."""
    gaussian = make_family("gaussian")
    squares, weights = dispersion_response(model.runs, gaussian, model.last.mean, "stable", within)
    weights = (weights if within else np.ones(model.n)) * (1 if tilted is None else tilted)
    return squares, weights / weights.sum()


def widening(model: Fit) -> float:
    """The factor on the errors of a model that was chosen from the runs.

    The choice matters most where few runs carry the fit, as with rare events, so the allowance of
    `Uncertainty` is taken again with Kish's effective number of units.
    """
    sizes = model.uncertainty.mean_sizes
    effective = max(sizes.sum() ** 2 / max(sizes @ sizes, 1e-300), 1)
    factor = (1 + _CHOICE / np.sqrt(effective)) / linearisation_allowance(len(sizes))
    return float(np.clip(factor, 1, _MOST_WIDENING))


def _mean_square(
    model: Fit, laws: Mapping[str, Law], joint: Joint | None, even: Balance, within: bool, seed: int
) -> Array:
    """The regression estimator: the fitted Y_d corrects for where the runs happened to fall."""
    runs, (squares, weights) = model.runs, _squares(model, within, even.weights)
    at_runs = model.last.dispersion.fitted * model.mean.family.v(model.last.mean.fitted)
    cap = np.quantile(at_runs, _CAP)
    rng = np.random.default_rng([seed, 3])
    if joint:
        sample: Columns = joint_points(
            laws, joint, qmc.Sobol(len(laws), seed=rng).random(_POINTS) + 2.0**-31
        )
    else:
        sample, _ = next(samples(laws, _POINTS, 1, rng, scrambled=True))
    control = np.minimum(at_runs, cap) - np.fmin(model.moments(sample, _POINTS)[2], cap).mean()
    centred, mean = control - weights @ control, weights @ squares
    spread = weights @ centred**2
    slope = (
        np.clip(weights @ (centred * squares) / spread, 0, 1) if spread > (1e-9 * cap) ** 2 else 0
    )
    if joint and joint.source == "runs":
        slope = 0  # the law is these very runs, and knows no more than they do
    level = np.clip(mean - slope * (weights @ control), mean / 2, 2 * mean)
    group = unit_groups(units(runs, model.misfit is not None, model.dispersion))
    influence = np.bincount(group, weights * (squares - mean - slope * centred) / level)
    # The same seed gives the same resamples as those of the mean, and so keeps their correlation.
    errors = replace(model.uncertainty, level=influence).draw(np.random.default_rng(seed), DRAWS)
    return level * np.exp(versions(np.zeros(()), widening(model) * errors.log_noise))
