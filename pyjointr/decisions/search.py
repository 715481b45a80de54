"""The best setting of a landscape whose first tree is a loss, and whose others must be positive."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats
from scipy.stats import qmc

from pyjointr.common.columns import Array
from pyjointr.decisions import tuning
from pyjointr.decisions.landscape import Landscape
from pyjointr.errors import DataError

_POPULATION, _LAST_STEPS = 16, (16, 32, 64, 128)
LINE = 7
"""The settings that are tried along a lever's whole range."""


@dataclass(eq=False)
class Search:
    landscape: Landscape
    confidence: float
    """With which each constraint must hold."""
    seed: int
    offsets: Array
    """What is added to each constraint's margin, to agree with a closer look."""
    scales: Array
    """How much each tree varies between settings: its interquartile range."""
    centre: float
    """A typical loss."""

    @classmethod
    def started(cls, landscape: Landscape, confidence: float, seed: int, count: int) -> Search:
        """From so many evenly spread settings."""
        levers = landscape.levers
        spread = (qmc.Sobol(len(levers.each), seed=seed).random(1024) * levers.sizes).astype(int)
        settings = np.vstack([spread, levers.nearest(levers.runs.table.columns)[:1024]])
        settings = settings[np.sort(np.unique(settings, axis=0, return_index=True)[1])]
        if not len(settings := settings[levers.supports(settings)]):
            raise DataError("The runs support no setting of the levers that their laws allow.")
        settings = settings[np.argsort(landscape.overrun(settings), kind="stable")[:count]]
        means = np.ma.masked_invalid(landscape.at(settings).mean(axis=2))
        scales = np.array(
            [stats.iqr(x.compressed()) or np.ptp(x) if x.count() else 0 for x in means]
        )
        scales, centre = np.where(scales > 0, scales, 1), means.mean(axis=1).filled(0)[0]
        return cls(landscape, confidence, seed, np.zeros(len(scales) - 1), scales, centre)

    def finish(self) -> None:
        self.improved(rounds := 2 + len(self.landscape.levers.each))
        self.along_lines(LINE)
        self.improved(rounds)
        levers = self.landscape.levers
        for part in _LAST_STEPS:
            steps = np.diag(np.maximum(levers.sizes // part, 1))
            near = (self.ranked()[0] + np.vstack([steps, -steps])).clip(0, levers.sizes - 1)
            self.landscape.at(np.vstack([self.ranked()[:1], near[levers.supports(near)]]))

    def proposals(self) -> Array:
        """For each draw of the model's error, the place of its own best among the settings seen."""
        values = np.nan_to_num(self.landscape.at(self.landscape.settings), nan=np.inf)
        short = np.sum(np.maximum(-values[1:], 0) / self.scales[1:, None, None], axis=0)
        return np.asarray(np.lexsort((values[0], short), axis=0)[0])

    def margins(self, values: Array) -> Array:
        """By how much each constraint holds with the confidence, (constraints, settings)."""
        return lower_limit(values[1:], self.confidence) + self.offsets[:, None]

    def merit(self, settings: Array) -> Array:
        """Lower is better. A setting that breaks a constraint comes after all that do not."""
        values = self.landscape.at(settings)
        with np.errstate(all="ignore"):
            loss = values[0].mean(axis=1) + tuning.CAUTION * values[0].std(axis=1)
            # A constraint that is known for sure, such as a budget, is the last to be given up.
            firmness = np.where(np.ptp(values[1:], axis=2) == 0, 100, 1) / self.scales[1:, None]
            margins = self.margins(values)
            short = np.sum(np.maximum(-margins, 0) * firmness, axis=0)
            loss = np.arctan((loss - self.centre) / self.scales[0])
        return np.nan_to_num(np.where((margins < 0).any(axis=0), 2 + short, loss), nan=1e300)

    def ranked(self) -> Array:
        settings = self.landscape.settings
        return settings[np.argsort(self.merit(settings), kind="stable")]

    def improved(self, rounds: int) -> Array:
        """The best setting, after differential evolution from the best so far.

        It goes on until it has tried as many new settings as so many full rounds would.
        """
        levers, start = self.landscape.levers, self.ranked()[:_POPULATION]
        enough = len(self.landscape.known) + (rounds - 0.5) * _POPULATION
        least = self.landscape.overrun(start).min()

        def merit(trials: Array) -> Array:
            settings = np.rint(trials.T).astype(int).reshape(-1, len(levers.each))
            found, allowed = np.full(len(settings), 1e300), levers.supports(settings)
            allowed &= self.landscape.overrun(settings) <= least
            if allowed.any():
                found[allowed] = self.merit(settings[allowed])
            return found

        if len(start) == _POPULATION:  # with fewer, there are no others
            optimize.differential_evolution(
                merit,
                [(0, size - 1) for size in levers.sizes],
                init=start,
                maxiter=4 * rounds,
                callback=lambda *_, **__: len(self.landscape.known) >= enough,
                integrality=np.ones(len(levers.each), dtype=bool),
                recombination=0.9,
                tol=0,
                seed=self.seed + len(self.landscape.known),
                polish=False,
                updating="deferred",
                vectorized=True,
            )
        return self.ranked()[0]

    def along_lines(self, count: int) -> Array:
        """The best setting after trying each lever's whole range in turn, its ends included."""
        for j in range(len(self.landscape.levers.each)):
            self.landscape.at(self.landscape.levers.line(self.ranked()[0], j, count))
        return self.ranked()[0]


def lower_limit(draws: Array, confidence: float) -> Array:
    """The draw that this share of them reaches. One that is undefined counts as the lowest."""
    ordered = np.sort(np.nan_to_num(draws, True, -np.inf, np.inf, -np.inf), axis=-1)
    return ordered[..., int((1 - confidence) * draws.shape[-1] + 1e-9)]
