"""What the tests of the runner, of Dask and of the tutorial share."""

import contextlib
import io
import signal
import subprocess
import sys
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout

import psutil
import pytest

from pyjointr.cli import main

PYJOINTR = [sys.executable, "-m", "pyjointr"]

# Logs its run. Runs from $2 on start a child in a session of its own and wait for the gate.
GATED = """#!/bin/sh
cd "$(dirname "$0")"
echo "$1" >> started
if [ "$1" -ge "$2" ] && [ ! -e gate ]; then
    "$4" -S -c 'import os, time; os.setsid(); time.sleep(600)' &
    echo "$$ $!" >> waiting
    until [ -e gate ]; do sleep 0.05; done
    kill $!
fi
echo "$3"
"""


def gated_command(folder, first_gated):
    """A command whose output is the input `a`."""
    script = folder / "gated.sh"
    script.write_text(GATED)
    return f"sh '{script}' {{run}} {first_gated} {{a}} '{sys.executable}'"


def numbers_in(path):
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def all_gone(pids):
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                return False
    return True


@contextlib.contextmanager
def started(arguments, **options):
    # A shell's background job ignores Ctrl-C, and would pass that on.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(arguments, start_new_session=True, **options)
    signal.signal(signal.SIGINT, before)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def cli(folder, *arguments):
    return subprocess.run(
        [*PYJOINTR, *map(str, arguments)], cwd=folder, capture_output=True, text=True, timeout=280
    )


def command(*arguments, cwd="."):
    """The command line in this process, which saves starting Python and R for each."""
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.chdir(cwd)
        patch.setattr(sys, "argv", ["pyjointr", *map(str, arguments)])
        with (
            redirect_stdout(streams[0]),
            redirect_stderr(streams[1]),
            pytest.raises(SystemExit) as end,
        ):
            main()
    written = (stream.buffer.getvalue().decode() for stream in streams)
    return subprocess.CompletedProcess(arguments, end.value.code or 0, *written)
