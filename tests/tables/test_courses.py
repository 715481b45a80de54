"""From tables of every shape to a value for each run and time."""

import csv

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of
from numpy.testing import assert_allclose, assert_array_equal
from processes import command
from scipy.io import savemat

import pyjointr as pj
from pyjointr.analysis.series.question import Timing, prepare_series
from pyjointr.analysis.study import Settings
from pyjointr.cli.next_runs import joined
from pyjointr.laws.inputs import resolve_inputs
from pyjointr.tables.courses.alignment import align
from pyjointr.tables.courses.readings import read_courses
from pyjointr.tables.remarks import Remarks

RNG = np.random.default_rng(0)
A, VALUES = RNG.random(30).round(6), RNG.normal(size=(30, 6)).cumsum(axis=1).round(6)
LONG = pd.DataFrame(
    {
        "run": np.arange(30).repeat(6),
        "a": A.repeat(6),
        "step": [*range(6)] * 30,
        "y": VALUES.ravel(),
    }
)


def courses(data, response="y", time=None, run=(), early="hold"):
    return align(read_courses(pj.read_table(data, steps="all"), response, time, run), early)


def netlogo(folder):
    title = [["BehaviorSpace results (NetLogo 6.4.0)"], ["m.nlogo"], ["e"], ["01/02/2024 10:00"]]
    title += [["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"], [0, 9, 0, 9]]
    rows = LONG.sort_values(["step", "run"]).to_numpy().tolist()  # as parallel runs write them
    with open(folder / "table.csv", "w", newline="") as file:
        header = ["[run number]", "a", "[step]", "y"]
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([*title, header, *rows])
    return folder / "table.csv"


def mesa(_):
    table = LONG.rename(columns={"run": "RunId", "step": "Step"}).assign(iteration=0)
    table = table[["RunId", "iteration", "Step", "a", "y"]]
    agents = table.loc[table.index.repeat(2)].assign(AgentID=[1, 2] * 180, wealth=RNG.random(360))
    return agents.to_dict("records")


def ema(_):
    experiments = pd.DataFrame({"a": A, "scenario": range(30), "policy": "None", "model": "m"})
    return experiments, {"y": VALUES, "TIME": np.tile(np.arange(6), (30, 1))}


SHAPES = {
    "long": lambda _: LONG,
    "shuffled": lambda _: LONG.sample(frac=1, random_state=0),
    "input written once": lambda _: LONG.assign(a=LONG.a.where(LONG.step == 0))[::-1],
    "no run number": lambda _: LONG.drop(columns="run"),
    "wide": lambda _: pd.DataFrame(VALUES).add_prefix("y").assign(a=A),
    "lists": lambda _: pd.DataFrame({"a": A, "y": VALUES.tolist()}),
    "netlogo": netlogo,
    "mesa": mesa,
    "ema": ema,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_courses(shape, tmp_path):
    found = courses(SHAPES[shape](tmp_path))
    assert_array_equal(found.clock.labels, range(6))
    assert_allclose(found.values[np.argsort(found.frame.a)], VALUES[np.argsort(A)])


def test_the_last_step_alone_comes_with_a_pointer_to_the_others():
    assert notice_of(Remarks.of(pj.read_table(LONG)), "last_step")


def test_a_wide_tables_times_are_in_its_names_or_stated():
    names = [f"c2 at t={time}" for time in (10, 0.5, -1, 2, 100, 20)]
    wide = pd.DataFrame(VALUES, columns=names).assign(a=A)
    found = courses(wide, names)
    assert_array_equal(found.clock.times, [-1, 0.5, 2, 10, 20, 100])
    assert_array_equal(found.values, VALUES[:, [2, 1, 3, 0, 5, 4]])
    assert_allclose(found.clock.weights, [0.75, 1.5, 4.75, 9, 45, 40])
    assert_array_equal(courses(wide, names, time=[1, 2, 4, 8, 16, 32]).values, VALUES)


def asked(table, response="y", time=None, inputs=None, ignore=()):
    """The question that `analyze_series` would answer."""
    laws = inputs and resolve_inputs(inputs)
    frame, settings = pj.read_table(table, steps="all"), Settings(ignore=ignore)
    return prepare_series(frame, response, Timing(time), laws, settings)


def wide(names, **inputs):
    return pd.DataFrame({"a": A, **inputs}).join(pd.DataFrame(VALUES, columns=names))


@pytest.mark.parametrize("form", ["y_{:g}", "y_{:.1f}", "y[{:g}]", "y_{:.1e}", "y ({:g})"])
def test_a_shared_name_takes_decimal_and_negative_times(form):
    times = [-0.5, 0, 0.5, 1, 1.5, 10]
    found = courses(wide([form.format(time) for time in times]))
    assert_array_equal(found.clock.times, times)
    assert_array_equal(found.values, VALUES)


def test_a_number_in_the_shared_name_is_no_part_of_the_time():
    times = [1, 5, 10, 20, 25, 100]
    assert_array_equal(courses(wide([f"x1.{t}" for t in times]), "x1").clock.times, times)


@pytest.mark.parametrize(
    ("form", "inputs"), [("N_", None), ("N_", ["a", "N0"]), ("N", ["a", "N0"])]
)
def test_an_input_that_is_named_like_the_course_stays_an_input(form, inputs):
    table = wide([f"{form}{i + 1}" for i in range(6)], N0=np.arange(30) % 3)
    found = asked(table, "N", inputs=inputs)
    assert list(found.question.inputs.laws) == ["a", "N0"]
    assert_array_equal(found.values, VALUES)


def test_columns_of_other_times_are_no_inputs():
    table = wide([f"stock{i}" for i in range(6)]).assign(stock0=np.arange(30) % 3)
    found = asked(table, ["stock2", "stock4"]).question
    assert list(found.inputs.laws) == ["a"]
    assert notice_of(found, "taken_as_earlier_times", names=("stock0", "stock1"))
    assert_array_equal(asked(table, "stock", ignore=("stock0",)).clock.times, range(1, 6))
    with pytest.raises(pj.DataError, match="'stock2' is one of the response's columns"):
        asked(table, ["stock2", "stock4"], inputs=["a", "stock2"])
    with pytest.raises(pj.DataError, match=r"Both y1, y2 and y_1, .* could be the course"):
        asked(wide([f"y_{i + 1}" for i in range(6)], y1=A**2, y2=A**3))


UNEVEN = np.array([0, 0.5, 1, 2, 50, 100])


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_vector_beside_a_matrix_gives_its_times(suffix, tmp_path):
    def saved(**vectors):
        path, arrays = tmp_path / f"runs.{suffix}", {"X": np.c_[A, A**2], "y": VALUES, **vectors}
        np.savez(path, **arrays) if suffix == "npz" else savemat(path, arrays)
        return path

    for name, time in ("t", "t"), ("t", None), ("grid", "grid"):
        found = courses(saved(**{name: UNEVEN}), time=time)
        assert found.clock.name == name and list(found.clock.times) == list(UNEVEN)
        assert_array_equal(found.values, VALUES)
    assert list(courses(saved(t=UNEVEN), ["y5", "y2"]).clock.times) == [0.5, 50]
    assert list(courses(saved(t=UNEVEN), time=range(6)).clock.times) == [*range(6)]
    with pytest.raises(pj.DataError, match="may be in the file's grid"):
        courses(saved(grid=UNEVEN))
    with pytest.raises(pj.DataError, match="'t' does not give all the runs one time"):
        courses(saved(t=UNEVEN[1:]), time="t")
    tables = [(tmp_path, pj.read_table(saved(t=UNEVEN * k))) for k in (1, 1, 2)]
    assert list(courses(joined(tables[:2], [])).clock.times) == list(UNEVEN)
    with pytest.raises(pj.DataError, match="'t' does not give all the runs one time"):
        courses(joined(tables, []))
    with pytest.raises(pj.DataError, match="'t' is the columns t1"):
        courses(pj.read_table(saved(t=np.tile(UNEVEN, (30, 1))), object="X,t,y"), time="t")


def test_the_command_takes_a_wide_tables_times_as_a_list(tmp_path):
    wide(list("uvwxyz")).to_csv(tmp_path / "runs.csv", index=False)
    arguments = ["analyze", "runs.csv", "--over-time", "--response", "u,v,w,x,y,z", "--time"]
    more = ["--columns", "a", "--model", "glm", "--save", "s.pyjointr"]
    assert command(*arguments, "0,0.5,1,2,50,100", *more, cwd=tmp_path).returncode == 0
    assert list(pj.load(tmp_path / "s.pyjointr").times) == list(UNEVEN)
    assert "6 different numbers" in command(*arguments, "0:5", cwd=tmp_path).stderr


def test_the_columns_of_another_wide_response_are_no_inputs():
    table = wide([f"z{i}" for i in range(6)]).join(pd.DataFrame(VALUES**2).add_prefix("y"))
    found = prepare_series(table, "y", Timing(), None, Settings(), ["z"])
    assert list(found.question.inputs.laws) == ["a"]


def test_dates_stay_dates():
    days = pd.to_datetime("2024-02-27") + pd.to_timedelta([0, 1, 2, 3, 10, 11], unit="D")
    found = courses(LONG.assign(step=[*days.strftime("%Y-%m-%d")] * 30))
    assert list(found.clock.labels) == list(days)
    assert found.clock.text(found.clock.times[2]) == "2024-02-29"


@pytest.mark.parametrize("shape", ["wide", "lists"])
def test_dates_that_are_given_stay_dates(shape):
    days, table = pd.date_range("2024-02-27", periods=6), SHAPES[shape](None)
    for given in days, days.to_numpy(), days.date, list(days.strftime("%Y-%m-%d")):
        assert list(courses(table, time=given).clock.labels) == list(days)
    for given in 5, np.array(5), days[0], []:
        with pytest.raises(pj.DataError, match="6 different numbers or dates"):
            courses(table, time=given)


def test_runs_that_stop_early_are_held_or_dropped():
    table, held = LONG[(LONG.run >= 4) | (LONG.step <= 2)], VALUES.copy()
    held[:4, 3:] = held[:4, [2]]
    for early, expected, code in (
        ("hold", held, "early_runs_held"),
        ("drop", VALUES[4:], "early_runs_dropped"),
    ):
        found = courses(table, early=early)
        assert_array_equal(found.values, expected)
        (notice,) = Remarks.of(found.frame).notices
        assert (notice.code, notice.values["count"], notice.values["total"]) == (code, 4, 30)


def timed(times, values=np.sqrt):
    """A long table of runs that each have the given times."""
    runs = [
        pd.DataFrame({"run": i, "a": i % 7, "t": t, "y": values(t)}) for i, t in enumerate(times)
    ]
    return pd.concat(runs, ignore_index=True)


@pytest.mark.parametrize("lasting", [12, 40])
def test_a_final_step_off_the_grid_is_an_early_stop(lasting):
    ends = [100] * lasting + [*range(61, 100)]
    found = courses(timed(np.r_[0:end:20, end] for end in ends), time="t", early="drop")
    assert len(found.values) == lasting
    assert_array_equal(found.clock.times, range(0, 101, 20))


def test_with_their_own_times_runs_stop_early_if_they_miss_a_common_end():
    rng = np.random.default_rng(1)
    uneven = timed(np.r_[0, np.sort(rng.random(20)) * end, end] for end in [10] * 20 + [9.5] * 9)
    assert len(courses(uneven, time="t", early="drop").values) == 20
    strided = timed(np.arange(0, 10.01, stride) for stride in [0.3, 0.5, 0.7, 1] * 5)
    assert len(courses(strided, time="t", early="drop").values) == 20


def test_runs_with_their_own_times_keep_their_noise():
    time = np.sort(RNG.random((400, 40)), axis=1)
    y = 5 * time + RNG.normal(size=time.shape)
    table = pd.DataFrame({"run": np.arange(400).repeat(40), "t": time.ravel(), "y": y.ravel()})
    found = courses(table.assign(a=table.run % 7), time="t")
    left = (found.values - 5 * found.clock.times)[:, 2:-2]
    # Straight lines between the values would leave two thirds.
    assert abs(left.mean()) < 0.05 and 0.9 < left.var() < 1.2


@pytest.mark.parametrize("unit", [1, -1 / 300, 1 / np.arange(10, 40)[:, None]])
def test_a_count_of_events_stands_still_between_them_in_any_unit(unit):
    time = np.c_[np.zeros(30), np.sort(RNG.random((30, 9)), axis=1)]
    y = (2 + unit * np.tile(range(10), (30, 1))).round(4)
    found = courses(timed(time).assign(y=y.ravel()), time="t")
    count = (time[:, 1:, None] <= found.clock.times).sum(axis=1)
    assert_array_equal(found.values, (2 + unit * count).round(4))


def test_a_straight_line_at_each_runs_own_stride_is_not_events():
    table = timed((np.linspace(0, 1, steps) for steps in range(5, 25)), lambda t: 3 * t)
    found = courses(table, time="t")
    assert_allclose(found.values, np.tile(3 * found.clock.times, (20, 1)), atol=1e-9)


def test_few_events_in_many_runs_are_read_at_many_times():
    time = np.c_[np.zeros(300), np.sort(RNG.random((300, 9)), axis=1)]
    found = courses(timed(time, lambda t: np.arange(len(t))), time="t")
    assert 150 < len(found.clock.times) <= 200
    assert notice_of(Remarks.of(found.frame), "too_many_times", count=2701)


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (LONG.rename(columns={"step": "x"}), {}, "No column shows the time"),
        (LONG, {"time": "stp"}, "'stp'.*step"),
        (LONG, {"time": "y"}, "three different columns"),
        (LONG[LONG.step == 5], {"time": "step"}, "No run has more than one row"),
        (LONG.assign(step="soon"), {"time": "step"}, "numbers, or dates"),
        (LONG.assign(y=1.0), {}, "no variance"),
        (LONG.assign(z=LONG.y**2), {"inputs": ["a", "z"]}, "'z' changes in the course"),
        (LONG, {"early": "pad"}, "hold"),
        (LONG, {"mean": "log(y + 99) ~ a"}, "neither transform"),
        (LONG.head(0), {}, "no rows"),
    ],
)
def test_bad_courses_are_refused_by_cause(table, arguments, message):
    with pytest.raises(pj.DataError, match=message):
        pj.analyze_series(table, "y", **arguments)


def test_too_many_times_are_refused_with_the_stride_that_fits():
    step = np.arange(41_000)
    table = pd.DataFrame({"run": np.arange(12).repeat(len(step)), "step": np.tile(step, 12)})
    with pytest.raises(pj.DataError, match="only one step in 3"):
        pj.analyze_series(table.assign(a=table.run, y=table.step * table.run), "y", time="step")


def test_last_steps_that_overshoot_the_end_are_not_early():
    long = LONG.assign(step=LONG.step + (LONG.step == 5) * LONG.a / 100)
    assert len(align(read_courses(long, "y", "step", ["run"]), "drop").values) == 30


def test_a_label_may_start_with_a_number_and_inputs_be_named_like_the_course():
    wide = pd.DataFrame(np.c_[A, VALUES], columns=[f"V{i + 1}" for i in range(7)])
    readings = read_courses(wide, list(wide)[1:], "10-day period", [])
    assert readings.clock == "10-day period" and not Remarks.of(readings.frame).outputs
