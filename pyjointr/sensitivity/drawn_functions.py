"""A model's draws as functions of the inputs: the mean and the noise's variance at any points.

What the model lacks is added as random fields, which are sums of waves (Rahimi and Recht, 2007).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyjointr.common import tuning
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.fit import Fit, Omission
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import is_held
from pyjointr.sensitivity.draws import ModelDraws, Population, population_of
from pyjointr.sensitivity.intervals import DRAWS, versions
from pyjointr.sensitivity.neighbours import Metric, coordinates, rank_axis, spacing
from pyjointr.sensitivity.omitted import omitted_variance

_WAVES, _POINTS = 128, 1024
_EVEN_ERROR = 0.1
"""The part of what the mean's model lacks that is spread evenly over the inputs. The rest follows
the fitted variance, which holds the misfit too wherever it was fitted to residuals."""


class Moments(NamedTuple):
    """The output's mean and the noise's variance, (points, 1 + draws): the estimate comes first."""

    mean: Array
    variance: Array


class _Field(NamedTuple):
    angles: Callable[[Columns], Array]
    """Of each wave at each point, in turns."""
    amplitudes: Array
    """(cosines and sines, draws). They give each draw a mean square of 1."""

    def __call__(self, columns: Columns, which: slice) -> Array:
        turns = self.angles(columns)
        angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        return np.asarray(np.hstack([np.cos(angles), np.sin(angles)]) @ self.amplitudes[:, which])


class DrawnFunctions:
    """The first `count` draws. Each is one function in all calls."""

    def __init__(self, draws: ModelDraws, count: int = DRAWS) -> None:
        model, rng = draws.model, np.random.default_rng([draws.seed, 7])
        # They are centred on the fit. What corrects a variance's bias makes a prediction worse.
        drawn, errors = draws.beta[:, 1 : 1 + count], draws.errors.mean[:, :count]
        errors = drawn - np.mean(drawn - errors, axis=1, keepdims=True)
        self._beta = np.column_stack([0 * model.mean.beta, errors]) + model.mean.beta[:, None]
        self.draws, self._kept = draws, slice(1 + count)
        points = draws.population.points(draws.seed, _POINTS)
        integral = np.nanmean(self._fitted(points, _POINTS).variance, axis=0)
        every = np.resize(integral, draws.beta.shape[1])  # later versions are not used
        self.noise, misfit = (np.maximum(x[self._kept], 0) for x in draws.noise_and_misfit(every))
        self._level = self.noise / np.maximum(integral, 1e-300)
        self._usual = max(integral[0], 1e-300)

        def field(angles: Callable[[Columns], Array]) -> _Field:
            amplitudes = rng.standard_normal((2 * _WAVES, count), np.float32)
            return _Field(angles, amplitudes / np.float32(np.sqrt(_WAVES)))

        self._on_mean, self._on_noise = list[tuple[Array, _Field]](), list[tuple[Array, _Field]]()
        if draws.metric:
            self._on_mean.append((misfit[1:], field(_rough_waves(model, draws.metric, rng))))
        for role, fields in ("mean", self._on_mean), ("dispersion", self._on_noise):
            if tests := [test for test in draws.omitted if test.role == role]:
                size = omitted_variance(tests, rng.standard_normal(count))
                # The noise's is on the log scale, so that its variance stays positive.
                size = size if role == "mean" else np.log1p(size / (integral[0] ** 2 + 1e-300))
                fields.append((size, field(_smooth_waves(model, tests, rng))))

    def at(self, columns: Columns, n: int, every: int = 1) -> Moments:
        """At n points, which have every input of the runs. Only `every` so many draws are taken."""
        kept, drawn = slice(0, self._kept.stop, every), slice(every - 1, None, every)
        mean, variance = self._fitted(columns, n, kept)
        local = np.sqrt(_EVEN_ERROR + (1 - _EVEN_ERROR) * variance[:, :1] / self._usual)
        variance *= self._level[kept]
        for size, field in self._on_mean:
            mean[:, 1:] += local * np.sqrt(size[drawn]) * field(columns, drawn)
        for size, field in self._on_noise:
            variance[:, 1:] *= np.exp(
                np.sqrt(size[drawn]) * field(columns, drawn) - size[drawn] / 2
            )
        return Moments(self.draws.model.mean.family.interior(mean), variance)

    def estimate(self, columns: Columns, n: int) -> Moments:
        """The same without the draws."""
        mean, variance = self._fitted(columns, n, slice(1))
        return Moments(mean, variance * self._level[0])

    def _fitted(self, columns: Columns, n: int, which: slice | None = None) -> Moments:
        """The model under versions of its coefficients."""
        draws, which = self.draws, which or self._kept
        mean, dispersion = draws.model.mean, draws.model.dispersion
        with np.errstate(all="ignore"):
            mu = mean.family.mu(mean.layout.evaluate(columns, n, self._beta[:, which]))
            phi = dispersion.family.mu(
                dispersion.layout.evaluate(columns, n, draws.gamma[:, which])
            )
            return Moments(mu, np.maximum(phi * mean.family.v(mean.family.interior(mu)), 0))


def under_other_laws(draws: ModelDraws, population: Population, inputs: Inputs) -> ModelDraws:
    """The noise changes as the model says. What the model lacks cannot vary with a fixed input."""
    functions, every = DrawnFunctions(draws), population_of(draws.model, inputs, population.balance)
    before, after = (
        np.nanmean(functions.at(x.points(draws.seed, _POINTS), _POINTS).variance, axis=0)
        for x in (draws.population, every)
    )
    ratio = np.log((after + 1e-300) / (before + 1e-300))
    free = [name for name, law in inputs.laws.items() if not is_held(law)]
    tests = [x._replace(inputs=tuple(y for y in x.inputs if y in free)) for x in draws.omitted]
    return replace(
        draws,
        population=population,
        noise_factor=np.exp(versions(ratio[0], ratio[1:] - ratio[0])),
        omitted=[test for test in tests if test.inputs],
        metric=draws.metric and {x: axis for x, axis in draws.metric.items() if x in free},
    )


def _rough_waves(
    model: Fit, metric: Metric, rng: np.random.Generator
) -> Callable[[Columns], Array]:
    """For the correlation exp(-distance / length), whose frequencies have Cauchy's law."""
    points = coordinates(metric, model.runs.table.columns)
    length = 2 * np.pi * tuning.MISFIT_LENGTH * spacing(points)
    frequencies = rng.standard_normal((points.shape[1], _WAVES)) / rng.standard_normal(_WAVES)
    return lambda columns: coordinates(metric, columns) @ (frequencies / length)


def _smooth_waves(
    model: Fit, tests: Sequence[Omission], rng: np.random.Generator
) -> Callable[[Columns], Array]:
    """Each wave is as smooth as the tested curves, along the inputs of one of the terms.

    A term gets waves in proportion to what its test shows beyond chance.
    """
    sizes = np.array([test.unit * max(test.statistic - test.df, 1) for test in tests]) + 1e-300
    metric = {x: rank_axis(model, x) for x in sorted({x for test in tests for x in test.inputs})}
    owners = np.repeat(list(metric), [axis.places.shape[1] for axis in metric.values()])
    along = np.array([np.isin(owners, test.inputs) for test in tests])
    frequencies = along[rng.choice(len(tests), _WAVES, p=sizes / sizes.sum())].T
    frequencies = frequencies * rng.uniform(-1.5, 1.5, frequencies.shape)
    return lambda columns: coordinates(metric, columns) @ frequencies
