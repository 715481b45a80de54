"""Options that several commands share. Each group of them reaches a command as one record."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pyjointr.common.arguments import options_from
from pyjointr.selection.model_choice import MODELS

LawsArgument = Annotated[Path, Argument(help="The inputs' laws: a TOML or SALib parameter file.")]
RunsFileOption = Annotated[
    Path, Option(help="The CSV file of finished runs. It is resumed if it exists.")
]
DependenceOption = Annotated[
    str, Option(help="auto, none, observed, or a file of rank correlations or of samples.")
]
SeedOption = Annotated[int, Option(help="The seed of all random numbers.")]
JsonOption = Annotated[bool, Option("--json", help="Print only JSON.")]
DetailsOption = Annotated[
    bool, Option("--details", help="Also print the findings, the further tables and the model.")
]
ModelOption = Annotated[str, Option(help=f"One of {', '.join(MODELS)}.")]
SchedulerOption = Annotated[str | None, Option(help="The address of a Dask scheduler.")]


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each parameter that is a dataclass, in place of that parameter."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {x: p.annotation for x, p in own.items() if is_dataclass(p.annotation)}
    parameters = []
    for name, parameter in own.items():
        parts = inspect.signature(groups[name]).parameters if name in groups else {name: parameter}
        parameters += [part.replace(kind=part.KEYWORD_ONLY) for part in parts.values()]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        records = {name: options_from(group, arguments) for name, group in groups.items()}
        command(**{name: arguments[name] for name in own if name not in groups}, **records)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


@dataclass(frozen=True)
class ModelOptions:
    mean: Annotated[str | None, Option(help="An R formula: 'Y ~ s(a) + b'.")] = None
    dispersion: Annotated[str | None, Option(help="An R formula: '~ s(a)'.")] = None
    model: ModelOption = "auto"
    family: Annotated[str | None, Option(help="R's name for the family.")] = None
    link: Annotated[str | None, Option(help="R's name for the link.")] = None
    method: Annotated[str, Option(help="stable, reml, classic or ML.")] = "stable"


@dataclass(frozen=True)
class IndexOptions:
    level: Annotated[float, Option(help="The level of the intervals.")] = 0.95
    dependence: DependenceOption = "auto"
    shapley: Annotated[
        bool, Option("--shapley", help="Add Shapley effects for independent inputs too.")
    ] = False
    seed: SeedOption = 0


@dataclass(frozen=True)
class OutputOptions:
    json: JsonOption = False
    details: DetailsOption = False
    report: Annotated[Path | None, Option(help="Write the findings as one HTML file.")] = None
    save: Annotated[Path | None, Option(help="Save the model, to one file for each response.")] = (
        None
    )
    save_study: Annotated[
        Path | None, Option(help="Save the whole study, to ask it more with no new fit.")
    ] = None


@dataclass(frozen=True)
class WorkerOptions:
    jobs: Annotated[
        int, Option("--jobs", "-j", help="Processes to use; -1 for one on each core.")
    ] = 1
    scheduler: SchedulerOption = None


@dataclass(frozen=True)
class ProgramOptions(WorkerOptions):
    timeout: Annotated[float | None, Option(help="Seconds after which a run is ended.")] = None
    retries: Annotated[int, Option(help="Further attempts at a run that fails.")] = 0
    template: Annotated[
        list[Path] | None,
        Option(
            metavar="<path>",
            help="A parameter file with {column} in it, filled in for each run. May be repeated.",
        ),
    ] = None
    result: Annotated[
        str | None, Option(help="The file that a run writes: a number, JSON or a table.")
    ] = None
    copy: Annotated[
        list[Path] | None,
        Option(
            metavar="<path>", help="A further file or folder that each run reads. May be repeated."
        ),
    ] = None
    keep_folders: Annotated[
        bool, Option("--keep-folders", help="Keep every run's folder, not only those that failed.")
    ] = False
