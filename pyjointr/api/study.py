"""`analyze`, and its result as users see it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from pyjointr.analysis.next_runs import next_runs
from pyjointr.analysis.study import Analysis, Settings, answer, prepare
from pyjointr.api.indices import SobolIndices
from pyjointr.api.model import JointModel
from pyjointr.common.arguments import check_whole
from pyjointr.errors import DataError
from pyjointr.execution.workload import Workers
from pyjointr.laws.groups import Groups
from pyjointr.laws.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.report.notebook import study_html
from pyjointr.report.page import write_report
from pyjointr.report.text import describe_study
from pyjointr.sensitivity.joint_law import Dependence
from pyjointr.tables.options import column_names
from pyjointr.tables.read import Data, named_in, with_stated_levels


@dataclass(frozen=True, eq=False)
class Study:
    """The analysis of one response. Print it, or take its parts."""

    model: JointModel
    indices: SobolIndices
    q2: float
    """The share of the output's variance that the mean predicts at runs it has not seen."""
    notices: list[str]
    inputs: list[str]
    seed: int = 0
    comparison: pd.DataFrame | None = None
    """If the model was chosen: each candidate's `score` (lower is better) and `q2` on held-out
    runs, and whether it was `chosen`."""
    _doubts: Sequence[str] = ()
    _laws: Inputs | None = None
    runs: pd.DataFrame | None = None
    """The table that was analysed."""
    ended_by: str | None = None
    """After `explore`: ``"precision"`` or ``"budget"``."""

    @property
    def _record(self) -> Analysis:
        shown = self.q2, self.notices, self.inputs, self.seed, self.comparison
        return Analysis(self.model._record, self.indices._record, *shown, self._doubts, self._laws)

    def next_runs(self, n: int, *, seed: int = 0) -> pd.DataFrame:
        """The `n` runs that most narrow the intervals, as a design that `run` takes.

        It has new sites where the output is least well known, and repeats if they are needed to
        tell noise from misfit. Join their results to `runs`, and analyse that with the same laws.
        """
        check_whole("n", n, 1)
        check_whole("seed", seed, 0)
        if self.runs is None:
            raise DataError("This study has no table of runs. Get one from `analyze` or `explore`.")
        return next_runs(self._record, with_stated_levels(self.runs, self._laws), n, seed)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the findings, tables and figures as one self-contained HTML file."""
        write_report([self._record], path)

    def _repr_html_(self) -> str:
        return study_html(self._record)

    def __repr__(self) -> str:
        return describe_study(self._record, self.notices)


def analyze(
    data: Data,
    response: str | None = None,
    *,
    inputs: InputsLike | None = None,
    ignore: str | Iterable[str] = (),
    mean: str | None = None,
    dispersion: str | None = None,
    model: str = "auto",
    seed: int = 0,
    family: str | None = None,
    link: str | None = None,
    method: str = "stable",
    groups: Groups | None = None,
    level: float = 0.95,
    variance: str = "model",
    simple: bool = False,
    seeds: str | bool = True,
    jobs: int = 1,
    scheduler: object = None,
    progress: bool = True,
    estimator: str = "auto",
    dependence: Dependence = "auto",
    shapley: bool = False,
) -> Study:
    """Find how much of a response's variance each input explains, and how much is noise.

    Parameters
    ----------
    data, response
        The runs, as anything that `read_table` takes, and the name of the output's column.
    inputs
        The inputs and their laws, as for `sobol`. The default is the columns of `mean`, or else
        those that the table shows to be its design, with the observed values as their laws.
    ignore
        Columns that are neither inputs nor seeds, such as another output or a counter.
    mean, dispersion, family, link, method
        As for `fit`. Whatever is not given is chosen from the runs; beside a given `mean` the
        family is Gaussian.
    model
        ``"glm"``, ``"gam"``, ``"gp"``, or ``"auto"`` to compare the three on held-out runs.
    seed, groups, level, variance, simple, estimator, dependence, shapley
        As for `sobol`. The seed also draws the folds.
    seeds
        The column of the simulator's seeds. The default looks for a name like ``seed``; False
        ignores it. Where the same seeds recur across sites, `noise_first` is estimated.
    jobs, scheduler
        Local processes, or a Dask scheduler's address or client, to share out the folds.
    progress
        Whether long work shows its progress on standard error.
    """
    settings = Settings(
        mean,
        dispersion,
        model,
        family,
        link,
        method,
        groups,
        level,
        variance,
        simple,
        seeds,
        seed,
        column_names(ignore),
        estimator,
        dependence,
        shapley,
    )
    if isinstance(response, list | tuple):
        raise DataError("`analyze` takes one response. Call it once for each.")
    given = None if inputs is None else resolve_inputs(inputs)
    frame = with_stated_levels(data, given, named_in(mean, dispersion), settings.ignore)
    question = prepare(frame, response, given, settings)
    return as_study(answer(question, Workers(jobs, scheduler, progress)), frame)


def as_study(found: Analysis, runs: pd.DataFrame) -> Study:
    shown = found.q2, found.notices, found.inputs, found.seed, found.comparison
    model, indices = JointModel(found.model), SobolIndices(found.indices)
    return Study(model, indices, *shown, found.doubts, found.laws, runs)
