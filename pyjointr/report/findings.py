"""A study's findings: one table of shares and effects, and a sentence that sums it up."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from pyjointr.analysis.questions import emulator_of
from pyjointr.analysis.study import Analysis
from pyjointr.checks.patterns import residual_patterns
from pyjointr.checks.residuals import regressed
from pyjointr.fitting.fit import Fit
from pyjointr.notices import Notice, foreground
from pyjointr.report.index_tables import budget_table, budget_tables, further_tables
from pyjointr.report.main_effects import MATTERS, Curve, in_words, laws_of, on_inputs, on_output
from pyjointr.report.terminal import TextTable
from pyjointr.report.variance_budget import (
    Part,
    Rows,
    drivers_of,
    is_dependent,
    is_on_grid,
    is_zero_one,
    ranked,
)
from pyjointr.report.verdict import on_extrapolation
from pyjointr.report.words import joined, marked, with_unit
from pyjointr.sensitivity.indices import budget_kind
from pyjointr.sensitivity.rows import MAY_BE_MISFIT
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

_DRIVES, _NO_NOISE, _POINTS, _MOST_NAMED = 0.05, 0.001, 1024, 3
_APART = "A dependent input moves by itself here, so its ends may not have been run."


def lead(study: Analysis, rows: Rows) -> Iterator[str]:
    yield f"{marked(study.model.response)}: {study.model.n:,} runs, {on_inputs(study)}."
    yield from on_output(study, rows)


def headline(study: Analysis, rows: Rows) -> Iterator[str]:
    """Which inputs matter most, without the figures, which a picture beside it has."""
    name, noise = marked(study.model.response), rows["noise_total"]["noise"]
    shares = ranked(rows, budget_kind(rows))
    if not shares:
        yield f"Every input is fixed, so all that is left of {name} is noise."
        return
    if any(row.method in (UNIDENTIFIED, WIDENED) for row in shares):
        yield f"These runs cannot show what drives {name}."
        return
    top = shares[0].usual
    if clear := [row for row in shares if row.usual.ci_low >= MATTERS]:
        level = [x.term for x in shares if x.estimate >= MATTERS and x.usual.ci_high >= top.ci_low]
        later = [x.term for x in clear if x.term not in level and x.estimate >= _DRIVES]
        then = f", and then on {_some(later)}" if later else ""
        yield f"{name} depends most on {_some(level)}{then}."
    else:
        yield f"No input clearly moves {name} by itself."
    if not is_dependent(rows):
        own = *shares, noise, *ranked(rows, "unexplained")
        if (together := 1 - sum(row.estimate for row in own)) >= 0.2:
            yield f"Inputs acting together explain {together:.0%}."
    if noise.estimate >= MATTERS:
        yield f"{noise.estimate:.0%} of its variance is noise."


def worth_saying(study: Analysis, rows: Rows, notices: Sequence[str]) -> list[Notice]:
    """The notices for a short result, less any that its verdict stands for or that are idle."""
    told = not is_on_grid(rows) and any(on_extrapolation(study.model))
    told = told and not any(x.severity == "caution" for x in foreground(study.notices))
    idle = {
        "law_beyond_runs": told,
        "noise_includes_misfit": rows["noise_total"]["noise"].usual.ci_high < _DRIVES,
    }
    return [x for x in foreground(notices) if not idle.get(x.code)]


def answer_tables(
    study: Analysis, rows: Rows, curves: Mapping[str, Curve], pairs: int | None
) -> list[TextTable]:
    """The budget with each input's effect beside its share; then any Shapley effects asked for.

    `pairs` is the most pairs that get a line, or None for the whole budget.
    """
    if not rows["first"]:  # every input is fixed, so all is noise
        return []
    level, terms, units = study.indices.level, laws_of(study).terms, study.model.units
    table, parts = budget_table(rows, level, is_dependent(rows), pairs)
    lines, drawn = list[Sequence[str]](), list[Curve | None]()
    for line, part in zip(table.lines, parts, strict=True):
        members = terms.get(part.name, ()) if part.kind in ("first", "shapley") else ()
        names = [name for name in curves if name in members]
        if names != [part.name]:
            lines.append([*line, _remark(study, rows, part, parts)])
            drawn.append(None)
        for name in names:
            across, words = in_words(curves[name])
            start = line if names == [part.name] else [f"- {name}", "", ""]
            lines.append([*start, with_unit(across, name, units), words])
            drawn.append(curves[name])
    what = "the chance" if is_zero_one(study.model) else "the mean"
    header = [*table.header, *(["as it goes", what] if any(drawn) else [""])]
    tied = any(name in curves for names in study.indices.dependent for name in names)
    note = f"{table.note} {_APART}".strip() if tied else table.note
    first = TextTable(table.title, header, lines, note, curves=drawn)
    return [first, *budget_tables(rows, level)[1:]]


def further_findings(study: Analysis, rows: Rows) -> list[TextTable]:
    """Each input's total, and the noise's drivers with its size."""
    totals, *drivers = further_tables(rows, study.indices.level)
    if not (drivers and drivers[0].lines) or is_on_grid(rows):
        return [totals, *drivers]
    low, high = np.quantile(_noise_sd(study), [0.05, 0.95])
    where = "in 90% of cases, with this change" if study.changed else "at 90% of the runs"
    size = f"The noise's standard deviation lies between {low:.3g} and {high:.3g} {where}."
    return [totals, drivers[0]._replace(note=f"{drivers[0].note} {size}")]


def _remark(study: Analysis, rows: Rows, part: Part, parts: Sequence[Part]) -> str:
    """What stands beside a share that has no curve."""
    if part.kind == "noise_total":
        return _on_noise(study, rows)
    if part.row.method == "screened":
        return "no effect found"
    if part.kind in ("second", "higher", "other") and part.row.method != UNIDENTIFIED:
        first = next(x for x in parts if x.kind in ("second", "higher", "other"))
        return "inputs acting together" if part is first else ""
    total = rows["total_mean"].get(part.name) if part.kind == "first" else None
    if total and total.method != UNIDENTIFIED and total.usual.ci_low >= part.estimate + MATTERS:
        return "acts with other inputs"
    return ""


def _on_noise(study: Analysis, rows: Rows) -> str:
    noise, drivers = rows["noise_total"]["noise"], drivers_of(rows)
    if noise.method in (UNIDENTIFIED, WIDENED) or noise.estimate < _NO_NOISE or not rows["first"]:
        return ""
    if is_zero_one(study.model):
        return "the luck of a yes or no"
    if not is_on_grid(rows):
        for missed in (x for x in residual_patterns(study.model) or () if x.role == "noise"):
            return f"the model misjudges its size along {(*missed.inputs, 'the mean')[0]}"
    if not drivers:
        tested = study.changed or any(x.role == "dispersion" for x in study.model.omitted)
        return "no input is seen to change its size" if tested else "taken to be of one size"
    if doubtful := [row.term for row in drivers if row.method == MAY_BE_MISFIT]:
        return f"varies with {_some(doubtful, str)}, or that is misfit"
    main = [row for row in drivers if row.estimate >= _DRIVES] or drivers[:1]
    clear = [row.term for row in main if row.usual.ci_low >= MATTERS]
    if drivers[0].method != "anova":
        sd = _noise_sd(study)
        low, high = np.quantile(sd, [0.05, 0.95])
        if high < 1.1 * low and sd.max() < 1.5 * sd.min():
            return "its size hardly changes"
        clear = clear if _varies(study.model) else []
    if clear:
        return f"its size depends on {_some(clear, str)}"
    return f"its size may depend on {_some([row.term for row in main], str)}"


def _some(names: Sequence[str], shown: Any = marked) -> str:
    if len(names) > _MOST_NAMED:
        return f"{', '.join(map(shown, names[:2]))} and {len(names) - 2} more"
    return joined(list(map(shown, names)))


def _noise_sd(study: Analysis) -> np.ndarray:
    model = study.model
    if study.changed and study.output:
        points = emulator_of([study], None).points(_POINTS)[0]
        return np.sqrt(study.output.functions.estimate(points, _POINTS).variance[:, 0])
    return np.sqrt(model.last.dispersion.fitted * model.mean.family.v(model.last.mean.fitted))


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
