"""Analyses, convergence studies and held-out predictions as text for a terminal."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from pyjointr.analysis.convergence_bands import HEADLINE, Bands
from pyjointr.analysis.study import Analysis
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.report.advice import advice
from pyjointr.report.index_tables import index_tables, legend
from pyjointr.report.model_tables import formulas, model_tables
from pyjointr.report.terminal import aligned, number, paragraph, printable, render
from pyjointr.report.variance_budget import by_kind
from pyjointr.sensitivity.indices import Indices

_MOST_COLUMNS = 6


def describe_study(study: Analysis, notices: Sequence[str]) -> str:
    """Any doubts, the model, its Q2 and the indices, then the given notices."""
    model = study.model
    count = f"{len(study.inputs)} input{'s' * (len(study.inputs) != 1)}"
    facts = formulas(model) | {
        "Q2": f"{study.q2:.3f} of the variance is predicted at held-out runs"
    }
    heading = [
        printable(f"{model.response}: {model.n} runs, {count}"),
        *(paragraph(printable(text), f"  {name + ':':12}") for name, text in facts.items()),
    ]
    if not model.converged:
        heading.append("  THE FIT HAS NOT CONVERGED: these numbers may be wrong.")
    indices = _index_text(study.indices, [n for n in notices if n not in study.doubts])
    tables = map(render, model_tables(model, study.comparison))
    last = paragraph(printable(advice(study)), "What to run next: ")
    return "\n\n".join([*caution_lines(study.doubts), "\n".join(heading), *tables, indices, last])


def describe_indices(indices: Indices) -> str:
    others = indices.notices[len(indices.doubts) :]
    return "\n\n".join([*caution_lines(indices.doubts), _index_text(indices, others)])


def caution_lines(doubts: Sequence[str]) -> list[str]:
    return [paragraph(printable(doubt), "CAUTION: ") for doubt in doubts]


def notice_lines(notices: Sequence[str]) -> list[str]:
    lines = [paragraph(printable(notice), "  - ") for notice in notices]
    return ["\n".join(["Notices", *lines])] if lines else []


def _index_text(indices: Indices, notices: Sequence[str]) -> str:
    rows, level = by_kind(indices), indices.level
    parts = [
        *map(render, index_tables(rows, level)),
        "\n".join(map(paragraph, legend(rows, level))),
    ]
    return "\n\n".join([*parts, *notice_lines(notices)])


def beside_exact(study: Analysis, exact: Mapping[tuple[str, str], float]) -> str:
    """The estimates of the indices whose exact values are known."""
    lines = [
        [
            f"{row.kind} {row.term}",
            number(exact[row.kind, row.term]),
            number(row.estimate),
            f"{number(row.ci_low)} to {number(row.ci_high)}",
        ]
        for row in study.indices.to_frame().itertuples()
        if (row.kind, row.term) in exact and row.kind != "total_mean"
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
        cells = {row.n: f"{row.mean:.2f} ({row.width:.2f})" for row in rows.itertuples(index=False)}
        lines.append(["Q2" if kind == "q2" else term, *(cells.get(n, "") for n in shown)])
    title = (
        f"Q2, first-order indices and noise of {bands.response}: mean "
        f"(width of the {100 * bands.level:g}% band)"
    )
    return aligned(title, ["runs", *map(str, shown)], lines)


def describe_held_out(held_out: HeldOutPredictions) -> str:
    curve = held_out.calibration([0.5, 0.8, 0.95])
    shares = ", ".join(f"{r.coverage:.1%} at {r.level:.0%}" for r in curve.itertuples())
    lines = [
        f"Validation on {len(held_out.predictions)} runs ({held_out.scheme})",
        f"  Q2:       {held_out.q2:.3f}",
        f"  RMSE:     {held_out.rmse:.4g}",
        f"  Coverage: {shares}",
    ]
    return "\n".join([*lines, *(textwrap.fill(f"Notice: {n}", 96) for n in held_out.notices)])
