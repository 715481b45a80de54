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

from pyjointr.common.columns import Array
from pyjointr.decisions import tuning
from pyjointr.decisions.levers import Levers
from pyjointr.decisions.problem import Problem
from pyjointr.decisions.search import LINE, Search, lower_limit
from pyjointr.notices import Notice, notice
from pyjointr.quantities.estimates import interval
from pyjointr.quantities.language import Statistic
from pyjointr.quantities.statistics import Estimate

_CLOSER_LOOKS, _MOST_ALTERNATIVES = 8, 8
_HARDLY = 0.1
"""A lever hardly matters if it moves nothing by this share of its spread over the settings."""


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
    search, optimism = problem.search(), 0.0
    search.finish()
    if setting is None:
        optimism, setting = tuning.OPTIMISM * _optimism(search), _best_on_a_closer_look(search)
    quantities, count = (
        [problem.goal, *(x.quantity for x in problem.constraints)],
        len(problem.trees),
    )
    found = problem.landscape.closely(setting, [*(x.tree for x in quantities), *problem.trees[1:]])
    goal, *shown = found[:count]
    value = _possible(_figure(goal, problem.sign * optimism, level), problem)
    chances = [float(np.mean(slack.draws >= 0)) for slack in found[count:]]
    constraints = [(_figure(x, 0, level), y) for x, y in zip(shown, chances, strict=True)]

    minor, confidence = _minor(search, setting, level), problem.aim.confidence
    notices = list(_on_edges(problem.levers, setting, minor))
    if broken := [
        x.text for x, y in zip(problem.constraints, chances, strict=True) if y < confidence
    ]:
        notices.append(notice("constraints_not_met", names=broken, confidence=confidence))
    if beyond := [x.text for x, y in zip(quantities, found, strict=False) if y.is_beyond]:
        notices.append(notice("beyond_what_runs_show", names=beyond, some=False))
    others = [] if broken else _alternatives(search, setting, value, problem.sign, level)
    others = [(x, _possible(figure, problem)) for x, figure in others]
    return Decision(
        problem, search, level, setting, value, constraints, not broken, others, minor, notices
    )


def _optimism(search: Search) -> float:
    """By how much the fit's loss exceeds a draw's at that draw's own best setting, on average."""
    losses, best = search.landscape.at(search.landscape.settings)[0], search.proposals()
    gaps = losses.mean(axis=1)[best] - losses[best, np.arange(len(best))]
    is_known = np.ptp(losses[best[0]]) == 0
    return 0.0 if is_known else max(float(np.nan_to_num(gaps, posinf=0, neginf=0).mean()), 0)


def _best_on_a_closer_look(search: Search) -> Array:
    """The coarse margins are corrected by close ones, until the best setting passes those."""
    landscape, setting, passed = search.landscape, search.ranked()[0], []
    seen: dict[bytes, Array] = {}
    for look in range(_CLOSER_LOOKS if landscape.trees[1:] else 0):
        if setting.tobytes() not in seen:
            close = np.array([x.draws for x in landscape.closely(setting, landscape.trees[1:])])
            seen[setting.tobytes()] = lower_limit(close, search.confidence)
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


def _figure(found: Estimate, shift: float, level: float) -> Figure:
    found = Estimate(found.value + shift, found.draws + shift)
    return Figure(found.value + 0.0, *interval(found, level))


def _possible(figure: Figure, problem: Problem) -> Figure:
    """A value that was shifted keeps to what its statistic can be."""
    match problem.goal.tree:
        case Statistic("chance"):
            limits = 0.0, 1.0
        case Statistic("sd" | "rmse"):
            limits = 0.0, np.inf
        case Statistic(_, str(name)):
            support = problem.emulator.outputs[name].law.support
            limits = support.low, support.high
        case _:
            return figure
    return Figure(*np.clip(figure, *limits).tolist())


def _minor(search: Search, setting: Array, level: float) -> list[str]:
    """The levers that move little, or none of whose values the runs can tell from the best."""
    landscape, names = search.landscape, []
    own = landscape.at(setting[None])
    for j, name in enumerate(landscape.levers.names):
        along = landscape.at(landscape.levers.line(setting, j, LINE))
        small = np.ptp(along.mean(axis=2), axis=1) < _HARDLY * search.scales
        tied = (lower_limit(along - own, level) <= 0) & (lower_limit(own - along, level) <= 0)
        if along.shape[1] > 1 and np.all(small | tied.all(axis=1)):
            names.append(name)
    return names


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
            and not (inside and levers.reaches(beside).all())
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
    # One that looks better was passed over for its margins, or for how little is known of it.
    tied &= values[0].mean(axis=1) >= own.mean() - own.std()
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
