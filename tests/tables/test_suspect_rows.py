"""Copies, wild runs, layouts that hold no runs, and the line that says what was read."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from helpers import codes, notice_of, table, uniform_runs
from typer.testing import CliRunner

import pyjointr as pj
from benchmarks import rows as study
from pyjointr.analysis.study import Settings, prepare
from pyjointr.cli import _app
from pyjointr.notices import cautions

QUICK = {"model": "glm", "dispersion": "~ 1", "progress": False}


@pytest.fixture
def plain():
    """a has 50% of the variance, b 12.5%, c none and the noise 37.5%."""
    d, rng = uniform_runs(200, "abc")
    return d.assign(y=2 * d.a + d.b + 0.5 * rng.normal(size=200))


def question(frame):
    return prepare(pj.read_table(frame), "y", None, Settings())


def pasted(frame, rows):
    return pd.concat([frame, frame.iloc[list(rows)]], ignore_index=True)


@pytest.mark.parametrize("labels", ["none", "pasted too", "renumbered"])
@pytest.mark.parametrize("rows", [[4, 9, 50], range(200)], ids=["a few", "all"])
def test_copies_are_no_replicates(plain, rows, labels):
    d = pasted(plain if labels == "none" else plain.assign(seed=7 * plain.index + 3), rows)
    found = question(d.reset_index(names="run") if labels == "renumbered" else d)
    assert found.runs.y.tolist() == plain.y.tolist()
    said = next(x for x in found.on_rows if x.code == "copied_rows")
    assert said.values["rows"] == tuple(range(201, len(d) + 1))


@pytest.mark.parametrize("name", ["id", "index", "sample", "case_id"])
def test_rows_that_were_numbered_after_pasting(plain, name):
    found = question(pasted(plain, [4, 9, 50]).reset_index(names=name))
    assert found.runs.y.tolist() == plain.y.tolist()


def test_copies_leave_the_shares_as_they_were(plain):
    once, twice = (pj.analyze(d, "y", **QUICK) for d in (plain, pasted(plain, range(15))))
    pd.testing.assert_frame_equal(table(once), table(twice))
    assert "Rows not used: 15 copied" in str(twice)


@pytest.mark.parametrize("output", study.OUTPUTS)
@pytest.mark.parametrize("paste", ["none", "the file"])
def test_equal_rows_are_ordinary_in_counts_and_without_noise(output, paste):
    make, rng = study.OUTPUTS[output], np.random.default_rng(0)
    kept = study.copies_right(make, 4, study.PASTES[paste], rng)
    assert kept == ((output, paste) != ("no noise", "the file"))


def test_reruns_of_a_rough_output_and_sites_without_noise_are_no_copies(plain):
    assert len(question(pasted(plain, range(200)).reset_index(names="run")).runs) == 400
    grid = pd.DataFrame(list(itertools.product(range(4), range(6))) * 5, columns=["a", "b"])
    noise = grid.a * np.random.default_rng(0).normal(size=120)
    assert len(question(grid.assign(y=np.sqrt(grid.b + 2) + noise)).runs) == 120


def test_copied_courses_are_left_out(plain):
    courses = plain[:40].assign(y=[[y, 2 * y, 4 * y] for y in plain.y[:40]])
    series = pj.analyze_series(pasted(courses, range(40)), "y", **QUICK)
    assert "40 runs" in str(series) and "Rows not used: 40 copied" in str(series)


def test_a_wild_run_is_named_with_the_shares_without_it(plain, tmp_path):
    plain.loc[2, "y"], plain.loc[7, "y"] = np.nan, -999
    result = pj.analyze(plain, "y", **QUICK)
    said = result.notices[0]
    assert (said.code, said.values["rows"], result.model.n) == ("wild_runs", (8,), 199)
    without = table(pj.analyze(plain.drop(index=7), "y", **QUICK))
    assert dict(said.values["shares"])["a"] == pytest.approx(without.estimate["first", "a"])
    plain.to_csv(tmp_path / "runs.csv")
    arguments = ["analyze", str(tmp_path / "runs.csv"), "--response", "Y", "--model", "glm"]
    done = CliRunner().invoke(_app, [*arguments, "--json", *said.values["missing"].split()])
    (found,) = json.loads(done.stdout)["results"]
    assert "wild_runs" not in found["codes"] and found["response"] == "y"
    assert found["read"]["rows_not_used"] == {"with no usable value": 2}


@pytest.mark.parametrize("noise", study.NOISES)
def test_heavy_tails_are_not_wild(noise):
    rates = study.wild_rates(study.NOISES[noise])
    assert rates["named"] >= 95 and rates["false alarm"] <= 5


def test_every_result_says_what_was_read(plain, tmp_path):
    d = plain.assign(run=plain.index, y=plain.y.mask(plain.index < 3))
    result = pj.analyze(d, "y", inputs=["a", "b"], **QUICK)
    result.save(tmp_path / "study.pyjointr")
    line = "Inputs: a, b. Left out: c, run. Rows not used: 3 with no usable value."
    for shown in result, result.what_if({"a": 0.5}), pj.load(tmp_path / "study.pyjointr"):
        assert line in str(shown)
    assert line in result._repr_html_()


def test_a_response_in_another_case_must_be_the_only_one(plain):
    assert question(plain.rename(columns={"y": "Y"})).runs.response == "Y"
    with pytest.raises(pj.DataError, match="no column 'yy'"):
        pj.analyze(plain.assign(Yy=plain.y, YY=plain.y), "yy")


def test_a_region_where_all_runs_fail_is_a_caution_and_no_dependence(plain):
    for fails in (plain.a > 0.72) & (plain.b > 0.72), plain.a + plain.b > 1.1:
        result = pj.analyze(plain.assign(y=plain.y.mask(fails)), "y", **QUICK)
        assert notice_of(result, "failures_gather") and cautions(result.notices)
        assert not [code for code in codes(result.notices) if code.startswith("dependen")]


@pytest.mark.parametrize("times", [(2, 25), (2, 10, 25), (10, 20, 30)])
def test_a_few_times_under_a_seed_cost_no_row_in_silence(times):
    rng = np.random.default_rng(0)
    d = pd.DataFrame(itertools.product(range(5), range(6), times), columns=["seed", "a", "t"])
    d["y"] = d.a + d.t / 9 + rng.normal(size=30).repeat(len(times)) + rng.normal(size=len(d)) / 9
    found = question(d)
    if times == (10, 20, 30):
        assert notice_of(found, "clock_may_be_input", inputs=("a",), otherwise=("a", "t"))
        assert not cautions(prepare(pj.read_table(d), "y", found.inputs, Settings()).notices)
    else:
        assert (len(found.runs), found.runs.inputs) == (len(d), ("a", "t"))


def test_two_steps_that_only_a_name_shows_are_a_doubt():
    d = pd.DataFrame(itertools.product(range(5), range(6), (1, 2)), columns=["seed", "a", "step"])
    d["y"] = d.a + d.step + np.random.default_rng(0).normal(size=len(d))
    assert notice_of(question(d), "clock_may_be_input", otherwise=("a", "step"))


def test_stacked_columns_may_differ_in_case(plain):
    wide = plain[["a"]].assign(Y1=plain.y, Y2=plain.b)
    assert pj.read_table(wide, stack=["y"]).Y.tolist() == [*wide[["Y1", "Y2"]].to_numpy().flat]


def test_periods_are_not_replications():
    x = uniform_runs(100, "abc")[0]
    found = question((x, {"y": x.to_numpy()}))
    assert found.runs.y.tolist() == x.c.tolist()
    assert codes(cautions(found.notices)) == ["last_values"]


@pytest.mark.parametrize(
    "spell",
    [
        list,
        str,
        lambda x: str(x).replace(",", ""),
        lambda x: f"[np.int64(0), np.float64({x[1]})]",
        lambda x: f"array({x}, dtype=float32)",
    ],
)
def test_a_list_in_a_cell_is_a_course(plain, spell):
    found = question(plain.assign(y=[spell([0.0, y]) for y in plain.y]))
    assert found.runs.y.tolist() == plain.y.tolist()
    assert codes(cautions(found.on_rows)) == ["last_values"]


def test_layouts_without_a_row_for_each_run_say_what_to_do(plain, tmp_path):
    with pytest.raises(pj.DataError, match=r"sweeps.*base value"):
        question(pd.concat([plain[[name, "y"]] for name in "abc"]))
    with pytest.raises(pj.DataError, match=r"sweeps.*base value"):
        parts = [plain[[x, "y"]][:n] for x, n in zip("abc", (200, 20, 20), strict=True)]
        pj.analyze(pd.concat(parts), "y", inputs=list("abc"))
    with pytest.raises(pj.DataError, match="no values in 'y'"):
        question(plain.assign(y=np.nan))
    with pytest.raises(pj.DataError, match=r"column 'variable'.*Pivot"):
        question(plain.reset_index(names="run").melt("run"))
    (tmp_path / "runs.csv").write_text("run,type,name,attrname,attrvalue,value\nr,scalar,y,,,1\n")
    with pytest.raises(pj.DataError, match=r"OMNeT.*Pivot"):
        pj.read_table(tmp_path / "runs.csv")


def test_numbers_as_gama_writes_them(tmp_path):
    (tmp_path / "runs.csv").write_text("a,y\n1,#nan\n2,-#infinity\n3,0.5\n")
    np.testing.assert_array_equal(pj.read_table(tmp_path / "runs.csv").y, [np.nan, -np.inf, 0.5])
