"""The indices as small tables of words and figures, for a terminal or a page."""

from typing import Any

import numpy as np

from pyjointr.common.messages import percent
from pyjointr.report.terminal import TextTable
from pyjointr.report.variance_budget import (
    Part,
    Rows,
    budget_of,
    drivers_of,
    interval_of,
    is_dependent,
    ranked,
)
from pyjointr.report.words import at_most, joined, span
from pyjointr.sensitivity.rows import MAY_BE_MISFIT
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

_MOST_ZEROS, _LARGE_PAIR = 4, 0.02
HOW_TO_READ = (
    "'Alone' is what knowing only that input would explain. 'Through the mean' is what it adds "
    "once all the others are known, and only that is 0 for an input which the simulator ignores."
)
_FAIR = "A Shapley effect is an input's fair share: what inputs explain together is split up."
_OVERLAP = "What inputs do together counts for each of them, so {} can add up to over 100%."


def budget_tables(rows: Rows, level: float) -> list[TextTable]:
    """The parts that add up to the whole variance; then any Shapley effects that were asked for."""
    ways = [is_dependent(rows)]
    if "shapley" in rows and not is_dependent(rows):
        ways.append(True)
    return [budget_table(rows, level, shapley)[0] for shapley in ways]


def further_tables(rows: Rows, level: float) -> list[TextTable]:
    drivers = [_drivers(rows, f"{level * 100:g}% interval")] if "dispersion_total" in rows else []
    return [_totals(rows), *drivers]


def index_tables(rows: Rows, level: float) -> list[TextTable]:
    return [*budget_tables(rows, level), *further_tables(rows, level)]


def legend(rows: Rows, level: float) -> list[str]:
    """What the tables' ranges mean, and where their figures come from."""
    every = [row for kind, part in rows.items() if kind != "second" for row in part.values()]
    methods = {row.method for row in every}
    lines = {
        f"'a to b' is a {level * 100:g}% interval: doubt from having only so many runs. "
        "More runs narrow it.": bool(methods - {"exact", "undefined", UNIDENTIFIED}),
        "'between a and b' are bounds: simulators with this very mean and variance can lie "
        "anywhere between them. More runs do not narrow them.": any(map(_is_bounded, every)),
        "Each share is the mean over the times, each counted by its variance.": (
            "weighted" in methods
        ),
    }
    return [line for line, applies in lines.items() if applies]


def _on_marks(shown: list[Any]) -> str:
    methods = {row.method for row in shown}
    lines = {
        "'?' is a share that these runs cannot show.": UNIDENTIFIED in methods,
        "'widened' also allows for the variance that the runs cannot show. Only another design "
        "narrows it.": WIDENED in methods,
    }
    return " ".join(line for line, applies in lines.items() if applies)


def _share(row: Any) -> str:
    return "?" if row.method == UNIDENTIFIED else percent(row.estimate)


def _interval(row: Any) -> str:
    if row.method == "exact":
        return ""
    if row.method == UNIDENTIFIED:
        return "0% to 100%"
    if row.method == MAY_BE_MISFIT:
        return "0% to 100%: may be misfit"
    if row.method == "structural":
        return "not in the model"
    if row.method == "screened":
        return at_most(row.ci_high)
    widened = ", widened" if row.method == WIDENED else ""
    return "" if np.isnan(row.ci_low) else span(*interval_of(row)) + widened


def _left_out(rows: list[Any]) -> tuple[list[Any], str]:
    """The rows that a note replaces, where many terms are not in the model, and that note."""
    tested, untested = ([r for r in rows if r.method == m] for m in ("screened", "structural"))
    if len(tested) + len(untested) <= _MOST_ZEROS:
        return [], ""
    notes = []
    if tested:
        limit = at_most(max(row.ci_high for row in tested))
        notes.append(f"Tested and left out, each {limit}: {_names(tested)}.")
    if untested:
        notes.append(f"Not in the model: {_names(untested)}.")
    return [*tested, *untested], " ".join(notes)


def _negligible(rows: list[Any]) -> tuple[list[Any], str]:
    """Likewise, where many inputs are in the model but would show as 0.0%."""
    apart = "screened", "structural", UNIDENTIFIED, WIDENED
    tiny = [x for x in rows if x.method not in apart and x.estimate < 0.0005]
    tiny = [x for x in tiny if x.usual.ci_high < 0.01]
    if len(tiny) <= _MOST_ZEROS:
        return [], ""
    limit = at_most(max(row.ci_high for row in tiny))
    return tiny, f"Too small to list, each {limit}: {_names(tiny)}."


def _names(rows: list[Any]) -> str:
    return ", ".join(row.term for row in rows)


def budget_table(
    rows: Rows, level: float, shapley: bool, pairs: int | None = None
) -> tuple[TextTable, list[Part]]:
    """The table, and the part on each of its lines. With `pairs`, only so many large ones show."""
    inputs, interval = ranked(rows, "shapley" if shapley else "first"), f"{level * 100:g}% interval"
    (pooled, note), (tiny, on_tiny) = _left_out(inputs), _negligible(inputs)
    if pairs is None:
        parts = budget_of(rows, shapley=shapley)
    else:
        parts = budget_of(rows, None, pairs, _LARGE_PAIR, shapley, brief=True)
        parts = [x for x in parts if x.kind != "unexplained" or x.estimate >= 0.0005]
    parts = [part for part in parts if part.row not in pooled + tiny]
    lines = [[name, _share(row), _interval(row)] for _, name, _, row in parts]
    notes = [on_tiny, note, _on_marks([part.row for part in parts])]
    pair = next((x.name for x in parts if x.kind == "second" and x.estimate > 0), None)
    if pair and pairs is None:
        notes.append(f"{pair} is what those two do together, beyond their separate effects.")
    note = " ".join(filter(None, [_FAIR, *notes] if shapley else notes))
    title = "Where the output's variance comes from"
    if is_dependent(rows):
        why = ", as inputs are dependent" if len(rows["first"]) > 1 else ""
        title += f" (Shapley effects{why})"
    elif shapley:
        title = "Shapley effects: each interaction shared equally among its inputs"
    bars = [0 if line[1] == "?" else x.estimate for x, line in zip(parts, lines, strict=True)]
    header = ["", "share", interval if any(line[2] for line in lines) else ""]
    return TextTable(title, header, lines, note, np.clip(bars, 0, 1).tolist()), parts


def _is_bounded(row: Any) -> bool:
    """Whether the bounds are all that the runs show."""
    unmeasured = np.isnan(row.estimate) or row.method == "deduced"
    return bool(unmeasured and not np.isnan(row.bound_low) and row.method != UNIDENTIFIED)


def _bounded(row: Any) -> str:
    if _is_bounded(row):
        low, high = percent(row.bound_low), percent(row.bound_high)
        return low if low == high else f"between {low} and {high}"
    if row.method in ("screened", "structural"):
        return _interval(row)
    interval = "" if row.method == UNIDENTIFIED else _interval(row)
    return f"{_share(row)} ({interval})" if interval else _share(row)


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
    notes = [HOW_TO_READ] if is_dependent(rows) else []
    if not is_dependent(rows) and len(terms) > 1:
        notes.append(_OVERLAP.format("a column"))
    if "noise_interaction" in kinds:
        notes.append("'Through the noise' is the input's part in the noise's share.")
    for row in ranked(rows, "noise_first"):
        source = ", from the recurring seeds" if row.method == "seeds" else ""
        notes.append(f"Noise that involves no input: {_bounded(row)}{source}.")
    deduced = [row for row in ranked(rows, "total") if row.method == "deduced"]
    if deduced := [f"{row.term} {percent(row.estimate)}" for row in deduced]:
        notes.append(
            "If inputs that leave the noise's size alone have no part in it, which these runs "
            f"cannot check, then 'in all' is: {joined(deduced)}."
        )
    return TextTable(title, ["", *kinds.values()], lines, " ".join(notes) if lines else "")


def _drivers(rows: Rows, interval: str) -> TextTable:
    pooled, note = _left_out(drivers_of(rows))
    none = "Under these laws, the runs show no input changing the noise's variance."
    if rows["noise_total"]["noise"].method == "exact":
        none = "There is no noise, so no input drives it."
    elif rows["noise_total"]["noise"].method in (UNIDENTIFIED, WIDENED):
        none = "These runs cannot show which inputs drive the noise."
    if any(row.method == MAY_BE_MISFIT for row in drivers_of(rows)):
        note = f"These may only be misfit: where the model is poor, not the noise large. {note}"
    kinds = {"dispersion_first": "alone", "dispersion_total": "with others"}
    if is_dependent(rows):
        kinds |= {"dispersion_total": "given the others", "dispersion_shapley": "fair share"}
    elif "dispersion_shapley" in rows:
        kinds = {"dispersion_shapley": "fair share", **kinds}
    lines = [
        [row.term, *(_share(rows[kind][row.term]) for kind in kinds), _interval(row)]
        for row in drivers_of(rows)
        if row not in pooled
    ]
    if lines:
        note += " These are not shares of the output's variance."
        if not is_dependent(rows) and sum(row.estimate > 0 for row in drivers_of(rows)) > 1:
            note += " " + _OVERLAP.format("'with others'")
        if any(row.method == "anova" for row in drivers_of(rows)):
            note += " They are measured from the replicates, not taken from the model."
    return TextTable(
        "Which inputs drive the noise (shares of the change in its variance)",
        ["", *kinds.values(), f"its {interval}"],
        lines,
        note.strip() if lines or note else none,
    )
