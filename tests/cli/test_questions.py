"""Estimates, risks, changes and saved studies on the command line, against a known simulator."""

import io
import json
import os

import numpy as np
import pandas as pd
import pytest
from fixtures.make import FOLDER
from numpy.testing import assert_allclose
from processes import command
from scipy import stats

import pyjointr as pj

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
FORMULAS = ("--mean", "~ agents + rate + team", "--dispersion", "~ 1")
SAVED = "study.pyjointr"
TEAMS = ["07", "=night", "a,b"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """At 12 agents, the wait is normal with a mean of 52 and an sd of 5."""
    folder, rng, n = tmp_path_factory.mktemp("centre"), np.random.default_rng(0), 600
    runs = pd.DataFrame({"agents": rng.integers(8, 17, n), "rate": rng.normal(100, 10, n)})
    runs["team"] = rng.choice(TEAMS, n)
    runs["wait"] = 60 - 4 * runs.agents + 0.4 * runs.rate + rng.normal(0, 3, n)
    runs["cost"] = 100 * runs.agents + rng.normal(0, 20, n)
    runs.to_csv(folder / "runs.csv", index=False)
    (folder / "points.csv").write_text("agents;team;rate\n10;07;90,5\n14;07;110\n")
    (folder / "busy.toml").write_text('[rate]\ndistribution = "uniform"\nlow = 100\nhigh = 120\n')
    words = "--response", "wait,cost", *FORMULAS, "--save-study", SAVED
    assert command("analyze", "runs.csv", *words, cwd=folder).returncode == 0
    return folder


def as_json(folder, *words):
    done = command("analyze", *words, "--json", cwd=folder)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_table_and_its_saved_study_give_the_true_answers(folder):
    asked = "--estimate", "q95(wait)", "--risk", "wait > 60", "--set", "agents=12"
    found = as_json(folder, "runs.csv", "--response", "wait", *FORMULAS, *asked)
    (estimate,), (risk,) = found["estimates"], found["risks"]
    assert found["changes"]["agents"]["value"] == 12
    assert estimate["ci_low"] < stats.norm.ppf(0.95, 52, 5) < estimate["ci_high"]
    assert risk["ci_low"] < stats.norm.sf(60, 52, 5) < risk["ci_high"] < 0.15
    assert list(risk["region"]) == ["rate"] and risk["region"]["rate"][0] > 100

    again = as_json(folder, SAVED, "--response", "wait", *asked)
    assert again["estimates"][0]["estimate"] == pytest.approx(estimate["estimate"])
    assert again["risks"][0]["chance"] == pytest.approx(risk["chance"])
    study = pj.load(folder / SAVED).what_if({"agents": 12})
    assert study.estimate("q95(wait)").ci_high[0] == pytest.approx(estimate["ci_high"])


def test_answers_are_printed_and_reported(folder, tmp_path):
    asked = "--estimate", "mean(cost)", "--risk", "wait > 60 and cost < 1000", "--at", "points.csv"
    done = command("analyze", SAVED, *asked, "--report", tmp_path / "r.html", cwd=folder)
    rows = [x.split() for x in done.stdout.splitlines() if x.strip().startswith("mean(cost)")]
    assert [row[1:4] for row in rows] == [["10", "07", "90.5"], ["14", "07", "110"]]
    assert_allclose([float(row[4].replace(",", "")) for row in rows], [1000, 1400], atol=8)
    assert "wait > 60 and cost < 1000 happens" in done.stdout
    assert "cost" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_estimates_and_runs_at_points(folder, tmp_path):
    asked = "--estimate", "mean(wait)", "--simulate", 500, tmp_path / "new.csv", "--seed", 1
    first, second = as_json(folder, SAVED, *asked, "--at", "points.csv")["estimates"]
    assert first["at"] == {"agents": 10, "team": "07", "rate": 90.5}
    assert_allclose([first["estimate"], second["estimate"]], [56.2, 48], atol=0.8)
    drawn = pd.read_csv(tmp_path / "new.csv").groupby("agents").wait
    assert_allclose(drawn.agg(["size", "mean", "std"]), [[500, 56.2, 3], [500, 48, 3]], atol=0.9)


def test_levels_that_are_numbers_are_found_however_they_are_written(folder, tmp_path):
    runs = pd.read_csv(folder / "runs.csv").astype({"agents": "category"})
    pj.analyze(runs, mean="cost ~ agents", dispersion="~ 1").save(tmp_path / SAVED)
    (tmp_path / "points.csv").write_text("agents\n9.0\n12\n")
    found = as_json(tmp_path, SAVED, "--estimate", "mean(cost)", "--at", "points.csv")
    assert_allclose([x["estimate"] for x in found["estimates"]], [900, 1200], atol=8)


def test_changes_take_lists_levels_and_files(folder, tmp_path):
    changes = "--set", "agents=9,15", "--set", "team==night", "--set", "busy.toml"
    found = as_json(folder, SAVED, *changes, "--simulate", 300, tmp_path / "new.csv")
    assert sorted(found["changes"]) == ["agents", "rate", "team"]
    drawn = pd.read_csv(tmp_path / "new.csv")
    assert (set(drawn.agents), set(drawn.team)) == ({9, 15}, {"'=night"})
    assert stats.kstest(drawn.rate, stats.uniform(100, 20).cdf).pvalue > 0.001
    for level in "07", "a,b":
        found = as_json(folder, SAVED, "--response", "cost", "--set", f"team={level}")
        assert found["changes"]["team"]["value"] == level


def test_the_risk_of_failing_comes_from_a_saved_study(folder):
    (risk,) = as_json(folder, FOLDER / "study.pyjointr", "--risk", "failed")["risks"]
    # Of its 60 runs, 8 failed: those where x, plus 0, 0.1 or 0.2, exceeds 0.9.
    assert risk["ci_low"] < 8 / 60 < risk["ci_high"] and risk["region"]["x"][0] > 0.6


def test_a_malformed_quantity_is_shown_with_its_place(folder):
    words = "runs.csv", "--response", "wait", "--estimate", "q95(wait) + * 2"
    done = command("analyze", *words, cwd=folder)
    text, mark = done.stderr.splitlines()[-2:]
    assert (done.returncode, done.stdout, text[mark.index("^")]) == (2, "", "*")


@pytest.mark.parametrize("source", [["runs.csv", "--response", "wait,cost"], [SAVED]])
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--estimate", "mean(wiat)"], "Did you mean 'wait'"),
        (["--estimate", "2 * agents"], "has no one value"),
        (["--risk", "wait >"], "^"),
        (["--risk", "wait"], "^"),
        (["--set", "agent=12"], "Did you mean 'agents'"),
        (["--set", "agents"], "takes name=value"),
        (["--set", "agents="], "gives no value"),
        (["--set", "agents=many"], "is a number"),
        (["--set", "rate=1,050"], "is a number"),
        (["--set", "team=day"], "day"),
        (["--set", "rate=90", "--set", "busy.toml"], "twice"),
        (["--at", "points.csv"], "goes with --estimate"),
        (["--estimate", "sd(wait)", "--at", "absent.csv"], "absent.csv"),
        (["--simulate", 0, "new.csv"], "--simulate"),
        (["--simulate", 5, "points.csv"], "looks like data"),
        (["--save-study", "busy.toml"], "looks like data"),
        (["--save-study", "same", "--report", "same"], "two results"),
        (["--over-time", "--risk", "failed"], "at one time"),
    ],
)
def test_mistakes_are_refused_before_any_result(folder, source, words, message):
    before = sorted(os.listdir(folder))
    done = command("analyze", *source, *words, cwd=folder)
    assert (done.returncode, done.stdout, sorted(os.listdir(folder))) == (2, "", before)
    assert message in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["analyze", SAVED, "--model", "auto", "--level", 0.9], "leave out --model, --level"),
        (["analyze", SAVED, "runs.csv"], "Give it alone"),
        (["analyze", SAVED, "--response", "wiat"], "Did you mean 'wait'"),
        (["analyze", SAVED, "--save-study", SAVED], "is read by this command"),
        (["analyze", FOLDER / "glm.pyjointr"], "--save-study FILE in place of --save"),
        (["analyze", "absent.pyjointr"], "does not exist"),
        *(([name, SAVED], "a study of wait, cost") for name in ("predict", "export", "validate")),
    ],
)
def test_a_saved_file_that_does_not_suit_is_refused(folder, words, message):
    done = command(*words, cwd=folder)
    assert done.returncode == 2 and message in done.stderr


def test_a_study_of_one_output_stands_for_its_model(folder, tmp_path):
    words = "--response", "wait", "--save", "fit", "--save-study", "wait"
    assert command("analyze", folder / SAVED, *words, cwd=tmp_path).returncode == 0
    assert [type(pj.load(tmp_path / x)) for x in ("fit", "wait")] == [pj.JointModel, pj.Study]
    runs = pd.read_csv(folder / "runs.csv")
    terms = np.c_[runs[["agents", "rate"]], pd.get_dummies(runs.team)].astype(float)
    predicted = pd.read_csv(io.StringIO(command("predict", "wait", cwd=tmp_path).stdout))
    assert_allclose(predicted["mean"], terms @ np.linalg.lstsq(terms, runs.wait, rcond=None)[0])
    assert command("export", "wait", cwd=tmp_path).returncode == 0
    assert (tmp_path / "wait-r" / "mean.rds").is_file()
    assert "pyjointr and R agree." in command("validate", "wait", cwd=tmp_path).stdout


def test_an_exploration_saves_its_study(tmp_path):
    (tmp_path / "laws.toml").write_text('[a]\ndistribution = "uniform"\nlow = 0\nhigh = 1\n')
    program = "--command", "awk 'BEGIN {{ print 4 * {a} + {seed} % 100 / 99 }}'", "--budget", 64
    files = "--out", "runs.csv", "--save-study", SAVED
    done = command("explore", "laws.toml", *program, *files, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (found,) = as_json(tmp_path, SAVED, "--estimate", "mean(y)")["estimates"]
    assert found["estimate"] == pytest.approx(2.5, abs=0.15)
