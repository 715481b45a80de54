"""How the runs lie beside the laws, and weights that make their averages those of the laws.

A table does not say how its runs were chosen. So its density is taken to be the laws' times the
exponential of a few curves: in each input, in the fitted mean and in the fitted variance. The
weights give the runs the laws' average of each curve (entropy balancing; Hainmueller, 2012).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special, stats

from pyjointr.checks.q2 import left_out_means
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import joint_points
from pyjointr.laws.marginals import Continuous, Law
from pyjointr.sensitivity.contrasts import orthonormal, some_rows
from pyjointr.sensitivity.law_matching import (
    follow_joint,
    follow_laws,
    joint_in_runs,
    law_in_runs,
    reach_laws,
)
from pyjointr.tables.runs import Runs

_POINTS, _MOST_RUNS = 2048, 20_000
_OF_MEAN, _OF_VARIANCE, _OF_INPUT = 4, 3, 2
"""The degrees of the curves, which are polynomials in the ranks under the laws."""
_LEVEL = 0.01
_RIDGE = 2
"""Runs' worth of belief that there is no tilt, which keeps the weights finite."""
_LEAST_EFFECTIVE, _MOST_LEFT = 0.3, 0.2
"""Usable weights keep this share of the runs in effect, and leave no curve's mean further off."""
_MILD = 0.5
_FINE = 20
"""So many levels stand for a continuous law."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Points of the joint law, beside the runs of a fit."""

    model: Fit
    points: Columns
    rows: Array
    """The runs that are looked at."""

    @classmethod
    def of(cls, model: Fit, inputs: Inputs, u: Array) -> Placement:
        """`u` has a column of probabilities for each input."""
        laws = {name: law_in_runs(name, inputs, model.runs) for name in inputs.laws}
        points = joint_points(laws, joint_in_runs(inputs, model.runs), u)
        return cls(model, points, np.argsort(model.runs.ranks)[some_rows(model.n, _MOST_RUNS)])

    @property
    def count(self) -> int:
        return len(next(iter(self.points.values())))

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The fitted mean and variance at the points, and then at the runs.

        A process that follows the noise would make any runs look extreme, so it predicts each one
        without it. Under a link that prediction is too rough.
        """
        last, family = self.model.last, self.model.mean.family
        with np.errstate(all="ignore"):
            mean, _, variance = self.model.moments(self.points, self.count)
        unseen = last.mean.held_out if family.is_linear else None
        seen = (unseen or last.mean).fitted[self.rows]
        noise = (last.dispersion.fitted * family.v(last.mean.fitted))[self.rows]
        pairs = (mean, seen), (variance, noise)
        mean, variance = (np.r_[np.where(np.isfinite(x), x, np.median(y)), y] for x, y in pairs)
        return mean, variance

    def curves(self, names: Sequence[str]) -> tuple[Array, Array]:
        """At the points, over which they are orthonormal, and at the runs."""
        table, (mean, variance) = self.model.runs.table, self.moments
        columns = [self._curves(mean, _OF_MEAN), self._curves(variance, _OF_VARIANCE)]
        for name in sorted(names):
            x = np.r_[self.points[name], table.columns[name][self.rows]]
            factor = name in table.factors
            columns.append(x[:, None] == np.unique(x)[1:] if factor else self._curves(x, _OF_INPUT))
        every = np.hstack(columns) - np.hstack(columns)[: self.count].mean(axis=0)
        basis = orthonormal(every[: self.count])
        return basis, every[self.count :] @ np.linalg.lstsq(every[: self.count], basis, 1e-6)[0]

    def _curves(self, x: Array, degree: int) -> Array:
        x = np.round((x - x.mean()) / (np.ptp(x) + 1e-6 * np.abs(x).max() + 1e-300), 8)
        order = np.sort(x[: self.count])
        rank = (np.searchsorted(order, x) + np.searchsorted(order, x, "right")) / self.count - 1
        return np.polynomial.legendre.legvander(rank, degree)[:, 1:]


def tilt(curves: Array, target: Array, ridge: float) -> Array:
    """The weights nearest to 1 under which the curves have about the `target` as their means."""

    def dual(slopes: Array) -> tuple[float, Array]:
        exponent = curves @ slopes
        value = special.logsumexp(exponent) - target @ slopes + ridge * slopes @ slopes / 2
        return value, special.softmax(exponent) @ curves - target + ridge * slopes

    slopes = np.zeros(len(target))
    if len(target):
        slopes = optimize.minimize(dual, slopes, jac=True, method="L-BFGS-B").x
    return len(curves) * special.softmax(curves @ slopes)


@dataclass(frozen=True, eq=False)
class Balance:
    stands: bool
    """Whether a mean over the runs, with any weights, estimates one over the laws."""
    weights: Array | None = None
    """With a mean of 1. None if the runs need none, or if none would do."""

    @property
    def effective(self) -> float:
        """Kish's share of the runs that the weights leave in effect."""
        return 1.0 if self.weights is None else float(1 / np.mean(self.weights**2))

    @property
    def is_mild(self) -> bool:
        """Whether the runs favour some regions, but so little that weights make up for it."""
        return self.weights is not None and self.effective > _MILD

    def variance(self, y: Array) -> float:
        return float(
            np.var(y, ddof=1) if self.weights is None else np.cov(y, aweights=self.weights)
        )

    def on_errors(self, model: Fit) -> float:
        """The factor by which the weights change the mean squared error at unseen runs."""
        if self.weights is None:
            return 1.0
        squares = (model.runs.y - left_out_means(model.runs, model.last.mean)) ** 2 + 1e-300
        return float(self.weights @ squares / squares.sum())

    def q2(self, model: Fit, plain: float) -> float:
        """Under the laws, from that at the runs."""
        if self.weights is None:
            return plain
        spread = self.variance(model.runs.y) / np.var(model.runs.y, ddof=1)
        return float(1 - (1 - plain) * self.on_errors(model) / spread)


def balance(model: Fit, inputs: Inputs) -> Balance:
    runs, joint = model.runs, joint_in_runs(inputs, model.runs)
    known = [x for x in inputs.laws if x in runs.table.columns or inputs.laws[x]]
    every = {name: law_in_runs(name, inputs, runs) for name in known}
    laws = {name: every[name] for name in model.inputs if name in every}
    if len(laws) < len(model.inputs):
        return Balance(False)  # `bind` says which input has no law
    if _is_coarse(runs, laws) or not reach_laws(runs, laws):
        return Balance(False)
    follows = follow_laws(runs, laws) and follow_joint(runs, every, joint)
    stated = any(inputs.laws[name] for name in laws) or (joint and joint.source != "runs")
    if not stated or model.n > _MOST_RUNS or np.any(runs.prior != 1):
        return Balance(follows)
    u = stats.qmc.Sobol(len(known), seed=0).random(_POINTS) + 2.0**-31
    points = joint_points(dict(sorted(every.items())), joint, u)
    layout = Placement(model, points, np.arange(model.n))
    # A site's runs share its place, so the sites are the draws.
    recur = runs.grid_share >= 0.01 and not any(isinstance(x, Continuous) for x in laws.values())
    draws = model.n if recur else model.n**2 / np.sum(runs.sites.counts**2.0)
    gaps = layout.curves([])[1].mean(axis=0)
    if follows and not stats.chi2.sf(min(draws, _POINTS) * gaps @ gaps, len(gaps)) < _LEVEL:
        return Balance(True)
    curves = layout.curves(list(laws))[1]
    found = Balance(True, tilt(curves, np.zeros(curves.shape[1]), _RIDGE / model.n))
    left = np.abs(np.average(curves, 0, found.weights)).max(initial=0)
    return found if found.effective > _LEAST_EFFECTIVE and left < _MOST_LEFT else Balance(follows)


def _is_coarse(runs: Runs, laws: Mapping[str, Law]) -> bool:
    continuous = (name for name, law in laws.items() if isinstance(law, Continuous))
    least = min(len(runs.sites) / 2, _FINE)
    return any(len(np.unique(runs.table.columns[name])) < least for name in continuous)
