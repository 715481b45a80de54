"""The runner within one process: calls, outputs, failures and the file."""

import json
import shlex
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of, table, warns_of
from scipy import stats

import pyjointr as pj

LAWS = {"a": stats.uniform(0, 1), "k": [1, 2, 3]}
PLAN = pj.design(LAWS, 12)
PYTHON = f"{shlex.quote(sys.executable)} -S -c"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "runs.csv"


class Counted:
    def __init__(self, stop_at=None):
        self.seeds, self.stop_at = [], stop_at

    def __call__(self, a, k, seed):
        if len(self.seeds) == self.stop_at:
            raise KeyboardInterrupt
        self.seeds.append(seed)
        return a * k


def test_the_table_is_the_design_with_its_outputs(out):
    runs = pj.run(lambda a, k: a * k, PLAN, out=out)
    assert list(runs) == ["run", "a", "k", "seed", "y", "error"]
    assert runs["y"].tolist() == (PLAN["a"] * PLAN["k"]).tolist()
    pd.testing.assert_frame_equal(pd.read_csv(out), runs)
    pd.testing.assert_frame_equal(pj.run(lambda a, k: a * k, PLAN), runs)
    assert [path.name for path in out.parent.iterdir()] == ["runs.csv"]


@pytest.mark.parametrize("through_file", [False, True])
def test_values_reach_a_function_as_they_were(tmp_path, through_file):
    laws = {"x": stats.norm(), "n": [3], "kind": ["NA", "007"], "on": [True], "h": [1, 2.5]}
    plan, seen = pj.design(laws, 4), []
    plan.to_csv(tmp_path / "design.csv", index=False)
    pj.run(lambda **row: seen.append(row) or 1, tmp_path / "design.csv" if through_file else plan)
    assert repr(seen) == repr(plan.drop(columns="run").to_dict("records"))


def test_a_plain_table_gets_numbers_and_seeds():
    runs = pj.run(lambda a, seed: seed, {"a": [5, 5, 7]})
    assert runs["run"].tolist() == [1, 2, 3]
    assert runs["y"].nunique() == 3


def test_each_run_is_on_disk_before_the_next_starts(out):
    runs = pj.run(lambda a, k: len(pd.read_csv(out)), PLAN, out=out)
    assert runs["y"].tolist() == list(range(12))


def test_late_and_clashing_outputs(out):
    def simulator(a, k, run):
        late = {"late": np.float32(2), "grid": np.eye(2, dtype=int)} if run > 6 else {}
        return {"a": -a, "error": 0.5, "note": 'x,\n"y"', **late}

    with warns_of("outputs_renamed", names=(("a", "a_out"), ("error", "error_out"))):
        runs = pj.run(simulator, PLAN, out=out)
    pd.testing.assert_frame_equal(runs[list(PLAN)], PLAN)
    assert (runs["a_out"] == -PLAN["a"]).all() and (runs["error_out"] == 0.5).all()
    assert runs["error"].isna().all()
    assert runs["late"].fillna(0).tolist() == [0] * 6 + [2] * 6
    assert runs["grid"].iloc[-1] == "[[1, 0], [0, 1]]"
    pd.testing.assert_frame_equal(pd.read_csv(out), runs)


def test_failures_are_recorded_retried_and_repeated_only_on_request(out):
    calls = Counter()

    def simulator(a, k, run):
        calls[run] += 1
        if run == 1 or (run == 2 and calls[run] == 1):
            raise ValueError("no\nsolution")
        return {3: None, 4: np.nan}.get(run, a) if run != 5 else sys.exit(3)

    for _ in range(2):
        with warns_of("runs_failed", total=12, runs=("1", "3", "4", "5")):
            runs = pj.run(simulator, PLAN, out=out, retries=2)
    assert [calls[run] for run in range(1, 7)] == [3, 2, 3, 3, 3, 1]
    assert runs["error"][0] == "ValueError: no solution"
    assert (runs["y"].isna() == runs["error"].notna()).all()
    fixed = Counted()
    assert pj.run(fixed, PLAN, out=out, retry_failed=True)["error"].isna().all()
    assert fixed.seeds == PLAN["seed"][[0, 2, 3, 4]].tolist()
    assert pd.read_csv(out)["run"].tolist() == PLAN["run"].tolist()


def test_a_file_cut_at_any_byte_is_completed(out):
    plan = PLAN[:3]
    pj.run(Counted(), plan, out=out)
    whole = out.read_bytes()
    for cut in range(len(whole) + 1):
        out.write_bytes(whole[:cut])
        simulator = Counted()
        pj.run(simulator, plan, out=out, progress=False)
        assert out.read_bytes() == whole
        assert len(simulator.seeds) == min(3, 4 - whole[:cut].count(b"\n"))


def test_an_interrupted_and_then_extended_design_goes_on(out, tmp_path):
    first, second = Counted(stop_at=5), Counted()
    with pytest.raises(KeyboardInterrupt):
        pj.run(first, PLAN, out=out)
    longer = pj.design(LAWS, 4, extend=PLAN)
    longer.to_csv(tmp_path / "design.csv", index=False)
    runs = pj.run(second, pd.read_csv(tmp_path / "design.csv"), out=out)
    assert first.seeds + second.seeds == longer["seed"].tolist() == runs["seed"].tolist()


@pytest.mark.parametrize(
    "changed",
    [
        pj.design(LAWS, 12, seed=1),
        PLAN.assign(seed=PLAN["seed"] + 1),
        PLAN.assign(a=PLAN["a"] + 1e-9 * (PLAN["run"] == 2)),
        PLAN.assign(a=PLAN["a"] + (PLAN["run"] == 12)),
        PLAN.drop(columns="k"),
        PLAN.assign(b=1),
        PLAN[:3],
    ],
)
def test_a_changed_design_is_refused(out, changed):
    with pytest.raises(KeyboardInterrupt):
        pj.run(Counted(stop_at=5), PLAN, out=out)
    with out.open("a") as file:
        file.write("6,0.1")
    before = out.read_bytes()
    with pytest.raises(pj.DataError, match="design has changed"):
        pj.run(lambda **row: 1, changed, out=out)
    assert out.read_bytes() == before


@pytest.mark.parametrize("content", [b"notes", b"\xff\xfe\n", PLAN.to_csv(index=False).encode()])
def test_another_file_is_left_alone(out, content):
    out.write_bytes(content)
    with pytest.raises(pj.DataError, match="not a table of runs"):
        pj.run(Counted(), PLAN, out=out)
    assert out.read_bytes() == content


def test_a_second_runner_is_refused_even_through_a_link_and_after_a_new_column(out):
    link = out.with_name("link.csv")
    link.symlink_to(out)

    def simulator(a, k, run):
        with pytest.raises(pj.DataError, match="Another runner"):
            pj.run(Counted(), PLAN, out=link)
        return {f"y{run}": 1}

    assert pj.run(simulator, PLAN, out=out)["error"].isna().all()


def test_runs_survive_the_deletion_of_their_file(out):
    runs = pj.run(lambda a, k, run: out.unlink() or 1 if run == 4 else 2, PLAN, out=out)
    pd.testing.assert_frame_equal(pd.read_csv(out), runs)


def test_no_shell_sees_a_value(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levels = ["two words", "$(touch made); `touch made`", 'it\'s "so"', "{seed}", "*", "\\"]
    code = "import sys, json; print('log'); print(json.dumps({'got': sys.argv[1:]}), end='\\n\\n')"
    command = f'{PYTHON} "{code}" {{my kind}} --n={{run:03d}} {{{{run}}}}'
    runs = pj.run(command, {"my kind": levels})
    expected = [[level, f"--n={i:03d}", "{run}"] for i, level in enumerate(levels, 1)]
    assert [json.loads(got) for got in runs["got"]] == expected
    assert not list(tmp_path.iterdir())


def test_what_a_program_prints():
    scripts = ["echo 1.5D+02", "echo 1; echo oh no >&2; exit 3", "echo 1 2", ":", "kill -SEGV $$"]
    with warns_of("runs_failed", count=4, total=5):
        runs = pj.run("sh -c {script}", {"script": scripts})
    assert runs["y"][0] == 150
    causes = ["exit status 3: oh no", "JSON object: 1 2", "printed nothing", "signal 11"]
    assert all(map(str.__contains__, runs["error"][1:], causes))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"simulator": lambda a: a}, "by its name"),
        ({"simulator": 3}, "function or a command"),
        ({"simulator": "echo {a} {kk}"}, "no column 'kk'"),
        ({"simulator": "echo {a:d} {k}"}, "Cannot fill in"),
        ({"simulator": "echo {a} {k} | tail -1"}, "without a shell"),
        ({"simulator": "echo '{a}"}, "quotes"),
        ({"simulator": "./no-such-program {a} {k}"}, "not found"),
        ({"design": PLAN.assign(run=1)}, "12 rows for run 1"),
        ({"design": PLAN.assign(a=np.nan)}, "no value for 'a'"),
        ({"design": PLAN.assign(error=1)}, "column 'error'"),
        ({"design": PLAN[:0]}, "empty"),
        ({"timeout": 0}, "`timeout`"),
        ({"retries": -1}, "`retries`"),
        ({"out": "."}, "not an ordinary file"),
        ({"out": "runs.xlsx"}, "End its name"),
    ],
)
def test_bad_arguments_leave_no_file(tmp_path, monkeypatch, change, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pj.DataError, match=words):
        pj.run(**{"simulator": Counted(), "design": PLAN, "out": "runs.csv", **change})
    assert not list(tmp_path.iterdir())


def test_inputs_and_repeated_seeds_that_never_reach_the_simulator():
    with warns_of("inputs_not_passed", names=("k",)):
        pj.run("echo {a}", PLAN[:1])
    with warns_of("seed_not_passed"):
        pj.run(lambda a, k: a, pj.design(LAWS, 2, replicates=2, same_seeds=True))


def test_the_file_goes_into_analyze_with_its_failed_runs(out):
    def simulator(a, k, seed, run):
        return np.sqrt(12) * a + np.random.default_rng(seed).normal() + 0 / (run % 100)

    with warns_of("runs_failed", count=5):
        runs = pj.run(simulator, pj.design(LAWS, 512), out=out)
    assert runs["error"].str.contains("ZeroDivisionError").sum() == 5
    study = pj.analyze(out, "y", model="glm", progress=False)
    assert study.inputs == ["a", "k"]
    assert notice_of(study, "incomplete_rows", count=5, total=512)
    assert table(study).estimate["first", "a"] == pytest.approx(0.5, abs=0.07)
