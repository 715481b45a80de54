"""From a simulator to a settled answer, in one call that can be interrupted."""

import json
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import codes, notice_of, table
from pandas.testing import assert_frame_equal
from processes import PYJOINTR, command, numbers_in, started, wait_until
from scipy import stats

import pyjointr as pj

LAWS = {"a": stats.uniform(), "kind": ["1", "two"]}
SQUARE = {"a": stats.uniform(), "b": stats.uniform()}
QUICK = {"model": "glm", "progress": False}


def simulator(a, kind, seed):
    return 3 * a + {"1": 0, "two": 1}[kind] + 0.5 * np.random.default_rng(seed).standard_normal()


def test_it_stops_at_the_precision_with_the_right_shares(capsys):
    study = pj.explore(simulator, LAWS, budget=5000, precision=0.05)
    rows = table(study).loc[["first", "noise_total"]]
    assert study.ended_by == "precision" and notice_of(study, "precision_reached", points=10)
    assert len(study.runs) < 1100 and (rows.ci_high - rows.ci_low).max() <= 0.1
    assert rows.estimate.tolist() == pytest.approx([0.6, 0.2, 0.2], abs=0.06)
    assert "After 128 runs: a " in capsys.readouterr().err
    assert_frame_equal(table(pj.analyze(study.runs, "y", inputs=LAWS)), table(study))


def test_an_interrupted_campaign_ends_with_the_same_runs(tmp_path):
    whole, calls = pj.explore(simulator, LAWS, budget=160, precision=0.01, **QUICK), []
    assert whole.ended_by == "budget" and notice_of(whole, "budget_spent", budget=160)

    def impatient(a, kind, seed):
        calls.append(seed)
        if len(calls) in (10, 42, 100):
            raise KeyboardInterrupt
        return simulator(a, kind, seed)

    options = {"budget": 160, "precision": 0.01, "out": tmp_path / "runs.csv", **QUICK}
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            pj.explore(impatient, LAWS, **options)
    assert_frame_equal(pj.explore(impatient, LAWS, **options).runs, whole.runs, check_dtype=False)
    assert len(calls) == 163
    assert len(pj.explore(impatient, LAWS, **options | {"budget": 200}).runs) == 200
    assert len(calls) == 203
    with pytest.raises(pj.DataError, match="holds runs of the inputs a, kind, not of b"):
        pj.explore(lambda b: b, {"b": stats.norm()}, **options)


SLOW = """#!/bin/sh
echo $1 >> started
[ $1 -lt 45 ] || [ -e gate ] || exec sleep 600
awk "BEGIN { srand($3); print 3 * $2 + rand() }"
"""


def test_the_command_resumes_after_a_kill(tmp_path):
    (tmp_path / "sim.sh").write_text(SLOW)
    (tmp_path / "laws.toml").write_text('[a]\ndistribution = "uniform"\nlow = 0\nhigh = 1\n')
    arguments = ["explore", "laws.toml", "--command", "sh sim.sh {run} {a} {seed}", "--json"]
    arguments += ["--budget", "64", "--precision", "0", "--model", "glm", "--out", "runs.csv"]
    with started([*PYJOINTR, *arguments], cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: 45 in numbers_in(tmp_path / "started") or process.poll())
        process.send_signal(signal.SIGKILL)
    (tmp_path / "gate").touch()
    (result,) = json.loads(command(*arguments, cwd=tmp_path).stdout)["results"]
    assert (result["n"], result["ended_by"]) == (64, "budget")
    assert sorted(numbers_in(tmp_path / "started")) == sorted([*range(1, 65), 45])
    assert pd.read_csv(tmp_path / "runs.csv").run.tolist() == [*range(1, 65)]


def test_it_goes_on_while_a_rare_event_has_not_happened():
    def rare(a, kind, seed):
        rare.calls += 1
        return float(rare.calls > 32) * simulator(a, kind, seed)

    rare.calls = 0
    assert len(pj.explore(rare, LAWS, budget=100, **QUICK).runs) == 100


def test_failed_runs_are_spent_and_told_of_once():
    def fragile(a, kind, seed):
        return {"y": simulator(a, kind, seed) / (seed % 10), "z": 1}

    with (
        pytest.raises(pj.DataError, match=r"gives y, z.*response"),
        pytest.warns(pj.PyjointrWarning),
    ):
        pj.explore(fragile, LAWS, budget=40, **QUICK)
    with pytest.warns(pj.PyjointrWarning) as heard:
        study = pj.explore(fragile, LAWS, budget=100, precision=0, response="y", **QUICK)
    assert codes(x.message.args[0] for x in heard) == ["runs_failed"]
    assert heard[0].message.args[0].values["total"] == 100
    assert study.model.n == study.runs.error.isna().sum() < 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 3}, "budget"),
        ({"precision": 3}, "share from 0"),
        ({"inputs": ["a", "kind"]}, "each input's law"),
        ({"simulator": lambda a, kind: 1 / 0}, "All 128 runs failed.*ZeroDivision"),
    ],
)
@pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(pj.DataError, match=message):
        pj.explore(**{"simulator": simulator, "inputs": LAWS, **QUICK} | arguments)


def test_its_own_runs_are_not_held_against_the_model():
    def spike(a, b, seed):
        return a + 8 * (b > 0.98) + np.random.default_rng(seed).normal(0, 0.03)

    options = {"budget": 160, "precision": 0.05, "progress": False}
    studies = [pj.explore(spike, SQUARE, seed=seed, **options) for seed in (0, 2, 4)]
    assert not any(notice_of(study, "variances_disagree", weighted=False) for study in studies)


def test_the_times_of_a_course_are_not_one_of_its_outputs():
    def course(a, b):
        return pd.DataFrame({"t": range(3), "v": a * np.arange(3) + b})

    assert pj.explore(course, SQUARE, budget=32, **QUICK).model.response == "v"
    with pytest.raises(pj.DataError, match=r"gives v, w\. Name"):
        pj.explore(lambda a, b: course(a, b).assign(w=a), SQUARE, budget=32, **QUICK)


def test_it_says_how_large_a_region_its_runs_could_have_missed():
    study = pj.explore(simulator, LAWS, budget=40, precision=0, **QUICK)
    assert notice_of(study, "budget_spent", budget=40, unseen=0.075)
    every_cell = pj.explore(simulator, LAWS | {"a": [0, 1]}, budget=40, precision=0, **QUICK)
    assert [x.values["unseen"] for x in every_cell.notices if "unseen" in x.values] == [0]
