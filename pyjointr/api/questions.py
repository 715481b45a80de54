"""What can be asked of a study, or of several together."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import pandas as pd

from pyjointr.analysis import choosing, questions
from pyjointr.analysis.study import Analysis
from pyjointr.analysis.what_if import what_if
from pyjointr.api.choice import Choice
from pyjointr.api.risk import Risk
from pyjointr.common.arguments import check_whole
from pyjointr.errors import DataError, warn
from pyjointr.laws.files import read_inputs
from pyjointr.quantities import estimates
from pyjointr.quantities.emulator import Emulator
from pyjointr.report.page import write_report
from pyjointr.storage.codec import SavedStudy
from pyjointr.storage.study import save_study
from pyjointr.tables.read import Data, as_frame


class Questions:
    runs: pd.DataFrame | None
    choice: Choice | None

    @property
    def _records(self) -> list[Analysis]:
        raise NotImplementedError

    def _with(self, records: list[Analysis]) -> Self:
        raise NotImplementedError

    @cached_property
    def _emulator(self) -> Emulator:
        return questions.emulator_of(self._records, self.runs)

    @cached_property
    def _failures(self) -> Analysis | None:
        return questions.analysis_of_failures(self._records, self.runs)

    def estimate(self, *quantities: str, at: Data | None = None) -> pd.DataFrame:
        """Means, spreads, quantiles and chances, with intervals that hold the model's own error.

        Parameters
        ----------
        *quantities
            Such as ``"mean(y)"``, ``"sd(y)"``, ``"q95(y)"``, ``"chance(y > 60)"`` or
            ``"rmse(y, 4)"``, or sums and multiples of them. Each is taken over the noise, and over
            every input that is not fixed.
        at
            A table or a mapping of some inputs' values, which are fixed row by row. The other
            inputs keep their laws. A row with a missing value gets NaN.

        Returns
        -------
        DataFrame
            The columns of `at`, then `quantity`, `estimate`, `ci_low` and `ci_high`. Each row of
            `at` has its quantities together. With one quantity, the index is that of `at`.

        Warns
        -----
        PyjointrWarning
            If the inputs leave the runs, or a tail is further out than the runs can show.

        Examples
        --------
        >>> study.estimate("mean(y)", at={"a": [0, 1]})["estimate"].round().abs().tolist()
        [0.0, 3.0]
        """
        texts = [x for y in quantities for x in (y if isinstance(y, list | tuple) else [y])]
        level = self._records[0].indices.level
        return self._told(estimates.estimates(self._emulator, texts, _rows(at), level))

    def simulate(self, n: int = 1000, *, at: Data | None = None, seed: int = 0) -> pd.DataFrame:
        """New runs, drawn from the inputs' laws and from the output's law at those inputs.

        The outputs keep their limits, whole numbers and modes, and go together as in the runs.

        Parameters
        ----------
        n
            The number of runs, or the number for each row of `at`.
        at
            Inputs to fix, as for `estimate`.
        seed
            The seed of the draws.

        Returns
        -------
        DataFrame
            The inputs, and then the outputs.

        Examples
        --------
        >>> study.simulate(500, at={"a": [0, 1]}).shape
        (1000, 3)
        """
        check_whole("n", n, 1)
        check_whole("seed", seed, 0)
        return self._told(estimates.simulated(self._emulator, n, _rows(at), seed))

    def what_if(self, changes: Mapping[str, Any] | str | os.PathLike[str]) -> Self:
        """The same study under other laws for some inputs. Nothing is fitted again.

        Fixing an input does not move those that depend on it. A new law keeps the input's rank
        correlations.

        Parameters
        ----------
        changes
            For each input to change, a value at which to fix it, or a law as for `analyze`. Or a
            file of such laws.

        Examples
        --------
        >>> study.what_if({"a": 1}).estimate("mean(y)")["estimate"].round().item()
        3.0
        """
        if isinstance(changes, str | os.PathLike):
            changes = read_inputs(changes)
        if not isinstance(changes, Mapping) or not changes:
            raise DataError("Give the changes as a mapping, such as {'agents': 12}.")
        return self._with([what_if(record, changes, self.runs) for record in self._records])

    def risk(self, event: str) -> Risk:
        """An event's chance, which inputs drive it, how much of it is luck, and where it happens.

        Parameters
        ----------
        event
            Such as ``"y > 60"`` or ``"y > 60 and cost <= 1500"``, or the name of a yes/no output.
            ``"failed"`` is that a run gives no output, for which a model is fitted once.

        Examples
        --------
        >>> list(study.risk("y > 2").region)[0]
        'a'
        """
        return Risk(questions.risk_of(self._records, self._emulator, event, lambda: self._failures))

    def report(self, path: str | os.PathLike[str], *answers: Risk | Choice) -> None:
        """Write a summary, a what-if panel and the details as one self-contained HTML file.

        Parameters
        ----------
        path
            The file. An existing one is replaced only once the new one is whole.
        *answers
            Results of `risk` and `best`. Each is part of the summary, as is a choice of `explore`.

        Examples
        --------
        >>> study.report("report.html", study.risk("y > 2"))
        """
        for answer in answers:
            if not isinstance(answer, Risk | Choice):
                raise DataError(
                    "After the path, a report takes results such as study.risk('y > 2'), not "
                    f"{type(answer).__name__}."
                )
            emulator = answer._record.emulator
            table = emulator.table if emulator else None
            if not (table is None or self.runs is None or table.equals(self.runs)):
                raise DataError("A report takes only risks and choices from its own table of runs.")
        if self.choice and not any(isinstance(x, Choice) for x in answers):
            answers = self.choice, *answers
        write_report(self._records, path, answers=[answer._record for answer in answers])

    def best(
        self,
        levers: Sequence[str],
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        subject_to: Sequence[str] = (),
        confidence: float = choosing.CONFIDENCE,
    ) -> Choice:
        """The levers' setting that is best for a goal, while the other inputs keep their laws.

        Parameters
        ----------
        levers
            The inputs that you can set. Each stays within its law, and where there are runs.
        minimize, maximize
            The goal: a quantity as for `estimate`, in which a lever may stand as a number.
        subject_to
            Constraints, such as ``"q95(wait) <= 60"`` or ``"100 * agents + 6 * slots <= 1500"``.
        confidence
            How sure it must be that each constraint holds, from 0.5 to 0.99.

        Examples
        --------
        >>> study.best(["a"], minimize="a", subject_to=["mean(y) >= 0"]).feasible
        True
        """
        aim = choosing.aim_of(levers, minimize, maximize, subject_to, confidence)
        return Choice(choosing.decide(self._records, self._emulator, aim))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the study as one file, from which `load` answers questions with no new fit.

        The file holds the whole table of runs. If five or more failed, the model for
        ``risk("failed")`` is fitted now, and saved too.

        Parameters
        ----------
        path
            The file, by custom named ``*.pyjointr``. An earlier one is replaced.

        Examples
        --------
        >>> study.save("study.pyjointr")
        >>> pj.load("study.pyjointr").q2 == study.q2
        True
        """
        several, ended_by = isinstance(self, Mapping), getattr(self, "ended_by", None)
        saved = SavedStudy(tuple(self._records), self.runs, several, ended_by)
        save_study(saved, path, lambda: self._failures)

    def _after_choice(self, shares: str, html: bool = False) -> str:
        """The choice that `explore` made is its answer, and so comes first."""
        if not self.choice:
            return shares
        return f"{self.choice._repr_html_() if html else self.choice}\n\n{shares}"

    def _told(self, answers: estimates.Answers) -> pd.DataFrame:
        for each in dict.fromkeys([*questions.standing_cautions(self._records), *answers.notices]):
            warn(each)
        return answers.frame


def _rows(at: Data | None) -> pd.DataFrame | None:
    if isinstance(at, pd.Series):
        at = at.to_dict()
    if at is None or (isinstance(at, Mapping) and not at):
        return None
    if isinstance(at, Mapping) and any(hasattr(law, "ppf") for law in at.values()):
        raise DataError("`at` takes values. To change an input's law, use what_if.")
    return as_frame(at, every_row=True)
