"""One run of a simulator, from a design's row to the cells of its outputs or its error."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from pyjointr.campaigns.courses import RunFailed
from pyjointr.campaigns.folders import ProgramInFolder
from pyjointr.campaigns.keeping import Folders, Kept
from pyjointr.campaigns.outputs import Outputs, one_line, outputs_of
from pyjointr.campaigns.plans import RUN, SEED
from pyjointr.campaigns.programs import Program
from pyjointr.common.messages import listing
from pyjointr.errors import DataError

Simulator: TypeAlias = Callable[..., Any] | str
_LABELS = (RUN, "site", "replicate")
_LONGEST_ERROR = 500


class Task(NamedTuple):
    position: int
    values: Sequence[Any]
    cells: Sequence[str]

    def named(self, columns: Sequence[str]) -> tuple[dict[str, Any], dict[str, str]]:
        """The values and the cells, by their columns."""
        values = dict(zip(columns, self.values, strict=True))
        return values, dict(zip(columns, self.cells, strict=True))

    @property
    def folder_name(self) -> str:
        run = self.cells[0]
        return f"run-{run}" if re.fullmatch("[0-9]{1,20}", run) else f"row-{self.position + 1}"


class Result(NamedTuple):
    position: int
    outputs: Outputs
    error: str = ""
    kept: Kept | None = None


@dataclass(frozen=True)
class Function:
    function: Callable[..., Any]
    takes: Sequence[str]

    @classmethod
    def of(cls, function: Callable[..., Any], columns: Sequence[str]) -> Function:
        """Bind a function to the inputs, to `seed` if it takes one, and to labels that it names."""
        takes = [name for name in columns if name not in (*_LABELS, SEED)]
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):
            return cls(function, takes)
        parameters = signature.parameters
        any_name = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        others = [name for name in columns if name not in takes]
        given = takes + [x for x in others if x in parameters or (any_name and x != RUN)]
        try:
            signature.bind(**dict.fromkeys(given))
        except TypeError as error:
            raise DataError(
                f"The simulator must take each input by its name ({listing(takes, 40)}), and may "
                f"take `seed`: {error}."
            ) from None
        return cls(function, given)

    def __call__(self, values: Mapping[str, Any], cells: Mapping[str, str]) -> object:
        return self.function(**{name: values[name] for name in self.takes})


@dataclass(frozen=True)
class Call:
    simulator: Function | Program
    columns: Sequence[str]

    @classmethod
    def of(cls, simulator: Simulator, columns: Sequence[str], timeout: float | None) -> Call:
        if isinstance(simulator, str):
            return cls(Program.parse(simulator, columns, timeout), columns)
        if not callable(simulator):
            raise DataError(
                f"The simulator must be a function or a command, not {type(simulator).__name__}."
            )
        return cls(Function.of(simulator, columns), columns)

    def __call__(self, task: Task) -> Result:
        return _attempt(task, lambda: outputs_of(self.simulator(*task.named(self.columns))))


@dataclass(frozen=True)
class CallInFolder:
    simulator: ProgramInFolder
    columns: Sequence[str]
    folders: Folders

    def __call__(self, task: Task) -> Result:
        try:
            folder = self.folders.open(task.folder_name)
        except OSError as error:
            raise DataError(f"Cannot make the folder {error.filename}: {error.strerror}.") from None
        result = _attempt(task, lambda: self.simulator.perform(folder, *task.named(self.columns)))
        return result._replace(kept=self.folders.close(folder, bool(result.error)))


def unused_columns(call: Call | CallInFolder) -> list[str]:
    """The inputs, and `seed`, that never reach the simulator."""
    return [name for name in call.columns if name not in (*_LABELS, *call.simulator.takes)]


def _attempt(task: Task, perform: Callable[[], Outputs]) -> Result:
    try:
        return Result(task.position, perform())
    except RunFailed as failure:
        return failed(task, str(failure))
    except (Exception, SystemExit) as error:
        return failed(task, f"{type(error).__name__}: {error}".removesuffix(": "))


def failed(task: Task, reason: str) -> Result:
    text = one_line(reason)
    if len(text) > _LONGEST_ERROR:
        text = f"{text[:_LONGEST_ERROR]}..."
    return Result(task.position, Outputs({}), text)
