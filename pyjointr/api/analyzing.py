"""`analyze`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from pyjointr.analysis.several import answer_all, prepare_all
from pyjointr.analysis.study import Settings
from pyjointr.api.study import Studies, as_study
from pyjointr.common.arguments import options_from
from pyjointr.errors import DataError
from pyjointr.execution.workload import Workers
from pyjointr.laws.groups import Groups
from pyjointr.laws.inputs import InputsLike, resolve_inputs
from pyjointr.sensitivity.joint_law import Dependence
from pyjointr.tables.options import column_names
from pyjointr.tables.read import Data, named_in, with_stated_levels


def analyze(
    data: Data,
    response: str | Sequence[str] | None = None,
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
) -> Any:
    """Find how much of a response's variance each input explains, and how much is noise.

    This fits one model to the output's mean and one to its scatter, and takes the shares from
    the two. Only the table and the response are needed.

    Parameters
    ----------
    data
        One row for each run: a DataFrame, or any file that `read_table` reads.
    response
        The output's column, or a list of several. It can be left out if `mean` names it.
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
        Local processes, or a Dask scheduler's address or client, to share out the folds, or
        several responses.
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
    Study or Studies
        Print it for the answer, or call its `report`. A list of responses gives `Studies`.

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
    several = isinstance(response, Iterable) and not isinstance(response, str)
    given_names: Any = response
    names = list(dict.fromkeys(map(str, given_names))) if several else [given_names]
    if not names:
        raise DataError("The list of responses is empty. Name at least one output.")
    given = None if inputs is None else resolve_inputs(inputs)
    with workers.busy("Reading and checking the runs"):
        frame = with_stated_levels(data, given, named_in(mean, dispersion), settings.ignore)
        questions = prepare_all(frame, names, given, settings)
    studies = [as_study(found, frame) for found in answer_all(questions, workers)]
    return Studies(studies) if several else studies[0]
