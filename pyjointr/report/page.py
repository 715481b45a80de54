"""The report: one HTML file that needs nothing else, not even a script."""

import os
from collections.abc import Callable, Mapping, Sequence

from pyjointr.analysis.study import Analysis
from pyjointr.checks.cross_validation import by_leverages
from pyjointr.errors import DataError, FitError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.execution.writing import as_path, replacing
from pyjointr.report import markup
from pyjointr.report.advice import more_runs, next_commands
from pyjointr.report.answer_sections import Answer, section_of
from pyjointr.report.findings import findings
from pyjointr.report.gallery import gallery
from pyjointr.report.index_tables import index_tables, legend
from pyjointr.report.main_effects import on_changes, on_inputs, on_output
from pyjointr.report.model_tables import formulas, inputs_table, model_tables, provenance
from pyjointr.report.overview import overview
from pyjointr.report.reading import beyond_reading
from pyjointr.report.variance_budget import is_zero_one, rows_of
from pyjointr.report.verdict import TRUST
from pyjointr.report.words import in_pieces


def write_report(
    studies: Sequence[Analysis],
    path: str | os.PathLike[str],
    commands: Sequence[str] = (),
    answers: Sequence[Answer] = (),
) -> None:
    """Write one page for the studies, with a section near the top for each of the `answers`.

    `commands` has the `pyjointr analyze` that gives each study.
    """
    if not studies:
        raise DataError("A report needs at least one study.")
    grid = overview({study.model.response: study.indices for study in studies})
    sections = map(_section, studies, commands or [""] * len(studies))
    asked = (section_of(x, beside_change=bool(studies[0].changed)) for x in answers)
    write_page(
        path,
        "page.html",
        lambda: {"sections": list(sections), "overview": grid, "asked": list(asked)},
    )


def write_page(
    path: str | os.PathLike[str], template: str, contents: Callable[[], Mapping[str, object]]
) -> None:
    """The path is checked before the contents are made, and replaced only by a whole page."""
    target = as_path(path)
    if os.path.isfile(target) and target.suffix.lower() not in (".html", ".htm"):
        raise DataError(f"'{target}' exists and is not an HTML file. Choose another path.")
    with replacing(target) as stream, one_blas_thread():
        stream.write(markup.render(template, **contents()).encode())


def _section(study: Analysis, command: str) -> dict[str, object]:
    model, level = study.model, study.indices.level
    rows = rows_of(study.indices, is_zero_one(study.model))
    try:
        held_out = by_leverages(model)
    except FitError:
        held_out = None
    answers, figures = findings(study, held_out), gallery(study, rows, held_out)
    return {
        "response": model.response,
        "runs": f"{model.n:,}",
        "inputs": on_inputs(study),
        "changes": in_pieces(on_changes(study)),
        "converged": model.converged,
        "output": in_pieces(on_output(study, rows)),
        "trust": {TRUST: answers.pop(TRUST)},
        "findings": answers,
        "indices": "Shapley effects" if study.indices.dependent else "Sobol indices",
        "tables": index_tables(rows, level),
        "keys": legend(rows, level),
        "figures": figures,
        "notices": beyond_reading(study.notices),
        "read": study.read,
        "formulas": formulas(model),
        "model_tables": [*model_tables(model, study.comparison, study.q2), inputs_table(study)],
        "provenance": provenance(study),
        "advice": more_runs(study.indices, model, len(study.inputs))[1],
        "commands": next_commands(study, command),
    }
