"""`design`: where to run the simulator, and with which seeds."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from pyjointr.campaigns.plans import ERROR, RUN, SEED, Plan, read_plan, same_cell, to_cell
from pyjointr.common.arguments import check_choice, check_whole
from pyjointr.common.columns import Array
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, warn
from pyjointr.laws.copula import Copula
from pyjointr.laws.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.laws.joint import Joint, joint_points
from pyjointr.laws.marginals import Continuous, Law, is_discrete
from pyjointr.notices import notice
from pyjointr.sensitivity.joint_law import Dependence, with_dependence
from pyjointr.tables.read import Data

METHODS = ("sobol", "lhs", "monte_carlo")
_SYNONYMS = {
    **dict.fromkeys(["mc", "random", "montecarlo"], "monte_carlo"),
    **dict.fromkeys(["latin", "latin_hypercube"], "lhs"),
}
_MOST_RUNS = 10**7
_POINTS, _SEEDS = range(2)


def design(
    inputs: InputsLike | Inputs,
    n: int,
    *,
    method: str = "sobol",
    replicates: int = 1,
    seed: int = 0,
    share: float = 1.0,
    same_seeds: bool = False,
    extend: Data | None = None,
    dependence: Dependence = "auto",
) -> pd.DataFrame:
    """Plan a simulator's runs: a table with the columns `run`, the inputs and `seed`.

    Parameters
    ----------
    inputs
        Each input's law, as a mapping, a SALib problem or the path of a file.
    n
        The number of sites, that is, of points in the inputs' space.
    method
        ``"sobol"`` (scrambled), ``"lhs"`` (Latin hypercube) or ``"monte_carlo"``.
    replicates, share
        `replicates` runs at this share of the sites, and one run at each of the others.
        Replicates let a model's misfit be told from the simulator's noise.
    seed
        The seed of the design, from which the sites and the runs' seeds are drawn.
    same_seeds
        Use the same `replicates` seeds at every site, instead of a new seed for each run.
    extend
        A design to keep, as a table or a path. The result has its rows, then `n` new sites.
    dependence
        A matrix of Spearman's rank correlations, or a table of samples whose rows are drawn, as a
        DataFrame or a path. The default takes any correlations from the laws' file, and
        ``"none"`` ignores them.

    Returns
    -------
    DataFrame
        A row for each run, which `run` takes.

    Examples
    --------
    >>> import pyjointr as pj
    >>> from scipy import stats
    >>> plan = pj.design({"rate": stats.uniform(0, 1), "soil": ["sand", "clay"]}, 8, replicates=2)
    >>> list(plan), len(plan)
    (['run', 'rate', 'soil', 'seed'], 16)
    """
    resolved = with_dependence(resolve_inputs(inputs), dependence, False, None, whole=True)
    laws, joint = stated_laws(resolved), resolved.dependence
    for name, law in inputs.items() if isinstance(inputs, Mapping) else ():
        if isinstance(law, tuple) and len(law) == 2 and all(isinstance(x, Real) for x in law):
            warn(notice("pair_as_levels", name=name, levels=law))
    method = check_method(method)
    for name, value, least in ("n", n, 1), ("replicates", replicates, 1), ("seed", seed, 0):
        check_whole(name, value, least)
    counts = _counts(n, replicates, share, same_seeds)
    old = None if extend is None else _old_plan(extend, laws)
    earlier = old.values if old else []

    points = _points(laws, joint, n, method, seed, old)
    sites = _sites(laws, joint, np.repeat(points, counts, axis=0))
    used = [row[-1] for row in earlier]
    if same_seeds:
        kept = list(dict.fromkeys(used))[:replicates]
        common = np.array(kept + _new_seeds(replicates - len(kept), seed, kept))
        # Sites with one run take the seeds in turn, so that each seed weighs the same.
        seeds = common[np.arange(counts.sum()) % replicates].tolist()
    else:
        seeds = _new_seeds(counts.sum(), seed, used)
    first = max((row[0] for row in earlier), default=0) + 1
    columns = {RUN: list(range(first, first + len(seeds))), **sites, SEED: seeds}
    if old:
        columns = {
            name: [*(row[i] for row in earlier), *columns[name]]
            for i, name in enumerate(old.columns)
        }
    return pd.DataFrame({name: _typed(values) for name, values in columns.items()})


def further_plan(sites: Mapping[str, list[Any]], table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Runs at these sites, whose numbers follow those of the table and whose seeds it lacks."""
    _check_names(sites)
    numbers, used = (
        pd.to_numeric(table[name], errors="coerce").dropna() if name in table else pd.Series([0])
        for name in (RUN, SEED)
    )
    count, first = len(next(iter(sites.values()))), int(max([len(table), *numbers])) + 1
    # Each plan has its own stream, as the table may have lost the seeds of an earlier one.
    runs, seeds = range(first, first + count), _new_seeds(count, (seed << 32) + first, list(used))
    return pd.DataFrame({name: _typed(x) for name, x in {RUN: runs, **sites, SEED: seeds}.items()})


def stated_laws(inputs: InputsLike | Inputs) -> dict[str, Law]:
    given = resolve_inputs(inputs).laws
    laws = {name: law for name, law in given.items() if law is not None}
    if len(laws) < len(given):
        lawless = listing(name for name in given if name not in laws)
        raise DataError(f"A design needs each input's law. State one for {lawless}.")
    _check_names(laws)
    return laws


def _check_names(inputs: Collection[str]) -> None:
    for name in RUN, SEED, ERROR:
        if name in inputs:
            raise DataError(f"The runs need the column '{name}' for themselves. Rename that input.")


def check_method(method: str) -> str:
    """The method's standard name, from any of its spellings."""
    name = str(method).lower().replace("-", "_").replace(" ", "_")
    name = _SYNONYMS.get(name, name)
    check_choice("method", name, METHODS)
    return name


def _counts(n: int, replicates: int, share: float, same_seeds: bool) -> Array:
    """The number of runs at each site. Replicates go to the first sites, a fair sample."""
    if not (isinstance(share, Real) and 0 < share <= 1):
        raise DataError(f"`share` must be above 0 and at most 1, such as 0.25, not {share!r}.")
    if replicates == 1 and share < 1:
        raise DataError("`share` is the share of settings with replicates. Set `replicates` too.")
    if replicates == 1 and same_seeds:
        raise DataError(
            "One seed for all runs would hide the simulator's noise. With `same_seeds`, set "
            "`replicates` to the number of seeds."
        )
    replicated = max(1, round(share * n))
    if n + replicated * (replicates - 1) > _MOST_RUNS:
        raise DataError(f"A design has at most {_MOST_RUNS:,} runs. Lower `n` or `replicates`.")
    return np.where(np.arange(n) < replicated, replicates, 1)


def _old_plan(extend: Data, laws: Mapping[str, Law]) -> Plan:
    old = read_plan(extend)
    if set(old.inputs) != set(laws):
        raise DataError(
            f"The design to extend has the inputs {listing(old.inputs)}, but the laws are for "
            f"{listing(laws)}. Give the inputs that it was made from."
        )
    if not all(isinstance(row[0], int) and isinstance(row[-1], int) for row in old.values):
        raise DataError("In the design to extend, `run` and `seed` must be whole numbers.")
    return old


def _points(
    laws: Mapping[str, Law], joint: Joint | None, n: int, method: str, seed: int, old: Plan | None
) -> Array:
    """`n` new points in the unit cube, with any stated rank correlations."""
    d, known = len(laws), len(old.cells) if old else 0
    if method == "sobol" and old:
        sequence = _sobol(d, known + n, np.random.default_rng([seed, _POINTS, 0]))
        sequence = _correlated(laws, joint, sequence)
        if start := _covered(laws, joint, sequence[:known], old):
            return sequence[start : start + n]
        warn(notice("new_sequence"))
    rng = np.random.default_rng([seed, _POINTS, known])
    if method == "sobol":
        return _correlated(laws, joint, _sobol(d, n, rng))
    if method == "monte_carlo":
        return _correlated(laws, joint, rng.random((n, d)))
    points = qmc.LatinHypercube(d, seed=rng).random(n)
    for j, (name, law) in enumerate(laws.items()):
        if old and isinstance(law, Continuous):
            points[:, j] = _empty_strata(law, old, name, n, rng)
    # The strata are kept, and paired by the ranks of a correlated sample (Iman and Conover).
    order = np.argsort(np.argsort(_correlated(laws, joint, points), axis=0), axis=0)
    return np.take_along_axis(np.sort(points, axis=0), order, axis=0)


def _copulas(laws: Mapping[str, Law], joint: Joint | None) -> Iterator[tuple[Copula, list[int]]]:
    for block in joint.blocks if joint else ():
        if isinstance(block, Copula):
            yield block, [list(laws).index(name) for name in block.names]


def _correlated(laws: Mapping[str, Law], joint: Joint | None, points: Array) -> Array:
    points = points.copy()
    for block, places in _copulas(laws, joint):
        points[:, places] = block.correlate(points[:, places])
    return points


def _sobol(d: int, n: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol points, shifted by half a cell so that none is on the cube's edge."""
    return qmc.Sobol(d, seed=rng).random_base2(int(n - 1).bit_length())[:n] + 2.0**-31


def _covered(laws: Mapping[str, Law], joint: Joint | None, sequence: Array, old: Plan) -> int:
    """How many of the sequence's points the old design holds; 0 if it holds anything else."""
    sites = _sites(laws, joint, sequence)
    expected = itertools.groupby(zip(*(sites[name] for name in old.inputs), strict=True))
    count = 0
    for cells, rows in itertools.groupby(row[1:-1] for row in old.cells):
        site, equal = next(expected, (None, ()))
        if site is None or not all(map(same_cell, cells, map(to_cell, site))):
            return 0
        count += min(len(list(equal)), len(list(rows)))
    return count


def _empty_strata(law: Continuous, old: Plan, name: str, n: int, rng: np.random.Generator) -> Array:
    """One point in each of `n` Latin hypercube strata that the old design leaves empty."""
    j = old.inputs.index(name)
    values = [site[j] for site in {tuple(row[1:-1]) for row in old.values}]
    if not all(isinstance(value, Real) for value in values):
        raise DataError(f"In the design to extend, '{name}' must hold numbers.")
    total = len(values) + n
    empty = np.setdiff1d(np.arange(total), np.floor(law.distribution.cdf(values) * total))
    return (rng.choice(empty, n, replace=False) + rng.random(n)) / total


def _sites(laws: Mapping[str, Law], joint: Joint | None, points: Array) -> dict[str, list[Any]]:
    """The inputs' values at points of the unit cube, which have their rank correlations already."""
    ranked = {x: law for block, _ in _copulas(laws, joint) for x, law in block.levels.items()}
    observed = joint if joint and joint.source != "stated" else None
    sites = {}
    for name, values in joint_points({**laws, **ranked}, observed, points).items():
        law = laws[name]
        counts = isinstance(law, Continuous) and is_discrete(law.distribution)
        counts = counts or bool(observed and values.dtype.kind == "f")
        if counts and np.all(values % 1 == 0) and np.all(np.abs(values) < 2**53):
            values = values.astype(np.int64)
        sites[name] = values.tolist()
    return sites


def _new_seeds(count: int, seed: int, used: Collection[int]) -> list[int]:
    """The first unused numbers of one stream. They suit any generator that takes a C int."""
    rng, seeds = np.random.default_rng([seed, _SEEDS]), dict.fromkeys(used)
    start = len(seeds)
    while len(seeds) < start + count:
        seeds.update(dict.fromkeys(rng.integers(1, 2**31 - 1, 1024).tolist()))
    return list(seeds)[start : start + count]


def _typed(values: Iterable[Any]) -> pd.Series:
    """A column that keeps each value's own type, so that levels 1 and 2.5 stay as they are."""
    return pd.Series(values, dtype=object if len(set(map(type, values))) > 1 else None)
