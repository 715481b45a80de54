"""A model's specification, and the way from it and some runs to a fitted model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyjointr.data.formula import Formula
from pyjointr.data.table import Array
from pyjointr.errors import DataError, FormulaError
from pyjointr.models.component import Component, Step
from pyjointr.models.eql import Problem
from pyjointr.models.level import Level
from pyjointr.models.limits import check_size
from pyjointr.models.noise import LackOfFit, doubtful_misfit, is_binary
from pyjointr.models.process import Process
from pyjointr.models.regression import Regression
from pyjointr.models.runs import Runs
from pyjointr.models.sites import SiteMeans
from pyjointr.predictors.families import Family

MIN_SPARE_RUNS = 10
"""Replicates are used once they give this many degrees of freedom within sites."""
_LARGE = 2000


@dataclass(frozen=True, eq=False)
class Recipe:
    mean: Formula
    dispersion: Formula
    family: Family
    dispersion_family: Family
    method: str
    replicates: bool
    """Whether to learn the dispersion from replicates, where there are enough."""
    pooled: LackOfFit | None = None
    """Set, in place of `replicates`, once they prove too few to be worth keeping apart."""

    def pooling(self, runs: Runs, mean: Step) -> Recipe:
        """This recipe, or one that learns from all residuals if a first fit finds no misfit."""
        found = (
            doubtful_misfit(runs, self.family, mean)
            if self.replicates and has_replicates(runs)
            else None
        )
        return replace(self, replicates=False, pooled=found) if found else self

    def set_up(self, runs: Runs, started: Component | None = None) -> tuple[Problem, float]:
        """The loop's problem, and the constant that was taken off its response.

        `started` is the mean from an earlier set-up on the same runs.
        """
        check_size(len(runs), len(runs.inputs))
        dispersion = self._replicate_dispersion(runs) if self.replicates else None
        mean = started or self._mean(runs, by_site=dispersion is not None)
        centre = _centre(runs.y) if mean.has_intercept and self._is_linear else 0.0
        problem = Problem(
            runs=replace(runs, y=runs.y - centre) if centre else runs,
            family=self.family,
            mean=mean,
            dispersion=dispersion or self._build(self.dispersion, runs, self.dispersion_family),
            method=self.method,
            replicated=dispersion is not None,
            constant=self.dispersion.is_constant,
            tuned=self.mean.is_smooth or self.dispersion.is_smooth,
        )
        if mean.size >= len(runs):
            raise DataError(
                f"Too few rows: the mean has {mean.size} coefficients for {len(runs)} runs, which "
                "leaves nothing to learn the noise from. Add runs, or use fewer terms."
            )
        return problem, centre

    @property
    def factor_variables(self) -> set[str]:
        return {*self.mean.factor_variables, *self.dispersion.factor_variables}

    @property
    def is_native(self) -> bool:
        """Whether no component needs R."""
        return bool(self.mean.kernel and (self.dispersion.kernel or self.dispersion.is_constant))

    @property
    def finest(self) -> float:
        """The loop's finest tolerance: a process's search stops well short of rounding error."""
        return 0.01 if self.mean.kernel or self.dispersion.kernel else 0.0

    @property
    def _is_linear(self) -> bool:
        return self.family.link == "identity" and self.family.variance == "constant"

    def _build(
        self, formula: Formula, runs: Runs, family: Family, rows: Array | None = None
    ) -> Component:
        table = runs.table if rows is None else runs.table.take(rows)
        if formula.kernel:
            return Process(
                formula, table, family, float(formula is self.mean and is_binary(runs, family))
            )
        if formula.is_constant and self.mean.kernel:
            return Level(family)
        return Regression(formula, table, family, "GCV.Cp" if self.method == "classic" else "REML")

    def _mean(self, runs: Runs, by_site: bool) -> Component:
        """On site means where that saves much work and leaves plenty of rows."""
        sites = runs.sites
        large = len(runs) > _LARGE and _LARGE / 4 <= len(sites) <= len(runs) / 2
        if by_site and large and self.mean.is_smooth:
            # Means of counts are not counts.
            name = "quasi" * self.family.has_known_scale + self.family.name
            try:
                inner = self._build(self.mean, runs, replace(self.family, name=name), sites.first)
                if 2 * inner.size <= len(sites):
                    return SiteMeans(inner, runs.table, sites, np.ones(len(sites), dtype=bool))
            except (DataError, FormulaError):
                pass  # the fit on all runs names the cause, if it is not the number of sites
        return self._build(self.mean, runs, self.family)

    def _replicate_dispersion(self, runs: Runs) -> Component | None:
        """The dispersion on the replicated sites, if these can determine it."""
        sites = runs.sites
        if not has_replicates(runs):
            return None
        used = sites.counts > 1
        try:
            inner = self._build(self.dispersion, runs, self.dispersion_family, sites.first[used])
            inner.check_covers(runs.table.take(sites.first))
        except (DataError, FormulaError):
            return None
        if sites.spare < 2 * inner.size:
            return None
        if used.sum() < 2 * inner.size + 5:
            inner.scale = 2.0  # too few sites to estimate it; this is its value for normal noise
        return SiteMeans(inner, runs.table, sites, used)


def has_replicates(runs: Runs) -> bool:
    """Whether the runs hold enough replicates to measure a noise level."""
    return bool(runs.inputs) and runs.sites.spare >= MIN_SPARE_RUNS


def _centre(y: Array) -> float:
    """The mean, if it is so large against the spread that it would cost precision."""
    return float(np.mean(y)) if abs(np.mean(y)) > 1e3 * np.std(y) else 0.0
