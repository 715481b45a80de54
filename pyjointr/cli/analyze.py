"""`pyjointr analyze` and `pyjointr demo`."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Argument, Option

from pyjointr.analysis.precision import half_width, widest
from pyjointr.analysis.several import answer_all, prepare_all
from pyjointr.analysis.study import Analysis, Settings, answer, prepare
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.cli.console import ignoring_broken_pipes, say, show
from pyjointr.cli.next_runs import check_next, command_for, joined, write_next
from pyjointr.cli.options import (
    DetailsOption,
    IndexOptions,
    ModelOptions,
    OutputOptions,
    SchedulerOption,
    with_option_groups,
)
from pyjointr.cli.series import TimeOptions, analyze_over_time, courses_of, prepare_courses
from pyjointr.cli.tables import ColumnOptions, TableOptions, response_names
from pyjointr.cli.targets import check_targets, one_each
from pyjointr.common.arguments import options_from
from pyjointr.common.messages import listing
from pyjointr.errors import DataError
from pyjointr.execution.workload import Workers
from pyjointr.laws.inputs import resolve_inputs
from pyjointr.report.advice import advice
from pyjointr.report.json_output import to_json
from pyjointr.report.overview import overview
from pyjointr.report.page import write_report
from pyjointr.report.terminal import paragraph, printable, render
from pyjointr.report.text import NEXT, beside_exact, describe_study
from pyjointr.storage import saving
from pyjointr.tables.advice import check_has_response
from pyjointr.tables.read import named_in, with_stated_levels
from pyjointr.tables.remarks import Remarks


@dataclass(frozen=True)
class AnalysisOptions(IndexOptions, ModelOptions):
    variance: Annotated[str, Option(help="Take Var Y from the model or the data.")] = "model"
    estimator: Annotated[str, Option(help="auto, anchored, or the paper's plug_in.")] = "auto"
    simple: Annotated[
        bool, Option("--simple", help="A constant dispersion, with 1 - Q2 as the noise.")
    ] = False
    seeds: Annotated[
        str | None, Option(help="The column of the simulator's seeds. Default: found by its name.")
    ] = None
    jobs: Annotated[int, Option(help="Processes to use; -1 for one on each core.")] = 1
    scheduler: SchedulerOption = None


@ignoring_broken_pipes()
@with_option_groups
def analyze(
    runs: Annotated[list[Path], Argument(help="A table of runs. Several are joined.")],
    response: Annotated[
        list[str] | None, Option(help="The output column. Repeat it for several.")
    ] = None,
    *,
    columns: ColumnOptions,
    options: AnalysisOptions,
    output: OutputOptions,
    further: Annotated[
        tuple[int, Path] | None,
        Option("--next", metavar="N PLAN", help="Write a plan of N more runs, as CSV."),
    ] = None,
    timing: TimeOptions,
    table: TableOptions,
) -> None:
    """Share out an output's variance among the inputs and the simulator's own noise."""
    seeds, used = options.seeds or True, named_in(options.mean, options.dispersion)
    settings = options_from(Settings, vars(options), seeds=seeds, ignore=columns.ignored)
    workers = options_from(Workers, vars(options))
    laws = None if columns.given is None else resolve_inputs(columns.given)
    if timing.over_time and further:
        raise DataError("--next plans the runs for one output at one time. Leave out --over-time.")
    if timing.over_time:
        table = replace(table, steps="all")
    elif timing.time or timing.run or timing.early:
        raise DataError("--time, --run and --early go with --over-time. Add that.")
    tables = [(path, table.read(path, columns, used)) for path in runs]
    frame = joined(tables, [*(response or ()), *used, *(laws.laws if laws else ())])
    sources = [*runs, columns.inputs, table.outputs, Path(options.dependence)]
    frame = with_stated_levels(frame, laws, used, steps=table.steps)
    named = response_names(frame, response or ())
    if timing.over_time:
        courses = courses_of(frame, named, timing)
        check_targets([output.report, *one_each(output.save, list(courses))], sources)
        analyze_over_time(prepare_courses(frame, courses, timing, laws, settings), workers, output)
        return
    responses = _responses(frame, named, settings)
    if further:
        check_next(*further, responses)
    check_targets(
        [output.report, *one_each(output.save, responses), further and further[1]], sources
    )
    questions = prepare_all(frame, responses, laws, settings)
    studies = _present(answer_all(questions, workers), one_each(output.save, responses), output)
    if further:
        write_next(studies[0], frame, *further)
    if output.report:
        write_report(studies, output.report, [command_for(name, responses) for name in responses])
        say(f"Wrote the report to {output.report}")


def _present(
    results: Iterable[Analysis], paths: list[Path], output: OutputOptions
) -> list[Analysis]:
    """Print and save each result as it arrives, and then print what covers them all."""
    studies: list[Analysis] = []
    for i, result in enumerate(results):
        show(describe_study, result, output, first=i == 0)
        if paths:
            saving.save(result.model, paths[i])
            say(f"Saved the model of {result.model.response} as {paths[i]}")
            if result.model.mean.kind == "gp":
                say("It is a Gaussian process. For one that can go to R, use --model gam.")
        studies.append(result)
    if output.json:
        print(to_json(studies), flush=True)
    elif grid := overview({study.model.response: study.indices for study in studies}):
        least = max(studies, key=lambda study: half_width(widest(study.indices)))
        last = printable(f"{least.model.response} is known least well. {advice(least)}")
        print("", *map(render, grid), "", paragraph(last, f"{NEXT}: "), sep="\n", flush=True)
    return studies


def _responses(frame: pd.DataFrame, named: list[str], settings: Settings) -> list[str | None]:
    """The named responses. Without any: None for the formula's own, or else the file's outputs."""
    mean, ignored = settings.mean, settings.ignore
    for name in named:
        check_has_response(frame, name)
    if named:
        return list(named)
    if mean and not mean.lstrip().startswith("~"):
        return [None]
    remarks = Remarks.of(frame)
    if remarks.inputs and set(remarks.outputs) - set(ignored):
        return [name for name in remarks.outputs if name not in ignored]
    raise DataError(f"Give --response, one of: {listing(frame.columns, 100)}.")


@ignoring_broken_pipes()
def demo(
    runs: Annotated[int, Option(min=30, help="The number of simulated runs.")] = 1000,
    seed: Annotated[int, Option(min=0, help="The seed of all random numbers.")] = 0,
    details: DetailsOption = False,
) -> None:
    """Analyse the Ishigami function with X3 hidden, beside its exact indices."""
    print("Ishigami: Y = sin X1 + 7 sin^2 X2 + 0.1 X3^4 sin X1, with X3 hidden to act as noise.\n")
    settings = Settings(ISHIGAMI.mean, ISHIGAMI.dispersion, seed=seed)
    question = prepare(ISHIGAMI.sample(runs, seed), None, resolve_inputs(ISHIGAMI.laws), settings)
    result = answer(question, Workers())
    exact = beside_exact(result, ISHIGAMI.exact)
    show(functools.partial(describe_study, beside=exact), result, OutputOptions(details=details))
