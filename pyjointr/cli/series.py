"""`pyjointr analyze --over-time`."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pyjointr.analysis.series.answer import Series, answer_series
from pyjointr.analysis.series.question import prepare_series
from pyjointr.analysis.study import Settings
from pyjointr.cli.console import about, say, say_notices, show
from pyjointr.cli.tables import split_names
from pyjointr.errors import DataError
from pyjointr.execution.workload import Workers
from pyjointr.laws.inputs import Inputs
from pyjointr.report.json_output import series_to_json
from pyjointr.report.overview import overview
from pyjointr.report.series.pages import write_series_report
from pyjointr.report.series.text import describe_series
from pyjointr.report.terminal import render
from pyjointr.storage.series import save_series
from pyjointr.tables.courses.readings import courses_named


@dataclass(frozen=True)
class Timing:
    """The options that only a course has."""

    time: str | None
    run: str | None
    early: str


def responses_over_time(
    frame: pd.DataFrame, named: Sequence[str], timing: Timing
) -> dict[str, str | list[str]]:
    """Each course by its name: a long table's column, or a wide table's columns."""
    names = [x for name in named for x in ([name] if name in frame.columns else split_names(name))]
    if not names:
        raise DataError("Give --response: the output's column, or a wide table's columns.")
    return courses_named(frame, list(dict.fromkeys(names)), timing.time)


def analyze_over_time(
    frame: pd.DataFrame,
    responses: dict[str, str | list[str]],
    timing: Timing,
    laws: Inputs | None,
    settings: Settings,
    workers: Workers,
    json: bool,
    details: bool,
    report: Path | None,
    saved: Sequence[Path],
) -> None:
    run, questions = split_names(timing.run or ""), []
    for name, columns in responses.items():
        others = [other for other in responses if other != name and laws is None]
        with about(name if len(responses) > 1 else None):
            asked = prepare_series(
                frame, columns, timing.time, run, timing.early, laws, settings, others
            )
        questions.append(asked)
    several: list[Series] = []
    for name, asked in zip(responses, questions, strict=True):
        with about(name if len(responses) > 1 else None):
            several.append(series := answer_series(asked, workers))
        if saved:
            save_series(series, path := saved[len(several) - 1])
            say(f"Saved the analysis of {series.response} as {path}")
        if json:
            say_notices(series.notices)
        else:
            print(end="\n" * (len(several) > 1))
            show(functools.partial(describe_series, series, details=details), series.notices)
    if report:
        write_series_report(several, report)
        say(f"Wrote the report to {report}")
    if json:
        print(series_to_json(several), flush=True)
    elif tables := overview({series.response: series.overall for series in several}):
        print("", *map(render, tables), sep="\n")
