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
from pyjointr.laws.marginals import Discrete, Law
from pyjointr.quantities.conditional_law import is_yes_no
from pyjointr.quantities.estimates import sample_at
from pyjointr.quantities.language import Statistic
from pyjointr.report.figures.averages import average
from pyjointr.report.variance_budget import Rows, is_on_grid, is_zero_one, ranked
from pyjointr.report.words import amount, chance_text, digits_for, joined, marked
from pyjointr.sensitivity.findings import law_title
from pyjointr.sensitivity.grid import full_grid
from pyjointr.sensitivity.indices import budget_kind
from pyjointr.sensitivity.law_matching import law_in_runs
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED
from pyjointr.tables.coding import level_label

EFFECTS = "Which way, and by how much"
MATTERS = 0.01
_POINTS = 41
_LEAST_TURN = 0.1
"""A turn of less than this share of a curve's range is not mentioned."""


class Curve(NamedTuple):
    """The mean output along one input, averaged over the others."""

    places: Sequence[str]
    mean: Array
    sd: Array
    ordered: bool
    is_chance: bool = False


def on_changes(study: Analysis) -> Iterator[str]:
    if study.changed:
        yield (
            f"What if {changes_in_words(laws_of(study), study.changed)}? The results here are "
            "under that change. The model and its checks come from the runs as they were."
        )


def changes_in_words(laws: Inputs, names: Sequence[str]) -> str:
    *first, last = (_change(name, laws.laws[name]) for name in names)
    plainly = len(first) == 1 and is_held(laws.laws[names[0]])
    return f"{', '.join(first)}{' and' if plainly else ', and'} {last}" if first else last


def _change(name: str, law: Law | None) -> str:
    if not isinstance(law, Discrete):
        return f"{marked(name)} follows {law_title(law) if law else 'its values in the runs'}"
    values = [marked(level_label(x)) for x in law.values]
    if is_held(law):
        return f"{marked(name)} = {values[0]}"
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
    if study.changed:
        yield f"With this change, {marked(model.response)} {_on_changed_spread(study)}."
        return
    yield f"In the runs, {marked(model.response)} {on_spread(y)}."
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
    wanted = Statistic("mean", name), *(Statistic("quantile", name, p) for p in (0.05, 0.95))
    figures = (sample.estimate(statistic).value for statistic in wanted)
    return _spread(is_yes_no(study.model), math.sqrt(study.indices.variance), *figures)


def _spread(yes_no: bool, sd: float, *mean_and_ends: float) -> str:
    if yes_no:
        return f"happens {chance_text(mean_and_ends[0])} of the time"
    mean, low, high = (amount(x, sd) for x in mean_and_ends)
    return (
        f"has a mean of {mean} and a standard deviation of {amount(sd, sd)}; 90% of its values "
        f"lie from {low} to {high}"
    )


def on_effects(study: Analysis, rows: Rows, most: int | None = None) -> Iterator[str]:
    """A sentence for each input that matters by itself, largest first."""
    laws, on_grid = laws_of(study), is_on_grid(rows)
    leading = [
        x for x in ranked(rows, budget_kind(rows)) if _is_identified(x) and x.estimate >= MATTERS
    ]
    names = [x for row in leading for x in study.inputs if x in laws.terms.get(row.term, ())]
    names = [name for name in names if name not in fixed_inputs(study)]
    said = []
    for name in names[:most]:
        curve = curve_of(study.model, laws, name, on_grid)
        # A group's member, or an input that only shares another's effect, may do nothing.
        if curve and np.ptp(curve.mean) ** 2 >= MATTERS * study.indices.variance:
            said.append(name)
            yield in_words(name, curve)
    if any(name in said for tied in study.indices.dependent for name in tied):
        yield (
            "Each input moves by itself here, so for dependent inputs the ends may rest on "
            "combinations that were not run."
        )


def curve_of(model: Fit, laws: Inputs, name: str, on_grid: bool) -> Curve | None:
    """The mean along the middle 98% of an input's law, within the runs. None if it has no term."""
    runs = model.runs
    if on_grid and (grid := full_grid(runs, laws)):
        axis, x = list(grid.laws).index(name), grid.laws[name].values
        cells = np.moveaxis(grid.means.reshape(grid.shape), axis, 0).reshape(len(x), -1)
        chances = np.moveaxis(grid.probabilities.reshape(grid.shape), axis, 0).sum(axis=0)
        mean, sd = grid.runs.y.mean() + cells @ chances.ravel(), np.zeros(len(x))
    elif name in model.mean.layout.variables and len(x := _along(model, laws, name)):
        mean, sd = average(model, {name: x}, "mean", laws)
        if is_separated(runs, model.mean.family, model.last.mean):
            sd = np.zeros(len(x))  # the coefficients' errors are boundless, and say nothing
    else:
        return None
    if len(x) < 2 or not np.isfinite(mean).all():
        return None
    factor = runs.table.factors.get(name)
    places = [marked(str(factor.levels[int(at)])) if factor else f"{at:.8g}" for at in x]
    return Curve(places, mean, np.nan_to_num(sd), factor is None, is_yes_no(model))


def in_words(name: str, curve: Curve) -> str:
    at, mean = curve.places, 100 * curve.mean.clip(0, 1) if curve.is_chance else curve.mean
    size, what = float(np.ptp(mean)), "chance" if curve.is_chance else "mean"
    unit, steps = ("%", " percentage points") if curve.is_chance else ("", "")
    low, high, last = int(np.argmin(mean)), int(np.argmax(mean)), len(mean) - 1

    # Differences are taken after rounding, so that a sentence's figures agree.
    shown = mean.round(digits_for(size))
    extent = amount(np.ptp(shown), size) + steps

    def value(i: int) -> str:
        if curve.is_chance and shown[i] in (0, 100) and shown[i] != mean[i]:
            return f"nearly {shown[i]:.0f}%"
        return amount(shown[i], size) + unit

    def steady(first: int, end: int) -> bool:
        part = mean[first : end + 1] * np.sign(mean[end] - mean[first] or 1)
        return bool(np.max(np.maximum.accumulate(part) - part) <= _LEAST_TURN * size)

    uncertain = np.ptp(curve.mean) < 2 * math.hypot(curve.sd[low], curve.sd[high])
    end = ", but the runs do not establish that." if uncertain else "."
    if not curve.ordered:
        return (
            f"The {what} is {extent} higher where {marked(name)} is {at[high]} "
            f"({value(high)}) than where it is {at[low]} ({value(low)})"
            f"{', its two extremes' if last > 1 else ''}{end}"
        )
    start = f"As {marked(name)} goes from {at[0]} to {at[last]}, the {what}"
    if steady(0, last):
        change = shown[last] - shown[0]
        verb = "rises" if change > 0 else "falls"
        by = amount(abs(change), size) + steps
        return f"{start} {verb} by {by}, from {value(0)} to {value(last)}{end}"
    for turn, there, back in (high, "rises", "falls"), (low, "falls", "rises"):
        if 0 < turn < last and steady(0, turn) and steady(turn, last):
            return (
                f"{start} {there} from {value(0)} to {value(turn)} (near {at[turn]}), then {back} "
                f"to {value(last)}{end}"
            )
    return (
        f"{start} goes up and down by {extent}, between {value(low)} (near {at[low]}) "
        f"and {value(high)} (near {at[high]}){end}"
    )


def laws_of(study: Analysis) -> Inputs:
    return study.laws or Inputs(dict.fromkeys(study.inputs))


def _is_identified(row: Any) -> bool:
    return row.method not in (UNIDENTIFIED, WIDENED)


def _along(model: Fit, laws: Inputs, name: str) -> Array:
    law, seen = law_in_runs(name, laws, model.runs), model.runs.table.columns[name]
    levels = name in model.runs.table.factors or name in model.specification.factor_variables
    if isinstance(law, Discrete) and (levels or len(law.values) <= _POINTS):
        x = law.values[law.probabilities > 0].astype(float)
        return x[(x >= seen.min()) & (x <= seen.max())]
    x = law.quantile(np.linspace(0.01, 0.99, _POINTS)).astype(float)
    return _rounded(np.unique(x.clip(seen.min(), seen.max())), seen.min(), seen.max())


def _rounded(x: Array, low: float, high: float) -> Array:
    """Round the points to the fewest digits that keep them distinct and within the limits."""
    if len(x) < 2:
        return x
    short = []
    for value, gap in zip(x.tolist(), np.gradient(x), strict=True):
        digits = -math.floor(math.log10(gap))
        tries = (round(value, digits + more) for more in range(4))
        short.append(next((near for near in tries if low <= near <= high), value))
    return np.unique(short) + 0.0
