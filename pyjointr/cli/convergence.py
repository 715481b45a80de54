"""`pyjointr convergence`."""

import json as json_format
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pyjointr.analysis.convergence_bands import check_width
from pyjointr.api.convergence import convergence as study_convergence
from pyjointr.api.convergence import is_command
from pyjointr.campaigns.designs import METHODS
from pyjointr.campaigns.ledger import check_csv_name
from pyjointr.cli.console import say_notices
from pyjointr.cli.options import (
    DependenceOption,
    JsonOption,
    ModelOptions,
    SeedOption,
    WorkerOptions,
    with_option_groups,
)
from pyjointr.cli.tables import ColumnOptions, TableOptions
from pyjointr.cli.targets import check_targets
from pyjointr.errors import DataError
from pyjointr.execution.writing import frame_csv, replacing, write_whole
from pyjointr.report.json_output import with_codes
from pyjointr.report.text import describe_bands
from pyjointr.tables.read import named_in

_PICTURES = ("png", "svg", "pdf")


@dataclass(frozen=True)
class ConvergenceOptions(WorkerOptions, ModelOptions):
    response: Annotated[str | None, Option(help="The output column.")] = None
    repetitions: Annotated[int, Option(help="Samples of each size.")] = 50
    level: Annotated[float, Option(help="The level of the bands.")] = 0.9
    dependence: DependenceOption = "auto"
    sampling: Annotated[str, Option(help=f"With --command: {', '.join(METHODS)}.")] = "monte_carlo"
    test_runs: Annotated[int, Option(help="With --command: the runs that give Q2.")] = 1000
    seed: SeedOption = 0


@with_option_groups
def convergence(
    runs: Annotated[Path | None, Argument(help="A table of runs to resample.")] = None,
    command: Annotated[
        str | None, Option(help="In place of a table, a program to sample, as for `run`.")
    ] = None,
    *,
    columns: ColumnOptions,
    sizes: Annotated[
        str | None, Option(help="Numbers of runs, as 50,100,200 or first:last:step.")
    ] = None,
    width: Annotated[float, Option(help="The band width to find the runs needed for.")] = 0.1,
    options: ConvergenceOptions,
    out: Annotated[Path | None, Option(help="Write the bands as a CSV file.")] = None,
    plot: Annotated[Path | None, Option(help="Write the figure: .png, .svg or .pdf.")] = None,
    json: JsonOption = False,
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
    check_targets([out, plot], [runs, columns.inputs, table.outputs, Path(options.dependence)])
    used = named_in(options.mean, options.dispersion)
    result = study_convergence(
        table.read(runs, columns, used) if runs else str(command),
        inputs=columns.given,
        ignore=columns.ignored,
        sizes=None if sizes is None else _sizes(sizes),
        **vars(options),
    )
    bands, needed, level = result.to_frame(), result.runs_needed(width), result.level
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
        write_whole(out, frame_csv(bands))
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
