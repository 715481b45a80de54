"""Progress of long work, on standard error."""

import sys
import threading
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
    from rich.markup import escape
    from rich.progress import Progress

    console, logged = Console(stderr=True), time.monotonic() - _LOG_EVERY / 2
    live = console.is_terminal or console.is_jupyter
    bar = Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    task, timer = bar.add_task(escape(what), total=total), threading.Timer(_PATIENCE, bar.start)
    timer.daemon = True
    if show and live:
        timer.start()
    try:
        for done, item in enumerate(items, 1):
            bar.update(task, completed=done)
            if show and not live and time.monotonic() - logged > _LOG_EVERY:
                print(f"{what}: {done} of {total}", file=sys.stderr, flush=True)
                logged = time.monotonic()
            yield item
    finally:
        if timer.is_alive():
            timer.cancel()
            timer.join()
        if bar.live.is_started:
            bar.stop()
