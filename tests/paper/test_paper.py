"""The paper's two studies, at small sizes."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import pyjointr as pj
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.cli import _app


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "new"
    options = f"--runs 250 --points 1000 --repetitions 3 --samples 2 --out {folder}"
    done = CliRunner().invoke(_app, ["paper", *options.split(maxsplit=9)], catch_exceptions=False)
    table = pd.read_csv(folder / "ishigami-tables.csv")
    return folder, done.stdout, table.set_index(["model", "quantity"]).sort_index()


def test_flexible_models_find_the_exact_indices(written):
    table = written[2]
    for model in "Joint GAM", "Joint GP", "Simple GAM", "Simple GP":
        found = table.loc[model].loc[["S_1", "S_2", "S_T3", "S_12"]]
        assert found.exact.tolist() == pytest.approx([0.3139, 0.4424, 0.2437, 0], abs=1e-4)
        assert found.recomputed.tolist() == pytest.approx(found.exact.tolist(), abs=0.1)
        assert 0 < found.samples_sd["S_1"] < 0.1
    assert table.recomputed["Simple GP", "S_T3"] == pytest.approx(
        1 - table.recomputed["Simple GP", "Q2"]
    )


def test_only_the_flexible_models_see_that_x1_drives_the_noise(written):
    table = written[2]
    assert table.recomputed["Joint GLM", "S_13"] == 0
    assert table.recomputed["Joint GLM", "S_T3"] > 0.3
    assert table.recomputed["Joint GP", "S_1 of Y_d"] > 0.7
    bounded = table.loc["Joint GAM", "S_13"]
    assert np.isnan(bounded.recomputed)
    assert 0 < bounded.bound_low < bounded.bound_high == table.recomputed["Joint GAM", "S_T3"]


def test_the_polynomial_is_least_squares_on_the_sample(written):
    runs = ISHIGAMI.sample(250, 0)
    terms = {"(Intercept)": 1, "X1": runs.X1, "I(X2^2)": runs.X2**2}
    terms = pd.DataFrame(terms | {"I(X1^3)": runs.X1**3, "I(X2^4)": runs.X2**4})
    expected = np.linalg.lstsq(terms, runs.Y, rcond=None)[0]
    assert written[2].recomputed["Simple GLM"][list(terms)].tolist() == pytest.approx(expected)


def test_three_tables_and_three_figures(written):
    folder, printed, _ = written
    assert [line[:7] for line in printed.splitlines() if line.startswith("Table")] == [
        f"Table {i}" for i in (1, 2, 3)
    ]
    assert "]0.325, 0.586]" in printed
    figures = list(folder.glob("*.png"))
    assert len(figures) == 3
    assert all(imread(figure)[..., :3].std() > 0.1 for figure in figures)


def test_a_file_in_the_folders_place_is_left_alone(tmp_path):
    (tmp_path / "paper").write_text("draft")
    done = CliRunner().invoke(_app, ["paper", "--out", str(tmp_path / "paper")])
    assert isinstance(done.exception, pj.DataError)
    assert (tmp_path / "paper").read_text() == "draft"


@pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
def test_marthe_agrees_with_a_model_that_sees_the_hidden_input(
    shared, tmp_path, monkeypatch, capsys
):
    arguments = [shared / "data" / "marthedata.txt", "--figure", tmp_path / "marthe.png"]
    monkeypatch.setattr(sys, "argv", ["marthe.py", *map(str, arguments)])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "marthe.py"), run_name="__main__")
    first, *lines = capsys.readouterr().out.splitlines()
    assert first.startswith("These are not the paper's runs")
    for label, tolerance in ("S(kd1) ", 0.03), ("S_T(noise) ", 0.08):
        *ours, seeing = map(float, next(x for x in lines if x.startswith(label)).split()[1:])
        assert ours == pytest.approx([seeing] * 4, abs=tolerance)
    assert imread(tmp_path / "marthe.png")[..., :3].std() > 0.1
