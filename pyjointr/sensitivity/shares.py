"""From the decompositions of Y_m, Y_d and sqrt(Y_d) to the rows of the index table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.laws.inputs import Inputs
from pyjointr.sensitivity.allotment import Allotment
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.integration.integrands import Integrand, Terms, Variances, pairs
from pyjointr.sensitivity.intervals import DRAWS, MIRRORED, Summariser

# An input is negligible in the noise below both: its share of Var Y_d, and of Var Y by way of it.
_NEGLIGIBLE_DRIVER, _NEGLIGIBLE_SHARE = 0.02, 0.002
_MOST_UNDERSTATED = 2
"""A deduced total is the estimate only if the bounds keep the truth within this factor."""
_LARGE, _TAKES_PART = 0.02, 0.25
"""Higher interactions get a row from this share on, named after the terms in a quarter of them."""
_VERY_LARGE = 0.1
"""Below this share, their interval must also leave out zero."""


class Shares(NamedTuple):
    """Shares of Var Y, but for the last three. The last axis runs over draws or repetitions."""

    variance: Array
    first: Array
    second: Array
    total_mean: Array
    higher: Array
    """All the interactions of three or more terms, as an array of one."""
    shapley: Array
    noise: Array
    unexplained: Array
    least_interaction: Array
    """T_i(sigma) / Var Y."""
    most_noise_alone: Array
    """E[sigma]^2 / Var Y."""
    dispersion_first: Array
    dispersion_total: Array
    dispersion_shapley: Array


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
    """Whether replicates show the misfit, which then keeps a line of its own in the budget."""
    noise: Array | None = None
    """E Y_d from the runs, in place of the integral."""
    parts: Allotment | None = None

    def estimate(self) -> Outside:
        """Without the draws."""
        parts = self.parts and Allotment(*(x[..., :1] for x in self.parts))
        values: list[Any] = [x[:1] if isinstance(x, np.ndarray) else x for x in self[:-1]]
        return Outside(*values)._replace(parts=parts)


def shares(mean: Variances, noise: Variances, sigma: Variances, outside: Outside) -> Shares:
    with np.errstate(all="ignore"):
        amount, misfit = noise.mean * outside.level, outside.misfit
        if outside.noise is not None:
            amount = outside.noise + np.zeros_like(mean.variance)
        variance = mean.variance + amount + np.maximum(misfit, 0)
        higher = mean.variance - mean.first.sum(axis=0) - mean.second.sum(axis=0)
        shapley = mean.shapley if len(mean.shapley) else np.zeros_like(mean.first)
        parts = Allotment(mean.first, mean.second, mean.total, higher[None], shapley)
        if outside.parts:
            parts = Allotment(
                *map(np.add, parts, _allotted(misfit, outside.parts, outside.replicated))
            )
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
            parts.first / variance,
            parts.second / variance,
            parts.total / variance,
            parts.higher / variance,
            parts.shapley / variance,
            amount / variance,
            misfit / variance,
            sigma.total * of_sigma,
            sigma.mean**2 * of_sigma,
            noise.first / noise.variance,
            noise.total / noise.variance,
            noise.shapley / noise.variance,
        )


def _allotted(misfit: Array, shares: Allotment, apart: bool) -> Allotment:
    """If the budget keeps the misfit `apart`, it moves the intervals of its other lines only."""
    parts = Allotment(*(share * np.maximum(misfit, 0) for share in shares))
    if apart:
        parts.total[:, 0] -= parts.first[:, 0]
        parts.first[:, 0] = parts.second[:, 0] = parts.higher[:, 0] = parts.shapley[:, 0] = 0
    # The mirrored draws are for the mean's curvature, to which the misfit adds nothing.
    for part in parts:
        part[:, 1 + DRAWS :] = 2 * part[:, :1] - part[:, 1 : 1 + MIRRORED]
    return parts


def driver_kinds(shapley: bool) -> list[str]:
    return ["dispersion_first", "dispersion_total", *["dispersion_shapley"] * shapley]


def higher_name(terms: Terms, share: float, first: Array, second: Array, total: Array) -> str:
    """The terms that take part in the interactions of three or more, if their `share` is large."""
    beyond = dict(zip(terms, total - first, strict=True))
    for pair, part in zip(pairs(terms), second, strict=True):
        for term in pair:
            beyond[term] -= part
    ranked = sorted(beyond, key=beyond.__getitem__, reverse=True)
    named = {term for i, term in enumerate(ranked) if i < 3 or beyond[term] > _TAKES_PART * share}
    return ":".join(term for term in terms if term in named) * bool(
        share >= _LARGE and len(named) > 2
    )


@dataclass(frozen=True, eq=False)
class Tabulator:
    inputs: Inputs
    draws: Shares
    repeats: Shares
    summariser: Summariser

    @cached_property
    def terms(self) -> Terms:
        return self.inputs.terms

    def mean_rows(self, mean: Integrand, method: str) -> Iterator[Row]:
        yield from self._term_rows("first", mean, method)
        if not self.inputs.dependence:
            yield from self._interaction_rows(mean, method)
        yield from self._term_rows("total_mean", mean, method)
        if self.inputs.shapley:
            yield from self._term_rows("shapley", mean, method)

    def _term_rows(self, kind: str, function: Integrand, method: str) -> Iterator[Row]:
        """An input that the function lacks still tells of those that it depends on."""
        reach = function.variables
        if self.inputs.dependence and "total" not in kind:
            reach = reach.union(*(x for x in self.inputs.dependence.tied if reach & set(x)))
        for i, (term, columns) in enumerate(self.terms.items()):
            yield self._row(kind, term, kind, i, method, bool(columns & reach))

    def _interaction_rows(self, mean: Integrand, method: str) -> Iterator[Row]:
        for i, (a, b) in enumerate(pairs(self.terms)):
            possible = mean.may_interact(self.terms[a], self.terms[b])
            yield self._row("second", f"{a}:{b}", "second", i, method, possible)
        shown = (
            part[:, 0] for part in (self.draws.first, self.draws.second, self.draws.total_mean)
        )
        if name := higher_name(self.terms, self.draws.higher[0, 0], *shown):
            row = self._row("higher", name, "higher", 0, method, True)
            if row.ci_low > 0 or row.estimate > _VERY_LARGE:
                yield row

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
        for kind in driver_kinds(self.inputs.shapley):
            if varies:
                yield from self._term_rows(kind, noise, method)
            else:
                yield from (Row(kind, term, method="undefined") for term in self.terms)

    def _is_quiet(self, i: int, noise: Integrand) -> bool:
        if not list(self.terms.values())[i] & noise.variables:
            return True
        share, least = self.draws.dispersion_total[i, 0], self.draws.least_interaction[i, 0]
        return bool(least < 1e-12 or (share < _NEGLIGIBLE_DRIVER and least < _NEGLIGIBLE_SHARE))

    def _row(self, kind: str, term: str, field: str, i: int, method: str, present: bool) -> Row:
        draws, repeats = getattr(self.draws, field)[i], getattr(self.repeats, field)[i]
        # The Shapley effects must add up, so none of them is rounded down to zero.
        if not present and not draws[0] >= (1e-12 if kind == "shapley" else _LARGE):
            # Only a part of the misfit can belong to a term that the model lacks.
            most = np.quantile(draws[: 1 + DRAWS], (1 + self.summariser.level) / 2)
            if most > _NEGLIGIBLE_SHARE / 4 and not kind.startswith("dispersion"):
                return Row(kind, term, 0.0, 0.0, min(most, 1), method="screened")
            return Row(kind, term, 0.0, 0.0, 0.0, method="structural")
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
