"""Analyses, convergence studies and held-out predictions as text for a terminal."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from pyjointr.analysis.convergence_bands import HEADLINE, Bands
from pyjointr.analysis.study import Analysis
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.common.messages import percent
from pyjointr.notices import cautions, notice, without_cautions
from pyjointr.report.advice import advice
from pyjointr.report.findings import DRIVERS, findings, on_drivers
from pyjointr.report.index_tables import budget_tables, further_tables, index_tables, legend
from pyjointr.report.main_effects import EFFECTS, on_changes, on_effects, on_inputs, on_output
from pyjointr.report.model_tables import formulas, model_tables
from pyjointr.report.overview import overview
from pyjointr.report.reading import beyond_reading
from pyjointr.report.terminal import aligned, paragraph, printable, render
from pyjointr.report.variance_budget import by_kind, interval_of, is_zero_one, rows_of
from pyjointr.report.verdict import TRUST, trust
from pyjointr.report.words import plain, span
from pyjointr.sensitivity.indices import Indices

_MOST_COLUMNS, _MOST_EFFECTS = 6, 5
NEXT = "What to run next"
MORE = "For more, use details() in Python, or --details."


def describe_study(
    study: Analysis, notices: Sequence[str], details: bool = False, beside: str = ""
) -> str:
    """What could make the answer wrong, the budget, and what to run next; then any details.

    `beside` is a further table to go with the budget.
    """
    model, level = study.model, study.indices.level
    rows = rows_of(study.indices, is_zero_one(model))
    heading = printable(f"{model.response}: {model.n:,} runs, {on_inputs(study)}.")
    effects = [
        *on_output(study, rows),
        *on_effects(study, rows, None if details else _MOST_EFFECTS),
        " ".join(on_drivers(study, rows)),
    ]
    unconverged = [] if model.converged else [notice("numbers_not_converged")]
    parts = [
        *caution_lines([*study.notices, *unconverged]),
        paragraph(heading if details else f"{heading} {MORE}"),
        paragraph(printable(study.read)),
        paragraph(plain(on_changes(study))),
        *notice_lines(notices if details else beyond_reading(notices)),
        answer_lines(TRUST, plain(trust(study, rows))),
        *map(render, budget_tables(rows, level)),
        "\n".join(paragraph(plain([sentence]), "  - ") for sentence in effects if sentence),
        beside,
        paragraph(printable(advice(study)), f"{NEXT}: "),
    ]
    if details:
        answers = {x: y for x, y in findings(study).items() if x not in (TRUST, EFFECTS, DRIVERS)}
        facts = (
            paragraph(printable(x), f"  {name + ':':12}") for name, x in formulas(model).items()
        )
        parts += [
            *(answer_lines(name, "".join(x)) for name, x in answers.items()),
            *map(render, further_tables(rows, level)),
            "\n".join(map(paragraph, legend(rows, level))),
            "\n".join(["The model", *facts]),
            *map(render, model_tables(model, study.comparison, study.q2)),
            answer_lines(NEXT, advice(study)),
        ]
    return "\n\n".join(filter(None, parts))


def describe_several(studies: Sequence[Analysis]) -> str:
    """The grid of shares, under any cautions. Each response's own study has the rest."""
    if len(studies) == 1:
        return describe_study(studies[0], studies[0].notices)
    parts = [
        *(
            paragraph(printable(f"{study.model.response}: {x}"), "CAUTION: ")
            for study in studies
            for x in cautions(study.notices)
        ),
        *(paragraph(printable(x)) for x in dict.fromkeys(study.read for study in studies)),
        paragraph(plain(on_changes(studies[0]))),
        *map(render, overview({study.model.response: study.indices for study in studies})),
        paragraph(
            printable(f"For one response in full, print studies[{studies[0].model.response!r}].")
        ),
    ]
    return "\n\n".join(filter(None, parts))


def describe_indices(indices: Indices) -> str:
    rows, level = by_kind(indices), indices.level
    parts = [
        *caution_lines(indices.notices),
        *notice_lines(indices.notices),
        *map(render, index_tables(rows, level)),
        "\n".join(map(paragraph, legend(rows, level))),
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
