"""From tables of runs, or from a saved study, to the analyses that a command works on."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from typer import Argument, Context, Option

from pyjointr.analysis.several import answer_all, prepare_all
from pyjointr.analysis.study import Analysis, Settings
from pyjointr.analysis.what_if import what_if
from pyjointr.cli.changes import read_changes
from pyjointr.cli.next_runs import joined
from pyjointr.cli.options import IndexOptions, ModelOptions, SchedulerOption
from pyjointr.cli.tables import ColumnOptions, TableOptions, response_names
from pyjointr.common.arguments import options_from
from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.execution.workload import Workers
from pyjointr.laws.inputs import Inputs, resolve_inputs
from pyjointr.quantities import scenario
from pyjointr.quantities.emulator import Emulator
from pyjointr.quantities.language import Names
from pyjointr.storage.codec import SavedStudy
from pyjointr.storage.loading import is_saved, load_any
from pyjointr.tables.advice import find_response
from pyjointr.tables.read import named_in, with_stated_levels
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.runs import Runs

RunsArgument = Annotated[
    list[Path], Argument(help="A table of runs; several are joined. Or one saved study.")
]
ResponseOption = Annotated[
    list[str] | None, Option(help="The output column. Repeat it for several.")
]
_WITHOUT_A_FIT = ("jobs", "scheduler", "decimal", "encoding")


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


@dataclass(frozen=True)
class Source:
    """What a command was told about its runs and their analysis."""

    paths: Sequence[Path]
    responses: Sequence[str]
    columns: ColumnOptions
    options: AnalysisOptions
    table: TableOptions
    changes: Sequence[str] = ()
    """The words after each --set."""

    @property
    def is_saved(self) -> bool:
        return any(map(is_saved, self.paths))

    @property
    def files(self) -> list[Path | None]:
        """All that may be read, which no result may replace."""
        others = map(Path, (self.options.dependence, *self.changes))
        return [*self.paths, self.columns.inputs, self.table.outputs, *others]

    @property
    def settings(self) -> Settings:
        seeds, ignore = self.options.seeds or True, self.columns.ignored
        return options_from(Settings, vars(self.options), seeds=seeds, ignore=ignore)

    @property
    def workers(self) -> Workers:
        return options_from(Workers, vars(self.options))

    def read(self) -> tuple[pd.DataFrame, Inputs | None]:
        """The tables as one, and any stated laws."""
        used, given = named_in(self.options.mean, self.options.dispersion), self.columns.given
        laws = None if given is None else resolve_inputs(given)
        tables = [(path, self.table.read(path, self.columns, used)) for path in self.paths]
        frame = joined(tables, [*self.responses, *used, *(laws.laws if laws else ())])
        return with_stated_levels(frame, laws, used, steps=self.table.steps), laws


@dataclass(frozen=True, eq=False)
class Outline(Emulator):
    """An emulator that has no models yet. Quantities and points can be checked against it."""

    each: Sequence[Runs] = ()
    """For each response."""

    @property
    def runs(self) -> Runs:
        return self.each[0]

    @property
    def names(self) -> Names:
        # Weights may be numbers of trials, which only the fitted family tells.
        yes_no = (x for x in self.each if np.isin(x.y, (0, 1)).all() or np.any(x.prior != 1))
        outputs = [x.response for x in self.each]
        return Names(outputs, [x.response for x in yes_no], list(self.inputs.laws))


@dataclass(frozen=True)
class Pending:
    """Analyses that have been checked, and are still to be made."""

    table: pd.DataFrame
    responses: Sequence[str | None]
    """As the user would name them. None stands for the formula's own."""
    outline: Outline
    """With the laws after --set."""
    changes: Mapping[str, Any]
    unchanged: Callable[[], Iterable[Analysis]]

    def analyses(self) -> Iterator[Analysis]:
        """Each as soon as it is fitted, under the changes."""
        for study in self.unchanged():
            yield what_if(study, self.changes, self.table) if self.changes else study


def open_studies(source: Source, context: Context, allowed: Collection[str] = ()) -> Pending:
    """Read and check everything, and fit nothing yet.

    With a saved study, the options of a fit are refused, except those that are `allowed`.
    """
    unchanged: Callable[[], Iterable[Analysis]]
    if source.is_saved:
        table, studies = _saved(source, context, allowed)
        responses: list[str | None] = [x.model.response for x in studies]
        parts = [(x.laws, x.model.runs) for x in studies if x.laws]
        unchanged = studies.copy
    else:
        settings, workers, (table, laws) = source.settings, source.workers, source.read()
        responses = _responses(table, response_names(table, source.responses), settings)
        questions = prepare_all(table, responses, laws, settings)
        parts = [(x.inputs, x.runs) for x in questions]

        def unchanged() -> Iterable[Analysis]:
            return answer_all(questions, workers)

    changes = read_changes(source.changes, *parts[0])
    changed = [scenario.changed(x, changes, runs) if changes else x for x, runs in parts]
    outline = Outline({}, changed[0], table, [runs for _, runs in parts])
    return Pending(table, responses, outline, changes, unchanged)


def _saved(
    source: Source, context: Context, allowed: Collection[str]
) -> tuple[pd.DataFrame, list[Analysis]]:
    if len(source.paths) > 1:
        raise DataError("A saved study cannot be joined to other files. Give it alone.")
    path, found = source.paths[0], load_any(source.paths[0])
    if not isinstance(found, SavedStudy) or found.table is None or not found.analyses[0].laws:
        raise DataError(
            f"'{path}' holds a model or a course, and this needs a table of runs or a whole study. "
            "Analyse the table with --save-study FILE in place of --save, and give that file."
        )
    groups = source.columns, source.options, source.table
    of_a_fit = {x.name for group in groups for x in fields(group)} - {*_WITHOUT_A_FIT, *allowed}
    if refused := [
        x.opts[0]
        for x in context.command.params
        if x.name in of_a_fit
        and getattr(context.get_parameter_source(x.name), "name", "") == "COMMANDLINE"
    ]:
        raise DataError(
            f"A saved study is not read or fitted again, so leave out {listing(refused)}. To "
            "change an input's law, use --set. For a new fit, give the table of runs."
        )
    studies = {x.model.response: x for x in found.analyses}
    names = response_names(pd.DataFrame(columns=list(studies)), source.responses) or list(studies)
    for name in names:
        if name not in studies:
            raise DataError(
                f"The saved study has no response '{name}'.{suggestion(name, list(studies))} It "
                f"has: {listing(studies)}."
            )
    return with_stated_levels(found.table, found.analyses[0].laws), [studies[x] for x in names]


def _responses(frame: pd.DataFrame, named: list[str], settings: Settings) -> list[str | None]:
    """The named responses. Without any: None for the formula's own, or else the file's outputs."""
    mean, ignored = settings.mean, settings.ignore
    if named:
        return [find_response(frame, name) for name in named]
    if mean and not mean.lstrip().startswith("~"):
        return [None]
    remarks = Remarks.of(frame)
    if remarks.inputs and set(remarks.outputs) - set(ignored):
        return [name for name in remarks.outputs if name not in ignored]
    raise DataError(f"Give --response, one of: {listing(frame.columns, 100)}.")
