"""`pyjointr explore`."""

import itertools
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pyjointr.api import exploring
from pyjointr.cli.choices import AimOptions, show_choice
from pyjointr.cli.console import ignoring_broken_pipes, resumable, say, show
from pyjointr.cli.options import (
    IndexOptions,
    LawsArgument,
    ModelOption,
    OutputOptions,
    ProgramOptions,
    with_option_groups,
)
from pyjointr.cli.targets import check_targets, one_each
from pyjointr.laws.files import read_inputs
from pyjointr.report.json_output import choice_as_data, to_json
from pyjointr.report.page import write_report
from pyjointr.report.text import describe_study
from pyjointr.storage.saving import check_replaceable, save


@dataclass(frozen=True)
class ExploreOptions(IndexOptions):
    budget: Annotated[int, Option(help="The most runs to make.")] = 1000
    precision: Annotated[
        float, Option(help="Stop once every share is known this well: 0.03 is 3 percentage points.")
    ] = 0.03
    response: Annotated[str | None, Option(help="The output, if there are several.")] = None
    model: ModelOption = "auto"


@ignoring_broken_pipes()
@with_option_groups
def explore(
    inputs: LawsArgument,
    command: Annotated[str, Option(help="Such as './sim {a} {b} {seed}', as for `run`.")],
    *,
    out: Annotated[
        Path | None,
        Option(
            help="The CSV file of finished runs. It is resumed if it exists. Default: a new one."
        ),
    ] = None,
    options: ExploreOptions,
    wanted: AimOptions,
    output: OutputOptions,
    program: ProgramOptions,
) -> None:
    """Run a program in batches until its indices or a choice settle. The same command resumes."""
    if out is None:
        free = (Path(f"runs-{i}.csv" if i > 1 else "runs.csv") for i in itertools.count(1))
        out = next(path for path in free if not path.exists())
        say(f"The runs go to {out}. To resume from them, add --out {out}")
    sources = [inputs, out, Path(options.dependence), *(program.template or ())]
    check_targets([output.report, output.save, output.save_study], sources)
    if output.save_study:
        check_replaceable(output.save_study)
    aim, asked = None if wanted == AimOptions() else wanted.aim(), dict[str, Any]()
    if aim:
        asked = vars(wanted) | {"levers": aim.levers, "subject_to": aim.subject_to}
        del asked["worth"]
    with resumable(out):
        laws = read_inputs(inputs)
        found = exploring.explore(command, laws, out=out, **vars(options), **vars(program), **asked)
    records, chosen = found._records, found.choice._record if found.choice else None
    names = [record.model.response for record in records]
    for record, path in zip(records, one_each(output.save, names), strict=False):
        save(record.model, path)
        say(f"Saved the model as {path}")
    if output.save_study:
        found.save(output.save_study)
        say(f"Saved the study as {output.save_study}")
    if output.report:
        again = ["pyjointr", "analyze", out, "--inputs", inputs]
        for name in "dependence", "model", "seed":
            if (value := getattr(options, name)) != getattr(ExploreOptions, name):
                again += [f"--{name}", value]
        commands = [shlex.join(map(str, [*again[:3], "--response", x, *again[3:]])) for x in names]
        write_report(records, output.report, commands, [chosen] if chosen else [])
        say(f"Wrote the report to {output.report}")
    if chosen:
        show_choice(chosen, output, wanted.worth)
    else:
        show(describe_study, records[0], output)
    if output.json:
        answers = {"choice": choice_as_data(chosen, wanted.worth)} if chosen else {}
        print(to_json(records, answers, ended_by=found.ended_by))
