"""Everything but results goes to standard error."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from typer import Exit

from pyjointr.notices import foreground
from pyjointr.report.terminal import paragraph, printable

if TYPE_CHECKING:
    from pyjointr.cli.options import OutputOptions


def say(text: str) -> None:
    """Print to standard error. Lines are wrapped in a terminal, and left whole in a log."""
    for line in map(printable, text.splitlines()):
        wrap = sys.stderr.isatty() and not line.startswith(" ")
        print(paragraph(line) if wrap else line, file=sys.stderr, flush=True)


def say_notices(notices: Iterable[str]) -> None:
    sys.stdout.flush()
    for notice in notices:
        say(f"Notice: {notice}")


def show(
    describe: Callable[..., str], result: Any, output: OutputOptions, first: bool = True
) -> None:
    """Print `describe(result, notices, details)`, or under --json only the result's notices.

    The notices go to standard error, unless both streams reach one terminal.
    """
    if not (first or output.json):
        print()
    together = _on_one_terminal(output)
    notices = result.notices if output.details or output.json else foreground(result.notices)
    say_notices([] if together else notices)
    if not output.json:
        print(describe(result, result.notices if together else [], output.details), flush=True)


def _on_one_terminal(output: OutputOptions) -> bool:
    return not output.json and sys.stdout.isatty() and sys.stderr.isatty()


@dataclass(frozen=True)
class Shown:
    """Prints the answers that follow a study, as `show` does, and gives each notice only once."""

    output: OutputOptions
    said: set[str]

    def answer(self, describe: Callable[..., str] | None, notices: Iterable[str]) -> None:
        """`describe` takes the new notices, and those of them that it is to list."""
        new = [x for x in dict.fromkeys(notices) if x not in self.said]
        self.said.update(new)
        together = describe is not None and _on_one_terminal(self.output)
        say_notices([] if together else new)
        if describe and not self.output.json:
            print("", describe(new, new if together else []), sep="\n", flush=True)


@contextlib.contextmanager
def resumable(out: Path) -> Iterator[None]:
    """On Ctrl-C, say where the finished runs are, and exit as shells expect."""
    try:
        yield
    except KeyboardInterrupt:
        say(f"Interrupted. The finished runs are in {out}, and the same command goes on from them.")
        raise Exit(130) from None


@contextlib.contextmanager
def ignoring_broken_pipes() -> Iterator[None]:
    """Work goes on, and its files are written, when a reader such as `head` stops early."""
    with open(os.devnull, "w", encoding="utf-8") as void:
        out, err = (_PipeSafeStream(stream or void, void) for stream in (sys.stdout, sys.stderr))
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            yield
        out.flush()


class _PipeSafeStream:
    """A stream that discards its text once nobody reads it."""

    def __init__(self, stream: TextIO, void: TextIO) -> None:
        self._stream, self._void = stream, void

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except BrokenPipeError:
            # Python's own last flush must succeed too.
            os.dup2(self._void.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
