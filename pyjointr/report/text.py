"""A study as text for a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pyjointr.sensitivity.text import describe, number, paragraph, printable, table
from pyjointr.study import Study


def describe_study(study: Study, notices: Sequence[str]) -> str:
    """The model, its Q2 and the indices, then the given notices."""
    model = study.model
    family = f"{model.mean.family}, {model.mean.link} link"
    count = f"{len(study.inputs)} input{'s' * (len(study.inputs) != 1)}"
    heading = [
        printable(f"{model.response}: {model.n} runs, {count}"),
        paragraph(printable(f"{model.mean.formula}  ({family})"), "  Mean:       "),
        paragraph(printable(model.dispersion.formula), "  Dispersion: "),
        f"  Q2:         {study.q2:.3f} of the variance is predicted at held-out runs",
    ]
    if not model.converged:
        heading.append("  THE FIT HAS NOT CONVERGED: these numbers may be wrong.")
    indices = describe(study.indices.to_frame(), study.indices.level, notices)
    return "\n".join([*heading, "", indices])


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
