"""The best setting, and what the simulator will give there.

The value that a search finds is too good, as the search is drawn to where the model errs in its
favour: the winner's curse. Each draw of the model's error is therefore searched as if it were the
fit, and judged by the fit itself. The mean gap is added back (Efron's estimate of optimism).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyjointr.common import tuning
from pyjointr.common.columns import Array
from pyjointr.decisions.levers import Levers
from pyjointr.decisions.problem import Problem
from pyjointr.decisions.search import LINE, Search, lower_limit
from pyjointr.notices import Notice, notice
from pyjointr.quantities.estimates import interval
from pyjointr.quantities.statistics import Estimate

_CLOSER_LOOKS, _MOST_ALTERNATIVES = 8, 8
_HARDLY = 0.05
"""A lever hardly matters if it moves nothing by this share of its range over all the settings."""


class Figure(NamedTuple):
    estimate: float
    ci_low: float
    ci_high: float


class Confirmation(NamedTuple):
    """What fresh runs at the setting gave, by the text of each quantity."""

    runs: int
    values: dict[str, float]


@dataclass(frozen=True, eq=False)
class Decision:
    """The record of a choice."""

    problem: Problem
    search: Search
    level: float
    setting: Array
    value: Figure
    constraints: Sequence[tuple[Figure, float]]
    """Each one's quantity, and the chance that it holds."""
    feasible: bool
    alternatives: Sequence[tuple[Array, Figure]]
    minor: Sequence[str]
    """The levers that hardly matter."""
    notices: Sequence[Notice]
    confirmation: Confirmation | None = None


def choose(problem: Problem, level: float, setting: Array | None = None) -> Decision:
    """With a `setting`, that one is described and no other is sought."""
    landscape, search = problem.landscape, problem.search()
    search.finish()
    optimism = tuning.OPTIMISM * _optimism(search)
    optimism[1:] *= tuning.TMP
    if setting is None:
        setting = _best_on_a_closer_look(search, optimism[1:])
    else:
        optimism *= 0
    shown = [x.quantity.tree for x in problem.constraints]
    loss, *rest = landscape.closely(setting, [*problem.trees, *shown])
    slacks = [x.draws + shift for x, shift in zip(rest, optimism[1:], strict=False)]
    constraints = []
    for constraint, found, slack, shift in zip(
        problem.constraints, rest[len(shown) :], slacks, optimism[1:], strict=True
    ):
        constraints.append(
            (_figure(found, constraint.direction * shift, 1, level), float(np.mean(slack >= 0)))
        )
    feasible = all(lower_limit(slack, problem.aim.confidence) >= 0 for slack in slacks)
    value = _figure(loss, optimism[0], problem.sign, level)

    lines = [problem.levers.line(setting, j, LINE) for j in range(len(setting))]
    moves = [np.ptp(landscape.at(line).mean(axis=2), axis=1) / search.scales for line in lines]
    minor = [name for name, x in zip(problem.levers.names, moves, strict=True) if x.max() < _HARDLY]
    notices = list(_on_edges(problem.levers, setting, minor))
    if not feasible:
        broken = [
            x.text
            for x, (_, chance) in zip(problem.constraints, constraints, strict=True)
            if chance < problem.aim.confidence
        ]
        notices.append(
            notice("constraints_not_met", names=broken, confidence=problem.aim.confidence)
        )
    quantities = [problem.goal, *(x.quantity for x in problem.constraints)]
    if beyond := [
        x.text for x, y in zip(quantities, [loss, *rest[len(shown) :]], strict=True) if y.is_beyond
    ]:
        notices.append(notice("beyond_what_runs_show", names=beyond, some=False))
    others = _alternatives(search, setting, value, problem.sign, level) if feasible else []
    return Decision(
        problem, search, level, setting, value, constraints, feasible, others, minor, notices
    )


def _optimism(search: Search) -> Array:
    """For each tree, by how much the fit exceeds a draw at that draw's own best setting."""
    values, best = search.landscape.at(search.landscape.settings), search.proposals()
    gaps = values.mean(axis=2)[:, best] - values[:, best, np.arange(len(best))]
    found = np.ma.masked_invalid(gaps).mean(axis=1).filled(0)
    found = np.where(np.ptp(values[:, best[0]], axis=1) == 0, 0, found)  # known functions
    return np.r_[max(found[0], 0), np.minimum(found[1:], 0)]


def _best_on_a_closer_look(search: Search, shifts: Array) -> Array:
    """The coarse margins are corrected by close ones, until the best setting passes those."""
    landscape, setting, passed = search.landscape, search.ranked()[0], []
    seen: dict[bytes, Array] = {}
    for look in range(_CLOSER_LOOKS if len(shifts) else 0):
        if setting.tobytes() not in seen:
            close = landscape.closely(setting, landscape.trees[1:])
            seen[setting.tobytes()] = shifts + [
                lower_limit(x.draws, search.confidence) for x in close
            ]
        margins = seen[setting.tobytes()]
        if np.all(margins >= 0):
            passed.append(setting)
        if passed and look >= 1:
            break
        coarse = lower_limit(landscape.at(setting[None])[1:, 0], search.confidence)
        offsets = np.nan_to_num(margins - coarse, posinf=0, neginf=0)
        search.offsets = offsets if look < 2 else np.minimum(offsets, search.offsets)
        setting = search.improved(2) if look < 2 else search.ranked()[0]
    return min(passed, key=lambda x: landscape.at(x[None])[0].mean(), default=setting)


def _figure(found: Estimate, shift: float, sign: float, level: float) -> Figure:
    found = Estimate(sign * (found.value + shift), sign * (found.draws + shift))
    return Figure(found.value + 0.0, *interval(found, level))


def _on_edges(levers: Levers, setting: Array, minor: Sequence[str]) -> Iterator[Notice]:
    names = []
    for j, lever in enumerate(levers.each):
        size = len(lever.values)
        steps = np.where(np.arange(len(setting)) == j, max(size // 50, 1), 0)
        beside = setting + np.outer([-1, 1], steps)
        inside = beside[:, j].min() >= 0 and beside[:, j].max() < size
        if (
            lever.ordered
            and lever.name not in minor
            and not (inside and levers.supports(beside).all())
        ):
            names.append(lever.name)
    if names:
        yield notice("best_on_edge", names=names)


def _alternatives(
    search: Search, setting: Array, value: Figure, sign: float, level: float
) -> list[tuple[Array, Figure]]:
    """Settings that meet the constraints and are not clearly worse, as unlike as can be found."""
    landscape, levers = search.landscape, search.landscape.levers
    settings = landscape.settings
    values, own = landscape.at(settings), landscape.at(setting[None])[0, 0]
    tied = lower_limit(values[0] - own, level) <= 0
    rows = np.flatnonzero(tied & (search.margins(values) >= 0).all(axis=0))
    ordered = np.array([lever.ordered for lever in levers.each])

    def distances(other: Array) -> Array:
        gaps = np.abs(settings[rows] - other)
        return np.linalg.norm(np.where(ordered, gaps / (levers.sizes - 1), gaps > 0), axis=1)

    found, apart = list[tuple[Array, Figure]](), distances(setting)
    while len(found) < _MOST_ALTERNATIVES and apart.max(initial=0) > 0.02:
        row = rows[np.argmax(apart)]
        draws = sign * value.estimate + values[0, row] - own.mean()
        limits = np.quantile(sign * draws, [(1 - level) / 2, (1 + level) / 2])
        found.append((settings[row], Figure(float(sign * draws.mean()), *map(float, limits))))
        apart = np.minimum(apart, distances(settings[row]))
    return sorted(found, key=lambda x: sign * x[1].estimate)
