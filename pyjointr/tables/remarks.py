"""What reading found out about a table, carried along in the DataFrame's `attrs`."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field

import pandas as pd

_KEY = "pyjointr"


@dataclass(frozen=True)
class Remarks:
    notices: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    """The columns that came from a file of inputs."""
    every_step: bool = False
    """Whether the user asked for all the rows of NetLogo or Mesa runs."""

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Remarks:
        return cls(**frame.attrs.get(_KEY, {}))

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        """As plain data, because pandas writes `attrs` to Parquet files as JSON."""
        frame.attrs = {} if self == Remarks() else {_KEY: asdict(self)}
        return frame
