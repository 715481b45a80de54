"""What fresh runs at the chosen setting gave, and whether the model could have expected that."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array, Columns
from pyjointr.decisions.choice import Confirmation, Decision
from pyjointr.decisions.landscape import of_runs
from pyjointr.notices import notice
from pyjointr.quantities.language import Input, Node, value_of
from pyjointr.tables.coding import new_points

_BATCHES, _STANDARD_ERRORS = 200, 3


def confirmed(decision: Decision, before: Decision, fresh: pd.DataFrame) -> Decision:
    """`before` has the same setting, and has not seen the fresh runs."""
    problem, member = before.problem, before.problem.landscape.members[0]
    codings = {
        x: y for each in member.outputs.values() for x, y in each.model.runs.table.factors.items()
    }
    observed = new_points(fresh, list(member.outputs), codings)
    complete = np.isfinite([*observed.values()]).all(axis=0)
    if not (n := int(complete.sum())):
        return replace(decision, notices=[notice("fresh_runs_failed"), *decision.notices])
    held, rng = problem.levers.columns(before.setting[None]), np.random.default_rng(0)
    columns = member.points_at(rng.random((n * _BATCHES, len(member.inputs.laws))).clip(1e-12))
    columns |= {name: x.repeat(n * _BATCHES) for name, x in held.items()}
    batches = {
        name: np.r_[observed[name][complete], x.law.new_runs(columns, n * _BATCHES, rng)]
        for name, x in member.outputs.items()
    }
    values, apart = {}, []
    quantities = [problem.goal, *(x.quantity for x in problem.constraints)]
    figures = [before.value, *(figure for figure, _ in before.constraints)]
    for quantity, stated in zip(quantities, figures, strict=True):
        if quantity.statistics:
            value, *expected = _of_batches(quantity.tree, batches, held, n)
            values[quantity.text], slack = float(value), _STANDARD_ERRORS * np.std(expected)
            if not stated.ci_low - slack <= value <= stated.ci_high + slack:
                apart.append(quantity.text)
    said = [notice("fresh_runs_disagree", names=apart)] if apart else []
    for each in decision.notices:
        if before.feasible and each.code == "constraints_not_met":
            names, confidence = each.values["names"], each.values["confidence"]
            each = notice("constraints_less_sure", names=names, confidence=confidence)
        said.append(each)
    return replace(decision, confirmation=Confirmation(n, values), notices=said)


def _of_batches(tree: Node, outputs: Columns, held: Columns, n: int) -> Array:
    def leaf(x: Any) -> Array:
        if isinstance(x, Input):
            return held[x.name]
        return of_runs(x, {name: y.reshape(-1, n) for name, y in outputs.items()})

    return np.asarray(value_of(tree, leaf))
