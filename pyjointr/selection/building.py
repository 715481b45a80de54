"""Automatic building: from runs to the specification of a GLM, a GAM or a Gaussian process."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array, Table
from pyjointr.errors import DataError
from pyjointr.fitting.component import Step
from pyjointr.fitting.dispersion_response import dispersion_response, is_binary
from pyjointr.fitting.eql import alternate
from pyjointr.fitting.gp.process import Process
from pyjointr.fitting.lack_of_fit import doubtful_misfit
from pyjointr.fitting.regression import MOST_GAM_ROWS
from pyjointr.fitting.set_up import Started, set_up
from pyjointr.fitting.specification import Specification, process_text, specify
from pyjointr.formula import Formula, parse_formula, quote_name
from pyjointr.formula.feasibility import check_table
from pyjointr.predictors.families import Family, make_family
from pyjointr.selection.candidate_terms import Feature, main_text, pair_text, triple_text
from pyjointr.selection.drafts import Draft, can_cross_fit, cross_fitted, refitted, relative_error
from pyjointr.selection.rows import Rows
from pyjointr.selection.working_fit import Chosen
from pyjointr.tables.runs import Runs, has_replicates

KINDS = ("gam", "glm", "gp")
_MOST_ROWS = 20_000
"""Terms are chosen on a sample of at most so many sites."""
_MOST_COLUMNS = 200
_LEVEL = 0.02
_MOST_PENALISED_PAIRS = 4
_ROWS_FOR_PAIRS = 1000
_CLEARLY_BETTER = 6
"""By so much of Schwarz's criterion must another family beat the natural one."""
_NOISELESS = 1e-5
"""Residuals with a smaller share of the variance give no reason to try another family."""
_GAUSSIAN, _GAMMA = make_family("gaussian"), make_family("Gamma", "log")
_TWEEDIE = make_family("tw")


@dataclass(frozen=True, eq=False)
class Request:
    """What the user has fixed. None leaves it to be chosen."""

    mean: Formula | None
    dispersion: Formula | None
    family: Family | None
    method: str
    native: bool = False
    """Whether a process's dispersion is a process too. A GAM is quicker, but needs R."""
    ranking: tuple[str, ...] = ()
    """The kinds in order of merit, where a comparison on like outputs has settled it."""


class Built(NamedTuple):
    specification: Specification
    started: Started | None = None
    """The mean, if it was fitted on the way."""
    draft: Draft | None = None


class _Task:
    """One kind of model to build. Its families and components share their rows and terms."""

    def __init__(self, kind: str, request: Request, runs: Runs) -> None:
        self.kind, self.request, self.runs = kind, request, runs
        basis = "glm" if kind == "glm" else "gam"
        self.rows = functools.cache(functools.partial(Rows, runs, basis))


def build(kind: str, request: Request, runs: Runs, compared: bool = False) -> Built:
    """A kind of model for these runs. Only if it is to be `compared` is its draft unbiased."""
    families = [request.family] if request.family else _families(runs)
    mean = request.mean
    if mean is None and kind != "gp":
        return _by_selection(_Task(kind, request, sampled(runs)), families)
    # On skewed positive outputs a process predicts better without a link.
    binary = mean is None and families[0].name == "binomial"
    family = request.family or (families[0] if binary else _GAUSSIAN)
    mean = mean or _formula(runs, process_text(_varying(runs)), response=True)
    plain = specify(mean, _formula(runs, "1"), family, method=request.method)
    if request.dispersion and not mean.kernel:
        given = replace(plain, dispersion=request.dispersion)
        return Built(given, None, refitted(given, runs))
    problem, centre = set_up(plain, runs)
    mean_part, step, first = problem.mean, None, None
    held_out = refitted(plain, runs).held_out
    if compared and isinstance(mean_part, Process) and can_cross_fit(runs):
        # A second start finds fast, faint waves. Among other kinds, the GAM finds those.
        mean_part, step, held_out = cross_fitted(
            mean_part, problem.runs, centre, not request.native
        )
    if step is None or request.native:  # a process that was asked for searches as `fit_gp` does
        mean_part = problem.mean
        first = step = alternate(problem, tolerance=0.1, max_iterations=1).last.mean
    noise = _Dispersion(_Task(kind, request, runs), problem.runs, problem.family, step)
    variance = noise.choose(step) * problem.family.v(step.fitted) / runs.prior
    specification = noise.applied(plain)
    if not mean.kernel:
        return Built(specification, None, refitted(specification, runs))
    draft = Draft(held_out, variance)
    # A kernel from half the sites will do for a first round, if weighted ones follow.
    started = Started(mean_part, first if specification.dispersion.is_constant else step)
    return Built(specification, started, draft)


def sampled(runs: Runs) -> Runs:
    if len(runs) <= _MOST_ROWS or len(runs.sites) <= _MOST_ROWS:
        return runs
    order = np.random.default_rng(0).permutation(len(runs.sites))
    # Each input's least value is kept, as it decides whether a logarithm is defined.
    order[[runs.table.columns[name][runs.sites.first].argmin() for name in runs.inputs]] = -1
    return runs.take(order[runs.sites.index] < np.sort(order)[_MOST_ROWS])


def _families(runs: Runs) -> list[Family]:
    """The families that suit the response's values, the natural one first."""
    y = runs.y
    if np.isin(y, (0, 1)).all():
        return [make_family("binomial")]
    # A response that stays far from zero cannot tell one link from another.
    if y.min() < 0 or np.std(y) < 0.15 * np.mean(y):
        return [_GAUSSIAN]
    counts = make_family("quasipoisson")
    if np.all(y == np.round(y)):
        return [counts, _GAUSSIAN] if y.min() <= 10 else [_GAUSSIAN, counts]
    shares = [make_family("quasibinomial")] if 0.5 < y.max() <= 1 else []
    amounts = [_TWEEDIE] if y.min() == 0 and len(y) <= MOST_GAM_ROWS else []  # it has no `bam`
    return [_GAUSSIAN, _GAMMA if y.min() > 0 else counts, *amounts, *shares]


class _Selection(NamedTuple):
    cost: float
    """Schwarz's criterion for the mean and the dispersion together."""
    family: Family
    chosen: Chosen
    noise: _Dispersion
    draft: Draft


def _by_selection(task: _Task, families: Sequence[Family]) -> Built:
    runs, request = task.runs, task.request
    # On a small grid, the site means alone would leave the tests nothing to measure error by.
    enough = len(runs.sites) >= (60 if runs.grid_share > 0.5 else 20)
    rows = task.rows(has_replicates(runs) and enough, False)
    best = _alternate(task, rows, families[0])
    needed = best.cost - _CLEARLY_BETTER
    for family in families[1:]:
        if (
            best.draft.error > _NOISELESS
            and (other := _alternate(task, rows, family)).cost < needed
        ):
            best, needed = other, other.cost
    mean = _formula(runs, _text(best.chosen, rows.table, len(runs.sites)), response=True)
    # A chosen family gives the variance its form. Its likelihood is not trusted with the level.
    scale = -1 if best.family.is_extended and not request.family else 0
    plain = specify(mean, _formula(runs, "1"), best.family, method=request.method, scale=scale)
    return Built(best.noise.applied(plain), None, best.draft)


def _alternate(task: _Task, rows: Rows, stated: Family) -> _Selection:
    """The terms of mean and dispersion in turn."""
    runs, family = task.runs, stated
    if family.link_power not in (0, None):  # the terms are much the same under a safer link
        family = (
            _GAUSSIAN
            if family.link == "identity" or runs.y.min() < 0
            else replace(family, link="log")
        )
    shift, unit = 0.0, 1.0
    if family.is_linear:
        shift, unit = runs.y.mean(), runs.y.std()
    elif family.variance_power and family.is_power:
        unit = runs.y.mean()
    runs = replace(runs, y=(runs.y - shift) / unit)
    noise, weights, chosen = None, runs.prior, None
    budget = min(len(rows) // 2, len(runs.sites), _MOST_COLUMNS)
    if family.allows_zeros:  # with more columns, a log link would separate the zeros
        budget = min(budget, max(int(np.count_nonzero(runs.y)) // 3, 4))
    for _ in range(2):
        target = rows.target(runs.y, weights, family, budget)
        if is_binary(runs, family):
            target = replace(target, largest=6, least_scale=1.0)
        fit = rows.select(target, _LEVEL, chosen)
        chosen, step = fit.chosen, rows.step(fit, weights)
        if family.name in ("nb", "tw") and family.theta is None:
            family = _with_theta(family, runs, step.fitted)
        noise = noise or _Dispersion(task, runs, family, step)
        phi = own = noise.choose(step)
        squares = runs.prior * (runs.y - step.fitted) ** 2 / family.v(step.fitted)
        phi = phi + max(squares.mean() - phi.mean(), 0) + min(0.5, 40 / len(runs)) * phi.mean()
        weights = runs.prior * phi.mean() / phi
        if not noise.chosen:
            break
    assert noise and chosen is not None
    variance = np.mean(squares / phi) * phi * family.v(step.fitted) / np.var(runs.y)
    size = fit.x.shape[1] + sum(np.prod(sizes) for sizes in noise.chosen.values())
    size, count = size + family.is_extended, len(rows)
    cost = float(count * np.mean(np.log(variance + 1e-14)) + np.log(count) * size)
    draft = Draft(
        lambda held: shift + unit * rows.held_out(target, _LEVEL, held),
        unit**2 * own * family.v(step.fitted) / runs.prior,
        relative_error(runs, step),
    )
    return _Selection(cost, stated, chosen, noise, draft)


def _with_theta(family: Family, runs: Runs, mu: Array) -> Family:
    """A quick theta, by the normal likelihood of the residuals. mgcv estimates the final one."""
    squares = runs.prior * (runs.y - mu) ** 2 + 1e-300

    def cost(theta: float) -> float:
        v = replace(family, theta=theta).v(mu)
        return float(np.log(np.mean(squares / v)) + np.mean(np.log(v)))

    grid = np.linspace(1.05, 1.95, 19) if family.name == "tw" else np.geomspace(0.01, 1e4, 41)
    return replace(family, theta=float(min(grid, key=cost)))


class _Dispersion:
    """The choice of the dispersion's terms: from replicates, if the fit will use them."""

    def __init__(self, task: _Task, runs: Runs, family: Family, mean: Step) -> None:
        """The `runs` are the task's, in the units of the `mean`."""
        self._task, self._runs, self._family = task, runs, family
        request, counts = task.request, task.runs.sites.counts
        usable = has_replicates(task.runs) and request.method == "stable" and not task.runs.lopsided
        self._pooled = doubtful_misfit(runs, family, mean) if usable else None
        self._replicated = usable and not self._pooled
        self._constant = is_binary(runs, family) or bool(
            request.dispersion and request.dispersion.is_constant
        )
        self._sites = int(np.sum(counts > self._replicated))
        self._rows = task.rows(self._replicated and self._sites >= 30, self._replicated)
        self.chosen: Chosen = {}

    def applied(self, specification: Specification) -> Specification:
        """With this dispersion, unless the user gave one."""
        runs, request, kernel = self._task.runs, self._task.request, specification.mean.kernel
        if self._pooled or runs.lopsided:
            specification = replace(specification, replicates=False, pooled=self._pooled)
        names = [key[0].name for key in self.chosen if len(key) == 1]
        if kernel and request.native and names:
            text = process_text(names, kernel)
        else:
            text = _text(self.chosen, self._rows.table, self._sites, share=0.4)
        return replace(specification, dispersion=request.dispersion or _formula(runs, text))

    def choose(self, mean: Step) -> Array:
        """Returns the fitted dispersion."""
        d, weights = dispersion_response(self._runs, self._family, mean, "stable", self._replicated)
        if self._constant:
            return np.full(len(d), np.average(d, weights=weights))
        rows = self._rows
        budget = min(len(rows) // 6, self._sites, 40)
        level = min(0.02, 0.1 / max(len(rows.options), 1), max(2 / len(rows), 1e-4))
        target = rows.target(d / d.mean(), weights, _GAMMA, budget)
        # The tests are on the square roots, where one stray run cannot pass for a pattern.
        smooth = self._task.kind != "glm"
        largest = (6 if smooth else 4) + (2 if len(rows) >= 500 else 0)
        # The exponential of a product runs wild in the corners, unless runs pin it down there.
        pairs = self._task.runs.grid_share > 0.9 or (smooth and len(rows) >= _ROWS_FOR_PAIRS)
        target = replace(target, y=np.sqrt(target.y), largest=largest, order=1 + pairs)
        fit = rows.select(target, level)
        self.chosen, shape = fit.chosen, rows.spread(fit.mu**2)
        return shape * (weights @ d) / (weights @ shape)


def _text(chosen: Chosen, table: Table, sites: int, share: float = 0.7) -> str:
    """The terms as a right side, with the roomiest bases that the table allows."""
    order = list(table.columns)
    keys = sorted(chosen, key=lambda key: (len(key), [order.index(f.name) for f in key]))
    fixed = sum(len(key) == 2 for key in keys) > _MOST_PENALISED_PAIRS

    def term(key: tuple[Feature, ...], room: int) -> str:
        if len(key) == 1:
            return main_text(key[0], chosen[key][0], room)
        sizes = chosen[key]
        if len(key) == 3:
            return triple_text(key, sizes, room)
        if "factor" in (key[0].kind, key[1].kind) and "gam" not in (key[0].kind, key[1].kind):
            sizes = tuple(chosen[f,][0] for f in key)  # R codes a factor by this very margin
        return pair_text((key[0], key[1]), sizes, 0 if fixed else room)

    for room in (2, 1, 0):
        text = " + ".join(term(key, room) for key in keys) or "1"
        try:
            size = check_table(parse_formula(text, order, response=False), table)
        except DataError:
            continue
        if size <= min(share * len(table), 1.5 * _MOST_COLUMNS, 2 * sites):
            break
    return text


def _varying(runs: Runs) -> list[str]:
    return [name for name in runs.inputs if np.ptp(runs.table.columns[name]) > 0]


def _formula(runs: Runs, right: str, response: bool = False) -> Formula:
    text = f"{quote_name(runs.response)} ~ {right}" if response else f"~ {right}"
    what = "mean" if response else "dispersion"
    return parse_formula(text, list(runs.table.columns), response=response, what=what)
