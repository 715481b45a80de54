"""What a table's columns show of the tool that wrote it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyjointr.tables.remarks import Remarks


@dataclass(frozen=True)
class Steps:
    """The columns of a table that may have a row for each step of a run."""

    clock: str
    run: Sequence[str]
    """The run's number, then any other columns that cannot change within a run."""
    agent: str | None = None
    repeats: bool = False
    """Whether the tool may write one step of a run several times."""
    unsure: bool = False
    """Whether the clock could also be a setting, such as a duration."""
    stated: bool = False
    """Whether the user has said that the rows are steps, in whatever order they come."""
    split: Sequence[str] = ()
    """The columns in `run` that separate rows with one number and time: settings, or parts."""

    def noted(self, remarks: Remarks) -> Remarks:
        run = [name for name in self.run if name not in self.split] if self.split else []
        return replace(remarks, clock=self.clock, run=run, split=list(self.split))


@dataclass(frozen=True)
class Source:
    """The roles that a tool gives its columns. Those of the others are found from their values."""

    labels: Sequence[str] = ()
    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    ordered: bool = False
    """Whether no input follows an output, from the first of the labels on."""
    steps: Steps | None = None
