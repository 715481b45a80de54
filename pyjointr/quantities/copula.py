"""How the noises of several outputs go together: as they did in one of the nearby runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pyjointr.common.columns import Array, Columns
from pyjointr.errors import DataError
from pyjointr.quantities import tuning
from pyjointr.quantities.conditional_law import ConditionalLaw
from pyjointr.sensitivity.neighbours import Metric, coordinates
from pyjointr.tables.coding import new_points

_MOST_RUNS, _MOST_CENTRES, _FEWEST_RUNS = 5000, 1000, 10


@dataclass(frozen=True, eq=False)
class NoiseCopula:
    names: tuple[str, ...]
    metrics: tuple[Metric, ...]
    centres: KDTree
    ranks: Array
    """(outputs, centres, neighbours): each output's rank among a centre's neighbours, which are in
    the order of the first output. Every row holds each rank once, so no output's law changes."""

    @classmethod
    def of(cls, laws: Mapping[str, ConditionalLaw], table: pd.DataFrame | None) -> NoiseCopula:
        rng, columns = np.random.default_rng(0), complete_runs(laws, table)
        n = len(columns[next(iter(laws))])
        rows = rng.permutation(n)[:_MOST_RUNS]
        columns, n, levels = {name: x[rows] for name, x in columns.items()}, len(rows), []
        for name, law in laws.items():
            # A value that has a chance of its own takes any level within that chance.
            place, y = law.forecast(columns, n), columns[name]
            slack = 1e-12 * np.abs(y) + 1e-300
            below, upto = law.cdf(place, y - slack), law.cdf(place, y + slack)
            levels.append(below + rng.random(n) * (upto - below + 1e-9))
        metrics = tuple(law.metric for law in laws.values() if law.metric)
        points = _places(metrics, columns, n)
        count = min(int(tuning.NEARBY_RUNS[0] * np.sqrt(n)), n)
        near = np.array(levels)[:, KDTree(points).query(points[:_MOST_CENTRES], count)[1]]
        ranks = np.take_along_axis(near.argsort().argsort(), near[:1].argsort(), axis=2)
        return cls(tuple(laws), metrics, KDTree(points[:_MOST_CENTRES]), ranks)

    def levels(self, columns: Columns, u: Array) -> dict[str, Array]:
        """Each output's, (points, columns), given the first output's `u`."""
        near = self.centres.query(_places(self.metrics, columns, len(u)))[1][:, None]
        count = self.ranks.shape[2]
        within, donor = np.modf(u * count)
        found = (self.ranks[:, near, donor.astype(np.intp)] + within) / count
        return dict(zip(self.names, found.clip(1e-12, 1 - 1e-12), strict=True))


def complete_runs(laws: Mapping[str, ConditionalLaw], table: pd.DataFrame | None) -> Columns:
    """The inputs and outputs of the runs that gave all these outputs."""
    every = [law.model.runs for law in laws.values()]
    first, outputs = every[0], {name: runs.y for name, runs in zip(laws, every, strict=True)}
    inputs = first.table.matrix(first.inputs)
    if all(np.array_equal(runs.table.matrix(first.inputs), inputs) for runs in every):
        return {**first.table.columns, **outputs}
    if table is not None and set(laws) <= set(table.columns):
        codings = {x: y for runs in every[::-1] for x, y in runs.table.factors.items()}
        given = np.isfinite([*new_points(table, list(laws), codings).values()]).all(axis=0)
        columns = new_points(table[given], [*first.inputs, *laws], codings)
        complete = np.isfinite([*columns.values()]).all(axis=0)
        if complete.sum() >= _FEWEST_RUNS:
            return {name: x[complete] for name, x in columns.items()}
    raise DataError(
        f"Too few runs gave all of {', '.join(laws)} to show how they go together. Ask about them "
        "one at a time."
    )


def _places(metrics: tuple[Metric, ...], columns: Columns, n: int) -> Array:
    return np.hstack([np.zeros((n, 1)), *(coordinates(metric, columns) for metric in metrics)])
