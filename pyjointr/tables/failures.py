"""Whether the runs that gave no result are a part of the input space, and not just bad luck."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.common.columns import Array
from pyjointr.notices import Notice, notice
from pyjointr.tables.coding import read_column
from pyjointr.tables.groups import row_codes
from pyjointr.tables.response import read_response

_LEAST_SHARE, _SIGNIFICANCE, _BINS = 0.1, 0.001, 5


def on_failures(
    frame: pd.DataFrame, inputs: Collection[str], responses: Collection[str]
) -> list[Notice]:
    """A caution, if many rows lack their response and an input tells which."""
    failed = np.any([~np.isfinite(read_response(x, frame[x])[0]) for x in responses], 0)
    if failed.mean() >= _LEAST_SHARE:  # A site with other results is known, however many it lacks.
        sites = row_codes(frame, inputs)
        failed &= ~np.isin(sites, sites[~failed])
    if failed.mean() < _LEAST_SHARE:
        return []
    names = [x for x in inputs if _p_value(frame[x], failed) < _SIGNIFICANCE / len(inputs)]
    return [notice("failures_depend_on_inputs", share=failed.mean(), names=names)] if names else []


def _p_value(column: pd.Series, failed: Array) -> float:
    """Pearson's test that runs fail equally often at all the input's levels or quantiles."""
    x, factor = read_column(str(column.name), column)
    x, failed = x[np.isfinite(x)], failed[np.isfinite(x)]
    if not factor and len(np.unique(x)) > _BINS:
        x = np.searchsorted(np.quantile(x, np.arange(1, _BINS) / _BINS), x)
    counts = pd.crosstab(x, failed)
    return float(stats.chi2_contingency(counts).pvalue) if min(counts.shape) > 1 else 1.0
