"""`run`: from a simulator and a design to a table of runs."""

import contextlib
import math
import os
import sys
import threading
from collections import Counter, deque
from collections.abc import Generator, Iterable, Mapping
from numbers import Real

import pandas as pd

from pyjointr.campaigns.calls import Call, Result, Simulator, Task, failed
from pyjointr.campaigns.ledger import FileLedger, Ledger
from pyjointr.campaigns.plans import ERROR, SEED, Plan, read_plan
from pyjointr.campaigns.programs import Program
from pyjointr.common.arguments import check_whole
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, warn
from pyjointr.execution.parallel import count_jobs, parallel_map
from pyjointr.execution.progress import track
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
) -> pd.DataFrame:
    """Run a simulator at each row of a design. Returns the design, the outputs and `error`.

    Parameters
    ----------
    simulator
        A function that takes each input by name, and `seed` if it accepts one, and returns a
        number (the column `y`) or a mapping. Or a command such as ``"./sim {a} {b} {seed}"``,
        which prints a number or a JSON object as its last line. No shell is involved.
    design
        What `design` made, or any table of inputs: a DataFrame or a path.
    out
        A CSV file that gets each run as it finishes. Runs that it already has are not repeated,
        so the same call resumes after an interruption, or adds the runs of an extended design.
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
    """
    count_jobs(jobs)
    check_whole("retries", retries, 0)
    if timeout is not None and not (isinstance(timeout, Real) and timeout > 0):
        raise DataError(f"`timeout` must be a positive number of seconds, not {timeout!r}.")
    limit = float(timeout or math.inf)
    timeout = limit if limit < threading.TIMEOUT_MAX else None
    plan = read_plan(design)
    call = Call.of(simulator, plan.columns, timeout)
    if isinstance(call.simulator, Program):
        call.simulator.arguments(call.named(plan.values[0]), call.named(plan.cells[0]))
        if scheduler is None:
            call.simulator.check_installed()
        timeout = None  # a program is ended without ending the worker that started it
    _warn_of_ignored(call.ignored, plan)

    with contextlib.closing(Ledger(plan) if out is None else FileLedger(plan, out)) as ledger:
        if retry_failed:
            ledger.forget_failures()
        rows = enumerate(zip(plan.values, plan.cells, strict=True))
        tasks = deque(Task(i, *row) for i, row in rows if i not in ledger.finished)
        total = len(tasks)
        if progress and ledger.finished:
            _say(f"{len(ledger.finished)} of {len(plan.cells)} runs are already in {out}.")
        attempts = parallel_map(
            call, tasks, jobs=jobs, scheduler=scheduler, ordered=False, timeout=timeout, lost=failed
        )
        results = track(_settled(attempts, tasks, plan, retries), total, "Runs", progress)
        with contextlib.closing(attempts), contextlib.closing(results):  # type: ignore[type-var]
            renamed = _record(results, ledger, progress)
        table = ledger.finish()
    _warn_of_outcome(ledger, renamed)
    return table


def _settled(
    attempts: Iterable[Result], tasks: deque[Task], plan: Plan, retries: int
) -> Generator[Result, None, None]:
    """Each run's last attempt. One that may be tried again goes back among the tasks."""
    failures: Counter[int] = Counter()
    for result in attempts:
        i = result.position
        if result.error and failures[i] < retries:
            failures[i] += 1
            tasks.appendleft(Task(i, plan.values[i], plan.cells[i]))
        else:
            yield result


def _record(results: Iterable[Result], ledger: Ledger, tell: bool) -> dict[str, str]:
    """Returns the new names of the outputs that were named like another column."""
    taken, renamed = {*ledger.plan.columns, ERROR}, {}
    for position, outputs, error in results:
        names = {name: _free_name(name, taken, outputs) for name in outputs if name in taken}
        ledger.record(position, {names.get(x, x): cell for x, cell in outputs.items()}, error)
        renamed.update(names)
        if error and tell:
            _say(f"Run {ledger.plan.cells[position][0]} failed, and the others go on: {error}")
            tell = False
    return renamed


def _free_name(name: str, taken: set[str], outputs: Mapping[str, str]) -> str:
    while name in taken or name in outputs:
        name += "_out"
    return name


def _warn_of_ignored(ignored: list[str], plan: Plan) -> None:
    if inputs := [name for name in ignored if name != SEED]:
        warn(f"The command does not use {listing(inputs)}. Add {{{inputs[0]}}} where it belongs.")
    if SEED in ignored and len({row[-1] for row in plan.cells}) < len(plan.cells):
        warn(
            "The design repeats its seeds, but the simulator is not given `seed`. Pass it on, or "
            "drop that column before the analysis."
        )


def _warn_of_outcome(ledger: Ledger, renamed: Mapping[str, str]) -> None:
    if renamed:
        changes = listing(f"'{old}' is in the column '{new}'" for old, new in renamed.items())
        warn(f"Some outputs are named like another column, so {changes}.")
    if errors := ledger.errors:
        runs = [ledger.plan.cells[i][0] for i in errors]
        warn(
            f"{len(runs)} of {len(ledger.finished)} runs failed: {listing(runs)}. The column "
            f"`error` says why (run {runs[0]}: {next(iter(errors.values()))}). `retry_failed` "
            "(--retry-failed) runs them again."
        )


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
