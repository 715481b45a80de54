"""`--estimate`, `--risk` and `--simulate`: checked before the fit, and answered after it."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Option

from pyjointr.analysis.questions import FAILED, emulator_of, risk_of, standing_cautions
from pyjointr.analysis.study import Analysis
from pyjointr.campaigns.ledger import check_csv_name
from pyjointr.checks.simulation import affordable
from pyjointr.cli.console import Shown, say
from pyjointr.cli.studies import Outline
from pyjointr.cli.tables import TableOptions
from pyjointr.common.arguments import check_whole
from pyjointr.errors import DataError
from pyjointr.execution.writing import frame_csv, write_whole
from pyjointr.quantities.estimates import COLUMNS, check_known, estimates, held_columns, simulated
from pyjointr.quantities.language import parse_event, parse_quantity
from pyjointr.quantities.risk import Danger
from pyjointr.report.answers import describe_risk, estimate_table
from pyjointr.report.json_output import estimates_as_data, risk_as_data
from pyjointr.report.terminal import render
from pyjointr.report.text import caution_lines, notice_lines
from pyjointr.tables.coding import level_label
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.read import read_with


@dataclass(frozen=True)
class QuestionOptions:
    estimate: Annotated[
        list[str] | None,
        Option(metavar="QUANTITY", help="Such as 'q95(y)' or 'chance(y > 60)'. Repeatable."),
    ] = None
    risk: Annotated[
        list[str] | None,
        Option(
            metavar="EVENT", help="How likely it is, and where: 'y > 60' or failed. Repeatable."
        ),
    ] = None
    at: Annotated[
        Path | None,
        Option(help="A table of inputs to fix, row by row, for --estimate and --simulate."),
    ] = None
    simulate: Annotated[
        tuple[int, Path] | None,
        Option(metavar="N FILE", help="Write N runs drawn from the model, as CSV."),
    ] = None


def check_questions(
    asked: QuestionOptions, outline: Outline, table: TableOptions
) -> pd.DataFrame | None:
    """Refuse what could not be answered, and give the points of --at."""
    if asked.at and not (asked.estimate or asked.simulate):
        raise DataError(
            "--at goes with --estimate or --simulate. For a risk at a point, use --set."
        )
    at = None if asked.at is None else _points(asked.at, outline, table)
    try:
        held = {} if at is None else held_columns(outline, at)
    except DataError as error:
        raise DataError(f"In {asked.at}: {error}") from None
    for text in asked.estimate or ():
        check_known(parse_quantity(text, outline.names), outline, held)
    for text in asked.risk or ():
        if text.strip() != FAILED or FAILED in outline.names.outputs:
            parse_event(text, outline.names)
    if asked.simulate:
        count, path = asked.simulate
        check_whole("--simulate", count, 1)
        affordable(count * (1 if at is None else len(at)))
        check_csv_name(path)
    return at


def _points(path: Path, outline: Outline, table: TableOptions) -> pd.DataFrame:
    how = ReadOptions(decimal=table.decimal, encoding=table.encoding, steps="all").checked()
    at = read_with(how, path)
    # Levels such as "07" or "NA" must be read as they are written.
    factors, runs = outline.runs.table.factors, outline.table
    assert runs is not None
    if words := tuple(x for x in factors if x in at and runs[x].to_numpy().dtype == object):
        at = read_with(replace(how, categorical=words), path)
    if at.empty:
        raise DataError(f"{path} has no rows. Give --at a row for each point.")
    return at


def answer_questions(
    asked: QuestionOptions,
    at: pd.DataFrame | None,
    studies: Sequence[Analysis],
    table: pd.DataFrame,
    failures: Callable[[], Analysis | None],
    shown: Shown,
    seed: int,
) -> tuple[list[Danger], dict[str, Any]]:
    """Show each answer. Give the risks, and all the answers under their keys in the JSON."""
    risks, data = list[Danger](), dict[str, Any]()
    if not (asked.estimate or asked.risk or asked.simulate):
        return risks, data
    emulator, level = emulator_of(studies, table), studies[0].indices.level
    if asked.estimate:
        frame, notices = estimates(emulator, asked.estimate, at, level)
        shown.answer(partial(_describe_estimates, frame, level, emulator.inputs.laws), notices)
        data["estimates"] = estimates_as_data(frame, [*standing_cautions(studies), *notices])
    for text in asked.risk or ():
        risks.append(risk := risk_of(studies, emulator, text, failures))
        shown.answer(partial(_describe_risk, risk), risk.notices)
        data.setdefault("risks", []).append(risk_as_data(risk))
    if asked.simulate:
        count, path = asked.simulate
        frame, notices = simulated(emulator, count, at, seed)
        write_whole(path, frame_csv(frame))
        shown.answer(None, notices)
        say(f"Wrote {len(frame):,} runs drawn from the model to {path}")
    return risks, data


def _describe_estimates(
    frame: pd.DataFrame,
    level: float,
    inputs: Container[str],
    new: Sequence[str],
    notices: Sequence[str],
) -> str:
    table = estimate_table(frame, level)
    given = [x for x in frame if x in inputs and x not in COLUMNS]
    cells = frame[given].astype(object).map(level_label, na_action="ignore").fillna("-")
    lines = [[x[0], *y, *x[1:]] for x, y in zip(table.lines, cells.to_numpy(), strict=True)]
    table = table._replace(header=["", *given, *table.header[1:]], lines=lines)
    return "\n\n".join([*caution_lines(new), render(table), *notice_lines(notices)])


def _describe_risk(risk: Danger, new: Sequence[Any], notices: Sequence[str]) -> str:
    return describe_risk(replace(risk, notices=list(new)), notices)
