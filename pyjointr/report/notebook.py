"""Studies, models and indices in a notebook. They take the notebook's own fonts and colours."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pyjointr.analysis.study import Analysis
from pyjointr.fitting.fit import Fit
from pyjointr.report import markup
from pyjointr.report.findings import findings
from pyjointr.report.index_tables import index_tables, legend
from pyjointr.report.model_summary import coefficient_tests, model_title, p_value_text, smooth_tests
from pyjointr.report.model_tables import formulas, model_tables
from pyjointr.report.terminal import TextTable
from pyjointr.report.variance_budget import by_kind
from pyjointr.sensitivity.indices import Indices


def study_html(study: Analysis) -> str:
    model = study.model
    tables, keys = _index_parts(study.indices)
    return _cell(
        f"{model.response}: {model.n:,} runs",
        formulas(model),
        [*tables, *model_tables(model, study.comparison)],
        keys,
        study.notices,
        findings(study),
        study.doubts,
    )


def model_html(model: Fit) -> str:
    tables = model_tables(model)
    for role, component in ("Mean", model.mean), ("Dispersion", model.dispersion):
        if component.kind != "gp":  # a process's trend cannot be read apart from the rest of it
            tables += _tests(f"{role}: coefficients", coefficient_tests(component))
            tables += _tests(f"{role}: smooth terms", smooth_tests(component))
    facts = formulas(model) | {
        "Effective df": f"{model.mean.edf:.2f} (mean), {model.dispersion.edf:.2f} (dispersion)",
        "EQL": f"{model.eql:.3f}",
    }
    return _cell(model_title(model), facts, tables, [], model.notices)


def indices_html(indices: Indices) -> str:
    return _cell("", {}, *_index_parts(indices), indices.notices, doubts=indices.doubts)


def _index_parts(indices: Indices) -> tuple[list[TextTable], list[str]]:
    rows = by_kind(indices)
    return index_tables(rows, indices.level), legend(rows, indices.level)


def _tests(title: str, table: pd.DataFrame) -> list[TextTable]:
    lines = [
        [name, *(f"{x:.4g}" for x in row), p_value_text(p)] for name, *row, p in table.itertuples()
    ]
    return [TextTable(title, ["", *table.columns], lines)] if lines else []


def _cell(
    title: str,
    facts: Mapping[str, str],
    tables: Sequence[TextTable],
    keys: Sequence[str],
    notices: Sequence[str],
    answers: Mapping[str, Sequence[str]] | None = None,
    doubts: Sequence[str] = (),
) -> str:
    notices = [notice for notice in notices if notice not in doubts]
    parts = {"facts": facts, "tables": tables, "keys": keys, "notices": notices}
    return markup.render("cell.html", title=title, findings=answers, doubts=doubts, **parts)
