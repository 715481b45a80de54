"""`pyjointr best`, and `explore` with levers, against a known simulator."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from processes import command

AIM = "--levers", "agents,team", "--minimize", "mean(cost)", "--subject-to", "q95(wait) <= 59"


def test_a_table_and_its_saved_study_give_the_true_best(tmp_path):
    """With the day team, the wait's 95% quantile is 60.2 at 12 agents and 56.2 at 13."""
    rng, n = np.random.default_rng(0), 600
    runs = pd.DataFrame({"agents": rng.integers(8, 17, n), "rate": rng.normal(100, 10, n)})
    runs["team"] = rng.choice(["day", "=night"], n)
    runs["wait"] = 60 - 4 * runs.agents + 0.4 * runs.rate + rng.normal(0, 3, n)
    runs["cost"] = 100 * runs.agents + 50 * (runs.team != "day") + rng.normal(0, 20, n)
    runs.to_csv(tmp_path / "runs.csv", index=False)
    files = "--save-study", "study.pyjointr", "--next", "10", "plan.csv"
    done = command("best", "runs.csv", *AIM, "--model", "glm", *files, "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    choice = json.loads(done.stdout)["choice"]
    assert choice["settings"] == {"agents": 13, "team": "day"} and choice["feasible"]
    assert (
        choice["value"] == pytest.approx(1300, abs=6) and choice["constraints"][0]["chance"] > 0.9
    )
    assert pd.read_csv(tmp_path / "plan.csv").agents.between(11, 15).all()

    again = command("best", "study.pyjointr", *AIM, "--worth", cwd=tmp_path)
    assert "set agents = 13, team = day" in again.stdout and "rate" in again.stdout
    wrong = command("best", "runs.csv", *AIM[:3], "mean(cots)", cwd=tmp_path)
    assert wrong.returncode == 2 and "Did you mean 'cost'" in wrong.stderr


def test_explore_chooses_and_never_touches_other_runs(tmp_path):
    (tmp_path / "inputs.toml").write_text('[x]\ndistribution = "uniform"\nlow = 0\nhigh = 1\n')
    (tmp_path / "runs.csv").write_text("mine")
    program = "import random; print(9 * ({x} - 0.3) ** 2 + random.Random({seed}).random() / 10)"
    words = "--command", f"{sys.executable} -S -c '{program}'", "--budget", "40", "--model", "glm"
    aim = "--levers", "x", "--minimize", "mean(y)"
    done = command("explore", "inputs.toml", *words, *aim, "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    choice, runs = json.loads(done.stdout)["choice"], pd.read_csv(tmp_path / "runs-2.csv")
    assert choice["settings"]["x"] == pytest.approx(0.3, abs=0.03)
    assert choice["confirmation"]["values"]["mean(y)"] == pytest.approx(runs.y[-5:].mean())
    assert (tmp_path / "runs.csv").read_text() == "mine"
