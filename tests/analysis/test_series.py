"""`analyze_series` against closed forms, and its result as text, page, file and JSON."""

import io
import itertools
import json
import re

import browser
import numpy as np
import pandas as pd
import pytest
from helpers import codes, notice_of, table
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from processes import command

import pyjointr as pj
from benchmarks.series_simulators import LAWS, NAMES, sample, truth
from pyjointr.report.variance_budget import budget_of, by_kind
from pyjointr.report.verdict import ROUGH
from pyjointr.storage import archive

KEY = ["kind", "term", "time"]


@pytest.fixture(scope="module")
def handover():
    return pj.analyze_series(sample("handover", 400, 61, 0), "y", inputs=LAWS, model="glm")


def beside_truth(series, name, steps):
    exact = truth(name, steps)[0]
    rows = series.to_frame().set_index(KEY).reindex(exact.index)
    covered = exact.between(rows.ci_low - 1e-3, rows.ci_high + 1e-3)
    return np.sqrt(np.mean((rows.estimate - exact) ** 2)), covered[exact > 0.02].mean()


def test_a_random_walk_stays_noise_at_every_time(handover):
    error, coverage = beside_truth(handover, "handover", 61)
    assert error < 0.025 and coverage > 0.85
    overall = truth("handover", 61)[1]
    assert_allclose(table(handover.overall).estimate[overall.index], overall, atol=0.05)
    assert handover.q2 == pytest.approx(1 - overall["noise_total", "noise"], abs=0.05)


@pytest.mark.parametrize(("name", "repeats"), [("peak", 1), ("counts", 2)])
def test_a_moving_peak_and_counts(name, repeats):
    series = pj.analyze_series(sample(name, 400, 80, 0, repeats), "y", inputs=LAWS, model="gam")
    error, coverage = beside_truth(series, name, 80)
    assert error < 0.025 and coverage > 0.85
    assert len(series._record.key_times) == 4


def relay(effects):
    """Each time has one effect of its own, of variance 0.75, and a noise of variance 0.09."""
    rng, laws = np.random.default_rng(0), {f"x{i}": LAWS["a"] for i in range(12)}
    x = pd.DataFrame(rng.random((200, 12)), columns=list(laws))
    z = (x - 0.5) * 12**0.5
    y = np.transpose([z[term.split(":")].prod(axis=1) for term in effects]) * 0.75**0.5
    runs = pd.DataFrame(y + rng.normal(0, 0.3, y.shape)).add_prefix("y").join(x)
    series = pj.analyze_series(runs, "y", inputs=laws, model="glm")
    rows = series.to_frame().set_index(KEY)
    own = [("second" if ":" in x else "first", x, time) for time, x in enumerate(effects)]
    return series, rows.loc[own], rows.sort_index().loc["noise_total"]


@pytest.mark.parametrize(
    "effects", [[f"x{i}" for i in range(12)], [f"x{i}:x{i + 1}" for i in range(9)]]
)
def test_an_effect_at_none_of_the_first_key_times_is_not_noise(effects):
    series, own, noise = relay(effects)
    assert_allclose(own.estimate, 0.75 / 0.84, atol=0.05)
    assert_allclose(noise.estimate, 0.09 / 0.84, atol=0.05)
    assert "CAUTION" not in str(series)


def test_times_that_the_key_times_cannot_reach_are_widened_under_a_caution(monkeypatch):
    monkeypatch.setattr("pyjointr.analysis.series.answer._MOST_KEYS", 8)
    series, own, noise = relay([f"x{i}" for i in range(12)])
    missed = noise.estimate.to_numpy() > 0.5
    assert missed.any() and (noise.method == "widened").tolist() == missed.tolist()
    assert (noise.ci_low[missed] < 0.1).all() and (own.ci_high[missed] > 0.9).all()
    assert table(series.overall).ci_low["noise_total", "noise"] < 0.09 / 0.84
    assert "CAUTION" in str(series) and notice_of(series, "times_missed")


def test_every_time_has_its_rows_and_a_budget_that_adds_up(handover):
    frame = handover.to_frame()
    assert list(frame) == ["time", *handover.overall.to_frame()]
    assert frame.groupby("time").size().nunique() == 1 and frame.time.nunique() == 61
    budget = frame[frame.kind.isin(["first", "second", "higher", "noise_total"])]
    assert_allclose(budget.groupby("time").estimate.sum(), 1, atol=0.003)


TIMES = np.linspace(0, 1, 14)
CUBE = dict.fromkeys("abc", LAWS["a"])


def cubic(x, sd=0.2):
    """`a` hands over to `b`, beside an interaction of all three."""
    a, b, c = (x[[name]].to_numpy() - 0.5 for name in "abc")
    noise = sd * np.random.default_rng(1).standard_normal((len(x), len(TIMES)))
    y = 2 * a * (1 - TIMES) + 2 * b * TIMES + 12 * a * b * c + noise
    return x.join(pd.DataFrame(y).add_prefix("y"))


def random_cube(n):
    return pd.DataFrame(np.random.default_rng(0).random((n, 3)), columns=list("abc"))


@pytest.fixture(scope="module")
def levels():
    runs = cubic(random_cube(120), 0.35)
    return [pj.analyze_series(runs, "y", inputs=CUBE, model="glm", level=x) for x in (0.95, 0.5)]


def test_the_whole_courses_budget_adds_up_with_an_interval_on_every_line(levels):
    parts = budget_of(by_kind(levels[0]._record.overall))
    assert sum(part.estimate for part in parts) == pytest.approx(1, abs=0.003)
    assert all(part.row.ci_low <= part.estimate <= part.row.ci_high for part in parts)
    exact = 1 / 12 / (2 / 9 + 1 / 12 + 0.35**2)
    (higher,) = (part.row for part in parts if part.kind == "higher")
    assert higher.ci_low < exact < higher.ci_high < 0.35


def test_a_course_saved_without_a_higher_row_gets_one_for_its_budget(levels, tmp_path):
    levels[0].save(path := tmp_path / "course.pyjointr")
    contents = archive.read(path)
    rows = dict(contents.tree["mapping"])["overall"]["list"]
    rows[:] = [row for row in rows if dict(row["mapping"])["kind"] != "higher"]
    with path.open("wb") as stream:
        archive.write(stream, contents)
    found, own = (table(x.overall).loc["higher"].iloc[0] for x in (pj.load(path), levels[0]))
    assert found.estimate == pytest.approx(own.estimate, abs=0.003)
    assert found.ci_low <= own.ci_low and own.ci_high <= found.ci_high


def test_the_level_sets_the_intervals_and_nothing_else(levels, tmp_path, monkeypatch):
    monkeypatch.setattr("pyjointr.report.verdict.WIDE", 0.1)  # between the two levels' widths
    levels[1].save(tmp_path / "course.pyjointr")
    usual, *others = [*levels, pj.load(tmp_path / "course.pyjointr")]
    fixed = ["kind", "term", "estimate", "bound_low", "bound_high", "method"]

    def words(series):
        return re.sub(r"\d[\d.,]*", "0", " ".join(series.details().split()))

    assert ROUGH in words(usual)  # for the width of its intervals
    for half in others:
        assert words(half) == words(usual) and codes(half.notices) == codes(usual.notices)
        for one, other in (half, usual), (half.overall, usual.overall):
            inner, outer = one.to_frame(), other.to_frame()
            assert_frame_equal(inner[fixed], outer[fixed])
            ratio = (inner.ci_high - inner.ci_low) / (outer.ci_high - outer.ci_low)
            large = (outer.estimate > 0.1) & outer.bound_low.isna() & (outer.ci_high < 1)
            assert ratio[large].between(0.2, 0.5).all()  # 0.34 for a normal law


@pytest.mark.parametrize("lasting", [True, False])
def test_intervals_are_as_wide_as_the_estimates_spread_over_samples(lasting):
    """Noise that lasts makes all times err together, and fresh noise averages out."""
    rng, slope, n = np.random.default_rng(0), np.linspace(0.4, 1.6, 12), 400

    def courses():
        x, noise = rng.random((n, 1)), rng.normal(size=(n, 1 if lasting else 12))
        return x, slope * x + np.linspace(0.15, 0.3, 12) * noise

    def by_least_squares(x, y):
        (found, _), squares = np.polyfit(x[:, 0], y, 1, full=True)[:2]
        explained, variance = found**2 / 12, found**2 / 12 + squares / (n - 2)
        return [*explained / variance, explained.sum() / variance.sum()]

    *at_times, whole = 2 * 1.96 * np.std([by_least_squares(*courses()) for _ in range(1000)], 0)
    x, y = courses()
    runs = pd.DataFrame(y).add_prefix("y").assign(a=x)
    series = pj.analyze_series(runs, "y", inputs={"a": LAWS["a"]}, mean="~ a", dispersion="~ 1")
    rows, overall = series.to_frame().query("kind == 'first'"), table(series.overall).loc["first"]
    assert ((rows.ci_high - rows.ci_low) / at_times).between(0.8, 1.5).all()
    # Each key time stands in for its neighbours, so fresh noise averages out over the keys only.
    assert 0.8 < (overall.ci_high - overall.ci_low)["a"] / whole < (1.5 if lasting else 2.6)


def test_an_exact_grid_is_exact_at_every_time():
    grid = pd.DataFrame(itertools.product([0, 0.5, 1], repeat=3), columns=list("abc"))
    rows = pj.analyze_series(cubic(grid, 0), "y").to_frame().set_index(KEY).sort_index()
    own = 2 / 3 * (1 - TIMES) ** 2
    variance = own + 2 / 3 * TIMES**2 + 2 / 3
    for figure in "estimate", "ci_low", "ci_high":
        assert_allclose(rows[figure]["higher"], 2 / 3 / variance, atol=1e-6)
        assert_allclose(rows[figure]["total", "a"], (own + 2 / 3) / variance, atol=1e-6)


def test_rows_that_the_design_cannot_show_keep_their_marks_at_every_time():
    x = random_cube(120)
    series = pj.analyze_series(cubic(x.assign(c=x.b)), "y", inputs=CUBE, model="glm")
    for rows in series.to_frame(), series.overall.to_frame():
        tied = rows.query("kind == 'first' and term != 'a' or kind == 'higher'")
        assert set(tied.method) == {"unidentified"}
        assert_allclose(tied[["ci_low", "ci_high"]] - [0, 1], 0, atol=1e-9)
        assert set(rows.query("kind == 'noise_total'").method) == {"widened"}


def test_uneven_times_count_by_the_stretch_that_they_cover():
    rng, time = np.random.default_rng(0), np.array([0, 1, 2, 3, 4, 100])
    a, b, idle = rng.random((3, 200, 1))
    y = np.where(time < 50, a, 2 * b) * (time > 0) + 0.02 * rng.normal(size=(200, 6)) * time**0.1
    runs = pd.DataFrame(y, columns=[f"y{t}" for t in time]).assign(a=a, b=b, c=idle)
    laws = dict.fromkeys("abc", LAWS["a"])
    series = pj.analyze_series(runs, "y", inputs=laws, groups={"bc": ["b", "c"]}, model="glm")
    first = table(series.overall).estimate["first"]
    assert first["bc"] == pytest.approx(48 * 4 / (48 * 4 + 51.5), abs=0.015)
    start = series.to_frame().query("time == 0")
    assert start.estimate.isna().all() and set(start.method) == {"undefined"}
    assert notice_of(series, "times_without_variance", times=("0",))
    assert series.predict(runs.head(1)).iloc[0].tolist() == [0, 0, 0, 0]


def test_predictions_are_the_mean_course_and_its_spread(handover):
    points = pd.DataFrame([[0.9, 0.2, 0.8, 0.5], [0.1, 0.7, 0.3, np.nan]], [7, 8], NAMES)
    found, t = handover.predict(points.fillna(0.5)).loc[7], np.linspace(0, 1, 61)
    exact = 0.8 * np.exp(-3 * t) - 0.6 * t - 0.36 * np.sin(np.pi * t)
    assert found.time.tolist() == list(range(61))
    assert_allclose(found["mean"], exact, atol=0.15)
    assert_allclose(found["sd"], 0.4 * np.sqrt(t), atol=0.07)
    assert handover.predict(points.assign(a=[0.5, np.nan])).loc[8, "mean"].isna().all()


def test_a_saved_series_is_the_same_series(handover, tmp_path):
    handover.save(tmp_path / "course.pyjointr")
    loaded = pj.load(tmp_path / "course.pyjointr")
    assert_frame_equal(loaded.to_frame(details=True), handover.to_frame(details=True))
    assert_frame_equal(loaded.predict(), handover.predict())
    assert_frame_equal(loaded.spread, handover.spread)
    assert loaded.details() == handover.details()
    predicted = pd.read_csv(io.StringIO(command("predict", tmp_path / "course.pyjointr").stdout))
    assert_allclose(predicted["mean"], handover.predict()["mean"])
    refused = command("predict", tmp_path / "course.pyjointr", "--level", 0.9)
    assert refused.returncode == 2 and "--level" in refused.stderr
    refused = command("export", tmp_path / "course.pyjointr")
    assert refused.returncode == 2 and "analysis of a course" in refused.stderr


def test_the_sentences_name_the_leaders_and_where_the_lead_changes(handover):
    exact = truth("handover", 61)[0]
    text = " ".join(repr(handover).split())
    assert re.search(r"largest share from step 0 to \d+ is that of a:", text)
    *_, last = re.findall(r"At step (\d+) the lead passes to (\w+)", text)
    others = 1 - exact["first"].groupby("time").sum() - exact["noise_total", "noise"]
    ahead = exact["first", "b"] > np.maximum(others, exact["noise_total", "noise"])
    assert last[1] == "b" and abs(int(last[0]) - ahead.idxmax()) <= 6


def test_the_picture_stacks_to_one_above_the_runs_spread(handover):
    above, below = pj.plots.over_time(handover).axes
    names = [text.get_text() for text in above.get_legend().get_texts()]
    assert names[0] == "noise" and {"a", "b", "interactions"} < set(names)
    assert above.dataLim.y1 == pytest.approx(1, abs=0.01)
    assert_allclose(below.lines[0].get_ydata(), handover.spread.q50)
    with pytest.raises(pj.DataError, match="no input 'e'"):
        pj.plots.share_over_time(handover, "e")


def test_the_command_takes_several_courses_and_their_names_stay_text(tmp_path):
    runs = sample("handover", 60, 5, 0).rename(columns={"a": "<i>$a$", "step": "<u>"})
    runs.assign(z=runs.b * runs["<u>"] + runs.y / 9).to_csv(tmp_path / "runs.csv", index=False)
    arguments = ["analyze", "runs.csv", "--response", "y,z", "--model", "glm", "--time", "<u>"]
    assert "go with --over-time" in command(*arguments, cwd=tmp_path).stderr
    more = ["--over-time", "--json", "--report", "r.html", "--save", "s.pyjointr"]
    y, z = json.loads(command(*arguments, *more, cwd=tmp_path).stdout)["results"]
    assert y["inputs"] == z["inputs"] == ["<i>$a$", "b", "c", "d"]
    saved = pj.load(tmp_path / "s-z.pyjointr").to_frame()
    assert_allclose(pd.DataFrame(z["indices"]).estimate, saved.estimate)
    for page in browser.survey(tmp_path / "r.html", [360, 1100]):
        assert page["overflow"] == 0 and not {"i", "u"} & set(page["tags"])
        assert all(image["loaded"] for image in page["images"])
        assert page["text"].index("each response's variance") < page["text"].index("Who leads")


def test_several_scalar_responses_end_with_a_grid(tmp_path):
    runs = pd.DataFrame(np.random.default_rng(0).random((80, 3)), columns=["a", "b", "e"])
    runs = runs.assign(u=3 * runs.a + runs.e / 9, v=runs.b + runs.e / 99).drop(columns="e")
    runs.to_csv(tmp_path / "runs.csv", index=False)
    done = command("analyze", "runs.csv", "--response", "u,v", "--model", "glm", cwd=tmp_path)
    grid = done.stdout.partition("Shares of each response's variance")[2]
    assert re.search(r"u +v\n", grid) and re.search(r"a +(100|99)\.\d% +0\.\d%\n", grid)
    assert re.search(r"b +0\.\d% +(100|99)\.\d%\n", grid)


def test_dependent_inputs_get_their_shapley_effects_at_every_time():
    rng, t, rho = np.random.default_rng(0), np.linspace(0, 1, 16), 0.7
    x, a, b = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], 400), 2 - 2 * t, -1.5 * t
    runs = pd.DataFrame(x @ [a, b] + 0.6 * rng.standard_normal((400, 16))).add_prefix("y")
    series = pj.analyze_series(
        runs.assign(a=x[:, 0], b=x[:, 1]), "y", mean="~ a + b", dispersion="~ 1"
    )
    variance = a**2 + b**2 + 2 * rho * a * b + 0.36
    exact = ((a + rho * b) ** 2 + a**2 * (1 - rho**2)) / 2 / variance
    found = series.to_frame().set_index(KEY).sort_index().estimate
    assert_allclose(found["shapley", "a"], exact, atol=0.07)
    assert_allclose(found["shapley"].groupby("time").sum() + found["noise_total", "noise"], 1)
    assert "second" not in found and "size of the noise depends" not in series.details()
