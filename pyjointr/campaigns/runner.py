"""`run`: from a simulator and a design to a table of runs."""

import contextlib
import os
import sys
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import pandas as pd

from pyjointr.campaigns.calls import (
    Call,
    CallInFolder,
    Function,
    Result,
    Simulator,
    Task,
    failed,
    unused_columns,
)
from pyjointr.campaigns.folders import ProgramInFolder
from pyjointr.campaigns.growth import continued
from pyjointr.campaigns.keeping import Folders
from pyjointr.campaigns.ledger import Ledger
from pyjointr.campaigns.ledger_file import FileLedger
from pyjointr.campaigns.options import Paths, RunOptions
from pyjointr.campaigns.outputs import one_line, output_name
from pyjointr.campaigns.plans import ERROR, SEED, Plan, read_plan
from pyjointr.campaigns.programs import Program
from pyjointr.common.arguments import options_from
from pyjointr.errors import DataError, warn
from pyjointr.execution.parallel import parallel_map
from pyjointr.execution.progress import track
from pyjointr.notices import Notice, notice
from pyjointr.tables.read import Data


def run(
    simulator: Simulator,
    design: Data,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: object = None,
    timeout: float | None = None,
    retries: int = 0,
    retry_failed: bool = False,
    progress: bool = True,
    template: Paths = None,
    result: str | os.PathLike[str] | None = None,
    copy: Paths = None,
    keep_folders: bool = False,
) -> pd.DataFrame:
    """Run a simulator at each row of a design.

    Parameters
    ----------
    simulator
        A function that takes each input by name, and `seed` if it accepts one, and returns a
        number (the column `y`), a course over time, or a mapping of those. A course is a sequence,
        a Series or a DataFrame, and gets a row for each `time`. Or a command such as
        ``"./sim {a} {b} {seed}"``, which prints a number or JSON as its last line. No shell is
        involved.
    design
        What `design` made, or any table of inputs: a DataFrame or a path.
    out
        A CSV file that gets each run as it finishes. Runs that it already has are not repeated,
        so the same call resumes after an interruption, or adds the runs of an extended design.
        That may hold only its new rows, if their `run` numbers go on from the file's.
    jobs, scheduler
        Local processes (-1 for all cores), or the address or the client of a Dask cluster.
    timeout
        Seconds after which a run is ended, with all the processes that it started.
    retries
        Further attempts at a run that fails, with the same seed. After those it is recorded with
        its `error`, and the others go on.
    retry_failed
        Run again those that `out` has as failed.
    progress
        Show the progress on standard error.
    template
        One or more parameter files, in which each ``{column}`` is filled in. With this or any of
        the next three, a command runs in a fresh folder for each run.
    result
        The file that a run writes there: a number, JSON, or a table, which may be a course.
    copy
        Further files or folders that the program reads, and that the command does not name.
    keep_folders
        Keep every run's folder, beside `out`. Those of failed runs are always kept.

    Returns
    -------
    DataFrame
        The design's columns, the outputs, and `error`, which says why a run failed. It goes into
        `analyze` as it is.

    Examples
    --------
    >>> import numpy as np
    >>> import pyjointr as pj
    >>> from scipy import stats
    >>> def simulator(a, b, seed):
    ...     return 3 * a + b + np.random.default_rng(seed).normal()
    >>> laws = {"a": stats.norm(), "b": stats.norm()}
    >>> runs = pj.run(simulator, pj.design(laws, 16), out="runs.csv")
    >>> list(runs), len(runs)
    (['run', 'a', 'b', 'seed', 'y', 'error'], 16)
    """
    runner = Runner(simulator, options_from(RunOptions, locals()))
    table = runner.perform(design)
    for message in runner.outcome:
        warn(message)
    return table


@dataclass(eq=False)
class Runner:
    """Runs one plan, or a plan that grows from call to call."""

    simulator: Simulator
    options: RunOptions
    outcome: list[Notice] = field(default_factory=list)
    """What the user should be warned of, about all the runs so far."""
    _last: Ledger | None = None

    def perform(self, design: Data) -> pd.DataFrame:
        plan, options, progress = read_plan(design), self.options, self.options.progress
        if isinstance(options.out, str | os.PathLike):
            plan = continued(plan, options.out)
        call, folders = self._call(plan)
        # A program is ended without ending the worker that started it.
        timeout = options.time_limit if isinstance(call.simulator, Function) else None
        with contextlib.closing(self._ledger(plan)) as ledger:
            if options.retry_failed:
                ledger.forget_failures()
            waiting = (i for i in range(len(plan.cells)) if i not in ledger.finished)
            tasks = deque(_task(plan, i) for i in waiting)
            total = len(tasks)
            if progress and ledger.finished and not self._last:
                done = len(ledger.finished)
                _say(f"{done} of {len(plan.cells)} runs are already in {options.out}.")
            attempts = parallel_map(
                call,
                tasks,
                jobs=options.jobs,
                scheduler=options.scheduler,
                ordered=False,
                timeout=timeout,
                lost=failed,
            )
            results = track(
                _with_retries(attempts, tasks, plan, options.retries), total, "Runs", progress
            )
            with contextlib.closing(attempts), contextlib.closing(results):  # type: ignore[type-var]
                renamed = _record(results, ledger, folders, progress)
            table = ledger.finish()
            if folders:
                folders.tidy()
        if folders and options.keep_folders and total and progress:
            _say(f"The runs' folders are in {folders.parent}.")
        self._last, self.outcome = ledger, list(_outcome(ledger, renamed))
        return table

    def _ledger(self, plan: Plan) -> Ledger:
        if self.options.out is not None:
            return FileLedger(plan, self.options.out)
        ledger = self._last or Ledger(plan)
        ledger.plan = plan
        return ledger

    def _call(self, plan: Plan) -> tuple[Call | CallInFolder, Folders | None]:
        options, folders, here = self.options, None, self.options.scheduler is None
        call: Call | CallInFolder = Call.of(self.simulator, plan.columns, options.time_limit)
        if options.needs_folders:
            if not isinstance(call.simulator, Program):
                raise DataError(
                    "`template`, `result`, `copy` and `keep_folders` are for a command, such as "
                    "'./sim params.in'. A function returns its result."
                )
            program = ProgramInFolder.of(call.simulator, plan.columns, options)
            folders = Folders.beside(options.out, options.keep_folders, remote=not here)
            call = CallInFolder(program, plan.columns, folders)
        if not isinstance(call.simulator, Function):
            call.simulator.check(*_task(plan, 0).named(plan.columns), here)
        if not self._last:
            _warn_of_ignored(unused_columns(call), plan, bool(options.template))
        return call, folders


def _task(plan: Plan, position: int) -> Task:
    return Task(position, plan.values[position], plan.cells[position])


def _with_retries(
    attempts: Iterable[Result], tasks: deque[Task], plan: Plan, retries: int
) -> Generator[Result, None, None]:
    """Each run's last attempt. One that may be tried again goes back among the tasks."""
    failures: Counter[int] = Counter()
    for result in attempts:
        i = result.position
        if result.error and failures[i] < retries:
            failures[i] += 1
            tasks.appendleft(_task(plan, i))
        else:
            yield result


def _record(
    results: Iterable[Result], ledger: Ledger, folders: Folders | None, tell: bool
) -> dict[str, str]:
    """Returns the new names of the outputs that were named like another column."""
    taken, renamed = {*ledger.plan.columns, ERROR}, {}
    for position, outputs, error, kept in results:
        place = folders and folders.receive(_task(ledger.plan, position).folder_name, kept)
        if place and error:
            error += f" (its folder: {one_line(place)})"
        given = outputs.columns
        names = {name: output_name(name, taken, given) for name in given if name in taken}
        columns = {names.get(name, name): cells for name, cells in given.items()}
        ledger.record(position, outputs._replace(columns=columns), error)
        renamed.update(names)
        if error and tell:
            _say(f"Run {ledger.plan.cells[position][0]} failed, and the others go on: {error}")
            tell = False
    return renamed


def _warn_of_ignored(ignored: list[str], plan: Plan, templates: bool) -> None:
    if inputs := [name for name in ignored if name != SEED]:
        warn(notice("inputs_not_passed", names=inputs, templates=templates))
    if SEED in ignored and len({row[-1] for row in plan.cells}) < len(plan.cells):
        warn(notice("seed_not_passed"))


def _outcome(ledger: Ledger, renamed: Mapping[str, str]) -> Iterator[Notice]:
    if renamed:
        yield notice("outputs_renamed", names=renamed.items())
    if runs := [ledger.plan.cells[i][0] for i in ledger.timeless]:
        yield notice("runs_without_time", count=len(runs), runs=runs)
    if errors := ledger.errors:
        runs, error = [ledger.plan.cells[i][0] for i in errors], next(iter(errors.values()))
        total = len(ledger.finished)
        yield notice("runs_failed", count=len(runs), total=total, runs=runs, error=error)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
