"""What the tests of the runner, of Dask and of the tutorial share."""

import contextlib
import subprocess
import sys
import time

import psutil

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
    process = subprocess.Popen(arguments, start_new_session=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def cli(folder, *arguments):
    return subprocess.run(
        [*PYJOINTR, *map(str, arguments)], cwd=folder, capture_output=True, text=True, timeout=280
    )
