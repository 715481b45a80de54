"""Analyses, convergence studies and held-out predictions as text for a terminal."""

import textwrap
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pyjointr.analysis.convergence_bands import HEADLINE, Bands
from pyjointr.analysis.study import Analysis
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.common.messages import percent
from pyjointr.notices import Notice, cautions, foreground, notice, without_cautions
from pyjointr.report.advice import advice
from pyjointr.report.findings import answer_tables, further_findings, lead, worth_saying
from pyjointr.report.index_tables import index_tables, legend
from pyjointr.report.main_effects import effects_of, on_changes
from pyjointr.report.model_tables import formulas, model_tables
from pyjointr.report.overview import overview
from pyjointr.report.terminal import aligned, paragraph, printable, render
from pyjointr.report.variance_budget import by_kind, interval_of, is_zero_one, rows_of
from pyjointr.report.verdict import trust
from pyjointr.report.words import plain, span
from pyjointr.sensitivity.indices import Indices

_MOST_COLUMNS, _LINES, _FIVE_INPUTS = 6, 24, 5
MORE = "For more, use details() in Python, or --details."


def describe_study(
    study: Analysis, notices: Sequence[str], details: bool = False, beside: str = ""
) -> str:
    """The answer, how far to trust it, and what to do; then any details.

    `beside` is a further table to go with the answer.
    """
    model, level = study.model, study.indices.level
    rows = rows_of(study.indices, is_zero_one(model))
    found, curves = trust(study, rows), effects_of(study, rows)
    opening = [plain(on_changes(study)), plain(lead(study, rows))]
    head = [*caution_lines(alarms(study)), "\n".join(paragraph(x) for x in opening if x)]
    shown = notices if details else worth_saying(study, rows, notices)
    words = plain(found.in_full if details else found.in_short)
    tail = [beside, closing_lines(words, study.read, shown, advice(study), details)]
    for pairs in [None] if details else [2, 0]:  # the pairs give way if room is short
        tables = map(render, answer_tables(study, rows, curves, pairs))
        text = "\n\n".join(filter(None, [*head, *tables, *tail]))
        if text.count("\n") < _LINES + max(len(study.inputs) - _FIVE_INPUTS, 0):
            break
    if not details:
        return text
    facts = (paragraph(printable(x), f"  {name + ':':12}") for name, x in formulas(model).items())
    parts = [
        text,
        *map(render, further_findings(study, rows)),
        "\n".join(map(paragraph, legend(rows, level))),
        "\n".join(["The model", *facts]),
        *map(render, model_tables(model, study.comparison, study.q2)),
    ]
    return "\n\n".join(filter(None, parts))


def alarms(study: Analysis) -> list[Notice]:
    unconverged = [] if study.model.converged else [notice("numbers_not_converged")]
    return cautions([*study.notices, *unconverged])


def what_was_read(study: Analysis) -> list[str]:
    return [study.read] if study.read else []  # a study that was put together by hand has none


def closing_lines(verdict: str, read: str, notices: Sequence[str], step: str, details: bool) -> str:
    """How far to trust a result, what it was made from, what else to know, and what to do."""
    said = without_cautions(notices if details else foreground(notices))
    notes = (("Note:  ", x) for x in said)
    lines = [("Trust: ", verdict), ("Read:  ", read), *notes, ("Next:  ", step)]
    more = [] if details else [MORE]
    return "\n".join([*(paragraph(printable(x), label) for label, x in lines if x), *more])


def describe_several(studies: Sequence[Analysis]) -> str:
    """The grid of shares, under any cautions. Each response's own study has the rest."""
    if len(studies) == 1:
        return describe_study(studies[0], studies[0].notices)
    rows = {x: rows_of(x.indices, is_zero_one(x.model)) for x in studies}
    verdicts = by_output(studies, lambda x: [trust(x, rows[x]).verdict])
    notes = by_output(studies, lambda x: without_cautions(foreground(x.notices)))
    lines = [
        *(("Trust: ", x) for x in verdicts),
        *(("Read:  ", x) for x in by_output(studies, what_was_read)),
        *(("Note:  ", x) for x in notes),
        ("", f"For one response in full, print studies[{studies[0].model.response!r}]."),
    ]
    parts = [
        *(paragraph(printable(x), "CAUTION: ") for x in by_output(studies, alarms)),
        paragraph(plain(on_changes(studies[0]))),
        *map(render, overview({study.model.response: study.indices for study in studies})),
        "\n".join(paragraph(printable(x), label) for label, x in lines),
    ]
    return "\n\n".join(filter(None, parts))


def by_output(
    studies: Sequence[Analysis], said_of: Callable[[Analysis], Sequence[str]]
) -> list[str]:
    """Each sentence once, after the names of its outputs unless it holds for them all."""
    whose: dict[str, list[str]] = {}
    for study in studies:
        for sentence in dict.fromkeys(said_of(study)):
            whose.setdefault(str(sentence), []).append(study.model.response)
    return [x if len(y) == len(studies) else f"{', '.join(y)}: {x}" for x, y in whose.items()]


def describe_indices(indices: Indices) -> str:
    rows, level = by_kind(indices), indices.level
    parts = [
        *caution_lines(indices.notices),
        *map(render, index_tables(rows, level)),
        "\n".join(map(paragraph, legend(rows, level))),
        *notice_lines(indices.notices),
    ]
    return "\n\n".join(filter(None, parts))


def answer_lines(question: str, answer: str) -> str:
    return f"{question}\n{paragraph(printable(answer), '  ')}"


def caution_lines(notices: Sequence[str]) -> list[str]:
    return [paragraph(printable(x), "CAUTION: ") for x in cautions(notices)]


def notice_lines(notices: Sequence[str]) -> list[str]:
    lines = [paragraph(printable(x), "  - ") for x in without_cautions(notices)]
    return ["\n".join(["Notices", *lines])] if lines else []


def beside_exact(study: Analysis, exact: Mapping[tuple[str, str], float]) -> str:
    """The estimates of the indices whose exact values are known."""
    names = {"first": "{} alone", "second": "{} together", "noise_total": "{}"}
    lines = [
        [
            names[row.kind].format(row.term),
            percent(exact[row.kind, row.term]),
            percent(row.estimate),
            span(*interval_of(row)),
        ]
        for row in study.indices.rows
        if (row.kind, row.term) in exact and row.kind in names
    ]
    header = ["", "exact", "estimate", f"{study.indices.level * 100:g}% interval"]
    return aligned("Beside the exact values", header, lines)


def describe_bands(bands: Bands) -> str:
    frame = bands.to_frame()
    frame = frame[frame["kind"].isin(["q2", *HEADLINE])]
    sizes = frame["n"].unique()
    shown = sizes[np.unique(np.linspace(0, len(sizes) - 1, _MOST_COLUMNS).round().astype(int))]
    lines = []
    for (kind, term), rows in frame.groupby(["kind", "term"], sort=False):
        cells = {x.n: f"{x.mean:.0%} ({x.width:.0%})" for x in rows.itertuples(index=False)}
        lines.append(["Q2" if kind == "q2" else term, *(cells.get(n, "") for n in shown)])
    title = (
        f"Q2 and the shares of inputs alone and of noise in {bands.response}: mean "
        f"(width of the {100 * bands.level:g}% band)"
    )
    return aligned(title, ["runs", *map(str, shown)], lines)


def describe_held_out(held_out: HeldOutPredictions) -> str:
    curve = held_out.calibration([0.5, 0.8, 0.95])
    shares = ", ".join(f"{r.coverage:.1%} at {r.level:.0%}" for r in curve.itertuples())
    lines = [
        f"Validation on {len(held_out.predictions)} runs ({held_out.scheme})",
        f"  Q2:       {percent(held_out.q2)} of the variance is predicted",
        f"  RMSE:     {held_out.rmse:.4g}",
        f"  Coverage: {shares}",
    ]
    return "\n".join([*lines, *(textwrap.fill(f"Notice: {n}", 96) for n in held_out.notices)])
