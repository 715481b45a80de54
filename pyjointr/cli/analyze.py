"""`pyjointr analyze` and `pyjointr demo`."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Argument, Option

from pyjointr.analysis.precision import half_width, widest
from pyjointr.analysis.study import Analysis, Question, Settings, answer, prepare
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.cli.console import DetailsOption, about, outliving_readers, say, say_notices, show
from pyjointr.cli.next_runs import check_next, command_for, joined, write_next
from pyjointr.cli.series import Timing, analyze_over_time, responses_over_time
from pyjointr.cli.tables import (
    ColumnsOption,
    DependenceOption,
    IgnoreOption,
    LawsOption,
    TableOptions,
    chosen_inputs,
    ignored_names,
    reads_table,
    split_names,
)
from pyjointr.cli.targets import check_targets, one_each
from pyjointr.common.messages import listing
from pyjointr.errors import DataError
from pyjointr.execution.parallel import parallel_map
from pyjointr.execution.workload import Workers
from pyjointr.laws.inputs import resolve_inputs
from pyjointr.report.advice import advice
from pyjointr.report.json_output import to_json
from pyjointr.report.overview import overview
from pyjointr.report.page import write_report
from pyjointr.report.terminal import paragraph, printable, render
from pyjointr.report.text import NEXT, beside_exact, describe_study
from pyjointr.selection.model_choice import MODELS
from pyjointr.storage import saving
from pyjointr.tables.advice import check_has_response
from pyjointr.tables.read import named_in, with_stated_levels
from pyjointr.tables.remarks import Remarks


@outliving_readers()
@reads_table
def analyze(
    runs: Annotated[list[Path], Argument(help="A table of runs. Several are joined.")],
    response: Annotated[
        list[str] | None, Option(help="The output column. Repeat it for several.")
    ] = None,
    inputs: LawsOption = None,
    columns: ColumnsOption = None,
    ignore: IgnoreOption = None,
    mean: Annotated[str | None, Option(help="An R formula: 'Y ~ s(a) + b'.")] = None,
    dispersion: Annotated[str | None, Option(help="An R formula: '~ s(a)'.")] = None,
    model: Annotated[str, Option(help=f"One of {', '.join(MODELS)}.")] = "auto",
    family: Annotated[str | None, Option(help="R's name for the family.")] = None,
    link: Annotated[str | None, Option(help="R's name for the link.")] = None,
    method: Annotated[str, Option(help="stable, reml, classic or ML.")] = "stable",
    level: Annotated[float, Option(help="The level of the intervals.")] = 0.95,
    variance: Annotated[str, Option(help="Take Var Y from the model or the data.")] = "model",
    estimator: Annotated[str, Option(help="auto, anchored, or the paper's plug_in.")] = "auto",
    simple: Annotated[
        bool, Option("--simple", help="A constant dispersion, with 1 - Q2 as the noise.")
    ] = False,
    dependence: DependenceOption = "auto",
    shapley: Annotated[
        bool, Option("--shapley", help="Add Shapley effects for independent inputs too.")
    ] = False,
    seed: Annotated[int, Option(help="The seed of all random numbers.")] = 0,
    json: Annotated[bool, Option("--json", help="Print only JSON.")] = False,
    details: DetailsOption = False,
    report: Annotated[Path | None, Option(help="Write the findings as one HTML file.")] = None,
    save: Annotated[
        Path | None, Option(help="Save the model. Several responses add their names to the file's.")
    ] = None,
    seeds: Annotated[
        str | None, Option(help="The column of the simulator's seeds. Default: found by its name.")
    ] = None,
    jobs: Annotated[int, Option(help="Processes to use; -1 for one on each core.")] = 1,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    further: Annotated[
        tuple[int, Path] | None,
        Option("--next", metavar="N PLAN", help="Write the N runs that would help most, as CSV."),
    ] = None,
    over_time: Annotated[
        bool, Option("--over-time", help="Analyse every step of each run, not only its last.")
    ] = False,
    time: Annotated[
        str | None, Option(help="Over time: the column of times, or a wide table's: 0,1,5.")
    ] = None,
    run: Annotated[str | None, Option(help="Over time: the columns that name a run.")] = None,
    early: Annotated[
        str | None, Option(help="Over time: hold (the default) or drop runs that stop early.")
    ] = None,
    *,
    table: TableOptions,
) -> None:
    """Share out an output's variance among the inputs and the simulator's own noise."""
    settings = Settings(
        mean,
        dispersion,
        model,
        family,
        link,
        method,
        None,
        level,
        variance,
        simple,
        seeds or True,
        seed,
        ignored_names(ignore),
        estimator,
        dependence,
        shapley,
    )
    given = chosen_inputs(inputs, columns)
    laws = None if given is None else resolve_inputs(given)
    used = named_in(mean, dispersion)
    if over_time and further:
        raise DataError("--next plans the runs for one output at one time. Leave out --over-time.")
    if over_time:
        table = replace(table, steps="all")
    elif time or run or early:
        raise DataError("--time, --run and --early go with --over-time. Add that.")
    tables = [(path, table.read(path, given, used, settings.ignore)) for path in runs]
    frame = joined(tables, [*(response or ()), *used, *(laws.laws if laws else ())])
    sources = [*runs, inputs, table.outputs, Path(dependence)]
    frame = with_stated_levels(frame, laws, used, steps=table.steps)
    if over_time:
        timing, workers = Timing(time, run, early or "hold"), Workers(jobs, scheduler)
        courses = responses_over_time(frame, response or [], timing)
        saved = one_each(save, list(courses)) if save else []
        check_targets([report, *saved], sources)
        analyze_over_time(
            frame, courses, timing, laws, settings, workers, json, details, report, saved
        )
        return
    responses = _responses(frame, response or [], mean, settings.ignore)
    models = one_each(save, responses) if save else []
    if further:
        check_next(*further, responses)
    check_targets([report, *models, further and further[1]], sources)
    # All are prepared first, as a fault in the last should not cost the work on the others.
    questions = []
    for name in responses:
        others = [other for other in responses if other and other != name and laws is None]
        with about(name if len(responses) > 1 else None):
            questions.append(prepare(frame, name, laws, settings, others))
    results = (
        [answer(questions[0], Workers(jobs, scheduler))]
        if len(questions) == 1
        else parallel_map(_answer_one_of_several, questions, jobs=jobs, scheduler=scheduler)
    )
    studies: list[Analysis] = []
    for result in results:
        if json:
            say_notices(result.notices)
        else:
            print(end="\n" * bool(studies))
            show(functools.partial(describe_study, result, details=details), result.notices)
        if models:
            saving.save(result.model, models[len(studies)])
            say(f"Saved the model of {result.model.response} as {models[len(studies)]}")
            if result.model.mean.kind == "gp":
                say("It is a Gaussian process. For one that can go to R, use --model gam.")
        studies.append(result)
    if json:
        print(to_json(studies), flush=True)
    elif grid := overview({study.model.response: study.indices for study in studies}):
        least = max(studies, key=lambda study: half_width(widest(study.indices)))
        last = printable(f"{least.model.response} is known least well. {advice(least)}")
        print("", *map(render, grid), "", paragraph(last, f"{NEXT}: "), sep="\n", flush=True)
    if further:
        write_next(studies[0], frame, *further)
    if report:
        write_report(studies, report, [command_for(name, responses) for name in responses])
        say(f"Wrote the report to {report}")


def _responses(
    frame: pd.DataFrame, named: list[str], mean: str | None, ignored: tuple[str, ...]
) -> list[str | None]:
    """Those named; else the formula's, given as None; else those that the file keeps apart."""
    named = [x for name in named for x in ([name] if name in frame.columns else split_names(name))]
    if len(set(named)) > 1 and mean and mean.partition("~")[0].strip() and "~" in mean:
        raise DataError("Several responses share --mean, so start that formula at its ~.")
    for name in named:
        check_has_response(frame, name)
    if named:
        return list(dict.fromkeys(named))
    if mean and not mean.lstrip().startswith("~"):
        return [None]
    remarks = Remarks.of(frame)
    if remarks.inputs and set(remarks.outputs) - set(ignored):
        return [name for name in remarks.outputs if name not in ignored]
    raise DataError(f"Give --response, one of: {listing(frame.columns, 100)}.")


def _answer_one_of_several(question: Question) -> Analysis:
    with about(question.runs.response):
        return answer(question, Workers())


@outliving_readers()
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
    show(functools.partial(describe_study, result, details=details, beside=exact), result.notices)
