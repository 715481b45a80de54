"""What a study says of failed runs, judged again for other laws or for one setting."""

from collections.abc import Collection, Iterable

import pandas as pd

from pyjointr.analysis.next_runs import failed_inputs
from pyjointr.analysis.study import Analysis
from pyjointr.common.columns import Columns
from pyjointr.notices import Notice, as_notice, notice
from pyjointr.quantities.scenario import Tried
from pyjointr.tables.failures import LEAST_SHARE

_OF_ALL_RUNS = "failures_depend_on_inputs", "failures_gather"
_NEIGHBOURS = 10


def with_failures_at(
    notices: Iterable[str],
    studies: Iterable[Analysis],
    table: pd.DataFrame | None,
    points: Columns,
    changed: Collection[str],
) -> list[Notice]:
    """The notices, with those on failures told of the runs nearest to the points.

    They stay as they are if none of the `changed` inputs bears on whether a run fails.
    """
    found, shares = list(map(as_notice, notices)), []
    for study in studies:
        own = (x for x in map(as_notice, (study.base or study).notices) if x.code in _OF_ALL_RUNS)
        names = sorted({name for x in own for name in x.values["names"]} & points.keys())
        if table is not None and set(names) & set(changed):
            tried = Tried.of(study.model.runs, failed_inputs(table, study.model, names), names)
            shares.append(float(tried.failing(points, _NEIGHBOURS).mean()))
    if not shares:
        return found
    there = [notice("runs_fail_there", share=max(shares))] if max(shares) >= LEAST_SHARE else []
    return [*there, *(x for x in found if x.code not in (*_OF_ALL_RUNS, "runs_fail_there"))]
