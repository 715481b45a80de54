"""The answers that a report or a notebook shows beside a study, each as a short section."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from pyjointr.analysis.choosing import Chosen
from pyjointr.quantities.risk import Danger
from pyjointr.report.answers import on_risk, risk_tables
from pyjointr.report.choices import choice_tables, on_choice, on_constraints
from pyjointr.report.gallery import Group, choice_figures, risk_figures
from pyjointr.report.terminal import TextTable
from pyjointr.report.words import in_pieces

Answer: TypeAlias = Danger | Chosen


class Section(NamedTuple):
    title: str
    notices: Sequence[str]
    sentences: list[str]
    """In pieces: words, a name, words, and so on."""
    tables: Sequence[TextTable]
    figures: Sequence[Group]
    before: bool = False
    """Whether it is from before the change that its page shows."""


def section_of(answer: Answer, drawn: bool = True, beside_change: bool = False) -> Section:
    """`drawn` is whether it is for a report, which has its figures and folds its tables away.

    `beside_change` is whether its page is that of a `what_if`, which the answer may not share.
    """
    if isinstance(answer, Chosen):
        before = beside_change and not answer.study.changed
        return Section(
            "The best setting" + (", before the change" if before else ""),
            answer.decision.notices,
            in_pieces([*on_choice(answer), *(on_constraints(answer) if drawn else ())]),
            choice_tables(answer),
            choice_figures(answer) if drawn else [],
            before,
        )
    title = "The risk that a run fails" if answer.text == "failed" else f"The risk of {answer.text}"
    if before := beside_change and not (answer.emulator and answer.emulator.changed):
        title += ", before the change"
    return Section(
        title,
        answer.notices,
        in_pieces(on_risk(answer)),
        risk_tables(answer),
        risk_figures(answer) if drawn else [],
        before,
    )
