import os
import subprocess
import sys
import threading
import time
import warnings

import pytest

import pyjointr as pj
from pyjointr.execution import progress
from pyjointr.execution.parallel import parallel_map
from pyjointr.execution.threads import in_threads


def test_one_job_stays_in_this_process():
    assert list(parallel_map(lambda _: os.getpid(), range(2))) == [os.getpid()] * 2


def test_workers_keep_the_order_use_one_thread_and_pass_on_warnings_and_errors(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")

    def work(task):
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_info

        (tmp_path / str(task)).touch()
        while task == 0 and not (tmp_path / "2").exists():  # so the first finishes late
            time.sleep(0.01)
        if task == 1:
            warnings.warn("careful", pj.RWarning, stacklevel=1)
        if task == 3:
            raise pj.FitError("no fit")
        return task, os.getpid(), {pool["num_threads"] for pool in threadpool_info()}

    results = parallel_map(work, range(5), jobs=2)
    with pytest.warns(pj.RWarning, match="careful"):
        tasks, pids, threads = zip(*(next(results) for _ in range(3)), strict=True)
    with pytest.raises(pj.FitError, match=r"^no fit$"):
        next(results)
    assert tasks == (0, 1, 2)
    assert len(set(pids) - {os.getpid()}) == 2
    assert threads == ({1},) * 3


def test_a_worker_is_the_same_python_with_its_own_r_after_r_has_started_here(model, runs):
    def work(_):
        return sys.version, pj.fit(runs, model.mean.formula, dispersion="~ s(X1)").eql

    assert list(parallel_map(work, [0], jobs=2)) == [(sys.version, pytest.approx(model.eql))]


def test_a_dead_worker_is_an_error():
    with pytest.raises(pj.PyjointrError, match="exit status 7"):
        list(parallel_map(os._exit, [7], jobs=2))


def test_a_script_needs_no_main_guard_and_exits_with_a_map_left_open(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import time\n"
        "from pyjointr.execution.parallel import parallel_map\n"
        "results = parallel_map(lambda s: time.sleep(s) or s, [600, 0], jobs=2, ordered=False)\n"
        "print(next(results))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=200)
    assert (done.stdout, done.stderr, done.returncode) == ("0\n", "", 0)


@pytest.mark.parametrize("jobs", [0, -2, 1.5, "2"])
def test_bad_jobs(jobs):
    with pytest.raises(pj.DataError, match="`jobs`"):
        parallel_map(abs, [1], jobs=jobs)


def test_a_function_that_cannot_travel():
    lock = threading.Lock()
    with pytest.raises(pj.DataError, match="cannot be sent"):
        parallel_map(lambda _: lock.locked(), [1], jobs=2)


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(pj.PyjointrError, match="pip install distributed"):
        list(parallel_map(abs, [1], scheduler="tcp://127.0.0.1:1"))


def test_threads_keep_the_order_and_pass_on_an_error():
    def work(task):
        time.sleep(0.05 * (task == 0))
        return 1 / (3 - task)

    results = in_threads(work, range(5))
    assert [next(results) for _ in range(3)] == [1 / 3, 1 / 2, 1]
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_a_long_wait_shows_progress_though_nothing_finishes(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    monkeypatch.setattr(progress, "_LOG_EVERY", 0.04)
    for show in False, True:
        with progress.busy("Fitting", show):
            time.sleep(0.6)
        assert ("Fitting: " in capsys.readouterr().err) == show
