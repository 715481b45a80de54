"""The indices as small tables of words and figures, for a terminal or a page."""

from typing import Any

import numpy as np

from pyjointr.analysis.precision import wide_for_misfit
from pyjointr.report.terminal import TextTable, number
from pyjointr.report.variance_budget import (
    Rows,
    budget_of,
    drivers_of,
    is_dependent,
    ranked,
)
from pyjointr.sensitivity.misfit_rows import MAY_BE_MISFIT
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

_MOST_ZEROS = 4
HOW_TO_READ = (
    "A Shapley effect is an input's fair share of the variance; 'alone' is what knowing only that "
    "input would explain; its total through the mean is what it adds once all the others are "
    "known, and only that is 0 for an input which the simulator ignores."
)


def index_tables(rows: Rows, level: float) -> list[TextTable]:
    interval = f"{level * 100:g}% interval"
    tables = [_budget(rows, interval, is_dependent(rows)), _totals(rows)]
    if "shapley" in rows and not is_dependent(rows):
        tables.insert(1, _budget(rows, interval, shapley=True))
    return [*tables, _drivers(rows, interval)] if "dispersion_total" in rows else tables


def legend(rows: Rows, level: float) -> list[str]:
    """What the tables' marks mean."""
    every = [row for kind, part in rows.items() if kind != "second" for row in part.values()]
    methods = {row.method for row in every}
    lines = {
        f"'a to b' is a {level * 100:g}% interval: doubt from having only so many runs. "
        "More runs narrow it.": bool(methods - {"exact", "undefined", UNIDENTIFIED}),
        "'?' is a share that these runs cannot show: it may be anything from 0 to 1.": (
            UNIDENTIFIED in methods
        ),
        "'widened' also allows for the variance that the runs cannot show, of which this is a "
        "share too. Only another design narrows it.": WIDENED in methods,
        "'exact' needs no model and has no interval: every combination was run, and nothing is "
        "random.": "exact" in methods,
        "'anova' is the analysis of variance of the full grid, which needs no model.": (
            "anova" in methods
        ),
        "'anchored' is taken from the runs' own spread, less the model's misfit.": (
            "anchored" in methods
        ),
        "'weighted' is the mean over the times, each counted by its variance.": (
            "weighted" in methods
        ),
        "'at most' is the upper limit for a term that was tested and left out of the model.": (
            "screened" in methods
        ),
        "[a, b] are bounds: simulators with this very mean and variance can lie anywhere "
        "between them. More runs do not narrow them.": any(
            not np.isnan(row.bound_low) and row.method not in ("exact", UNIDENTIFIED)
            for row in every
        ),
        "* is deduced, not measured: it assumes that an input which leaves the noise's "
        "variance alone does not interact with the noise. Only the bounds are sure.": (
            "deduced" in methods
        ),
    }
    return [line for line, applies in lines.items() if applies]


def _share(row: Any) -> str:
    return "?" if row.method == UNIDENTIFIED else number(row.estimate)


def _interval(row: Any) -> str:
    if row.method == "exact":
        return ""
    if row.method == UNIDENTIFIED:
        return "0 to 1"
    if row.method == MAY_BE_MISFIT:
        return "0 to 1: may be misfit"
    if row.method == "structural":
        return "not in the model"
    if row.method == "screened":
        return f"at most {number(row.ci_high)}"
    return "" if np.isnan(row.ci_low) else f"{number(row.ci_low)} to {number(row.ci_high)}"


def _left_out(rows: list[Any]) -> tuple[list[Any], str]:
    """The rows that a note replaces, where many terms are not in the model, and that note."""
    tested, untested = ([r for r in rows if r.method == m] for m in ("screened", "structural"))
    if len(tested) + len(untested) <= _MOST_ZEROS:
        return [], ""
    notes = []
    if tested:
        limit = number(max(row.ci_high for row in tested))
        notes.append(f"Tested and left out, each at most {limit}: {_names(tested)}.")
    if untested:
        notes.append(f"Not in the model: {_names(untested)}.")
    return [*tested, *untested], " ".join(notes)


def _names(rows: list[Any]) -> str:
    return ", ".join(row.term for row in rows)


def _budget(rows: Rows, interval: str, shapley: bool) -> TextTable:
    pooled, note = _left_out(ranked(rows, "shapley" if shapley else "first"))
    parts = [part for part in budget_of(rows, shapley=shapley) if part.row not in pooled]
    lines = [
        [name, _share(row), _interval(row), row.method] if row else [name, number(share), "", ""]
        for _, name, share, row in parts
    ]
    if wide_for_misfit(noise := rows["noise_total"]["noise"]):
        note += (
            f" The intervals are wide because up to {number(noise.misfit)} of the variance may be "
            "the model's misfit, not noise. A second run at a quarter of the sites narrows that."
        )
    title = "Where the output's variance comes from"
    if is_dependent(rows):
        title += f" (Shapley effects{', as inputs are dependent' * (len(rows['first']) > 1)})"
    elif shapley:
        title = "Shapley effects: each interaction shared equally among its inputs"
    bars = [part.estimate * (line[1] != "?") for part, line in zip(parts, lines, strict=True)]
    return TextTable(
        title, ["", "share", interval, "method"], lines, note.strip(), np.clip(bars, 0, 1).tolist()
    )


def _bounded(row: Any) -> str:
    if row.method in ("exact", UNIDENTIFIED):
        return _share(row)
    measured = f"{number(row.estimate)} ({_interval(row)})"
    if np.isnan(row.bound_low):
        return measured
    bounds = f"[{number(row.bound_low)}, {number(row.bound_high)}]"
    if np.isnan(row.estimate):
        return bounds
    return (
        f"{bounds} {number(row.estimate)}*" if row.method == "deduced" else f"{bounds} {measured}"
    )


def _totals(rows: Rows) -> TextTable:
    kinds = {
        "total_mean": "through the mean",
        "noise_interaction": "through the noise",
        "total": "in all",
    }
    kinds = {kind: name for kind, name in kinds.items() if kind in rows}
    title, order = "Each input with all its interactions", "total_mean"
    if is_dependent(rows):
        title, order = "Each input alone, and its total once the others are known", "shapley"
        kinds = {"first": "alone", **kinds}
        kinds.pop("noise_interaction", None)  # for room: it is the last less the one before
    terms = [row.term for row in ranked(rows, order)]
    lines = [[term, *(_bounded(rows[kind][term]) for kind in kinds)] for term in terms]
    note = ""
    for row in ranked(rows, "noise_first"):
        source = ", from the recurring seeds" * (row.method == "seeds")
        note = f"Noise that involves no input: {_bounded(row)}{source}"
    if is_dependent(rows):
        note = f"{HOW_TO_READ} {note}".strip()
    return TextTable(title, ["", *kinds.values()], lines, note)


def _drivers(rows: Rows, interval: str) -> TextTable:
    pooled, note = _left_out(drivers_of(rows))
    none = "The runs show no input changing the noise's variance."
    if rows["noise_total"]["noise"].method == "exact":
        none = "There is no noise, so no input drives it."
    elif rows["noise_total"]["noise"].method in (UNIDENTIFIED, WIDENED):
        none = "These runs cannot show which inputs drive the noise."
    if any(row.method == MAY_BE_MISFIT for row in drivers_of(rows)):
        note = f"These may only be misfit: where the model is poor, not the noise large. {note}"
    kinds = {"dispersion_first": "alone", "dispersion_total": "in all"}
    if is_dependent(rows):
        kinds |= {"dispersion_total": "total", "dispersion_shapley": "Shapley"}
    elif "dispersion_shapley" in rows:
        kinds = {"dispersion_shapley": "Shapley", **kinds}
    lines = [
        [row.term, *(_share(rows[kind][row.term]) for kind in kinds), _interval(row)]
        for row in drivers_of(rows)
        if row not in pooled
    ]
    return TextTable(
        "Which inputs drive the noise (shares of the variation in its variance)",
        ["", *kinds.values(), interval],
        lines,
        note.strip() if lines or note else none,
    )
