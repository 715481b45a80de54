"""Everything but results goes to standard error."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Annotated, Any, TextIO

from typer import Option

from pyjointr.errors import PyjointrError
from pyjointr.report.terminal import paragraph, printable

DetailsOption = Annotated[
    bool, Option("--details", help="Also print the findings, the further tables and the model.")
]


def say(text: str) -> None:
    """Wrapped for a terminal; one line for a log, where it can be searched."""
    for line in map(printable, text.splitlines()):
        wrap = sys.stderr.isatty() and not line.startswith(" ")
        print(paragraph(line) if wrap else line, file=sys.stderr, flush=True)


@contextlib.contextmanager
def about(response: str | None) -> Iterator[None]:
    """Says which of several responses an error belongs to."""
    try:
        yield
    except PyjointrError as error:
        if response is None:
            raise
        raise type(error)(f"For the response '{response}': {error}") from None


def say_notices(notices: Iterable[str]) -> None:
    sys.stdout.flush()
    for notice in notices:
        say(f"Notice: {notice}")


def show(describe: Callable[[Sequence[str]], str], notices: Sequence[str]) -> None:
    """A result under its notices. They go to standard error, unless both reach one terminal."""
    together = sys.stdout.isatty() and sys.stderr.isatty()
    say_notices([] if together else notices)
    print(describe(notices if together else []), flush=True)


@contextlib.contextmanager
def outliving_readers() -> Iterator[None]:
    """Work goes on, and its files are written, when a reader such as `head` stops early."""
    with open(os.devnull, "w", encoding="utf-8") as void:
        out, err = (_Forgiving(stream or void, void) for stream in (sys.stdout, sys.stderr))
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            yield
        out.flush()


class _Forgiving:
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
