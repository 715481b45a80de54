"""What reading found out about a table, carried along in the DataFrame's `attrs`."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields, replace

import pandas as pd

from pyjointr.notices import Notice, as_notice, cautions_first
from pyjointr.notices.record import from_data, to_data

_KEY = "pyjointr"


@dataclass(frozen=True)
class Remarks:
    notices: list[Notice] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    """The columns that the file, or the course of its runs, shows to be one or the other."""
    clock: str | None = None
    """The column of steps, once the rows have been chosen."""
    run: list[str] = field(default_factory=list)
    split: list[str] = field(default_factory=list)
    """The columns that number the runs, and those that part rows of one number and time."""
    every_step: bool = False
    """Whether all the steps of each run were kept."""
    vectors: dict[str, str] = field(default_factory=dict)
    """The file's other vectors, which may be the times of columns: as "0,1,5", or "" if unfit."""

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Remarks:
        stored = frame.attrs.get(_KEY, {})
        known = {x.name: stored[x.name] for x in fields(cls) if x.name in stored}
        notices = [as_notice(from_data(x)) for x in stored.get("notices", ())]
        return replace(cls(**known), notices=notices)

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        """As plain data, because pandas writes `attrs` to Parquet files as JSON."""
        stored = asdict(self) | {"notices": list(map(to_data, self.notices))}
        frame.attrs = {} if self == Remarks() else {_KEY: stored}
        return frame

    def adding(self, *notices: Notice) -> Remarks:
        return replace(self, notices=cautions_first([*self.notices, *notices]))


def with_notices(frame: pd.DataFrame, *notices: Notice) -> pd.DataFrame:
    """The same frame, with these notices added to its remarks."""
    return Remarks.of(frame).adding(*notices).attach(frame)
