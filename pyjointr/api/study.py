"""The analysis of one output, or of several, as users see it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from pyjointr.analysis.next_runs import next_runs
from pyjointr.analysis.study import Analysis
from pyjointr.api.choice import Choice
from pyjointr.api.indices import SobolIndices
from pyjointr.api.model import JointModel
from pyjointr.api.questions import Questions
from pyjointr.common.arguments import check_whole
from pyjointr.errors import DataError
from pyjointr.report.notebook import several_html, study_html
from pyjointr.report.text import describe_several, describe_study
from pyjointr.tables.read import with_stated_levels


@dataclass(frozen=True, eq=False)
class Study(Questions):
    """The analysis of one response, from `analyze` or `explore`. Print it, or take its parts.

    Attributes
    ----------
    model : JointModel
        The fitted model of the mean and the noise, which predicts and can be saved.
    indices : SobolIndices
        The shares of the variance.
    q2 : float
        The share of the output's variance that the mean predicts at runs it has not seen.
    notices : list of str
        What was assumed, and what could make the answer wrong.
    inputs : list of str
        The columns that were taken as inputs.
    seed : int
        The seed of the analysis.
    comparison : DataFrame or None
        If the model was chosen: each candidate's `score` (lower is better) and `q2` on held-out
        runs, and whether it was `chosen`.
    runs : DataFrame
        The table that was analysed.
    ended_by : str or None
        After `explore`: ``"precision"`` or ``"budget"``.
    choice : Choice or None
        After `explore` with levers: the setting that it chose and confirmed.

    Examples
    --------
    >>> import numpy as np
    >>> import pyjointr as pj
    >>> from scipy import stats
    >>> def simulator(a, b, seed):
    ...     return 3 * a + b + np.random.default_rng(seed).normal()
    >>> laws = {"a": stats.norm(), "b": stats.norm()}
    >>> runs = pj.run(simulator, pj.design(laws, 64))
    >>> study = pj.analyze(runs, inputs=laws, mean="y ~ a + b", dispersion="~ 1")
    >>> study.inputs, study.q2 > 0.8
    (['a', 'b'], True)
    """

    model: JointModel
    indices: SobolIndices
    q2: float
    notices: list[str]
    inputs: list[str]
    seed: int = 0
    comparison: pd.DataFrame | None = None
    _found: Analysis | None = None
    runs: pd.DataFrame | None = None
    ended_by: str | None = None
    choice: Choice | None = None

    @property
    def _record(self) -> Analysis:
        shown = self.q2, self.notices, self.inputs, self.seed, self.comparison
        record = Analysis(self.model._record, self.indices._record, *shown)
        if not self._found:
            return record
        further = "laws", "output", "base", "changed", "failures", "read"
        return replace(record, **{name: getattr(self._found, name) for name in further})

    @property
    def _records(self) -> list[Analysis]:
        return [self._record]

    def _with(self, records: list[Analysis]) -> Study:
        return as_study(records[0], self.runs)

    def next_runs(self, n: int, *, seed: int = 0) -> pd.DataFrame:
        """`n` more runs to narrow the intervals, as a design that `run` takes.

        It has new sites where the table has too few of them, and repeats if they are needed to
        tell noise from misfit. Join their results to `runs`, and analyse that with the same laws.

        Parameters
        ----------
        n
            The number of runs to plan.
        seed
            The same seed gives the same plan.

        Returns
        -------
        DataFrame
            The columns `run`, the inputs, any that the design held constant, and `seed`.

        Examples
        --------
        >>> more = pj.run(simulator, study.next_runs(20))
        >>> list(more), len(more)
        (['run', 'a', 'b', 'seed', 'y', 'error'], 20)
        """
        check_whole("n", n, 1)
        check_whole("seed", seed, 0)
        if self.runs is None:
            raise DataError("This study has no table of runs. Get one from `analyze` or `explore`.")
        return next_runs(self._record, with_stated_levels(self.runs, self._record.laws), n, seed)

    def details(self) -> str:
        """The printed result in full, with every notice, the further tables and the model.

        Examples
        --------
        >>> "y ~ a + b" in study.details()
        True
        """
        return describe_study(self._record, self.notices, details=True)

    def _repr_html_(self) -> str:
        return self._after_choice(study_html(self._record), html=True)

    def __repr__(self) -> str:
        return self._after_choice(describe_study(self._record, self.notices))


class Studies(Questions, Mapping[str, Study]):
    """Several outputs of one table, from `analyze`: a mapping from each name to its `Study`.

    It has a study's methods too, and their quantities and events may join several outputs.

    Attributes
    ----------
    runs : DataFrame
        The table that was analysed.
    ended_by, choice
        As for a `Study`.

    Examples
    --------
    >>> import numpy as np
    >>> import pyjointr as pj
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 100))
    >>> runs = {"a": a, "b": b, "y": 3 * a + noise, "z": b + noise}
    >>> studies = pj.analyze(runs, ["y", "z"], mean="~ a + b", dispersion="~ 1")
    >>> list(studies), list(studies.simulate(5))
    (['y', 'z'], ['a', 'b', 'y', 'z'])
    """

    def __init__(self, studies: Sequence[Study]) -> None:
        self._studies = {study.model.response: study for study in studies}
        self.runs = studies[0].runs
        self.ended_by, self.choice = studies[0].ended_by, studies[0].choice

    def __getitem__(self, name: str) -> Study:
        return self._studies[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    @property
    def _records(self) -> list[Analysis]:
        return [study._record for study in self.values()]

    def _with(self, records: list[Analysis]) -> Studies:
        return Studies([as_study(record, self.runs) for record in records])

    def to_frame(self) -> pd.DataFrame:
        """The column `response`, and then those of `SobolIndices.to_frame`.

        Examples
        --------
        >>> studies.to_frame().query("kind == 'noise_total'")["response"].tolist()
        ['y', 'z']
        """
        frames = {name: study.indices.to_frame() for name, study in self.items()}
        return pd.concat(frames, names=["response"]).reset_index(0).reset_index(drop=True)

    def details(self) -> str:
        """Each output's details in turn.

        Examples
        --------
        >>> "z ~ a + b" in studies.details()
        True
        """
        return "\n\n".join(study.details() for study in self.values())

    def _repr_html_(self) -> str:
        return self._after_choice(several_html(self._records), html=True)

    def __repr__(self) -> str:
        return self._after_choice(describe_several(self._records))


def as_study(found: Analysis, runs: pd.DataFrame | None) -> Study:
    shown = found.q2, found.notices, found.inputs, found.seed, found.comparison
    return Study(JointModel(found.model), SobolIndices(found.indices), *shown, found, runs)
