"""`analyze`, from Python and from the command line."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import left_out, notice_of, table
from scipy import stats
from typer.testing import CliRunner

import pyjointr as pj
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.cli import _app

ENVIRONMENT = dict(os.environ)
FORMULAS = ("--mean", "~ X1 + I(X2^2)", "--dispersion", "~ 1")


def pyjointr(*arguments, **environment):
    command = [sys.executable, "-m", "pyjointr", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT | environment)


def in_process(*arguments):
    return CliRunner().invoke(_app, list(map(str, arguments)))


@pytest.fixture(scope="module")
def labelled():
    runs = ISHIGAMI.sample(200, 2)
    labels = {"run": np.arange(200), "Random Seed": np.arange(200) * 7919 % 1009, "g": 9.81}
    return runs.assign(**labels, Z=runs.X1 + np.random.default_rng(0).normal(size=200))


def test_labels_and_constants_are_not_inputs(labelled):
    study = pj.analyze(labelled.drop(columns="Z"), "Y", model="gam")
    assert study.inputs == ["X1", "X2"]
    assert notice_of(study, "roles", inputs=("X1", "X2")) and notice_of(study, "observed_laws")
    assert left_out(study)["label"] == ("run", "Random Seed")
    assert left_out(study)["constant"] == ("g",)
    assert 0.55 < study.q2 < 0.85
    assert "More runs do not narrow them" in " ".join(study.details().split())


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
    assert " ".join(first) == "response n inputs read q2 indices notices codes advice"
    assert first["codes"][0] == "roles" and len(first["codes"]) == len(first["notices"])
    assert (first["n"], second["response"], second["inputs"]) == (200, "Z", ["X1", "X2"])
    expected = pj.analyze(labelled.drop(columns="Z"), "Y", model="gam").indices.to_frame()
    pd.testing.assert_frame_equal(pd.DataFrame(first["indices"]), expected, atol=1e-6)
    assert first["notices"][0] in done.stderr


@pytest.mark.parametrize(
    ("arguments", "environment", "message"),
    [
        (["--response", "x_1"], {}, "Did you mean 'X1'"),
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


def test_several_responses_in_parallel_with_laws_models_and_a_report(labelled, tmp_path):
    runs = labelled.rename(columns={"Z": "z/2"})
    runs.to_csv(tmp_path / "runs.csv", sep=";", decimal=",", encoding="utf-16")
    (tmp_path / "laws.txt").write_text("X1 -3 3 left\nX2 -3 3 right\n")
    done = pyjointr(
        *("analyze", tmp_path / "runs.csv", "--response", "Y", "--response", "z/2", *FORMULAS),
        *("--inputs", tmp_path / "laws.txt", "--jobs", 2, "--json"),
        *("--save", tmp_path / "fit.pyjointr", "--report", tmp_path / "report.html"),
    )
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)["results"]
    for result, name, file in zip(results, ["Y", "z/2"], ["fit-Y", "fit-z_2"], strict=True):
        assert [row["term"] for row in result["indices"][:2]] == ["left", "right"]
        terms = np.c_[np.ones(200), runs.X1, runs.X2**2]
        saved = pj.load(tmp_path / f"{file}.pyjointr").mean.coefficients.to_numpy()
        assert saved == pytest.approx(np.linalg.lstsq(terms, runs[name], rcond=None)[0])
    assert "z/2" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_salibs_three_files(labelled, tmp_path):
    np.savetxt(tmp_path / "X.txt", labelled[["X1", "X2"]])
    np.savetxt(tmp_path / "Y.txt", labelled.Y.where(labelled.run > 4, -999))
    (tmp_path / "params.txt").write_text("X1 -3 3\nX2 -3 3\n")
    done = in_process(
        *("analyze", tmp_path / "X.txt", "--outputs", tmp_path / "Y.txt", *FORMULAS, "--json"),
        *("--inputs", tmp_path / "params.txt", "--missing", "-999"),
    )
    (result,) = json.loads(done.stdout)["results"]
    assert (result["response"], result["n"], result["inputs"]) == ("Y", 195, ["X1", "X2"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--report", "runs.csv"], "is read by this command"),
        (["--save", "other.csv"], "looks like data"),
        (["--save", "nowhere/fit"], "folder that does not exist"),
        (["--report", "."], "is a folder"),
        (["--report", "out", "--save", "out"], "two results"),
        (["--inputs", "other.csv", "--columns", "X1"], "not both"),
        (["--categorical", "x1"], "Did you mean 'X1'"),
        (["--seeds", "randomseed"], "Did you mean 'Random Seed'"),
    ],
)
def test_mistakes_are_found_before_the_work(labelled, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    for name in "runs.csv", "other.csv":
        labelled.to_csv(name)
    result = in_process("analyze", "runs.csv", "--response", "Y", *arguments)
    assert isinstance(result.exception, pj.DataError)
    assert message in str(result.exception)
    assert result.stdout == ""
    assert sorted(os.listdir()) == ["other.csv", "runs.csv"]


def test_netlogo_needs_only_the_response(shared):
    path = shared / "data" / "netlogo_butterfly.csv"
    done = in_process("analyze", path, "--response", "corridor-width", "--model", "glm", "--json")
    (result,) = json.loads(done.stdout)["results"]
    assert (result["n"], result["inputs"]) == (50, ["q"])


def test_demo_and_doctor():
    demo, doctor = pyjointr("demo"), pyjointr("doctor")
    assert demo.returncode == doctor.returncode == 0
    assert all(exact in demo.stdout for exact in ("31.4%", "44.2%", "24.4%"))
    assert all(name in doctor.stdout for name in ("R", "mgcv", "rpy2", "BLAS"))
    assert pyjointr("doctor", R_HOME="/nowhere").returncode == 1


def test_real_runs_with_replicates(shared):
    study = pj.analyze(shared / "data" / "ato.csv", "profit", model="gam")
    assert study.inputs == [f"b{i}" for i in range(1, 9)]
    assert study.q2 > 0.88
    assert table(study).estimate["noise_total", "noise"] == pytest.approx(0.00254, rel=0.3)


@pytest.mark.parametrize("levels", [["NA", "EU", "US"], [1, 2, "many"], ["1", "2", "3"]])
def test_levels_of_a_stated_law_stay_levels(levels, tmp_path):
    laws = {"a": stats.uniform(), "site": levels}

    def simulator(a, site, seed):
        return a + 2 * (site == levels[0]) + np.random.default_rng(seed).normal(0, 0.1)

    runs = pj.run(simulator, pj.design(laws, 64), out=tmp_path / "runs.csv")
    for data in (runs, tmp_path / "runs.csv"):
        study = pj.analyze(data, "y", inputs=laws, model="glm")
        assert study.model.n == 64
        assert study.model.mean.formula == "y ~ a + site"


def test_a_setting_with_the_name_of_a_label_is_an_input():
    plan = pj.design({"a": stats.uniform(), "site": ["north", "south"]}, 32, replicates=2)
    plan.insert(1, "rep", [1, 2] * 32)
    runs = pj.run(lambda a, site, rep, seed: a + (site == "north") + seed / 2**33, plan)
    assert pj.analyze(runs, "y", model="glm").inputs == ["a", "site"]


def test_a_bad_response_is_refused_before_any_work(labelled, tmp_path):
    labelled.to_csv(tmp_path / "runs.csv", index=False)
    done = pyjointr("analyze", tmp_path / "runs.csv", "--response", "Y,g", R_HOME="/nowhere")
    assert done.returncode == 2
    assert "'g' is constant" in done.stderr


def test_doubtful_tables_get_notices_and_are_not_overwritten(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("a,y\n" + "".join(f"{7 * i},{i % 5},{i * i % 7}\n" for i in range(1, 30)))
    (tmp_path / ".runs.csv.design").touch()
    study = pj.analyze(path, mean="y ~ a", dispersion="~ 1")
    assert notice_of(study, "header_one_short")
    assert notice_of(study, "file_unfinished")
    with pytest.raises(pj.DataError, match="not an HTML file"):
        study.report(path)
    path.write_text("c,a,y\nPartial,1,1\nTotal,2,2\nPartial,3,3\nTotal,4,3\n")
    assert len(pj.read_table(path)) == 4


def test_the_import_and_the_help_load_no_numerical_library():
    code = (
        "import atexit, sys, pyjointr.cli; sys.argv[1:] = ['--help'];"
        "atexit.register(lambda: print({'numpy', 'pandas', 'scipy'} & set(sys.modules)));"
        "pyjointr.cli.main()"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "doctor" in printed and printed.endswith("set()\n")
