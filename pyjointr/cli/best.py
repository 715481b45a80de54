"""`pyjointr best`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from pyjointr.analysis.choosing import aimed_runs, decide
from pyjointr.analysis.questions import analysis_of_failures, emulator_of
from pyjointr.campaigns.ledger import check_csv_name
from pyjointr.cli.changes import SetOption
from pyjointr.cli.choices import AimOptions, show_choice
from pyjointr.cli.console import ignoring_broken_pipes, say
from pyjointr.cli.options import JsonOption, OutputOptions, with_option_groups
from pyjointr.cli.results import keep_study
from pyjointr.cli.studies import AnalysisOptions, RunsArgument, Source, open_studies
from pyjointr.cli.tables import ColumnOptions, TableOptions
from pyjointr.cli.targets import check_targets
from pyjointr.common.arguments import check_whole
from pyjointr.decisions.levers import check_names
from pyjointr.execution.writing import frame_csv, write_whole
from pyjointr.quantities.estimates import check_known
from pyjointr.report.json_output import choice_as_data, to_json
from pyjointr.report.page import write_report
from pyjointr.storage.saving import check_replaceable


@ignoring_broken_pipes()
@with_option_groups
def best(
    context: Context,
    runs: RunsArgument,
    *,
    wanted: AimOptions,
    response: Annotated[
        list[str] | None, Option(help="A further output, which is then no input. Repeatable.")
    ] = None,
    columns: ColumnOptions,
    changes: SetOption = None,
    options: AnalysisOptions,
    json: JsonOption = False,
    report: Annotated[Path | None, Option(help="Write the findings as one HTML file.")] = None,
    save_study: Annotated[Path | None, Option(help="Save the study, to ask it more.")] = None,
    further: Annotated[
        tuple[int, Path] | None,
        Option("--next", metavar="N PLAN", help="Plan N more runs that may change it, as CSV."),
    ] = None,
    table: TableOptions,
) -> None:
    """Choose the setting of some inputs that is best for a goal, within constraints."""
    aim, output = wanted.aim(), OutputOptions(json=json, report=report, save_study=save_study)
    responses = list(dict.fromkeys([*aim.outputs, *(response or ())]))
    source = Source(runs, responses, columns, options, table, changes or ())
    pending = open_studies(source, context, ["seed"] if further else [])
    check_names(aim.levers, pending.outline.inputs)
    goal, constraints = aim.parsed(pending.outline.names)
    for quantity in goal, *(x.quantity for x in constraints):
        check_known(quantity, pending.outline, aim.levers)
    if further:
        check_whole("--next", further[0], 1)
        check_csv_name(further[1])
    check_targets([report, save_study, further[1] if further else None], source.files)
    if save_study:
        check_replaceable(save_study)

    studies = list(pending.analyses())
    keep_study(studies, pending.table, lambda: analysis_of_failures(studies, pending.table), output)
    chosen = decide(studies, emulator_of(studies, pending.table), aim)
    show_choice(chosen, output, wanted.worth)
    if json:
        print(to_json(studies, {"choice": choice_as_data(chosen, wanted.worth)}), flush=True)
    if further:
        plan = aimed_runs(studies[0], chosen.decision.problem, further[0], options.seed)
        write_whole(further[1], frame_csv(plan))
        say(f"Wrote a plan of {len(plan):,} runs to {further[1]}")
    if report:
        write_report(studies, report, answers=[chosen])
        say(f"Wrote the report to {report}")
