"""Tables with a row for each step of a run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyjointr.common.messages import listing


@dataclass(frozen=True)
class Batch:
    """The columns that such a table is known by."""

    run: str
    step: str
    settings: list[str]
    """Columns that cannot change within a run."""
    parameters: list[str] | None
    """The columns that the experiment set, or None if the table does not show them."""
    agent: str | None = None

    def last_steps(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """One row for each run, and notices on what that left out."""
        step = pd.to_numeric(frame[self.step], errors="coerce").fillna(-np.inf).to_numpy(float)
        rows = pd.DataFrame({"run": _codes(frame, [self.run, *self.settings]), "step": step})
        rows["agent"] = _codes(frame, [self.agent]) if self.agent else 0
        if rows.duplicated().any():
            # Joined experiments reuse run numbers: another run starts where the steps start over.
            back = rows.groupby("run")["step"].diff() < 0
            rows["lap"] = back.groupby(rows["run"]).cumsum()
            rows["copy"] = rows.groupby(["run", "lap", "step", "agent"]).cumcount()
            rows["run"] = _codes(rows, ["run", "lap", "copy"])
        last = (rows["step"] == rows.groupby("run")["step"].transform("max")).to_numpy()
        notices = []
        if not last.all():
            notices.append(
                f"The table has several steps for a run. The last one counts, which leaves "
                f"{rows['run'].nunique()} runs of its {len(frame)} rows."
            )
        frame, run = frame[last], rows["run"][last]
        if run.duplicated().any():
            varies = frame.astype(str).groupby(run.to_numpy()).nunique().max() > 1
            frame = frame.loc[~run.duplicated().to_numpy(), ~varies]
            notices.append(
                "The table has a row for each agent. Each run counts once, without the agents' "
                f"own columns: {listing(varies.index[varies])}. To analyse one of those, sum it "
                "up in a model reporter."
            )
        return frame, notices


def _codes(frame: pd.DataFrame, names: list[str]) -> np.ndarray:
    """A number for each distinct row of these columns, which may hold lists."""
    keys = [
        frame[name].astype(str) if frame[name].dtype == object else frame[name] for name in names
    ]
    return frame.groupby(keys, dropna=False, sort=False, observed=True).ngroup().to_numpy()
