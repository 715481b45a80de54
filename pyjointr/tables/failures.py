"""Whether the runs that gave no result are a part of the input space, and not just bad luck."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.common.boxes import best_box, in_words, inside
from pyjointr.common.columns import Array, Table
from pyjointr.notices import Notice, notice
from pyjointr.tables.coding import read_column
from pyjointr.tables.groups import row_codes
from pyjointr.tables.response import read_response

FEWEST_FAILURES = 5
"""Fewer cannot show where runs fail."""
LEAST_SHARE = 0.1
"""So many failures get a caution."""
_HOLE, _SIGNIFICANCE, _BINS = 0.9, 0.001, 5


def failed_rows(frame: pd.DataFrame, responses: Collection[str]) -> Array:
    return np.any([~np.isfinite(read_response(x, frame[x])[0]) for x in responses], axis=0)


def on_failures(
    frame: pd.DataFrame, inputs: Collection[str], responses: Collection[str]
) -> Iterator[Notice]:
    """Says where the rows lack their response, if an input tells which. Many get a caution."""
    failed = failed_rows(frame, responses)
    if failed.sum() < FEWEST_FAILURES:
        return
    sites = row_codes(frame, inputs)
    unknown = failed & ~np.isin(sites, sites[~failed])  # a site with other results is known
    if cautioned := unknown.mean() >= LEAST_SHARE and _telling(frame, inputs, unknown):
        yield notice("failures_depend_on_inputs", share=unknown.mean(), names=cautioned)
    if names := _telling(frame, inputs, failed):
        read = {name: read_column(name, frame[name]) for name in names}
        factors = {name: factor for name, (_, factor) in read.items() if factor}
        table = Table({name: x for name, (x, _) in read.items()}, factors)
        complete = np.flatnonzero(np.isfinite(table.matrix(names)).all(axis=1))
        table, failed = table.take(complete), failed[complete]
        if failed.any() and (box := best_box(table, 1.0 * failed)):
            there, where = inside(box, table.columns), in_words(box, table)
            density, coverage = failed[there].mean(), there[failed].mean()
            said = notice(
                "failures_gather", names=names, where=where, density=density, coverage=coverage
            )
            # Nothing checks the model in a hole, and no single input's range shows it.
            yield said.as_caution() if density > _HOLE and len(box) > 1 and not cautioned else said


def _telling(frame: pd.DataFrame, inputs: Collection[str], failed: Array) -> list[str]:
    return [x for x in inputs if _p_value(frame[x], failed) < _SIGNIFICANCE / len(inputs)]


def _p_value(column: pd.Series, failed: Array) -> float:
    """Pearson's test that runs fail equally often at all the input's levels or quantiles."""
    x, factor = read_column(str(column.name), column)
    x, failed = x[np.isfinite(x)], failed[np.isfinite(x)]
    if not factor and len(np.unique(x)) > _BINS:
        x = np.searchsorted(np.quantile(x, np.arange(1, _BINS) / _BINS), x)
    counts = pd.crosstab(x, failed)
    return float(stats.chi2_contingency(counts).pvalue) if min(counts.shape) > 1 else 1.0
