"""`pyjointr design`, `pyjointr run` and `pyjointr convergence`."""

import json as json_format
import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from pyjointr.analysis.convergence_bands import check_width
from pyjointr.api.convergence import convergence as study_convergence
from pyjointr.api.convergence import is_command
from pyjointr.campaigns import designs, runner
from pyjointr.campaigns.ledger import check_csv_name
from pyjointr.campaigns.plans import ERROR, RUN, read_plan, to_csv
from pyjointr.cli.console import say, say_notices
from pyjointr.cli.tables import (
    ColumnsOption,
    DependenceOption,
    IgnoreOption,
    LawsOption,
    TableOptions,
    chosen_inputs,
    ignored_names,
    reads_table,
)
from pyjointr.cli.targets import check_targets
from pyjointr.errors import DataError
from pyjointr.execution.writing import csv_text, replacing
from pyjointr.laws.files import read_inputs
from pyjointr.report.json_output import with_codes
from pyjointr.report.text import describe_bands
from pyjointr.tables.read import named_in

_Jobs = Annotated[int, Option("--jobs", "-j", help="Processes to use; -1 for one on each core.")]
_Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler.")]
_Seed = Annotated[int, Option(help="The seed of all random numbers.")]
TemplateOption = Annotated[
    list[Path] | None,
    Option(
        metavar="<path>",
        help="A parameter file with {column} in it, filled in for each run. May be repeated.",
    ),
]
ResultOption = Annotated[
    str | None, Option(help="The file that a run writes: a number, JSON or a table.")
]
CopyOption = Annotated[
    list[Path] | None,
    Option(metavar="<path>", help="A further file or folder that each run reads. May be repeated."),
]
KeepFoldersOption = Annotated[
    bool, Option("--keep-folders", help="Keep every run's folder, not only those that failed.")
]
_METHODS = ", ".join(designs.METHODS)
_PICTURES = ("png", "svg", "pdf")


def design(
    inputs: Annotated[Path, Argument(help="The inputs' laws: a TOML or SALib parameter file.")],
    n: Annotated[int, Option("-n", "--sites", help="The number of points in the inputs' space.")],
    out: Annotated[Path | None, Option(help="The CSV file. Default: standard output.")] = None,
    method: Annotated[str, Option(help=f"One of {_METHODS}.")] = "sobol",
    replicates: Annotated[int, Option(help="Runs at each replicated point.")] = 1,
    share: Annotated[float, Option(help="The share of points that are replicated.")] = 1.0,
    same_seeds: Annotated[
        bool, Option("--same-seeds", help="Use the same seeds at every point.")
    ] = False,
    extend: Annotated[
        Path | None, Option(help="A design to keep and add N points to. It may be --out too.")
    ] = None,
    dependence: Annotated[
        str, Option(help="A file of rank correlations or of samples, or none. Default: the laws'.")
    ] = "auto",
    seed: _Seed = 0,
    force: Annotated[bool, Option("--force", help="Replace another file at --out.")] = False,
) -> None:
    """Plan the runs of a simulator: their numbers, inputs and seeds."""
    plan = read_plan(
        designs.design(
            read_inputs(inputs),
            n,
            method=method,
            replicates=replicates,
            share=share,
            same_seeds=same_seeds,
            extend=extend,
            dependence=dependence,
            seed=seed,
        )
    )
    text = to_csv([plan.columns, *plan.cells])
    if out is None:
        sys.stdout.buffer.write(text)
        return
    check_csv_name(out)
    if out.is_file() and out.samefile(inputs):
        raise DataError(f"{out} holds the input laws. Choose another path for --out.")
    if out.is_file() and Path(dependence).is_file() and out.samefile(dependence):
        raise DataError(f"{out} holds the dependence. Choose another path for --out.")
    with replacing(out) as file:
        # A design that starts with the old one's lines loses nothing of it.
        free = force or not out.is_file() or (extend and out.samefile(extend))
        forms = text, to_csv([plan.columns, *plan.cells], guard=False)
        if not (free or any(form.startswith(out.read_bytes()) for form in forms)):
            raise DataError(
                f"{out} exists and holds something else. Choose another path, add to it with "
                f"--extend {out}, or replace it with --force."
            )
        file.write(text)
    say(f"Wrote {len(plan.cells)} runs to {out}.")


def run(
    design: Annotated[Path, Argument(help="A table of inputs, with one row for each run.")],
    command: Annotated[
        str,
        Option(help="Such as './sim {a} {b} {seed}'. It prints a number or JSON, or see --result."),
    ],
    out: Annotated[Path, Option(help="The CSV file of finished runs. It is resumed if it exists.")],
    jobs: _Jobs = 1,
    scheduler: _Scheduler = None,
    timeout: Annotated[float | None, Option(help="Seconds after which a run is ended.")] = None,
    retries: Annotated[int, Option(help="Further attempts at a run that fails.")] = 0,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Run again those that --out has as failed.")
    ] = False,
    template: TemplateOption = None,
    result: ResultOption = None,
    copy: CopyOption = None,
    keep_folders: KeepFoldersOption = False,
) -> None:
    """Run a program at each row of a design. The same command resumes after an interruption."""
    try:
        table = runner.run(
            command,
            design,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            timeout=timeout,
            retries=retries,
            retry_failed=retry_failed,
            template=template,
            result=result,
            copy=copy,
            keep_folders=keep_folders,
        )
    except KeyboardInterrupt:
        say(f"Interrupted. The finished runs are in {out}, and the same command goes on from them.")
        raise Exit(130) from None
    errors = table.drop_duplicates(RUN)[ERROR]
    good = int(errors.isna().sum())
    say(f"{good} of {len(errors)} runs succeeded. They are in {out}.")
    if not good:
        raise Exit(1)


@reads_table
def convergence(
    runs: Annotated[Path | None, Argument(help="A table of runs to resample.")] = None,
    command: Annotated[
        str | None, Option(help="In place of a table, a program to sample, as for `run`.")
    ] = None,
    response: Annotated[str | None, Option(help="The output column.")] = None,
    inputs: LawsOption = None,
    columns: ColumnsOption = None,
    ignore: IgnoreOption = None,
    sizes: Annotated[
        str | None, Option(help="Numbers of runs, as 50,100,200 or first:last:step.")
    ] = None,
    repetitions: Annotated[int, Option(help="Samples of each size.")] = 50,
    width: Annotated[float, Option(help="The band width to find the runs needed for.")] = 0.1,
    level: Annotated[float, Option(help="The level of the bands.")] = 0.9,
    mean: Annotated[str | None, Option(help="An R formula. Default: chosen once.")] = None,
    dispersion: Annotated[str | None, Option(help="An R formula. Default: chosen once.")] = None,
    model: Annotated[str, Option(help="The kind of model, as for `analyze`.")] = "auto",
    family: Annotated[str | None, Option(help="The family, as for `analyze`.")] = None,
    link: Annotated[str | None, Option(help="The link, as for `analyze`.")] = None,
    method: Annotated[str, Option(help="The fitting method, as for `analyze`.")] = "stable",
    dependence: DependenceOption = "auto",
    sampling: Annotated[str, Option(help=f"With --command: {_METHODS}.")] = "monte_carlo",
    test_runs: Annotated[int, Option(help="With --command: the runs that give Q2.")] = 1000,
    seed: _Seed = 0,
    out: Annotated[Path | None, Option(help="Write the bands as a CSV file.")] = None,
    plot: Annotated[Path | None, Option(help="Write the figure: .png, .svg or .pdf.")] = None,
    json: Annotated[bool, Option("--json", help="Print only JSON.")] = False,
    jobs: _Jobs = 1,
    scheduler: _Scheduler = None,
    *,
    table: TableOptions,
) -> None:
    """See how Q2 and the indices settle as the runs grow in number, and how many are needed."""
    if (runs is None) == (command is None):
        raise DataError("Give either a table of runs or --command.")
    if command is not None and not is_command(command):
        raise DataError("The command must take the inputs, as in './sim {a} {b} {seed}'.")
    check_width(width)
    if plot and plot.suffix[1:].lower() not in _PICTURES:
        raise DataError(f"End the name of --plot with one of: {', '.join(_PICTURES)}.")
    if out:
        check_csv_name(out)
    check_targets([out, plot], [runs, inputs, table.outputs, Path(dependence)])
    given, ignored = chosen_inputs(inputs, columns), ignored_names(ignore)
    result = study_convergence(
        table.read(runs, given, named_in(mean, dispersion), ignored) if runs else str(command),
        response,
        inputs=given,
        ignore=ignored,
        sizes=None if sizes is None else _sizes(sizes),
        repetitions=repetitions,
        mean=mean,
        dispersion=dispersion,
        model=model,
        family=family,
        link=link,
        method=method,
        level=level,
        seed=seed,
        dependence=dependence,
        sampling=sampling,
        test_runs=test_runs,
        jobs=jobs,
        scheduler=scheduler,
    )
    bands, needed = result.to_frame(), result.runs_needed(width)
    if json:
        found = {"response": result.response, "level": level, "width": width, "runs_needed": needed}
        rest = {"bands": bands.to_dict("records"), **with_codes(result.notices)}
        print(json_format.dumps({"results": [found | rest]}, indent=2), flush=True)
    else:
        amount = f"At most {needed}" if needed == bands["n"].min() else f"About {needed}"
        print(describe_bands(result._record), end="\n\n")
        print(
            f"{amount} runs are needed for bands {100 * width:g} percentage points wide.",
            flush=True,
        )
    say_notices(result.notices)
    if out:
        with replacing(out) as file:
            file.write(csv_text(list(bands), (bands[name].tolist() for name in bands)).encode())
    if plot:
        with replacing(plot) as file:
            result.plot().savefig(file, format=plot.suffix[1:].lower(), dpi=150)


def _sizes(text: str) -> list[int]:
    if found := re.fullmatch(r" *([0-9]{1,7}):([0-9]{1,7}):([1-9][0-9]{0,6}) *", text):
        first, last, step = map(int, found.groups())
        return list(range(first, last + 1, step))
    try:
        return [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise DataError(f"Write --sizes as 50,100,200 or as 30:200:10, not '{text}'.") from None
