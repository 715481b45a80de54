"""How far to trust a study: a verdict, then its grounds."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyjointr.analysis.precision import half_width, wide_for_misfit
from pyjointr.analysis.study import Analysis
from pyjointr.checks.patterns import Pattern, residual_patterns
from pyjointr.common.messages import percent
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs
from pyjointr.notices import cautions
from pyjointr.report.variance_budget import Rows, is_on_grid, is_zero_one, ranked
from pyjointr.report.words import joined, marked, points
from pyjointr.sensitivity.findings import stated_inputs
from pyjointr.sensitivity.indices import budget_kind
from pyjointr.sensitivity.law_matching import law_in_runs, share_beyond
from pyjointr.sensitivity.notices import is_low
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

TRUST = "How far to trust this"
UNRELIABLE = "Do not rely on these numbers yet."
ROUGH = "Treat the shares as rough."
PASSES = "The model passes its checks."
SHARES_PASS = "The shares pass their checks."
"""Where only the model of the noise's size fails one, which the shares do not rest on."""
ON_GRID = "Every combination was run, so the shares need no model."
WIDE = 0.14
"""At this half-width of its 95% interval, a share is off by over 0.1 about one time in six."""
_MISFIT, _ANCHORED_MISFIT = 0.05, 0.1
"""So much of the variance may be missed. Anchored shares allow for it in their intervals."""
_FAR = 0.05
"""So much of a law may lie outside the runs."""


class Trust(NamedTuple):
    verdict: str
    grounds: list[str]
    """The weightiest comes first."""

    @property
    def in_short(self) -> list[str]:
        return [self.verdict, *self.grounds[:1]]

    @property
    def in_full(self) -> list[str]:
        return [self.verdict, *self.grounds]

    @property
    def is_sound(self) -> bool:
        return self.verdict in (PASSES, SHARES_PASS, ON_GRID)


def trust(study: Analysis, rows: Rows) -> Trust:
    model, on_grid = study.model, is_on_grid(rows)
    noise, base = rows["noise_total"]["noise"], study.base or study
    patterns = [] if on_grid else residual_patterns(model)
    residuals = [] if on_grid else list(on_residuals(patterns, yes_no=is_zero_one(model)))
    unseen = any(row.method in (UNIDENTIFIED, WIDENED) for row in rows["first"].values())
    faults, q2 = list[str](), [] if on_grid else [_on_q2(study, rows)]
    if not on_grid:
        faults += on_extrapolation(model)
        faults += [x for x, y in zip(residuals, patterns or (), strict=False) if y.role == "mean"]
        faults += on_misfit(rows, assumed=bool(study.changed and model.misfit is not None))
        before = next(x.estimate for x in base.indices.rows if x.kind == "noise_total")
        if is_low(base.q2, before):
            faults += [f"Before the change: {on_q2(base.q2, before)}"] if study.base else q2
    if (reach := precision_of(rows)) > WIDE and not unseen and rows["first"]:
        faults.append(f"They are known only to within {points(reach)}.")
    rest = [*q2, *residuals] if patterns is not None else [*residuals, *q2]
    if wide_for_misfit(noise.usual):
        rest.append(
            f"The noise's interval allows for up to {percent(noise.misfit)} of the variance being "
            "effects that the model misses. Replicates would narrow it."
        )
    grounds = list(dict.fromkeys([*faults, *rest]))
    if cautions(study.notices) or not model.converged:
        return Trust(UNRELIABLE, ["Read the caution at the top first.", *grounds])
    if unseen:
        return Trust(UNRELIABLE, ["These runs cannot show every share.", *grounds])
    return Trust(ON_GRID if on_grid and not faults else verdict(patterns, bool(faults)), grounds)


def verdict(patterns: Sequence[Pattern] | None, rough: bool) -> str:
    if rough or any(pattern.role == "mean" for pattern in patterns or ()):
        return ROUGH
    if patterns is None:
        return "Use the shares with care."
    return SHARES_PASS if patterns else PASSES


def precision_of(rows: Rows) -> float:
    """The largest half-width of the 95% interval of an input's share or the noise's."""
    main = *rows[budget_kind(rows)].values(), rows["noise_total"]["noise"]
    return max(half_width(x.usual) if x.method not in ("exact", "structural") else 0 for x in main)


def misses_effects(model: Fit, rows: Rows) -> bool:
    patterns = residual_patterns(model) or ()
    return any(on_misfit(rows)) or any(pattern.role == "mean" for pattern in patterns)


def on_misfit(rows: Rows, assumed: bool = False) -> Iterator[str]:
    """`assumed` is whether its size was measured under other laws."""
    anchored = rows["noise_total"]["noise"].method == "anchored"
    given = ", if it errs as much here as in all the runs" if assumed else ""
    for row in ranked(rows, "unexplained"):
        if row.estimate > (_ANCHORED_MISFIT if anchored else _MISFIT):
            yield f"The model misses {percent(row.estimate)} of the variance{given}."
        elif row.usual.ci_high > 2 * WIDE:
            yield f"The model may miss much of the variance{given}."


def on_extrapolation(model: Fit) -> Iterator[str]:
    """Every check is made at the runs, so none speaks for the laws beyond them."""
    runs = model.runs
    names = [name for name in runs.inputs if name not in runs.table.factors]
    inputs = stated_inputs(model.findings, names) if model.findings else Inputs({})
    shares = {x: share_beyond(runs, x, law_in_runs(x, inputs, runs)) for x in inputs.laws}
    if far := [f"{x:.0%} of the law of {marked(name)}" for name, x in shares.items() if x > _FAR]:
        yield f"No run gave a result in {joined(far)}, so nothing checks the model there."


def on_residuals(
    patterns: Sequence[Pattern] | None, when: str = "", yes_no: bool = False
) -> Iterator[str]:
    what = "chance" if yes_no else "mean"
    if patterns is None:
        yield "Too few different settings of the inputs were run to check the residuals."
    elif not patterns:
        yield f"The residuals (the runs less the model's {what}) show no pattern."
    for role, inputs, size in patterns or ():
        names = joined([marked(name) for name in inputs] or [f"the predicted {what}"])
        along = f"{names} together" if len(inputs) > 1 else names
        if role == "mean":
            yield f"The model misses an effect of {along}{when} ({size:.0%} or more)."
        else:
            doubted = "its chances near 0% and 100%" if yes_no else "the noise's drivers"
            yield f"The noise's size is misjudged along {along}{when}: doubt {doubted}."


def on_q2(q2: float, noise: float | None) -> str:
    """`noise` is its share, unless that holds the model's misfit too."""
    words = f"It predicts {f'{q2:.0%}' if q2 > 0 else 'none'} of the variance (Q2)"
    if noise is None:
        return f"{words} at new runs."
    if round(100 * q2) >= round(100 * (1 - noise)):
        return f"{words}; the rest is noise."
    return f"{words}; the noise allows {1 - noise:.0%}."


def _on_q2(study: Analysis, rows: Rows) -> str:
    noise = rows["noise_total"]["noise"]
    apart = noise.method == "anchored" or study.model.misfit is not None
    if study.base:
        return f"With this change it would predict about {max(study.q2, 0):.0%} (Q2)."
    return on_q2(study.q2, noise.estimate if apart or is_low(study.q2, noise.estimate) else None)
