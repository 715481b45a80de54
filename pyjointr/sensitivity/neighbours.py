"""Which runs are neighbours, as far as the mean is concerned, and whether they err alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from pyjointr.common import tuning
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.component import Step
from pyjointr.fitting.fit import Fit

_MOST_POINTS, _MOST_RUNS, _MOST_UNSCALED = 1000, 20_000, 20
"""Searches among more runs are slow, and among more unscaled inputs they find nothing."""


class Axis(NamedTuple):
    """An input's coordinates: its rank among the runs, or a column for each level of a factor."""

    values: Array
    places: Array
    """(values, columns)."""

    def __call__(self, x: Array) -> Array:
        return self.places[np.minimum(np.searchsorted(self.values, x), len(self.values) - 1)]


Metric: TypeAlias = Mapping[str, Axis]
"""Runs are neighbours if they are near in these coordinates."""


def coordinates(metric: Metric, columns: Columns) -> Array:
    return np.hstack([axis(columns[name]) for name, axis in metric.items()])


def spacing(points: Array) -> float:
    """The mean distance from one of the distinct points to its nearest neighbour."""
    points = np.unique(points, axis=0)
    if len(points) < 2:
        return 1.0
    some = points[:: -(-len(points) // _MOST_POINTS)]
    return float(KDTree(points).query(some, 2, eps=0.1)[0][:, 1].mean())


def thinned(model: Fit, once: bool = False) -> tuple[Fit, Array]:
    """The fit with the residuals of only some sites, if there are very many; and their rows.

    If `once`, each site keeps one run, which has the weight of all.
    """
    if model.n <= _MOST_RUNS and not once:
        return model, np.arange(model.n)
    sites, last = model.runs.sites, model.last
    order = np.random.default_rng(0).permutation(len(sites))
    rows = np.flatnonzero(order[sites.index] <= len(sites) * _MOST_RUNS / model.n)
    weights = sites.sum(last.weights)[sites.index] if once else last.weights
    if once:
        shuffled = np.random.default_rng(0).permutation(np.argsort(model.runs.ranks))
        rows = np.intersect1d(
            rows, shuffled[np.unique(sites.index[shuffled], return_index=True)[1]]
        )
    mean = Step(last.mean.fitted[rows], last.mean.leverage[rows])
    last = replace(last, mean=mean, weights=weights[rows])
    return replace(model, runs=model.runs.take(rows), last=last), rows


def misfit_metric(model: Fit) -> tuple[Metric, float]:
    """The metric in which to look for misfit, and the `neighbour_correlation` in it.

    It is the mean's own, unless some inputs left unscaled show a clearer pattern: an effect that
    the mean knows nothing of.
    """
    own = scaled_by_slope(model)
    names = sorted(model.runs.inputs) if len(model.runs.inputs) <= _MOST_UNSCALED else []
    along, anywhere = (neighbour_correlation(model, x) for x in (own, _unscaled(model, names)))
    if anywhere <= max(along, tuning.CLEAR):
        return own, along
    for name in list(names):
        fewer = [other for other in names if other != name]
        if (without := neighbour_correlation(model, _unscaled(model, fewer))) > anywhere:
            names, anywhere = fewer, without
    return _unscaled(model, names), anywhere


def rank_axis(model: Fit, name: str, scale: float = 1.0) -> Axis:
    values, counts = np.unique(model.runs.table.columns[name], return_counts=True)
    if is_factor(model, name):
        return Axis(values, scale * np.eye(len(values)) / np.sqrt(2))
    return Axis(values, scale * (np.cumsum(counts) - counts / 2)[:, None] / model.n)


def is_factor(model: Fit, name: str) -> bool:
    return name in model.runs.table.factors or name in model.specification.factor_variables


def _unscaled(model: Fit, names: list[str]) -> Metric:
    return {name: rank_axis(model, name, len(names) ** -0.5) for name in names}


def scaled_by_slope(model: Fit) -> Metric:
    """Each input is stretched by how fast the mean changes along it."""
    some = np.argsort(model.runs.ranks)[:: -(-model.n // _MOST_POINTS)]
    points, slopes = model.runs.table.take(some).columns, {}
    mu = model.mean.predict(points, len(some))
    for name in sorted(model.mean.layout.variables):
        values, places = rank_axis(model, name)
        codes = np.searchsorted(values, points[name])
        if is_factor(model, name):
            moved = (codes + 1) % len(values)
        else:
            step = max(round(tuning.RANK_STEP * len(values)), 1)
            moved = np.maximum(codes + np.where(codes + step < len(values), step, -step), 0)
        change = model.mean.predict({**points, name: values[moved]}, len(some)) - mu
        length = np.sum((places[moved] - places[codes]) ** 2)
        slopes[name] = np.sum(np.nan_to_num(change**2, posinf=0)) / max(length, 1e-300)
    whole = sum(slopes.values()) or 1
    return {name: rank_axis(model, name, np.sqrt(x / whole)) for name, x in slopes.items()}


def neighbour_correlation(model: Fit, metric: Metric) -> float:
    """The correlation of the residuals at neighbouring sites, in standard errors."""
    sites = model.runs.sites
    if not metric or len(sites) <= tuning.NEIGHBOURS + 1:
        return 0.0
    points = coordinates(metric, model.runs.table.columns)[sites.first]
    residuals = sites.mean(model.runs.y - model.last.mean.fitted, model.runs.prior)
    own = np.arange(len(sites))[:: -(-len(sites) // _MOST_POINTS), None]
    near = KDTree(points).query(points[own[:, 0]], tuning.NEIGHBOURS + 1, eps=1)[1]
    products = (residuals[own] * residuals[near] * (near != own)).ravel()
    # Most pairs are counted from both ends.
    return float(products.sum() / np.sqrt(2 * products @ products + 1e-300))
