"""From analyses to the answers that rest on their outputs' laws."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import pandas as pd
from scipy import stats

from pyjointr.analysis.several import as_settled
from pyjointr.analysis.study import Analysis, Settings, answer, prepare
from pyjointr.analysis.what_if import what_if
from pyjointr.common.columns import Array, free_name
from pyjointr.errors import DataError
from pyjointr.execution.workload import Workers
from pyjointr.notices import Notice, cautions, notice
from pyjointr.quantities.emulator import Emulator
from pyjointr.quantities.event_indices import unknown_indices
from pyjointr.quantities.language import Above, Statistic, parse_event
from pyjointr.quantities.risk import Danger, assess
from pyjointr.sensitivity.support import UNIDENTIFIED
from pyjointr.tables.failures import FEWEST_FAILURES, failed_rows

FAILED = "failed"


def emulator_of(studies: Sequence[Analysis], table: pd.DataFrame | None) -> Emulator:
    outputs = {x.model.response: x.output for x in studies if x.output}
    if len(outputs) < len(studies) or not studies[0].laws:
        raise DataError("This needs a study from `analyze`, `explore` or `load`.")
    return Emulator(outputs, studies[0].laws, table)


def standing_cautions(studies: Sequence[Analysis]) -> list[Notice]:
    """Whatever may void the shares may void any other answer from the same model."""
    found = [x for study in studies for x in cautions(study.notices)]
    if not all(study.model.converged for study in studies):
        found.append(notice("numbers_not_converged"))
    return list(dict.fromkeys(found))


def risk_of(
    studies: Sequence[Analysis],
    emulator: Emulator,
    text: str,
    failures: Callable[[], Analysis | None],
) -> Danger:
    """`failures` gives the `analysis_of_failures`."""
    first = studies[0]
    if not (isinstance(text, str) and text.strip() == FAILED and FAILED not in emulator.outputs):
        event = parse_event(text, emulator.names)
        return _assessed(
            [x for x in studies if x.model.response in event.outputs], emulator, text, event
        )
    if found := failures():
        assert first.laws
        if first.changed:
            found = what_if(found, {name: first.laws.laws[name] for name in first.changed})
        event = Statistic("chance", Above(found.model.response, 0.5))
        return _assessed([found], emulator_of([found], emulator.table), FAILED, event)
    failed, level = _failed(studies, emulator.table), first.indices.level
    count, n, tail = int(failed.sum()), len(failed), (1 - level) / 2
    low, high = stats.beta.ppf([tail, 1 - tail], count + 0.5, n - count + 0.5)
    said = [notice("few_failures", count=count, n=n)]
    indices = unknown_indices(emulator.inputs.terms, level, said)
    return Danger(
        FAILED, count / n, low * (count > 0), high, indices, said, 1.0, count / n, {}, not count
    )


def _assessed(
    studies: Sequence[Analysis], emulator: Emulator, text: str, event: Statistic
) -> Danger:
    rows = (row for study in studies for row in study.indices.rows)
    shown = not any(row.kind == "first" and row.method == UNIDENTIFIED for row in rows)
    level = studies[0].indices.level
    return assess(emulator, text, event, level, standing_cautions(studies), shown)


def analysis_of_failures(
    studies: Sequence[Analysis], table: pd.DataFrame | None
) -> Analysis | None:
    """Of whether a run gave no output, as a yes/no output. None if too few did."""
    base = studies[0].base or studies[0]
    if table is None or (failed := _failed(studies, table)).sum() < FEWEST_FAILURES:
        return None
    # One that was saved for several outputs may count runs in which these did not fail.
    count = failed[table[base.inputs].notna().all(axis=1).to_numpy()].sum()
    if base.failures and base.failures.model.runs.y.sum() == count:
        return base.failures
    name = free_name(FAILED, base.inputs)
    frame = table[base.inputs].assign(**{name: failed.astype(float)})
    frame.attrs = {}
    assert base.laws
    settings = as_settled(
        Settings(level=base.indices.level, seed=base.seed, seeds=False, find_copies=False),
        base.laws,
    )
    return answer(prepare(frame, name, base.laws, settings), Workers(progress=False))


def _failed(studies: Sequence[Analysis], table: pd.DataFrame | None) -> Array:
    if table is None:
        raise DataError("This study has no table of runs, so it cannot tell which failed.")
    names = [x for study in studies for x in study.model.specification.mean.response_variables]
    return failed_rows(table, names)
