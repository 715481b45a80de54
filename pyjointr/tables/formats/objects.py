"""From a file's named frames, matrices and vectors to one table."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.execution.reading import check_shape
from pyjointr.notices import notice
from pyjointr.tables.formats.libraries import typed
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.runs import MIN_RUNS

_INPUTS = re.compile(r"(?i)xs?([._]?(train|test|all))?|inputs?|param(eter)?s|param_values|design")
_OUTPUTS = re.compile(r"(?i)[yz]s?([._]?(train|test|all))?|outputs?|responses?|outcomes?")
_NAMES = re.compile(r"(?i).*(names?|labels|columns|headers?)")
_INPUT, _UNKNOWN, _OUTPUT = range(3)
"""The roles of objects, in the order that their columns take in the table."""
_DEEPEST = 4
"""How far into nested objects runs are sought. Deeper ones are parts of fitted models."""


@dataclass(frozen=True)
class Unread:
    """An object that cannot be part of a table."""

    why: str


def table_among(objects: Mapping[str, Any], options: ReadOptions, remedy: str) -> pd.DataFrame:
    """The table that `options.object` names, or the only one that the objects make.

    An object is a DataFrame, an array, or a mapping of further objects, named as in `a/b`.
    `remedy` is the advice for a file that has no table.
    """
    found = dict(_flattened(objects, ""))
    parts = {name: part for name, part in found.items() if not isinstance(part, Unread)}
    wanted = options.object
    if wanted is None:
        choices = _tables(parts)
    else:
        names = [wanted] if wanted in found else [name.strip() for name in wanted.split(",")]
        inside = {name: part for name, part in parts.items() if name.startswith(f"{wanted}/")}
        if inside and wanted not in found:
            choices = _tables(inside)
        else:
            for name in names:
                if name not in parts:
                    why = f"'{name}' is {found[name].why}." if name in found else None
                    why = why or f"It has no object '{name}'.{suggestion(name, list(parts))}"
                    raise DataError(f"{why} Its objects are: {_shown(found)}.")
            choices = [names]
    if not choices:
        held = f" Its objects are: {_shown(found)}." if found else ""
        raise DataError(f"It holds no table of runs.{held} {remedy}")
    if len(choices) > 1:
        example = max(choices, key=lambda names: len(parts[names[0]]))
        raise DataError(
            f"It holds several objects that could be the runs: {_shown(found)}. Choose with "
            f"`object`: one, or several to put side by side, as in --object {','.join(example)}."
        )
    return _side_by_side(choices[0], parts, options, stated=wanted is not None)


def _flattened(
    objects: Mapping[str, Any], prefix: str, depth: int = 0
) -> Iterator[tuple[str, Any]]:
    for key, value in objects.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping):
            if depth < _DEEPEST:
                yield from _flattened(value, f"{name}/" if name else "", depth + 1)
        elif isinstance(value, pd.DataFrame | pd.Categorical | Unread):
            yield name, value
        elif isinstance(value, np.ndarray) and value.size > 1:
            value = value.squeeze()
            if value.dtype.names and value.ndim == 1:
                check_shape(len(value), len(value.dtype.names))
                flat = [field for field in value.dtype.names if value[field].ndim == 1]
                yield name, pd.DataFrame({field: _plain(value[field]) for field in flat})
            else:
                yield name, value if value.ndim < 3 else Unread(f"an array of {value.ndim} axes")


def _tables(parts: Mapping[str, Any]) -> list[list[str]]:
    """The ways to make a table: objects that lie together, and have as many rows."""
    groups: dict[tuple[str, int], list[str]] = {}
    for name in parts:
        groups.setdefault((name.rpartition("/")[0], _rows(name, parts)), []).append(name)
    choices = []
    for names in groups.values():
        wide = [name for name in names if parts[name].ndim == 2]
        roles = sorted(map(_role, wide))
        if len(wide) == 1 and isinstance(parts[wide[0]], pd.DataFrame) and roles != [_INPUT]:
            # Loose vectors are often copies of a frame's columns, or what was computed from it.
            outputs = [n for n in names if _role(n) == _OUTPUT and _leaf(n) not in parts[wide[0]]]
            choices.append(list(dict.fromkeys([*wide, *outputs])))
        elif len(wide) < 2 or roles == [_INPUT, _OUTPUT]:
            if len(names) > 1 or wide or len(parts) == 1:
                choices.append(names)
        else:
            pair = sorted(names, key=_role)[:: len(names) - 1]
            if list(map(_role, pair)) == [_INPUT, _OUTPUT]:
                choices.append(pair)
            choices += [[name] for name in wide]
    # Bounds, names and the like have an entry for each column of a matrix, or only a few.
    widths = {part.shape[1] for part in parts.values() if part.ndim == 2}
    longest = max((_rows(names[0], parts) for names in choices), default=0)
    return [
        names
        for names in choices
        if (rows := _rows(names[0], parts)) == longest
        or (rows >= MIN_RUNS and rows not in widths)
        or all(isinstance(parts[name], pd.DataFrame) for name in names)
    ]


def _rows(name: str, parts: Mapping[str, Any]) -> int:
    """An object's number of runs. A matrix is transposed if only that matches the outputs."""
    part = parts[name]
    if isinstance(part, np.ndarray) and part.ndim == 2 and part.shape[0] < part.shape[1]:
        lengths = {len(v) for other, v in parts.items() if v.ndim == 1 and _role(other) == _OUTPUT}
        if part.shape[1] in lengths and part.shape[0] not in lengths:
            return part.shape[1]
    return len(part)


def _side_by_side(
    names: list[str], parts: Mapping[str, Any], options: ReadOptions, stated: bool
) -> pd.DataFrame:
    names = names if stated else sorted(names, key=_role)
    rows = {_rows(name, parts) for name in names}
    if len(rows) > 1:
        shown = _shown({name: parts[name] for name in names})
        raise DataError(f"These objects differ in length: {shown}. Choose those of the same runs.")
    check_shape(max(rows), sum(np.size(parts[name]) // max(*rows, 1) for name in names))
    blocks = [_block(name, parts, alone=len(names) == 1) for name in names]
    joined = pd.concat(blocks, axis="columns") if len(blocks) > 1 else blocks[0]
    frame = typed(joined, options)
    if isinstance(joined.columns, pd.RangeIndex):
        return frame.set_axis(joined.columns, axis="columns")
    roles = np.repeat([_role(name) for name in names], [block.shape[1] for block in blocks])
    known = len(names) > 1 and any(parts[n].ndim == 2 for n in names if _role(n) == _INPUT)
    inputs, outputs = (list(frame.columns[(roles == x) & known]) for x in (_INPUT, _OUTPUT))
    unused = [name for name in parts if name not in names and _rows(name, parts) in rows]
    vectors = {
        _leaf(name): ",".join(map(str, _plain(part))) if len(part) <= frame.shape[1] else ""
        for name, part in parts.items()
        if part.ndim == 1 and name not in names and not _NAMES.fullmatch(name)
        if name.rpartition("/")[0] == names[-1].rpartition("/")[0]
    }
    notices = (
        [notice("objects_chosen", names=names, left_out=unused)] if unused and not stated else []
    )
    return Remarks(notices, inputs, outputs, vectors=vectors).attach(frame)


def _block(name: str, parts: Mapping[str, Any], alone: bool) -> pd.DataFrame:
    """An object as columns. A matrix `X` gives X1, X2 and so on, unless the file has names."""
    part, leaf = parts[name], _leaf(name)
    if isinstance(part, pd.DataFrame):
        return part.reset_index(drop=True)
    if part.ndim == 1:
        return pd.DataFrame(_plain(part)) if alone else pd.DataFrame({leaf: _plain(part)})
    block = pd.DataFrame(_plain(part if len(part) == _rows(name, parts) else part.T))
    lists = [
        _plain(words).tolist()
        for other, words in parts.items()
        if _NAMES.fullmatch(other) and words.shape == block.shape[1:] and words.dtype.kind in "OSU"
    ]
    if len(lists) == 1 and _role(name) != _OUTPUT:
        return block.set_axis(lists[0], axis="columns")
    return block if alone else block.rename(columns=lambda i: f"{leaf}{i + 1}")


def _plain(values: Any) -> Any:
    """As pandas needs them: text rather than bytes, and numbers in this machine's byte order."""
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype.kind == "S":
        return np.char.decode(values, "utf-8", "replace")
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _role(name: str) -> int:
    """The role that an object's name suggests, as X does inputs and y an output."""
    if _INPUTS.fullmatch(_leaf(name)):
        return _INPUT
    return _OUTPUT if _OUTPUTS.fullmatch(_leaf(name)) else _UNKNOWN


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _shown(found: Mapping[str, Any]) -> str:
    def size(part: Any) -> str:
        return part.why if isinstance(part, Unread) else " x ".join(map(str, part.shape))

    return listing((f"{name} ({size(part)})" for name, part in found.items()), 40)
