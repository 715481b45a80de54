"""What reading found out about a table, carried along in the DataFrame's `attrs`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace

import pandas as pd

_KEY = "pyjointr"


@dataclass(frozen=True)
class Remarks:
    notices: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Those of the notices that may void an answer."""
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
    early: str | None = None
    """The notice that names runs which stopped short of the others."""
    if_response: dict[str, str] = field(default_factory=dict)
    """Notices that are doubts if this column is the response."""
    vectors: dict[str, str] = field(default_factory=dict)
    """The file's other vectors, which may be the times of columns: as "0,1,5", or "" if unfit."""

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Remarks:
        return cls(**frame.attrs.get(_KEY, {}))

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        """As plain data, because pandas writes `attrs` to Parquet files as JSON."""
        frame.attrs = {} if self == Remarks() else {_KEY: asdict(self)}
        return frame

    def adding(self, notices: Iterable[str] = (), doubts: Iterable[str] = ()) -> Remarks:
        new = list(doubts)
        return replace(self, notices=[*new, *self.notices, *notices], doubts=[*self.doubts, *new])
