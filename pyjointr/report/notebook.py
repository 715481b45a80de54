"""Studies, models and indices in a notebook. They take the notebook's own fonts and colours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from pyjointr.models.joint import JointModel
from pyjointr.report import markup
from pyjointr.report.about import formulas, model_sheets
from pyjointr.report.findings import findings
from pyjointr.sensitivity.budget import by_kind
from pyjointr.sensitivity.result import SobolIndices
from pyjointr.sensitivity.sheets import Sheet, index_sheets, legend
from pyjointr.study import Study


def study_html(study: Study) -> str:
    model = study.model
    sheets, keys = _index_parts(study.indices)
    return _cell(
        f"{model.response}: {model.n:,} runs",
        formulas(model),
        [*sheets, *model_sheets(model, study.comparison)],
        keys,
        study.notices,
        findings(study),
    )


def model_html(model: JointModel) -> str:
    sheets = model_sheets(model)
    for role, component in ("Mean", model.mean), ("Dispersion", model.dispersion):
        if component.kind != "gp":  # a process's trend cannot be read apart from the rest of it
            sheets += _tests(f"{role}: coefficients", component.coefficient_tests)
            sheets += _tests(f"{role}: smooth terms", component.smooth_tests)
    facts = formulas(model) | {
        "Effective df": f"{model.mean.edf:.2f} (mean), {model.dispersion.edf:.2f} (dispersion)",
        "EQL": f"{model.eql:.3f}",
    }
    return _cell(model.summary().title, facts, sheets, [], model.notices)


def indices_html(indices: SobolIndices) -> str:
    return _cell("", {}, *_index_parts(indices), indices.notices)


def _index_parts(indices: SobolIndices) -> tuple[list[Sheet], list[str]]:
    rows = by_kind(indices.to_frame())
    return index_sheets(rows, indices.level), legend(rows, indices.level)


def _tests(title: str, table: pd.DataFrame) -> list[Sheet]:
    lines = [
        [name, *(f"{x:.4g}" for x in row), "<2e-16" if p < 2e-16 else f"{p:.3g}"]
        for name, *row, p in table.itertuples()
    ]
    return [Sheet(title, ["", *table.columns], lines)] if lines else []


def _cell(
    title: str,
    facts: Mapping[str, str],
    sheets: Sequence[Sheet],
    keys: Sequence[str],
    notices: Sequence[str],
    answers: Mapping[str, Sequence[str]] | None = None,
) -> str:
    parts = {"facts": facts, "sheets": sheets, "keys": keys, "notices": notices}
    return markup.render("cell.html", title=title, findings=answers, **parts)
