"""A study as text for a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pyjointr.report.about import formulas, model_sheets
from pyjointr.sensitivity.sheets import number
from pyjointr.sensitivity.text import describe, paragraph, printable, render, table
from pyjointr.study import Study


def describe_study(study: Study, notices: Sequence[str]) -> str:
    """The model, its Q2 and the indices, then the given notices."""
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
    indices = describe(study.indices.to_frame(), study.indices.level, notices)
    sheets = map(render, model_sheets(model, study.comparison))
    return "\n\n".join(["\n".join(heading), *sheets, indices])


def beside_exact(study: Study, exact: Mapping[tuple[str, str], float]) -> str:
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
    return table("Beside the exact values", header, lines)
