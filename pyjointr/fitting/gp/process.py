"""A Gaussian process as a component of the loop. Any link is fitted by penalised scoring."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from pyjointr.common.columns import Array, Table
from pyjointr.errors import DataError
from pyjointr.fitting.component import FittedComponent, HeldOut, Step
from pyjointr.fitting.gp.likelihood import (
    Covariance,
    Observations,
    Solution,
    Space,
    search,
    without_idle_inputs,
)
from pyjointr.fitting.limits import check_process
from pyjointr.formula import Formula
from pyjointr.predictors.families import Family
from pyjointr.predictors.kernel import Axis, Kernel, Trend, Warp, skewness
from pyjointr.predictors.linear import Layout, Term
from pyjointr.predictors.margins import Intercept
from pyjointr.tables.sites import Sites

_PILOT = 250, 500
"""The search starts on a third of the sites, within these limits."""
_STARTS, _FEW_INPUTS = (0.0, 1.5), 10
"""The searches start so far above the prior's log rates. The second is for few inputs only."""
_KNOWN = 1e5
"""The degrees of freedom that stand for a known scale."""


class Process:
    """Its cost follows the number of distinct sites: a site's runs enter as mean and spread."""

    size = 1
    has_intercept = True

    def __init__(self, formula: Formula, table: Table, family: Family, scale: float = 0) -> None:
        self._formula, self._family, self.scale = formula, family, scale
        names = sorted(name for name in formula.variables if np.ptp(table.columns[name]) > 0)
        if not names:
            raise DataError(
                f"No input of `{formula.text}` varies in these runs. Name one that does."
            )
        self._sites = Sites.of(table, names)
        check_process(len(self._sites), len(names))
        self._table = table.take(self._sites.first)
        columns, power = self._table.columns, 2.0 if formula.kernel == "powexp" else None
        warps = {x: None if x in table.factors else _warp(columns[x]) for x in names}
        self._trends = [_trend(name, warp, columns[name]) for name, warp in warps.items()]
        self._is_mean = formula.what == "mean"
        self._space = Space(
            [Axis(name, warp, 1.0, power) for name, warp in warps.items()],
            np.array([columns[name] for name in names]),
            np.hstack([trend.matrix(columns) for trend in self._trends]),
            noisy=not self._is_mean,
            micro=self._is_mean and self._sites.spare >= 10 and len(self._sites) >= 30,
        )
        self._starts = _STARTS if len(names) <= _FEW_INPUTS else _STARTS[:1]
        self._solution: Solution | None = None
        self._given: Covariance | None = None
        self._held = False

    def tuned_on(self, rows: Array, y: Array, weights: Array, quick: bool) -> tuple[Process, Step]:
        """A copy fitted to all the runs, whose kernel has seen the outputs of these `rows` only.

        A `quick` search has one start. The copy's next fit takes the search up again.
        """
        part, whole, sites = copy.copy(self), copy.copy(self), self._sites.index[rows]
        part._sites = Sites.of(self._table.take(sites), [axis.name for axis in self._space.axes])
        part._space = self._space.take(sites[part._sites.first])
        part._starts = _STARTS[:1] if quick else self._starts
        part._score(y[rows], weights[rows])
        assert part._solution
        whole._given, whole._held = Covariance(self._space, part._solution.covariance.vector), True
        step = whole.fit(y, weights, fresh=True)
        whole._held = False
        return whole, step

    def without(self, held: Array) -> Array:
        """At the `held` runs, the mean from the other sites alone (Dubrule, 1983)."""
        assert self._solution
        solution, (sites, place) = self._solution, np.unique(self._sites.index[held], False, True)
        errors = np.linalg.solve(solution.precision[np.ix_(sites, sites)], solution.alpha[sites])
        return self._family.mu(solution.data.z[sites] - errors)[place]

    def hold(self) -> None:
        self._held = True

    def check_covers(self, table: Table) -> None:
        """A process is determined everywhere."""

    def fit(self, y: Array, weights: Array, *, fresh: bool) -> Step:
        first, settled = self._solution is None, self._score(y, weights)
        if first and not self._is_mean and len(self._space.axes) > 1:
            # Squared residuals are so noisy that an idle input would show a pattern of its own.
            assert self._solution
            self._solution = without_idle_inputs(self._solution)
            settled = self._score(y, weights)
        return self._step(y, weights, settled)

    def _score(self, y: Array, weights: Array) -> bool:
        """Scoring steps, with the search for the parameters among them. True if they settle."""
        linear = self._family.is_linear
        eta = self._solution.fitted if self._solution else self._start(y, weights)
        settled = found = False
        for iteration in range(60):
            data, self._working = self._observe(y, weights, eta)
            known = self._solution.covariance if self._solution else self._given
            known = known or self._pilot(data)
            # The working response moves with the parameters. Holding them ends any chase.
            steps = 100 if linear else 2 * (iteration < 15 and not (found and iteration > 2))
            self._solution, reached = search(Solution(known, data), 0 if self._held else steps)
            found = reached or self._held or not steps
            step = self._solution.fitted - eta
            settled = found and (linear or np.max(np.abs(step * self._reach(eta))) < 2e-3)
            if linear or settled:
                break
            pace = 1 if iteration < 15 else 0.5
            eta = eta + pace * step / np.maximum(1, np.abs(step * self._reach(eta)))
        return bool(settled)

    def _step(self, y: Array, weights: Array, settled: bool) -> Step:
        family, sites, solution, working = self._family, self._sites, self._solution, self._working
        assert solution
        data = solution.data
        covariance, diagonal = solution.covariance, np.diag(solution.precision)
        share = working / sites.sum(working)[sites.index]
        self._y, self._weights = y, weights
        self._unit = float(np.mean(sites.sum(working)))
        own = covariance.nugget / data.w
        # Part of a leave-one-out residual is the noise of the other sites, carried over.
        carried = solution.precision**2 @ own / diagonal**2 - own
        whole = (1 / diagonal - own)[sites.index] + own[sites.index] / share
        left_out = family.interior(family.mu(data.z - solution.alpha / diagonal))
        return Step(
            family.interior(family.mu(solution.fitted))[sites.index],
            (1 - solution.noise * diagonal)[sites.index] * share,
            settled,
            weights=weights * (own / solution.noise)[sites.index],
            held_out=HeldOut(left_out[sites.index], 1 - carried[sites.index] / whole),
        )

    def _start(self, y: Array, weights: Array) -> Array:
        level = np.average(y, weights=weights)
        near = 0.9 if self._is_mean and self._family.variance_power is not None else 0
        with np.errstate(all="ignore"):
            eta = self._family.eta(level + near * (self._sites.mean(y, weights) - level))
        return np.where(np.isfinite(eta), eta, self._family.eta(np.array([level])))

    def _reach(self, eta: Array) -> Array | float:
        """The inverse of the largest safe step."""
        if self._family.link_power:
            return 2 / np.maximum(np.abs(eta), 0.02 * np.mean(np.abs(eta)))
        return 1.0

    def _observe(self, y: Array, weights: Array, eta: Array) -> tuple[Observations, Array]:
        """The working response by site, and each run's working weight."""
        family, sites, eta = self._family, self._sites, eta[self._sites.index]
        mu = family.interior(family.mu(eta))
        if family.variance_power is None:  # outcomes that separate would push eta without end
            mu = np.clip(mu, 1e-4, 1 - 1e-4)
        eta = eta if family.link == "identity" else family.eta(mu)
        slope = family.slope(eta)
        z, working = eta + (y - mu) / slope, weights * slope**2 / family.v(mu)
        means, total = sites.mean(z, working), sites.sum(working)
        within, df = working @ (z - means[sites.index]) ** 2, float(sites.spare)
        if self.scale:
            within, df = self.scale * _KNOWN, _KNOWN
        return Observations(means, total / total.mean(), within / total.mean(), df), working

    def _pilot(self, data: Observations) -> Covariance:
        """A start for the search. From long ranges alone, it can overlook a faint, fast wave."""
        space, n = self._space, len(data.z)
        size = int(np.clip(n // 3, *_PILOT))
        some = np.random.default_rng(0).permutation(n)[: size if n > 1.5 * size else n]
        few, part = space.take(some), replace(data, z=data.z[some], w=data.w[some])
        rates = np.array([name == "rate" for name, _ in space.keys])
        starts = [np.minimum(space.centre + shift * rates, space.high) for shift in self._starts]
        found = [search(Solution(Covariance(few, start), part), 40)[0] for start in starts]
        return Covariance(space, max(found, key=lambda one: one.objective).covariance.vector)

    def predict(self, table: Table) -> Array:
        assert self._solution
        solution, covariance = self._solution, self._solution.covariance
        kernel = Kernel(covariance.axes, covariance.mix, self._space.points, np.empty((0, 0)))
        trend = np.hstack([trend.matrix(table.columns) for trend in self._trends])
        slopes = covariance.trend * solution.alpha @ self._space.trend
        eta = solution.intercept + trend @ slopes + kernel.times(table.columns, solution.alpha)
        return self._family.mu(eta)

    def finish(self, variances: Array | None) -> FittedComponent:
        """The same fit as a ridge regression, on as few centres as reproduce it."""
        assert self._solution
        solution, covariance, space = self._solution, self._solution.covariance, self._space
        tolerance = max(1e-4 * np.quantile(solution.noise, 0.1), 1e-9)
        root, order, rank, _ = linalg.lapack.dpstrf(covariance.matrix(), min(tolerance, 0.01), True)
        root, order = np.tril(root)[:, :rank], order - 1
        weights = linalg.solve_triangular(root[:rank], np.eye(rank), lower=True).T
        kernel = Kernel(covariance.axes, covariance.mix, space.points[:, order[:rank]], weights)

        x = np.hstack([np.ones((len(order), 1)), space.trend, root[np.argsort(order)]])
        ridge = np.r_[0, np.full(space.trend.shape[1], 1 / covariance.trend), np.ones(rank)]
        scaled = x / np.sqrt(solution.noise)[:, None]
        factor = linalg.cho_factor(scaled.T @ scaled + np.diag(ridge))
        z = (solution.data.z - solution.intercept) / np.sqrt(solution.noise)
        values = linalg.cho_solve(factor, scaled.T @ z)
        values[0] += solution.intercept
        unit = covariance.nugget * self._unit  # from K's units to those of the weights
        terms = [Term("(Intercept)", Intercept()), *(Term(t.name, t) for t in self._trends)]
        names = [
            t.label + f".{i + 1}" * (t.basis.size > 1) for t in terms for i in range(t.basis.size)
        ]
        return FittedComponent(
            formula=self._formula.text,
            kind="gp",
            edf=float(np.sum(1 - solution.noise * np.diag(solution.precision))),
            explained_deviance=self._explained(),
            family=self._family,
            layout=Layout((*terms, Term("gp", kernel))),
            names=(*names, *(f"gp.{i + 1}" for i in range(rank))),
            values=values,
            bread=linalg.cho_solve(factor, np.eye(len(ridge))) / unit,
            scale=solution.variance * unit,
            parametric=len(names),
            ridge=ridge * unit,
            nugget_share=self._nugget_share(solution.variance * unit),
        )

    def _nugget_share(self, scale: float) -> float:
        assert self._solution
        solution, family = self._solution, self._family
        eta = solution.fitted[self._sites.index]
        noise = scale * family.v(family.interior(family.mu(eta))) / self._weights
        noise += solution.variance * solution.covariance.micro * family.slope(eta) ** 2
        return float(noise.mean() / np.var(self._y)) if np.ptp(self._y) else np.nan

    def _explained(self) -> float:
        assert self._solution
        y, weights, family = self._y, self._weights, self._family
        mu = family.interior(family.mu(self._solution.fitted))[self._sites.index]
        null = weights @ family.deviance(y, np.full(len(y), np.average(y, weights=weights)))
        return float(1 - weights @ family.deviance(y, mu) / null) if null > 0 else 0.0


def _warp(x: Array) -> Warp:
    """The warp that makes a clearly skewed input symmetric."""
    plain = Warp(float(x.min()), float(np.ptp(x)))
    skew = skewness(x)
    if abs(skew) < max(0.4, 4 / np.sqrt(len(x))) or len(np.unique(x)) < 4:
        return plain

    def left(bend: float) -> float:
        return skewness(replace(plain, bend=bend)(x))

    most = 12 * np.sign(skew)
    return replace(
        plain, bend=optimize.brentq(left, 0, most) if left(most) * skew < 0 else most / 2
    )


def _trend(name: str, warp: Warp | None, x: Array) -> Trend:
    levels = () if warp else tuple(np.unique(x).tolist())
    raw = Trend(name, warp, np.zeros(len(levels) or 1), levels)
    return replace(raw, centre=raw.matrix({name: x}).mean(axis=0))
