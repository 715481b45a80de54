"""Progress of long work, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_PATIENCE = 2.0
_LOG_EVERY = 10.0


def track(items: Iterable[T], total: int, what: str, show: bool = True) -> Iterator[T]:
    """The items, with a bar in a terminal or a notebook, and now and then a line in a log.

    Work that is soon done shows nothing.
    """
    from rich.console import Console
    from rich.progress import Progress

    console, start = Console(stderr=True), time.monotonic()
    live, logged = console.is_terminal or console.is_jupyter, start - _LOG_EVERY / 2
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(what, total=total)
    try:
        for done, item in enumerate(items, 1):
            now = time.monotonic()
            bar.update(task, completed=done)
            if show and live and now - start > _PATIENCE:
                bar.start()
            elif show and not live and now - logged > _LOG_EVERY:
                print(f"{what}: {done} of {total}", file=sys.stderr, flush=True)
                logged = now
            yield item
    finally:
        if bar.live.is_started:
            bar.stop()
