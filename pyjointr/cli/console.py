"""Everything but results goes to standard error."""

import contextlib
import sys
from collections.abc import Iterable, Iterator

from pyjointr.errors import PyjointrError
from pyjointr.report.terminal import paragraph, printable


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
