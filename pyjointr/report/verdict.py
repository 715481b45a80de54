"""How far to trust a study: a verdict, then its grounds."""

import math
from collections.abc import Iterator, Sequence

from pyjointr.analysis.study import Analysis
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.checks.patterns import Pattern, residual_patterns
from pyjointr.common.messages import percent
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs
from pyjointr.notices import cautions, without_cautions
from pyjointr.report.reading import beyond_reading
from pyjointr.report.variance_budget import Rows, is_dependent, is_on_grid, is_zero_one, ranked
from pyjointr.report.words import at_most, joined, marked, points
from pyjointr.sensitivity.findings import stated_inputs
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.law_matching import law_in_runs, share_beyond
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

TRUST = "How far to trust this"
UNRELIABLE = "Do not rely on these numbers yet."
ROUGH = "Treat the shares as rough."
ON_GRID = "The shares come from the full grid itself, so they depend on no model."
MISFIT, WIDE, LOW_Q2 = 0.05, 0.1, 0.5
_FAR = 0.05
"""So much of a law may lie outside the runs."""
_OFF = 0.05
"""A prediction interval's coverage may differ from its level by so much."""


def trust(study: Analysis, rows: Rows, held_out: HeldOutPredictions | None = None) -> Iterator[str]:
    """`held_out` adds a sentence on the prediction intervals, and never changes the verdict."""
    patterns, on_grid = residual_patterns(study.model), is_on_grid(rows)
    missed = max((row.estimate for row in ranked(rows, "unexplained")), default=0)
    unseen = any(row.method in (UNIDENTIFIED, WIDENED) for row in rows["first"].values())
    main = [
        *rows["shapley" if is_dependent(rows) else "first"].values(),
        rows["noise_total"]["noise"],
    ]
    measured, reach = study.model.misfit is not None, _reach([row.usual for row in main])
    beyond = [] if on_grid else list(on_extrapolation(study.model))
    if cautions(study.notices) or unseen or not study.model.converged:
        yield UNRELIABLE
    elif on_grid:
        if reach > WIDE:
            yield ROUGH
    else:
        unsettled = any(row.usual.ci_high > 2 * WIDE for row in ranked(rows, "unexplained"))
        poor = missed > MISFIT or reach > WIDE or unsettled or bool(beyond)
        yield verdict(patterns, poor, unsure=(study.base or study).q2 < LOW_Q2 and not measured)
    if cautions(study.notices):
        yield "Read the caution at the top first."
    if not study.model.converged:
        yield "The fit has not converged."
    yield from beyond
    precision = [] if unseen or reach == 0 else [_on_precision(rows, _reach(main), reach > WIDE)]
    if reach > WIDE:
        yield from precision  # a ground of the verdict goes beside it
    if on_grid:
        yield ON_GRID
    else:
        if study.changed:
            yield "The checks were made on the runs as they were, before the change."
        yield from on_residuals(patterns, yes_no=is_zero_one(study.model))
    who = "the model fitted beside them" if on_grid else "the model"
    if study.base:
        given = "" if study.model.misfit is None else ", if it errs as much here as in all the runs"
        yield (
            f"With this change, {who} would predict about {percent(max(study.q2, 0))} of the "
            f"variance of new runs (Q2){given}."
        )
    else:
        yield on_q2(study.q2, who)
    if not on_grid and not unseen:
        yield from _on_misfit(study, rows, missed)
    if reach <= WIDE:
        yield from precision
    if held_out and rows["noise_total"]["noise"].method != "exact" and not is_zero_one(study.model):
        yield _on_intervals(held_out, bool(study.changed))
    yield from on_notices(len(without_cautions(beyond_reading(study.notices))))


def verdict(patterns: Sequence[Pattern] | None, rough: bool, unsure: bool) -> str:
    if rough or any(pattern.role == "mean" for pattern in patterns or ()):
        return ROUGH
    if unsure or patterns is None:
        return "Use the shares with care."
    if patterns:
        return "The model passes its checks for the mean, but not for the noise."
    return "The model passes its checks."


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
            yield (
                f"The residuals (the runs less the model's {what}) show a pattern along {along}"
                f"{when}: an effect of about {percent(size)} of the variance, or more, that the "
                "model misses."
            )
        else:
            doubted = (
                "its chances near 0% and 100%" if yes_no else "what it says of the noise's drivers"
            )
            yield (
                f"The residuals' size changes along {along}{when} in a way that the model misses, "
                f"so doubt {doubted}."
            )


def on_q2(q2: float, who: str = "the model", whose: str = "the") -> str:
    share = f"{percent(q2)} of {whose} variance (Q2)"
    if q2 <= 0:
        share = f"none of {whose} variance (Q2 is {percent(q2)})"
    return f"On runs that it had not seen, {who} predicts {share}."


def on_notices(count: int) -> Iterator[str]:
    if count:
        yield f"Read the {'notice' if count == 1 else f'{count} notices'} as well."


def _reach(main: Sequence[Row]) -> float:
    ends = (x for row in main for x in (row.ci_high - row.estimate, row.estimate - row.ci_low))
    return float(max((x for x in ends if math.isfinite(x)), default=0))


def _on_precision(rows: Rows, reach: float, is_wide: bool) -> str:
    sure = is_on_grid(rows) or rows["noise_total"]["noise"].method == "anchored"
    return (
        f"{'The' if sure else 'If the model is right, the'} shares of single inputs and of the "
        f"noise are known {'only ' if is_wide else ''}to within {points(reach)}."
    )


def _on_misfit(study: Analysis, rows: Rows, missed: float) -> Iterator[str]:
    noise, measured = rows["noise_total"]["noise"].estimate, study.model.misfit is not None
    if measured:
        best = "that is about" if study.q2 > 0.99 - noise else f"{percent(1 - noise)} is"
        yield f"With this much noise, {best} the best possible."
    elif max(study.q2, (study.base or study).q2) < LOW_Q2:
        what = "It was low before the change too" if study.changed else "That is low"
        yield (
            f"{what}: either the simulator is mostly noise, or the model is poor and so are "
            "these shares. Replicates (repeated runs at the same inputs) would tell which."
        )
    if missed > MISFIT:
        who = "On that assumption, the" if study.changed else "The"
        yield f"{who} model misses {percent(missed)}, which may belong to any input or interaction."
    elif measured:
        for row in ranked(rows, "unexplained"):
            limit = at_most(0) if row.ci_high < 0.001 else f"at most {percent(row.ci_high)}"
            yield f"The replicates show that the model misses {limit}."


def _on_intervals(held_out: HeldOutPredictions, changed: bool) -> str:
    *inner, outer = held_out.calibration([0.5, 0.8, 0.95]).itertuples()
    whose = "Before the change, its" if changed else "Its"
    words = f"{whose} 95% prediction intervals hold {percent(outer.coverage)} of held-out runs"
    if outer.coverage < min(outer.low, 0.925):
        return f"{words}, so they are too narrow."
    for row in inner:
        # Beyond three standard errors, as the range of chance spans four.
        if abs(row.coverage - row.expected) > max(_OFF, 0.8 * (row.high - row.low)):
            return (
                f"{words}, but its {row.level:.0%} intervals hold {percent(row.coverage)}: the "
                "noise has another shape than the model gives it. That matters for predictions, "
                "not for the shares."
            )
    return f"{words}."
