"""The output's mean and spread, and each input's effect on it, in the output's own units."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyjointr.analysis.questions import emulator_of
from pyjointr.analysis.study import Analysis
from pyjointr.common.columns import Array
from pyjointr.common.messages import counted
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.separation import is_separated
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import is_held
from pyjointr.laws.marginals import Discrete
from pyjointr.quantities.conditional_law import is_yes_no
from pyjointr.quantities.estimates import sample_at
from pyjointr.quantities.language import Statistic
from pyjointr.report.figures.averages import average
from pyjointr.report.variance_budget import Rows, is_on_grid, is_zero_one, ranked
from pyjointr.report.words import amount, chance_text, digits_for, joined, marked, with_unit
from pyjointr.sensitivity.findings import law_title
from pyjointr.sensitivity.grid import full_grid
from pyjointr.sensitivity.indices import budget_kind
from pyjointr.sensitivity.law_matching import law_in_runs
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED
from pyjointr.tables.coding import level_label

MATTERS = 0.01
_POINTS, _MOST_CURVES = 41, 12
_LEAST_TURN = 0.1
"""A turn of less than this share of a curve's range is not mentioned."""
_REACH = 2
"""Two places differ only if bands of so many standard errors around them do not meet."""


class Curve(NamedTuple):
    """The mean output along one input, averaged over the others."""

    places: Sequence[str]
    mean: Array
    sd: Array
    ordered: bool
    is_chance: bool = False
    x: Array | None = None
    """The places as numbers, if they are ordered."""


def on_changes(study: Analysis) -> Iterator[str]:
    if study.changed:
        yield (
            f"What if {changes_in_words(laws_of(study), study.changed)}? The results are under "
            "that change, and the checks are from before it."
        )


def changes_in_words(laws: Inputs, names: Sequence[str]) -> str:
    *first, last = (_change(name, laws) for name in names)
    plainly = len(first) == 1 and is_held(laws.laws[names[0]])
    return f"{', '.join(first)}{' and' if plainly else ', and'} {last}" if first else last


def _change(name: str, laws: Inputs) -> str:
    law = laws.laws[name]
    if not isinstance(law, Discrete):
        return f"{marked(name)} follows {law_title(law) if law else 'its values in the runs'}"
    values = [marked(level_label(x)) for x in law.values]
    if is_held(law):
        return with_unit(f"{marked(name)} = {values[0]}", name, laws.units)
    if np.ptp(law.probabilities) > 1e-9:
        order = np.argsort(-law.probabilities, kind="stable")
        values = [f"{values[i]} ({chance_text(law.probabilities[i], 0)})" for i in order]
    return f"{marked(name)} takes the values {joined(values)}"


def on_inputs(study: Analysis) -> str:
    """Such as "3 inputs", or "2 free inputs and 1 fixed"."""
    if fixed := len(fixed_inputs(study)):
        return f"{counted(len(study.inputs) - fixed, 'free input')} and {fixed} fixed"
    return counted(len(study.inputs), "input")


def fixed_inputs(study: Analysis) -> list[str]:
    return [name for name, law in laws_of(study).laws.items() if is_held(law)]


def on_output(study: Analysis, rows: Rows) -> Iterator[str]:
    model, y = study.model, study.model.runs.y
    name = marked(model.response)
    if study.changed:
        yield f"With this change, {name} {_on_changed_spread(study)}."
        return
    yield f"In the runs, {name} {on_spread(y)}." if is_zero_one(model) else f"It {on_spread(y)}."
    if not _is_identified(rows["noise_total"]["noise"]) or not all(
        map(_is_identified, ranked(rows, "first"))
    ):
        return
    laws, sd = laws_of(study), math.sqrt(study.indices.variance)
    if not any(laws.laws.values()) or np.any(model.runs.prior != 1):
        return
    if is_on_grid(rows) and (grid := full_grid(model.runs, laws)):
        mean = grid.runs.y.mean() + grid.probabilities.ravel() @ grid.means
    else:
        mean = average(model, {}, "mean", laws, errors=False).value[0]
    if np.isfinite(mean) and (abs(mean - y.mean()) > 0.2 * sd or abs(sd / y.std() - 1) > 0.1):
        words = f"its mean is about {amount(mean, sd)} and its standard deviation {amount(sd, sd)}"
        if is_zero_one(model):
            words = f"its chance is about {chance_text(np.clip(mean, 0, 1), 0)}"
        yield f"Under the inputs' laws, which the shares refer to, {words}."


def on_spread(y: Array) -> str:
    yes_no = bool(np.isin(y, (0, 1)).all())
    return _spread(yes_no, float(np.std(y, ddof=1)), y.mean(), *np.quantile(y, [0.05, 0.95]))


def _on_changed_spread(study: Analysis) -> str:
    sample, name = sample_at(emulator_of([study], None), {}), study.model.response
    ends = (Statistic("quantile", name, p) for p in (0.05, 0.95))
    wanted = Statistic("sd", name), Statistic("mean", name), *ends
    figures = (sample.estimate(statistic).value for statistic in wanted)
    return _spread(is_yes_no(study.model), *figures)


def _spread(yes_no: bool, sd: float, *mean_and_ends: float) -> str:
    if yes_no:
        return f"happens {chance_text(mean_and_ends[0])} of the time"
    scale = max(sd, abs(mean_and_ends[0]) / 1e6)
    spread, mean, low, high = (amount(x, scale) for x in (sd, *mean_and_ends))
    return f"has a mean of {mean} (sd {spread}); 90% of runs lie from {low} to {high}"


def effects_of(study: Analysis, rows: Rows) -> dict[str, Curve]:
    """The curve of each input that matters by itself, largest first."""
    laws, on_grid = laws_of(study), is_on_grid(rows)
    leading = [
        x for x in ranked(rows, budget_kind(rows)) if _is_identified(x) and x.estimate >= MATTERS
    ]
    names = [x for row in leading for x in study.inputs if x in laws.terms.get(row.term, ())]
    names = [name for name in names if name not in fixed_inputs(study)][:_MOST_CURVES]
    noise = rows["noise_total"]["noise"].estimate * study.indices.variance
    curves = {name: curve_of(study.model, laws, name, on_grid, noise) for name in names}
    # A group's member, or an input that only shares another's effect, may do nothing.
    least = MATTERS * study.indices.variance
    return {name: x for name, x in curves.items() if x and np.ptp(x.mean) ** 2 >= least}


def curve_of(model: Fit, laws: Inputs, name: str, on_grid: bool, noise: float) -> Curve | None:
    """The mean along the middle 98% of an input's law, within the runs. None if it has no term.

    On a grid, its errors come from `noise`, the variance of one run.
    """
    runs = model.runs
    if on_grid and (grid := full_grid(runs, laws)):
        axis, x = list(grid.laws).index(name), grid.laws[name].values
        cells = np.moveaxis(grid.means.reshape(grid.shape), axis, 0).reshape(len(x), -1)
        chances = np.moveaxis(grid.probabilities.reshape(grid.shape), axis, 0).sum(axis=0)
        counts = np.moveaxis(grid.counts.reshape(grid.shape), axis, 0)
        mean = grid.runs.y.mean() + cells @ chances.ravel()
        sd = np.sqrt(max(noise, 0) * (1 / counts.reshape(len(x), -1)) @ chances.ravel() ** 2)
    elif name in model.mean.layout.variables and len(x := places_along(model, laws, name)):
        mean, sd = average(model, {name: x}, "mean", laws)
        if is_separated(runs, model.mean.family, model.last.mean):
            sd = np.zeros(len(x))  # the coefficients' errors are boundless, and say nothing
    else:
        return None
    if len(x) < 2 or not np.isfinite(mean).all():
        return None
    factor = runs.table.factors.get(name)
    places = [str(factor.levels[int(at)]) if factor else _short(at, np.ptp(x)) for at in x]
    return Curve(
        places, mean, np.nan_to_num(sd), factor is None, is_yes_no(model), None if factor else x
    )


def _short(place: float, reach: float) -> str:
    """With the digits that matter beside the input's range, and three of its own."""
    return f"{round(place, max(digits_for(min(abs(place), reach)) + 1, 0)):.8g}"


def in_words(curve: Curve) -> tuple[str, str]:
    """From where to where the input goes, and what the mean does, as far as its band shows."""
    at, mean = curve.places, 100 * curve.mean.clip(0, 1) if curve.is_chance else curve.mean
    size, last = float(np.ptp(mean)), len(mean) - 1
    low, high = int(np.argmin(mean)), int(np.argmax(mean))

    def value(i: int) -> str:
        shown = round(mean[i], digits_for(size))
        if curve.is_chance and shown in (0, 100) and shown != mean[i]:
            return f"nearly {shown:.0f}%"
        return amount(shown, size) + ("%" if curve.is_chance else "")

    turns = _turns(curve) if curve.ordered else [low, high] if _differ(curve, low, high) else []
    whole = f"{at[0]} to {at[last]}" if curve.ordered else f"{at[low]} to {at[high]}"
    if not turns:
        return whole, "shows no clear change"
    if len(turns) == 2:
        rises = mean[turns[1]] > mean[turns[0]]
        ends = [0, last] if rises else [last, 0]
        if curve.ordered and mean[ends[1]] > mean[ends[0]] and _differ(curve, *ends):
            turns = [0, last]
        start, end = turns
        verb = "rises" if rises else "falls"
        return f"{at[start]} to {at[end]}", f"{verb} from {value(start)} to {value(end)}"
    if len(turns) > 3:
        return whole, f"swings between {value(low)} and {value(high)}"
    if mean[turn := turns[1]] > mean[turns[0]]:
        return whole, f"peaks at {value(turn)} near {at[turn]} (low {value(low)})"
    return whole, f"dips to {value(turn)} near {at[turn]} (high {value(high)})"


def _differ(curve: Curve, i: int, j: int) -> bool:
    least = max(_REACH * (curve.sd[i] + curve.sd[j]), _LEAST_TURN * np.ptp(curve.mean))
    return bool(abs(curve.mean[i] - curve.mean[j]) > least)


def _turns(curve: Curve) -> list[int]:
    """The most places between which the mean clearly rises and falls by turns."""
    found: list[int] = []
    for first in 1, -1:
        sign, turns, start = first, list[int](), 0
        for i in range(len(curve.mean)):
            # `start` is where the band is lowest before a rise, or highest before a fall.
            edge = sign * curve.mean + _REACH * curve.sd
            if edge[i] < edge[start]:
                start = i
            elif sign * (curve.mean[i] - curve.mean[start]) > 0 and _differ(curve, start, i):
                sign, turns, start = -sign, [*turns, start], i
        found = max(found, [*turns, start] if turns else [], key=len)
    if len(found) == 3:  # the turn itself is the curve's, not its band's
        between = curve.mean[found[0] : found[2]] * np.sign(np.diff(curve.mean[found[:2]]))
        found[1] = found[0] + int(np.argmax(between))
    return found


def laws_of(study: Analysis) -> Inputs:
    return study.laws or Inputs(dict.fromkeys(study.inputs))


def _is_identified(row: Any) -> bool:
    return row.method not in (UNIDENTIFIED, WIDENED)


def places_along(model: Fit, laws: Inputs, name: str, count: int = _POINTS) -> Array:
    """Round values over the middle 98% of the law, within the runs; or all its few values."""
    law, seen = law_in_runs(name, laws, model.runs), model.runs.table.columns[name]
    levels = name in model.runs.table.factors or name in model.specification.factor_variables
    if isinstance(law, Discrete) and (levels or len(law.values) <= count + 4):
        x = law.values[law.probabilities > 0].astype(float)
        return x[(x >= seen.min()) & (x <= seen.max())]
    x = law.quantile(np.linspace(0.01, 0.99, count)).astype(float)
    return _rounded(np.unique(x.clip(seen.min(), seen.max())), seen.min(), seen.max())


def _rounded(x: Array, low: float, high: float) -> Array:
    """Round the points to the fewest digits that keep them distinct and within the limits."""
    if len(x) < 2:
        return x
    short = []
    for value, gap in zip(x.tolist(), np.gradient(x), strict=True):
        digits = -math.floor(math.log10(min(gap, np.ptp(x) / (_POINTS - 1))))
        steps = (0, 1 / 10**digits, -1 / 10**digits)  # at a limit, round inwards
        tries = (round(value + step, digits) for step in steps)
        short.append(next((near for near in tries if low <= near <= high), value))
    return np.unique(short) + 0.0
