"""The one thread on which R runs.

R is not thread-safe, and rpy2 loses an exception that a signal handler raises while R is running.
With R on a thread of its own, callers only wait, so Ctrl-C and every other signal reach them as
usual and no handler has to be replaced.
"""

import atexit
import queue
import threading
import traceback
from collections.abc import Callable
from typing import Any

# An embedded R does not check its C stack, so the stack must outlast R's own limit on nesting.
_STACK_BYTES = 256 * 2**20
# A signal that lands on another thread does not wake a waiting caller.
_POLL_SECONDS = 0.1
# R unwinds within milliseconds unless it is in compiled code; then the caller leaves without it.
_UNWIND_SECONDS = 0.3


class _Job:
    def __init__(self, task: Callable[[], Any]) -> None:
        self.task = task
        self.value: Any = None
        self.error: BaseException | None = None
        self.abandoned = False
        self.finished = False
        self._running = threading.Lock()
        self._running.acquire()

    def finish(self) -> None:
        self.finished = True
        self._running.release()

    def wait(self, seconds: float) -> bool:
        return self.finished or self._running.acquire(timeout=seconds)


class Worker:
    """Runs tasks one at a time, in order, on a thread that starts with the first of them."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        self._lock = threading.RLock()
        self._thread: threading.Thread | None = None
        self._current: _Job | None = None
        self._set_interrupt: Callable[[bool], None] = lambda pending: None

    @property
    def busy(self) -> bool:
        """Whether a task is running."""
        return self._current is not None

    def run(self, task: Callable[[], Any]) -> Any:
        """The value of `task()`. An exception raised while waiting interrupts the task."""
        job = _Job(task)
        self._start()
        try:
            self._jobs.put(job)
            while not job.wait(_POLL_SECONDS):
                pass
        except BaseException:
            if self._abandon(job):
                job.wait(_UNWIND_SECONDS)
            raise
        if job.error is not None:
            raise job.error
        return job.value

    def interrupt_with(self, set_interrupt: Callable[[bool], None]) -> None:
        """From now on, `set_interrupt(True)` asks the running task to stop and False withdraws."""
        with self._lock:
            self._set_interrupt = set_interrupt
        # Registered anew so that it runs before rpy2's own exit hook, which waits for R.
        atexit.register(self.settle)

    def settle(self) -> None:
        """Stop the running task and wait for it: a process that exits under R may crash."""
        job = self._current
        if job is not None and self._abandon(job):
            while not job.wait(_POLL_SECONDS):
                pass

    def _start(self) -> None:
        with self._lock:
            if self._thread is not None:
                return
            thread = threading.Thread(target=self._serve, name="pyjointr-R", daemon=True)
            usual = threading.stack_size(_STACK_BYTES)
            try:
                thread.start()
            finally:
                threading.stack_size(usual)
                self._thread = thread if thread.ident is not None else None
            atexit.register(self.settle)

    def _abandon(self, job: _Job) -> bool:
        with self._lock:
            job.abandoned = True
            if job is self._current:
                self._set_interrupt(True)
            return job is self._current

    def _serve(self) -> None:
        while True:
            self._perform(self._jobs.get())

    def _perform(self, job: _Job) -> None:
        with self._lock:
            if job.abandoned:
                return
            self._current = job
        try:
            job.value = job.task()
        except BaseException as error:
            # The frames may hold R objects, which no other thread may release.
            traceback.clear_frames(error.__traceback__)
            job.error = error
        with self._lock:
            self._current = None
            if job.abandoned:
                self._set_interrupt(False)
        job.finish()
