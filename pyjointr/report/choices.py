"""A choice as sentences and small tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pyjointr.analysis.choosing import Chosen
from pyjointr.report.answers import on_what_if, with_interval
from pyjointr.report.terminal import TextTable, paragraph, printable, render
from pyjointr.report.text import caution_lines, notice_lines
from pyjointr.report.words import joined, marked, plain, titled, value_text, with_unit

_SHOWN_ALTERNATIVES = 3


def on_choice(chosen: Chosen) -> Iterator[str]:
    decision, goal = chosen.decision, chosen.decision.problem.aim.goal
    units = chosen.study.model.units
    setting = ", ".join(
        with_unit(f"{marked(x)} = {marked(value_text(y))}", x, units)
        for x, y in chosen.settings.items()
    )
    yield from on_what_if(chosen.emulator)
    extreme, subject = "highest" if decision.problem.aim.maximize else "lowest", "it"
    if all(x.code != "constraints_not_met" for x in decision.notices):
        within = " within the constraints" if decision.constraints else ""
        yield f"For the {extreme} {marked(goal)}{within}, set {setting}."
    else:
        yield f"The setting nearest to the constraints is {setting}."
        subject = marked(goal)
    value, span = with_interval(goal, *decision.value)
    yield f"There {subject} is {value}" + (
        f" ({decision.level:.0%} interval: {span})." if span else "."
    )
    if fresh := decision.confirmation:
        # A few runs give no exact value, so only the digits down to a hundredth of it are shown.
        figures = (
            f"{marked(text)} = {with_interval(text, x, x - abs(x) / 100, x)[0]}"
            for text, x in fresh.values.items()
        )
        yield f"{fresh.runs:,} fresh runs at this setting gave {joined(list(figures))}."
    if names := [marked(name) for name in decision.minor]:
        verb = "matter" if names[1:] else "matters"
        yield f"{joined(names)} hardly {verb} here, as far as the runs show."


def on_constraints(chosen: Chosen) -> Iterator[str]:
    """In place of their table."""
    rows = chosen.constraints.itertuples(index=False) if chosen.decision.constraints else ()
    for _, _, low, high, text, chance in rows:
        yield f"The chance that {marked(text)} holds is {_how_sure(chance, low == high)}."


def choice_tables(chosen: Chosen) -> list[TextTable]:
    decision, tables = chosen.decision, []
    goal, columns = decision.problem.aim.goal, ["estimate", f"{decision.level:.0%} interval"]
    if decision.constraints:
        lines = [
            [text, *with_interval(*row), _how_sure(chance, row[2] == row[3])]
            for *row, text, chance in chosen.constraints.itertuples(index=False)
        ]
        tables.append(TextTable("Constraints", ["", *columns, "chance that it holds"], lines))
    if decision.alternatives:
        rows = chosen.alternatives.head(_SHOWN_ALTERNATIVES).itertuples(index=False)
        lines = [[*map(value_text, x[:-3]), *with_interval(goal, *x[-3:])] for x in rows]
        title = "The runs cannot tell these settings from the best"
        levers = [titled(name, chosen.study.model.units) for name in chosen.settings]
        tables.append(TextTable(title, [*levers, *columns], lines))
    return tables


def worth_table(chosen: Chosen) -> TextTable:
    goal, rows = chosen.decision.problem.aim.goal, chosen.worth.itertuples(index=False)
    return TextTable(
        f"What learning an input before the choice would gain, in {printable(goal)}",
        ["", "estimate", f"{chosen.decision.level:.0%} interval"],
        [[name, *with_interval(goal, *figure)] for name, *figure in rows],
    )


def _how_sure(chance: float, known: bool) -> str:
    if 0.01 <= chance <= 0.99:
        return f"{chance:.0%}"
    return (
        ("certain" if chance else "none") if known else "over 99%" if chance > 0.5 else "under 1%"
    )


def describe_choice(chosen: Chosen, notices: Sequence[str]) -> str:
    parts = [
        *caution_lines(chosen.decision.notices),
        paragraph(printable(plain(on_choice(chosen)))),
        *map(render, choice_tables(chosen)),
        *notice_lines(notices),
    ]
    return "\n\n".join(parts)
