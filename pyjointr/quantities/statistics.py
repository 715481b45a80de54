"""A statistic of the outputs under the laws, with draws of its error.

Each statistic is a function of a mean: of y, of a square, or of an event's indicator. Where the
runs stand for the laws, that mean is anchored to them (augmented inverse probability weighting):

    the model's mean under the laws + the weighted mean of (observed - predicted) over the runs,

and its error is that of the second term. Otherwise the model alone gives it, and its error comes
from the model's draws. Either way a chance is never surer than a count of its runs allows.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pyjointr.common.columns import Array, Columns
from pyjointr.errors import FitError
from pyjointr.quantities import tuning
from pyjointr.quantities.copula import complete_runs
from pyjointr.quantities.emulator import DRAWS, Emulator, spread_out
from pyjointr.quantities.language import Statistic, happens
from pyjointr.quantities.shapes import Place

_FORECASTS, _FEWEST_COLUMNS, _FOR_EACH_DRAW, _FOR_EACH_RUN = 2**13, 32, 512, 64
_BLOCKS = 4
"""The points fall into so many even parts, whose spread shows the error of the integral."""
Outputs: TypeAlias = Mapping[str, Array]
"""Drawn outputs, (points, draws), and beside them the inputs, (points, 1)."""


class Estimate(NamedTuple):
    value: float
    draws: Array
    """Of the true value. Those of different statistics belong together."""
    is_beyond: bool = False
    """Whether it lies further out in a tail than the runs can show."""


class Evidence(NamedTuple):
    """What the runs say of a mean."""

    correction: float
    variance: float
    skewness: float
    runs: float
    """The number of runs in effect."""
    levels: Array
    """For each draw, the level of its error."""

    @property
    def step(self) -> float:
        """The part of the correction that a chance or a quantile takes (Thompson, 1968).

        The model's shape is learnt from the runs and is smoother, so it counts where they agree.
        The interval is that of the whole correction.
        """
        return self.correction**2 / (self.correction**2 + self.variance)


class Sample:
    """Outputs at some points of the inputs, each drawn when it is first needed."""

    def __init__(
        self, emulator: Emulator, columns: Columns, starts: Array, anchored: bool = False
    ) -> None:
        self.emulator, self.columns, self.starts = emulator, columns, starts
        self.anchored, self.n = anchored, len(starts)
        self.forecast, self.drawn = cache(self._forecast), cache(self._drawn)
        self._place, self._at_runs = cache(self._forecast_place), cache(self._runs)
        self._drawn_place = cache(lambda name: emulator.outputs[name].drawn(columns, self.n))

    def _forecast_place(self, name: str) -> Place:
        place = self.emulator.outputs[name].forecast(self.columns, self.n)
        if not np.isfinite(place.mean + place.sd).all():
            raise FitError(
                f"The model of {name} is undefined at some of these inputs. Keep them to where "
                "its formulas are defined."
            )
        return place

    def _forecast(self, names: tuple[str, ...]) -> Outputs:
        """New runs, (points, many), which allow for the model's error."""
        u = spread_out(self.starts, max(_FORECASTS // self.n, _FEWEST_COLUMNS))
        levels, outputs = self.emulator.levels(names, self.columns, u), self.emulator.outputs
        found = {x: outputs[x].law.quantile(self._place(x), levels[x]) for x in names}
        return _beside(self.columns) | found

    def _drawn(self, names: tuple[str, ...]) -> Outputs:
        """Runs of each draw of the simulator, (many, draws), with the same noise in all."""
        times = max(_FOR_EACH_DRAW // self.n, 1)
        u = spread_out(self.starts, times)
        found = {name: x.repeat(times, axis=0) for name, x in _beside(self.columns).items()}
        for name, levels in self.emulator.levels(names, self.columns, u).items():
            place = Place(*(x.repeat(times, axis=0) for x in self._drawn_place(name)))
            found[name] = self.emulator.outputs[name].noise_law.quantile(
                place, levels.reshape(-1, 1)
            )
        return found

    def estimate(self, statistic: Statistic) -> Estimate:
        names = statistic.outputs
        if statistic.kind == "chance":
            return self.chance(names, lambda outputs: happens(statistic.of, outputs))
        if statistic.kind == "quantile":
            return self._quantile(names[0], statistic.number)
        (name,), support = names, self.emulator.outputs[names[0]].law.support
        if statistic.kind == "mean":
            value, draws = self._mean(names, lambda outputs: outputs[name])
            limits = support.low, support.high
            return Estimate(float(np.clip(value, *limits)), np.clip(draws, *limits))
        centre = statistic.number if statistic.kind == "rmse" else self.forecast(names)[name].mean()
        value, draws = self._mean(names, lambda outputs: (outputs[name] - centre) ** 2)
        if statistic.kind == "sd" and not self._is_anchored(names):
            draws = self.drawn(names)[name].var(axis=0)
            value = float(np.nanmedian(draws))  # the model's own error is no part of it
        return Estimate(float(np.sqrt(max(value, 0))), np.sqrt(np.maximum(draws, 0)))

    def _mean(self, names: tuple[str, ...], h: Callable[[Outputs], Array]) -> tuple[float, Array]:
        forecasts = h(self.forecast(names))
        if not self._is_anchored(names):
            return forecasts.mean(), h(self.drawn(names)).mean(axis=0) + self._roughness(forecasts)
        found = self._evidence(names, h)
        errors = np.sqrt(found.variance) * _skewed(found) + self._roughness(forecasts)
        return forecasts.mean() + found.correction, forecasts.mean() + found.correction + errors

    def chance(self, names: tuple[str, ...], event: Callable[[Outputs], Array]) -> Estimate:
        forecasts = event(self.forecast(names))
        value, count = forecasts.mean(), self._count(names)
        if self._is_anchored(names):
            found = self._evidence(names, event)
            counted = np.clip(value + found.correction, 0, 1)
            # Half a run of doubt keeps a few well-predicted events from looking certain.
            luck = (found.variance * found.runs**2 + 0.5) / (
                found.runs * counted * (1 - counted) + 0.5
            )
            draws = _jeffreys(counted, found.runs / luck, found.levels)
            value, count = value + found.step * (counted - value), found.runs
        else:
            drawn = event(self.drawn(names)).mean(axis=0)
            runs = self._count(names, min(value, 1 - value))
            draws = _jeffreys(drawn, runs / _luck(forecasts, runs), self._levels[0])
        draws = np.clip(draws + self._roughness(forecasts), 0, 1)
        if is_beyond := min(value, 1 - value) * count < 1:
            # It may well be impossible, or certain.
            draws[self._ranks(draws if value < 0.5 else -draws) < DRAWS / 4] = value > 0.5
        return Estimate(float(value), draws, is_beyond)

    def _quantile(self, name: str, level: float) -> Estimate:
        """The error in the chance of falling below it moves its level (Woodruff, 1952)."""
        names, support = (name,), self.emulator.outputs[name].law.support
        forecasts, count = self.forecast(names)[name], self._count(names)
        ordered = np.sort(forecasts, axis=None)
        value = _at_level(ordered, level)
        if self._is_anchored(names):
            ordered, cdf = self._anchored_cdf(name, ordered, 1.0)
            below = self.chance(names, lambda outputs: outputs[name] <= value)
            wanted = np.clip(level - below.draws + below.draws.mean(), 1e-9, 1 - 1e-9)
            if below.is_beyond or (forecasts == value).mean() * count > 1:
                # At an atom, that chance is not the one of this level.
                wanted = _jeffreys(level, count, (self._ranks(-below.draws) + 0.5) / DRAWS)
            draws = ordered[np.searchsorted(cdf[:-1], wanted)]
            step = self._evidence(names, lambda outputs: outputs[name] <= value).step
            cdf = self._anchored_cdf(name, np.sort(forecasts, axis=None), step)[1]
            value = ordered[np.searchsorted(cdf[:-1], level)]
        else:
            runs = self._count(names, min(level, 1 - level))
            wanted = _jeffreys(level, runs / _luck(forecasts <= value, runs), self._levels[0])
            wanted = wanted + self._roughness(forecasts <= value)
            draws = _at_level(np.sort(self.drawn(names)[name], axis=0), wanted)
        if is_beyond := min(level, 1 - level) * count < 1:
            # So far out, nothing but a limit of the output rules a value out.
            outer = self._ranks(draws if level > 0.5 else -draws) >= 0.75 * DRAWS
            draws = np.where(outer, support.high if level > 0.5 else support.low, draws)
        return Estimate(float(value), draws, is_beyond)

    def _anchored_cdf(self, name: str, ordered: Array, step: float) -> tuple[Array, Array]:
        """Values in rising order, and the anchored chance of being at most each."""
        observed, predicted, weights, _ = self._at_runs((name,))
        order, many = np.argsort(predicted[name], axis=None), predicted[name].shape[1]
        values = np.union1d(ordered[:: max(len(ordered) // _FORECASTS, 1)], observed[name])
        values = np.union1d(values, ordered[-1:])

        def cdf(x: Array, mass: Array) -> Array:
            return np.r_[0, np.cumsum(mass)][np.searchsorted(x, values, "right")]

        runs = np.argsort(observed[name][:, 0])
        correction = cdf(observed[name][runs, 0], weights[runs])
        correction -= cdf(predicted[name].ravel()[order], weights[order // many] / many)
        own = np.searchsorted(ordered, values, "right") / len(ordered) + step * correction
        # Noise makes it fall here and there. Midway between its two envelopes it does not.
        return values, (np.maximum.accumulate(own) + np.minimum.accumulate(own[::-1])[::-1]) / 2

    def _is_anchored(self, names: tuple[str, ...]) -> bool:
        emulator = self.emulator
        if not (self.anchored and all(emulator.balance(name).stands for name in names)):
            return False
        first, *others = (emulator.outputs[name].model.runs for name in names)
        return all(np.array_equal(x.sites.index, first.sites.index) for x in others)

    def _runs(self, names: tuple[str, ...]) -> tuple[Outputs, Outputs, Array, list[Array]]:
        """The outputs, draws of them without their site, their weights, and what errs together."""
        laws = {name: self.emulator.outputs[name].law for name in names}
        runs, rows = laws[names[0]].model.runs, laws[names[0]].rows
        columns = {name: x[rows] for name, x in complete_runs(laws, None).items()}
        u = spread_out(np.arange(len(rows)) * np.sqrt(2), _FOR_EACH_RUN)
        predicted = _beside(columns)
        for name, levels in self.emulator.levels(names, columns, u).items():
            law, own = laws[name], np.full(len(runs), -1)
            own[law.rows] = np.arange(len(law.rows))
            place = Place(*(x[own[rows]] for x in law.held_out))
            if np.any(own[rows] < 0):  # in a large table, each output has its own sample of runs
                place = law.forecast(columns, len(rows))
            predicted[name] = law.quantile(Place(*(x[:, None] for x in place)), levels)
        weights = self.emulator.balance(names[0]).weights
        if weights is None:
            weights = 1 / runs.sites.counts[runs.sites.index] if runs.lopsided else runs.prior
        groups = [runs.sites.index, *([runs.seeds.index] if runs.seeds else [])]
        groups = [np.unique(x[rows], return_inverse=True)[1] for x in groups]
        return _beside(columns), predicted, weights[rows] / weights[rows].sum(), groups

    def _evidence(self, names: tuple[str, ...], h: Callable[[Outputs], Array]) -> Evidence:
        observed, predicted, weights, groups = self._at_runs(names)
        residuals = h(observed)[:, 0] - h(predicted).mean(axis=1)
        correction = weights @ residuals
        # Runs err together at one site, or with one seed. The largest of the variances counts.
        terms = weights * (residuals - correction)
        options = [terms, *(np.bincount(x, terms) for x in groups if x.max() > 0)]
        sums = max(options, key=lambda x: x @ x * len(x) / (len(x) - 1))
        variance = sums @ sums * len(sums) / (len(sums) - 1) + 1e-300
        some = np.bincount(np.arange(len(sums)) % len(self._multipliers), sums)
        levels = (self._ranks(some @ self._multipliers[: len(some)]) + 0.5) / DRAWS
        skewness = np.sum((sums / np.sqrt(variance)) ** 3)
        return Evidence(correction, variance, skewness, 1 / (weights @ weights), levels)

    def _count(self, names: tuple[str, ...], tail: float = 0) -> float:
        """The number of runs, in effect, that tell the shape of the law at these points.

        Those are the nearby ones. For a `tail` that they reach, the others count too, as far as
        the law is made of shapes that hold everywhere.
        """
        counts = []
        for name in names:
            law = self.emulator.outputs[name].law
            used = np.bincount(self._place(name).near[:, 0], minlength=len(law.neighbours))
            many = law.neighbours.shape[1]
            weights = np.bincount(law.neighbours.ravel(), used.repeat(many)) / (self.n * many)
            nearby, every = 1 / (weights @ weights), len(law.rows)
            local = max(law.weights[2:].sum(), tuning.LEAST_LOCAL) if tail * nearby >= 1 else 1
            found = 1 / (local / nearby + (1 - local) / every)
            counts.append(every if self._is_anchored(names) else found)
        return float(min(counts))

    def _roughness(self, values: Array) -> Array | float:
        """Draws of the error that comes from having only so many points."""
        if self.n < _BLOCKS:
            return 0.0
        error = values.reshape(_BLOCKS, -1).mean(axis=1).std(ddof=1) / np.sqrt(_BLOCKS)
        return error * special.ndtri(self._levels[1])

    @cached_property
    def _levels(self) -> Array:
        return (np.random.default_rng(0).random((2, DRAWS)).argsort() + 0.5) / DRAWS

    @cached_property
    def _multipliers(self) -> Array:
        return np.random.default_rng(1).standard_normal((512, DRAWS))

    def _ranks(self, x: Array) -> Array:
        return np.lexsort((self._levels[0], x)).argsort()


def _beside(columns: Columns) -> dict[str, Array]:
    return {name: x[:, None] for name, x in columns.items()}


def _at_level(ordered: Array, level: Array | float) -> Array:
    """The quantiles of sorted values; of each column at its own level, if there are columns."""
    place = np.clip(np.asarray(level) * len(ordered), 0, len(ordered) - 1).astype(int)
    return ordered[place] if ordered.ndim == 1 else ordered[place, np.arange(ordered.shape[1])]


def _jeffreys(chance: Array | float, count: float, levels: Array) -> Array:
    """The quantiles of a chance that was seen as this share of so many trials."""
    found = special.betaincinv(count * chance + 0.5, count * (1 - chance) + 0.5, levels)
    return np.where(np.where(levels < 0.5, chance <= 0, chance >= 1), chance, found)


def _luck(happened: Array, count: float) -> float:
    """The part of an event's variance that remains when the inputs are known."""
    chance = happened.mean(axis=1)
    within, whole = np.mean(chance * (1 - chance)), chance.mean() * (1 - chance.mean())
    return float((count * within + 0.5) / (count * whole + 0.5))


def _skewed(found: Evidence) -> Array:
    """A mean's error in standard errors, by Hall's (1992) transformation for skewed terms."""
    skew, z = found.skewness, special.stdtrit(max(found.runs - 1, 1), 1 - found.levels)
    if abs(skew) < 1e-6:
        return -z
    return np.asarray(-3 / skew * (np.cbrt(1 + skew * (z - skew / 6)) - 1))
