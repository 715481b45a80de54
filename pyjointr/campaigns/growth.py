"""A design that holds only the rows which are to be added to a file of runs."""

import contextlib
import os

from pyjointr.campaigns.ledger_file import planned_cells
from pyjointr.campaigns.plans import RUN, Plan, cell_values
from pyjointr.execution.writing import as_path


def continued(plan: Plan, out: str | os.PathLike[str]) -> Plan:
    """Put the file's earlier runs before a plan whose run numbers carry on from theirs.

    Any other plan is returned as it is, for the ledger to check against the file.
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
    """The number of the file's first run, found without reading the rest of the file."""
    with contextlib.suppress(OSError):
        if (path := as_path(out)).is_file():
            with path.open(errors="replace") as file:
                file.readline()
                return file.readline().partition(",")[0]
    return None
