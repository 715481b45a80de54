"""The report's summary and its what-if panel, driven by keyboard in Chromium."""

import base64
import os

import browser
import numpy as np
import pytest
from helpers import uniform_runs

import pyjointr as pj
from pyjointr.report.panel import panel_of

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Chromium is driven through sh.")
LEVEL = "<i>$x_{"


@pytest.fixture(scope="module")
def page(outputs, risk, tmp_path_factory):
    choice = outputs.best(["a"], maximize="mean(y)", subject_to=["chance(late) <= 0.5"])
    outputs.report(path := tmp_path_factory.mktemp("panel") / "report.html", risk, choice)
    return path


@pytest.fixture(scope="module")
def tab():
    with browser.tab() as tab:
        yield tab


def assert_agrees(tab, outputs, at):
    """Each figure is that of `estimate`, to the digits shown."""
    names = [f"{x}({y})" for y in ("y", "count") for x in ("mean", "q5", "q95")]
    expected = outputs.estimate(*names, "chance(late)", at=at).estimate * [*[1] * 6, 100]
    shown = " ".join(tab.texts(".result .mean, .result .range")).split()
    shown = [x.rstrip("%") for x in shown if x not in ("to", "chance")]
    for text, value in zip(shown, expected, strict=True):
        assert float(text) == pytest.approx(value, abs=0.51 / 10 ** len(text.partition(".")[2]))


def test_the_panel_follows_the_keyboard_and_agrees_with_estimate(tab, page, outputs):
    tab.open(page, 360, 740)
    assert [x.strip() for x in tab.texts(".input label")] == ["a", "kind", "b"]
    assert_agrees(tab, outputs, None)
    tab.value("document.querySelector('.input input').focus() || 0")
    tab.press("Tab", "ArrowRight")
    a = float(tab.texts(".input output")[0])
    assert 0.6 < a < 0.7
    assert_agrees(tab, outputs, {"a": a})
    tab.press("Tab", "Tab", "Home")
    assert tab.texts(".input output")[1:] == [LEVEL, "varies"]
    assert_agrees(tab, outputs, {"a": a, "kind": LEVEL})
    assert tab.value("document.querySelectorAll('i').length") == 0
    tab.value("document.querySelector('.input input').focus() || 0")
    tab.press(" ")
    assert_agrees(tab, outputs, {"kind": LEVEL})
    assert tab.value("document.documentElement.scrollWidth <= innerWidth")


def test_three_outputs_are_brief_and_the_summary_fits_a_screen(tab, page, risk):
    tab.open(page, 1280, 720)
    assert tab.texts("h1") == ["Sensitivity of y, count and late"]
    assert tab.value("document.getElementById('summary').getBoundingClientRect().bottom") < 720
    (summary,) = tab.texts("#summary")
    assert "y depends most on a" in summary and "the constraints, set a = " in summary
    assert f"y > 3.5 happens {risk.chance:.1%} of the time" in summary
    assert "The chance that chance(late) <= 0.5 holds is 9" in summary
    assert len(tab.texts("body")[0].split()) < 1200 and page.stat().st_size < 1.5e6


def test_paper_shows_the_folded_parts(tab, page):
    tab.open(page, 1280, 720)
    pages = base64.b64decode(tab.call("Page.printToPDF")["data"]).count(b"/Type /Page\n")
    assert 6 < pages < 20


def test_the_page_is_whole_without_its_script(tab, page, outputs):
    tab.call("Emulation.setScriptExecutionDisabled", value=True)
    tab.open(page, 1280, 720)
    (text,) = tab.texts("body")
    assert_agrees(tab, outputs, None)
    tab.call("Emulation.setScriptExecutionDisabled", value=False)
    assert "Move an input" not in text and "rises from" in text


def test_a_setting_far_from_every_run_has_its_caution():
    runs, rng = uniform_runs(200, "ab")
    runs["b"] = runs.a + 0.2 * runs.b
    runs["y"] = runs.a + runs.b + rng.normal(0, 0.1, 200)
    study = pj.analyze(runs, mean="y ~ a + b", dispersion="~ 1", dependence="observed")
    states = panel_of([study._record]).states
    assert "No run is near" in states["0:0 1:6"]["caution"]
    assert not np.any([states[key]["caution"] for key in ("", "0:3 1:3")])
