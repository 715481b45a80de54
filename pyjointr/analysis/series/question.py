"""From a table of courses to checked runs, and each run's value at every time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.analysis.study import Question, Settings, prepare
from pyjointr.common.arguments import check_choice
from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.fitting.specification import check_range
from pyjointr.formula import quote_name
from pyjointr.laws.inputs import Inputs
from pyjointr.tables.courses.alignment import EARLY, Clock, align
from pyjointr.tables.courses.readings import read_courses, sharing_name
from pyjointr.tables.read import named_in
from pyjointr.tables.runs import MIN_RUNS

_MOST_ROWS = 5_000_000
"""Of the table of indices, which has a row for each pair of inputs at each time."""


@dataclass(frozen=True, eq=False)
class Timing:
    """The arguments of `analyze_series` that say how its table holds the courses."""

    time: str | Sequence[float] | None = None
    run: Sequence[str] = ()
    early: str = "hold"


@dataclass(frozen=True, eq=False)
class SeriesQuestion:
    question: Question
    """The question for a single time. `at` gives it for any other."""
    clock: Clock
    values: Array
    """(runs, times)."""
    varies: Array
    """For each time, whether enough runs differ for there to be a variance to share out."""

    def at(self, values: Array) -> Question:
        """The same question of another time's values."""
        runs = self.question.runs
        table = replace(runs.table, columns={**runs.table.columns, runs.response: values})
        return replace(self.question, runs=replace(runs, table=table, y=values), rows=None)


def prepare_series(
    frame: pd.DataFrame,
    response: str | Sequence[str],
    timing: Timing,
    inputs: Inputs | None,
    settings: Settings,
    other_responses: Sequence[str] = (),
) -> SeriesQuestion:
    """Align the runs on common times and check them. `frame` has every step of every run."""
    time, run, early = timing.time, timing.run, timing.early
    check_choice("choice for runs that stop early", early, EARLY)
    named = [*(inputs.laws if inputs else ()), *named_in(settings.mean, settings.dispersion)]
    courses = align(read_courses(frame, response, time, run, named, settings.ignore), early)
    name, values = courses.response, courses.values
    varies = _varies(values, name)
    # The columns' roles are judged by the time at which the runs differ most.
    table = courses.frame.copy()
    table[name] = values[:, np.argmax(values.std(axis=0) * varies)]
    gone = set(frame.columns) - set(table.columns)
    ignored = [x for x in settings.ignore if x not in gone]
    ignored += [x for x in run if x not in (*named, *ignored, settings.seeds)]
    others = [
        column
        for other in other_responses
        for column in ([other] if other in table else sharing_name(list(table.columns), other))
    ]
    # Runs that agree at that time may part at another, and are then no copies.
    repeats = bool(pd.DataFrame(values).duplicated().any())
    settings = replace(settings, ignore=tuple(ignored), find_copies=repeats)
    question = prepare(table, name, inputs, settings, others)
    mean = question.request.mean
    if mean and (mean.response_label not in (name, quote_name(name)) or mean.offsets):
        raise DataError(
            "Over time, a formula can neither transform the response nor have an offset. Put the "
            "transformed output in a column of its own."
        )
    if len(question.runs) < len(values):
        values = values[question.rows]
        varies = _varies(values, name)
    if family := question.request.family:
        check_range(replace(question.runs, y=values.ravel()), family)
    terms = len(question.inputs.terms)
    if (rows := len(varies) * terms * (terms + 13) // 2) > _MOST_ROWS:
        raise DataError(
            f"{terms} inputs at {len(varies):,} times give {rows:,} indices, and the limit is "
            f"{_MOST_ROWS:,}. Keep fewer steps, or put inputs into `groups`."
        )
    return SeriesQuestion(question, courses.clock, values, varies)


def _varies(values: Array, response: str) -> Array:
    typical = np.quantile(values, 0.5, axis=0, method="nearest")
    differing = np.sum(np.abs(values - typical) > 1e-12 * np.abs(typical) + 1e-60, axis=0)
    if differing.max() < (least := min(MIN_RUNS, len(values) // 4)):
        raise DataError(
            f"At no time does '{response}' differ in as many as {least} runs, so it has no "
            "variance to explain. Check that it is the right column."
        )
    if np.abs(values).max() >= 1e60:
        raise DataError(f"The response '{response}' reaches {values.max():g}. Change its units.")
    return differing >= least
