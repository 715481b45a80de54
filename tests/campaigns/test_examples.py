"""The examples of docs/simulators.md and docs/tutorial-mesa.md."""

import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of
from processes import command

import pyjointr as pj

ROOT = Path(__file__).parents[2]


def first_order(series, time):
    rows = series.query("kind in ('first', 'noise_total') and time == @time")
    return rows.set_index("term")["estimate"].to_dict()


def test_the_mesa_study_supports_its_conclusions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = ROOT / "examples" / "mesa_rumour.py"
    example = runpy.run_path(str(script), run_name="__main__")
    last = pd.read_csv("rumour.csv").query("run == 256").reset_index()
    again = example["simulate"](*(last[x][0].item() for x in [*example["INPUTS"], "seed"]))
    pd.testing.assert_frame_equal(last[list(again)], again)
    shares = example["series"].to_frame()
    start, early, end = (first_order(shares, time) for time in (0, 3, example["STEPS"]))
    assert start["first"] == pytest.approx(1, abs=0.02)
    assert early["first"] > early["tiring"] and early["first"] > 2 * end["first"]
    assert end["telling"] > 0.45 > end["noise"] > 0.15 > end["tiring"] > early["tiring"]
    assert not notice_of(example["series"], "identical_replicates")
    assert "telling" in Path("rumour.html").read_text()

    # The tutorial is that script, line for line, so it need not be run again.
    page = (ROOT / "docs" / "tutorial-mesa.md").read_text("utf-8")
    code = "".join(re.findall(r"(?ms)^```py(?:thon)?\n(.*?)^```", page))
    absent = [line for line in code.splitlines() if line not in script.read_text()]
    assert absent == ["from mesa_rumour import INPUTS, simulate", "print(runs.head(4))"]


def test_the_reservoir_against_its_closed_form(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "reservoir", tmp_path / "example"))
    page = (ROOT / "docs" / "simulators.md").read_text().replace("\\\n", "")
    lines = iter(re.findall(r"(?m)^pyjointr (.*)", page.split("## Programs that use files")[1]))
    weekly_stock = runpy.run_path("reservoir.py")["weekly_stock"]

    def follow(*more):
        done = command(*shlex.split(next(lines).replace("python", f"'{sys.executable}' -S")), *more)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def reservoir(start, demand, rain, seed):
        weeks, stock = zip(*weekly_stock(start, demand, rain, 0.1, 20, seed), strict=True)
        return {"week": weeks, "stock": stock}

    follow()
    # To save time, the program resumes where the same code, called as a function, left off.
    plan = pj.read_table("design.csv")
    pj.run(reservoir, plan[:-8], out="runs.csv")
    follow()
    pd.testing.assert_frame_equal(
        pd.read_csv("runs.csv")[-200:].reset_index(drop=True), pj.run(reservoir, plan[-10:])
    )
    assert not list(Path().glob("*.folders"))
    series = pd.DataFrame(json.loads(follow("--model", "glm", "--json"))["results"][0]["indices"])
    for week in 1, 5, 20:
        kept = 0.9 ** np.arange(week)
        parts = {
            "start": 0.9 ** (2 * week) * 60**2 / 12,
            "demand": kept.sum() ** 2 * 3**2 / 12,
            "rain": kept.sum() ** 2 * 6**2 / 12,
            "noise": (kept**2).sum() * (11**2 + 6**2 / 12),
        }
        exact = {name: part / sum(parts.values()) for name, part in parts.items()}
        assert first_order(series, week) == pytest.approx(exact, abs=0.08)
