"""The table of finished runs, kept on disk so that a campaign survives any interruption.

Only the runner's own process writes, under a lock that dies with it. A run is one appended line.
Any other change (a new column, the final order) goes to a new file that replaces the old at once.
"""

import contextlib
import csv
import io
import os
import time
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from pyjointr.campaigns.plans import (
    ERROR,
    SEED,
    Plan,
    as_series,
    parse_cells,
    same_cell,
    to_csv,
    unguarded,
)
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, warn
from pyjointr.execution.workers import require_posix
from pyjointr.execution.writing import taking_place_of

_SYNC_SECONDS = 0.5
_OTHER_FORMATS = (".xlsx", ".xls", ".parquet", ".rds", ".rdata", ".json", ".gz", ".zip", ".tsv")
_ELSEWHERE = "Nothing was changed. Restore the design, or write the runs to another file."


def check_csv_name(path: Path) -> None:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise DataError(f"{path} would hold comma-separated text. End its name with .csv.")


class Ledger:
    """Each finished run's outputs and error, by its position in the plan. This one has no file."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.finished: dict[int, tuple[Mapping[str, str], str]] = {}
        self._outputs: list[str] = []

    @property
    def errors(self) -> dict[int, str]:
        return {i: error for i, (_, error) in sorted(self.finished.items()) if error}

    def record(self, position: int, outputs: Mapping[str, str], error: str) -> None:
        self._outputs += [name for name in outputs if name not in self._outputs]
        self.finished[position] = outputs, error

    def forget_failures(self) -> None:
        self.finished = {i: entry for i, entry in self.finished.items() if not entry[1]}

    def finish(self) -> pd.DataFrame:
        """The whole table. The order of its rows and columns ignores the order of arrival."""
        self.finished = dict(sorted(self.finished.items()))
        entries = self.finished.values()
        filled = [name for outputs, _ in entries for name, cell in outputs.items() if cell]
        self._outputs = list(dict.fromkeys([*filled, *self._outputs]))
        columns = {
            name: as_series(parse_cells([outputs.get(name, "") for outputs, _ in entries]))
            for name in self._outputs
        }
        columns[ERROR] = as_series([error or None for _, error in entries])
        return pd.concat([self.plan.to_frame(), pd.DataFrame(columns)], axis="columns")

    def close(self) -> None:
        """There is nothing to release."""


class FileLedger(Ledger):
    """Opening it locks the file, checks it against the plan, and loads the runs that it has."""

    def __init__(self, plan: Plan, out: str | os.PathLike[str]) -> None:
        if not isinstance(out, str | os.PathLike):
            raise DataError(f"`out` must be a path, not {type(out).__name__}.")
        require_posix("keep the runs in a file as they finish")
        super().__init__(plan)
        self._name, self._path = os.fspath(out), Path(os.path.realpath(os.path.expanduser(out)))
        check_csv_name(Path(out))
        # While runs are missing, only this copy can tell whether their part of the design changed.
        self._copy = self._path.with_name(f".{self._path.name}.design")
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

    def record(self, position: int, outputs: Mapping[str, str], error: str) -> None:
        width = len(self._outputs)
        super().record(position, outputs, error)
        with self._writing():
            if len(self._outputs) > width or self._moved(self._file):
                self._rewrite()
                return
            _write(self._file, to_csv([self._row(position)]))
            # The line outlives this process already. Syncing is for power cuts, and is slow.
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
        whole = _whole_lines(data)
        header = to_csv([self.plan.columns]).rstrip()
        if whole.strip():
            self._load(whole)
        elif data.strip() and not (header.startswith(data) or data.startswith(header + b",")):
            raise self._foreign()
        if self.finished and self._copy.exists():
            names, *rows = _parse(_whole_lines(self._copy.read_bytes())) or [[]]
            for row in rows:
                self._locate(dict(zip(names, row, strict=False)))
        self._rewrite()
        if len(self.finished) < len(self.plan.cells):
            self._copy.write_bytes(to_csv([self.plan.columns, *self.plan.cells]))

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
            rows.pop()
        for number, row in enumerate(rows, 1):
            cells = dict(zip(header, row, strict=False))
            if len(row) != len(header) or (position := self._locate(cells)) in self.finished:
                raise DataError(
                    f"Row {number} of {self._name} is damaged, or repeats a run. Nothing was "
                    "changed. Delete that row and start again."
                )
            self.finished[position] = {name: cells[name] for name in self._outputs}, row[-1]

    def _locate(self, cells: Mapping[str, str]) -> int:
        """The position of a run that the file was made with, which the plan must still have."""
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

    def _row(self, position: int) -> list[str]:
        outputs, error = self.finished[position]
        return [*self.plan.cells[position], *(outputs.get(x, "") for x in self._outputs), error]

    def _rewrite(self) -> None:
        """Bring the file up to date. Its replacement is locked before it takes the name."""
        header = [*self.plan.columns, *self._outputs, ERROR]
        data = to_csv([header, *map(self._row, self.finished)])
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
        """The file was deleted or saved anew meanwhile. Take it back if that loses nothing."""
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
            message = f"This file system has no locks. Start no second runner on {self._name}."
            warn(message)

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


def _whole_lines(data: bytes) -> bytes:
    """Without a last line that was cut short. No cell holds a line break."""
    return data[: data.rfind(b"\n") + 1]


def _parse(data: bytes) -> list[list[str]]:
    usual = csv.field_size_limit(2**31 - 1)
    try:
        lines = io.StringIO(data.decode("utf-8-sig"), newline="")
        return unguarded([row for row in csv.reader(lines, strict=True) if row])
    finally:
        csv.field_size_limit(usual)


_open_ledgers: weakref.WeakSet[FileLedger] = weakref.WeakSet()


def _leave_locks() -> None:
    """A simulator's fork must not hold the lock once the runner is gone."""
    for ledger in _open_ledgers:
        ledger.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_locks)
