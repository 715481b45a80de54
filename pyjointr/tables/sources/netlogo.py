"""The table output of NetLogo's BehaviorSpace, also after R or pandas has renamed its columns."""

import re
from collections.abc import Sequence

import pandas as pd

from pyjointr.errors import DataError
from pyjointr.tables.labels import has_fractions, is_seed, name_key
from pyjointr.tables.sources.source import Source, Steps

RUN, STEP = "[run number]", "[step]"
_STATISTIC = re.compile(r"(\(mean\) |X\.mean\.\.).+")
_TABLE_INSTEAD = "Give the experiment's table or spreadsheet output, which is written with it."


def recognise(frame: pd.DataFrame) -> Source | None:
    """BehaviorSpace writes the run's number, the parameters, the step, and the reporters."""
    names = list(frame.columns)
    refuse_summaries(names)
    run, step = _find(names, RUN), _find(names, STEP)
    if run is None or step is None or has_fractions(frame[step]):
        return None
    parameters = names[names.index(run) + 1 : names.index(step)]
    # Anyone may call a column `step`, but only NetLogo's name leaves traces of its brackets.
    bracketed = step.lower() != "step"
    if not parameters and not bracketed:
        return None
    seeds = [name for name in names[: names.index(step)] if is_seed(name, frame[name])]
    steps = Steps(step, list(dict.fromkeys([run, *parameters, *seeds])))
    reporters = names[names.index(step) + 1 :] if parameters and bracketed else []
    return Source([run, step], parameters, reporters, steps=steps)


def refuse_summaries(names: Sequence[str]) -> None:
    """Refuse BehaviorSpace's lists and stats outputs, which have no row for each run."""
    step = _find(names, STEP)
    if step is None or step.lower() == "step":
        return
    if _find(names[:1], "[reporter]") and _find(names, RUN):
        raise DataError(
            "It is BehaviorSpace's lists output, which has a row for each list and a column for "
            f"each item. {_TABLE_INSTEAD} To analyse a list, sum it up in a reporter."
        )
    if not _find(names, RUN) and any(map(_STATISTIC.fullmatch, names)):
        raise DataError(
            "It is BehaviorSpace's stats output, whose means over the repetitions hide the runs "
            f"and their noise. {_TABLE_INSTEAD}"
        )


def _find(names: Sequence[str], original: str) -> str | None:
    """The column with this NetLogo name, or one that tools make of it: X.step., _step_ or step."""
    if original in names:
        return original
    key = name_key(original)
    found = [name for name in names if name_key(name) == key or _is_from_r(name, key)]
    return max(found, key=len, default=None)


def _is_from_r(name: str, key: str) -> bool:
    return name_key(name) == f"x{key}" and name[:2] in ("X.", "X_")
