"""From a specification and runs to the components of the EQL loop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.errors import DataError, FormulaError
from pyjointr.fitting.component import Component, Step
from pyjointr.fitting.constant import ConstantDispersion
from pyjointr.fitting.dispersion_response import is_binary
from pyjointr.fitting.gp.process import Process
from pyjointr.fitting.limits import check_size
from pyjointr.fitting.problem import CRITERIA, Problem
from pyjointr.fitting.regression import Regression
from pyjointr.fitting.site_means import SiteMeans
from pyjointr.fitting.specification import Specification
from pyjointr.formula import Formula
from pyjointr.predictors.families import Family
from pyjointr.tables.runs import Runs, has_replicates

_LARGE = 2000
"""On fewer runs, a fit to site means saves nothing worth having."""


class Started(NamedTuple):
    """A mean that is already set up on the same runs, and its fit under the prior weights."""

    mean: Component
    step: Step | None


def set_up(
    spec: Specification, runs: Runs, started: Started | None = None
) -> tuple[Problem, float]:
    """The loop's problem, and the constant that was taken off its response."""
    check_size(len(runs), len(runs.inputs))
    dispersion = _replicate_dispersion(spec, runs) if spec.replicates else None
    mean = started.mean if started else _mean(spec, runs, by_site=dispersion is not None)
    centre = _centre(runs.y) if mean.has_intercept and spec.family.is_linear else 0.0
    if mean.size >= len(runs):
        raise DataError(
            f"Too few rows: the mean has {mean.size} coefficients for {len(runs)} runs, which "
            "leaves nothing to learn the noise from. Add runs, or use fewer terms."
        )
    runs = replace(runs, y=runs.y - centre) if centre else runs
    family, first = spec.family, started.step if started else None
    if family.is_extended:
        # mgcv's own fit gives theta. With a constant dispersion it is the whole answer.
        assert isinstance(mean, Regression)
        first = mean.fit(runs.y, runs.prior, fresh=True)
        if not spec.dispersion.is_constant:
            mean.take_weights()
        elif family.name == "tw" and family.theta and spec.scale < 0:
            mean.use_pearson_scale()
        family = mean.family
    problem = Problem(
        runs=runs,
        family=family,
        mean=mean,
        dispersion=dispersion or dispersion_on_runs(spec, runs, mean),
        method=spec.method,
        replicated=dispersion is not None,
        constant=spec.dispersion.is_constant,
        first_mean=first,
        tuned=spec.mean.is_smooth or spec.dispersion.is_smooth,
        unweighted=spec.scale > 0 or (family.is_extended and spec.dispersion.is_constant),
    )
    return problem, centre


def dispersion_on_runs(spec: Specification, runs: Runs, mean: Component) -> Component:
    if spec.scale > 0:
        return ConstantDispersion(spec.dispersion_family, spec.scale, known=True)
    # To these likelihoods a weight repeats a run, so theirs is not the phi of weighted runs.
    own = spec.scale == 0 and spec.dispersion.is_constant and np.all(runs.prior == 1)
    if own and spec.family.is_extended:
        assert isinstance(mean, Regression)
        return ConstantDispersion(spec.dispersion_family, mean.phi)
    return _build(spec, spec.dispersion, runs, spec.dispersion_family)


def _build(
    spec: Specification, formula: Formula, runs: Runs, family: Family, rows: Array | None = None
) -> Component:
    table = runs.table if rows is None else runs.table.take(rows)
    if formula.kernel:
        return Process(
            formula, table, family, float(formula is spec.mean and is_binary(runs, family))
        )
    if formula.is_constant and spec.mean.kernel:
        return ConstantDispersion(family)
    criterion = CRITERIA[spec.method]
    if formula is not spec.mean:
        return Regression(formula, table, family, criterion, spec.smoothing, is_dispersion=True)
    if family.is_extended and criterion == "GCV.Cp":
        criterion = "REML"  # as mgcv does: GCV cannot choose theta
    scale = 0 if family.is_extended else max(spec.scale, 0)
    return Regression(formula, table, family, criterion, spec.smoothing, scale, runs.prior.sum())


def _mean(spec: Specification, runs: Runs, by_site: bool) -> Component:
    """On site means where that saves much work and leaves plenty of rows."""
    sites = runs.sites
    large = len(runs) > _LARGE and _LARGE / 4 <= len(sites) <= len(runs) / 2
    # theta and a fixed `sp` are about single runs.
    poolable = not (spec.family.is_extended or spec.mean.fixes_smoothing)
    if by_site and large and poolable and spec.mean.is_smooth:
        # Means of counts are not counts.
        name = f"quasi{spec.family.name}" if spec.family.has_known_scale else spec.family.name
        try:
            inner = _build(spec, spec.mean, runs, replace(spec.family, name=name), sites.first)
            if 2 * inner.size <= len(sites):
                return SiteMeans(inner, runs.table, sites, np.ones(len(sites), dtype=bool))
        except (DataError, FormulaError):
            pass  # the fit on all runs names the cause, if it is not the number of sites
    return _build(spec, spec.mean, runs, spec.family)


def _replicate_dispersion(spec: Specification, runs: Runs) -> Component | None:
    """The dispersion on the replicated sites, if these can determine it."""
    sites = runs.sites
    if not has_replicates(runs):
        return None
    used = sites.counts > 1
    try:
        inner = _build(spec, spec.dispersion, runs, spec.dispersion_family, sites.first[used])
        inner.check_covers(runs.table.take(sites.first))
    except (DataError, FormulaError):
        return None
    if sites.spare < 2 * inner.size:
        return None
    if used.sum() < 2 * inner.size + 5:
        inner.scale = 2.0  # too few sites to estimate it; this is its value for normal noise
    return SiteMeans(inner, runs.table, sites, used)


def _centre(y: Array) -> float:
    """The mean, if it is so large against the spread that it would cost precision."""
    return float(np.mean(y)) if abs(np.mean(y)) > 1e3 * np.std(y) else 0.0
