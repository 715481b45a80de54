"""The manual's examples run, its links lead somewhere, and the reference is complete."""

import inspect
import re
from pathlib import Path

import pytest

import pyjointr as pj

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in examples(page):
        exec(compile(block, page.name, "exec"), names)
    assert names["pj"] is pj


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in titles]


def test_reference_names_all_that_is_public():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    members = [name for cls in (pj.Study, pj.JointModel, pj.SobolIndices) for name in dir(cls)]
    functions = (pj.analyze, pj.fit, pj.fit_gp, pj.sobol, pj.design, pj.run)
    arguments = [name for function in functions for name in inspect.signature(function).parameters]
    for name in [*pj.__all__, *members, *arguments]:
        assert name.startswith("_") or re.search(rf"[`( ]{name}\b", text), name
