"""`analyze`, and its result as users see it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from pyjointr.analysis.next_runs import next_runs
from pyjointr.analysis.study import Analysis, Settings, answer, prepare
from pyjointr.api.indices import SobolIndices
from pyjointr.api.model import JointModel
from pyjointr.common.arguments import check_whole, options_from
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
    _laws: Inputs | None = None
    runs: pd.DataFrame | None = None
    ended_by: str | None = None

    @property
    def _record(self) -> Analysis:
        shown = self.q2, self.notices, self.inputs, self.seed, self.comparison
        return Analysis(self.model._record, self.indices._record, *shown, self._laws)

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
        return next_runs(self._record, with_stated_levels(self.runs, self._laws), n, seed)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the findings, tables and figures as one self-contained HTML file.

        Parameters
        ----------
        path
            The file. An existing one is replaced only once the new one is whole.

        Examples
        --------
        >>> study.report("report.html")
        """
        write_report([self._record], path)

    def details(self) -> str:
        """The printed result, followed by the findings, the further tables and the model.

        Examples
        --------
        >>> "y ~ a + b" in study.details()
        True
        """
        return describe_study(self._record, self.notices, details=True)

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

    This fits one model to the output's mean and one to its scatter, and takes the shares from
    the two. Only the table and the response are needed.

    Parameters
    ----------
    data
        One row for each run: a DataFrame, or any file that `read_table` reads.
    response
        The output's column. It can be left out if `mean` names it.
    inputs
        A mapping from each input to its law: a frozen `scipy.stats` distribution, a list of equally
        likely levels, or a mapping from level to probability. Or a file of laws, or a list of
        columns, whose observed values then serve as their laws. The default is the columns of
        `mean`, or else those that the table shows to be its design.
    ignore
        Columns that are neither inputs nor seeds, such as another output or a counter.
    mean, dispersion
        R formulas, such as ``"Y ~ s(a) + b"`` and ``"~ b"``. By default they are chosen.
    model
        ``"glm"`` (polynomials), ``"gam"`` (splines), ``"gp"`` (a Gaussian process), or ``"auto"``
        to compare the three on held-out runs.
    seed
        The seed of every random number used, the folds' included.
    family, link
        R's names, such as ``"Gamma"`` and ``"log"``. By default they are chosen from the runs, but
        beside a given `mean` the family is Gaussian.
    method
        How the two models are fitted together: ``"stable"``, ``"reml"`` or ``"classic"``.
    groups
        A mapping from a group's name to its inputs. A group takes its members' place in the table.
    level
        The level of the intervals.
    variance
        Take the output's variance from the ``"model"`` or from the ``"data"``.
    simple
        The paper's simple metamodel: the variance from the data, and 1 - Q2 as the noise's share.
    seeds
        The column of the simulator's seeds. The default looks for a name like ``seed``; False
        ignores it. Where the same seeds recur across sites, `noise_first` is estimated.
    jobs, scheduler
        Local processes, or a Dask scheduler's address or client, to share out the folds.
    progress
        Whether long work shows its progress on standard error.
    estimator
        ``"anchored"`` takes the noise from the runs, less the misfit that they show, and
        ``"plug_in"`` from the fitted model. ``"auto"`` anchors a model that was chosen for you.
    dependence
        ``"none"`` for independent inputs, ``"observed"`` for the runs' own joint law, or a table of
        rank correlations or of samples. ``"auto"`` takes any correlations in the laws' file, or
        else the runs' joint law if no laws were stated and the runs are clearly dependent.
    shapley
        Add Shapley effects for independent inputs too. Dependent ones always get them.

    Returns
    -------
    Study
        Print it for the answer, or call its `report`.

    Raises
    ------
    DataError
        If the table, a law or an argument cannot be used.
    FitError
        If no model can be fitted.
    RUnavailableError
        If the model needs R, and R cannot start.

    References
    ----------
    Marrel, Iooss, Da Veiga and Ribatet (2012). Global sensitivity analysis of stochastic computer
    models with joint metamodels. Statistics and Computing 22, 833-847.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyjointr as pj
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    >>> runs = pd.DataFrame({"a": a, "b": b, "y": 3 * a + b + np.exp(b / 2) * noise})
    >>> study = pj.analyze(runs, "y", model="glm")
    >>> shares = study.indices.to_frame().set_index(["kind", "term"])["estimate"]
    >>> shares["first"].idxmax()  # moves the output most
    'a'
    >>> shares["dispersion_first"].idxmax()  # makes it noisier
    'b'
    """
    settings = options_from(Settings, locals(), ignore=column_names(ignore))
    workers = options_from(Workers, locals())
    if isinstance(response, list | tuple):
        raise DataError("`analyze` takes one response. Call it once for each.")
    given = None if inputs is None else resolve_inputs(inputs)
    with workers.busy("Reading and checking the runs"):
        frame = with_stated_levels(data, given, named_in(mean, dispersion), settings.ignore)
        question = prepare(frame, response, given, settings)
    return as_study(answer(question, workers), frame)


def as_study(found: Analysis, runs: pd.DataFrame) -> Study:
    shown = found.q2, found.notices, found.inputs, found.seed, found.comparison
    model, indices = JointModel(found.model), SobolIndices(found.indices)
    return Study(model, indices, *shown, found.laws, runs)
