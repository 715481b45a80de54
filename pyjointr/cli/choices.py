"""What `best` and `explore` share: the options that state a choice, and how it is printed."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from pyjointr.analysis.choosing import CONFIDENCE, Chosen, aim_of
from pyjointr.cli.console import Shown
from pyjointr.cli.options import OutputOptions
from pyjointr.decisions.problem import Aim
from pyjointr.report.choices import describe_choice, worth_table
from pyjointr.report.terminal import render


@dataclass(frozen=True)
class AimOptions:
    levers: Annotated[
        list[str] | None, Option(metavar="A,B", help="The inputs that you can set.")
    ] = None
    minimize: Annotated[
        str | None, Option(metavar="QUANTITY", help="The goal, such as 'mean(cost)'.")
    ] = None
    maximize: Annotated[str | None, Option(metavar="QUANTITY", help="Or a goal to raise.")] = None
    subject_to: Annotated[
        list[str] | None,
        Option(metavar="CONSTRAINT", help="Such as 'q95(wait) <= 60'. Repeatable."),
    ] = None
    confidence: Annotated[float, Option(help="How sure it must be that each constraint holds.")] = (
        CONFIDENCE
    )
    worth: Annotated[
        bool, Option("--worth", help="Also say what learning each other input would gain.")
    ] = False

    def aim(self) -> Aim:
        levers = [x.strip() for each in self.levers or () for x in each.split(",") if x.strip()]
        return aim_of(levers, self.minimize, self.maximize, self.subject_to, self.confidence)


def show_choice(chosen: Chosen, output: OutputOptions, worth: bool) -> None:
    Shown(output, set()).answer(
        lambda _, listed: describe_choice(chosen, listed), chosen.decision.notices
    )
    if worth and not output.json:
        print("", render(worth_table(chosen)), sep="\n", flush=True)
