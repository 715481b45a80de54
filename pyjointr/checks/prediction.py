"""A fit's predictions at new rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyjointr.checks.new_rows import points_for
from pyjointr.checks.output_laws import OutputLaw, is_whole
from pyjointr.checks.population import new_group_variance, with_population
from pyjointr.checks.prediction_intervals import forecast_variance
from pyjointr.checks.terms import own_terms, without
from pyjointr.common.arguments import check_choice
from pyjointr.common.columns import Array, Columns
from pyjointr.errors import warn
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.notices import notice

_NODES = 21
"""Of the Gauss-Hermite rule that averages over a new group's effect."""


def predict(
    model: Fit,
    rows: pd.DataFrame | None = None,
    level: float | None = None,
    se: bool = False,
    exclude: Sequence[str] = (),
) -> pd.DataFrame:
    """mu, phi and the variance at `rows` or the fitted runs, an interval, and standard errors."""
    spec, labels = model.specification, _labels(model, exclude)
    mean = without(with_population(model.mean, spec.mean), labels, bool(level))
    dispersion = without(with_population(model.dispersion, spec.dispersion), labels, bool(level))
    model = replace(model, mean=mean, dispersion=dispersion)
    points = points_for(model, rows, mean, dispersion)
    names = ["mean", "dispersion", "variance", *(["lower", "upper"] if level else [])]
    names += ["mean_se", "dispersion_se"] if se else []
    values = _at(model, points.columns, points.n, level, se) if points.n else []
    return points.frame(np.reshape(values, (len(names), points.n)).T, names)


def _labels(model: Fit, exclude: Sequence[str]) -> set[str]:
    """The labels of the terms that the user has named, with or without spaces."""
    parts = [part for part in (model.mean, model.dispersion) if part.kind != "gp"]
    known = list(dict.fromkeys(term.label for part in parts for term in part.layout.terms))
    by_letters = {label.replace(" ", ""): label for label in known}
    labels = {x if x in known else by_letters.get(x.replace(" ", ""), x) for x in exclude}
    for label in labels.difference(known):
        own_terms(model.mean)  # a process has none, and this says so
        check_choice("term", label, known)
    return labels


def _at(model: Fit, columns: Columns, n: int, level: float | None, se: bool) -> list[Array]:
    mu, phi, variance = model.moments(columns, n)
    if not (np.isfinite(mu.sum() + variance.sum()) and variance.min() >= 0):
        invalid = np.sum(~(np.isfinite(mu + variance) & (variance >= 0)))
        warn(notice("predictions_undefined", count=invalid))
    values = [mu, phi, variance]
    if level:
        centre, noise, between = _over_new_groups(model, columns, mu, variance)
        spread = forecast_variance(model, columns, noise) + between
        law = OutputLaw(model.mean.family, centre, spread, 1 if is_whole(model) else None)
        values += list(law.quantile(np.array([[1 - level], [1 + level]]) / 2))
    if se:
        values += [_standard_error(part, columns, n) for part in (model.mean, model.dispersion)]
    return values


def _standard_error(component: FittedComponent, columns: Columns, n: int) -> Array:
    """On the response's scale, by the delta method."""
    with np.errstate(all="ignore"):
        slope = component.family.slope(component.eta(columns, n))
        return np.asarray(np.abs(slope) * np.sqrt(component.eta_variance(columns, n).clip(0)))


def _over_new_groups(
    model: Fit, columns: Columns, mu: Array, noise: Array
) -> tuple[Array, Array, Array | float]:
    """A run's mean and noise, averaged over a new group's effects, and the variance of its mean."""
    parts, n = (model.mean, model.dispersion), len(mu)
    spreads = [np.sqrt(new_group_variance(x, model.runs.table, columns, n)) for x in parts]
    if not np.any(spreads):
        return mu, noise, 0.0
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    weights /= weights.sum()
    means, phis = (
        part.family.mu(part.eta(columns, n) + np.outer(nodes, spread))
        for part, spread in zip(parts, spreads, strict=True)
    )
    v = weights @ np.nan_to_num(model.mean.family.v(means))  # none outside the family's range
    centre = weights @ means
    return centre, weights @ phis * v, weights @ (means - centre) ** 2
