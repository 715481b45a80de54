"""A series as small tables, and as text for a terminal."""

from collections.abc import Sequence

import numpy as np

from pyjointr.analysis.series.answer import Series
from pyjointr.common.messages import counted, percent
from pyjointr.report.advice import more_runs
from pyjointr.report.index_tables import budget_tables, further_tables, legend
from pyjointr.report.series.findings import CHANCE, LEADERS, series_findings
from pyjointr.report.series.stack import chances, fewer, is_yes_no, layers
from pyjointr.report.terminal import TextTable, paragraph, printable, render
from pyjointr.report.text import answer_lines, caution_lines, closing_lines
from pyjointr.report.variance_budget import rows_of
from pyjointr.report.verdict import TRUST
from pyjointr.report.words import chance_text

_MOST_INPUTS, _ROOM = 12, 66


def describe_series(series: Series, notices: Sequence[str], details: bool = False) -> str:
    """The shares, how far to trust them, and what to run next; then any details."""
    answers = {name: "".join(x) for name, x in series_findings(series, details).items()}
    by_time, budgets, tables, keys = series_tables(series)
    parts = [
        *caution_lines(series.notices),
        paragraph(printable(f"{series.response}: {extent(series)}.")),
        render(by_time._replace(note=answers.pop(LEADERS))),
        *map(render, budgets),
        answer_lines(CHANCE, answers.pop(CHANCE)) if CHANCE in answers else "",
        closing_lines(answers.pop(TRUST), series.read, notices, series_advice(series), details),
    ]
    if details:
        parts += [
            *(answer_lines(*pair) for pair in answers.items()),
            *map(render, tables),
            "\n".join(map(paragraph, keys)),
        ]
    return "\n\n".join(filter(None, parts))


def series_advice(series: Series) -> str:
    _, words = more_runs(series.overall, series.model.keys[0], len(series.inputs))
    return f"For the whole course: {_continuing(words)}"


def extent(series: Series) -> str:
    clock, inputs = series.clock, counted(len(series.inputs), "input")
    return (
        f"{series.model.keys[0].n:,} runs, {inputs}, {len(clock.times):,} "
        f"times ({clock.name} {clock.text(clock.times[0])} to {clock.text(clock.times[-1])})"
    )


def series_tables(series: Series) -> tuple[TextTable, list[TextTable], list[TextTable], list[str]]:
    """The shares at a few times, the whole course's budget and further tables, and their key."""
    rows, level = rows_of(series.overall, is_yes_no(series)), series.overall.level
    budgets, further = (
        [x._replace(title=f"Whole course: {_continuing(x.title)}") for x in tables(rows, level)]
        for tables in (budget_tables, further_tables)
    )
    return _at_some_times(series), budgets, further, legend(rows, level)


def _continuing(text: str) -> str:
    return text if text.startswith("Shapley") else text[0].lower() + text[1:]


def _at_some_times(series: Series) -> TextTable:
    clock, times = series.clock, series.clock.times[series.varies]
    columns = _ROOM // (3 + max(8, *(len(clock.text(time)) for time in times[:50])))
    some = np.unique(np.linspace(0, len(times) - 1, max(columns, 2)).round().astype(int))
    lines = [
        [layer.name, *("?" if np.isnan(x) else percent(x) for x in layer.shown[some])]
        for layer in fewer(layers(series), _MOST_INPUTS)
    ]
    sd = np.sqrt(series.variance[series.varies][some])
    last = ["standard deviation", *(f"{x:.3g}" for x in sd)]
    if is_yes_no(series):
        last = ["chance of a yes", *map(chance_text, chances(series)[series.varies][some])]
    return TextTable(
        "Shares of the variance at some of the times",
        [clock.name, *map(clock.text, times[some])],
        [*lines, last],
    )
