"""`pyjointr analyze --next`, and the joining of the tables that come of it."""

import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pyjointr.analysis.next_runs import next_runs
from pyjointr.analysis.study import Analysis
from pyjointr.campaigns.ledger import check_csv_name
from pyjointr.campaigns.plans import read_plan, to_csv
from pyjointr.cli.console import say
from pyjointr.common.arguments import check_whole
from pyjointr.common.messages import listing
from pyjointr.errors import DataError
from pyjointr.execution.writing import write_whole
from pyjointr.notices import notice
from pyjointr.tables.evidence.numbering import is_label
from pyjointr.tables.remarks import Remarks

_OUTPUT_OPTIONS = {
    "--next": 2,
    "--report": 1,
    "--save": 1,
    "--save-study": 1,
    "--estimate": 1,
    "--risk": 1,
    "--at": 1,
    "--simulate": 2,
    "--scheduler": 1,
    "--json": 0,
    "--details": 0,
}
"""Options that do not change the analysis, and how many values each takes."""


def command_for(response: str | None, responses: Sequence[str | None], saved: bool = False) -> str:
    """This `pyjointr analyze` for one of its responses, ready for a `--next`."""
    if sys.argv[1:2] != ["analyze"]:
        return ""
    dropped, kept, skip = dict(_OUTPUT_OPTIONS), ["pyjointr"], 0
    if several := len(responses) > 1:
        dropped["--response"] = 1
    for word in sys.argv[1:]:
        option, joined_on, _ = word.partition("=")
        if skip:
            skip -= 1
        elif option in dropped:
            skip = dropped[option] - bool(joined_on)
        else:
            kept.append(word)
    if several:
        kept += ["--response", str(response)]
        for other in filter(None, responses):
            if other != response and not saved:
                kept += ["--ignore", f'"{other}"' if "," in other else other]
    return shlex.join(kept)


def check_next(count: int, path: Path, responses: Sequence[object]) -> None:
    check_whole("--next", count, 1)
    check_csv_name(path)
    if len(responses) != 1:
        raise DataError("--next plans the runs for one output. Give a single --response.")


def write_next(study: Analysis, table: pd.DataFrame, count: int, path: Path, saved: bool) -> None:
    plan = read_plan(next_runs(study, table, count, study.seed))
    write_whole(path, to_csv([plan.columns, *plan.cells]))
    then = "analyse them with the study's table" if saved else "give this command both tables"
    say(f"Wrote the next {count:,} runs to {path}. Give them to `pyjointr run`, then {then}.")


def joined(tables: Sequence[tuple[Path, pd.DataFrame]], needed: Sequence[str]) -> pd.DataFrame:
    """Stack the tables' rows under the columns that they share, which must include the `needed`."""
    (name, first), *others = tables
    if not others:
        return first
    remarks = Remarks.of(first)
    for path, table in others:
        if lacking := [x for x in needed if x in first and x not in table]:
            raise DataError(
                f"{path} has no column {listing(lacking)}, so it cannot join {name}. Its columns "
                f"are: {listing(table.columns, 40)}."
            )
        remarks = remarks.adding(
            *(x for x in Remarks.of(table).notices if x not in remarks.notices)
        )
        ours, theirs = remarks.vectors, Remarks.of(table).vectors
        agreed = {x: ours[x] if ours.get(x) == theirs.get(x) else "" for x in ours | theirs}
        remarks = replace(remarks, vectors=agreed)
    frame = pd.concat([table for _, table in tables], join="inner", ignore_index=True)
    if lost := [x for x in first.columns.difference(frame.columns) if first[x].nunique() > 1]:
        left_out = notice("columns_not_shared", left_out=lost)
        inputs = any(not is_label(x, first[x]) and x not in remarks.outputs for x in lost)
        remarks = remarks.adding(left_out.as_caution() if inputs else left_out)
    return remarks.attach(frame)
