"""A series' size, and its inputs' effects in its own units, at the times of its full analyses."""

from collections.abc import Iterator

import numpy as np

from pyjointr.analysis.series.answer import QUANTILES, Series
from pyjointr.fitting.fit import Fit
from pyjointr.report.main_effects import MATTERS, curve_of, in_words, on_spread
from pyjointr.report.series.stack import Layer
from pyjointr.report.terminal import printable
from pyjointr.report.words import marked, with_unit
from pyjointr.sensitivity.findings import stated_inputs

_MOST = 5


def dated_keys(series: Series) -> Iterator[tuple[int, Fit]]:
    """Each key fit with its position among the times, found by matching its runs' quantiles."""
    times = np.flatnonzero(np.isin(series.clock.times, series.key_times))
    for key in series.model.keys:
        own = np.quantile(key.runs.y, QUANTILES)[:, None]
        same = times[np.isclose(series.quantiles[:, times], own, rtol=1e-12, atol=0).all(axis=0)]
        if len(same) == 1:
            yield int(same[0]), key


def on_key_effects(series: Series, every: list[Layer]) -> Iterator[str]:
    """Each input is described at the key time where it explains the most variance."""
    keys, clock, place = dict(dated_keys(series)), series.clock, np.cumsum(series.varies) - 1
    if not keys:
        return

    def at(i: int) -> str:
        return f"At {printable(clock.name)} {clock.text(clock.times[i])}"

    widest = max(keys, key=lambda i: series.variance[i])
    yield f"{at(widest)}, {marked(series.response)} {on_spread(keys[widest].runs.y)}."
    if any(layer.kind == "unseen" for layer in every):
        return
    for layer in [x for x in every if x.kind == "input" and x.name in series.inputs][:_MOST]:
        explained = layer.share[place] * series.variance
        key = keys[i := max(keys, key=explained.__getitem__)]
        if key.findings and layer.share[place[i]] >= MATTERS:
            on_grid = any(row[-1] in ("exact", "anova") for row in key.findings.rows)
            laws = stated_inputs(key.findings, series.inputs)
            noise = next(x.share for x in every if x.kind == "noise")[place[i]] * series.variance[i]
            curve = curve_of(key, laws, layer.name, on_grid, noise)
            if curve and np.ptp(curve.mean) ** 2 >= MATTERS * series.variance[i]:
                across, words = in_words(curve)
                across = with_unit(printable(across), layer.name, key.units)
                what = "chance" if curve.is_chance else "mean"
                yield f"{at(i)}, as {marked(layer.name)} goes from {across}, the {what} {words}."
