"""The goal around a choice, for its plots: along a lever, and against what is given up for it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.decisions.choice import Decision
from pyjointr.decisions.search import Search
from pyjointr.errors import DataError
from pyjointr.quantities.language import Node, Statistic

_ALONG, _SPREAD = 25, 120


class Curve(NamedTuple):
    """The goal at each value of one lever, with the others as they were chosen."""

    settings: Array
    value: Array
    low: Array
    high: Array
    allowed: Array
    """Whether the constraints hold."""


class TradeOff(NamedTuple):
    """Two quantities, each at many settings. The first setting is the choice."""

    names: tuple[str, str]
    x: Array
    y: Array
    front: Array
    """The settings that no other beats in both, in the order of x."""
    limit: float | None


def along(decision: Decision, j: int) -> Curve:
    problem, tail = decision.problem, (1 - decision.level) / 2
    settings = problem.levers.line(decision.setting, j, _ALONG)
    values = problem.landscape.at(np.vstack([decision.setting, settings]))
    goal = problem.sign * values[0, 1:]
    goal += decision.value.estimate - problem.sign * np.nanmean(values[0, 0])
    low, high = np.nanquantile(goal, [tail, 1 - tail], axis=1)
    margins = decision.search.margins(values)
    # The choice's own margins were measured closely, and so it sets the bar if it passed.
    least = np.minimum(margins[:, :1], 0) if decision.feasible else 0
    allowed = np.asarray(np.all(margins[:, 1:] >= least, axis=0))
    return Curve(settings, np.nanmean(goal, axis=1), low, high, allowed)


def _is_chance(tree: Node) -> bool:
    return isinstance(tree, Statistic) and tree.kind == "chance"


def trade_off(decision: Decision, which: int | None) -> TradeOff:
    """The goal against one constraint's quantity; with None, its output's mean against its sd."""
    problem, limit = decision.problem, None
    trees: list[Node]
    if which is None:
        if not (outputs := [name for x in problem.goal.statistics for name in x.outputs]):
            raise DataError("The goal has no output, so it has no noise to set against its mean.")
        names, signs = (f"sd({outputs[0]})", f"mean({outputs[0]})"), (1.0, problem.sign)
        trees = [Statistic(kind, outputs[0]) for kind in ("sd", "mean")]
    else:
        constraint = problem.constraints[which]
        names = constraint.quantity.text, problem.goal.text
        signs = -constraint.direction, problem.sign
        trees = [constraint.quantity.tree, problem.goal.tree, constraint.slack]
    others = [x.slack for i, x in enumerate(problem.constraints) if i != which]
    landscape = replace(problem.landscape, trees=[*trees, *others])
    spread = Search.started(replace(landscape, trees=trees[:2]), 0.5, 0, _SPREAD).landscape
    settings = np.vstack([decision.setting, problem.landscape.settings, spread.settings])
    values = np.nanmean(landscape.at(settings), axis=2)
    if which is not None:
        limits = values[0] - constraint.direction * values[2]
        limit = float(limits[0]) if np.allclose(limits, limits[0]) else None
        stated = decision.constraints[which][0].estimate, decision.value.estimate
        values[:2] += np.subtract(stated, values[:2, 0])[:, None]  # as in `along`
    x, y = values[:2, np.r_[True, np.all(values[len(trees) :, 1:] >= 0, axis=0)]]
    x, y = (
        np.clip(z, 0, 1) if _is_chance(tree) else z for z, tree in ((x, trees[0]), (y, trees[1]))
    )
    order = np.lexsort((signs[1] * y, signs[0] * x))
    best = np.fmin.accumulate(signs[1] * y[order])
    front = order[np.r_[True, np.diff(best) < 0]]
    if which is None and problem.goal.statistics[0].kind == "rmse":
        front = front[:0]  # neither a high mean nor a low one is better
    return TradeOff(names, x, y, front, limit)
