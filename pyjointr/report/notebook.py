"""Studies, models and indices in a notebook. They take the notebook's own fonts and colours."""

from collections.abc import Sequence

import pandas as pd

from pyjointr.analysis.study import Analysis
from pyjointr.fitting.fit import Fit
from pyjointr.notices import without_cautions
from pyjointr.report import markup
from pyjointr.report.advice import advice
from pyjointr.report.answer_sections import Answer, section_of
from pyjointr.report.findings import answer_tables, further_findings
from pyjointr.report.index_tables import index_tables, legend
from pyjointr.report.main_effects import effects_of, on_changes, on_output
from pyjointr.report.model_summary import (
    coefficient_tests,
    measures_of_fit,
    model_title,
    p_value_text,
    smooth_tests,
)
from pyjointr.report.model_tables import formulas, model_tables
from pyjointr.report.overview import overview
from pyjointr.report.terminal import TextTable
from pyjointr.report.text import alarms, by_output
from pyjointr.report.variance_budget import by_kind, is_zero_one, rows_of
from pyjointr.report.verdict import trust
from pyjointr.report.words import in_pieces
from pyjointr.sensitivity.indices import Indices

_MEASURES = ("Explained deviance", "Adjusted R2", "Scale")


def study_html(study: Analysis) -> str:
    model, level = study.model, study.indices.level
    rows = rows_of(study.indices, is_zero_one(model))
    found = trust(study, rows)
    return markup.render(
        "answer.html",
        title=f"{model.response}: {model.n:,} runs",
        changes=in_pieces(on_changes(study)),
        notices=[*alarms(study), *without_cautions(study.notices)],
        read=study.read,
        lead=in_pieces(on_output(study, rows)),
        budgets=answer_tables(study, rows, effects_of(study, rows), pairs=3),
        trust=in_pieces(found.in_short),
        advice=advice(study),
        findings={"Checks": in_pieces(found.grounds[1:])} if found.grounds[1:] else {},
        tables=[*further_findings(study, rows), *model_tables(model, study.comparison, study.q2)],
        keys=legend(rows, level),
        facts=formulas(model),
    )


def several_html(studies: Sequence[Analysis]) -> str:
    """The grid of shares, and beneath it each response's own study, folded up."""
    if len(studies) == 1:
        return study_html(studies[0])
    return markup.render(
        "several.html",
        title="",
        changes=in_pieces(on_changes(studies[0])),
        notices=[],
        alarms=by_output(studies, alarms),
        tables=overview({study.model.response: study.indices for study in studies}),
        studies={study.model.response: study_html(study) for study in studies},
    )


def answer_html(answer: Answer) -> str:
    section = section_of(answer, drawn=False)
    return markup.render(
        "section.html", title=section.title, notices=section.notices, answer=section
    )


def model_html(model: Fit) -> str:
    tables = model_tables(model)
    for role, component in ("Mean", model.mean), ("Dispersion", model.dispersion):
        if component.kind != "gp":  # a process's trend cannot be read apart from the rest of it
            tables += _tests(f"{role}: coefficients", coefficient_tests(component))
            tables += _tests(f"{role}: smooth terms", smooth_tests(component))
    measures = measures_of_fit(model, "mean").items()
    facts = formulas(model) | {
        "Effective df": f"{model.mean.edf:.2f} (mean), {model.dispersion.edf:.2f} (dispersion)",
        **{f"{name} (mean)": text for name, text in measures if name in _MEASURES},
        "EQL": f"{model.eql:.3f}",
    }
    return _cell(model.notices, tables, title=model_title(model), facts=facts)


def indices_html(indices: Indices) -> str:
    rows, level = by_kind(indices), indices.level
    return _cell(indices.notices, index_tables(rows, level), keys=legend(rows, level))


def _tests(title: str, table: pd.DataFrame) -> list[TextTable]:
    lines = [
        [name, *(f"{x:.4g}" for x in row), p_value_text(p)] for name, *row, p in table.itertuples()
    ]
    return [TextTable(title, ["", *table.columns], lines)] if lines else []


def _cell(notices: Sequence[str], tables: Sequence[TextTable], **parts: object) -> str:
    parts = {"title": "", "facts": {}, "keys": []} | parts
    return markup.render("cell.html", notices=notices, tables=tables, **parts)
