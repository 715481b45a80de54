"""End child processes with all that they started, even after this process was killed outright.

A process cannot clean up after `kill -9`, so a small one of its own does: this file, run as a
script. It is told of each child through a pipe, and ends those that are left when the pipe closes.
To start quickly it imports nothing of pyjointr.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading

_lock = threading.Lock()
_pipe: int | None = None


def kill_tree(pid: int) -> None:
    """Kill a process, the group that it leads, and descendants that have left the group."""
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        family = [root, *root.children(recursive=True)]
    for member in [pid, *(process.pid for process in family[1:])]:
        with contextlib.suppress(OSError):
            os.killpg(member, signal.SIGKILL)
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()


def start() -> int:
    """The pipe to the reaper. Call this before starting a child, so that `watch` is immediate."""
    global _pipe
    with _lock:
        if _pipe is None:
            theirs, ours = os.pipe()
            subprocess.run(
                [sys.executable, "-P", __file__],
                stdin=theirs,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
                check=False,
            )
            os.close(theirs)
            _pipe = ours
            os.register_at_fork(after_in_child=_disown)
        return _pipe


def watch(pid: int) -> None:
    """Have this child killed, with its own, if this process ends before `release`."""
    _tell(pid)


def release(pid: int) -> None:
    _tell(-pid)


def _tell(number: int) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(start(), b"%d\n" % number)


def _disown() -> None:
    """A fork must not keep the pipe open."""
    global _lock, _pipe
    if _pipe is not None:
        os.close(_pipe)
    _lock, _pipe = threading.Lock(), None


def _serve() -> None:
    watched = set()
    for number in map(int, sys.stdin):
        if number > 0:
            watched.add(number)
        else:
            watched.discard(-number)
    for pid in watched:
        kill_tree(pid)


# The fork takes the reaper out of its owner's tree, so that it survives `kill_tree` on the owner.
if __name__ == "__main__" and os.fork() == 0:
    _serve()
