"""The examples of docs/simulators.md."""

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
from processes import command

import pyjointr as pj

ROOT = Path(__file__).parents[2]


def first_order(series, time):
    rows = series.query("kind in ('first', 'noise_total') and time == @time")
    return rows.set_index("term")["estimate"].to_dict()


def test_the_mesa_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(str(ROOT / "examples" / "mesa_rumour.py"), run_name="__main__")
    last = pd.read_csv("rumour.csv").query("run == 256").reset_index()
    again = example["simulate"](*(last[x][0].item() for x in [*example["INPUTS"], "seed"]))
    pd.testing.assert_frame_equal(last[list(again)], again)
    start, end = (first_order(example["series"].to_frame(), time) for time in (0, example["STEPS"]))
    assert start["first"] == pytest.approx(1, abs=0.02)
    assert max(end, key=end.get) == "telling"
    assert "telling" in Path("rumour.html").read_text()


def test_the_reservoir_against_its_closed_form(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "reservoir", tmp_path / "example"))
    page = (ROOT / "docs" / "simulators.md").read_text().replace("\\\n", "")
    lines = iter(re.findall(r"(?m)^pyjointr (.*)", page))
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
