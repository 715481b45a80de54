"""Which runs are neighbours, as far as the mean is concerned, and whether they err alike."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pyjointr.common.columns import Array
from pyjointr.fitting.component import Step
from pyjointr.fitting.fit import Fit

CLEAR = 4.0
"""Standard errors. So clear a sign is all but never chance."""

_STEP = 0.1
"""Of an input's ranks: long enough to cross a blurred jump, and short beside a smooth wave."""

_MOST_POINTS, NEIGHBOURS = 1000, 3
_MOST_RUNS, _MOST_EVEN = 20_000, 20
"""Searches among more runs are slow, and among more inputs taken evenly they find nothing."""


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


def geometry(model: Fit) -> tuple[dict[str, Array], float]:
    """The coordinates in which to look for misfit, and the residuals' `likeness` there.

    They are the mean's own, unless some inputs taken evenly show a clearer pattern.
    """
    own = coordinates(model)
    even = coordinates(model, even=True) if len(model.runs.inputs) <= _MOST_EVEN else {}
    along, anywhere = likeness(model, own), likeness(model, even)
    if anywhere <= max(along, CLEAR):
        return own, along
    for name in list(even):
        fewer = {other: u for other, u in even.items() if other != name}
        if (without := likeness(model, fewer)) > anywhere:
            even, anywhere = fewer, without
    return even, anywhere


def coordinates(model: Fit, even: bool = False) -> dict[str, Array]:
    """Each input of the mean as columns, stretched by how fast the mean changes along it.

    If `even`, all the inputs of the runs alike, for an effect that the mean knows nothing of.
    """
    table, some = model.runs.table, np.argsort(model.runs.ranks)[:: -(-model.n // _MOST_POINTS)]
    points, found = table.take(some).columns, {}
    mu = np.empty(0) if even else model.mean.predict(points, len(some))
    for name in sorted(model.runs.inputs if even else model.mean.layout.variables):
        values, codes, counts = np.unique(
            table.columns[name], return_inverse=True, return_counts=True
        )
        if name in table.factors or name in model.specification.factor_variables:
            places, moved = np.eye(len(values)) / np.sqrt(2), (codes[some] + 1) % len(values)
        else:
            places, step = (
                (np.cumsum(counts) - counts / 2)[:, None] / model.n,
                max(round(_STEP * len(values)), 1),
            )
            moved = np.maximum(
                codes[some] + np.where(codes[some] + step < len(values), step, -step), 0
            )
        energy = 1.0
        if not even:
            change = model.mean.predict({**points, name: values[moved]}, len(some)) - mu
            length = np.sum((places[moved] - places[codes[some]]) ** 2)
            energy = np.sum(np.nan_to_num(change**2, posinf=0)) / max(length, 1e-300)
        found[name] = places[codes], energy
    whole = sum(energy for _, energy in found.values()) or 1
    return {name: u * np.sqrt(energy / whole) for name, (u, energy) in found.items()}


def likeness(model: Fit, axes: Mapping[str, Array]) -> float:
    """The correlation of the residuals at neighbouring sites, in standard errors. It is quick."""
    sites = model.runs.sites
    if not axes or len(sites) <= NEIGHBOURS + 1:
        return 0.0
    points, some = (
        np.hstack(list(axes.values()))[sites.first],
        slice(None, None, -(-len(sites) // _MOST_POINTS)),
    )
    residuals = sites.mean(model.runs.y - model.last.mean.fitted, model.runs.prior)
    own = np.arange(len(sites))[some, None]
    near = KDTree(points).query(points[some], NEIGHBOURS + 1, eps=1)[1]
    products = (residuals[own] * residuals[near] * (near != own)).ravel()
    # Most pairs are counted from both ends.
    return float(products.sum() / np.sqrt(2 * products @ products + 1e-300))
