"""One spawned process that performs tasks, and can be stopped in the middle of one.

The pools of `multiprocessing` and loky do not serve: one dead worker breaks them, a single task
cannot be stopped, and a Dask worker may not start them.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple

from pyjointr.errors import DataError, PyjointrError
from pyjointr.execution import reaper
from pyjointr.notices import Notice

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}
_ENTRY = (
    "import sys; sys.path[:] = sys.argv[2:]; from pyjointr.execution.workers import serve; serve()"
)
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


def require_posix(what: str) -> None:
    """Refuse on Windows, which lacks the process groups and locks that stop a run safely."""
    if sys.platform == "win32":
        raise PyjointrError(
            f"pyjointr cannot {what} on Windows. Install it in WSL (`wsl --install`), and work "
            "there."
        )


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
        if self._process is not None and self._process.poll() is not None:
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
            cause = f"the worker process ended with {describe_exit(self._kill(_EXIT_SECONDS))}"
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
            self._kill(_EXIT_SECONDS)

    def _start(self) -> None:
        reaper.start()
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _ENTRY, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_THREAD,
                process_group=0,  # Ctrl-C is the caller's to handle
            )
        reaper.watch(self._process.pid)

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
            if self._process.poll() is not None:  # its children may hold the pipe open
                raise EOFError
        return self._pipe.recv_bytes()

    def _kill(self, patience: float = 0) -> int:
        process, self._process, self._function = self._process, None, b""
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(patience)
        reaper.kill_tree(process.pid)
        reaper.release(process.pid)
        self._pipe.close()
        return process.wait()


def serve() -> None:
    """The worker's side: take a function (F), then tasks (T), until the pipe closes."""
    pipe = Connection(int(sys.argv[1]))
    del sys.argv[1:]
    os.set_inheritable(pipe.fileno(), False)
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

    def record(message: Warning, category: type, file: str, line: int, *_: object) -> None:
        text = next((x for x in message.args if isinstance(x, Notice)), str(message))
        warned[text, category, file, line] = None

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
