"""Indices of a full grid, by its analysis of variance. No model of the mean enters them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.common.messages import percent
from pyjointr.sensitivity.grid import Grid
from pyjointr.sensitivity.grid_noise import Measured, Noise
from pyjointr.sensitivity.indices import Indices, Row
from pyjointr.sensitivity.integration.integrands import Terms, Variances, pairs
from pyjointr.sensitivity.shares import driver_kinds, higher_name

EXACT, ANOVA = "exact", "anova"
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_NUMBERS = 2000, 200, 10**7
"""A large grid gets fewer draws, so that they fit in memory."""


def exact_indices(grid: Grid, terms: Terms, level: float, shapley: bool) -> Indices:
    """Of a table in which nothing is random."""
    parts = _plain(grid, terms)
    shares = [
        (kind, term, x[0] / parts.variance[0])
        for kind, term, x in _of_mean(parts, terms, parts.variance[0], shapley)
    ]
    # Rounding error is no interaction.
    shares = [(kind, term, min(x, 1.0) * (x > 1e-20)) for kind, term, x in shares]

    def row(kind: str, term: str, x: float = 0.0, *, bounded: bool = False) -> Row:
        end = x if bounded else np.nan
        return Row(kind, term, x, x, x, end, end, EXACT, bound_ci_low=end, bound_ci_high=end)

    rows = [
        *(row(*share) for share in shares),
        *(row("total", term, x, bounded=True) for kind, term, x in shares if kind == "total_mean"),
        row("noise_total", "noise"),
        row("noise_first", "noise", bounded=True),
        *(row("noise_interaction", term, bounded=True) for term in terms),
        *(Row(kind, term, method="undefined") for kind in driver_kinds(shapley) for term in terms),
    ]
    notice = (
        "Every combination of the inputs was run, and the outputs obey exact relations that noise "
        "would break. So the shares are exact. A simulator that is random, but was run with one "
        "seed throughout, can look the same."
    )
    return Indices(tuple(rows), float(parts.variance[0]), level, [notice])


def noisy_indices(
    grid: Grid, noise: Noise, replicated: bool, terms: Terms, level: float, seed: int, shapley: bool
) -> Indices:
    """Each variance is freed of what the noise adds to it, and its error is simulated."""
    count = int(np.clip(_MOST_NUMBERS // len(grid.counts), _FEWEST_DRAWS, _MOST_DRAWS))
    sampler = _Sampler(grid, terms, level, np.random.default_rng(seed), count)
    doubt = noise.df / sampler.rng.chisquare(noise.df, count)
    amount = np.r_[noise.level, max(noise.level, noise.least_scale) * doubt]
    mean = sampler.versions(noise.means, doubt)
    variance = mean.variance + amount
    share = amount / variance

    rows = [
        sampler.row(kind, term, x / variance)
        for kind, term, x in _of_mean(mean, terms, variance[0], shapley)
    ]
    noise_row = sampler.row("noise_total", "noise", share)
    if replicated:
        noise_row = noise_row._replace(method="replicates")
    else:
        # If the finest interactions are real, there is no noise and the plain table is the truth.
        plain = _plain(grid, terms)
        whole = plain.variance[0]
        found = {
            (kind, term): x[0] / whole for kind, term, x in _of_mean(plain, terms, whole, shapley)
        }
        higher = 1 - (plain.first.sum() + plain.second.sum()) / whole
        ends = [found.get((row.kind, row.term), higher) for row in rows]
        rows = [
            row._replace(ci_low=min(row.ci_low, x), ci_high=max(row.ci_high, min(x, 1)))
            for row, x in zip(rows, ends, strict=True)
        ]
        noise_row = noise_row._replace(ci_low=0.0)

    least, alone = np.zeros((len(terms), 1)), share
    if noise.sigmas:
        sigma = sampler.versions(noise.sigmas)
        of_sigma = share / (sigma.mean**2 + sigma.variance)
        least, alone = sigma.total * of_sigma, sigma.mean**2 * of_sigma
    totals = [row for row in rows if row.kind == "total_mean"]
    for row, total, low in zip(totals, mean.total / variance, least, strict=True):
        bounds = sampler.bounds("total", row.term, total + low, total + share)
        if not replicated:
            bounds = bounds._replace(bound_ci_low=row.ci_low)
        rows.append(bounds)
    rows += [noise_row, sampler.bounds("noise_first", "noise", np.zeros(1), alone)]
    for term, low in zip(terms, least, strict=True):
        rows.append(sampler.bounds("noise_interaction", term, low, share))
    if noise.variances and noise.sigmas:
        rows += sampler.drivers(noise.variances, noise.sigmas, driver_kinds(shapley))
    if replicated:
        rows.append(Row("unexplained", "metamodel", 0.0, 0.0, 0.0, method=ANOVA))
    return Indices(tuple(rows), float(variance[0]), level, [_notice(noise, replicated, share[0])])


def _notice(noise: Noise, replicated: bool, share: float) -> str:
    start = "Every combination of the inputs was run, so the shares need no model."
    if not replicated:
        return (
            f"{start} Without replicates, the noise ({percent(share)}) cannot be told from the "
            "finest interactions, and is taken from them. The intervals hold either way. A second "
            "run of each combination would settle it."
        )
    if not noise.level:
        return (
            f"{start} The replicates agree, but with so few different outputs that may be chance, "
            "and the intervals allow for it. More replicates would settle it."
        )
    if noise.variances is None:
        return f"{start} Those with a single run are taken to be as noisy as the others."
    return start


def _plain(grid: Grid, terms: Terms) -> Variances:
    return grid.decompose(np.zeros(1), grid.contrasts(grid.means)[:, None] ** 2, terms)


def _of_mean(
    parts: Variances, terms: Terms, variance: float, shapley: bool
) -> Iterator[tuple[str, str, Array]]:
    couples = [f"{a}:{b}" for a, b in pairs(terms)]
    kinds = ("first", terms, parts.first), ("second", couples, parts.second)
    higher = parts.variance - parts.first.sum(axis=0) - parts.second.sum(axis=0)
    shares = (x[:, 0] / variance for x in (parts.first, parts.second, parts.total))
    name = higher_name(terms, higher[0] / variance, *shares)
    more = (
        ("higher", [name][: bool(name)], [higher][: bool(name)]),
        ("total_mean", terms, parts.total),
        ("shapley", list(terms) * shapley, list(parts.shapley) * shapley),
    )
    for kind, names, values in (*kinds, *more):
        yield from ((kind, name, x) for name, x in zip(names, values, strict=True))


@dataclass(frozen=True, eq=False)
class _Sampler:
    """Its arrays hold an estimate, then `count` draws of the truth, along their last axis."""

    grid: Grid
    terms: Terms
    level: float
    rng: np.random.Generator
    count: int

    def versions(self, table: Measured, doubt: Array | float = 1.0) -> Variances:
        """`doubt` is each draw's factor on the variance of the table's errors."""
        found = self.grid.contrasts(table.values)[:, None]
        errors = self.grid.contrasts(table.errors(self.rng, self.count)) * np.sqrt(doubt)
        # Error adds its own variance to a square: once in the table, and once more in a draw.
        chance = table.chance[:, None]
        squares = np.c_[found**2 - chance, (found + errors) ** 2 - 2 * chance * doubt]
        parts = self.grid.decompose(np.r_[found[0], found[0] + errors[0]], squares, self.terms)
        first, second = np.maximum(parts.first, 0), np.maximum(parts.second, 0)
        total = np.maximum(parts.total, first)
        whole = np.max([parts.variance, first.sum(axis=0) + second.sum(axis=0), *total], axis=0)
        shapley = np.clip(parts.shapley, first, total)
        shapley = shapley * whole / np.maximum(shapley.sum(axis=0), 1e-300)
        return Variances(parts.mean, whole, first, total, second, shapley)

    def limits(self, x: Array) -> tuple[float, float]:
        low, high = np.quantile(x, [(1 - self.level) / 2, (1 + self.level) / 2])
        return float(min(low, x[0])), float(min(max(high, x[0]), 1))

    def row(self, kind: str, term: str, x: Array) -> Row:
        return Row(kind, term, float(x[0]), *self.limits(x), method=ANOVA)

    def bounds(self, kind: str, term: str, low: Array, high: Array) -> Row:
        row = Row(kind, term, bound_low=low[0], bound_high=min(high[0], 1), method="bounds")
        return row._replace(bound_ci_low=self.limits(low)[0], bound_ci_high=self.limits(high)[1])

    def drivers(self, variances: Measured, sigmas: Measured, kinds: list[str]) -> list[Row]:
        """The indices of Y_d, if the replicates show that it changes at all."""
        parts = self.versions(variances)
        if not (parts.variance[0] > 0 and self._varies(sigmas)):
            return [Row(kind, term, method="undefined") for kind in kinds for term in self.terms]
        whole = np.maximum(parts.variance, 1e-300)
        return [
            self.row(kind, term, x / whole)
            for kind, values in zip(kinds, (parts.first, parts.total, parts.shapley), strict=False)
            for term, x in zip(self.terms, values, strict=True)
        ]

    def _varies(self, table: Measured) -> bool:
        """Whether a main effect, or the whole variance, is larger than error alone makes it."""
        both = np.c_[table.values, table.errors(self.rng, self.count)]
        parts = self.grid.decompose(both[0], self.grid.contrasts(both) ** 2, self.terms)
        tested = np.vstack([parts.first, parts.variance])
        limits = np.quantile(tested[:, 1:], 1 - 0.05 / len(tested), axis=1)
        return bool(np.any(tested[:, 0] > limits))
