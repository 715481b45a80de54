"""What is said of yes/no outputs, of studies under other laws, and of risks."""

import html
import re

import browser
import numpy as np
import pandas as pd
import pytest
from helpers import notice_of, table, uniform_runs

import pyjointr as pj


def words(markup):
    text = re.sub("<style>.*?</style>|</?b>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", text)).split())


def views(study, path):
    """In print, in detail, in a notebook and in the report."""
    study.report(path)
    pages = study._repr_html_(), path.read_text("utf-8")
    return [*(" ".join(x.split()) for x in (str(study), study.details())), *map(words, pages)]


def pictures(path):
    return re.findall('<img alt="(.*?)"', path.read_text("utf-8"))


def test_a_yes_no_output_reads_as_a_chance(outputs, tmp_path):
    for text in views(outputs["late"], path := tmp_path / "report.html"):
        assert f"late happens {outputs.runs.late.mean():.1%} of the time" in text
        assert re.search(r"the chance .* rises from \d+% to \d+%", text)
        assert not re.search("of runs lie|standard deviation|prediction interval", text)
    assert "Observed against predicted chances" in pictures(path)
    assert not [alt for alt in pictures(path) if "noise" in alt or "mean" in alt]


def test_a_changed_study_speaks_of_its_own_laws(outputs, changed, tmp_path):
    study = changed["y"]
    variance = 9 * 0.5**2 / 12 + 2 / 9 + 1
    for text in views(study, path := tmp_path / "report.html"):
        assert re.search(r"What if b = 0.9 and a follows .*?from 0.3 to 0.8\?", text)
        mean, sd = re.search(r"a mean of (\S+) \(sd (\S+)\);", text).groups()
        assert (float(mean), float(sd)) == pytest.approx((2.883, variance**0.5), abs=0.12)
        assert f"would predict about {study.q2:.0%}" in text
        assert f"{outputs['y'].q2:.0%} of the variance (Q2)" not in text
        assert "passes its checks" in text and "model is poor" not in text
        assert not re.search(r"\bb \d+\.\d%|:b \d|b:\w+ \d", text)
    assert not [alt for alt in pictures(path) if re.search(r"\bb\b", alt)]
    assert study.q2 == pytest.approx(1 - 1 / variance, abs=0.07)
    assert table(study).loc[("total", "b"), ["ci_high", "method"]].tolist() == [0, "fixed"]


def test_a_low_q2_is_dated_before_the_change():
    runs, rng = uniform_runs(30, "abc")
    runs = pd.concat([runs] * 3, ignore_index=True)
    runs["y"] = runs.a + np.sin(60 * runs.b) + rng.normal(0, 0.2, 90)
    study = pj.analyze(runs, mean="y ~ a + b + c", dispersion="~ 1")
    said = notice_of(study.what_if({"a": 0.5}), "low_q2", q2=study.q2)
    assert said.startswith("Before the change, Q2 is low")


def test_misfit_elsewhere_is_not_blamed_on_a_calm_setting():
    runs, rng = uniform_runs(600, "ab")
    rough = np.sin(25 * runs.b) + 0.5 * rng.normal(size=600)
    runs["y"] = np.exp(3 * runs.a) * (2 * runs.b + 0.5 * rough)
    study = pj.analyze(runs, "y", model="glm", progress=False).what_if({"a": 0.3})
    b = np.linspace(0, 1, 1000)
    variance = np.exp(1.8) * (np.var(2 * b + 0.5 * np.sin(25 * b)) + 0.25**2)
    assert study._record.indices.variance == pytest.approx(variance, rel=0.35)
    assert study.q2 > 0.45


def test_misfit_that_replicates_measured_is_said_to_be_assumed():
    sites, rng = uniform_runs(100, "ab")
    runs = pd.concat([sites] * 4, ignore_index=True)
    runs["y"] = 5 * runs.a + runs.b + 0.4 * np.sin(60 * runs.b) + rng.normal(0, 0.2, 400)
    study = pj.analyze(runs, "y", mean="y ~ a + b", progress=False).what_if({"a": 0.5})
    text = " ".join(study.details().split())
    assert re.search("The model misses .*, if it errs as much here", text)


def test_with_every_input_fixed_only_noise_is_left(outputs, tmp_path):
    study = outputs["y"].what_if({"a": 0.5, "b": 0.5, "kind": "<i>$x_{"})
    for text in views(study, tmp_path / "report.html"):
        assert "What if a = 0.5, b = 0.5, and kind = <i>$x_{?" in text
        assert "Every input is fixed" in text and "more runs" not in text


def test_a_report_shows_its_risks_in_a_browser(outputs, risk, tmp_path):
    study = outputs["y"].what_if({"kind": "<i>$x_{"})
    answers = study.risk("y > 3"), risk, outputs.risk("failed")
    study.report(tmp_path / "report.html", *answers)
    for page in browser.survey(tmp_path / "report.html", [360, 1200]):
        assert "Before the change: y > 3.5 happens" in page["text"]
        assert "Before the change: A run fails at most" in page["text"]
        assert f"y > 3 happens {answers[0].chance:.1%} of the time" in page["text"]
        assert page["folded"].count("Where it happens") == 2
        assert (page["overflow"], page["scrolling"], page["requests"]) == (0, 0, [])
        assert "i" not in page["tags"] and "kind = <i>$x_{" in page["text"]
        assert all(image["loaded"] and 0.7 < image["scale"] < 1.4 for image in page["images"])


def test_a_report_on_several_outputs_shows_a_risk_once(outputs, tmp_path):
    outputs.report(path := tmp_path / "report.html", outputs.risk("late and count >= 4"))
    text = words(path.read_text("utf-8"))
    assert text.count("The risk of late and count >= 4") == 1
    assert text.index("count >= 4 happens") < text.index("What if")
    with pytest.raises(pj.DataError, match="not str"):
        outputs.report(path, "y > 3")


def test_a_risk_in_a_notebook(risk):
    text = words(risk._repr_html_())
    assert f"happens {risk.chance:.1%} of the time" in text
    assert f"those are {risk.coverage:.0%} of all cases" in text
    assert f"luck (noise) {table(risk.indices).estimate['noise_total', 'noise']:.1%}" in text


def test_several_outputs_in_a_notebook(changed):
    markup = changed._repr_html_()
    assert words(markup).startswith("What if b = 0.9")
    assert re.findall("<details><summary>(.*?)</summary>", markup) == ["y", "count", "late"]
    assert "<i>" not in markup and "<i>$x_{" in words(markup)
