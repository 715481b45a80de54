"""What is said when a table's columns or rows are in doubt, with the options that settle it."""

import csv
import io
import re
import shlex
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from pyjointr.common.messages import listing, missing_column
from pyjointr.errors import DataError
from pyjointr.tables.evidence.verdicts import INPUT, Verdict
from pyjointr.tables.groups import is_constant_within, row_codes, value_codes
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.stacking import numbered, stacked_name

_MOST_REASONS = 3


def on_roles(verdicts: Mapping[str, Verdict]) -> list[str]:
    """One doubt on the columns that were kept, and one on those that were left out."""
    inputs = [name for name, verdict in verdicts.items() if verdict.role == INPUT]
    unclear = [name for name, verdict in verdicts.items() if verdict.doubt]
    doubts = []
    for kept in True, False:
        if not (names := [name for name in unclear if (name in inputs) == kept]):
            continue
        reasons = "; ".join(f"'{name}' {verdicts[name].doubt}" for name in names[:_MOST_REASONS])
        other = [name for name in verdicts if (name in inputs) != (name in names)]
        remedy = f"use {_option('columns', other)}" if other else "name the inputs"
        doubts.append(
            f"The role of {listing(names)} is unclear, and the indices depend on it: {reasons}. "
            f"{'Taken as input' if kept else 'Left out'} for now. If that is wrong, {remedy}. If "
            f"it is right, confirm it with {_option('columns', inputs)} (`inputs` in Python)."
        )
    return doubts


def on_clock(name: str) -> str:
    return (
        f"'{name}' goes up from row to row as a clock does, but it was taken as an input and each "
        "row as a run. If the rows are steps of runs, call that column `step` and number the runs "
        "in a column `run`. If they are runs, name the inputs (--columns)."
    )


def on_split(names: Sequence[str]) -> str:
    return (
        f"The table has several rows for one run and time, which differ in {listing(names)}, and "
        "each was taken for a run of its own. If they are parts of one run, keep the rows of one "
        f"part, or sum them. If they are different runs, name {listing(names)} among the inputs "
        "(--columns), or give each run a number of its own."
    )


def on_replicates(columns: Sequence[str], response: str, twins: Collection[str]) -> str:
    names = [name for name in columns if name == response or name in twins]
    stacked = stacked_name(names, [name for name in columns if name not in names])
    return (
        f"{listing(twins)} look like further runs of {response}: replicates laid out in columns. "
        f"To use them all, stack them with {_option('stack', names)} --response "
        f"{shlex.quote(stacked)} (`stack` of read_table in Python)."
    )


def check_has_response(frame: pd.DataFrame, name: str) -> None:
    """The error says what became of the column, if reading left it out, or how to make it."""
    columns = list(frame.columns)
    if name in columns:
        return
    word = re.compile(rf" {re.escape(name)}[,.]")
    hints = [notice for notice in Remarks.of(frame).notices if word.search(notice)]
    if len(twins := numbered(columns, name)) > 1:
        hints.append(
            f"If {listing(twins, 4)} are replicates of it, stack them with "
            f"{_option('stack', [name])} (`stack` of read_table in Python)."
        )
    raise DataError(" ".join([str(missing_column(name, columns)), *hints]))


def doubts_on_rows(
    frame: pd.DataFrame, inputs: Collection[str], responses: Collection[str]
) -> list[str]:
    """What reading left in doubt, as far as it bears on these inputs and responses."""
    remarks = Remarks.of(frame)
    own = (doubt for name, doubt in remarks.if_response.items() if name in responses)
    clock, doubts = remarks.clock, [*remarks.doubts, *dict.fromkeys(own)]
    if split := [name for name in remarks.split if name in frame.columns and name not in inputs]:
        key = row_codes(frame, (name for name in (*remarks.run, *inputs) if name in frame.columns))
        split = [name for name in split if not is_constant_within(value_codes(frame[name]), key)]
        doubts += [on_split(split)] * bool(split)
    if clock not in frame.columns or clock in responses:
        return doubts
    varies = frame[clock].nunique() > 1
    if clock in inputs and not varies and not remarks.every_step:
        raise DataError(
            f"'{clock}' is an input, but the table has only each run's last step. Leave it out of "
            'the inputs, or read the table with steps="all".'
        )
    if remarks.every_step and varies and clock not in inputs:
        doubts.append(
            f"Every step counts as a run, and '{clock}' is not an input, so the change over time "
            "is taken for noise. Use --over-time (analyze_series), or --steps last."
        )
    return [*doubts, *filter(None, [remarks.early])]


def _option(name: str, columns: Sequence[str]) -> str:
    """As it must be typed in a shell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(columns)
    return f"--{name} {shlex.quote(text.getvalue())}"
