"""The runner among real processes: signals, crashes and time-outs."""

import os
import signal
import subprocess
import sys
import time
from collections import Counter

import pandas as pd
import psutil
import pytest
from helpers import warns_of
from processes import PYJOINTR, all_gone, gated_command, numbers_in, started, wait_until
from scipy import stats

import pyjointr as pj

PLAN = pj.design({"a": stats.uniform(0, 1)}, 10)


@pytest.mark.parametrize(
    ("stop", "jobs"), [(signal.SIGINT, 2), (signal.SIGKILL, 2), (signal.SIGKILL, 1)]
)
def test_a_stopped_campaign_leaves_no_process_and_resumes(tmp_path, stop, jobs):
    design, out, log = (tmp_path / name for name in ("design.csv", "runs.csv", "log"))
    PLAN.to_csv(design, index=False)
    command = gated_command(tmp_path, 5)
    arguments = [*PYJOINTR, "run", design, "--command", command, "--out", out, "--jobs", str(jobs)]
    with log.open("w") as errors, started(arguments, stderr=errors) as runner:
        wait_until(lambda: len(numbers_in(tmp_path / "waiting")) == 2 * jobs)
        family = [child.pid for child in psutil.Process(runner.pid).children(recursive=True)]
        with pytest.raises(pj.DataError, match="Another runner"):
            pj.run(command, design, out=out)
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if stop == signal.SIGINT else os.kill)(runner.pid, stop)
        assert runner.wait(200) == (130 if stop == signal.SIGINT else -stop)
    wait_until(lambda: all_gone(family))
    assert "Traceback" not in log.read_text()
    assert sorted(pd.read_csv(out)["run"]) == [1, 2, 3, 4]

    (tmp_path / "gate").touch()
    runs = pj.run(command, design, out=out)
    assert runs["y"].tolist() == PLAN["a"].tolist()
    pd.testing.assert_frame_equal(pd.read_csv(out), runs)
    in_flight = list(range(5, 5 + jobs))
    assert Counter(numbers_in(tmp_path / "started")) == Counter([*PLAN["run"], *in_flight])


def test_a_time_out_ends_a_program_and_its_children(tmp_path):
    with warns_of("runs_failed", error="timeout: timed out after 2 s"):
        runs = pj.run(gated_command(tmp_path, 3), PLAN[:3], timeout=2)
    assert runs["error"].notna().tolist() == [False, False, True]
    pids = numbers_in(tmp_path / "waiting")
    assert len(pids) == 2
    wait_until(lambda: all_gone(pids))


def test_a_function_that_hangs_or_crashes_costs_only_its_own_run(tmp_path):
    def simulator(a, run):
        if run in (2, 4):
            child = subprocess.Popen(["sleep", "600"])
            with (tmp_path / "pids").open("a") as file:
                print(os.getpid(), child.pid, file=file)
            time.sleep(600) if run == 2 else os._exit(9)
        return a

    with warns_of("runs_failed", total=10, runs=("2", "4")):
        runs = pj.run(simulator, PLAN, jobs=2, timeout=2)
    assert "timed out" in runs["error"][1] and "exit status 9" in runs["error"][3]
    assert runs["y"].dropna().tolist() == PLAN["a"].drop([1, 3]).tolist()
    pids = numbers_in(tmp_path / "pids")
    assert len(pids) == 4
    wait_until(lambda: all_gone(pids))


def test_a_fork_of_the_simulator_does_not_keep_the_lock(tmp_path):
    script = (
        "import os, time, pyjointr as pj\n"
        "def simulator(a):\n"
        "    if os.fork():\n"
        "        os._exit(0)\n"
        "    open('forked', 'w').close()\n"
        "    while not os.path.exists('gate'):\n"
        "        time.sleep(0.05)\n"
        "    os._exit(0)\n"
        "pj.run(simulator, {'a': [1]}, out='runs.csv')\n"
    )
    try:
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=200)
        wait_until((tmp_path / "forked").exists)
        assert pj.run(lambda a: a, {"a": [1]}, out=tmp_path / "runs.csv")["y"].tolist() == [1]
    finally:
        (tmp_path / "gate").touch()
