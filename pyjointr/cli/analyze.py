"""`pyjointr analyze` and `pyjointr demo`."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from pyjointr.analysis.questions import analysis_of_failures
from pyjointr.analysis.study import Settings, answer, prepare
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.cli.answers import QuestionOptions, answer_questions, check_questions
from pyjointr.cli.changes import SetOption
from pyjointr.cli.console import Shown, ignoring_broken_pipes, say, show
from pyjointr.cli.next_runs import check_next, command_for, write_next
from pyjointr.cli.options import DetailsOption, OutputOptions, with_option_groups
from pyjointr.cli.results import keep_study, present
from pyjointr.cli.series import TimeOptions, analyze_over_time, courses_of, prepare_courses
from pyjointr.cli.studies import AnalysisOptions, ResponseOption, RunsArgument, Source, open_studies
from pyjointr.cli.tables import ColumnOptions, TableOptions, response_names
from pyjointr.cli.targets import check_targets, one_each
from pyjointr.errors import DataError
from pyjointr.execution.workload import Workers
from pyjointr.laws.inputs import resolve_inputs
from pyjointr.report.json_output import to_json
from pyjointr.report.page import write_report
from pyjointr.report.text import beside_exact, describe_study
from pyjointr.storage.saving import check_replaceable


@ignoring_broken_pipes()
@with_option_groups
def analyze(
    context: Context,
    runs: RunsArgument,
    response: ResponseOption = None,
    *,
    columns: ColumnOptions,
    asked: QuestionOptions,
    changes: SetOption = None,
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
    source = Source(runs, response or (), columns, options, table, changes or ())
    if timing.over_time:
        if further:
            raise DataError(
                "--next plans the runs for one output at one time. Leave out --over-time."
            )
        if any(vars(asked).values()) or changes or output.save_study or source.is_saved:
            raise DataError(
                "--estimate, --risk, --at, --simulate, --set and saved studies are for outputs at "
                "one time. Leave them out, or leave out --over-time. --save keeps a whole course."
            )
        _over_time(replace(source, table=replace(table, steps="all")), timing, output)
        return
    if timing.time or timing.run or timing.early:
        raise DataError("--time, --run and --early go with --over-time. Add that.")
    pending = open_studies(source, context, ["seed"] if asked.simulate else [])
    at, responses = check_questions(asked, pending.outline, table), pending.responses
    if further:
        check_next(*further, responses)
    targets = [output.report, output.save_study, *one_each(output.save, responses)]
    targets += [x[1] for x in (further, asked.simulate) if x]
    check_targets(targets, [*source.files, asked.at])
    if output.save_study:
        check_replaceable(output.save_study)

    studies = present(pending, output)
    failures = functools.cache(lambda: analysis_of_failures(studies, pending.table))
    keep_study(studies, pending.table, failures, output)
    shown = Shown(output, {x for study in studies for x in study.notices})
    risks, data = answer_questions(asked, at, studies, pending.table, failures, shown, options.seed)
    if output.json:
        print(to_json(studies, data), flush=True)
    if further:
        write_next(studies[0], pending.table, *further, source.is_saved)
    if output.report:
        commands = [command_for(name, responses, source.is_saved) for name in responses]
        write_report(studies, output.report, commands, risks)
        say(f"Wrote the report to {output.report}")


def _over_time(source: Source, timing: TimeOptions, output: OutputOptions) -> None:
    settings, workers, (frame, laws) = source.settings, source.workers, source.read()
    courses = courses_of(frame, response_names(frame, source.responses), timing)
    check_targets([output.report, *one_each(output.save, list(courses))], source.files)
    analyze_over_time(prepare_courses(frame, courses, timing, laws, settings), workers, output)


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
