"""Match the stated input laws to a fitted model's columns, and check them against its runs."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from pyjointr.common.columns import Array
from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.marginals import Continuous, Discrete, Law
from pyjointr.tables.coding import level_codes
from pyjointr.tables.runs import Runs


def bind(model: Fit, inputs: Inputs) -> tuple[dict[str, Law], list[str]]:
    """A law of numbers or level codes for each input of the model, and the notices."""
    runs, names = model.runs, list(inputs.laws)
    for name in model.inputs:
        if name not in names:
            raise DataError(
                f"The model uses '{name}', which `inputs` does not have.{suggestion(name, names)} "
                "Give every input of the model a law, or one value at which to hold it."
            )
    if model.response in names:
        raise DataError(f"'{model.response}' is the response. Take it out of the inputs.")
    rows, laws = _design_rows(runs), {}
    for name in model.inputs:
        law = inputs.laws[name]
        law = _coded(name, law, runs) if law else Discrete.observed(runs.table.columns[name][rows])
        if name in runs.table.factors or name in model.specification.factor_variables:
            if not isinstance(law, Discrete):
                raise DataError(
                    f"The model treats '{name}' as a factor. Give a list of its levels."
                )
            law = replace(law, atomic=True)
        laws[name] = law

    notices = []
    observed = [name for name in model.inputs if inputs.laws[name] is None]
    if observed:
        notices.append(
            f"No law was stated for {listing(observed)}, so the observed values serve as their "
            "laws. The indices describe the ranges of these runs."
        )
    known = {*model.inputs, *(name for omission in model.omitted for name in omission.inputs)}
    absent = [name for name in names if name not in known]
    if absent:
        notices.append(
            f"The formulas leave out {listing(absent)}. Their indices are zero by construction, "
            "and any effect that they have is counted as noise or misfit."
        )
    stated = {name: law for name, law in laws.items() if name not in observed}
    in_runs = [name for name in names if name in runs.table.columns]
    return laws, [*notices, *_dependence(runs, in_runs, rows), *_extrapolation(runs, stated)]


def _design_rows(runs: Runs) -> Array:
    """Each site once where sites cannot recur by chance; otherwise every run."""
    return runs.sites.first if runs.grid_share < 0.01 else np.arange(len(runs))


def _coded(name: str, law: Law, runs: Runs) -> Law:
    if isinstance(law, Continuous):
        return law
    if name in runs.table.factors:
        values = level_codes(name, law.values, runs.table.factors[name])
    else:
        try:
            values = law.values.astype(float)
        except ValueError:
            values = np.array([np.nan])
        if not np.isfinite(values).all():
            raise DataError(
                f"'{name}' is a number in the runs, but its law has the levels "
                f"{listing(law.values)}. Give finite numbers or a scipy.stats law."
            )
    return Discrete.observed(values, law.probabilities)


def _dependence(runs: Runs, names: list[str], rows: Array) -> Iterator[str]:
    """Pairs whose association, monotone or not, is both clear and large enough to matter."""
    columns = {name: runs.table.columns[name][rows] for name in names}
    count = len(rows) / (runs.sites.counts.min() if len(rows) == len(runs) else 1)
    ranks = {name: stats.rankdata(x) / len(x) for name, x in columns.items() if np.ptp(x) > 0}
    bins = {
        name: np.unique(
            columns[name] if name in runs.table.factors else np.ceil(4 * rank), return_inverse=True
        )[1]
        for name, rank in ranks.items()
    }
    candidates, found = list(itertools.combinations(ranks, 2)), []
    for a, b in candidates:
        shape = bins[a].max() + 1, bins[b].max() + 1
        cells = np.bincount(bins[a] * shape[1] + bins[b], minlength=shape[0] * shape[1])
        shares = cells.reshape(shape) / len(rows)
        expected = np.outer(shares.sum(axis=1), shares.sum(axis=0))
        tests: list[tuple[Any, Any]] = [
            (np.sum((shares - expected) ** 2 / expected), (shape[0] - 1) * (shape[1] - 1))
        ]
        if a not in runs.table.factors and b not in runs.table.factors:
            tests.append((np.corrcoef(ranks[a], ranks[b])[0, 1] ** 2, 1))
        if any(
            square - df / count > 0.15**2
            and stats.chi2.sf(count * square, df) < 0.002 / len(candidates)
            for square, df in tests
        ):
            found.append(f"{a} and {b}")
    if found:
        yield (
            f"These inputs are dependent (correlated) in the runs: {'; '.join(found[:12])}"
            f"{'; and more' * (len(found) > 12)}. The indices treat inputs as independent, so "
            "they describe combinations that were not run."
        )


def _extrapolation(runs: Runs, laws: Mapping[str, Law]) -> Iterator[str]:
    for name, law in laws.items():
        if name in runs.table.factors:
            continue
        column = runs.table.columns[name]
        share = law.share_outside(column.min(), column.max())
        # A sample from the law itself leaves about 2 / sites outside its range.
        if share > np.clip(8 / len(runs.sites), 0.02, 0.25):
            yield (
                f"{share:.0%} of the law of '{name}' lies outside the runs ({column.min():.4g} to "
                f"{column.max():.4g}), so that share of it is extrapolated."
            )
        if isinstance(law, Discrete) and len(law.values) == 2 and len(np.unique(column)) > 4:
            yield (
                f"The law of '{name}' is just the two values {law.values[0]:g} and "
                f"{law.values[1]:g}. If a range was meant, use scipy.stats.uniform."
            )
