"""The `pyjointr` command: arguments in, text out."""

import importlib
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from pyjointr._version import __version__
from pyjointr.errors import PyjointrError

_COMMANDS = {
    "analyze": ("analyze", "Share out an output's variance, from a table of runs."),
    "best": ("best", "Choose the setting that is best for a goal, from a table of runs."),
    "explore": ("exploring", "Run a program in batches, until its indices or a choice settle."),
    "design": ("campaigns", "Plan the runs of a simulator."),
    "run": ("campaigns", "Run a program at each row of a design."),
    "convergence": ("convergence", "See how the indices settle as the runs grow in number."),
    "predict": ("saved", "Predict from a saved model."),
    "validate": ("saved", "Repeat a fit in plain R, and compare the two."),
    "export": ("saved", "Write a saved model for R."),
    "demo": ("analyze", "Analyse a test function, beside its exact indices."),
    "paper": ("paper", "Recompute the tables and figures of the method's paper."),
    "doctor": ("doctor", "Check the installation of R, mgcv and rpy2."),
}
"""Each one's module and summary. Only the command that is called is imported."""


_PLAIN: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
}


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _COMMANDS:
            self.commands = dict.fromkeys(_COMMANDS, self)  # for the suggestion of a near name
            return None
        app, module = typer.Typer(**_PLAIN), f"pyjointr.cli.{_COMMANDS[cmd_name][0]}"
        app.command()(getattr(importlib.import_module(module), cmd_name))
        return typer.main.get_command(app)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])


_app = typer.Typer(
    cls=_Commands,
    help="Sensitivity analysis of stochastic simulators.",
    no_args_is_help=True,
    **_PLAIN,
)


def _say(text: str) -> None:
    from pyjointr.cli.console import say

    say(text)


@_app.callback(invoke_without_command=True)
def _version(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    if version:
        print(f"pyjointr {__version__}")
        raise typer.Exit


def main() -> None:
    """Run the command line. Bad input exits with 2, a message and no traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")  # type: ignore[assignment]
    try:
        _app(prog_name="pyjointr")
    except PyjointrError as error:
        _say(f"Error: {error}")
        sys.exit(2)
