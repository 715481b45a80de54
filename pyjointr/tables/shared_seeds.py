"""Signs that runs share their random numbers, where no column of seeds says which do."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.notices import Notice, notice
from pyjointr.tables import labels
from pyjointr.tables.groups import row_codes, value_codes
from pyjointr.tables.response import read_response

_SIGNIFICANCE = 0.001


def on_one_seed(frame: pd.DataFrame, taken: Collection[str]) -> list[Notice]:
    named = [x for x in frame.columns if x not in taken and labels.is_seed(x, frame[x])]
    return [
        notice("one_seed", name=name)
        for name in named[:1]
        if frame[name].notna().all() and not value_codes(frame[name]).any()
    ]


def numbering_seeds(
    frame: pd.DataFrame, inputs: Collection[str], response: str, taken: Collection[str]
) -> str | None:
    """A column of replicate numbers that act as seeds: equal numbers have like residuals."""
    named = (x for x in frame.columns if labels.REPLICATE.fullmatch(labels.name_key(x)))
    names = [name for name in named if name not in taken]
    if not names or not {response, *inputs} <= set(frame.columns):
        return None
    y = pd.Series(read_response(response, frame[response])[0])
    sites = y.where(np.isfinite(y)).groupby(row_codes(frame, inputs))
    # Ranks within the sites, so that neither a loud site nor a stray run decides (Friedman's test).
    ranks = (sites.rank() - (sites.transform("count") + 1) / 2).dropna()
    for name in names if ranks.any() else ():
        numbers = ranks.groupby(value_codes(frame[name])[ranks.index])
        squares = (ranks**2).groupby(numbers.ngroup()).sum().to_numpy()
        sums, count = numbers.sum().to_numpy()[squares > 0], np.sum(squares > 0)
        statistic = np.sum(sums**2 / squares[squares > 0]) * (count - 1) / count
        if 1 < count <= len(ranks) / 2 and stats.chi2.sf(statistic, count - 1) < _SIGNIFICANCE:
            return str(name)
    return None
