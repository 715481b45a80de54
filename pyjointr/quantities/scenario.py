"""Other laws for some inputs, and whether the runs reach where they lead.

Fixing an input is an intervention: the other inputs keep their laws, also those that depend on it.
A new law keeps the input's rank correlations.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from string import digits
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from pyjointr.common.columns import Array, Columns, Table
from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.fitting.fit import Fit
from pyjointr.laws.copula import Copula
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import Block, is_held
from pyjointr.laws.marginals import Continuous, Discrete, Law, as_law
from pyjointr.laws.sample import Sample
from pyjointr.notices import Notice, notice
from pyjointr.sensitivity.law_matching import law_in_runs, share_beyond
from pyjointr.tables.coding import new_points
from pyjointr.tables.runs import Runs

_MOST_SITES = 5000
_REACH = 1.5
"""The runs support a point up to so many times as far from them as the loneliest of them lie."""
_NOTICEABLE = 0.02


def check_inputs(names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise DataError(
                f"'{name}' is not an input.{suggestion(str(name), list(known))} The inputs are: "
                f"{listing(known, 40)}."
            )


def changed(inputs: Inputs, changes: Mapping[str, Any], runs: Runs) -> Inputs:
    """With each change, a value or a law, in place of that input's law."""
    check_inputs(changes, inputs.laws)
    laws = {name: as_law(name, given) for name, given in changes.items()}
    found = replace(inputs, laws={**inputs.laws, **laws})
    for name, law in laws.items():
        if name in runs.table.factors and isinstance(law, Continuous):
            levels = listing(runs.table.factors[name].levels)
            raise DataError(f"'{name}' has the levels {levels}. Give one of them, or a list.")
        law_in_runs(name, found, runs)  # refuses a level that no run has
    if not (joint := inputs.dependence):
        return found
    blocks = [x for block in joint.blocks if (x := _block(block, laws, runs))]
    if any(len(block.names) > 1 for block in blocks):
        return replace(found, dependence=replace(joint, blocks=tuple(blocks)))
    return replace(found, dependence=None)


def _block(block: Block, laws: Mapping[str, Law], runs: Runs) -> Block | None:
    kept = [i for i, name in enumerate(block.names) if not is_held(laws.get(name))]
    names = tuple(block.names[i] for i in kept)
    if len(kept) < 2 and laws.keys() & set(block.names):
        return None
    if isinstance(block, Copula):
        every = {x: laws.get(x, block.levels.get(x)) for x in names}
        levels = {x: law.ranked() for x, law in every.items() if isinstance(law, Discrete)}
        return Copula(names, block.correlation[np.ix_(kept, kept)], levels)
    rows = np.random.default_rng(0).permutation(np.arange(len(block.counts)).repeat(block.counts))
    values, numbers = {x: block.values[x][rows] for x in names}, block.numbers[rows][:, kept]
    for j, name in enumerate(names):
        if name in laws:
            law = law_in_runs(name, Inputs(laws), runs)
            numbers[:, j] = law.quantile(
                (stats.rankdata(numbers[:, j], "ordinal") - 0.5) / len(rows)
            )
            values[name] = runs.table.labels(name, numbers[:, j].copy())
    return Sample.of(values, numbers, runs.table.factors)


def tied_to(names: Collection[str], inputs: Inputs) -> list[str]:
    """The other inputs that depend on one of these."""
    sets = inputs.dependence.tied if inputs.dependence else ()
    return [x for tied in sets if set(tied) & set(names) for x in tied if x not in names]


def on_dependence(held: Collection[str], inputs: Inputs) -> Iterator[Notice]:
    if others := tied_to(held, inputs):
        yield notice("others_keep_laws", names=list(held), others=others)


def on_laws_beyond(inputs: Inputs, runs: Runs) -> Iterator[Notice]:
    """A caution for each stated law that leaves the runs' range by more than chance would."""
    for name, given in inputs.laws.items():
        if given and name in runs.table.columns and name not in runs.table.factors:
            law, seen = law_in_runs(name, inputs, runs), runs.table.columns[name]
            share = share_beyond(runs, name, law)
            if share and law.share_outside(*with_margin(seen, runs)) > _NOTICEABLE / 2:
                low, high, whole = seen.min(), seen.max(), is_held(law)
                yield notice("beyond_runs", name=name, share=share, low=low, high=high, whole=whole)


def on_rows_beyond(columns: Columns, runs: Runs) -> Iterator[Notice]:
    for name, x in columns.items():
        if name in runs.table.columns:
            seen = runs.table.columns[name]
            low, high = with_margin(seen, runs)
            if count := np.count_nonzero((x < low) | (x > high)):
                low, high, n = seen.min(), seen.max(), len(x)
                yield notice("rows_beyond_runs", name=name, count=count, n=n, low=low, high=high)


def on_simulated(model: Fit, inputs: Inputs | None, rows: pd.DataFrame | None) -> Iterator[Notice]:
    """Of a model's own `simulate`. Only a model from an analysis knows all the inputs."""
    runs = model.runs
    if rows is not None:
        yield from on_rows_beyond(new_points(rows, model.inputs, runs.table.factors), runs)
    if inputs:
        unknown = [name for name in inputs.laws if name not in runs.table.columns]
        if model.findings:
            check_inputs(unknown, runs.inputs)
        for name in unknown:
            others = [x for x in runs.inputs if x.rstrip(digits) != name.rstrip(digits)]
            if guess := suggestion(name, others):
                yield notice("law_not_used", name=name, guess=guess)
        yield from on_laws_beyond(inputs, runs)


def on_gaps(points: Columns, names: Sequence[str], runs: Runs) -> Iterator[Notice]:
    """A caution if many points lie within the ranges of these inputs, but far from every run."""
    if not names:
        return
    region, inside = Supported.of(runs, names), np.ones(len(points[names[0]]), dtype=bool)
    for name in names:
        low, high = with_margin(runs.table.columns[name], runs)
        inside &= (low <= points[name]) & (points[name] <= high)
    if (share := np.mean(inside & ~region.holds(points))) > _NOTICEABLE:
        yield notice("between_runs", names=names, share=share, whole=share == 1)


def with_margin(seen: Array, runs: Runs) -> tuple[float, float]:
    """A sample stops short of the ends of its range, by about the gap between its values."""
    margin = np.ptp(seen) * np.clip(4 / len(runs.sites), _NOTICEABLE, 0.1)
    return seen.min() - margin, seen.max() + margin


@dataclass(frozen=True, eq=False)
class Supported:
    """The settings of some inputs that are about as near to the runs as those are to each other."""

    runs: Runs
    names: Sequence[str]
    sites: KDTree
    reach: float

    @classmethod
    def of(cls, runs: Runs, names: Sequence[str]) -> Supported:
        sites = np.unique(scaled(runs.table.columns, names, runs), axis=0)
        tree = KDTree(np.random.default_rng(0).permutation(sites)[:_MOST_SITES])
        gaps = tree.query(tree.data, 2)[0][:, 1]
        gaps = np.r_[gaps[np.isfinite(gaps)], 0]
        return cls(runs, names, tree, max(_REACH * np.quantile(gaps, 0.99), 2 * _NOTICEABLE))

    def holds(self, points: Columns) -> Array:
        places = scaled(points, self.names, self.runs)
        return np.asarray(self.sites.query(places)[0] <= self.reach)


@dataclass(frozen=True, eq=False)
class Tried:
    """Every run that was tried, placed by some of its inputs."""

    runs: Runs
    names: Sequence[str]
    places: KDTree
    failed: Array
    """For each place, whether its run gave no output."""

    @classmethod
    def of(cls, runs: Runs, failed: Table, names: Sequence[str]) -> Tried:
        places = np.vstack([scaled(x.columns, names, runs) for x in (runs.table, failed)])
        order = np.random.default_rng(0).permutation(len(places))  # breaks ties evenly
        return cls(runs, names, KDTree(places[order]), order >= len(runs))

    def failing(self, points: Columns, count: int) -> Array:
        """For each point, the share of its `count` nearest runs that failed."""
        near = self.places.query(scaled(points, self.names, self.runs), count)[1]
        return np.asarray(self.failed[near].mean(axis=1))


def scaled(points: Columns, names: Sequence[str], runs: Runs) -> Array:
    """Each input spans 1 in the runs, and so does the way from one level to another."""
    parts, table = [], runs.table
    for name in names:
        x, factor = points[name][:, None], table.factors.get(name)
        span = np.ptp(table.columns[name]) or 1
        parts.append((x == np.arange(len(factor.levels))) / np.sqrt(2) if factor else x / span)
    return np.hstack(parts)
