"""Design, run, analyse and extend in batches, until the intervals are narrow or the runs spent.

Each batch depends only on the table so far and the seed, so a campaign resumes from its file.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from pyjointr.analysis.next_runs import next_runs
from pyjointr.analysis.precision import half_width, runs_for, widest
from pyjointr.analysis.study import Analysis, Question, Settings, answer, prepare
from pyjointr.campaigns.designs import design, further_plan
from pyjointr.campaigns.plans import ERROR, RUN, SEED
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, FitError
from pyjointr.execution.workload import Workers
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.marginals import Discrete
from pyjointr.notices import cautions_first, notice
from pyjointr.sensitivity.dependence import design_rows
from pyjointr.tables.advice import find_response
from pyjointr.tables.read import with_stated_levels
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.sources.long_tables import is_clock
from pyjointr.tables.sources.steps import clock_values

_FIRST_BATCH, _FIRST_FOR_AN_INPUT = (32, 128), 8
"""The first batch is a quarter of the budget within these limits, or this many runs an input."""
_GROWTH = 1.25, 2.0
"""The least and the most by which one batch multiplies the runs, which keeps the analyses few."""
_NEAR_TARGET = 1.3
"""Kinds of model are compared only once a GAM's intervals are within this factor of the aim."""
_QUICK_MODELS = ("gam", "glm")


@dataclass(frozen=True, eq=False)
class Campaign:
    inputs: Inputs
    response: str | None
    settings: Settings
    budget: int
    precision: float
    perform: Callable[[pd.DataFrame], pd.DataFrame]
    """Runs whatever is new in the plan, and returns the table of all its runs."""
    workers: Workers
    tell: Callable[[int, Analysis | str], None]
    """Called after each batch with the number of runs, and the answer or why there is none."""


@dataclass(frozen=True, eq=False)
class Explored:
    study: Analysis
    table: pd.DataFrame
    ended_by: Literal["precision", "budget"]


def explore(campaign: Campaign, plan: pd.DataFrame | None) -> Explored:
    """Run batches until the precision is reached or the budget spent. `plan` resumes a campaign."""
    inputs, budget, seed = campaign.inputs, campaign.budget, campaign.settings.seed
    if plan is None:
        plan = design(inputs, first_batch(campaign), seed=seed)
    while True:
        table, spent = campaign.perform(plan), len(plan) >= budget
        frame = with_stated_levels(table, inputs)
        response = response_of(frame, campaign.response)
        try:
            question = prepare(frame, response, inputs, campaign.settings)
            study, near = _analysed(campaign, question, spent)
        except (DataError, FitError) as error:
            # A rare event may not have happened yet, and then the output is constant.
            if spent or (isinstance(error, DataError) and frame[response].nunique() > 1):
                raise
            campaign.tell(len(plan), str(error))
            more = more_sites(campaign, plan, min(len(plan), budget - len(plan)))
        else:
            campaign.tell(len(plan), study)
            reached = half_width(widest(study.indices)) <= campaign.precision
            if reached or spent:
                return _ended(study, table, campaign, len(plan), reached)
            more = next_runs(study, frame, _batch(study, len(plan), campaign), seed, near)
        plan = pd.concat([plan, more[plan.columns]], ignore_index=True)


def first_batch(campaign: Campaign) -> int:
    least, budget = _FIRST_FOR_AN_INPUT * len(campaign.inputs.laws), campaign.budget
    return min(max(int(np.clip(budget // 4, *_FIRST_BATCH)), least), budget)


def more_sites(campaign: Campaign, plan: pd.DataFrame, count: int) -> pd.DataFrame:
    """Evenly spread ones, for when there is no analysis to go by."""
    seed = campaign.settings.seed
    sites = design(campaign.inputs, count, seed=seed + len(plan))
    return further_plan({x: sites[x].tolist() for x in campaign.inputs.laws}, plan, seed)


def response_of(frame: pd.DataFrame, named: str | None) -> str:
    if frame[ERROR].notna().all():
        raise DataError(
            f"All {len(frame)} runs failed. Run {frame[RUN].iloc[0]}: {frame[ERROR].iloc[0]}"
        )
    outputs = frame.columns[frame.columns.get_loc(SEED) + 1 :]  # type: ignore[operator]
    clock, done = Remarks.of(frame).clock, frame[frame[ERROR].isna()]
    outputs = outputs.drop([ERROR, clock], errors="ignore")
    if clock and len(outputs) > 1:
        # The simulator's own column of times, such as `t`, stays beside the runner's.
        times = clock_values(done[clock])
        outputs = outputs.drop(
            [x for x in outputs if is_clock(x) and np.array_equal(clock_values(done[x]), times)][:1]
        )
    if named is None and len(outputs) != 1:
        raise DataError(
            f"The simulator gives {listing(outputs)}. Name the one to explore as `response` "
            "(--response)."
        )
    return find_response(frame, named or outputs[0])


def _analysed(campaign: Campaign, question: Question, final: bool) -> tuple[Analysis, bool]:
    """The analysis so far, and whether it is the full one, as it is near the campaign's end."""
    if not final:
        kind = campaign.settings.model
        request = replace(question.request, ranking=_QUICK_MODELS if kind == "auto" else (kind,))
        quick = answer(replace(question, request=request), campaign.workers)
        if half_width(widest(quick.indices)) > _NEAR_TARGET * campaign.precision:
            return quick, False
    return answer(question, campaign.workers), True


def _batch(study: Analysis, done: int, campaign: Campaign) -> int:
    """The number of runs in the next batch."""
    least, most = (done * factor for factor in _GROWTH)
    total = np.clip(
        _GROWTH[0] ** 0.5 * runs_for(study.indices, done, campaign.precision), least, most
    )
    # A last batch that would be too small to tell anything is taken along.
    return (campaign.budget if total * _GROWTH[0] > campaign.budget else int(total)) - done


def _ended(
    study: Analysis, table: pd.DataFrame, campaign: Campaign, done: int, reached: bool
) -> Explored:
    runs, laws, unseen = study.model.runs, campaign.inputs.laws.values(), 0.0
    cells = math.prod(len(law.values) if isinstance(law, Discrete) else math.inf for law in laws)
    if len(runs.sites) < cells:
        # The rule of three: n draws miss a region of probability 3 / n one time in twenty.
        unseen = min(max(3 / len(design_rows(runs)), 0.001), 1)
    budget, precision = campaign.budget, campaign.precision
    if reached:
        end = notice(
            "precision_reached", runs=done, budget=budget, points=200 * precision, unseen=unseen
        )
    else:
        end = notice(
            "budget_spent",
            budget=budget,
            points=200 * half_width(widest(study.indices)),
            precision=precision,
            aim=200 * precision,
            needed=runs_for(study.indices, done, precision),
            unseen=unseen,
        )
    study = replace(study, notices=[*cautions_first([end, *study.notices])])
    return Explored(study, table, "precision" if reached else "budget")
