"""The report: one HTML file that needs nothing else, not even a script."""

from __future__ import annotations

import os
from collections.abc import Sequence

from pyjointr.errors import DataError, FitError
from pyjointr.models.files import as_path, replacing
from pyjointr.models.solve import one_blas_thread
from pyjointr.report import markup
from pyjointr.report.about import formulas, inputs_sheet, model_sheets, provenance
from pyjointr.report.findings import findings
from pyjointr.report.gallery import gallery
from pyjointr.sensitivity.budget import by_kind
from pyjointr.sensitivity.sheets import index_sheets, legend
from pyjointr.study import Study


def write_report(studies: Sequence[Study], path: str | os.PathLike[str]) -> None:
    """Write one page for the studies. It replaces `path` only once it is whole."""
    if not studies:
        raise DataError("A report needs at least one study.")
    target = as_path(path)
    if os.path.isfile(target) and target.suffix.lower() not in (".html", ".htm"):
        raise DataError(f"'{target}' exists and is not an HTML file. Choose another path.")
    with replacing(target) as stream, one_blas_thread():
        stream.write(markup.render("page.html", sections=list(map(_section, studies))).encode())


def _section(study: Study) -> dict[str, object]:
    model, level = study.model, study.indices.level
    rows = by_kind(study.indices.to_frame())
    try:
        held_out = model.cross_validate(folds="loo")
    except FitError:
        held_out = None
    return {
        "response": model.response,
        "runs": f"{model.n:,}",
        "inputs": len(study.inputs),
        "converged": model.converged,
        "findings": findings(study, held_out),
        "sheets": index_sheets(rows, level),
        "keys": legend(rows, level),
        "groups": gallery(study, rows, held_out),
        "notices": study.notices,
        "formulas": formulas(model),
        "model_sheets": [*model_sheets(model, study.comparison), inputs_sheet(study)],
        "provenance": provenance(study),
    }
