"""The order of the printed result, and its sentences against known truths."""

import itertools
import os
import re
import subprocess
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import codes, uniform_runs, warns_of
from processes import PYJOINTR, command
from scipy import stats

import pyjointr as pj
from pyjointr.checks.patterns import residual_patterns
from pyjointr.notices import notice
from pyjointr.report.figures.smoother import REACH, smooth
from pyjointr.report.main_effects import Curve, in_words
from pyjointr.report.words import amount
from pyjointr.sensitivity.notices import is_low

NUMBER = r"(-?[\d.]*\d)"


def flat(text):
    return " ".join(str(text).split())


def figures(text, pattern):
    found = re.search(pattern.replace("#", NUMBER), flat(text))
    assert found, text
    return [float(x) for x in found.groups()]


@pytest.fixture(scope="module")
def field():
    runs, rng = uniform_runs(600, "abc")
    runs["crop"] = rng.choice(["oat", "rye"], 600)
    runs["y"] = (
        100 + 30 * runs.a - 20 * runs.b - 60 * (runs.c - 0.5) ** 2 + 8 * (runs.crop == "rye")
    )
    return runs.assign(y=runs.y + rng.normal(size=600) * np.exp(2 * runs.a))


@pytest.fixture(scope="module")
def study(field):
    return pj.analyze(field, mean="y ~ a + b + poly(c, 2) + crop", dispersion="~ a")


def test_the_answer_comes_first_in_one_unit_and_plain_words(study):
    short, long = flat(study), flat(study.details())
    order = ["variance comes from", "Trust:", "Next:"]
    for text in short, long:
        assert sorted(order, key=text.index) == order
        assert not re.search(r"quadrature|screened|\bsites?\b|nugget|\[\d|\d\*", text)
    assert "its size depends on a" in short
    assert "poly(c, 2)" not in short and long.index("poly(c, 2)") > long.index("Next:")
    labels = [text.get_text() for text in pj.plots.budget(study).axes[0].texts]
    assert re.findall(r"(?m)^  \S+ +([\d.]+%)  ", str(study)) == labels


def test_five_inputs_that_all_interact_fit_in_24_lines_without_idle_notices():
    sites, rng = uniform_runs(150, "abcde")
    runs = pd.concat([sites] * 2, ignore_index=True)
    runs["y"] = (runs + 0.3).prod(axis=1) + 0.3 * rng.normal(size=300)
    laws = dict.fromkeys("abcde", stats.uniform())
    study = pj.analyze(runs, inputs=laws, mean="y ~ a * b * c * d * e", dispersion="~ 1")
    assert len(str(study).splitlines()) <= 24 and max(map(len, str(study).splitlines())) <= 96
    quiet = replace(study, notices=[notice("misfit_below_zero", share=-0.014)])
    assert "below zero" not in flat(quiet) and "below zero" in flat(quiet.details())
    assert "not finished" in flat(replace(study, notices=[notice("file_unfinished")]))
    assert str(replace(study, notices=[notice("one_seed", name="s")])).startswith("CAUTION")


def test_a_noisy_simulator_is_not_a_poor_model():
    runs, rng = uniform_runs(500, "ab")
    runs["y"] = 2 * runs.a + rng.normal(size=500)
    study = pj.analyze(runs, "y", model="glm", progress=False)
    assert study.q2 < 0.35 and "low_q2" not in codes(study.notices)
    assert "Trust: The model passes its checks." in flat(study)
    assert is_low(q2=0.3, noise=0.2) and not is_low(q2=0.02, noise=0.9)


@pytest.mark.parametrize(
    ("count", "slope", "words"),
    [
        (400, 1, "The ranking is settled."),
        (400, 1.8, "more runs should show whether a outranks b."),
        (15, 1, "more runs would give the shares to 10 points."),
    ],
)
def test_the_next_step_depends_on_what_is_open(count, slope, words):
    runs, rng = uniform_runs(count, "ab")
    noise = rng.normal(0, 0.5, count)
    x = np.c_[np.ones(count), runs]
    runs["y"] = 2 * runs.a + slope * runs.b + noise - x @ np.linalg.lstsq(x, noise)[0]
    laws = dict.fromkeys("ab", stats.uniform())
    assert words in flat(pj.analyze(runs, inputs=laws, mean="y ~ a + b", dispersion="~ 1"))


@pytest.mark.parametrize(
    ("mean", "sd", "words"),
    [
        ([0, 5, 10, 8, 7], 0.1, "peaks at 10.0 near 2 (low 0)"),
        ([0, 5, 10, 8, 7], 1, "rises from 0 to 7.0"),
        ([0, 5, 10, 8, 7], 3, "shows no clear change"),
        ([9, 0, 9, 0, 10], 1, "swings between 0 and 10.0"),
        ([10, 4, 0, 4, 9], 1, "dips to 0 near 2 (high 10.0)"),
    ],
)
def test_a_shape_is_told_only_as_far_as_its_band_shows(mean, sd, words):
    curve = Curve(list("01234"), np.array(mean, dtype=float), np.full(5, sd), ordered=True)
    assert in_words(curve) == ("0 to 4", words)


def test_units_reach_the_text_the_axes_and_saved_studies(field, tmp_path):
    laws = '[a]\ndistribution = "uniform"\nlow = 0\nhigh = 1\nunit = "<b>m/s"\n'
    (path := tmp_path / "laws.toml").write_text(laws, encoding="utf-8")
    found = pj.analyze(field, inputs=pj.read_inputs(path).copy(), mean="y ~ a", dispersion="~ 1")
    found.save(tmp_path / "study.pyjointr")
    found = pj.load(tmp_path / "study.pyjointr")
    assert "0.01 to 0.99 <b>m/s rises" in flat(found)
    assert "&lt;b&gt;m/s" in found._repr_html_()
    assert "What if a = 0.5 <b>m/s?" in flat(found.what_if({"a": 0.5}))
    for figure in pj.plots.effect(found.model, "a"), pj.plots.fan(found, "a"):
        assert figure.axes[0].get_xlabel() == "a (<b>m/s)"


def test_predictions_warn_where_their_intervals_mislead(field, study):
    runs, rng = uniform_runs(600, "a")
    runs["y"] = runs.a + rng.choice([-1, 1], 600) + rng.normal(0, 0.1, 600)
    model = pj.fit(runs, "y ~ a")
    with warns_of("noise_of_other_shape", level=0.5):
        model.predict(level=0.9)
    with warns_of("noise_of_other_shape"):
        model.simulate()
    with warns_of("noise_size_missed", names=("a",)):
        pj.fit(field, "y ~ a + b + poly(c, 2) + crop").predict(level=0.9)
    with warnings.catch_warnings(action="error"):
        model.predict(), model.simulate(noise="residuals"), study.model.predict(level=0.9)


def test_the_effects_have_their_true_direction_and_size(study, field):
    mean, sd = figures(study, r"mean of # \(sd #\)")
    assert (mean, sd) == pytest.approx((field.y.mean(), field.y.std()), abs=0.06)
    for verb, slope in ("rises", 30), ("falls", -20):
        low, high, start, end = figures(study, f"% # to # {verb} from # to #")
        assert end - start == pytest.approx(slope * (high - low), abs=1.5)
    top, place, low = figures(study, r"peaks at # near # \(low #\)")
    assert (top - low, 10 * place) == pytest.approx((14.4, 5), abs=1.5)
    assert np.diff(figures(study, "oat to rye rises from # to #")) == pytest.approx([8], abs=0.7)


def test_the_effects_and_the_mean_follow_the_laws_not_the_runs():
    runs, rng = uniform_runs(300, "ab")
    runs["y"] = 10 * runs.a * runs.b + rng.normal(0, 0.1, 300)
    laws = {"a": stats.uniform(), "b": stats.uniform(0.8, 0.2)}
    study = pj.analyze(runs, inputs=laws, mean="y ~ a * b", dispersion="~ 1")
    assert figures(study, "rises from # to #") == pytest.approx([0.09, 8.91], abs=0.2)
    assert figures(study, "its mean is about #") == pytest.approx([4.5], abs=0.11)


def test_a_grids_effects_are_its_weighted_means():
    runs = pd.DataFrame(itertools.product([1, 2, 3], [10, 20, 40]), columns=["a", "b"])
    laws = {"a": [1, 2, 3], "b": {10: 0.5, 20: 0.25, 40: 0.25}}
    study = pj.analyze(runs.assign(y=runs.a * runs.b), "y", inputs=laws)
    assert "1 to 3 rises from 20 to 60" in flat(study)


def test_a_courses_effects_are_given_at_the_right_times():
    runs, rng = uniform_runs(80, "ab")
    for time in range(3):
        runs[f"y{time}"] = (8 - 4 * time) * runs.a - 3 * time * runs.b + rng.normal(0, 0.1, 80)
    series = pj.analyze_series(runs, "y", inputs=["a", "b"], mean="~ a + b", dispersion="~ 1")
    for opening, verb, slope in ("0, as a", "rises", 8), ("2, as b", "falls", -6):
        words = f"At time {opening} goes from # to #, the mean {verb} from # to #"
        low, high, start, end = figures(series.details(), words)
        assert end - start == pytest.approx(slope * (high - low), abs=0.2)
    assert str(series).split("\n\n")[-1].startswith("Trust:")


@pytest.mark.parametrize(
    ("mean", "dispersion", "verdict", "ground"),
    [
        (
            "a + b + poly(c, 2) + crop",
            "~ a",
            "The model passes its checks.",
            "of the variance (Q2)",
        ),
        ("a + b + c + crop", "~ a", "Treat the shares as rough.", "misses an effect of c ("),
        ("a + b + poly(c, 2) + crop", "~ 1", "The shares pass their", "misjudges its size along a"),
    ],
)
def test_the_verdict_tells_a_right_model_from_a_wrong_one(field, mean, dispersion, verdict, ground):
    text = flat(pj.analyze(field, mean=f"y ~ {mean}", dispersion=dispersion))
    assert verdict in text and ground in text


def test_a_missing_interaction_is_named_and_skewed_counts_are_no_pattern():
    runs, rng = uniform_runs(500, "abc")
    runs["y"] = runs.c + 4 * (runs.a - 0.5) * (runs.b - 0.5) + rng.normal(0, 0.2, 500)
    found = residual_patterns(pj.fit(runs, "y ~ a + b + c")._record)[0]
    assert found[:2] == ("mean", ("a", "b")) and found.size == pytest.approx(0.47, abs=0.1)
    runs["y"] = rng.poisson(np.exp(4 * runs.a - 3))
    assert residual_patterns(pj.fit(runs, "y ~ a + b", family="poisson")._record) == []


def test_the_smoothers_band_holds_zero_only_without_a_trend():
    rng = np.random.default_rng(0)

    def holds(bend):
        x = rng.normal(size=300)
        _, trend, sd = smooth(x, bend * (x**2 - 1) + rng.normal(size=300))
        return np.all(np.abs(trend) < REACH * sd)

    assert np.mean([holds(0) for _ in range(100)]) >= 0.9
    assert np.mean([holds(0.4) for _ in range(20)]) <= 0.1


@pytest.mark.parametrize(
    ("value", "scale", "text"),
    [(1000.0123, 0.05, "1,000.012"), (123456, 30000, "123,000"), (3.21e-9, 1e-9, "3.21e-09")],
)
def test_amounts_keep_the_digits_that_differ(value, scale, text):
    assert amount(value, scale) == text


def test_the_files_are_written_when_nobody_reads_the_output(field, tmp_path):
    field[:80].to_csv(tmp_path / "runs.csv", index=False)
    arguments = ["analyze", "runs.csv", "--mean", "y ~ a", "--dispersion", "~ 1"]
    assert "Dispersion:" in command(*arguments, "--details", cwd=tmp_path).stdout
    files = ["--report", "r.html", "--save", "m.pyjointr", "--next", "7", "plan.csv"]
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as closed:
        done = subprocess.run(
            [*PYJOINTR, *arguments, *files], cwd=tmp_path, stdout=closed, stderr=closed
        )
    assert done.returncode == 0
    assert len(pd.read_csv(tmp_path / "plan.csv")) == 7
    assert pj.load(tmp_path / "m.pyjointr").n == 80
    assert (tmp_path / "r.html").read_text(encoding="utf-8").rstrip().endswith("</html>")


def test_many_idle_inputs_share_one_line():
    runs, rng = uniform_runs(400, "abcdefg")
    runs["y"] = 3 * runs.a + runs.b + rng.normal(0, 0.05, 400)
    study = pj.analyze(runs, mean="y ~ a + b + c + d + e + f + g", dispersion="~ 1")
    assert re.findall(r"(?m)^  (\w+) +[\d.]+%  ", str(study)) == ["a", "b", "noise"]
    names = re.search(r"Too small to list, each .*?: ([\w, ]+)\.", flat(study))[1]
    assert sorted(names.split(", ")) == list("cdefg")


def test_a_model_does_not_pass_where_much_of_a_law_has_no_results():
    runs, rng = uniform_runs(200, "ab")
    runs["y0"] = (3 * runs.a + runs.b + rng.normal(0, 0.1, 200)).mask(
        runs.a > runs.a.quantile(0.91)
    )
    runs["y1"] = 2 * runs.y0
    options = {"inputs": dict.fromkeys("ab", stats.uniform()), "model": "glm"}
    for study in pj.analyze(runs, "y0", **options), pj.analyze_series(runs, "y", **options):
        assert re.search(r"as rough\. No run gave a result in \d+% of the law of a,", flat(study))
