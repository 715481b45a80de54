"""Text that a spreadsheet would run, in the files of `design` and `run`."""

import csv
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pyjointr as pj
from pyjointr.cli import _app

RELEASED = Path(__file__).parents[1] / "fixtures" / "runs-0.1"
"""A design, and five of its eight runs, as release 0.1 left them when it was interrupted."""
KINDS = ["=1+1", "-low", "'quoted", "'=both", "plain"]


def echo(**given):
    return {"y": given["+a"] * len(given["kind"]), "@echo": given["kind"]}


def cells(path):
    with open(path, newline="") as file:
        return {cell for row in csv.reader(file) for cell in row}


def design(*more):
    done = CliRunner().invoke(_app, ["design", str(RELEASED / "laws.toml"), "-n", "8", *more])
    assert done.exit_code == 0, done.exception


def test_text_is_guarded_in_both_files_and_comes_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design("--out", "design.csv")
    runs = pj.run(echo, "design.csv", out="runs.csv", progress=False)
    for name in "design.csv", "runs.csv":
        assert {"'=1+1", "'-low", "''quoted", "''=both", "'+a", "-1.5"} <= cells(name)
        assert not [cell for cell in cells(name) - {"-1.5"} if cell.startswith(("=", "+", "@"))]
        assert pj.read_table(name)["kind"].tolist() == runs["kind"].tolist()
    assert set(runs["kind"]) == set(KINDS)
    assert runs["@echo"].tolist() == runs["kind"].tolist()
    assert pj.run(lambda **_: 1 / 0, "design.csv", out="runs.csv", progress=False).equals(runs)
    laws = RELEASED / "laws.toml"
    assert pj.design(laws, 8, extend="design.csv")["kind"][:8].tolist() == runs["kind"].tolist()


def test_a_program_gets_the_text_without_its_guard(tmp_path):
    (tmp_path / "design.csv").write_text("run,kind,seed\n1,'=1+1,5\n2,''a,6\n")
    command = f"{sys.executable} -S -c 'import sys; print(len(sys.argv[1]))' {{kind}} {{seed}}"
    assert pj.run(command, tmp_path / "design.csv", progress=False)["y"].tolist() == [4, 2]


def test_an_infinite_output_in_an_old_file_stays_a_number(tmp_path):
    (tmp_path / "runs.csv").write_text("run,a,seed,low,error\n1,1,5,-inf,\n")
    plan = {"a": [1, 2], "seed": [5, 6]}
    runs = pj.run(lambda a: {"low": a}, plan, out=tmp_path / "runs.csv", progress=False)
    assert "-inf" in cells(tmp_path / "runs.csv") and runs["low"].tolist() == [-float("inf"), 2]


@pytest.mark.parametrize("from_file", [True, False])
def test_the_released_versions_files_resume(tmp_path, monkeypatch, from_file):
    shutil.copytree(RELEASED, tmp_path / "old")
    monkeypatch.chdir(tmp_path / "old")
    plan, seen = pj.design("laws.toml", 8), []

    def counted(**given):
        seen.append(given["kind"])
        return echo(**given)

    # As that release read them.
    assert pj.read_table("runs.csv")[["kind", "y"]].to_dict("list") == {
        "kind": ["'quoted", "=both", "plain", "-low", "=1+1"],
        "y": [14, -9, 10, -6, 8],
    }
    runs = pj.run(counted, "design.csv" if from_file else plan, out="runs.csv", progress=False)
    assert seen == plan["kind"][5:].tolist()
    assert runs["kind"].tolist() == runs["@echo"].tolist() == plan["kind"].tolist()
    assert pj.read_table("runs.csv")["kind"].tolist() == plan["kind"].tolist()
    design("--out", "design.csv")  # The same design needs no --force.
    assert "'=1+1" in cells("design.csv")
