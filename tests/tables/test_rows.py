"""Which rows are runs: long tables, runs that end early, and faults in rows that nothing uses."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import codes, notice_of

import pyjointr as pj
from pyjointr.analysis.study import Settings, prepare
from pyjointr.laws.inputs import resolve_inputs
from pyjointr.notices import cautions
from pyjointr.tables.courses.readings import read_courses
from pyjointr.tables.read import named_in, with_stated_levels

GRID = list(itertools.product([0, 0.25, 0.5, 0.75, 1], [0, 0.5, 1]))
NETLOGO = ["[run number]", "a", "b", "[step]", "y"]


def question(data, response="y", inputs=None, mean=None):
    laws = inputs and resolve_inputs(inputs)
    frame = with_stated_levels(data, laws, named_in(mean))
    return prepare(frame, response, laws, Settings(mean))


def doubts(*arguments, **options):
    return codes(cautions(question(*arguments, **options).notices))


def courses(steps=10, runs=60):
    rng = np.random.default_rng(0)
    rows = [
        [i, i // 15, a, b, t, a * t + b + e]
        for i, (a, b) in enumerate((GRID * 4)[:runs])
        for t, e in enumerate(np.cumsum(rng.normal(size=steps)), 1)
    ]
    return pd.DataFrame(rows, columns=["run", "rep", "a", "b", "time", "y"])


@pytest.mark.parametrize("steps", [3, 10])
@pytest.mark.parametrize("label", ["run", "rep"])
@pytest.mark.parametrize("order", ["by run", "by time", "shuffled"])
def test_ticks_of_a_plain_long_table_are_not_runs(order, label, steps):
    d = courses(steps)[[label, "a", "b", "time", "y"]]
    d = {"by run": d, "by time": d.sort_values("time"), "shuffled": d.sample(frac=1)}[order]
    found = question(d)
    assert sorted(found.runs.y) == sorted(d.y[d.time == steps])
    assert list(found.inputs.laws) == ["a", "b"]
    # Three times under a replicate's number could also be three durations.
    assert bool(cautions(found.notices)) == (label == "rep" and steps == 3)


@pytest.mark.parametrize("clock", ["t", "Day", "tick", "time (s)", "iteration"])
def test_clocks_under_their_usual_names(clock):
    assert len(pj.read_table(courses().rename(columns={"time": clock}))) == 60


def test_event_times_and_dates():
    d, rng = courses(), np.random.default_rng(1)
    events = d.assign(time=pd.Series(rng.random(600) * (d.time > 1)).groupby(d.run).cumsum())
    dated = d.assign(time=[f"2020-01-{day:02}" for day in d.time])
    for frame in events, dated, d.assign(time=pd.to_timedelta(d.time, "D")):
        assert pj.read_table(frame).y.tolist() == d.y[9::10].tolist()


def test_every_step_is_kept_where_it_is_asked_for(tmp_path):
    d = courses()
    d.to_csv(tmp_path / "runs.csv")
    for data in d, tmp_path / "runs.csv":
        assert len(pj.read_table(data, steps="all")) == 600
        assert len(question(data, inputs=["a", "b", "time"]).runs) == 600
        assert len(question(data, mean="y ~ a * log(time)").runs) == 600
    assert doubts(pj.read_table(d, steps="all")) == ["steps_as_runs"]
    with pytest.raises(pj.DataError, match='steps="all"'):
        question(pj.read_table(d), inputs=["a", "time"])


def test_a_time_that_is_a_setting_or_a_measurement_costs_no_row():
    rng = np.random.default_rng(0)
    d = pd.DataFrame(
        itertools.product(range(5), [1, 2, 3], [10, 20, 30]), columns=["rep", "a", "time"]
    )
    d["y"] = d.a * d.time + rng.normal(size=45)
    assert (len(question(d).runs), list(question(d).inputs.laws)) == (45, ["a", "time"])
    timed = pd.DataFrame(itertools.product(range(1, 13), range(5)), columns=["n", "run"])
    assert len(pj.read_table(timed.assign(time=timed.n + rng.random(60) / 2))) == 60


def test_a_clock_that_cannot_be_placed_is_a_doubt():
    for d in courses().drop(columns=["run", "rep"]), courses().rename(columns={"time": "zeit"}):
        assert doubts(d)[0] == "input_like_clock"


def test_runs_that_end_early_are_named_first():
    rows = [
        [i + 1, a, b, t, (10 + a + b + i % 7) * t]
        for i, (a, b) in enumerate(GRID * 2)
        for t in range(6 if i < 28 else 3)
    ]
    d = pd.DataFrame(rows, columns=NETLOGO)
    found = question(d)
    assert len(found.runs) == 30
    early = notice_of(found, "runs_end_early", ends=(("29", "2"), ("30", "2")))
    assert early.severity == "caution" and early not in found.on_rows
    assert doubts(d, "[step]") == []


@pytest.mark.parametrize("fault", ["", "inf", "about 1"])
@pytest.mark.parametrize("names", [NETLOGO, ["run", "a", "b", "time", "y"]])
def test_a_faulty_setting_in_an_earlier_step_does_no_harm(tmp_path, names, fault):
    d = courses().drop(columns="rep").set_axis(names, axis="columns").astype({"b": object})
    d.loc[11, "b"] = fault
    d.to_csv(tmp_path / "runs.csv", index=False)
    found = question(tmp_path / "runs.csv")
    assert (len(found.runs), list(found.inputs.laws), cautions(found.notices)) == (
        60,
        ["a", "b"],
        [],
    )


def test_a_response_of_the_agents_is_explained():
    d = courses(3).merge(pd.DataFrame({"agent_id": range(4)}), how="cross")
    d["wealth"] = np.arange(len(d))
    assert len(question(d).runs) == 60
    with pytest.raises(pj.DataError, match="row for each agent"):
        question(d, "wealth")


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_faults_in_earlier_steps_do_no_harm(tmp_path, form):
    fault = "<RuntimePrimitiveException>"
    rows = [
        [i + 1, a, b, t, str(i + t / 4) if t else fault]
        for i, (a, b) in enumerate(GRID * 2)
        for t in range(3)
    ]
    path, d = tmp_path / "runs", pd.DataFrame(rows, columns=NETLOGO)
    getattr(d, f"to_{form}")(path)
    assert pj.read_table(path).y.tolist() == [i + 0.5 for i in range(30)]
    assert len(question(d).runs) == 30
    with pytest.raises(pj.DataError, match=r"row 1\b.*--missing"):
        pj.read_table(path, steps="all")
    d.loc[8, "y"] = "crashed"
    getattr(d, f"to_{form}")(path)
    with pytest.raises(pj.DataError, match=r"row 9\b.*crashed"):
        pj.read_table(path)


@pytest.mark.parametrize(("part", "levels"), [("compartment", ["S", "I"]), ("patch_id", [1, 2, 3])])
@pytest.mark.parametrize("label", ["run", "rep"])
def test_parts_of_a_run_are_not_runs_in_silence(label, part, levels):
    d = courses()[[label, "a", "b", "time", "y"]].merge(pd.DataFrame({part: levels}), how="cross")
    d["y"] += np.random.default_rng(1).normal(size=len(d))
    if (label, part) != ("rep", "patch_id"):  # Both number the replicates of a site.
        assert notice_of(question(d, inputs=["a", "b"]), "runs_split", names=(part,))
    assert doubts(d, inputs=["a", "b", part]) == []
    if label == "run":
        assert notice_of(question(d), "runs_split", names=(part,))
        assert doubts(d.drop(columns=part))[0] == "courses_unclear"
        with pytest.raises(pj.DataError, match=f"differ in {part}.*run, {part} as `run`"):
            pj.analyze_series(d, "y", time="time", run="run", inputs=["a", "b"])
        assert len(read_courses(d, "y", "time", ["run"], ["a", "b", part]).frame) == 60 * len(
            levels
        )


def test_numbers_may_start_over_at_each_site_or_scenario():
    scenarios = courses().merge(pd.DataFrame({"scenario": ["wet", "dry"]}), how="cross")
    assert doubts(scenarios) == []
    d = courses().drop(columns="run")
    assert len(read_courses(d, "y", "time", ["rep"]).frame) == 60


@pytest.mark.parametrize("blank", ["a", "ab"])
@pytest.mark.parametrize("label", ["run", "rep"])
def test_a_setting_on_a_runs_first_row_holds_throughout(label, blank):
    d = courses()[[label, "a", "b", "time", "y"]]
    d.loc[9, "y"] = np.nan  # A crashed run does not take an earlier value.
    sparse = d.assign(**{name: d[name].where(d.time == 1) for name in blank})
    for steps in "last", "all":
        found, expected = (pj.read_table(table, steps=steps) for table in (sparse, d))
        pd.testing.assert_frame_equal(found, expected)
        assert found.y.isna().sum() == 1
    assert sparse.a.count() == 60


@pytest.mark.parametrize("number", ["replicate", "member", "particle", "lauf"])
def test_a_clock_is_a_doubt_whatever_the_runs_are_called(number):
    d = courses().drop(columns="rep").rename(columns={"run": number, "time": "doy"})
    assert notice_of(question(d), "input_like_clock", name="doy")


def test_a_clock_shows_by_lasting_noise_and_a_grids_last_factor_does_not():
    d = courses().drop(columns="run").rename(columns={"time": "doy"})
    assert notice_of(question(d), "input_like_clock", name="doy")
    assert doubts(d.assign(y=d.a * d.doy + np.random.default_rng(0).random(600))) == []


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y %H:%M",
        "%d %b %Y",
        "%B %d, %Y",
        "%d %m %Y",
        "%b %d %y",
        "%Y年%m月%d日",
    ],
)
def test_dates_as_people_write_them(form):
    d = courses()
    dates = pd.Timestamp("2024-01-25") + pd.to_timedelta(2 * d.time, "D")
    written = d.assign(time=dates.dt.strftime(form))
    assert sorted(pj.read_table(written.sample(frac=1, random_state=0)).y) == sorted(d.y[9::10])
    found = read_courses(written, "y", "time", ["run"])
    assert (found.origin[:10], found.time.max()) == ("2024-01-27", 18 * 86400)


@pytest.mark.parametrize("start", ["2024-11-02", "2024-12-01"])
def test_dates_that_cannot_be_read_are_a_doubt(start):
    d = courses(30)
    dates = (pd.Timestamp(start) + pd.to_timedelta(d.time, "D")).dt.strftime("%d. %B %Y")
    d = d.drop(columns="time").assign(date=dates.str.replace("December", "Dezember"))
    assert "times_unread" in doubts(d)
    assert "times_unread" not in doubts(d, inputs=["a", "b"])


def test_a_course_needs_to_know_the_day_from_the_month():
    d = courses()
    d["time"] = [f"{day:02}/02/2024" for day in d.time]
    assert pj.read_table(d).y.tolist() == d.y[9::10].tolist()
    with pytest.raises(pj.DataError, match=r"day or the month.*01/02/2024"):
        read_courses(d, "y", "time", ["run"])
