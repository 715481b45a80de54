"""`pyjointr explore`."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from pyjointr.api import exploring
from pyjointr.cli.console import ignoring_broken_pipes, resumable, say, show
from pyjointr.cli.options import (
    IndexOptions,
    LawsArgument,
    ModelOption,
    OutputOptions,
    ProgramOptions,
    RunsFileOption,
    with_option_groups,
)
from pyjointr.cli.targets import check_targets
from pyjointr.laws.files import read_inputs
from pyjointr.report.json_output import to_json
from pyjointr.report.page import write_report
from pyjointr.report.text import describe_study
from pyjointr.storage.saving import check_replaceable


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
    out: RunsFileOption,
    options: ExploreOptions,
    output: OutputOptions,
    program: ProgramOptions,
) -> None:
    """Run a program in batches until its indices settle. The same command resumes."""
    sources = [inputs, out, Path(options.dependence), *(program.template or ())]
    check_targets([output.report, output.save, output.save_study], sources)
    if output.save_study:
        check_replaceable(output.save_study)
    with resumable(out):
        laws = read_inputs(inputs)
        study = exploring.explore(command, laws, out=out, **vars(options), **vars(program))
    if output.save:
        study.model.save(output.save)
        say(f"Saved the model as {output.save}")
    if output.save_study:
        study.save(output.save_study)
        say(f"Saved the study as {output.save_study}")
    record = study._record
    if output.report:
        again = ["pyjointr", "analyze", out, "--response", study.model.response, "--inputs", inputs]
        for name in "dependence", "model", "seed":
            if (value := getattr(options, name)) != getattr(ExploreOptions, name):
                again += [f"--{name}", value]
        write_report([record], output.report, [shlex.join(map(str, again))])
        say(f"Wrote the report to {output.report}")
    show(describe_study, record, output)
    if output.json:
        print(to_json([record], ended_by=study.ended_by))
