"""Everything but results goes to standard error."""

import sys

from pyjointr.report.terminal import paragraph, printable


def say(text: str) -> None:
    """Wrapped for a terminal; one line for a log, where it can be searched."""
    for line in map(printable, text.splitlines()):
        wrap = sys.stderr.isatty() and not line.startswith(" ")
        print(paragraph(line) if wrap else line, file=sys.stderr, flush=True)
