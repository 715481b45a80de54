"""A real Dask scheduler and two workers, each a process of its own, on loopback."""

import contextlib
import json
import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from helpers import warns_of
from processes import PYJOINTR, all_gone, gated_command, numbers_in, started, wait_until
from scipy import stats

import pyjointr as pj

PLAN = pj.design({"a": stats.uniform(0, 1)}, 12)


@contextlib.contextmanager
def cluster(folder):
    """Yields a client and the worker processes. The first has a nanny, as most workers do."""
    contact = folder / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with contextlib.ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *local]
            return stack.enter_context(started(command, cwd=folder, stderr=subprocess.DEVNULL))

        dask("scheduler", "--port", "0", "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        options = ["--nthreads", "1", "--local-directory", folder]
        workers = [dask("worker", address, *options, nanny) for nanny in ("--nanny", "--no-nanny")]
        client = stack.enter_context(Client(address, set_as_default=False, timeout=100))
        client.wait_for_workers(2, timeout=200)
        yield client, workers


def files_travel(folder, client):
    """The first run deletes the caller's files, and none takes place in the caller's folder."""
    script, data, out = folder / "job.sh", folder / "data.txt", folder / "files.csv"
    data.write_text("7")
    script.write_text(
        f"rm -f '{script}' '{data}'; pwd; test {{run}} != 2 || exit 4\n"
        "printf 'time,y\\n0,%s\\n1,{a}\\n' $(cat data.txt) > out.csv\n"
    )
    files = {"template": script, "copy": data, "result": "out.csv", "out": out}
    with warns_of("runs_failed", count=1, total=6):
        runs = pj.run("sh job.sh", PLAN[:6], scheduler=client, **files)
    assert runs["y"].dropna().tolist() == [x for a in PLAN["a"][:6].drop(1) for x in (7, a)]
    (kept,) = (folder / "files.csv.folders").iterdir()
    assert str(kept) in runs["error"].dropna().item() and (kept / "data.txt").read_text() == "7"
    place = (kept / "pyjointr.stdout").read_text().strip()
    assert not place.startswith(str(folder)) and not os.path.exists(place)


def test_a_campaign_on_a_cluster(tmp_path):
    design, out = tmp_path / "design.csv", tmp_path / "runs.csv"
    PLAN.to_csv(design, index=False)
    command, waiting = gated_command(tmp_path, 5), tmp_path / "waiting"
    with cluster(tmp_path) as (client, workers):
        arguments = [*PYJOINTR, "run", design, "--command", command, "--out", out]
        arguments += ["--scheduler", client.scheduler.address]

        # Killing the runner stops its runs on the workers.
        with started(arguments):
            wait_until(lambda: len(numbers_in(waiting)) == 4 and len(pd.read_csv(out)))
        wait_until(lambda: all_gone(numbers_in(waiting)))
        waiting.unlink()
        kept = set(pd.read_csv(out)["run"])

        # It resumes, and loses a worker in the middle of a run.
        with started(arguments) as runner:
            wait_until(lambda: len(numbers_in(waiting)) == 4)
            workers[1].kill()
            wait_until(lambda: sum(all_gone([pid]) for pid in numbers_in(waiting)) == 2)
            (tmp_path / "gate").touch()
            assert runner.wait(200) == 0
        starts = Counter(numbers_in(tmp_path / "started"))
        assert kept and all(starts[run] == 1 for run in kept)
        # At most four were submitted when the runner died, and one ran on the lost worker.
        assert 3 <= starts.total() - len(PLAN) <= 5
        pj.run(command, design, out=tmp_path / "local.csv")
        assert out.read_bytes() == (tmp_path / "local.csv").read_bytes()

        # Through a client: a large function that crashes once, and a study that needs R.
        weights = np.linspace(0, 1, 10**5)

        def simulator(a, seed):
            return a + weights[seed % len(weights)] if a != PLAN["a"][3] else os._exit(5)

        with warns_of("runs_failed"):
            runs = pj.run(simulator, PLAN, scheduler=client)
        assert "exit status 5" in runs["error"][3]
        pd.testing.assert_frame_equal(
            runs.drop(3).reset_index(drop=True)[["run", "y"]],
            pj.run(simulator, PLAN.drop(3))[["run", "y"]],
        )
        files_travel(tmp_path, client)
        options = {"mean": "y ~ a", "dispersion": "~ 1", "sizes": [20], "repetitions": 4}
        options |= {"inputs": {"a": stats.norm()}, "test_runs": 10}
        remote = pj.convergence(simulator, scheduler=client, **options)
        pd.testing.assert_frame_equal(remote.samples, pj.convergence(simulator, **options).samples)
        assert client.status == "running"


@pytest.mark.parametrize("scheduler", ["", 8786, "tcp://127.0.0.1:port"])
def test_a_bad_scheduler(scheduler):
    with pytest.raises(pj.DataError, match="address"):
        pj.run(lambda a: a, PLAN, scheduler=scheduler)
