"""Threads: those of the linear algebra libraries, and ours."""

import contextlib
import functools
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future
from contextvars import copy_context
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from pyjointr.execution.parallel import count_jobs

T = TypeVar("T")
R = TypeVar("R")


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """The limit is the process's, so take it before `in_threads` and not only within."""
    return _blas("rpy2.rinterface" in sys.modules).limit(limits=1, user_api="blas")


@functools.cache
def _blas(r_is_loaded: bool) -> ThreadpoolController:
    """The libraries are looked up once without R and once with it, as R brings its own."""
    return ThreadpoolController()


@functools.cache
def _cores() -> int:
    """Counting them reads several files, which takes longer than a small task."""
    return count_jobs(-1)


def in_threads(function: Callable[[T], R], tasks: Sequence[T]) -> Generator[R, None, None]:
    """The results in order, from as many threads as there are cores. For NumPy's work, or R's.

    The caller's own thread takes the first task, so make that the longest: only it stops at once
    for Ctrl-C. The others then finish their task and take no more.
    """
    futures, waiting = [Future[R]() for _ in tasks], deque(range(1, len(tasks)))

    def work(i: int) -> None:
        try:
            futures[i].set_result(function(tasks[i]))
        except Exception as error:
            futures[i].set_exception(error)

    def help_out() -> None:
        with contextlib.suppress(IndexError):
            while True:
                work(waiting.popleft())

    try:
        for _ in range(min(_cores(), len(tasks)) - 1):
            threading.Thread(target=copy_context().run, args=[help_out], daemon=True).start()
        for i, future in enumerate(futures):
            if not i:
                work(i)
            with contextlib.suppress(IndexError):
                while not future.done():
                    work(waiting.popleft())
            yield future.result()
    finally:
        waiting.clear()


def together(*works: Callable[[], Any]) -> list[Any]:
    """`in_threads`, for calls that differ."""
    return list(in_threads(lambda work: work(), works))
