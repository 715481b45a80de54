"""How much the terms that automatic building left out could still explain."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit, Omission
from pyjointr.selection.candidate_terms import features
from pyjointr.tables.runs import Runs

_WIDTH = 3


def omissions(model: Fit, roles: Sequence[str]) -> tuple[Omission, ...]:
    runs, last, found = model.runs, model.last, list[Omission]()
    if "mean" in roles:
        residuals = (runs.y - last.mean.fitted) / np.sqrt(np.maximum(1 - last.mean.leverage, 0.1))
        found += _tests("mean", model.mean, runs, residuals, runs.prior)
    if "dispersion" in roles:
        residuals = (last.d - last.dispersion.fitted) * model.mean.family.v(last.mean.fitted)
        found += _tests("dispersion", model.dispersion, runs, residuals, last.d_weights)
    return tuple(found)


def _tests(
    role: str, component: FittedComponent, runs: Runs, residuals: Array, weights: Array
) -> Iterator[Omission]:
    table, sites = runs.table.take(runs.sites.first), runs.sites
    blocks = {}
    for name in runs.inputs:
        for feature in features(table, name, "glm", runs.table)[:1]:
            blocks[name] = replace(feature, most=_WIDTH).columns
    scopes = [set(term.basis.variables) for term in component.layout.terms]
    sums = sites.sum(weights * residuals) / weights.sum()
    # A site's runs share its misfit, but few sites cannot show how far their sums vary.
    squares = sums**2 if len(sites) >= 30 else sites.sum((weights * residuals / weights.sum()) ** 2)
    orders = (1, 2) if role == "mean" else (1,)
    for names in (x for order in orders for x in itertools.combinations(blocks, order)):
        if not any(scope.issuperset(names) for scope in scopes):
            a, b, *_ = *(blocks[name] for name in names), np.ones((len(sites), 1))
            effects, variances = (a.T * sums) @ b, (a.T**2 * squares) @ b**2
            unit = float(variances.mean())
            yield Omission(role, names, float(np.sum(effects**2) / (unit or 1)), effects.size, unit)
