"""`explore`."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import pandas as pd

from pyjointr.analysis import aiming, choosing, exploring
from pyjointr.analysis.study import Analysis, Settings
from pyjointr.api.choice import Choice
from pyjointr.api.study import Studies, Study, as_study
from pyjointr.campaigns.calls import Simulator
from pyjointr.campaigns.designs import stated_laws
from pyjointr.campaigns.ledger_file import started_plan
from pyjointr.campaigns.options import Paths, RunOptions
from pyjointr.campaigns.plans import RUN, SEED
from pyjointr.campaigns.runner import Runner
from pyjointr.common.arguments import check_whole, options_from
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, warn
from pyjointr.execution.workload import Workers
from pyjointr.laws.groups import Groups
from pyjointr.laws.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.laws.marginals import Discrete
from pyjointr.report.advice import so_far
from pyjointr.report.terminal import printable
from pyjointr.sensitivity.joint_law import Dependence, with_dependence

_LEAST_BUDGET = 20


def explore(
    simulator: Simulator,
    inputs: InputsLike,
    *,
    budget: int = 1000,
    precision: float = 0.03,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    response: str | None = None,
    model: str = "auto",
    groups: Groups | None = None,
    level: float = 0.95,
    dependence: Dependence = "auto",
    shapley: bool = False,
    jobs: int = 1,
    scheduler: object = None,
    timeout: float | None = None,
    retries: int = 0,
    progress: bool = True,
    template: Paths = None,
    result: str | os.PathLike[str] | None = None,
    copy: Paths = None,
    keep_folders: bool = False,
    levers: Sequence[str] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: Sequence[str] = (),
    confidence: float = choosing.CONFIDENCE,
) -> Study | Studies:
    """Run a simulator in batches, each planned from the runs so far, until the answer settles.

    Parameters
    ----------
    simulator, inputs
        A function or a command, as for `run`, and each input's law, as for `design`.
    budget
        The most runs to make. Runs that fail count too.
    precision
        Stop once every share's interval has at most this half-width. 0 spends the whole budget.
    out
        A CSV file that gets each run as it finishes. The same call then resumes after an
        interruption, or goes on with a larger `budget` or a finer `precision`.
    seed
        The same seed gives the same runs.
    response
        The output to analyse, if the simulator gives several. Of a course, the last value counts.
    model, groups, level, dependence, shapley
        As for `analyze`.
    jobs, scheduler, timeout, retries, progress, template, result, copy, keep_folders
        As for `run`. The progress includes the answer so far.
    levers, minimize, maximize, subject_to, confidence
        As for a study's `best`. The whole budget then goes on that choice, whatever the
        `precision`, and its last tenth confirms the chosen setting.

    Returns
    -------
    Study
        With the table as `runs`, ``"precision"`` or ``"budget"`` as `ended_by`, and any `choice`.
        It is a `Studies` if the goal and the constraints have several outputs.

    Examples
    --------
    >>> import numpy as np
    >>> import pyjointr as pj
    >>> from scipy import stats
    >>> def simulator(a, b, seed):
    ...     return 3 * a + b + np.random.default_rng(seed).normal()
    >>> laws = {"a": stats.norm(), "b": stats.norm()}
    >>> study = pj.explore(simulator, laws, budget=40, precision=0, model="glm", progress=False)
    >>> study.ended_by, len(study.runs)
    ('budget', 40)
    """
    check_whole("budget", budget, _LEAST_BUDGET)
    if isinstance(precision, bool) or not (isinstance(precision, Real) and 0 <= precision < 0.5):
        raise DataError(
            f"`precision` is a share from 0 to under 0.5, such as 0.03, not {precision!r}."
        )
    aim = None
    if not (levers is None and minimize is None and maximize is None and not subject_to):
        aim = choosing.aim_of(levers or (), minimize, maximize, subject_to, confidence)
    settings = options_from(Settings, locals())
    laws = resolve_inputs(inputs).grouped(groups)
    laws = with_dependence(laws, dependence, shapley, None, whole=True)
    runner = Runner(simulator, options_from(RunOptions, locals()))

    def tell(done: int, study: Analysis | str) -> None:
        if progress:
            words = study if isinstance(study, str) else so_far(study)
            print(printable(f"After {done:,} runs: {words}"), file=sys.stderr, flush=True)

    perform, workers = runner.perform, Workers(progress=progress)
    campaign = exploring.Campaign(
        laws, response, settings, budget, precision, perform, workers, tell
    )
    try:
        if not aim:
            found = exploring.explore(campaign, _started(out, laws))
            return replace(as_study(found.study, found.table), ended_by=found.ended_by)
        plan, kept = _started(out, laws), out is not None
        records, table, chosen = aiming.explore_choice(campaign, aim, plan, kept)
    finally:
        for message in runner.outcome:
            warn(message)
    choice = Choice(chosen)
    each = [replace(as_study(x, table), ended_by="budget", choice=choice) for x in records]
    return Studies(each) if len(each) > 1 else each[0]


def _started(out: str | os.PathLike[str] | None, inputs: Inputs) -> pd.DataFrame | None:
    laws = stated_laws(inputs)
    levels = {x: law.values.tolist() for x, law in laws.items() if isinstance(law, Discrete)}
    plan = None if out is None else started_plan(out, levels)
    if plan is not None and set(names := plan.columns.drop([RUN, SEED])) != set(laws):
        raise DataError(
            f"{out} holds runs of the inputs {listing(names)}, not of {listing(laws)}. Choose "
            "another file."
        )
    return plan
