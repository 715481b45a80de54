"""The tables of NetLogo's BehaviorSpace and Mesa's batch_run, with a row for each step."""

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
    iteration: str | None = None
    """Only Mesa has it."""
    agent: str | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Batch | None:
        names = set(frame.columns)
        if {"[run number]", "[step]"} <= names:
            return cls("[run number]", "[step]")
        if {"RunId", "iteration", "Step"} <= names:
            return cls("RunId", "Step", "iteration", "AgentID" if "AgentID" in names else None)
        return None

    def parameters(self, frame: pd.DataFrame) -> list[str] | None:
        """The columns that the experiment set, or None if the table does not show them."""
        names = list(frame.columns)
        if self.iteration is None:
            start, end = sorted([names.index(self.run), names.index(self.step)])
            return names[start + 1 : end]
        # Mesa writes the parameters first, and runs each combination once in each iteration.
        # So they end where the columns so far tell all runs apart.
        runs = frame.drop_duplicates(self.run)
        if len(runs) < len(frame.drop_duplicates([self.run, *self._settings(frame)])):
            return None
        later = self._after_step(frame)
        for count in range(len(later) + 1):
            if not runs[[self.iteration, *later[:count]]].astype(str).duplicated().any():
                return later[:count]
        return None

    def last_steps(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """One row for each run, and notices on what that left out."""
        step = pd.to_numeric(frame[self.step], errors="coerce").fillna(-np.inf).to_numpy(float)
        rows = pd.DataFrame(
            {"run": _codes(frame, [self.run, *self._settings(frame)]), "step": step}
        )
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

    def _settings(self, frame: pd.DataFrame) -> list[str]:
        """Columns that cannot change within a run."""
        if self.iteration is None:
            return self.parameters(frame) or []
        return [self.iteration, *self._after_step(frame)[:1]]

    def _after_step(self, frame: pd.DataFrame) -> list[str]:
        names = list(frame.columns)
        names = names[names.index(self.step) + 1 :]
        names = names[: names.index(self.agent)] if self.agent in names else names
        return [name for name in names if name not in (self.run, self.iteration)]


def _codes(frame: pd.DataFrame, names: list[str]) -> np.ndarray:
    """A number for each distinct row of these columns, which may hold lists."""
    keys = [
        frame[name].astype(str) if frame[name].dtype == object else frame[name] for name in names
    ]
    return frame.groupby(keys, dropna=False, sort=False, observed=True).ngroup().to_numpy()
