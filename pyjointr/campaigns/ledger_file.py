"""The table of finished runs, kept on disk so that a campaign survives any interruption.

Only the runner's own process writes, under a lock that dies with it. A run is appended in one
piece. Any other change (a new column, the final order) goes to a new file that replaces the old at
once. In every line of a course but its last, the empty `error` is written as "". Readers of CSV see
no difference, and a course that was cut short between two lines can be told from one that ended.
"""

import contextlib
import csv
import io
import itertools
import os
import sys
import time
import weakref
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pyjointr.campaigns.ledger import Ledger, check_csv_name
from pyjointr.campaigns.outputs import Outputs
from pyjointr.campaigns.plans import (
    ERROR,
    RUN,
    SEED,
    Plan,
    as_series,
    cell_values,
    same_cell,
    to_csv,
    unguarded,
)
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, warn
from pyjointr.execution.workers import require_posix
from pyjointr.execution.writing import as_path, taking_place_of, write_whole
from pyjointr.notices import notice
from pyjointr.tables.sources.runner import CLOCK

_SYNC_SECONDS = 0.5
_CONTINUED = b',""\n'
_ELSEWHERE = "Nothing was changed. Restore the design, or write the runs to another file."


class FileLedger(Ledger):
    """Opening it locks the file, checks it against the plan, and loads the runs that it has."""

    def __init__(self, plan: Plan, out: str | os.PathLike[str]) -> None:
        if not isinstance(out, str | os.PathLike):
            raise DataError(f"`out` must be a path, not {type(out).__name__}.")
        require_posix("keep the runs in a file as they finish")
        super().__init__(plan)
        self._name, self._path = os.fspath(out), Path(os.path.realpath(os.path.expanduser(out)))
        check_csv_name(Path(out))
        self._copy = _design_copy(self._path)
        self._synced = 0.0
        self._positions = {row[0]: i for i, row in enumerate(plan.cells)}
        with self._writing():
            self._file = self._acquire()
        _open_ledgers.add(self)
        try:
            with self._writing():
                self._open()
        except BaseException:
            self.close()
            raise

    def record(self, position: int, outputs: Outputs, error: str) -> None:
        before = list(self._outputs), self._clock
        super().record(position, outputs, error)
        with self._writing():
            if (self._outputs, self._clock) != before or self._moved(self._file):
                self._rewrite()
                return
            _write(self._file, self._lines(position))
            # The run outlives this process already. Syncing is for power cuts, and is slow.
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    def finish(self) -> pd.DataFrame:
        table = super().finish()
        with self._writing():
            self._rewrite()
            self._copy.unlink(missing_ok=True)
        return table

    def forget_failures(self) -> None:
        super().forget_failures()
        with self._writing():
            self._rewrite()

    def close(self) -> None:
        self._file.close()

    def _open(self) -> None:
        self._file.seek(0)
        data = self._file.readall()
        whole = _whole_runs(data)
        header = to_csv([self.plan.columns]).rstrip()
        if whole.strip():
            self._load(whole)
        elif data.strip() and not (header.startswith(data) or data.startswith(header + b",")):
            raise self._foreign()
        if self.finished and self._copy.exists():
            names, *rows = _parse(_whole_runs(self._copy.read_bytes())) or [[]]
            for row in rows:
                self._locate(dict(zip(names, row, strict=False)))
        self._rewrite()
        if len(self.finished) < len(self.plan.cells):
            write_whole(self._copy, to_csv([self.plan.columns, *self.plan.cells]))

    def _load(self, data: bytes) -> None:
        try:
            header, *rows = _parse(data)
        except (UnicodeError, csv.Error, ValueError):
            raise self._foreign() from None
        if header[-1] != ERROR or SEED not in header or len(set(header)) < len(header):
            raise self._foreign()
        if not rows:
            return
        width = header.index(SEED) + 1
        if set(header[:width]) != set(self.plan.columns):
            raise DataError(
                f"The design has changed: {self._name} has the inputs "
                f"{listing(header[1 : width - 1])}, not {listing(self.plan.inputs)}. {_ELSEWHERE}"
            )
        self._outputs = header[width:-1]
        if len(rows[-1]) < len(header):
            rows = _parse(_whole_runs(data.rstrip()))[1:]
        number = 1
        for _, lines in itertools.groupby(rows, key=lambda row: row[:width]):
            run = list(lines)
            whole = all(len(row) == len(header) for row in run)
            if not whole or not self._load_run(header, width, run):
                where = (
                    f"Row {number}"
                    if len(run) == 1
                    else f"A row from {number} to {number + len(run) - 1}"
                )
                raise DataError(
                    f"{where} of {self._name} is damaged, or repeats a run. Nothing was changed. "
                    "Delete the rows of that run and start again."
                )
            number += len(run)

    def _load_run(self, header: list[str], width: int, rows: list[list[str]]) -> bool:
        """Load one run's rows. Returns False if they repeat a run or are not a valid course."""
        position = self._locate(dict(zip(header, rows[0], strict=True)))
        if len(rows) > 1:
            self._clock = header[width]
            if not CLOCK.fullmatch(self._clock) or len({row[width] for row in rows}) < len(rows):
                return False
        if position in self.finished:
            return False
        columns = {header[i]: [row[i] for row in rows] for i in range(width, len(header) - 1)}
        self.finished[position] = Outputs(columns), rows[-1][-1]
        return True

    def _locate(self, cells: Mapping[str, str]) -> int:
        """The position in the plan of a run from the file. It is an error if the two differ."""
        run = cells.get(self.plan.columns[0], "")
        if run not in self._positions:
            raise DataError(
                f"The design has changed: it lacks run {run}, which {self._name} was started "
                f"with. {_ELSEWHERE}"
            )
        position = self._positions[run]
        for name, cell in zip(self.plan.columns, self.plan.cells[position], strict=True):
            if not same_cell(cell, cells.get(name, "")):
                raise DataError(
                    f"The design has changed: run {run} has {name} = {cell}, but {self._name} "
                    f"was started with {cells.get(name)}. {_ELSEWHERE}"
                )
        return position

    def _lines(self, position: int) -> bytes:
        outputs, error = self.finished[position]
        design = self.plan.cells[position]
        columns = [self._cells(position, name) for name in self._outputs]
        if outputs.rows == 1:
            return to_csv([[*design, *(column[0] for column in columns), error]])
        start = to_csv([design])[:-1] + b","
        lines = to_csv(zip(*columns, strict=True)).splitlines()
        return _CONTINUED.join(start + line for line in lines) + b",\n"

    def _rewrite(self) -> None:
        """Bring the file up to date. Its replacement is locked before it takes the name."""
        header = [*self.plan.columns, *self._outputs, ERROR]
        data = b"".join([to_csv([header]), *map(self._lines, self.finished)])
        self._file.seek(0)
        if self._moved(self._file):
            self._file, old = self._reclaim(), self._file
            old.close()
        elif self._file.readall() == data:
            return
        temporary = self._path.with_name(f".{self._path.name}.new")
        temporary.unlink(missing_ok=True)
        new = io.FileIO(temporary, "a+")
        try:
            with taking_place_of(self._path, new):
                self._lock(new)
                _write(new, data)
        except BaseException:
            new.close()
            raise
        self._file, old = new, self._file
        old.close()

    def _reclaim(self) -> io.FileIO:
        """Lock the file again after it was deleted or replaced, unless it has new contents."""
        file = self._acquire()
        file.seek(0)
        self._file.seek(0)
        if not self._file.readall().startswith(file.readall()):
            file.close()
            raise DataError(
                f"Another program replaced {self._name} during the runs. Start again to go on "
                "from what it holds now."
            )
        return file

    def _acquire(self) -> io.FileIO:
        if self._path.exists() and not self._path.is_file():
            raise DataError(f"{self._name} is not an ordinary file. Name one, such as runs.csv.")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        while True:
            file = io.FileIO(self._path, "a+")
            self._lock(file)
            if not self._moved(file):
                return file
            file.close()

    def _lock(self, file: io.FileIO) -> None:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise DataError(
                f"Another runner is already writing to {self._name}, and has it locked. Wait for "
                "it, stop it, or write to another file."
            ) from None
        except OSError:
            warn(notice("no_file_locks", file=self._name))

    def _moved(self, file: io.FileIO) -> bool:
        try:
            return not os.path.samestat(os.fstat(file.fileno()), os.stat(self._path))
        except FileNotFoundError:
            return True

    def _foreign(self) -> DataError:
        return DataError(
            f"{self._name} exists, and is not a table of runs from this runner. Nothing was "
            "changed. Write the runs to another file."
        )

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(
                f"Cannot write {self._name}: {error.strerror}. Put that right and start again; "
                "the runs that it holds are kept."
            ) from None


def _write(file: io.FileIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) :]


def started_plan(
    out: str | os.PathLike[str], levels: Mapping[str, Sequence[Any]] | None = None
) -> pd.DataFrame | None:
    """Every run that was planned for this file, finished or not. None if it holds no run.

    `run` takes this plan, with or without further rows. `levels` are the values that some inputs
    can take, which their text alone may not show.
    """
    columns = {
        name: as_series(cell_values(cells, (levels or {}).get(name, ())))
        for name, cells in planned_cells(out).items()
    }
    return pd.DataFrame(columns) if columns else None


def planned_cells(out: str | os.PathLike[str]) -> dict[str, list[str]]:
    """The design that this file was started with, by columns. Empty if it holds no run."""
    path = Path(os.path.realpath(as_path(out)))
    try:
        header, *rows = _parse(_whole_runs(path.read_bytes())) if path.is_file() else [[]]
        if rows and (copy := _design_copy(path)).exists():
            header, *rows = _parse(_whole_runs(copy.read_bytes()))
    except (OSError, UnicodeError, csv.Error, ValueError):
        return {}  # `FileLedger` says what is wrong with it
    if not rows or header[0] != RUN or SEED not in header:
        return {}
    runs = {row[0]: row for row in rows if len(row) == len(header)}.values()
    return {x: [row[i] for row in runs] for i, x in enumerate(header[: header.index(SEED) + 1])}


def _design_copy(path: Path) -> Path:
    """The hidden file that keeps the design until all runs are done, so that changes show."""
    return path.with_name(f".{path.name}.design")


def _whole_runs(data: bytes) -> bytes:
    """The file's bytes, less any last line or last course that an interruption cut short."""
    end = data.rfind(b"\n") + 1
    while data.endswith((_CONTINUED, _CONTINUED.replace(b"\n", b"\r\n")), 0, end):
        end = data.rfind(b"\n", 0, end - 1) + 1
    return data[:end]


def _parse(data: bytes) -> list[list[str]]:
    usual = csv.field_size_limit(2**31 - 1)
    try:
        lines = io.StringIO(data.decode("utf-8-sig"), newline="")
        rows = csv.reader(lines, strict=True)  # A course repeats its inputs in every row.
        return unguarded([list(map(sys.intern, row)) for row in rows if row])
    finally:
        csv.field_size_limit(usual)


_open_ledgers: weakref.WeakSet[FileLedger] = weakref.WeakSet()


def _leave_locks() -> None:
    """Close the ledgers in a forked child, so that it cannot hold a lock beyond the runner."""
    for ledger in _open_ledgers:
        ledger.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_locks)
