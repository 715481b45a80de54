"""A design that holds only the rows which are to be added to a file of runs."""

import contextlib
import os

from pyjointr.campaigns.ledger_file import planned_cells
from pyjointr.campaigns.plans import RUN, Plan, cell_values
from pyjointr.execution.writing import as_path


def continued(plan: Plan, out: str | os.PathLike[str]) -> Plan:
    """The plan, after the file's earlier runs if its own numbers go on from theirs.

    Any other difference from the file is for the ledger to refuse.
    """
    own = {row[0] for row in plan.cells}
    if not all(map(str.isdecimal, own)) or _first_run(out) in own:
        return plan
    started = planned_cells(out)
    if set(started) != set(plan.columns):
        return plan
    rows, first = [i for i, run in enumerate(started[RUN]) if run not in own], min(map(int, own))
    if not all(started[RUN][i].isdecimal() and int(started[RUN][i]) < first for i in rows):
        return plan
    cells = [[started[name][i] for i in rows] for name in plan.columns]
    values = map(cell_values, cells, zip(*plan.values, strict=True))
    return Plan(
        plan.columns,
        [*zip(*values, strict=True), *plan.values],
        [*map(list, zip(*cells, strict=True)), *plan.cells],
    )


def _first_run(out: str | os.PathLike[str]) -> str | None:
    """Read alone, to spare the usual resumption a second reading of the whole file."""
    with contextlib.suppress(OSError):
        if (path := as_path(out)).is_file():
            with path.open(errors="replace") as file:
                file.readline()
                return file.readline().partition(",")[0]
    return None
