"""`pyjointr analyze --over-time`."""

from dataclasses import dataclass
from typing import Annotated

import pandas as pd
from typer import Option

from pyjointr.analysis.series.answer import Series, answer_series
from pyjointr.analysis.series.question import SeriesQuestion, Timing, prepare_series
from pyjointr.analysis.several import about
from pyjointr.analysis.study import Settings
from pyjointr.cli.console import say, show
from pyjointr.cli.options import OutputOptions
from pyjointr.cli.tables import split_names
from pyjointr.cli.targets import one_each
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
class TimeOptions:
    over_time: Annotated[
        bool, Option("--over-time", help="Analyse every step of each run, not only its last.")
    ] = False
    time: Annotated[
        str | None, Option(help="Over time: the column of times, or a wide table's: 0,1,5.")
    ] = None
    run: Annotated[str | None, Option(help="Over time: the columns that name a run.")] = None
    early: Annotated[
        str | None, Option(help="Over time: hold (the default) or drop runs that stop early.")
    ] = None


def courses_of(
    frame: pd.DataFrame, named: list[str], options: TimeOptions
) -> dict[str, str | list[str]]:
    """Each course by its name: a long table's column, or a wide table's columns."""
    if not named:
        raise DataError("Give --response: the output's column, or a wide table's columns.")
    return courses_named(frame, named, options.time)


def prepare_courses(
    frame: pd.DataFrame,
    courses: dict[str, str | list[str]],
    options: TimeOptions,
    laws: Inputs | None,
    settings: Settings,
) -> dict[str, SeriesQuestion]:
    timing = Timing(options.time, split_names(options.run or ""), options.early or "hold")
    questions = {}
    for name, columns in courses.items():
        others = [other for other in courses if other != name and laws is None]
        with about(name if len(courses) > 1 else None):
            questions[name] = prepare_series(frame, columns, timing, laws, settings, others)
    return questions


def analyze_over_time(
    questions: dict[str, SeriesQuestion], workers: Workers, output: OutputOptions
) -> None:
    several, paths = list[Series](), one_each(output.save, list(questions))
    for i, (name, asked) in enumerate(questions.items()):
        with about(name if len(questions) > 1 else None):
            several.append(series := answer_series(asked, workers))
        if paths:
            save_series(series, paths[i])
            say(f"Saved the analysis of {series.response} as {paths[i]}")
        show(describe_series, series, output, first=i == 0)
    if output.report:
        write_series_report(several, output.report)
        say(f"Wrote the report to {output.report}")
    if output.json:
        print(series_to_json(several), flush=True)
    elif tables := overview({series.response: series.overall for series in several}):
        print("", *map(render, tables), sep="\n")
