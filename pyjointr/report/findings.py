"""A study's findings in plain sentences."""

import math
from collections.abc import Iterator, Sized
from typing import Any

import numpy as np
from scipy import stats

from pyjointr.analysis.precision import wide_for_misfit
from pyjointr.analysis.questions import emulator_of
from pyjointr.analysis.study import Analysis
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.checks.residuals import regressed
from pyjointr.common.messages import percent
from pyjointr.fitting.fit import Fit
from pyjointr.report.main_effects import EFFECTS, on_effects
from pyjointr.report.variance_budget import (
    Rows,
    budget_of,
    drivers_of,
    interval_of,
    is_dependent,
    is_zero_one,
    ranked,
    rows_of,
)
from pyjointr.report.verdict import TRUST, trust
from pyjointr.report.words import at_most, in_pieces, joined, marked, span
from pyjointr.sensitivity.rows import MAY_BE_MISFIT
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

DRIVERS = "Which inputs drive the noise"
_MATTERS = 0.01
_DRIVES = 0.05
_NO_NOISE = 0.001
_POINTS = 1024
_MOST_SETS, _MOST_EFFECTS = 5, 9
_OVERLAP = "What inputs do together counts for each of them, so these can add up to over 100%."


def findings(study: Analysis, held_out: HeldOutPredictions | None = None) -> dict[str, list[str]]:
    """A paragraph under each question, in pieces: words, a name, words, and so on."""
    rows = rows_of(study.indices, is_zero_one(study.model))
    answers = {
        "Which inputs matter": _inputs(study, rows),
        EFFECTS: on_effects(study, rows, _MOST_EFFECTS),
        "How much is noise": _noise(study, rows),
        DRIVERS: on_drivers(study, rows),
        TRUST: trust(study, rows, held_out),
    }
    paragraphs = {question: in_pieces(words) for question, words in answers.items()}
    return {question: pieces for question, pieces in paragraphs.items() if any(pieces)}


def _range(study: Analysis, row: Any) -> str:
    if row.method == "exact":
        return "exactly"
    return f"{study.indices.level * 100:g}% interval: {span(*interval_of(row))}"


def _inputs(study: Analysis, rows: Rows) -> Iterator[str]:
    def share(total: Any) -> str:
        alone = rows["first"][total.term].estimate
        if total.estimate - alone < 2 * _MATTERS:
            return percent(alone)
        return f"{percent(alone)} alone, {percent(total.estimate)} with its interactions"

    totals = ranked(rows, "total_mean")
    if not totals:
        yield "Every input is fixed, so only the noise is left."
        return
    if unseen := [marked(row.term) for row in totals if row.method == UNIDENTIFIED]:
        yield f"These runs cannot show how much {joined(unseen)} {_verb('matter', unseen)}."
        if known := [row for row in ranked(rows, "first") if row.method == WIDENED]:
            shares = [
                f"{marked(r.term)} {percent(r.ci_low)} to {percent(r.ci_high)}" for r in known
            ]
            yield f"Allowing for that, the others explain alone: {joined(shares)}."
        return
    if is_dependent(rows):
        yield from _dependent_inputs(study, rows)
        return
    leading = [row for row in totals if row.estimate >= _MATTERS]
    if not leading:
        yield "No input explains as much as 1% of the output's variance."
    else:
        top, *others = leading
        alone = rows["first"][top.term]
        interacts = top.estimate - alone.estimate >= 2 * _MATTERS
        in_all = f", and {percent(top.estimate)} with its interactions" if interacts else ""
        yield (
            f"{marked(top.term)} matters most. Alone it explains {percent(alone.estimate)} of the "
            f"output's variance ({_range(study, alone)}){in_all}."
        )
        if others:
            names = joined([f"{marked(row.term)} ({share(row)})" for row in others])
            yield f"Next {_verb('come', others)} {names}."
            yield from _on_order(top, others[0])
    yield from _interactions(rows)
    minor = [row for row in totals if row not in leading and row.method != "structural"]
    if minor:
        yield _on_minor(study, minor)
        bounded = [rows["total"][row.term] for row in minor if "total" in rows]
        most = max((row.bound_high for row in bounded if row.method == "bounds"), default=0)
        if most >= _DRIVES:
            who = "each" if len(minor) > 1 else "it"
            yield f"By way of the noise, {who} could still have a total of up to {percent(most)}."
    if absent := [marked(row.term) for row in totals if row.method == "structural"]:
        yield f"The mean's formula leaves out {joined(absent)}, so that effect is not measured."


def _verb(plural: str, subjects: Sized) -> str:
    return f"{plural}s" if len(subjects) == 1 else plural


def _on_minor(study: Analysis, minor: list[Any]) -> str:
    what = "chance" if is_zero_one(study.model) else "mean"
    names, limit = joined([marked(row.term) for row in minor]), max(row.ci_high for row in minor)
    return (
        f"{names} {_verb('explain', minor)} little or nothing through the {what}: "
        f"{at_most(limit)}{' each' if len(minor) > 1 else ''}."
    )


def _on_order(top: Any, second: Any) -> Iterator[str]:
    margin = math.hypot(top.estimate - top.usual.ci_low, second.usual.ci_high - second.estimate)
    if top.estimate - second.estimate < margin:
        yield "The first two are too close for these runs to settle their order."


def _dependent_inputs(study: Analysis, rows: Rows) -> Iterator[str]:
    if sets := [joined([marked(name) for name in names]) for names in study.indices.dependent]:
        more = f"; so do {'; '.join(sets[1:_MOST_SETS])}" if len(sets) > 1 else ""
        end = "; and more" if len(sets) > _MOST_SETS else ""
        yield f"{sets[0]} depend on each other{more}{end}."
        yield "So each share is a Shapley effect, which splits what inputs explain together."
    effects = ranked(rows, "shapley")
    leading = [row for row in effects if row.estimate >= _MATTERS]
    if not leading:
        yield "No input explains as much as 1% of the output's variance."
        return
    top, *others = leading
    yield (
        f"{marked(top.term)} has the largest share, {percent(top.estimate)} of the output's "
        f"variance ({_range(study, top)})."
    )
    if others:
        names = joined([f"{marked(row.term)} ({percent(row.estimate)})" for row in others])
        yield f"Next {_verb('come', others)} {names}."
        yield from _on_order(top, others[0])
    totals = [rows["total_mean"][row.term] for row in leading]
    spare = [marked(r.term) for r in totals if r.method != "structural" and r.estimate < _MATTERS]
    if spare:
        who = f"each of {joined(spare)}" if len(spare) > 1 else spare[0]
        yield (
            f"Once the other inputs are known, {who} adds "
            "under 1%, so that share may come only from the dependence."
        )
    if minor := [row for row in effects[len(leading) :] if row.method != "structural"]:
        yield _on_minor(study, minor)
    if absent := [marked(r.term) for r in ranked(rows, "total_mean") if r.method == "structural"]:
        yield f"The mean's formula leaves out {joined(absent)}, so no effect of theirs is measured."


def _interactions(rows: Rows) -> Iterator[str]:
    parts = [part for part in budget_of(rows) if part.kind in ("second", "higher", "other")]
    together = sum(part.estimate for part in parts)
    if together >= _MATTERS:
        top, largest = parts[0], ""
        if top.kind == "second" and top.estimate >= _MATTERS:
            largest = f"; the largest pair is {marked(top.name)} ({percent(top.estimate)})"
        yield f"Interactions between inputs explain {percent(together)}{largest}."
        for row in (part.row for part in parts if part.kind == "higher"):
            amount = percent(row.estimate) if row.usual.ci_low > 0 else span(*interval_of(row))
            yield f"Beyond pairs, {marked(row.term)} together explain {amount}."


def _noise(study: Analysis, rows: Rows) -> Iterator[str]:
    row = rows["noise_total"]["noise"]
    if row.method == UNIDENTIFIED:
        yield "This analysis cannot show the noise's share."
        return
    if row.method == WIDENED:
        yield (
            f"Noise accounts for {percent(row.ci_low)} to {percent(row.ci_high)} of the variance. "
            "The range is wide because the runs cannot show the whole of that variance."
        )
        return
    if row.method == "exact":
        yield "None: every combination was run, and nothing in the outputs is random."
        return
    interval = f" ({_range(study, row)})" if row.usual.ci_high >= _NO_NOISE else ""
    yield (
        f"Noise accounts for {percent(row.estimate)} of the variance{interval}. That is the part "
        "which changes when the simulator is run again with the same inputs."
    )
    if row.method == "anova":
        yield "Without replicates it was taken from the finest interactions, which may be real."
    elif wide_for_misfit(row.usual):
        yield (
            f"The interval is wide because up to {percent(row.misfit)} may be effects that the "
            "model misses, which pass for noise. A second run of a quarter of the settings would "
            "narrow it."
        )
    elif row.method == "anchored" and (
        row.misfit >= 0 or study.model.runs.sites.spare < study.model.n / 3
    ):
        yield "The interval allows for effects that the model may miss, which pass for noise."
    elif study.model.misfit is not None or row.method == "replicates":
        yield "It was measured from replicates, so the model's errors are not in it."
    elif row.estimate >= _NO_NOISE:
        yield (
            "It was not measured from replicates, so it also holds whatever the model misses, and "
            "the true share may be smaller."
        )
    for alone in ranked(rows, "noise_first"):
        if alone.method == "seeds":
            yield (
                f"The seeds recur, and show that the seed alone explains {percent(alone.estimate)} "
                f"({_range(study, alone)}). Any other noise acts together with the inputs."
            )


def on_drivers(study: Analysis, rows: Rows) -> Iterator[str]:
    model, drivers = study.model, drivers_of(rows)
    if rows["noise_total"]["noise"].method in (UNIDENTIFIED, WIDENED):
        yield "These runs cannot show which inputs drive the noise."
        return
    if rows["noise_total"]["noise"].estimate < _NO_NOISE:
        exact = rows["noise_total"]["noise"].method == "exact"
        yield "There is no noise to drive." if exact else "There is almost no noise to drive."
        return
    if is_zero_one(model):
        if rows["first"]:
            yield "The noise is the luck of a yes or no, and counts most at a chance near 50%."
        return
    if not rows["first"]:
        return
    if not drivers:
        if any(omission.role == "dispersion" for omission in model.omitted) and not study.changed:
            yield "The runs show no input changing the size of the noise."
        elif study.changed and (
            model.mean.family.variance_power or model.dispersion.layout.variables
        ):
            yield "With this change, no free input changes the size of the noise in the model."
        else:
            yield "This model takes the noise to be the same everywhere, so it names no driver."
        return
    if doubtful := [marked(row.term) for row in drivers if row.method == MAY_BE_MISFIT]:
        yield (
            f"The runs scatter more at some values of {joined(doubtful)}, but that may only be "
            "misfit: places where the model is poor, as at a jump. Replicates would tell."
        )
        return
    if drivers[0].method == "anova":
        shares = [f"{marked(r.term)} {percent(r.ci_low)} to {percent(r.ci_high)}" for r in drivers]
        yield "The replicates show that the size of the noise changes with the inputs."
        yield f"Each has a part in this much of that change: {joined(shares)}."
        if len(shares) > 1:
            yield _OVERLAP
        return
    last = model.last
    sd = np.sqrt(last.dispersion.fitted * model.mean.family.v(last.mean.fitted))
    if study.changed and study.output:
        points = emulator_of([study], None).points(_POINTS)[0]
        sd = np.sqrt(study.output.functions.estimate(points, _POINTS).variance[:, 0])
    low, high = np.quantile(sd, [0.05, 0.95])
    where = "in 90% of cases, with this change" if study.changed else "at 90% of the runs"
    spread = f"standard deviation lies between {low:.3g} and {high:.3g} {where}"
    if f"{low:.3g}" == f"{high:.3g}":
        spread = f"standard deviation is {low:.3g}"
    if high < 1.1 * low and sd.max() < 1.5 * sd.min():
        yield f"The noise hardly changes with the inputs: its {spread}."
        return
    main = [row for row in drivers if row.estimate >= _DRIVES] or drivers[:1]
    clear = [row for row in main if row.usual.ci_low >= _MATTERS] if _varies(model) else []
    if len(clear) == 1:
        mainly = "mainly " if 0.5 < clear[0].estimate < 0.995 else ""
        yield f"The size of the noise depends {mainly}on {marked(clear[0].term)}."
    elif clear:
        yield f"The size of the noise depends on {joined([marked(row.term) for row in clear])}."
        yield _split(rows, clear)
        totals = [rows["dispersion_total"][row.term] for row in clear]
        if spare := [marked(row.term) for row in totals if row.estimate < _MATTERS]:
            yield f"The share of {joined(spare)} may come only from dependence on other inputs."
    if unclear := [marked(row.term) for row in main if row not in clear]:
        subject = "It may also" if clear else "The size of the noise may"
        yield f"{subject} depend on {joined(unclear)}, but the runs do not establish that."
    yield f"The noise's {spread}."
    if model.mean.family.variance_power != 0:
        name = model.mean.family.name
        yield f"In the {name} family, whatever moves the mean also moves the noise."


def _split(rows: Rows, drivers: list[Any]) -> str:
    """In shares that do not overlap, as those with the interactions do."""
    kind = "dispersion_shapley" if is_dependent(rows) else "dispersion_first"
    shares = [f"{marked(row.term)} {percent(rows[kind][row.term].estimate)}" for row in drivers]
    if is_dependent(rows):
        return f"Their fair shares of the change in its variance are: {joined(shares)}."
    together = 1 - sum(row.estimate for row in rows[kind].values())
    rest = f"; inputs acting together explain {percent(together)}" if together >= _MATTERS else ""
    return f"Of the change in its variance, each explains alone: {joined(shares)}{rest}."


def _varies(model: Fit) -> bool:
    """Whether the noise clearly changes. A lone driver has a share of 1, however weak it is."""
    if model.mean.family.variance_power != 0:
        return True
    fit = regressed(model, "dispersion")
    level = np.average(fit.y, weights=fit.weights)
    gain = fit.weights @ (
        fit.family.deviance(fit.y, level) - fit.family.deviance(fit.y, fit.fitted)
    )
    return bool(gain > fit.scale * stats.chi2.isf(0.05, max(model.dispersion.edf - 1, 1)))
