"""Rows that are copies of a run, and would pass for replicates without any noise.

Equal rows are ordinary where the output is a count, or has no noise. So a row is a copy only if
the same run is named twice, or if the output has noise and chance cannot explain the tie.
"""

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.execution.threads import one_blas_thread
from pyjointr.fitting.gp.process import Process
from pyjointr.fitting.specification import process_text
from pyjointr.formula import parse_formula
from pyjointr.predictors.families import make_family
from pyjointr.sensitivity.contrasts import some_rows
from pyjointr.tables import labels
from pyjointr.tables.groups import count, is_constant_within, joint_codes, row_codes, turns
from pyjointr.tables.runs import MIN_RUNS, Runs

_NO_NOISE = 0.01
"""A Gaussian process leaves less than this share of a deterministic output to its nugget."""
_MOST_SITES, _MOST_INPUTS = 300, 40
_MANY_ROWS = 20
"""Chance does not give so many different rows an even number of runs each."""


def copied_rows(frame: pd.DataFrame, runs: Runs) -> Array:
    """For each run, whether it is a copy of an earlier one. `frame` has their rows."""
    none, sites = np.zeros(len(runs), dtype=bool), runs.sites.index
    outcome = joint_codes(sites, pd.factorize(runs.y)[0])
    if count(outcome) == len(runs):
        return none
    free = [x for x in frame.columns if x not in (*runs.inputs, runs.response)]
    ids = [x for x in free if _names_runs(x, frame[x]) and frame[x].nunique() > 1]
    if seeds := [x for x in ids if labels.is_seed(x, frame[x]) and frame[x].notna().all()]:
        ids, free = seeds, seeds
    whole = joint_codes(outcome, row_codes(frame, free))
    if ids and is_constant_within(outcome, named := joint_codes(sites, row_codes(frame, ids))):
        if seeds or count(named) < len(runs) or np.median(runs.sites.counts) > 1:
            return turns(whole) > 0
        # A few equal rows among single runs may have been numbered after they were pasted.
        whole = joint_codes(outcome, row_codes(frame, [x for x in free if x not in ids]))
    counts, seen = np.bincount(whole), turns(whole)
    if count(outcome) == count(sites):  # No replicate shows any noise.
        chance = np.sum((np.unique(runs.y, return_counts=True)[1] / len(runs)) ** 2)
        unlikely = chance ** (len(runs) - len(counts)) < 0.05
        return seen > 0 if seen.any() and unlikely and _has_noise(runs) else none
    times = np.gcd.reduce(counts) if len(counts) >= _MANY_ROWS else 1
    copies = seen >= counts[whole] // times  # The whole table was given several times.
    return copies | ((seen > 0) & _beyond_chance(runs, outcome, ~copies))


def _names_runs(name: str, column: pd.Series) -> bool:
    """As a seed or a run's number does, or an `id` or the like that differs in every row."""
    patterns = labels.LABEL, labels.COUNTER, labels.GROUP, labels.ROW_NAMES
    named = labels.is_id(name) or any(x.fullmatch(labels.name_key(name)) for x in patterns)
    numbers_rows = named and column.is_unique and not labels.has_fractions(column)
    return numbers_rows or labels.identifies_runs(name, column)


def _beyond_chance(runs: Runs, outcome: Array, kept: Array) -> Array:
    """The runs whose output is too finely resolved for a replicate to have it too."""
    sites, y = runs.sites.index, runs.y
    first = np.unique(outcome, return_index=True)[1]
    first = first[np.lexsort((y[first], sites[first]))]
    gaps = np.diff(y[first])[np.diff(sites[first]) == 0]
    ties = 1 - len(first) / kept.sum()
    coarse = 10 * np.diff(np.unique(y)).min() / np.median(gaps) * len(gaps) / len(first) > ties
    atom = pd.Series(sites).groupby(y).transform("nunique").to_numpy() > 1
    # Where every site is replicated, one whose runs all agree is a site without noise.
    quiet = (np.bincount(sites[first]) == 1)[sites] & (np.bincount(sites[kept]).min() > 1)
    return ~(coarse | atom | quiet)


def _has_noise(runs: Runs) -> bool:
    once = runs.take(runs.sites.first[some_rows(len(runs.sites), _MOST_SITES)])
    names = [x for x in runs.inputs if np.ptp(once.table.columns[x])]
    if len(once) < 2 * MIN_RUNS or not names or not np.ptp(once.y):
        return False
    if len(names) > _MOST_INPUTS:
        return True
    formula = parse_formula(f"~ {process_text(names)}", names, response=False, what="mean")
    process = Process(formula, once.table, make_family("gaussian", None))
    with one_blas_thread():
        process.fit((once.y - once.y.mean()) / once.y.std(), np.ones(len(once)), fresh=True)
    return (process.finish(None).nugget_share or 0) > _NO_NOISE
