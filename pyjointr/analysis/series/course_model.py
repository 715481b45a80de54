"""The mean and the noise at every time, each from the key time whose model suits it best."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyjointr.analysis.series.refitting import Means, Refit
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.fit import Fit

_VARIANCE_FLOOR = 0.05
"""In judging a pattern of noise, no run's variance counts as less than this share of the mean."""


@dataclass(frozen=True, eq=False)
class CourseModel:
    """The mean and the noise of a course, at the times when the output varies."""

    means: Sequence[Means]
    keys: Sequence[Fit]
    pattern: Array
    """For each time, the position in `keys` of the fit whose dispersion it uses."""
    level: Array
    """For each time, the factor by which that dispersion is multiplied."""
    limits: tuple[float, float]
    """The range to which means are clipped, such as 0 to infinity for a count."""

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(name for key in self.keys for name in key.inputs))

    def key_of(self, means: Means) -> int:
        """The position in `keys` of the fit whose terms these means use."""
        return next(i for i, key in enumerate(self.keys) if key.mean.layout is means.layout)

    def mean(self, columns: Columns, n: int) -> Array:
        """The expected output, with shape (points, times)."""
        mean = np.empty((n, len(self.pattern)))
        for part in self.means:
            mean[:, part.times] = part.predict(columns, n)
        return np.clip(mean, *self.limits)

    def variance(self, columns: Columns, mean: Array) -> Array:
        variance = np.empty(mean.shape)
        for i, key in enumerate(self.keys):
            own = self.pattern == i
            variance[:, own] = _pattern(key, columns, mean[:, own]) * self.level[own]
        return variance


def best_of(candidates: Iterable[Refit], count: int) -> tuple[list[Refit], Array, Array]:
    """Keep each refit at the times it predicts best. Also give each time's error and residual."""
    error, residual, winner = np.full(count, np.inf), np.zeros(count), np.full(count, -1)
    contenders = []
    for i, refit in enumerate(candidates):
        better = refit.error < error[refit.means.times]
        contenders.append(_at(refit, better))
        times = refit.means.times[better]
        error[times], residual[times], winner[times] = *contenders[i][1:], i
    best = [_at(refit, winner[refit.means.times] == i) for i, refit in enumerate(contenders)]
    return [refit for refit in best if len(refit.error)], error, residual


def _at(refit: Refit, which: Array) -> Refit:
    return Refit(refit.means.take(which), refit.error[which], refit.residual[which])


def with_noise(
    means: Sequence[Means], keys: Sequence[Fit], values: Array, noise: Array
) -> CourseModel:
    """Give each time the key dispersion that suits its residuals best by BIC, scaled to `noise`."""
    n, count = values.shape
    low = 0.0 if values.min() >= 0 else -np.inf
    limits = low, 1.0 if low == 0 and np.isin(values, (0, 1)).all() else np.inf
    model = CourseModel(means, keys, np.zeros(count, int), np.zeros(count), limits)
    columns = keys[0].runs.table.columns
    mean = model.mean(columns, n)
    squares, costs, sizes = (values - mean) ** 2, [], []
    for key in keys:
        pattern = _pattern(key, columns, mean)
        sizes.append(np.maximum(pattern.mean(axis=0), 1e-300))
        pattern = pattern / sizes[-1] + _VARIANCE_FLOOR
        relative = np.mean(squares / pattern, axis=0) + 1e-300
        schwarz = key.dispersion.edf * np.log(n) / n
        costs.append(np.log(pattern).mean(axis=0) + np.log(relative) + schwarz)
    best = np.argmin(np.nan_to_num(costs, nan=np.inf), axis=0)
    return replace(model, pattern=best, level=noise / np.array(sizes)[best, np.arange(count)])


def _pattern(key: Fit, columns: Columns, mean: Array) -> Array:
    """phi v(mu), with the key time's phi and each time's own mean."""
    family = key.mean.family
    inside = np.clip(mean, 0, 1 if family.variance_power is None else None)
    return key.dispersion.predict(columns, len(mean))[:, None] * family.v(inside)
