"""The output's quantiles along one input."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyjointr.analysis.questions import emulator_of
from pyjointr.analysis.study import Analysis
from pyjointr.common.columns import Array
from pyjointr.execution.threads import one_blas_thread
from pyjointr.quantities.conditional_law import is_yes_no
from pyjointr.quantities.estimates import sample_at
from pyjointr.quantities.language import Above, Statistic
from pyjointr.quantities.scenario import tied_to
from pyjointr.report.figures import along, style
from pyjointr.report.words import titled

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_OUTER, _INNER = "#CFE6F5", "#86BFE2"


def fan(study: Analysis, name: str, ax: Axes | None = None) -> Figure:
    """Bands of the output with `name` fixed at each place. A yes/no output has its chance."""
    emulator, response = emulator_of([study], None), study.model.response
    yes_no = is_yes_no(study.model)
    scale = along.scale_of_law(emulator, name, 15 if yes_no else 25)
    ax = style.panel(ax, style.WIDE)
    with one_blas_thread():
        if yes_no:
            event = Statistic("chance", Above(response, 0.5))
            entries = along.draw_chance(ax, emulator, event, name, scale, study.indices.level)
        else:
            samples = (sample_at(emulator, {name: x}) for x in scale.values)
            outputs = (sample.forecast((response,))[response] for sample in samples)
            quantiles = [np.quantile(y, _LEVELS, method="inverted_cdf") for y in outputs]
            entries = _bands(ax, scale.position(scale.values), quantiles, bool(scale.levels))
    x, label = along.placed(scale, scale.runs), along.runs_label(bool(study.changed))
    if not study.changed and tied_to([name], emulator.inputs):
        label += ", where other inputs move with it"
    shown = np.isfinite(x)
    entries[label] = style.scatter(ax, x[shown], study.model.runs.y[shown], 0.7, color=style.INK)
    scale.mark(ax.xaxis)
    ax.set_xlim(along.ends(scale))
    across = titled(name, study.model.units)
    style.label(ax, across, f"Chance of {response}" if yes_no else response)
    along.legend_above(ax, entries, 4 if len(label) < 8 else 2)
    return style.figure_of(ax)


def _bands(ax: Axes, x: Array, quantiles: list[Array], levels: bool) -> dict[str, Artist]:
    lowest, low, median, high, highest = np.transpose(quantiles)
    if not levels:
        return {
            "Middle 90%": ax.fill_between(x, lowest, highest, color=_OUTER, linewidth=0),
            "Middle 50%": ax.fill_between(x, low, high, color=_INNER, linewidth=0),
            "Median": ax.plot(x, median, color=style.BLUE, linewidth=2)[0],
        }
    ax.use_sticky_edges = False
    return {
        "Middle 90%": ax.bar(x, highest - lowest, 0.7, lowest, color=_OUTER)[0],
        "Middle 50%": ax.bar(x, high - low, 0.7, low, color=_INNER)[0],
        "Median": ax.hlines(median, x - 0.35, x + 0.35, color=style.BLUE, linewidth=2),
    }
