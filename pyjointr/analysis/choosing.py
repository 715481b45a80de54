"""From analyses to a choice, and the runs that may change it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.analysis.failures import with_failures_at
from pyjointr.analysis.next_runs import as_given, as_plan, failed_inputs
from pyjointr.analysis.questions import standing_cautions
from pyjointr.analysis.study import Analysis
from pyjointr.common.columns import Array, Table, free_name
from pyjointr.decisions import tuning
from pyjointr.decisions.choice import Decision, Figure, choose
from pyjointr.decisions.problem import Aim, Problem
from pyjointr.decisions.worth import worth
from pyjointr.errors import DataError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.notices import cautions_first
from pyjointr.quantities.emulator import Emulator
from pyjointr.quantities.estimates import COLUMNS, on_reach
from pyjointr.tables.read import with_stated_levels

CONFIDENCE = 0.9
_POINTS = 256


@dataclass(frozen=True, eq=False)
class Chosen:
    """A decision in the user's own values and tables."""

    decision: Decision
    study: Analysis
    """Of the first output."""

    @property
    def emulator(self) -> Emulator:
        return self.decision.problem.emulator

    def labels(self, settings: Array) -> dict[str, list[Any]]:
        emulator, levers = self.emulator, self.decision.problem.levers
        return {
            name: as_given(name, x, emulator.inputs, emulator.runs, _table(emulator))
            for name, x in levers.columns(settings).items()
        }

    @property
    def settings(self) -> dict[str, Any]:
        return {name: x[0] for name, x in self.labels(self.decision.setting[None]).items()}

    @property
    def constraints(self) -> pd.DataFrame:
        pairs = zip(self.decision.problem.constraints, self.decision.constraints, strict=True)
        rows = [(x.quantity.text, *figure, x.text, chance) for x, (figure, chance) in pairs]
        return pd.DataFrame(rows, columns=[*COLUMNS, "constraint", "chance"])

    @property
    def alternatives(self) -> pd.DataFrame:
        others, width = self.decision.alternatives, len(self.decision.setting)
        settings = self.labels(np.array([x for x, _ in others], dtype=int).reshape(-1, width))
        figures = pd.DataFrame([figure for _, figure in others], columns=Figure._fields)
        frame = pd.DataFrame({free_name(x, Figure._fields): y for x, y in settings.items()})
        return frame.join(figures)

    @cached_property
    def worth(self) -> pd.DataFrame:
        with one_blas_thread():
            rows = [(name, *figure) for name, figure in worth(self.decision).items()]
        return pd.DataFrame(rows, columns=["input", *Figure._fields])


def aim_of(
    levers: str | Iterable[str],
    minimize: str | None,
    maximize: str | None,
    subject_to: str | Iterable[str] | None,
    confidence: float,
) -> Aim:
    if (minimize is None) == (maximize is None):
        raise DataError('Give one goal, as `minimize` or as `maximize`, such as "mean(cost)".')
    if not (isinstance(confidence, Real) and 0.5 <= confidence <= 0.99):
        raise DataError(f"`confidence` must lie from 0.5 to 0.99, not {confidence!r}.")
    given = levers, () if subject_to is None else subject_to
    if not all(isinstance(x, Iterable) and not isinstance(x, dict) for x in given):
        raise DataError(
            "`levers` and `subject_to` must each be a list of texts. To narrow a lever's range, "
            "give it another law with what_if."
        )
    names, limits = ([x] if isinstance(x, str) else x for x in given)
    goal = maximize if minimize is None else minimize
    assert goal is not None
    unique = tuple(dict.fromkeys(map(str, names)))
    return Aim(unique, goal, minimize is None, tuple(limits), float(confidence))


def problem_of(studies: Sequence[Analysis], emulator: Emulator, aim: Aim) -> Problem:
    names = list(emulator.inputs.laws)
    failed = max((failed_inputs(_table(emulator), x.model, names) for x in studies), key=len)
    return Problem(aim, emulator, Table({x: failed.columns[x] for x in names}, failed.factors))


def decide(
    studies: Sequence[Analysis], emulator: Emulator, aim: Aim, setting: Array | None = None
) -> Chosen:
    """With a `setting`, that one is described and no other is sought."""
    problem = problem_of(studies, emulator, aim)
    with one_blas_thread():
        found = choose(problem, studies[0].indices.level, setting)
        held = problem.levers.columns(found.setting[None])
        used = [x for x in studies if x.model.response in problem.landscape.members[0].outputs]
        said = [*standing_cautions(used), *on_reach(emulator, held), *found.notices]
        there = emulator.points(_POINTS)[0] | {x: y.repeat(_POINTS) for x, y in held.items()}
        said = with_failures_at(said, used, emulator.table, there, [*held, *emulator.changed])
    return Chosen(replace(found, notices=list(dict.fromkeys(cautions_first(said)))), studies[0])


def aimed_runs(
    study: Analysis, problem: Problem, n: int, seed: int, setting: Array | None = None
) -> pd.DataFrame:
    """n runs at one setting, or else by Thompson's rule: each near the best of one draw."""
    emulator, levers = problem.emulator, problem.levers
    rng = np.random.default_rng([seed, len(emulator.runs)])
    if setting is None:
        with one_blas_thread():
            search = problem.wide_search(int(rng.integers(2**31)))
            best = search.landscape.settings[search.proposals()]
        settings = best[np.resize(rng.permutation(len(best)), n)]
        # Nearby settings show the slopes, which more runs at the very same one would not.
        ordered = np.array([lever.ordered for lever in levers.each])
        steps = tuning.JITTER * levers.sizes * ordered * rng.standard_normal(settings.shape)
        moved = np.clip(np.rint(settings + steps).astype(int), 0, levers.sizes - 1)
        settings = np.where(levers.supports(moved)[:, None], moved, settings)
    else:
        settings = np.tile(setting, (n, 1))
    # The runs that confirm a choice are counted as independent, and so they are drawn.
    u = rng.random((n, len(emulator.inputs.laws))).clip(1e-12)
    return as_plan(emulator.points_at(u) | levers.columns(settings), study, _table(emulator), seed)


def _table(emulator: Emulator) -> pd.DataFrame:
    if (table := emulator.table) is None:
        raise DataError("This study has no table of runs. Get one from `analyze` or `explore`.")
    return emulator.once("stated", lambda: with_stated_levels(table, emulator.inputs))
