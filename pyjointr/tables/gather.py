"""The one place where a DataFrame becomes checked runs."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyjointr.common.columns import Array, free_name
from pyjointr.errors import DataError
from pyjointr.formula import Formula, evaluate
from pyjointr.formula.tree import Name
from pyjointr.notices import notice
from pyjointr.tables.coding import make_table
from pyjointr.tables.response import on_response, read_response
from pyjointr.tables.runs import SEED, GivenSeeds, Runs, check_response


def gather_runs(
    frame: pd.DataFrame,
    mean: Formula,
    dispersion: Formula,
    further: Sequence[str] = (),
    weights: str | ArrayLike | None = None,
    seeds: str | None = None,
) -> tuple[Runs, list[str], Array]:
    """The complete runs for two formulas and `further` inputs, notices on those left out, and
    each run's position in the frame."""
    inputs = tuple(dict.fromkeys([*mean.variables, *dispersion.variables, *further]))
    if weights is not None and not isinstance(weights, str):
        if np.shape(weights) != (len(frame),):
            raise DataError(f"`weights` must name a column, or hold {len(frame)} numbers.")
        name = free_name("(weights)", frame.columns, "'")
        frame, weights = frame.assign(**{name: np.asarray(weights)}), name
    numbers = [*mean.response_variables, *([] if weights is None else [weights])]
    given = None
    if seeds is not None and SEED not in frame.columns:
        codes, distinct = pd.factorize(frame[seeds])
        given = GivenSeeds(seeds, _exactly(distinct))
        frame = frame.assign(**{SEED: np.where(codes < 0, -1 - np.arange(len(codes)), codes)})
        numbers.append(SEED)
    levels, said = {}, []
    if mean.response == (Name(name := mean.response_variables[0]),):
        values, factor = read_response(name, frame[name])
        said = on_response(name, frame[name])
        frame, levels = frame.assign(**{name: values}), {name: factor} if factor else {}
    coded = functools.partial(
        make_table,
        numeric={*numbers, *mean.numeric_variables, *dispersion.numeric_variables},
        categorical={*mean.factor_variables, *dispersion.factor_variables},
    )
    table, notices, rows = coded(frame, [*numbers, *inputs])
    planned = coded(frame, inputs)[0] if inputs and len(rows) < len(frame) else None
    table, notices = replace(table, factors={**table.factors, **levels}), notices + said
    prior = np.ones(len(table)) if weights is None else table.columns[weights]
    if prior.min() < 0:
        raise DataError(f"Prior weights cannot be negative, but one is {prior.min():g}.")
    y, *failures = (evaluate(part, table.columns, table.factors) for part in mean.response)
    if failures:
        trials = y + failures[0]
        if min(y.min(), failures[0].min()) < 0:
            raise DataError("cbind(successes, failures) holds a negative count. Check the columns.")
        y, prior = y / np.where(trials > 0, trials, 1), prior * trials
    runs = Runs(
        table, inputs, mean.response_label, np.asarray(y, dtype=float), prior, given, planned
    )
    if not prior.all():
        notices.append(notice("weightless_rows", count=np.sum(prior == 0)))
        runs, rows = runs.take(prior > 0), rows[prior > 0]
    check_response(runs)
    return runs, notices, rows


def _exactly(seeds: pd.Index) -> Array | tuple[str, ...]:
    """Doubles, or text where those would lose a digit."""
    if seeds.dtype.kind in "iuf":
        numbers = seeds.to_numpy(dtype=float)
        if seeds.dtype.kind == "f" or np.all(np.abs(numbers) < 2**53):
            return numbers
    return tuple(map(str, seeds))
