"""Indices of a full grid, by its analysis of variance. No model of the mean enters them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyjointr.common import tuning
from pyjointr.common.columns import Array
from pyjointr.notices import Notice, notice
from pyjointr.sensitivity.estimator import Shares, budget, shares
from pyjointr.sensitivity.grid import Grid
from pyjointr.sensitivity.grid_noise import Measured, Noise
from pyjointr.sensitivity.indices import Indices, Row
from pyjointr.sensitivity.integration.integrands import Terms, Variances
from pyjointr.sensitivity.rows import LARGE_HIGHER, LEAST_HIGHER, Tabulator, driver_kinds

EXACT, ANOVA = "exact", "anova"
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_NUMBERS = 2000, 200, 10**7
"""A large grid gets fewer draws, so that they fit in memory."""
_MOST_ROWS = 10
"""Of single interactions of three or more terms."""


@dataclass(frozen=True, eq=False)
class GridShares:
    terms: Terms
    shapley: bool
    shares: Shares
    higher: dict[str, Array]
    """The shares of the interactions of three or more terms."""
    notice: Notice
    noise_method: str
    drivers: str | None
    """The method of the rows of Y_d; None if the grid cannot show them."""

    def indices(self, level: float) -> Indices:
        table = Tabulator(self.terms, self.shares, level)
        method = EXACT if self.noise_method == EXACT else ANOVA
        rows = [
            *table.term_rows("first", method),
            *table.pair_rows(method),
            *table.higher_rows(method, self.higher),
            *table.term_rows("total_mean", method),
            *(table.term_rows("shapley", method) if self.shapley else ()),
        ]
        noise = table.row("noise_total", "noise", "noise", None, self.noise_method)
        if method == EXACT:
            rows += (x._replace(method=EXACT) for x in table.noise_rows(noise, frozenset()))
        else:
            rows += table.noise_rows(noise, None)
        for kind in driver_kinds(self.shapley) if self.drivers else ():
            undefined = (Row(kind, term, method="undefined") for term in self.terms)
            rows += table.term_rows(kind, ANOVA) if self.drivers == ANOVA else undefined
        if self.noise_method == "replicates":
            rows.append(Row("unexplained", "metamodel", 0.0, 0.0, 0.0, method=ANOVA))
        variance = float(self.shares.variance[0])
        return Indices(tuple(rows), variance, level, [self.notice], draws=self.shares)


def exact_shares(grid: Grid, terms: Terms, shapley: bool) -> GridShares:
    """Of a table in which nothing is random."""
    squares = grid.contrasts(grid.means)[:, None] ** 2
    squares[squares < 1e-20 * squares[1:].sum()] = 0  # rounding error is no interaction
    mean, even = grid.decompose(np.zeros(1), squares, terms), _even(grid, terms)
    found = shares(budget(mean, np.zeros(1), np.zeros(1), None), even, even)
    found = Shares(found.variance, *(np.minimum(share, 1) for share in found[1:]))
    higher = dict(_higher(grid, terms, squares, found))
    return GridShares(terms, shapley, found, higher, notice("grid_exact"), EXACT, "undefined")


def noisy_shares(
    grid: Grid, noise: Noise, replicated: bool, terms: Terms, seed: int, shapley: bool
) -> GridShares:
    """Each variance is freed of what the noise adds to it, and its error is simulated."""
    count = int(np.clip(_MOST_NUMBERS // len(grid.counts), _FEWEST_DRAWS, _MOST_DRAWS))
    rng = np.random.default_rng(seed)
    factor = noise.df / rng.chisquare(noise.df, count)
    amount = np.r_[noise.level, max(noise.level, noise.least_scale) * factor]
    centre, squares = _squares(grid, noise.means, rng, count, factor)
    if not replicated:
        # If the finest interactions are real, there is no noise and the plain table is the truth.
        is_real = np.r_[False, rng.random(count) < tuning.ROUGH_PRIOR]
        amount[is_real], squares[:, is_real] = 0, grid.contrasts(grid.means)[:, None] ** 2
    mean = _in_range(grid.decompose(centre, squares, terms))

    dispersion, sigma, drivers = _even(grid, terms), _even(grid, terms), None
    if noise.variances and noise.sigmas:
        sigma, dispersion = (
            _in_range(grid.decompose(*_squares(grid, table, rng, count), terms))
            for table in (noise.sigmas, noise.variances)
        )
        varies = dispersion.variance[0] > 0 and _varies(grid, noise.sigmas, terms, rng, count)
        dispersion = dispersion._replace(variance=np.maximum(dispersion.variance, 1e-300))
        drivers = ANOVA if varies else "undefined"
    found = shares(budget(mean, amount, np.zeros(1), None), dispersion, sigma)
    higher, said = dict(_higher(grid, terms, squares, found)), _notice(noise, replicated, found)
    method = "replicates" if replicated else ANOVA
    return GridShares(terms, shapley, found, higher, said, method, drivers)


def _notice(noise: Noise, replicated: bool, found: Shares) -> Notice:
    if not replicated:
        return notice("grid_unreplicated", share=found.noise[0])
    if not noise.level:
        return notice("grid_replicates_agree")
    return notice("grid_replicated", singles=noise.variances is None)


def _even(grid: Grid, terms: Terms) -> Variances:
    """The decomposition of a constant."""
    return grid.decompose(np.ones(1), np.zeros((len(grid.counts), 1)), terms)


def _squares(
    grid: Grid, table: Measured, rng: np.random.Generator, count: int, factor: Array | float = 1.0
) -> tuple[Array, Array]:
    """The table's mean and its squared contrasts: an estimate, then `count` draws of the truth.

    `factor` is each draw's on the variance of the table's errors.
    """
    found = grid.contrasts(table.values)[:, None]
    errors = grid.contrasts(table.errors(rng, count)) * np.sqrt(factor)
    # Error adds its own variance to a square: once in the table, and once more in a draw.
    chance = table.chance[:, None]
    squares = np.c_[found**2 - chance, (found + errors) ** 2 - 2 * chance * factor]
    return np.r_[found[0], found[0] + errors[0]], squares


def _in_range(parts: Variances) -> Variances:
    """With no part below zero, or above one that holds it."""
    first, second = np.maximum(parts.first, 0), np.maximum(parts.second, 0)
    total = np.maximum(parts.total, first)
    whole = np.max([parts.variance, first.sum(axis=0) + second.sum(axis=0), *total], axis=0)
    shapley = np.clip(parts.shapley, first, total)
    shapley = shapley * whole / np.maximum(shapley.sum(axis=0), 1e-300)
    return Variances(parts.mean, whole, first, total, second, shapley)


def _higher(grid: Grid, terms: Terms, squares: Array, found: Shares) -> Iterator[tuple[str, Array]]:
    """The large interactions of three or more terms by name, and then the rest of them."""
    members = np.array(list(grid.members(terms).values()))
    cells = np.flatnonzero(members.sum(axis=0) > 2)
    sets, which = np.unique(members[:, cells].T, axis=0, return_inverse=True)
    sizes = np.bincount(which.ravel(), squares[cells, 0]) / found.variance[0]
    large = [k for k in np.argsort(-sizes, kind="stable")[:_MOST_ROWS] if sizes[k] >= LARGE_HIGHER]
    rest = found.higher
    for k in large:
        share = np.maximum(squares[cells[which.ravel() == k]].sum(axis=0), 0) / found.variance
        rest = rest - share
        yield ":".join(term for term, has in zip(terms, sets[k], strict=True) if has), share
    if rest[0] >= LEAST_HIGHER:
        yield "other sets of 3 or more" if large else "3 or more inputs", np.maximum(rest, 0)


def _varies(
    grid: Grid, table: Measured, terms: Terms, rng: np.random.Generator, count: int
) -> bool:
    """Whether a main effect, or the whole variance, is larger than error alone makes it."""
    both = np.c_[table.values, table.errors(rng, count)]
    parts = grid.decompose(both[0], grid.contrasts(both) ** 2, terms)
    tested = np.vstack([parts.first, parts.variance])
    limits = np.quantile(tested[:, 1:], 1 - 0.05 / len(tested), axis=1)
    return bool(np.any(tested[:, 0] > limits))
