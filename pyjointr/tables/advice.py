"""What is said when a table's columns or rows are in doubt, with the options that settle it."""

import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence

import pandas as pd

from pyjointr.common.messages import missing_column
from pyjointr.errors import DataError
from pyjointr.notices import Notice, cautions, notice
from pyjointr.tables.evidence.rules import INPUT, Verdict
from pyjointr.tables.groups import is_constant_within, row_codes, value_codes
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.runs import Runs
from pyjointr.tables.stacking import numbered, stacked_name

_MOST_REASONS = 3


def on_roles(verdicts: Mapping[str, Verdict]) -> Iterator[Notice]:
    """One caution on the columns that were kept, and one on those that were left out."""
    inputs = [name for name, verdict in verdicts.items() if verdict.role == INPUT]
    unclear = [name for name, verdict in verdicts.items() if verdict.doubt]
    for kept in True, False:
        if names := [name for name in unclear if (name in inputs) == kept]:
            yield notice(
                "role_unclear",
                names=names,
                reasons=[verdicts[name].doubt for name in names[:_MOST_REASONS]],
                kept=kept,
                inputs=inputs,
                otherwise=[name for name in verdicts if (name in inputs) != (name in names)],
            )


def on_steps(remarks: Remarks, inputs: Sequence[str]) -> Iterator[Notice]:
    """The doubt on rows that were left out as earlier steps, on little but a column's name."""
    for x in remarks.notices:
        if x.code == "last_step" and "unsure" in x.values and x.values["unsure"]:
            clock, runs, rows = (x.values[key] for key in ("clock", "runs", "rows"))
            yield notice(
                "clock_may_be_input",
                clock=clock,
                runs=runs,
                rows=rows,
                inputs=inputs,
                otherwise=[*inputs, clock],
            )


def on_replicates(columns: Sequence[str], response: str, twins: Collection[str]) -> Notice:
    names = [name for name in columns if name == response or name in twins]
    stacked = shlex.quote(stacked_name(names, [name for name in columns if name not in names]))
    return notice(
        "replicates_in_columns", twins=twins, response=response, columns=names, stacked=stacked
    )


def find_response(frame: pd.DataFrame, name: str) -> str:
    """The column of this name, or the only one that differs from it in case alone.

    The error says what became of the column, if reading left it out, or how to make it.
    """
    columns = list(frame.columns)
    fitting = [x for x in columns if x.casefold() == name.casefold()]
    if name in columns or len(fitting) == 1:
        return name if name in columns else fitting[0]
    hints: list[str] = [
        x for x in Remarks.of(frame).notices if name in x.values.get("left_out", ())
    ]
    if len(twins := numbered(columns, name)) > 1:
        hints.append(notice("response_in_columns", twins=twins, stems=[name]))
    texts = (x for x in columns if frame[x].dtype.kind == "O")
    if holder := next((x for x in texts if frame[x].astype(str).eq(name).any()), None):
        hints.append(notice("response_in_rows", name=name, column=holder))
    raise DataError(" ".join([str(missing_column(name, columns)), *hints]))


def what_was_read(frame: pd.DataFrame, runs: Runs, used: Collection[str], copies: int) -> Notice:
    """The inputs, the columns that are neither they nor otherwise `used`, and the rows left out."""
    steps = (x.values for x in Remarks.of(frame).notices if x.code == "last_step")
    unused = [
        (sum(x["rows"] - x["runs"] for x in steps), "at earlier steps"),
        (len(frame) - len(runs) - copies, "with no usable value"),
        (copies, "copied"),
    ]
    left_out = [name for name in frame.columns if name not in (*runs.inputs, *used)]
    return notice("read", inputs=runs.inputs, left_out=left_out, unused=[x for x in unused if x[0]])


def cautions_on_rows(
    frame: pd.DataFrame, inputs: Collection[str], responses: Collection[str]
) -> list[Notice]:
    """What reading left in doubt, as far as it bears on these inputs and responses."""
    remarks = Remarks.of(frame)
    clock, found = remarks.clock, cautions(remarks.notices)
    for each in remarks.notices:
        if each.code == "last_values" and set(responses) & set(each.values["arrays"]):
            found.append(each.as_caution())
    if split := [name for name in remarks.split if name in frame.columns and name not in inputs]:
        key = row_codes(frame, (name for name in (*remarks.run, *inputs) if name in frame.columns))
        if split := [x for x in split if not is_constant_within(value_codes(frame[x]), key)]:
            found.append(notice("runs_split", names=split))
    if clock not in frame.columns or clock in responses:
        return found
    varies = frame[clock].nunique() > 1
    if clock in inputs and not varies and not remarks.every_step:
        raise DataError(
            f"'{clock}' is an input, but the table has only each run's last step. Leave it out of "
            'the inputs, or read the table with steps="all".'
        )
    if remarks.every_step and varies and clock not in inputs:
        found.append(notice("steps_as_runs", clock=clock))
    early = (x for x in remarks.notices if x.code == "runs_end_early" and x.values["planned_end"])
    return [*found, *(x.as_caution() for x in early)]
