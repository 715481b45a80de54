"""The runs to add to a table: new sites that fill what it lacks of the laws, and repeats.

The sites come from thinning a Sobol sequence. They do not favour places where the noise or the
misfit is large, as that gains nothing on average: see `explore` in docs/validation.md.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize, stats

from pyjointr.analysis.precision import wide_for_misfit
from pyjointr.analysis.study import Analysis
from pyjointr.campaigns.designs import further_plan
from pyjointr.campaigns.plans import ERROR, RUN, SEED
from pyjointr.common.columns import Array, Columns, Table
from pyjointr.execution.threads import one_blas_thread
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.lack_of_fit import FEW_REPLICATES
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.marginals import Continuous, Discrete, is_discrete
from pyjointr.sensitivity.balance import Placement, tilt
from pyjointr.sensitivity.estimability import gaps
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED
from pyjointr.tables.coding import level_label, new_points
from pyjointr.tables.evidence.numbering import is_label
from pyjointr.tables.groups import value_codes
from pyjointr.tables.labels import REMARK, is_seed, name_key
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.runs import Runs
from pyjointr.tables.sources.dispatch import source_of
from pyjointr.tables.sources.long_tables import is_clock
from pyjointr.tables.strata import MOST_LEVELS, combined, numbered

_CANDIDATES, _MOST_CANDIDATES = 16, 2**20
"""For each new run."""
_LEAST = 0.3
"""No point is worth less than this, beside one where every run succeeds."""
_RIDGE = 2
"""Runs' worth of belief that the runs lie as the laws do."""
_CAP = 0.98
"""The quantile at which a fitted value is cut off, as it may be wild where runs are few."""
_UNEVEN = 0.5
"""The coefficient of variation of the noise's variance."""
_REPEATS = 0.2
"""The share of runs that are repeats when a quarter of the sites are run twice."""


def next_runs(
    study: Analysis, table: pd.DataFrame, n: int, seed: int, may_repeat: bool = True
) -> pd.DataFrame:
    """`table` has the runs so far, as the user has them."""
    model, inputs, runs = study.model, study.laws, study.model.runs
    assert inputs
    rng = np.random.default_rng([seed, len(table)])
    count = min(_CANDIDATES * n, max(_MOST_CANDIDATES, 2 * n))
    sobol = stats.qmc.Sobol(len(inputs.laws) + 1, seed=rng)
    u = sobol.random_base2(max(int(count - 1).bit_length(), 12)) + 2.0**-31
    failed = failed_inputs(table, model, list(inputs.laws))
    with one_blas_thread():
        placement = Placement.of(model, _without_base_point(inputs, runs), u[:, 1:])
        repeats = _count_repeats(study, n) if may_repeat else 0
        lack = np.ones(len(u))
        if _keeps_laws(inputs, runs):
            lack = _lack(placement, failed, n)
    times = 1 + _in_pairs(placement)
    sites = -((repeats - n) // times)
    unrun = _unrun(placement, failed, n)[: sites * _keeps_laws(inputs, runs)]
    chosen = np.r_[unrun, _thinned(lack, u[:, 0], sites - len(unrun))]
    new = {
        x: _spread_out(x, values[chosen], inputs, runs, rng).repeat(times)[: n - repeats]
        for x, values in placement.points.items()
    }
    return as_plan(_with_repeats(new, runs, repeats, rng), study, table, seed)


def as_plan(columns: Columns, study: Analysis, table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Coded sites as further runs of the table, in the form that the simulator takes."""
    inputs, runs, n = study.laws, study.model.runs, len(next(iter(columns.values())))
    assert inputs
    cells = {name: as_given(name, x, inputs, runs, table) for name, x in columns.items()}
    held = {name: table[name].iloc[:1].tolist() * n for name in _held(table, study)}
    return further_plan(cells | held, table, seed)


def _held(table: pd.DataFrame, study: Analysis) -> list[str]:
    """The design's columns that have one value in every row. The simulator needs them too."""
    source, remarks, inputs = source_of(table), Remarks.of(table), study.inputs
    design = [*source.inputs, *remarks.inputs]
    single = [x for x in table.columns if not value_codes(table[x]).any()]
    if not design:
        # Where the source does not say, the design ends at the first output after the inputs.
        names = [x for x in table.columns if x in inputs or not is_label(x, table[x])]
        later = names[max(map(names.index, inputs)) + 1 :]
        outputs = {*later} - {*single} | {*study.model.specification.mean.response_variables}
        end = next((i for i, x in enumerate(names) if x in outputs), len(names))
        others = {*source.labels, *source.outputs, *remarks.outputs, remarks.clock}
        others |= {x for x in names if is_clock(x) or REMARK.fullmatch(name_key(x))} | {"status"}
        design = [x for x in names[:end] if x not in others]
    held = (x for x in single if x in design and x not in (*inputs, RUN, SEED, ERROR))
    return [x for x in held if table[x].notna().all() and not is_seed(x, table[x])]


def _without_base_point(inputs: Inputs, runs: Runs) -> Inputs:
    """With even laws for observed inputs that a design's pattern leaves unseen.

    Their observed laws would put most of the new runs back on the base values.
    """
    table, observed = runs.table, [name for name, law in inputs.laws.items() if law is None]
    found = gaps(table, list(inputs.laws)) if observed else []
    unseen = (x for gap in found if not gap.tied for x in gap.inputs if x in observed)
    even = {x: Discrete.observed(table.labels(x, np.unique(table.columns[x]))) for x in unseen}
    return replace(inputs, laws={**inputs.laws, **even})


def _keeps_laws(inputs: Inputs, runs: Runs) -> bool:
    """Where the observed values are the laws, runs that favour a region would change those."""
    joint = inputs.dependence
    sampled = {x for block in joint.blocks for x in block.names} if joint else set()
    stated = all(law or name in sampled for name, law in inputs.laws.items())
    return stated and not (joint and joint.source == "runs")


def failed_inputs(table: pd.DataFrame, model: Fit, names: list[str]) -> Table:
    """The inputs of the runs that gave no output."""
    factors = model.runs.table.factors
    outputs = new_points(table, model.specification.mean.response_variables, factors)
    rows = table[~np.isfinite([*outputs.values()]).all(axis=0)]
    for name in factors.keys() & names:
        rows = rows[rows[name].astype(object).map(level_label).isin(factors[name].levels)]
    points = Table(new_points(rows, names, factors), factors)
    return points.take(np.flatnonzero(np.isfinite([*points.columns.values()]).all(axis=0)))


def _lack(placement: Placement, failed: Table, n: int) -> Array:
    """The density of n new runs that brings the table nearest to the laws: the lowest parts first.

    Failed runs count as tried, and a point is worth only as much as a run there may succeed.
    """
    runs, count, points = placement.model.runs, placement.count, placement.points
    if len(failed):
        both = {name: np.r_[x, failed.columns[name]] for name, x in points.items()}
        placement = replace(placement, points=both)
    curves, at_runs = placement.curves(list(points))
    have = tilt(curves[:count], at_runs.mean(axis=0), _RIDGE / len(at_runs))
    share, worth = len(failed) / (len(runs) + len(failed)), np.ones(count)
    if share:
        lost = share * tilt(curves[:count], curves[count:].mean(axis=0), _RIDGE / len(failed))
        have = (1 - share) * have + lost + 1e-300
        worth = np.maximum(1 - lost / have, _LEAST)
    growth = n / (len(runs) + len(failed))
    spare = _LEAST / 2 * growth
    # Beyond the range that was tried nothing is known, whatever the model says.
    beyond = np.zeros(count, dtype=bool)
    for name, x in points.items():
        seen = np.r_[runs.table.columns[name], failed.columns[name]]
        beyond |= (x < seen.min()) | (x > seen.max())
    have, worth = have * ~beyond, np.where(beyond, 1, worth)

    def filled(level: float) -> Array:
        return np.maximum(level * worth - have, spare)

    most = (1 + growth + have.max()) / _LEAST
    return filled(optimize.brentq(lambda level: filled(level).mean() - growth, 0, most))


def _unrun(placement: Placement, failed: Table, n: int) -> Array:
    """If the laws have few combinations: a point of each that is untried, the likeliest first."""
    runs, count = placement.model.runs, placement.count
    cells = combined(
        numbered(np.r_[x, runs.table.columns[name], failed.columns[name]])
        for name, x in placement.points.items()
    )
    found, first, chance = np.unique(cells[:count], return_index=True, return_counts=True)
    if len(found) > min((len(runs) + n) / 2, count / _CANDIDATES):
        return first[:0]
    unrun = ~np.isin(found, cells[count:])
    return first[unrun][np.argsort(-chance[unrun], kind="stable")]


def _thinned(density: Array, u: Array, n: int) -> Array:
    """The first n points of the sequence that rejection sampling accepts."""
    accepted = u / density
    return np.flatnonzero(accepted <= max(1 / density.max(), np.sort(accepted)[max(n - 1, 0)]))[:n]


def _in_pairs(placement: Placement) -> bool:
    """Whether replicates measure the noise on their own, and it is uneven.

    A single run's misfit is then its squared residual less the modelled noise, and the model's
    error in that would swamp the misfit. A second run measures the noise on the spot.
    """
    model, variance = placement.model, placement.moments[1][: placement.count]
    variance = np.minimum(variance, np.quantile(variance, _CAP))
    plenty = model.misfit is not None and model.runs.sites.spare >= FEW_REPLICATES * model.n
    return bool(plenty and variance.std() > _UNEVEN * variance.mean())


def _count_repeats(study: Analysis, n: int) -> int:
    """Enough to tell the noise from the misfit, if that is what widens the intervals.

    Otherwise new sites do more: they measure the noise as well, and the mean better.
    """
    runs = study.model.runs
    noise = next(row for row in study.indices.usual.rows if row.kind == "noise_total")
    apart = study.model.misfit is not None
    unseen = noise.method in (UNIDENTIFIED, WIDENED)
    if apart or unseen or not (wide_for_misfit(noise) or not study.model.automatic):
        return 0
    done = 0 if runs.lopsided else runs.sites.spare
    return int(np.clip(round(_REPEATS * (len(runs) + n)) - done, 0, n // 2))


def _with_repeats(new: Columns, runs: Runs, repeats: int, rng: np.random.Generator) -> Columns:
    """Sites that were run least are repeated first, the new ones as readily as the old."""
    count = len(next(iter(new.values())))
    sites = {x: np.r_[runs.table.columns[x][runs.sites.first], new[x]] for x in new}
    times = np.r_[runs.sites.counts, np.ones(count)]
    again = np.resize(np.argsort(times + rng.random(len(times))), repeats)
    rows = rng.permutation(np.r_[len(runs.sites) + np.arange(count), again])
    return {name: column[rows] for name, column in sites.items()}


def _spread_out(name: str, x: Array, inputs: Inputs, runs: Runs, rng: np.random.Generator) -> Array:
    """Observed values that stand for a continuous law are moved into the gaps between them."""
    seen, joint = np.unique(runs.table.columns[name]), inputs.dependence
    tied = joint and any(name in block.names for block in joint.blocks)
    sampled = len(seen) > max(MOST_LEVELS, len(runs.sites) / 2) and np.any(seen % 1)
    if inputs.laws[name] or tied or not sampled:
        return x
    place = np.searchsorted(seen, x) + rng.uniform(-0.5, 0.5, len(x))
    return np.interp(place, np.arange(len(seen)), seen)


def as_given(name: str, x: Array, inputs: Inputs, runs: Runs, table: pd.DataFrame) -> list[object]:
    """Coded values as the simulator takes them: levels as stated, and whole numbers as such."""
    law = inputs.laws[name]
    if isinstance(law, Continuous):
        whole = is_discrete(law.distribution) and not np.any(x % 1)
        return list((x.astype(np.int64) if whole else x).tolist())
    known = table[name].dropna().unique().tolist() + (
        law.values.tolist() if isinstance(law, Discrete) else []
    )
    if factor := runs.table.factors.get(name):
        lost = {v for v in table[name].dropna().unique() if level_label(v) not in factor.levels}
        known = [value for value in known if value not in lost]  # all their runs failed
    frame = pd.DataFrame({name: pd.Series(known, dtype=object)})
    cells = dict(zip(new_points(frame, [name], runs.table.factors)[name], known, strict=True))
    return [cells.get(value, value) for value in x.tolist()]
