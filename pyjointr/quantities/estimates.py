"""Quantities with their intervals, overall or at given inputs; and new runs."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyjointr.checks.new_rows import draw_inputs
from pyjointr.checks.simulation import affordable
from pyjointr.common.columns import Array, Columns
from pyjointr.errors import DataError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.laws.inputs import Inputs
from pyjointr.notices import Notice, notice
from pyjointr.quantities import scenario
from pyjointr.quantities.emulator import DRAWS, Emulator
from pyjointr.quantities.language import (
    Input,
    Node,
    Quantity,
    Statistic,
    leaves,
    parse_quantity,
    value_of,
)
from pyjointr.quantities.statistics import Estimate, Sample
from pyjointr.tables.coding import new_points

COLUMNS = ["quantity", "estimate", "ci_low", "ci_high"]
_POINTS, _OVERALL_POINTS = 1024, (2**12, 2**15)


class Answers(NamedTuple):
    frame: pd.DataFrame
    notices: list[Notice]


def sample_at(emulator: Emulator, held: Mapping[str, float]) -> Sample:
    """Of the laws, with some inputs held at values in the runs' coding."""
    free = [name for name in emulator.free if name not in held]
    if len(free) == len(emulator.inputs.laws) or (free and not held and _stands(emulator)):
        count = int(np.clip(2 ** (8 * len(emulator.runs)).bit_length(), *_OVERALL_POINTS))
        return emulator.once("overall", lambda: Sample(emulator, *emulator.points(count), True))
    columns, starts = emulator.once("points", lambda: emulator.points(_POINTS))
    n = _POINTS if free else 1
    columns = {x: np.full(n, held[x]) if x in held else y[:n] for x, y in columns.items()}
    return Sample(emulator, columns, starts[:n])


def _stands(emulator: Emulator) -> bool:
    return any(emulator.balance(name).stands for name in emulator.outputs)


def evaluated(tree: Node, sample: Sample) -> Estimate:
    """An input in the tree must be held in the sample."""
    found = {x: sample.estimate(x) for x in leaves(tree) if isinstance(x, Statistic)}

    def leaf(x: Any) -> Array:
        if isinstance(x, Input):
            return sample.columns[x.name][0]
        return np.r_[found[x].value, found[x].draws]

    values = np.broadcast_to(value_of(tree, leaf), 1 + DRAWS)
    return Estimate(float(values[0]), values[1:], any(x.is_beyond for x in found.values()))


def interval(found: Estimate, level: float) -> tuple[float, float]:
    """A draw that is undefined, as far out as a link allows, counts against both ends."""
    place = max((1 - level) / 2 * DRAWS - 0.5, 0)
    ends = []
    for sign in 1, -1:
        ordered = np.sort(np.nan_to_num(sign * found.draws, True, -np.inf, np.inf, -np.inf))
        outer, inner = ordered[int(place) : int(place) + 2]
        end = outer + place % 1 * (inner - outer) if np.isfinite([outer, inner]).all() else outer
        ends.append(sign * min(float(end), sign * found.value) + 0.0)
    return ends[0], ends[1]


def estimates(
    emulator: Emulator, texts: Sequence[str], at: pd.DataFrame | None, level: float
) -> Answers:
    """A row for each quantity, at each row of `at` in turn."""
    if not texts:
        raise DataError(f'Name a quantity, such as "mean({next(iter(emulator.outputs))})".')
    quantities = [parse_quantity(text, emulator.names) for text in texts]
    given = pd.DataFrame(index=[0]) if at is None else at
    columns = {} if at is None else held_columns(emulator, at)
    for quantity in quantities:
        check_known(quantity, emulator, columns)
    rows, beyond = [], dict[str, None]()
    with one_blas_thread():
        for i in range(len(given)):
            held = {name: x[i] for name, x in columns.items()}
            sample = sample_at(emulator, held) if np.isfinite([*held.values()]).all() else None
            for quantity in quantities:
                if sample is None:
                    rows.append((quantity.text, np.nan, np.nan, np.nan))
                    continue
                found = evaluated(quantity.tree, sample)
                rows.append((quantity.text, found.value, *interval(found, level)))
                beyond |= {quantity.text: None} if found.is_beyond else {}
    frame = pd.DataFrame(rows, columns=COLUMNS)
    given = given.rename(columns={name: f"{name} (given)" for name in COLUMNS})
    given = given.iloc[np.arange(len(given)).repeat(len(quantities))].reset_index(drop=True)
    frame = pd.concat([given, frame], axis="columns")
    if at is not None and len(quantities) == 1:
        frame.index = at.index
    notices = list(on_reach(emulator, columns))
    if beyond:
        notices.append(notice("beyond_what_runs_show", names=list(beyond), some=len(rows) > 1))
    return Answers(frame, notices)


def check_known(quantity: Quantity, emulator: Emulator, held: Sequence[str] | Columns) -> None:
    check_numbers(quantity, emulator.runs.table.factors, set(emulator.free) - set(held))


def check_numbers(quantity: Quantity, factors: Container[str], free: Container[str]) -> None:
    """Refuse an input outside a statistic, unless it is a number that is held."""
    for name in quantity.inputs:
        if name in factors:
            raise DataError(f"In {quantity.text}, '{name}' has levels, and so is not a number.")
        if name in free:
            raise DataError(
                f"In {quantity.text}, the input '{name}' has no one value. Fix it with `at` or "
                "what_if (--set), or make it a lever."
            )


def held_columns(emulator: Emulator, at: pd.DataFrame) -> dict[str, Array]:
    """The inputs in `at`, coded. It may have the table's other columns too, but no unknown one."""
    others = [] if emulator.table is None else list(emulator.table.columns)
    scenario.check_inputs([x for x in at.columns if x not in others], emulator.inputs.laws)
    if not (names := [name for name in at.columns if name in emulator.inputs.laws]):
        scenario.check_inputs(list(at.columns) or [""], emulator.inputs.laws)
    return new_points(at, names, emulator.runs.table.factors)


def on_reach(emulator: Emulator, held: Columns) -> Iterator[Notice]:
    """Where the laws, with these inputs held at each of their rows, leave the runs."""
    inputs, runs = emulator.inputs, emulator.runs
    rest = {name: law for name, law in inputs.laws.items() if name not in held}
    yield from scenario.on_laws_beyond(Inputs(rest), runs)
    yield from scenario.on_rows_beyond(held, runs)
    if held and len(complete := np.flatnonzero(np.isfinite([*held.values()]).all(axis=0))):
        yield from scenario.on_dependence(held, inputs)
        points = emulator.once("points", lambda: emulator.points(_POINTS))[0]
        points = points | {name: x[np.resize(complete, _POINTS)] for name, x in held.items()}
        yield from scenario.on_gaps(points, [*held, *scenario.tied_to(held, inputs)], runs)


def simulated(emulator: Emulator, n: int, at: pd.DataFrame | None, seed: int) -> Answers:
    """n new runs, or so many in a row for each row of `at`."""
    # A child stream, as the runs themselves may have been drawn from the same seed.
    (rng,) = np.random.default_rng(seed).spawn(1)
    held = {} if at is None else held_columns(emulator, at)
    count = affordable(n * (1 if at is None else len(at)))
    frame = draw_inputs(emulator.first.model, emulator.inputs, lambda d: rng.random((d, count)).T)
    columns = new_points(frame, list(emulator.inputs.laws), emulator.runs.table.factors)
    if at is not None:
        for name, x in held.items():
            frame[name], columns[name] = at[name].repeat(n).array, x.repeat(n)
    complete = np.isfinite([*columns.values()]).all(axis=0)
    columns, known = {name: x[complete] for name, x in columns.items()}, int(complete.sum())
    frame[list(emulator.outputs)] = np.nan
    if known:
        u = rng.random((known, 1)).clip(1e-12)
        with one_blas_thread():
            for name, levels in emulator.levels(list(emulator.outputs), columns, u).items():
                law = emulator.outputs[name].law
                frame.loc[complete, name] = law.draw(
                    law.forecast(columns, known), levels[:, 0], rng
                )
    notices = list(on_reach(emulator, held))
    if undefined := int(frame.loc[complete, list(emulator.outputs)].isna().any(axis=1).sum()):
        notices.append(notice("draws_undefined", count=undefined))
    return Answers(frame, notices)
