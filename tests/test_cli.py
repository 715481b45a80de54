"""`analyze`, from Python and from the command line."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import has_notice, table

import pyjointr as pj
from pyjointr.experiments.simulators import ISHIGAMI


def pyjointr(*arguments, **environment):
    command = [sys.executable, "-m", "pyjointr", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


@pytest.fixture(scope="module")
def labelled():
    runs = ISHIGAMI.sample(200, 2)
    labels = {"run": np.arange(200), "Random Seed": np.arange(200) * 7919 % 1009, "g": 9.81}
    return runs.assign(**labels, Z=runs.X1 + np.random.default_rng(0).normal(size=200))


def test_labels_and_constants_are_not_inputs(labelled):
    study = pj.analyze(labelled.drop(columns="Z"), "Y", model="gam")
    assert study.inputs == ["X1", "X2"]
    assert has_notice(study, "inputs: X1, X2", "labels: run, Random Seed", "constants: g")
    assert has_notice(study, "observed values")
    assert 0.55 < study.q2 < 0.85
    assert "More runs do not narrow them" in " ".join(str(study).split())


def test_replicates_stay_in_one_fold():
    rng = np.random.default_rng(0)
    sites = pd.DataFrame({"x": np.linspace(0, 1, 40), "y": rng.normal(size=40)})
    runs = pd.concat([sites] * 5, ignore_index=True)
    runs["y"] += rng.normal(size=200) / 100
    assert pj.analyze(runs, mean="y ~ s(x, k = 18, fx = TRUE)", dispersion="~ 1").q2 < 0


def test_json_is_all_that_is_printed(labelled, tmp_path):
    labelled.to_csv(tmp_path / "runs.csv", index=False)
    done = pyjointr(
        "analyze",
        tmp_path / "runs.csv",
        "--response",
        "Y",
        "--response",
        "Z",
        "--model",
        "gam",
        "--json",
    )
    first, second = json.loads(done.stdout)["results"]
    assert list(first) == ["response", "n", "inputs", "q2", "indices", "notices"]
    assert (first["n"], second["response"], second["inputs"]) == (200, "Z", ["X1", "X2"])
    expected = pj.analyze(labelled.drop(columns="Z"), "Y", model="gam").indices.to_frame()
    pd.testing.assert_frame_equal(pd.DataFrame(first["indices"]), expected, atol=1e-6)
    assert first["notices"][0] in done.stderr


@pytest.mark.parametrize(
    ("arguments", "environment", "message"),
    [
        (["--response", "y"], {}, "Did you mean 'Y'"),
        (["--response", "Y", "--mean", "Y ~ q()"], {}, "q"),
        (["--response", "Y", "--columns", "X1"], {"R_HOME": "/nowhere"}, "R_HOME"),
    ],
)
def test_bad_input_exits_2_without_a_traceback(labelled, tmp_path, arguments, environment, message):
    labelled.to_csv(tmp_path / "runs.csv", index=False)
    done = pyjointr("analyze", tmp_path / "runs.csv", *arguments, **environment)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_demo_and_doctor():
    demo, doctor = pyjointr("demo"), pyjointr("doctor")
    assert demo.returncode == doctor.returncode == 0
    assert all(exact in demo.stdout for exact in ("0.314", "0.442", "0.244"))
    assert all(name in doctor.stdout for name in ("R", "mgcv", "rpy2", "BLAS"))
    assert pyjointr("doctor", R_HOME="/nowhere").returncode == 1


def test_real_runs_with_replicates(shared):
    study = pj.analyze(shared / "data" / "ato.csv", "profit", model="gam")
    assert study.inputs == [f"b{i}" for i in range(1, 9)]
    assert study.q2 > 0.88
    assert table(study).estimate["noise_total", "noise"] == pytest.approx(0.00254, rel=0.3)
