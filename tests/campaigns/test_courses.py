"""Simulators that give a course over time, and campaigns whose plan grows."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of, table, warns_of
from scipy import stats

import pyjointr as pj
from pyjointr.campaigns.ledger_file import started_plan

FIXTURES = Path(__file__).parents[1] / "fixtures"
PLAN = {"a": [1, 2, 3, 4, 5]}
DAYS = pd.date_range("2024-02-28", periods=2)
_ = None


@pytest.fixture
def out(tmp_path):
    return tmp_path / "runs.csv"


def outputs(runs):
    found = runs.loc[:, "seed":"error"].iloc[:, 1:-1]
    return found.astype(object).where(found.notna(), None).to_dict("list")


def logged(simulator, seen, stop_at=None):
    def call(a):
        if a == stop_at:
            raise KeyboardInterrupt
        seen.append(a)
        return simulator(a)

    return call


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        ([5, 6.5], {"time": [0, 1], "y": [5, 6.5]}),
        (np.array([[True], [False]]), {"time": [0, 1], "y": [1, 0]}),
        (pd.Series([5, 6], [2.5, 1], name="ill"), {"time": [1, 2.5], "ill": [6, 5]}),
        (pd.Series([5, 6], DAYS), {"time": ["2024-02-28", "2024-02-29"], "y": [5, 6]}),
        (pd.Series([5, 6], DAYS - DAYS[0]), {"time": [0, 86400], "y": [5, 6]}),
        (pd.Series([5, 6]).diff(), {"time": [0, 1], "y": [_, 1]}),
        (pd.DataFrame({"s": [5, 6], "time": [3, 9]}, [7, 8]), {"time": [3, 9], "s": [5, 6]}),
        (pd.DataFrame({"t": [3, 9], "s": [5, 6]}), {"time": [3, 9], "t": [3, 9], "s": [5, 6]}),
        (pd.DataFrame({"period": [9, 3]}), {"time": [0, 1], "period": [9, 3]}),
        (
            pd.DataFrame({"s": [5, 6], "k": ["=a", _]}),
            {"time": [0, 1], "s": [5, 6], "k": ["=a", _]},
        ),
        ([{"time": 1, "s": 5}, {"time": 4}], {"time": [1, 4], "s": [5, _]}),
        (
            np.array([(1, 5), (4, 6)], "i,i").view([("time", "i"), ("s", "i")]),
            {"time": [1, 4], "s": [5, 6]},
        ),
        ({"s": [5, 6], "time": (2, 4), "top": [6]}, {"time": [2, 4], "s": [5, 6], "top": [6, 6]}),
        ({"time": 0.2, "s": range(2)}, {"time": [0, 1], "time_out": [0.2, 0.2], "s": [0, 1]}),
        (
            {"s": pd.Series([5, 6], [1, 3]), "r": pd.Series([7, 8], [2, 3])},
            {"time": [1, 2, 3], "s": [5, _, 6], "r": [_, 7, 8]},
        ),
        (
            {"log": pd.DataFrame({"time": [1, 2], "s": [5, 6]}), "s": 9, "r": [7, 8]},
            {"time": [1, 2], "log_s": [5, 6], "s": [9, 9], "r": [7, 8]},
        ),
        (
            pd.DataFrame({"k": ["Sus", "Inf", "Rec"]}),
            {"time": [0, 1, 2], "k": ["Sus", "Inf", "Rec"]},
        ),
        # These are no courses.
        (np.array([5.0]), {"y": [5]}),
        (pd.Series({"s": 5, "r": 6}), {"s": [5], "r": [6]}),
        (
            {"s": pd.Series({"mean": 5}), "r": _, "k": ["a", "b"]},
            {"s": [5], "k": ['["a", "b"]'], "r": [_]},
        ),
        (pd.DataFrame({"kind": ["wolf", "hare"], "n": [5, 6]}), {"wolf": [5], "hare": [6]}),
    ],
)
def test_what_becomes_of_each_kind_of_value(out, returned, expected):
    runs = pj.run(lambda a: returned, {"a": [1]}, out=out)
    assert list(outputs(runs).items()) == list(expected.items())
    assert outputs(pj.read_table(out, steps="all")) == expected
    assert pj.run(lambda a: 1 / 0, {"a": [1]}, out=out).equals(runs)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ({"s": 1, "r": np.nan}, "gave nan for 'r'"),
        ({"s": 1, "r": "-Inf"}, "gave -Inf for 'r'"),
        ([1, np.inf, 2], "gave inf at time 1"),
        ({"s": pd.Series([1, np.nan], [5, 6])}, "gave nan for 's' at time 6"),
        ([np.nan, np.nan], "gave nan"),
        ({"time": [0, np.nan], "s": [1, 2]}, "'time' must hold"),
        ({"time": [0, 1]}, "no values"),
        ([], "not a number"),
        (pd.DataFrame(), "no values"),
        (np.eye(2), "not a number"),
        (pd.DataFrame({"time": [0, 0, 1, 1], "s": [1, 2, 3, 4]}), "several rows for a time"),
        (pd.DataFrame({"s": [1, 2]}, pd.MultiIndex.from_product([[0], [1, 2]])), "several levels"),
        ({"s": pd.Series([1, 2], DAYS), "r": pd.Series([1, 2], [4, 5])}, "different kinds"),
    ],
)
def test_a_faulty_course_fails_its_run_alone(returned, cause):
    with warns_of("runs_failed", count=1, total=2):
        runs = pj.run(lambda a: returned if a == 1 else [3, 4], {"a": [1, 2]})
    assert cause in runs["error"][0]
    assert outputs(runs) == {"time": [_, 0, 1], "y": [_, 3, 4]}


@pytest.mark.parametrize(
    ("simulator", "warning", "expected"),
    [
        (lambda a: {"time": [0, 1, 1], "y": [1, 2, 3]}, "times_repeated", {"y": [1, 3] * 2}),
        (
            lambda a: {"time": [0, 1], "y": [1, 2, 3]},
            "output_kept_as_text",
            {"y": [_, "[1, 2, 3]"] * 2},
        ),
        (lambda a: 5 if a == 1 else [6, 7], "runs_without_time", {"time": [_, 0, 1]}),
    ],
)
def test_what_does_not_fit_is_told(simulator, warning, expected):
    with warns_of(warning):
        assert expected.items() <= outputs(pj.run(simulator, {"a": [1, 2]})).items()


@pytest.mark.parametrize("order", [[1, 2], [2, 1]])
def test_a_course_of_one_step_has_its_time(order):
    runs = pj.run(lambda a: {"y": np.arange(a), "time": 0.5}, {"a": order}).sort_values("a")
    assert outputs(runs) == {"time": [0, 0, 1], "y": [0, 0, 1], "time_out": [0.5] * 3}


def test_an_input_named_time_keeps_its_column(out):
    with warns_of("outputs_renamed", names=(("time", "time_out"),)):
        pj.run(lambda time: [0, time], {"time": [7, 8]}, out=out)
    assert pj.read_table(out)[["time", "y"]].to_dict("list") == {"time": [7, 8], "y": [7, 8]}


@pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
def test_a_file_cut_in_any_line_repeats_just_the_runs_that_are_not_whole(out):
    def simulator(a):
        return [a] * (1 + a % 3) if a != 4 else 1 / 0

    whole = (FIXTURES / "courses" / "runs.csv").read_bytes()
    runs = pj.run(simulator, PLAN, out=out)
    assert out.read_bytes() == whole
    pd.testing.assert_frame_equal(pd.read_csv(out), runs)
    ends = np.cumsum([len(line) for line in whole.splitlines(keepends=True)])[1:]
    ends = pd.Series(ends).groupby(runs["a"]).max()
    breaks = (i for i, byte in enumerate(whole) if byte == ord("\n"))
    for cut in {i + step for i in breaks for step in (-8, -1, 0, 1)}:
        out.write_bytes(whole[:cut])
        pj.run(logged(simulator, seen := []), PLAN, out=out, progress=False)
        assert out.read_bytes() == whole
        assert seen == ends.index[ends > cut].tolist()


def test_a_file_that_was_saved_anew_resumes_and_a_damaged_one_is_refused(out):
    runs = pj.run(lambda a: [a, a], PLAN, out=out)
    runs[:6].to_csv(out, index=False)
    assert pj.run(logged(lambda a: [a, a], seen := []), PLAN, out=out).equals(runs)
    assert seen == [4, 5]
    out.write_bytes(out.read_bytes()[:-6] + b"\n")  # as an editor saves a line that was cut
    assert pj.run(logged(lambda a: [a, a], seen := []), PLAN, out=out).equals(runs)
    assert seen == [5]
    for rows in [0, 1, 0, 1], [0, 2, 3, 1]:
        runs.iloc[rows].to_csv(out, index=False)
        with pytest.raises(pj.DataError, match="repeats a run"):
            pj.run(lambda a: [a, a], PLAN, out=out)


@pytest.mark.filterwarnings("ignore:1 of 5 runs failed")
@pytest.mark.parametrize(
    ("name", "simulator"),
    [
        ("listed", lambda a: {"peak": 3 * a, "time": 0.5, "ill": np.array([a, 2 * a, 3 * a])}),
        ("timed", lambda a: {"time": [0.5, 2], "ill": [a, 2 * a]}),
        ("wide", lambda a: pd.Series([a, 2 * a], [10, 20])),
    ],
)
def test_courses_that_release_0_1_began_go_on(tmp_path, name, simulator):
    out = shutil.copytree(FIXTURES / "courses-0.1", tmp_path / "old") / f"{name}.csv"
    pj.run(logged(simulator, seen := []), PLAN, out=out, retry_failed=True)
    assert seen == [2, 4, 5]
    pj.run(simulator, PLAN, out=tmp_path / "new.csv")
    assert out.read_bytes() == (tmp_path / "new.csv").read_bytes()


def test_the_table_goes_into_both_analyses(out):
    """At time t the variance is t^2 from `a`, and t from the noise."""

    def walk(a, seed, run):
        steps = np.random.default_rng(seed).normal(np.sqrt(12) * a, 1, 4) + 0 / (run % 100)
        return {"y": pd.Series(steps.cumsum(), [1, 2, 3, 4]), "top": steps.max()}

    with warns_of("runs_failed", count=5, total=512):
        runs = pj.run(walk, pj.design({"a": stats.uniform(0, 1)}, 512), out=out)
    pd.testing.assert_frame_equal(pj.read_table(out), pj.read_table(runs).reset_index(drop=True))
    study = pj.analyze(out, "y", model="glm", progress=False)
    assert study.inputs == ["a"] and not notice_of(study, "runs_end_early")
    assert notice_of(study, "last_step") and notice_of(study, "incomplete_rows", count=5)
    assert table(study).estimate["first", "a"] == pytest.approx(0.8, abs=0.05)
    series = pj.analyze_series(out, "y", model="glm", progress=False)
    first = series.to_frame().query("kind == 'first'")
    assert set(first["term"]) == {"a"} and notice_of(series, "runs_without_values", count=5)
    assert first["estimate"].tolist() == pytest.approx([1 / 2, 2 / 3, 3 / 4, 4 / 5], abs=0.07)


def test_joined_tables_with_an_output_named_time_are_no_courses():
    batch = pj.run(lambda a: {"time": a / 7, "y": a}, PLAN)
    assert len(pj.read_table(pd.concat([batch, batch.assign(time=1.0)]))) == 10


def test_convergence_samples_the_last_step():
    def walk(a, seed):
        return [0, a + np.random.default_rng(seed).normal()]

    options = {"inputs": {"a": stats.norm()}, "mean": "y ~ a", "dispersion": "~ 1", "test_runs": 50}
    options |= {"sizes": [40], "repetitions": 3, "progress": False}
    last = pj.convergence(lambda a, seed: walk(a, seed)[-1], **options)
    pd.testing.assert_frame_equal(pj.convergence(walk, **options).samples, last.samples)


@pytest.mark.parametrize("simulator", [lambda a: a, lambda a: [a, a]])
@pytest.mark.parametrize("stop_at", [1, 2, 4, 5, 7])
def test_a_plan_that_grows_resumes_from_its_file(out, simulator, stop_at):
    levels = {"k": ["1", "2"]}

    def campaign(call):
        plan = started_plan(out, levels)
        plan = (
            pd.DataFrame({"run": [1, 2, 3], "a": [1, 2, 3], "k": "1", "seed": 9})
            if plan is None
            else plan
        )
        while True:
            with warnings.catch_warnings(action="ignore"):
                runs = pj.run(lambda a, k: call(a) if k == "1" else 1 / 0, plan, out=out)
            if len(plan) == 9:
                return runs
            more = plan[-3:].assign(run=lambda x: x["run"] + 3, a=lambda x: x["a"] + 3)
            plan = pd.concat([plan, more], ignore_index=True)

    seen = []
    with pytest.raises(KeyboardInterrupt):
        campaign(logged(simulator, seen, stop_at))
    runs = campaign(logged(simulator, seen))
    assert seen == runs["y"].unique().tolist() == list(range(1, 10))
    assert campaign(logged(simulator, seen)).equals(runs) and len(seen) == 9


@pytest.mark.parametrize("simulator", [lambda a: a, lambda a: [a, a]])
@pytest.mark.parametrize("stop_at", [4, 5])
def test_a_plan_of_new_rows_alone_joins_the_file(out, simulator, stop_at):
    plan = pd.DataFrame(
        {"run": range(1, 7), "a": range(1, 7), "k": list("121333"), "seed": range(6)}
    )
    new, seen = plan[3:], []

    def run(rows, stop_at=None):
        return pj.run(lambda a, k, seed: logged(simulator, seen, stop_at)(a), rows, out=out)

    run(plan[:3])
    with pytest.raises(KeyboardInterrupt):
        run(new, stop_at)
    whole = pj.run(lambda a, k: simulator(a), plan)
    for rows in new, new, plan:
        pd.testing.assert_frame_equal(run(rows), whole)
    assert seen == list(range(1, 7))
    before = out.read_bytes()
    for rows in new.assign(a=9), new.assign(run=[0, 7, 8]), new.assign(run=[6, 7, 8]), new[:2]:
        with pytest.raises(pj.DataError, match="design has changed"):
            run(rows)
    assert out.read_bytes() == before
