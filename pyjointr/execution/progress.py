"""Progress of long work, on standard error."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_PATIENCE = 2.0
_LOG_EVERY = 10.0


def track(items: Iterable[T], total: int, what: str, show: bool = True) -> Iterator[T]:
    """The items, with their count as they come."""
    with busy(what, show, total) as advance:
        for item in items:
            advance()
            yield item


@contextlib.contextmanager
def busy(what: str, show: bool = True, total: int | None = None) -> Iterator[Callable[[], None]]:
    """A bar in a terminal or a notebook, and now and then a line in a log.

    Work that is soon done shows nothing. Gives the call that counts one of the `total`.
    """
    done, start, over = 0, time.monotonic(), threading.Event()

    def advance() -> None:
        nonlocal done
        done += 1

    def watch() -> None:
        if over.wait(min(_PATIENCE, _LOG_EVERY / 2)):
            return
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        console = Console(stderr=True)
        if console.is_terminal or console.is_jupyter:
            quiet = {"redirect_stdout": False, "redirect_stderr": False}
            with Progress(console=console, transient=True, **quiet) as bar:  # type: ignore[arg-type]
                task = bar.add_task(escape(what), total=total, completed=done)
                while not over.wait(0.1):
                    bar.update(task, completed=done)
            return
        pause = _LOG_EVERY / 2 - _PATIENCE
        while not over.wait(pause):
            state = f"{done} of {total}" if total else f"{time.monotonic() - start:.0f} s so far"
            print(f"{what}: {state}", file=sys.stderr, flush=True)
            pause = max(_LOG_EVERY, (time.monotonic() - start) / 20)

    watcher = threading.Thread(target=watch, daemon=True)
    if show:
        watcher.start()
    try:
        yield advance
    finally:
        over.set()
        if watcher.is_alive():
            watcher.join()
