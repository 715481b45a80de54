"""From the decompositions of Y_m, Y_d and sqrt(Y_d) to the rows of the index table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.integration.integrands import Integrand, Terms, Variances, pairs
from pyjointr.sensitivity.intervals import Summariser

# An input is negligible in the noise below both: its share of Var Y_d, and of Var Y by way of it.
_NEGLIGIBLE_DRIVER, _NEGLIGIBLE_SHARE = 0.02, 0.002
_MOST_UNDERSTATED = 2
"""A deduced total is the estimate only if the bounds keep the truth within this factor."""


class Shares(NamedTuple):
    """Shares of Var Y, but for the last two. The last axis runs over draws or repetitions."""

    variance: Array
    first: Array
    second: Array
    total_mean: Array
    noise: Array
    unexplained: Array
    least_interaction: Array
    """T_i(sigma) / Var Y."""
    most_noise_alone: Array
    """E[sigma]^2 / Var Y."""
    dispersion_first: Array
    dispersion_total: Array


class Outside(NamedTuple):
    """What the variance budget takes from elsewhere than the three decompositions."""

    level: Array
    """A factor on Y_d."""
    misfit: Array
    variance: Array | None
    """Var Y from the data, if it is to be used."""
    residual: Array | None
    """(1 - Q2) Var Y, if that is to be the noise."""
    replicated: bool


def shares(mean: Variances, noise: Variances, sigma: Variances, outside: Outside) -> Shares:
    with np.errstate(all="ignore"):
        amount, misfit = noise.mean * outside.level, outside.misfit
        variance = mean.variance + amount + np.maximum(misfit, 0)
        if outside.variance is not None:
            variance = outside.variance + np.zeros_like(variance)
            if outside.residual is not None:
                amount = outside.residual + np.zeros_like(variance)
            elif outside.replicated:
                misfit = variance - mean.variance - amount
            else:
                amount = variance - mean.variance
        # sigma's parts are taken relative to its own second moment, so the bounds stay in order.
        of_sigma = amount / variance / (sigma.mean**2 + sigma.variance)
        return Shares(
            variance,
            mean.first / variance,
            mean.second / variance,
            mean.total / variance,
            amount / variance,
            misfit / variance,
            sigma.total * of_sigma,
            sigma.mean**2 * of_sigma,
            noise.first / noise.variance,
            noise.total / noise.variance,
        )


@dataclass(frozen=True, eq=False)
class Tabulator:
    terms: Terms
    draws: Shares
    repeats: Shares
    summariser: Summariser

    def mean_rows(self, mean: Integrand, method: str) -> Iterator[Row]:
        present = [bool(columns & mean.variables) for columns in self.terms.values()]
        for i, term in enumerate(self.terms):
            yield self._row("first", term, "first", i, method, present[i])
        for i, (a, b) in enumerate(pairs(self.terms)):
            possible = mean.may_interact(self.terms[a], self.terms[b])
            yield self._row("second", f"{a}:{b}", "second", i, method, possible)
        for i, term in enumerate(self.terms):
            yield self._row("total_mean", term, "total_mean", i, method, present[i])

    def noise_row(self, method: str) -> Row:
        return self.summariser.row(
            "noise_total", "noise", self.draws.noise, self.repeats.noise, method
        )

    def misfit_row(self) -> Row:
        draws, repeats = self.draws.unexplained, self.repeats.unexplained
        return self.summariser.row("unexplained", "metamodel", draws, repeats, "replicates")

    def bound_rows(self, noise: Integrand, mean_rows: list[Row], noise_row: Row) -> Iterator[Row]:
        """Minkowski's inequality on the noise averaged over one input, or over all."""
        both = self.draws, self.repeats
        zero = [np.zeros_like(s.noise) for s in both]
        total_mean = {row.term: row.estimate for row in mean_rows if row.kind == "total_mean"}
        quiet = [self._is_quiet(i, noise) for i in range(len(self.terms))]
        slack = noise_row.estimate - _NEGLIGIBLE_SHARE
        safe = [slack <= (_MOST_UNDERSTATED - 1) * total_mean[term] for term in self.terms]
        for i, term in enumerate(self.terms):
            low = [s.total_mean[i] + s.least_interaction[i] for s in both]
            high = [s.total_mean[i] + s.noise for s in both]
            deduced = total_mean[term] if quiet[i] else np.nan
            yield self._bounds("total", term, low, high, deduced, safe[i])
        yield noise_row
        high = [s.most_noise_alone for s in both]
        deduced = noise_row.estimate if all(quiet) else np.nan
        yield self._bounds("noise_first", "noise", zero, high, deduced, slack <= 0)
        for i, term in enumerate(self.terms):
            low, high = [s.least_interaction[i] for s in both], [s.noise for s in both]
            deduced = 0.0 if quiet[i] else np.nan
            yield self._bounds("noise_interaction", term, low, high, deduced, safe[i])

    def dispersion_rows(self, noise: Integrand, method: str, varies: bool) -> Iterator[Row]:
        for kind in ("dispersion_first", "dispersion_total"):
            for i, (term, columns) in enumerate(self.terms.items()):
                if varies:
                    yield self._row(kind, term, kind, i, method, bool(columns & noise.variables))
                else:
                    yield Row(kind, term, method="undefined")

    def _is_quiet(self, i: int, noise: Integrand) -> bool:
        if not list(self.terms.values())[i] & noise.variables:
            return True
        share, least = self.draws.dispersion_total[i, 0], self.draws.least_interaction[i, 0]
        return bool(least < 1e-12 or (share < _NEGLIGIBLE_DRIVER and least < _NEGLIGIBLE_SHARE))

    def _row(self, kind: str, term: str, field: str, i: int, method: str, present: bool) -> Row:
        if not present:
            return Row(kind, term, 0.0, 0.0, 0.0, method="structural")
        draws, repeats = getattr(self.draws, field)[i], getattr(self.repeats, field)[i]
        return self.summariser.row(kind, term, draws, repeats, method)

    def _bounds(
        self, kind: str, term: str, low: list[Array], high: list[Array], deduced: float, safe: bool
    ) -> Row:
        """A `deduced` value is the estimate only if `safe`, and its interval spans the bounds."""
        least, most = self.summariser.limits(*low)[0], self.summariser.limits(*high)[1]
        row = Row(kind, term, method="bounds")
        if safe and not np.isnan(deduced):
            row = Row(
                kind, term, deduced, min(least, deduced), max(most, deduced), method="deduced"
            )
        return row._replace(
            bound_low=low[0][0],
            bound_high=high[0][0],
            bound_ci_low=least,
            bound_ci_high=most,
            deduced=deduced,
        )
