"""The manual's examples run, its links lead somewhere, and the reference is complete."""

import inspect
import re
import runpy
from pathlib import Path

import pytest
import typer

import pyjointr as pj
from pyjointr.cli import _app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = (ROOT / "docs" / "reference.md").read_text("utf-8")
TESTED_APART = ["tutorial.md", "tutorial-simulator.md", "tutorial-mesa.md", "tutorial-decision.md"]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if examples(p) and p.name not in TESTED_APART], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in examples(page):
        exec(compile(block, page.name, "exec"), names)
    assert names["pj"] is pj


def test_the_first_tutorial_gets_its_output_and_figures_by_being_run(tmp_path):
    output = re.compile(r"(?ms)^```text\n(.*?)^```")
    blank = output.sub("```text\n```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"))
    page = tmp_path / "tutorial.md"
    page.write_text(blank, "utf-8")
    (tmp_path / "images").mkdir()
    runpy.run_path(str(ROOT / "scripts" / "tutorials.py"))["follow"](page)

    text = page.read_text("utf-8")
    assert output.sub("```text\n```", text) == blank
    printed = output.findall(text)
    assert printed and all("demand" in block and "NaN" not in block for block in printed)
    drawn = {f"images/{file.name}" for file in (tmp_path / "images").iterdir()}
    assert drawn == set(re.findall(r"images/[\w.-]+", text))
    narrow = {name: float(x) for name, x in re.findall(r"(?m)^(\w+) +(0\.\d+)", printed[1])}
    assert narrow["demand"] < narrow["queue"] < narrow["clerks"] < narrow["noise"]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in titles]


def test_reference_names_all_that_is_public():
    classes = (pj.Study, pj.Risk, pj.Choice, pj.SeriesStudy, pj.JointModel, pj.SobolIndices)
    members = [name for cls in classes for name in dir(cls)] + pj.plots.__all__
    functions = (pj.analyze, pj.fit, pj.fit_gp, pj.sobol, pj.design, pj.run, pj.read_table)
    arguments = [name for function in functions for name in inspect.signature(function).parameters]
    for name in [*pj.__all__, *members, *arguments]:
        assert name.startswith("_") or re.search(rf"[`( ]{name}\b", REFERENCE), name


def test_the_generated_reference_has_every_public_name():
    listed = re.findall(r"(?m)^::: pyjointr\.(\w+)$", REFERENCE)
    assert sorted([*listed, "__version__"]) == sorted(pj.__all__)


def test_reference_names_every_option_of_the_commands():
    group = typer.main.get_command(_app)
    commands = (group.get_command(None, name) for name in group.list_commands(None))
    flags = {flag for command in commands for x in command.params for flag in x.opts}
    listed = set(re.findall(r"`(--?[a-z-]+)`", REFERENCE))
    assert listed == {flag for flag in flags if flag.startswith("-")}
