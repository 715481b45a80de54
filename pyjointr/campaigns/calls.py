"""One run of a simulator, from a design's row to the cells of its outputs or its error."""

from __future__ import annotations

import inspect
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pyjointr.campaigns.plans import RUN, SEED, to_cell
from pyjointr.campaigns.programs import Program, RunFailed
from pyjointr.common.messages import listing
from pyjointr.errors import DataError

Simulator: TypeAlias = Callable[..., Any] | str
_LABELS = (RUN, "site", "replicate")
_LONGEST_ERROR = 500


class Task(NamedTuple):
    position: int
    values: Sequence[Any]
    cells: Sequence[str]


class Result(NamedTuple):
    position: int
    outputs: dict[str, str]
    error: str = ""


@dataclass(frozen=True)
class Function:
    function: Callable[..., Any]
    takes: Sequence[str]

    @classmethod
    def of(cls, function: Callable[..., Any], columns: Sequence[str]) -> Function:
        """It gets the inputs, `seed` if it accepts one, and a label if it names it."""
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

    @property
    def ignored(self) -> list[str]:
        """The inputs, and `seed`, that never reach the simulator."""
        return [name for name in self.columns if name not in (*_LABELS, *self.simulator.takes)]

    def named(self, row: Sequence[Any]) -> dict[str, Any]:
        return dict(zip(self.columns, row, strict=True))

    def __call__(self, task: Task) -> Result:
        try:
            returned = self.simulator(self.named(task.values), self.named(task.cells))
            return Result(task.position, _outputs(returned))
        except RunFailed as failure:
            return failed(task, str(failure))
        except (Exception, SystemExit) as error:
            return failed(task, f"{type(error).__name__}: {error}".removesuffix(": "))


def failed(task: Task, reason: str) -> Result:
    text = _one_line(reason)
    return Result(task.position, {}, text[:_LONGEST_ERROR] + "..." * (len(text) > _LONGEST_ERROR))


def _outputs(returned: Any) -> dict[str, str]:
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if isinstance(returned, Mapping | pd.Series):
        outputs = {_one_line(name) or "y": _cell(value) for name, value in returned.items()}
        if not any(outputs.values()):
            raise RunFailed("the simulator gave no values")
        return outputs
    number = _scalar(returned)
    if not isinstance(number, int | float):
        raise RunFailed(f"the simulator gave {returned!r:.80}, not a number or a mapping")
    if isinstance(number, float) and not math.isfinite(number):
        raise RunFailed(f"the simulator gave {number}")
    return {"y": to_cell(number)}


def _scalar(value: Any) -> Any:
    """Numbers of every kind as Python's own, with truth values as 0 and 1."""
    if hasattr(value, "item") and np.prod(getattr(value, "shape", 0)) == 1:
        value = value.item()
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real | Decimal) else value


def _cell(value: Any) -> str:
    value = None if value is pd.NA else _scalar(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str)
    return _one_line(to_cell(value))


def _one_line(text: object) -> str:
    """Safe to write to a file or a terminal."""
    return "".join(c if c.isprintable() else " " for c in str(text)).strip()
