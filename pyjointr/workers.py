"""One spawned process that performs tasks, and can be stopped in the middle of one."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from pyjointr import reaper
from pyjointr.errors import DataError, PyjointrError

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}
_POLL_SECONDS = 0.1
_EXIT_SECONDS = 3.0
_GRACE_SECONDS = 1.0


class Outcome(NamedTuple):
    """What came of one task."""

    value: Any = None
    error: BaseException | None = None
    warned: tuple[tuple[str, type[Warning], str, int], ...] = ()
    """Each warning's text, category, file and line."""
    lost: str = ""
    """Why the task never returned, if it did not."""


def pack(thing: object) -> bytes:
    """Pickled, with lambdas and the functions of a script or a notebook taken by value."""
    import cloudpickle

    try:
        return cloudpickle.dumps(thing)
    except Exception as error:
        raise DataError(
            f"The work cannot be sent to another process ({error}). Open files, locks and "
            "connections inside the function, or use one job and no time-out."
        ) from None


def describe_exit(code: int) -> str:
    """How a process ended. After a signal to stop, this waits a moment before saying so.

    A batch system stops all of a job's processes, in any order. If this one is next, then the
    task was interrupted, and must not be reported as failed.
    """
    if code >= 0:
        return f"exit status {code}"
    if -code in (signal.SIGTERM, signal.SIGKILL, signal.SIGINT, signal.SIGHUP):
        time.sleep(_GRACE_SECONDS)
    return f"signal {-code} ({signal.strsignal(-code)})"


def describe_timeout(seconds: float) -> str:
    return f"timeout: timed out after {seconds:g} s"


class Worker:
    """Starts with its first task, and again after it is lost. It belongs to one thread."""

    def __init__(self) -> None:
        self._process: Any = None
        self._pipe: Any = None
        self._function = b""

    def perform(
        self, function: bytes, task: bytes, timeout: float | None, abandoned: Callable[[], bool]
    ) -> bytes:
        """The packed `Outcome` of a packed function and task. Start-up is not timed."""
        if self._process is not None and not self._process.is_alive():
            self._kill()
        if self._process is None:
            self._start()
        try:
            if function != self._function:
                self._exchange(b"F" + function, None, abandoned)
                self._function = function
            return self._exchange(b"T" + task, timeout, abandoned)
        except TimeoutError:
            self._kill()
            return pack(Outcome(lost=describe_timeout(timeout or 0)))
        except InterruptedError:
            self._kill()
            return pack(Outcome(lost="abandoned"))
        except (EOFError, OSError):
            started = function == self._function
            self._process.join(_EXIT_SECONDS)
            cause = f"the worker process ended with {describe_exit(self._kill())}"
            if started:
                return pack(Outcome(lost=cause))
            return pack(Outcome(error=PyjointrError(f"Before its first task, {cause}.")))

    def dismiss(self) -> None:
        """Let the process exit in its own way, which removes R's temporary files."""
        if self._process is not None:
            self._pipe.close()

    def close(self) -> None:
        if self._process is not None:
            self.dismiss()
            self._process.join(_EXIT_SECONDS)
            self._kill()

    def _start(self) -> None:
        from joblib.externals.loky.backend import get_context

        reaper.start()
        _allow_children()
        context = get_context("loky")
        self._pipe, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), env=_ONE_THREAD, daemon=True)
        # Ctrl-C is the caller's to handle. The worker inherits the mask until it has its own group.
        _start_trackers()
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)
        reaper.watch(process.pid)
        theirs.close()
        self._process = process

    def _exchange(
        self, message: bytes, timeout: float | None, abandoned: Callable[[], bool]
    ) -> bytes:
        self._pipe.send_bytes(message)
        start = time.monotonic()
        while not self._pipe.poll(min(_POLL_SECONDS, timeout or _POLL_SECONDS)):
            if abandoned():
                raise InterruptedError
            if timeout and time.monotonic() - start >= timeout:
                raise TimeoutError
            if not self._process.is_alive():  # its children may hold the pipe open
                raise EOFError
        return self._pipe.recv_bytes()

    def _kill(self) -> int:
        process, self._process, self._function = self._process, None, b""
        reaper.kill_tree(process.pid)
        process.join()
        reaper.release(process.pid)
        self._pipe.close()
        return -signal.SIGKILL if process.exitcode is None else process.exitcode


def _start_trackers() -> None:
    """Ahead of loky, because starting one of these resets the signal mask."""
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    resource_tracker.ensure_running()
    loky_tracker.ensure_running()


def _allow_children() -> None:
    """Python bars daemons (Dask's workers, and ours) from it for fear of orphans; we reap those."""
    multiprocessing.current_process().daemon = False


def _serve(pipe: Any) -> None:
    os.setpgid(0, 0)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    os.set_inheritable(pipe.fileno(), False)
    _allow_children()
    function: Any = None
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            message = pipe.recv_bytes()
            if message.startswith(b"F"):
                function, reply = _load(message[1:]), b""
            else:
                reply = _perform(function, message[1:])
            sys.stdout.flush()
            pipe.send_bytes(reply)


def _load(function: bytes) -> Callable[[Any], Any]:
    try:
        return pickle.loads(function)
    except Exception as error:
        message = (
            f"A worker cannot load the function ({type(error).__name__}: {error}). Install the "
            "same modules where the workers run."
        )

    def refuse(task: object) -> None:
        raise PyjointrError(message)

    return refuse


def _perform(function: Callable[[Any], Any], task: bytes) -> bytes:
    warned: dict[Any, None] = {}

    def record(message: object, category: type, file: str, line: int, *_: object) -> None:
        warned[str(message), category, file, line] = None

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = record  # type: ignore[assignment]
        try:
            return pack(Outcome(function(pickle.loads(task)), warned=tuple(warned)))
        except (Exception, KeyboardInterrupt) as error:
            return pack(Outcome(error=_portable(error), warned=tuple(warned)))


def _portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note, or its text if it does not survive pickling."""
    trace = "".join(traceback.format_exception(error))
    if not isinstance(error, PyjointrError):
        error.add_note(f"In a worker process:\n{trace}")
    try:
        return pickle.loads(pack(error))
    except Exception:
        return PyjointrError(f"A task failed in a worker process:\n{trace}")
