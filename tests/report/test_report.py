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
from pyjointr.report.findings import findings
from pyjointr.report.main_effects import EFFECTS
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
    return ["".join(pieces) for name, pieces in findings(study._record).items() if name != EFFECTS]


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def test_the_page_in_a_browser(study, crowded, tmp_path):
    write_report([study._record, crowded._record], tmp_path / "report.html")
    for page in browser.survey(tmp_path / "report.html", [360, 1200]):
        assert page["title"] == "Sensitivity of Y, </title>y"
        assert page["headings"][:4] == [
            "Where the variance comes from",
            "Findings",
            "Sobol indices",
            "Checks of the model",
        ]
        order = [
            study.notices[0],
            "How far to trust",
            "variance comes from",
            "What to run next",
            "Findings",
        ]
        assert sorted(order, key=page["text"].index) == order
        assert re.search(
            r"--next (\d+) plan.csv\s+In Python\s+plan = study.next_runs\(\1\)\s*$", page["text"]
        )
        assert (page["overflow"], page["scrolling"], page["requests"]) == (0, 0, [])
        assert not {"script", "iframe"} & set(page["tags"])
        assert len(page["images"]) > 20
        assert all(image["loaded"] and 0.7 < image["scale"] < 1.4 for image in page["images"])
        for text in (*HOSTILE, *study.notices, ISHIGAMI.mean, "Tested and left out"):
            assert text in page["text"]
        assert f"{table(study).estimate['first', 'X2']:.1%}" in page["text"]
        assert re.search(
            rf"Seed\s+17\s+Versions\s+pyjointr {pj.__version__}, R 4.*mgcv", page["text"]
        )

    source = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        x.startswith(("data:", "#")) for x in re.findall('(?:src|srcset|href)="(.*?)"', source)
    )
    images = [
        ElementTree.fromstring(base64.b64decode(x)) for x in re.findall('base64,(.*?)"', source)
    ]
    labels = {node.text for image in images for node in image.findall(".//{*}text")}
    assert labels >= set(HOSTILE[:5])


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
    assert "X1 matters most" in page
    assert page.endswith("pyjointr analyze runs.csv --mean 'Y ~ X1' --simple --next 1200 plan.csv")
    assert "either the simulator is mostly noise, or the model is poor" in page


def test_findings_on_ishigami(study):
    inputs, noise, drivers, trust = said(study)
    shares = table(study).estimate
    assert inputs.startswith(f"X2 matters most. Alone it explains {shares['first', 'X2']:.1%}")
    assert f"Next comes X1 ({shares['first', 'X1']:.1%})" in inputs
    assert f"for {shares['noise_total', 'noise']:.1%} of" in noise
    assert "whatever the model misses" in noise
    assert "depends on X1." in drivers
    assert f"{study.q2:.1%} of the variance (Q2)" in trust
    assert (
        "Do not rely"
        in said(replace(study, model=pj.JointModel(replace(study.model._record, converged=False))))[
            3
        ]
    )


def test_findings_with_replicates_and_idle_inputs(crowded):
    inputs, noise, drivers, trust = said(crowded)
    assert inputs.startswith(f"{HOSTILE[0]} matters most")
    assert "8 more explain little or nothing" in inputs
    assert "It was measured from replicates" in noise
    assert f"on {HOSTILE[1]}" in drivers
    assert "misses at most" in trust


def test_findings_do_not_claim_what_was_not_measured():
    sites, rng = uniform_runs(60, "abc")
    runs = pd.concat([sites] * 3, ignore_index=True)
    runs["y"] = runs.a + runs.b + np.sin(25 * runs.c) / 2 + rng.normal(0, 0.1, 180)
    study = pj.analyze(runs, inputs=list("abc"), mean="y ~ a + b", dispersion="~ 1")
    inputs, _, drivers, trust = said(study)
    assert "too close" in inputs
    assert "leaves out c" in inputs
    assert "names no driver" in drivers
    assert "Treat the shares as rough" in trust


def test_a_lone_driver_is_not_established_by_its_share_of_one():
    runs, rng = uniform_runs(100, "a", seed=3)
    runs["y"] = runs.a + rng.normal(size=100)
    study = pj.analyze(runs, mean="y ~ a", dispersion="~ a")
    assert table(study).estimate["dispersion_total", "a"] == pytest.approx(1)
    assert "do not establish" in said(study)[2]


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
