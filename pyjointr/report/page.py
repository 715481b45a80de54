"""The report: one HTML file that needs nothing else. Only its what-if panel has a script."""

import os
from collections.abc import Callable, Mapping, Sequence

from pyjointr.analysis.choosing import Chosen
from pyjointr.analysis.study import Analysis
from pyjointr.checks.cross_validation import by_leverages
from pyjointr.errors import DataError, FitError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.execution.writing import as_path, replacing
from pyjointr.notices import background, without_cautions
from pyjointr.report import markup
from pyjointr.report.advice import needed, next_commands
from pyjointr.report.answer_sections import Answer, section_of
from pyjointr.report.findings import answer_tables, further_findings, headline, worth_saying
from pyjointr.report.gallery import gallery
from pyjointr.report.index_tables import budget_tables, legend
from pyjointr.report.main_effects import effects_of, on_changes, on_inputs, on_output
from pyjointr.report.model_tables import formulas, inputs_table, model_tables, provenance
from pyjointr.report.overview import share_bars
from pyjointr.report.panel import panel_of
from pyjointr.report.text import alarms, by_output, what_was_read
from pyjointr.report.variance_budget import Rows, is_zero_one, rows_of
from pyjointr.report.verdict import trust
from pyjointr.report.words import in_pieces, joined


def write_report(
    studies: Sequence[Analysis],
    path: str | os.PathLike[str],
    commands: Sequence[str] = (),
    answers: Sequence[Answer] = (),
) -> None:
    """Write one page for the studies, whose summary has each of the `answers` too.

    `commands` has the `pyjointr analyze` that gives each study.
    """
    if not studies:
        raise DataError("A report needs at least one study.")
    write_page(path, "page.html", lambda: _contents(studies, commands, answers))


def write_page(
    path: str | os.PathLike[str], template: str, contents: Callable[[], Mapping[str, object]]
) -> None:
    """The path is checked before the contents are made, and replaced only by a whole page."""
    target = as_path(path)
    if os.path.isfile(target) and target.suffix.lower() not in (".html", ".htm"):
        raise DataError(f"'{target}' exists and is not an HTML file. Choose another path.")
    with replacing(target) as stream, one_blas_thread():
        stream.write(markup.render(template, **contents()).encode())


def _contents(
    studies: Sequence[Analysis], commands: Sequence[str], answers: Sequence[Answer]
) -> dict[str, object]:
    first, rows = studies[0], {x: rows_of(x.indices, is_zero_one(x.model)) for x in studies}
    said = {x: without_cautions(worth_saying(x, rows[x], x.notices)) for x in studies}
    levers = [name for x in answers if isinstance(x, Chosen) for name in x.settings]
    panel, counts = panel_of(studies, levers), sorted({x.model.n for x in studies})
    runs = " to ".join(f"{n:,}" for n in dict.fromkeys([counts[0], counts[-1]]))
    return {
        "title": f"Sensitivity of {joined([x.model.response for x in studies])}",
        "extent": f"From {runs} runs of a simulator with {on_inputs(first)}.",
        "read": by_output(studies, what_was_read),
        "changes": in_pieces(on_changes(first)),
        "alarms": by_output(studies, alarms),
        "notes": by_output(studies, said.__getitem__),
        "asked": [section_of(x, beside_change=bool(first.changed)) for x in answers],
        "shares": share_bars({x.model.response: x.indices for x in studies}),
        "level": f"{first.indices.level * 100:g}%",
        "panel": panel,
        "script": markup.source_of("panel.js") if panel else "",
        "sections": list(map(_section, studies, rows.values(), commands or [""] * len(studies))),
    }


def _section(study: Analysis, rows: Rows, command: str) -> dict[str, object]:
    model, level, found = study.model, study.indices.level, trust(study, rows)
    try:
        held_out = by_leverages(model)
    except FitError:
        held_out = None
    on_intervals = held_out.on_intervals() if held_out and not is_zero_one(model) else []
    return {
        "response": model.response,
        "headline": in_pieces(headline(study, rows)),
        "doubt": "" if found.is_sound else found.verdict,
        "output": in_pieces(on_output(study, rows)),
        "tables": answer_tables(study, rows, effects_of(study, rows), pairs=1)[:1],
        "trust": in_pieces(found.in_short),
        "advice": needed(study)[1],
        "further": [*budget_tables(rows, level), *further_findings(study, rows)],
        "keys": legend(rows, level),
        "figures": gallery(study, rows, held_out),
        "grounds": in_pieces(found.grounds[1:]),
        "background": [*background(study.notices), *on_intervals],
        "formulas": formulas(model),
        "model_tables": [*model_tables(model, study.comparison, study.q2), inputs_table(study)],
        "provenance": provenance(study),
        "commands": next_commands(study, command),
    }
