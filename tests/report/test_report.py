"""The report in Chromium, its findings, and the notebook and terminal views."""

import base64
import html
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import browser
import matplotlib
import numpy as np
import pandas as pd
import pytest
from helpers import table, uniform_runs

import pyjointr as pj
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.report.page import write_report

HOSTILE = [
    "<script>alert(1)</script>",
    "$a_{b$",
    '"><iframe id=x>',
    "{{ 7 * 7 }} &amp;",
    "透水係数",
    "one_long_word_" * 8,
    "hydraulic conductivity of the second aquifer layer below the storage site (m/s)",
]


@pytest.fixture(scope="module")
def study(runs):
    return pj.analyze(runs, inputs=ISHIGAMI.laws, mean=ISHIGAMI.mean, dispersion="~ s(X1)", seed=17)


@pytest.fixture(scope="module")
def crowded():
    """Twenty inputs with replicates; seven matter, and the second drives the noise."""
    names = [*HOSTILE, *(f"x{i}" for i in range(13))]
    sites, rng = uniform_runs(150, names)
    runs = pd.concat([sites] * 2, ignore_index=True)
    x = runs.to_numpy()
    noise = 0.1 * np.exp(2 * x[:, 1]) * rng.normal(size=300)
    runs["</title>y"] = x[:, :7] @ [5, 3, 2, 2, 2, 2, 2] + noise
    return pj.analyze(runs, "</title>y", inputs=names, model="glm", progress=False)


def said(study):
    return " ".join(study.details().split())


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", re.sub("</?b>", "", markup))).split())


def test_the_page_in_a_browser(crowded, tmp_path):
    crowded.report(tmp_path / "report.html")
    for page in browser.survey(tmp_path / "report.html", [360, 1200]):
        assert page["title"] == "Sensitivity of </title>y"
        assert page["headings"] == ["What if", "</title>y", "Details and method"]
        assert f"</title>y depends most on {HOSTILE[0]}" in page["text"]
        assert (page["overflow"], page["scrolling"], page["requests"]) == (0, 0, [])
        assert "iframe" not in page["tags"] and len(page["images"]) >= 5
        assert all(image["loaded"] and 0.7 < image["scale"] < 1.4 for image in page["images"])
        assert all(text in page["text"] for text in (*HOSTILE, "Tested and left out"))
        assert all(text in page["text"] + page["folded"] for text in crowded.notices)
        assert f"{table(crowded).estimate['first', HOSTILE[1]]:.1%}" in page["text"]
        versions = rf"Seed\s+0\s+Versions\s+pyjointr {pj.__version__}, R 4.*mgcv"
        assert re.search(versions, page["folded"]) and "Versions" not in page["text"]

    source = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        x.startswith(("data:", "#")) for x in re.findall('(?:src|srcset|href)="(.*?)"', source)
    )
    images = [
        ElementTree.fromstring(base64.b64decode(x)) for x in re.findall('base64,(.*?)"', source)
    ]
    labels = {node.text for image in images for node in image.findall(".//{*}text")}
    assert "</title>y" in labels and source.count("<script") == 2


def test_the_file_is_reproducible_and_replaced_only_when_whole(study, tmp_path):
    path = tmp_path / "report.html"
    study.report(path)
    first = path.read_bytes()
    with matplotlib.rc_context({"font.size": 30}):
        study.report(path)
        assert matplotlib.rcParams["font.size"] == 30
    with pytest.raises(AttributeError):
        write_report([None], path)
    assert path.read_bytes() == first
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(pj.DataError, match="Cannot write"):
        study.report(tmp_path / "absent" / "report.html")


def test_the_command_writes_the_report(runs, tmp_path):
    runs.to_csv(tmp_path / "runs.csv", index=False)
    arguments = ["runs.csv", "--mean", "Y ~ X1", "--simple", "--report", "r.html"]
    subprocess.run(
        [sys.executable, "-m", "pyjointr", "analyze", *arguments], cwd=tmp_path, check=True
    )
    page = words((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "depends most on X1" in page
    assert "Treat the shares as rough." in page and "Mend the mean's formula" in page


def test_findings_on_ishigami(study):
    text, shares = said(study), table(study).estimate
    assert f"X2 {shares['first', 'X2']:.1%}" in text and "its size depends on X1" in text
    assert "includes the model's misfit" in " ".join(str(study).split())
    assert f"{study.q2:.0%} of the variance (Q2)" in text
    unsettled = replace(study, model=pj.JointModel(replace(study.model._record, converged=False)))
    assert said(unsettled).startswith("CAUTION") and "Do not rely" in said(unsettled)


def test_findings_with_replicates_and_idle_inputs(crowded):
    assert f"its size depends on {HOSTILE[1]}" in said(crowded)
    assert re.search(r"missed by the model [\d.]+% 0.0% to", said(crowded))


def test_findings_do_not_claim_what_was_not_measured():
    sites, rng = uniform_runs(60, "abc")
    runs = pd.concat([sites] * 3, ignore_index=True)
    runs["y"] = runs.a + runs.b + np.sin(25 * runs.c) / 2 + rng.normal(0, 0.1, 180)
    text = said(pj.analyze(runs, inputs=list("abc"), mean="y ~ a + b", dispersion="~ 1"))
    assert "c 0.0% not in the model" in text and "taken to be of one size" in text
    assert "Treat the shares as rough" in text
    assert "Mend the mean's formula" in text


def test_a_lone_driver_is_not_established_by_its_share_of_one():
    runs, rng = uniform_runs(100, "a", seed=3)
    runs["y"] = runs.a + rng.normal(size=100)
    study = pj.analyze(runs, mean="y ~ a", dispersion="~ a")
    assert table(study).estimate["dispersion_total", "a"] == pytest.approx(1)
    assert "its size may depend on a" in said(study)


def test_the_comparison_the_kernel_and_the_seeds_are_shown(tmp_path):
    sites, rng = uniform_runs(30, "ab")
    runs = sites.merge(pd.DataFrame({"seed": range(12)}), how="cross")
    runs["y"] = 3 * runs.a + rng.normal(size=12)[runs.seed] + rng.normal(0, 0.3, 360)
    comparison = pd.DataFrame(
        {
            "score": [np.nan, 0.321],
            "q2": [np.nan, 0.5],
            "chosen": [False, True],
            "note": ["No R.", ""],
        },
        index=["gam", "gp"],
    )
    study = pj.analyze(runs, "y", inputs=["a", "b"], model="gp", progress=False)
    study = replace(study, comparison=comparison, q2=0.48)
    study.report(tmp_path / "report.html")
    alone = table(study).loc["noise_first", "noise"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for view in words(page), words(study._repr_html_()), " ".join(study.details().split()):
        assert "GP 0.321 50.0% chosen" in view
        assert "GAM: No R." in view and "given elsewhere as 48.0%" in view
        assert "kernel range" in view
        assert f"{study.model.mean.nugget_share:.1%} of the variance" in view
        assert f"{alone.estimate:.1%} ({alone.ci_low:.1%} to {alone.ci_high:.1%}), from" in view


def test_notebook_cells_keep_names_as_text(crowded):
    for subject in crowded, crowded.model, crowded.indices:
        cell = subject._repr_html_()
        assert "<script" not in cell
        assert "<iframe" not in cell
        assert HOSTILE[0] in words(cell)
        assert "tex2jax_ignore" in cell


def test_the_terminal_gets_aligned_tables_and_no_control_characters(crowded):
    text = repr(replace(crowded, notices=["red \x1b[31m"]))
    assert "\x1b" not in text
    assert all(name in text for name in HOSTILE)
    budget = text.split("comes from\n")[1].split("\n\n")[0].splitlines()
    column = budget[0].index("share")
    starts = {
        line[:5]: re.search(r"  \d+\.\d% ", line).start() + 2 for line in budget if "% to " in line
    }
    assert starts.pop("  " + HOSTILE[4][:3]) == column - 4  # its four characters are double width
    assert set(starts.values()) == {column}
