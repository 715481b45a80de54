"""The commands of docs/tutorial-simulator.md, against pick-freeze on the program itself."""

import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import table
from processes import cli

import pyjointr as pj

ROOT = Path(__file__).parents[2]


def test_the_tutorial_agrees_with_pick_freeze(tmp_path):
    shutil.copytree(ROOT / "examples" / "sir", tmp_path, dirs_exist_ok=True)
    sir = runpy.run_path(str(tmp_path / "sir.py"))["sir"]
    page = (ROOT / "docs" / "tutorial-simulator.md").read_text().replace("\\\n", "")

    def follow(name, *more):
        line = re.search(rf"(?m)^pyjointr ({name} .*)", page)[1]
        done = cli(tmp_path, *shlex.split(line.replace("python", f"'{sys.executable}'")), *more)
        assert done.returncode == 0, done.stderr
        return done.stdout

    follow("design")
    # To save time, the program resumes where the same code, called as a function, left off.
    plan = pj.read_table(tmp_path / "design.csv")
    pj.run(sir, plan[:-20], out=tmp_path / "runs.csv")
    follow("run")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "runs.csv"), pj.run(sir, plan))
    (result,) = json.loads(follow("analyze", "--json"))["results"]
    assert "vaccinated" in (tmp_path / "report.html").read_text()

    def attack(r0, days, initial, vaccinated, seed):
        return sir(r0, days, initial, vaccinated, seed)["attack"]

    direct = table(pj.sobol(attack, tmp_path / "inputs.toml", n=256, repetitions=8))["estimate"]
    found = pd.DataFrame(result["indices"]).set_index(["kind", "term"])
    for name in result["inputs"]:
        for kind in "first", "total_mean":
            assert found["estimate"][kind, name] == pytest.approx(direct[kind, name], abs=0.04)
        total = found.loc["total", name]
        assert total["bound_low"] - 0.04 < direct["total", name] < total["bound_high"] + 0.04
    noise = "noise_total", "noise"
    assert found["estimate"][noise] == pytest.approx(direct[noise], abs=0.04)
