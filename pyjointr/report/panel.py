"""The values behind the report's what-if panel, each as `estimate` gives it."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyjointr.analysis.questions import emulator_of
from pyjointr.analysis.study import Analysis
from pyjointr.common.columns import Array
from pyjointr.errors import DataError, FitError
from pyjointr.notices import cautions
from pyjointr.quantities.emulator import Emulator
from pyjointr.quantities.estimates import on_reach, sample_at
from pyjointr.quantities.language import Above, Statistic
from pyjointr.report.main_effects import places_along
from pyjointr.report.terminal import printable
from pyjointr.report.words import amount, chance_text, titled

_ENDS = 0.05, 0.95
_MOST_INPUTS, _MOST_LEVELS = 8, 16
_PROCESS, _HEAVY, _TOGETHER = 8, 20, 600
"""The work of a state counts 1 for each output, or so much for a Gaussian process. Two inputs can
be fixed together unless a state is heavy, and more while that takes only so much work in all."""
Figures = tuple[float, float, float]
"""An output's mean, and the ends of its middle 90%."""


class Panel(NamedTuple):
    inputs: list[tuple[str, list[str]]]
    """Each one's title, and the places where it can be fixed."""
    together: int
    """So many of the first inputs can be fixed at once."""
    outputs: list[str]
    states: dict[str, dict[str, object]]
    """By a key such as "0:3 2:1", for the first input at its place 3 and the third at 1."""
    left_out: int


def panel_of(studies: Sequence[Analysis], levers: Sequence[str] = ()) -> Panel | None:
    """None if no input is free, or if the outputs have no law to ask."""
    try:
        emulator = emulator_of(studies, None)
        overall = _figures(emulator, {})
    except (DataError, FitError):
        return None
    work = sum(_PROCESS if x.model.mean.is_local else 1 for x in studies)
    places = dict(_places(studies, emulator, levers, 5 if work >= _PROCESS else 7))
    names = list(places)[:_MOST_INPUTS]
    if not names:
        return None
    sizes = np.cumprod([len(places[name]) + 1.0 for name in names])
    together = int(np.sum(sizes * work <= _TOGETHER))
    together = max(together, min(len(names), 2 if work <= _HEAVY else 1))
    each = [[(i, j) for j in range(len(places[name]))] for i, name in enumerate(names)]
    combined = itertools.product(*([None, *x] for x in each[:together]))
    keys = [*(tuple(filter(None, x)) for x in combined), *((y,) for x in each for y in x)]
    known, found = set(cautions(on_reach(emulator, {}))), {"": (overall, "")}
    for key in filter(None, dict.fromkeys(keys)):
        held = {names[i]: places[names[i]][j] for i, j in key}
        said = cautions(on_reach(emulator, {x: np.array([y]) for x, y in held.items()}))
        with contextlib.suppress(FitError):  # the page then says that the model has no answer
            caution = " ".join(printable(x) for x in said if x not in known)
            found[" ".join(f"{i}:{j}" for i, j in key)] = _figures(emulator, held), caution
    every, chances = np.array([x for x, _ in found.values()]), emulator.names.yes_no
    shown = [
        _shown(every[:, k], name in chances, math.sqrt(studies[k].indices.variance))
        for k, name in enumerate(emulator.outputs)
    ]
    table, units = emulator.runs.table, emulator.inputs.units
    labels = {x: table.labels(x, places[x]).tolist() for x in names}
    return Panel(
        [(titled(x, units), [_label(y) for y in labels[x]]) for x in names],
        together,
        list(emulator.outputs),
        {
            key: {"outputs": [x[i] for x in shown], "caution": caution}
            for i, (key, (_, caution)) in enumerate(found.items())
        },
        len(emulator.free) - len(names),
    )


def _places(
    studies: Sequence[Analysis], emulator: Emulator, levers: Sequence[str], count: int
) -> Iterator[tuple[str, Array]]:
    """Levers come first, and then the inputs with the largest share in any output."""
    terms, shares = emulator.inputs.terms, dict.fromkeys(emulator.free, 0.0)
    for row in (row for study in studies for row in study.indices.rows):
        if row.kind in ("total_mean", "shapley"):
            for name in shares.keys() & terms.get(row.term, ()):
                shares[name] = float(np.fmax(shares[name], row.estimate))
    for name in sorted(shares, key=lambda x: (x not in levers, -shares[x])):
        x = places_along(studies[0].model, emulator.inputs, name, count)
        if 1 < len(x) <= _MOST_LEVELS:
            yield name, x


def _figures(emulator: Emulator, held: Mapping[str, float]) -> list[Figures]:
    """With inputs fixed these come straight from the forecasts, as no interval is needed."""
    sample, found = sample_at(emulator, held), list[Figures]()
    for name, output in emulator.outputs.items():
        if held:
            y, support = sample.forecast((name,))[name], output.law.support
            low, high = np.sort(y, axis=None)[[int(level * y.size) for level in _ENDS]]
            mean = float(np.clip(y.mean(), support.low, support.high))
        elif name in emulator.names.yes_no:
            mean, low, high = sample.estimate(Statistic("chance", Above(name, 0.5))).value, 0, 1
        else:
            mean = sample.estimate(Statistic("mean", name)).value
            low, high = (sample.estimate(Statistic("quantile", name, x)).value for x in _ENDS)
        found.append((mean, low, high))
    return found


def _shown(figures: Array, is_chance: bool, sd: float) -> list[list[object]]:
    """For each state: the mean and the range in words, and their places on a scale of 0 to 100."""
    if is_chance:
        return [[f"{_chance(x)} chance", "", *[round(100 * x, 1)] * 3] for x in figures[:, 0]]
    at = (100 * (figures - figures.min()) / (np.ptp(figures) or 1)).round(1).tolist()
    texts = ([amount(x, sd / 2) for x in row] for row in figures)
    return [[x, f"{low} to {high}", *y] for (x, low, high), y in zip(texts, at, strict=True)]


def _chance(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else chance_text(chance, 0)


def _label(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value))
