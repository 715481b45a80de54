"""A series' findings in plain sentences."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pyjointr.analysis.series.answer import Series
from pyjointr.checks.patterns import residual_patterns
from pyjointr.common.columns import Array
from pyjointr.common.messages import percent
from pyjointr.notices import cautions
from pyjointr.report import verdict
from pyjointr.report.main_effects import MATTERS
from pyjointr.report.series.key_effects import dated_keys, on_key_effects
from pyjointr.report.series.stack import Layer, Spell, is_yes_no, layers, spells
from pyjointr.report.terminal import printable
from pyjointr.report.variance_budget import drivers_of, rows_of
from pyjointr.report.words import in_pieces, joined, marked, points
from pyjointr.sensitivity.notices import is_low
from pyjointr.sensitivity.rows import MAY_BE_MISFIT
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

_MOST_SPELLS = 6
_NEGLIGIBLE = 0.01
"""A time's variance is negligible if it is less than this share of the largest."""
LEADERS, CHANCE, EFFECTS = "Who leads when", "When chance matters", "Which way, and by how much"


def series_findings(series: Series, details: bool = True) -> dict[str, list[str]]:
    every = layers(series, usual=True)
    found = _trust(series, every)
    answers: dict[str, Iterable[str]] = {
        LEADERS: _leaders(series, every),
        verdict.TRUST: found.in_full if details else found.in_short,
    }
    if details:
        answers[EFFECTS] = on_key_effects(series, every)
    answers[CHANCE] = _chance(series, next(x for x in every if x.kind == "noise"))
    paragraphs = {question: in_pieces(words) for question, words in answers.items()}
    return {question: pieces for question, pieces in paragraphs.items() if any(pieces)}


def _time(series: Series, position: int) -> str:
    return series.clock.text(series.clock.times[series.varies][position])


def _when(series: Series, first: int, last: int) -> str:
    start = f"{printable(series.clock.name)} {_time(series, first)}"
    return f"at {start}" if first == last else f"from {start} to {_time(series, last)}"


def _who(layer: Layer) -> str:
    others = {
        "noise": "the noise",
        "interactions": "the interplay of the inputs",
        "misfit": "what the model misses",
        "unseen": "what these runs cannot show",
    }
    return others.get(layer.kind) or marked(layer.name)


def _leaders(series: Series, every: list[Layer]) -> Iterator[str]:
    found, count = spells(every), len(every[0].share)
    if not found:
        yield "At no time is one part of the variance clearly the largest."
    elif len(found) > _MOST_SPELLS:
        yield from _in_turns(series, found)
    for i, (layer, first, last) in enumerate(found if len(found) <= _MOST_SPELLS else []):
        peak = first + int(np.argmax(layer.share[first : last + 1]))
        most = f"up to {percent(layer.share[peak])} (at {_time(series, peak)})"
        if i:
            yield (
                f"At {printable(series.clock.name)} {_time(series, first)} the lead passes to "
                f"{_who(layer)}, which has {most}."
            )
        else:
            when = "throughout" if last - first == count - 1 else _when(series, first, last)
            yield f"The largest share {when} is that of {_who(layer)}: {most}."
    if found and found[-1].last < count - 1:
        yield f"After {_time(series, found[-1].last)} the lead is too close to call."
    variance = series.variance[series.varies]
    widest = int(np.argmax(variance))
    yield f"The runs differ most {_when(series, widest, widest)}."
    if len(faint := np.flatnonzero(variance < _NEGLIGIBLE * variance.max())):
        stretches = np.split(faint, np.flatnonzero(np.diff(faint) > 1) + 1)
        when = joined([_when(series, x[0], x[-1]) for x in stretches])
        yield f"They hardly differ {when}, so those are shares of very little."


def _in_turns(series: Series, found: list[Spell]) -> Iterator[str]:
    weights, lengths = series.clock.weights[series.varies], dict[Layer, float]()
    for layer, first, last in found:
        lengths[layer] = lengths.get(layer, 0) + weights[first : last + 1].sum() / weights.sum()
    ordered = sorted(lengths, key=lambda layer: -lengths[layer])
    yield (
        f"The lead changes {len(found) - 1} times, at {printable(series.clock.name)} "
        f"{joined([_time(series, spell.first) for spell in found[1:]])}. It starts with "
        f"{_who(found[0].layer)} and ends with {_who(found[-1].layer)}. It is held by "
        f"{joined([f'{_who(x)} for {percent(lengths[x])}' for x in ordered])} of the time."
    )


def _chance(series: Series, noise: Layer) -> Iterator[str]:
    rows = rows_of(series.overall, is_yes_no(series))
    if rows["noise_total"]["noise"].method in (UNIDENTIFIED, WIDENED):
        yield "These runs cannot show it."
        return
    if noise.share.max() < MATTERS:
        yield "At no time is as much as 1% of the variance noise."
        return
    least, most = int(np.argmin(noise.share)), int(np.argmax(noise.share))
    if noise.low[most] <= noise.high[least]:
        yield "The runs show no change in the noise's share over time."
    else:
        yield (
            f"The noise's share is largest {_when(series, most, most)} "
            f"({percent(noise.share[most])}) and smallest at {_time(series, least)} "
            f"({percent(noise.share[least])})."
        )
    behind = np.flatnonzero(noise.share <= 0.5)
    if not len(behind):
        yield "It is more than half at every time."
    elif np.any(noise.low[behind[-1] + 1 :] > 0.5):
        yield f"Chance takes over at {_time(series, behind[-1] + 1)}: from then on it is over half."
    drivers = [x for x in drivers_of(rows) if x.usual.ci_low >= 5 * MATTERS]
    if names := [marked(x.term) for x in drivers if x.method != MAY_BE_MISFIT]:
        yield f"The size of the noise depends on {joined(names)}."


def _reach(every: list[Layer]) -> Array:
    """At each time, the half-width of the widest interval of an input or the noise."""
    return np.max([(x.high - x.low) / 2 for x in every if x.kind in ("input", "noise")], axis=0)


def _trust(series: Series, every: list[Layer]) -> verdict.Trust:
    """The residuals are checked at the key times where the runs differ enough to matter."""
    keys, rows = series.model.keys, rows_of(series.overall, is_yes_no(series))
    variances = np.array([key.runs.y.var() for key in keys])
    checked = [
        keys[i] for i in np.argsort(-variances) if variances[i] >= _NEGLIGIBLE * variances.max()
    ]
    results = ((key, residual_patterns(key, 0.01 / len(checked))) for key in checked)
    key, patterns = max(results, key=lambda x: sum(1 + (y.role == "mean") for y in x[1] or ()))
    times = [series.clock.text(series.clock.times[i]) for i, x in dated_keys(series) if x is key]
    when = f" at {printable(series.clock.name)} {times[0]}" if times else " at some times"
    residuals = list(verdict.on_residuals(patterns, when, is_yes_no(series)))
    reach, noise = _reach(layers(series)), rows["noise_total"]["noise"]
    precision = (
        f"At a typical time the shares are known to within {points(float(np.median(reach)))}, and "
        f"at the worst to within {max(math.ceil(100 * reach.max()), 1)}."
    )
    low = is_low(series.q2, noise.estimate)
    q2 = verdict.on_q2(series.q2, noise.estimate if low or key.misfit is not None else None)
    faults = [*verdict.on_extrapolation(key), *verdict.on_misfit(rows), *([q2] if low else [])]
    if np.median(_reach(every)) > verdict.WIDE:
        faults.append(precision)
    rest = [q2, *residuals] if patterns == [] else [*residuals, q2]
    grounds = list(dict.fromkeys([*faults, *rest, precision]))
    if cautions(series.notices):
        return verdict.Trust(verdict.UNRELIABLE, ["Read the caution at the top first.", *grounds])
    if not all(key.converged for key in checked):
        why = "At some times the fit has not converged."
        return verdict.Trust(verdict.UNRELIABLE, [why, *grounds])
    return verdict.Trust(verdict.verdict(patterns, bool(faults)), grounds)
