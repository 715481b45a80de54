"""What a second model from R means. It gives phi only if it was fitted to an estimate of phi."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array, Table, free_name
from pyjointr.common.messages import listing
from pyjointr.errors import DataError
from pyjointr.fitting.component import Step
from pyjointr.fitting.dispersion_response import SATURATED, dispersion_response, is_binary
from pyjointr.fitting.imported.model import RModel, about
from pyjointr.formula import evaluate
from pyjointr.predictors.families import Family
from pyjointr.tables.coding import level_codes, new_points
from pyjointr.tables.runs import Runs

_SAME = 0.01
"""Within this typical gap in log d, a response is the estimate of phi that it is compared with."""
_SHIFT, _CORRELATION = 0.35, 0.7
"""d may come from an earlier fit of the mean. It then has much the same quantiles and ranks."""
_REMEDY = (
    "Fit it with family = Gamma(link = 'log') to (y - mu)^2 / V(mu), for the same rows in the same "
    "order, or to the variance over V(mu) of each setting's replicates. Or use the gaulss family."
)


class Meaning(NamedTuple):
    """The runs with their own prior weights, and the second model's response run by run."""

    runs: Runs
    d: Array
    d_weights: Array
    replicated: bool


def joined_frame(model: RModel, second: RModel) -> pd.DataFrame:
    """The mean's rows, with the inputs that only the second model has."""
    names, frame = second.formulas[0].variables, model.frame
    lacking = [name for name in names if name not in frame]
    with about(second.title):
        if set(names) & set(model.formulas[0].response_variables):
            raise DataError("The dispersion cannot depend on the response. Use inputs.")
        if len(second.frame) == len(frame):
            for name in (name for name in names if name in frame):
                mine, theirs = _numbered(frame[name], second.frame[name])
                if np.any(mine != theirs):
                    raise DataError(f"Its column '{name}' differs from the mean's. {_REMEDY}")
        elif lacking:
            raise DataError(
                f"It has other rows than the mean, which lacks its inputs {listing(lacking)}. Fit "
                "both to the same rows, or add the runs to the mean in R: fit$data <- runs."
            )
    return frame.assign(**{name: second.frame[name] for name in lacking})


def second_runs(second: RModel, runs: Runs) -> Runs:
    """The second model's own rows, response and weights, coded as `runs` are."""
    formula, stored, factors = second.formulas[0], second.stored, runs.table.factors
    if second.family.variance != "mu^2":
        raise DataError(
            f"Its family is {second.family.name}, so it is not known to give phi. {_REMEDY}"
        )
    columns = new_points(second.frame, formula.variables, factors)
    for name in formula.variables:
        if isinstance(kind := second.frame[name].dtype, pd.CategoricalDtype) and name in factors:
            codes = level_codes(
                name, second.frame[name].drop_duplicates().sort_values(), factors[name], "it"
            )
            if np.any(np.diff(codes) < 0) or kind.ordered != factors[name].ordered:
                raise DataError(
                    f"It orders the levels of '{name}' differently from the mean. Fit both with "
                    "the same factor."
                )
    d, weights = next(iter(stored["frame"].values()))["values"].ravel(), stored["prior.weights"]
    table = Table(
        {**columns, free_name(".d", columns): d}, {n: factors[n] for n in columns if n in factors}
    )
    return Runs(table, formula.variables, ".d", d, weights).take(weights > 0)


def interpret(model: RModel, runs: Runs, mean: Step, second: Runs) -> Meaning:
    """`runs` have the weights of the mean's fit, which may hold 1 / phi too.

    The prior weights are then 1 or the trials, perhaps times a column. The second model's response
    tells which.
    """
    family, response = model.family, model.formulas[0].response
    trials = np.ones(len(runs))
    if len(response) == 2:
        trials = np.sum([evaluate(part, runs.table.columns) for part in response], axis=0)
    others = model.frame.drop(columns=[*runs.table.columns], errors="ignore").select_dtypes(
        "number"
    )
    columns = others.to_numpy(float)[model.stored["prior.weights"] > 0].T
    found = []
    for prior in trials, runs.prior, *(trials * x for x in columns if np.all(x > 0)):
        most = np.inf if prior is trials or prior is runs.prior else _SAME
        readings = _readings(replace(runs, prior=prior), family, mean, second)
        found += [pair for pair in readings if pair[0] < most]
    gap, best = min(found, key=lambda pair: pair[0], default=(np.inf, None))
    plain = np.inf
    if len(second) == len(runs) and family.variance_power != 0:
        squares = (runs.y - mean.fitted) ** 2
        plain = min(_gap(second.y, d) for d in (squares, squares / _free(mean)))
    if plain < gap:
        raise DataError(
            f"Its response is (y - mu)^2, so it models the variance. In the {family.name} family "
            f"the dispersion is the variance over V(mu). {_REMEDY}"
        )
    if best is None:
        raise DataError(
            f"Its response ({len(second):,} rows) is not the squared residuals of the mean "
            f"({len(runs):,} rows), so it is not known to give phi. {_REMEDY}"
        )
    return best


def _readings(
    runs: Runs, family: Family, mean: Step, second: Runs
) -> Iterator[tuple[float, Meaning]]:
    """Each usual estimate of phi under these prior weights, with its distance from the response."""
    if len(second) == len(runs):
        meaning = Meaning(runs, second.y, second.prior, False)
        pearson = (runs.y - mean.fitted) ** 2 / family.v(mean.fitted)
        for unit in pearson, family.deviance(runs.y, mean.fitted):
            for d in runs.prior * unit, runs.prior * unit / _free(mean):
                yield _gap(second.y, d), meaning
        if is_binary(runs, family) and np.all(second.y == 1):
            yield 0.0, meaning
    sites = runs.sites
    used = np.flatnonzero(sites.counts > 1)
    if len(second) != len(used):
        return
    d, weights = dispersion_response(runs, family, mean, "stable", True)
    variances = sites.mean(d, weights)[used]
    # The second model has only its own inputs, so rows that agree in those pair off by size.
    rows = sites.first[used]
    both = [_numbered(runs.table.columns[x][rows], second.table.columns[x]) for x in second.inputs]
    here = np.lexsort([variances, *(mine for mine, _ in both)])
    there = np.lexsort([second.y, *(theirs for _, theirs in both)])
    if all(np.array_equal(mine[here], theirs[there]) for mine, theirs in both):
        factor, weight = np.ones(len(sites)), np.full(len(sites), SATURATED)
        factor[used[here]] = second.y[there] / variances[here]
        weight[used[here]] = second.prior[there] / sites.counts[used[here]]
        meaning = Meaning(runs, d * factor[sites.index], weight[sites.index], True)
        yield _gap(second.y[there], variances[here]), meaning


def _numbered(first: Array | pd.Series, second: Array | pd.Series) -> list[Array]:
    """A number for each value of two equally long columns, which rounding error does not change."""
    values = np.concatenate([np.asarray(first), np.asarray(second)])
    if values.dtype.kind != "f":
        return np.split(pd.factorize(values)[0], 2)
    order = np.argsort(values)
    steps = np.diff(values[order]) > 1e-11 * np.ptp(values)
    return np.split(np.append(0, np.cumsum(steps))[np.argsort(order)], 2)


def _free(mean: Step) -> Array:
    return np.maximum(1 - mean.leverage, SATURATED)


def _gap(found: Array, wanted: Array) -> float:
    """The typical gap between the logarithms; infinite if the two are different quantities."""
    logs = np.log(np.maximum([found, wanted], 1e-300))
    gap = float(np.median(np.abs(logs[0] - logs[1])))
    if gap < _SAME:
        return gap
    shift = np.ptp(np.quantile(logs, [0.4, 0.65, 0.9], axis=1), axis=1).max()
    ranks = np.argsort(np.argsort(logs))
    return gap if shift < _SHIFT and np.min(np.corrcoef(ranks)) > _CORRELATION else np.inf
