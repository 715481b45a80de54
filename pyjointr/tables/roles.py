"""Which columns of a table are inputs, when the user has not said."""

import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.common.messages import check_columns, listing
from pyjointr.errors import DataError
from pyjointr.notices import Notice, cautions, notice
from pyjointr.tables import advice, labels
from pyjointr.tables.coding import read_column
from pyjointr.tables.evidence.marks import FEW_LEVELS, Column
from pyjointr.tables.evidence.numbering import (
    drives,
    is_free,
    is_label,
    is_setting,
    numbering,
    replicate_numbers,
)
from pyjointr.tables.evidence.rules import DERIVED, INPUT, LABEL, OUTPUT, Verdict, judge
from pyjointr.tables.groups import count, joint_codes, turns, value_codes
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.response import read_response
from pyjointr.tables.sources.dispatch import source_of
from pyjointr.tables.sources.long_tables import find_clocks, unread_clocks
from pyjointr.tables.sources.source import Source
from pyjointr.tables.stacking import are_exchangeable, stem

_CONSTANT, _IGNORED = "constant", "ignored column"
_MEASURED = re.compile(
    r"(output|response|result|outcome|objective)\d*|"
    r"(elapsed|(elapsed|wall|wallclock|cpu|exec|execution|comp|compute|computation|run)time)"
    r"(s|sec|seconds|ms)?"
)
"""Names that mark a column as an output, unless its values look planned."""
_COMPARED_CELLS, _COMPARED_ROWS = 1_000_000, 3_000
"""Columns are compared on a sample of this size, which shows any link that matters."""


@dataclass(frozen=True)
class Roles:
    inputs: list[str]
    notices: list[Notice]

    @property
    def doubts(self) -> list[Notice]:
        return cautions(self.notices)


def find_roles(
    frame: pd.DataFrame, responses: Sequence[str], ignored: Collection[str] = ()
) -> Roles:
    """Find the inputs from the tool that wrote the table, then from names, then from values."""
    if len(frame) == 0:
        raise DataError("The table has no rows. It needs one row for each run.")
    source, y = _source(frame, responses), _response(frame, responses)
    names = [name for name in frame.columns if name not in responses]
    replicates = _replicates(frame, y, [name for name in names if name not in source.inputs])
    found: dict[str, Verdict] = {}
    columns = []
    for name in names:
        known = name in source.inputs
        if name in ignored:
            found[name] = Verdict(_IGNORED)
        elif _is_label(frame, name, source):
            found[name] = Verdict(LABEL)
        elif not known and (name in source.outputs or name in replicates):
            found[name] = Verdict(OUTPUT)
        elif isinstance(column := _column(frame, name, y, known), Verdict):
            found[name] = column
        else:
            columns.append(column)
    number = replicate_numbers(frame, [name for name in found if found[name].role == LABEL])
    with np.errstate(over="ignore", invalid="ignore"):  # The fit refuses such sizes.
        found |= _by_values(columns, source.inputs, y, source.ordered, number)
    verdicts = {name: found[name] for name in names}
    inputs = [name for name in names if verdicts[name].role == INPUT]
    others = [
        notice("left_out_as", role=role, names=those)
        for role in (LABEL, _CONSTANT, OUTPUT, DERIVED, _IGNORED)
        if (those := [name for name in names if verdicts[name].role == role])
    ]
    if not inputs:
        raise DataError(
            f"No column is left to be an input among {listing(frame.columns)}: each is an "
            f"output, a label or constant. {' '.join([*others, 'Name'])} the inputs (--columns)."
        )
    guessed, notices = [name for name in inputs if name not in source.inputs], []
    # Numbers that start over at each site leave all the inputs to tell the runs apart.
    if 0 < len(split := [n for n in guessed if n in Remarks.of(frame).split]) < len(inputs):
        notices.append(notice("runs_split", names=split))
    if not Remarks.of(frame).clock and (clocks := find_clocks(frame, guessed, y.name)):
        notices.append(notice("input_like_clock", name=clocks[0]))
    if not Remarks.of(frame).clock:
        unread = unread_clocks(frame, [n for n in names if verdicts[n].role in (LABEL, OUTPUT)])
        notices += [notice("times_unread", clock=x, text=text, inputs=inputs) for x, text in unread]
    notices += advice.on_steps(Remarks.of(frame), inputs)
    notices += [*advice.on_roles(verdicts), notice("roles", inputs=inputs, others=others)]
    if replicates:
        notices.append(advice.on_replicates(list(frame.columns), y.name, replicates))
    return Roles(inputs, notices)


def check_ignored(frame: pd.DataFrame, ignored: Sequence[str], used: Collection[object]) -> None:
    check_columns(ignored, frame.columns)
    for name in ignored:
        if name in used:
            raise DataError(f"'{name}' is to be ignored, but the model uses it. Choose one.")


def seed_column(frame: pd.DataFrame, seeds: str | bool, taken: Collection[str]) -> str | None:
    """The column that `seeds` names; if that is True, the first varying one with a seed's name."""
    if isinstance(seeds, str):
        check_columns([seeds], frame.columns)
        return seeds
    free = (name for name in frame.columns if seeds and name not in taken)
    named = (name for name in free if labels.is_seed(name, frame[name]))
    return next((name for name in named if value_codes(frame[name]).any()), None)


def _source(frame: pd.DataFrame, responses: Sequence[str]) -> Source:
    """What the columns' names show of their source, with what reading found out."""
    source, remarks = source_of(frame, responses), Remarks.of(frame)
    names = [name for name in frame.columns if name not in responses]
    inputs, outputs = {*source.inputs, *remarks.inputs}, {*source.outputs, *remarks.outputs}
    if source.ordered:
        start = next((i for i, name in enumerate(names) if name in source.labels), 0)
        later = (name for name in names[start:] if not is_label(name, frame[name]))
        outputs.update(itertools.dropwhile(lambda name: name not in outputs, later))
    return replace(
        source,
        labels=[*source.labels, *filter(None, [remarks.clock])],
        inputs=[name for name in names if name in inputs],
        outputs=[name for name in names if name in outputs],
    )


def _is_label(frame: pd.DataFrame, name: str, source: Source) -> bool:
    if name in source.labels or not is_label(name, frame[name]):
        return name in source.labels
    return not (name in source.inputs and is_setting(frame, name, source.inputs))


def _by_values(
    columns: list[Column], design: Collection[str], y: Column, ordered: bool, number: Array | None
) -> dict[str, Verdict]:
    found = {}
    for z in columns:
        rest = [x for x in columns if x.name not in found]
        if verdict := numbering(z, rest, y, z.name in design):
            found[z.name] = verdict
        elif z.name not in design and _is_measured(z, y):
            found[z.name] = _if_measured(z, [x for x in rest if x is not z], y)
    found = {z.name: Verdict(INPUT) for z in columns if z.name in design} | found
    known = [z for z in columns if z.name in found and found[z.name].role == INPUT]
    if unknown := [z for z in columns if z.name not in found]:
        *rest, y = _without_copies([*known, *unknown, y])
        number = number if len(y.values) == len(unknown[0].values) else None
        found |= judge(rest[len(known) :], rest[: len(known)], y, number, ordered)
    return found


def _response(frame: pd.DataFrame, responses: Sequence[str]) -> Column:
    """The first response as a column. If it cannot be read it is zeros, and is refused later."""
    names, values = list(frame.columns), np.zeros(len(frame))
    for name in responses[:1]:
        try:
            values = read_response(name, frame[name])[0]
        except DataError:
            break
    values = values if np.isfinite(values).any() else np.zeros(len(frame))
    position = min(map(names.index, responses), default=len(names))
    return Column("".join(responses[:1]), position, values, False, _sample(values, len(names)))


def _sample(values: Array, width: int) -> Array:
    rows = np.flatnonzero(np.isfinite(values))
    most = min(_COMPARED_ROWS, _COMPARED_CELLS // max(width, 1) + 100)
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def _column(frame: pd.DataFrame, name: str, y: Column, known: bool) -> Column | Verdict:
    """The column's values, or its role if they settle that by themselves."""
    position = frame.columns.get_loc(name)
    try:
        values, factor = read_column(name, frame[name])
    except DataError:
        # Lists, or words among numbers. If it is to be an input, the fit says what is wrong.
        kinds = count(value_codes(frame[name]))
        single = frame[name].map(pd.api.types.is_scalar).all()
        could_be_set = known or (position < y.position and (single or kinds <= FEW_LEVELS))
        return Verdict(_CONSTANT if kinds < 2 else INPUT if could_be_set else OUTPUT)
    column = Column(name, position, values, factor is not None, y.rows)
    return column if len(column.levels) > 1 else Verdict(_CONSTANT)


def _is_measured(z: Column, y: Column) -> bool:
    """Whether it is missing just where the response is, or has an output's name."""
    gaps = ~np.isfinite(y.values)
    if gaps.any() and np.array_equal(gaps, ~np.isfinite(z.values)) and z.position > y.position:
        return True
    sibling = stem(z.name) in ("y", "Y") and y.name.startswith(("y", "Y")) and len(y.name) < 4
    named = sibling or _MEASURED.fullmatch(labels.name_key(z.name))
    return bool(named) and not (z.regular or z.flat)


def _if_measured(z: Column, others: Sequence[Column], y: Column) -> Verdict:
    """The role of a column that looks measured. Even a `run_time` may be a setting."""
    if z.position > y.position or not is_free(z, others) or not drives(z, others, y):
        return Verdict(OUTPUT)
    levelled = not z.factor and 2 < len(z.levels) <= FEW_LEVELS
    return Verdict(INPUT if levelled else OUTPUT, notice("named_like_output", name=z.name))


def _replicates(frame: pd.DataFrame, y: Column, names: Iterable[str]) -> list[str]:
    """The columns that are named like the response, and that differ from it only by noise."""
    twins = [n for n in names if stem(n) is not None and stem(n) == stem(y.name)]
    if not twins or any(frame[name].dtype.kind not in "iuf" for name in twins):
        return []
    values = np.column_stack([y.values, frame[twins].to_numpy(float, na_value=np.nan)])
    # Inputs named x1, x2 and so on are also alike, but then nothing else is there to be an input.
    others = [n for n in frame.columns if stem(n) != stem(y.name) and not is_label(n, frame[n])]
    return twins if others and are_exchangeable(values, frame[others]) else []


def _without_copies(columns: list[Column]) -> list[Column]:
    """Drop the repeated rows of a simulator without noise, which make outputs look planned."""
    y = columns[-1]
    if not 5 <= len(y.levels) < 0.7 * len(y.values):
        return columns
    kept = turns(joint_codes(*(column.codes for column in columns))) == 0
    if kept.mean() > 0.7 or len(y.levels) < kept.sum() / 2:
        return columns
    rows = _sample(y.values[kept], len(columns))
    return [Column(c.name, c.position, c.values[kept], c.factor, rows) for c in columns]
