"""The `pyjointr` command: arguments in, text out."""

import sys
import warnings
from typing import Annotated, Any

import typer

from pyjointr._version import __version__
from pyjointr.cli import analyze, campaigns, doctor, exploring, paper, saved
from pyjointr.cli.console import say
from pyjointr.errors import PyjointrError

_app = typer.Typer(
    help="Sensitivity analysis of stochastic simulators.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: list[Any] = [analyze.analyze, exploring.explore, *campaigns.COMMANDS, *saved.COMMANDS]
for _command in [*_COMMANDS, analyze.demo, *paper.COMMANDS, doctor.doctor]:
    _app.command()(_command)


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
    warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")  # type: ignore[assignment]
    try:
        _app(prog_name="pyjointr")
    except PyjointrError as error:
        say(f"Error: {error}")
        sys.exit(2)
