"""`pyjointr design` and `pyjointr run`."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from pyjointr.campaigns import designs, runner
from pyjointr.campaigns.ledger import check_csv_name
from pyjointr.campaigns.plans import ERROR, RUN, read_plan, to_csv
from pyjointr.cli.console import resumable, say
from pyjointr.cli.options import (
    LawsArgument,
    ProgramOptions,
    RunsFileOption,
    SeedOption,
    with_option_groups,
)
from pyjointr.errors import DataError
from pyjointr.execution.writing import replacing
from pyjointr.laws.files import read_inputs


@dataclass(frozen=True)
class DesignOptions:
    method: Annotated[str, Option(help=f"One of {', '.join(designs.METHODS)}.")] = "sobol"
    replicates: Annotated[int, Option(help="Runs at each replicated point.")] = 1
    share: Annotated[float, Option(help="The share of points that are replicated.")] = 1.0
    same_seeds: Annotated[
        bool, Option("--same-seeds", help="Use the same seeds at every point.")
    ] = False
    extend: Annotated[
        Path | None, Option(help="A design to keep and add N points to. It may be --out too.")
    ] = None
    dependence: Annotated[
        str, Option(help="A file of rank correlations or of samples, or none. Default: the laws'.")
    ] = "auto"
    seed: SeedOption = 0


@with_option_groups
def design(
    inputs: LawsArgument,
    n: Annotated[int, Option("-n", "--sites", help="The number of points in the inputs' space.")],
    out: Annotated[Path | None, Option(help="The CSV file. Default: standard output.")] = None,
    *,
    options: DesignOptions,
    force: Annotated[bool, Option("--force", help="Replace another file at --out.")] = False,
) -> None:
    """Plan the runs of a simulator: their numbers, inputs and seeds."""
    plan = read_plan(designs.design(read_inputs(inputs), n, **vars(options)))
    text = to_csv([plan.columns, *plan.cells])
    if out is None:
        sys.stdout.buffer.write(text)
        return
    check_csv_name(out)
    for source, what in (inputs, "the input laws"), (Path(options.dependence), "the dependence"):
        if out.is_file() and source.is_file() and out.samefile(source):
            raise DataError(f"{out} holds {what}. Choose another path for --out.")
    with replacing(out) as file:
        # A design that starts with the old one's lines loses nothing of it.
        free = force or not out.is_file() or (options.extend and out.samefile(options.extend))
        forms = text, to_csv([plan.columns, *plan.cells], guard=False)
        if not (free or any(form.startswith(out.read_bytes()) for form in forms)):
            raise DataError(
                f"{out} exists and holds something else. Choose another path, add to it with "
                f"--extend {out}, or replace it with --force."
            )
        file.write(text)
    say(f"Wrote {len(plan.cells)} runs to {out}.")


@with_option_groups
def run(
    design: Annotated[Path, Argument(help="A table of inputs, with one row for each run.")],
    command: Annotated[
        str,
        Option(help="Such as './sim {a} {b} {seed}'. It prints a number or JSON, or see --result."),
    ],
    out: RunsFileOption,
    program: ProgramOptions,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Run again those that --out has as failed.")
    ] = False,
) -> None:
    """Run a program at each row of a design. The same command resumes after an interruption."""
    with resumable(out):
        table = runner.run(command, design, out=out, retry_failed=retry_failed, **vars(program))
    errors = table.drop_duplicates(RUN)[ERROR]
    good = int(errors.isna().sum())
    say(f"{good} of {len(errors)} runs succeeded. They are in {out}.")
    if not good:
        raise Exit(1)
