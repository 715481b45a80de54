"""The finished runs of a campaign, and the table that they make."""

import contextlib
import json
from pathlib import Path
from typing import Any

import pandas as pd

from pyjointr.campaigns.courses import RunFailed, as_times
from pyjointr.campaigns.outputs import Outputs, output_name, outputs_of
from pyjointr.campaigns.plans import ERROR, Plan, as_series, parse_cells
from pyjointr.errors import DataError
from pyjointr.tables.sources.runner import TIME

_OTHER_FORMATS = (".xlsx", ".xls", ".parquet", ".rds", ".rdata", ".json", ".gz", ".zip", ".tsv")


def check_csv_name(path: Path) -> None:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise DataError(f"{path} would hold comma-separated text. End its name with .csv.")


class Ledger:
    """Each finished run's outputs and error, by its position in the plan. This one has no file.

    A run has one row, or one for each time of its course.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.finished: dict[int, tuple[Outputs, str]] = {}
        self._outputs: list[str] = []
        self._clock: str | None = None
        """The column of times, once a run has a course. It is the first of the outputs."""

    @property
    def errors(self) -> dict[int, str]:
        return {i: error for i, (_, error) in sorted(self.finished.items()) if error}

    @property
    def timeless(self) -> list[int]:
        """The runs that gave single values, in a table of courses."""
        good = (i for i, (_, error) in sorted(self.finished.items()) if self._clock and not error)
        return [i for i in good if not self._cells(i, str(self._clock))[0]]

    def record(self, position: int, outputs: Outputs, error: str) -> None:
        if outputs.rows > 1 and not self._clock:
            self._start_courses(outputs)
        self._keep(position, outputs, error)

    def forget_failures(self) -> None:
        self.finished = {i: entry for i, entry in self.finished.items() if not entry[1]}

    def finish(self) -> pd.DataFrame:
        """The whole table, with rows and columns in an order that does not depend on timing."""
        self.finished = dict(sorted(self.finished.items()))
        entries = self.finished.values()
        filled = [name for x, _ in entries for name, cells in x.columns.items() if any(cells)]
        self._outputs = list(dict.fromkeys([*filter(None, [self._clock]), *filled, *self._outputs]))
        columns = {
            name: as_series(parse_cells([x for i in self.finished for x in self._cells(i, name)]))
            for name in self._outputs
        }
        columns[ERROR] = as_series([error or None for x, error in entries for _ in range(x.rows)])
        design = self.plan.to_frame()
        design = design.loc[design.index.repeat([x.rows for x, _ in entries])]
        return pd.concat([design.reset_index(drop=True), pd.DataFrame(columns)], axis="columns")

    def close(self) -> None:
        """There is nothing to release."""

    def _cells(self, position: int, name: str) -> list[str]:
        outputs = self.finished[position][0]
        return outputs.columns.get(name) or [""] * outputs.rows

    def _keep(self, position: int, outputs: Outputs, error: str) -> None:
        if self._clock and outputs.moment:
            columns, clock = outputs.columns, {self._clock: [outputs.moment]}
            rest = {x: cells for x, cells in columns.items() if cells != clock.get(x)}
            outputs = Outputs(clock | {output_name(x, clock, rest): y for x, y in rest.items()})
        self._outputs += [name for name in outputs.columns if name not in self._outputs]
        self.finished[position] = outputs, error

    def _start_courses(self, first: Outputs) -> None:
        self._clock, *names = first.columns
        self._outputs = [self._clock]
        for position, (outputs, error) in self.finished.items():
            if not error and not outputs.moment:
                outputs = _unpacked(outputs, self._clock, names)
            self._keep(position, outputs, error)


def _unpacked(outputs: Outputs, clock: str, names: list[str]) -> Outputs:
    """The course of a run that release 0.1 kept in one row: as JSON, or in a column for each time.

    `names` are the outputs of a run that has a course.
    """
    cells = {name: column[0] for name, column in outputs.columns.items() if column[0]}
    given: dict[str, Any] = {TIME if name == clock else name: x for name, x in cells.items()}
    times = as_times(parse_cells(list(cells)))
    if times and len(names) == 1:
        given = {TIME: times, names[0]: parse_cells(list(cells.values()))}
    for name, cell in given.items():
        if isinstance(cell, str) and cell.startswith("["):
            with contextlib.suppress(ValueError):
                given[name] = json.loads(cell)
    try:
        found = outputs_of(given)
    except RunFailed:
        return outputs
    return found._replace(columns={clock if x == TIME else x: y for x, y in found.columns.items()})
