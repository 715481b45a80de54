"""An input as an axis that spans its law, and figures of the output at each place on it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import is_held
from pyjointr.laws.marginals import Continuous, Discrete, is_discrete
from pyjointr.quantities.emulator import Emulator
from pyjointr.quantities.estimates import interval, sample_at
from pyjointr.quantities.language import Statistic
from pyjointr.quantities.scenario import check_inputs
from pyjointr.report.figures import style
from pyjointr.report.figures.effects import Scale, draw_curve
from pyjointr.sensitivity.law_matching import law_in_runs

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_LEVELS, _TAIL = 12, 0.002


def check_free(names: Iterable[str], inputs: Inputs) -> None:
    for name in names:
        if is_held(inputs.laws.get(str(name))):
            raise DataError(f"'{name}' is fixed in this study, so nothing can be drawn along it.")


def scale_of_law(emulator: Emulator, name: str, points: int) -> Scale:
    """A factor, or an input with few values, has a place for each one that its law allows."""
    check_inputs([str(name)], emulator.inputs.laws)
    check_free([name], emulator.inputs)
    table, law = emulator.runs.table, law_in_runs(name, emulator.inputs, emulator.runs)
    runs = table.columns[name]
    if isinstance(law, Discrete) and (name in table.factors or len(law.values) <= _MOST_LEVELS):
        values = np.unique(law.values.astype(float))
        labels = [x if isinstance(x, str) else f"{x:.6g}" for x in table.labels(name, values)]
        return Scale(values, runs, labels, False)
    some = np.sort(law.quantile(np.linspace(_TAIL, 1 - _TAIL, 1000)).astype(float))
    log = style.is_skewed(some)
    values = (np.geomspace if log else np.linspace)(some[0], some[-1], points)
    if not isinstance(law, Continuous) or is_discrete(law.distribution):
        values = np.unique(some[np.abs(some - values[:, None]).argmin(axis=1)])
    return Scale(values, runs, (), log)


def ends(scale: Scale) -> tuple[float, float]:
    return (-0.5, len(scale.values) - 0.5) if scale.levels else (scale.values[0], scale.values[-1])


def placed(scale: Scale, x: Array) -> Array:
    """Where runs go on the axis. NaN for those that are off it."""
    if scale.levels:
        return np.where(np.isin(x, scale.values), style.jitter(scale.position(x)), np.nan)
    return np.where((scale.values[0] <= x) & (x <= scale.values[-1]), x, np.nan)


def runs_label(changed: bool) -> str:
    return "Runs, before the change" if changed else "Runs"


def draw_chance(
    ax: Axes, emulator: Emulator, event: Statistic, name: str, scale: Scale, level: float
) -> dict[str, Artist]:
    """The event's chance along one input with its interval, as `estimate` gives them."""
    found = [sample_at(emulator, {name: x}).estimate(event) for x in scale.values]
    low, high = np.transpose([interval(x, level) for x in found])
    band, line = draw_curve(ax, scale, np.array([x.value for x in found]), low, high, style.BLUE)
    ax.set_ylim(-0.04, 1.04)
    style.as_percent(ax.yaxis)
    return {"Chance": line, f"{level * 100:g}% interval": band}


def legend_above(ax: Axes, entries: dict[str, Any], columns: int = 4) -> None:
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    style.legend(ax, entries, ncols=columns, columnspacing=1, handletextpad=0.4, **place)
