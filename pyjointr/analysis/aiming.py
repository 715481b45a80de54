"""Spend a budget of runs on a choice: spread some, aim the rest in batches, and then confirm it.

Each batch depends only on the table so far and the seed, so a campaign resumes from its file.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pyjointr.analysis.choosing import Chosen, aimed_runs, decide, problem_of
from pyjointr.analysis.exploring import Campaign, first_batch, more_sites, response_of
from pyjointr.analysis.questions import emulator_of
from pyjointr.analysis.several import answer_all, prepare_all
from pyjointr.analysis.study import Analysis
from pyjointr.campaigns.designs import design
from pyjointr.campaigns.plans import ERROR, RUN
from pyjointr.decisions import tuning
from pyjointr.decisions.confirmation import confirmed
from pyjointr.decisions.levers import check_names
from pyjointr.decisions.problem import Aim
from pyjointr.errors import DataError, FitError
from pyjointr.laws.joint import is_held
from pyjointr.laws.marginals import Discrete
from pyjointr.notices import as_notice
from pyjointr.quantities.estimates import check_numbers
from pyjointr.quantities.language import Names
from pyjointr.tables.coding import level_label
from pyjointr.tables.read import with_stated_levels

_BATCHES, _FEWEST_CONFIRMING, _AHEAD = 4, 5, 4


def outputs_of(aim: Aim, campaign: Campaign) -> list[str]:
    """Those that the aim speaks of. What can be refused before any run is refused here."""
    laws = campaign.inputs.laws
    check_names(aim.levers, campaign.inputs)
    names = aim.outputs
    goal, constraints = aim.parsed(Names(names, names, list(laws)))
    factors = [
        x
        for x, law in laws.items()
        if isinstance(law, Discrete) and any(isinstance(y, str) for y in law.values)
    ]
    for quantity in goal, *(x.quantity for x in constraints):
        check_numbers(
            quantity, factors, [x for x in laws if x not in aim.levers and not is_held(laws[x])]
        )
    return list(dict.fromkeys([*filter(None, [campaign.response]), *names]))


def _as_aimed(study: Analysis) -> Analysis:
    """Aimed levers go together in the runs by design, which says nothing of their laws."""
    own, every = (
        [x for x in notices if as_notice(x).code != "dependence_ignored"]
        for notices in (study.indices.notices, study.notices)
    )
    return replace(study, indices=replace(study.indices, notices=own), notices=every)


def explore_choice(
    campaign: Campaign, aim: Aim, plan: pd.DataFrame | None, kept: bool
) -> tuple[list[Analysis], pd.DataFrame, Chosen]:
    """The outputs' analyses, the table and the choice. `plan` resumes a campaign.

    Unless the runs are `kept` in a file, a misspelt output would lose them. So a few go ahead.
    """
    names, seed = outputs_of(aim, campaign), campaign.settings.seed
    budget = max(campaign.budget, 0 if plan is None else len(plan))
    searching = budget - max(budget // 10, _FEWEST_CONFIRMING)
    spread = min(max(int(tuning.SPREAD_FIRST * budget), first_batch(campaign)), searching)
    plan = design(campaign.inputs, spread, seed=seed) if plan is None else plan
    if not kept and (ahead := campaign.perform(plan.head(_AHEAD)))[ERROR].isna().any():
        for name in names:
            response_of(ahead, name)
    batch = max(-((spread - searching) // _BATCHES), _FEWEST_CONFIRMING)

    def analysed(table: pd.DataFrame) -> list[Analysis]:
        frame = with_stated_levels(table, campaign.inputs)
        responses = [response_of(frame, name) for name in names]
        questions = prepare_all(frame, responses, campaign.inputs, campaign.settings)
        found = answer_all(questions, replace(campaign.workers, progress=False))
        return list(map(_as_aimed, found))

    while len(plan) < searching:
        table, count = campaign.perform(plan), min(batch, searching - len(plan))
        try:
            studies = analysed(table)
        except (DataError, FitError) as error:
            # A rare event may not have happened yet, and then its output is constant.
            varied = table.filter(names).nunique().gt(1).all()
            if isinstance(error, DataError) and (varied or set(names) - set(table)):
                raise
            campaign.tell(len(plan), str(error))
            more = more_sites(campaign, plan, count)
        else:
            campaign.tell(len(plan), f"{count:,} more go where the best setting may be.")
            problem = problem_of(studies, emulator_of(studies, table), aim)
            more = aimed_runs(studies[0], problem, count, seed)
        plan = pd.concat([plan, more[plan.columns]], ignore_index=True)

    table, last = campaign.perform(plan), plan[RUN].iloc[searching - 1]
    studies = analysed(before := table[table[RUN] <= last])
    # A setting that only just reached the confidence would lose it again half of the time.
    wary = aim._replace(confidence=min((1 + aim.confidence) / 2, 0.99))
    first = decide(studies, emulator_of(studies, before), wary).decision
    if count := budget - len(plan):
        campaign.tell(len(plan), f"the last {count:,} confirm the choice.")
        more = aimed_runs(studies[0], first.problem, count, seed, first.setting)
        more[RUN] = plan[RUN].max() + 1 + np.arange(count)
        table = campaign.perform(pd.concat([plan, more[plan.columns]], ignore_index=True))

    studies, settings = analysed(table), Chosen(first, studies[0]).settings
    fresh = with_stated_levels(table, campaign.inputs).loc[lambda x: x[RUN] > last]
    for name, value in settings.items():
        fresh = fresh[fresh[name].map(level_label) == level_label(value)]
    emulator = emulator_of(studies, table)
    if fresh.empty:  # the file's runs were made for another aim
        return studies, table, decide(studies, emulator, aim)
    held = first.problem.levers.columns(first.setting[None])
    chosen = decide(
        studies, emulator, aim, problem_of(studies, emulator, aim).levers.nearest(held)[0]
    )
    return studies, table, replace(chosen, decision=confirmed(chosen.decision, first, fresh))
