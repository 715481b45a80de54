import numpy as np
import pandas as pd
import pytest
from helpers import warns_of
from scipy import stats
from scipy.stats import qmc
from typer.testing import CliRunner

import pyjointr as pj
from pyjointr.cli import _app

UNIT = dict.fromkeys("ab", stats.uniform(0, 1))
MIXED = {
    "x": stats.norm(3, 2),
    "count": stats.randint(1, 5),
    "wide": stats.randint(0, 10**6),
    "kind": ["NA", "007", "a, b"],
    "step": [1, 2.5],
    "on": [True, False],
}
METHODS = ["sobol", "lhs", "monte_carlo"]


def one_in_each_stratum(u):
    return sorted(np.floor(u * len(u))) == list(range(len(u)))


@pytest.mark.parametrize("method", METHODS)
def test_a_design_follows_the_laws_and_keeps_their_types(method):
    plan = pj.design(MIXED, 2000, method=method)
    assert list(plan) == ["run", *MIXED, "seed"]
    assert plan["run"].tolist() == list(range(1, 2001))
    assert plan["seed"].is_unique and plan["seed"].between(1, 2**31 - 1).all()
    assert stats.kstest(plan["x"], MIXED["x"].cdf).pvalue > 0.01
    assert stats.chisquare(plan["count"].value_counts()).pvalue > 0.01
    assert [plan[name].dtype.kind for name in ("count", "wide", "on")] == ["i", "i", "b"]
    assert set(plan["kind"]) == set(MIXED["kind"])
    assert set(map(repr, plan["step"])) == {"1", "2.5"}
    pd.testing.assert_frame_equal(plan, pj.design(MIXED, 2000, method=method))
    other = pj.design(MIXED, 2000, method=method, seed=1)
    assert not set(other["x"]) & set(plan["x"])


def test_the_methods_fill_space_as_they_should():
    points = {m: pj.design(UNIT, 128, method=m)[["a", "b"]].to_numpy() for m in METHODS}
    assert all(one_in_each_stratum(u) for m in METHODS[:2] for u in points[m].T)
    assert qmc.discrepancy(points["sobol"]) < qmc.discrepancy(points["monte_carlo"]) / 10


def test_replicates_at_a_share_of_the_sites():
    plan = pj.design(UNIT, 64, replicates=4, share=0.25)
    counts = plan.groupby(["a", "b"]).size()
    assert counts.value_counts().to_dict() == {1: 48, 4: 16}
    assert one_in_each_stratum(counts[counts > 1].reset_index()["a"])
    assert plan["seed"].is_unique


def test_the_same_seeds_at_every_site_also_after_extending():
    plan = pj.design(UNIT, 8, replicates=3, same_seeds=True)
    plan = pj.design(UNIT, 8, replicates=3, same_seeds=True, extend=plan)
    assert pd.crosstab(plan["a"], plan["seed"]).to_numpy().tolist() == [[1, 1, 1]] * 16
    partly = pj.design(UNIT, 20, replicates=3, share=0.25, same_seeds=True)
    assert partly["seed"].value_counts().tolist() == [10, 10, 10]


@pytest.mark.parametrize("method", METHODS)
def test_extending_keeps_the_rows_and_repeats_nothing(method):
    old = pj.design(UNIT, 32, method=method, replicates=2)
    both = pj.design(UNIT, 32, method=method, extend=old)
    pd.testing.assert_frame_equal(both[:64], old)
    assert both["run"].tolist() == list(range(1, 97))
    assert both["seed"].is_unique and both["a"].nunique() == 64
    assert one_in_each_stratum(both["a"].unique()) == (method != "monte_carlo")


def test_a_sobol_design_goes_on_with_its_sequence():
    old = pj.design(MIXED, 20, replicates=2, seed=3)
    both = pj.design(MIXED, 30, replicates=2, seed=3, extend=old)
    pd.testing.assert_frame_equal(both, pj.design(MIXED, 50, replicates=2, seed=3))
    with warns_of("new_sequence"):
        assert pj.design(MIXED, 30, extend=old)["x"].nunique() == 50


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n": 0}, "`n`"),
        ({"n": 2.5}, "`n`"),
        ({"n": 10**12}, "at most"),
        ({"method": "sobel"}, "Did you mean 'sobol'"),
        ({"share": 0.5}, "Set `replicates`"),
        ({"share": 25, "replicates": 2}, "`share`"),
        ({"same_seeds": True}, "hide the simulator's noise"),
        ({"inputs": ["a"]}, "State one for a"),
        ({"inputs": {"seed": [1, 2]}}, "Rename"),
        ({"extend": pd.DataFrame({"z": [1]})}, "has the inputs z"),
    ],
)
def test_bad_arguments(change, words):
    with pytest.raises(pj.DataError, match=words):
        pj.design(**{"inputs": UNIT, "n": 8, **change})


def test_the_command_extends_in_place_and_overwrites_nothing_else(tmp_path):
    laws, out = tmp_path / "inputs.toml", tmp_path / "design.csv"
    laws.write_text('[a]\ndistribution = "uniform"\nlow = 0\nhigh = 1\n')

    def design(*options):
        words = ["design", laws, "-n", 8, "--out", *options]
        done = CliRunner().invoke(_app, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 0

    design(out)
    design(out)
    first = out.read_text()
    with pytest.raises(pj.DataError, match="--force"):
        design(out, "--seed", 1)
    with pytest.raises(pj.DataError, match="holds the input laws"):
        design(laws, "--force")
    assert out.read_text() == first
    design(out, "--extend", out)
    assert out.read_text().startswith(first)
    written = pd.read_csv(out, converters={"a": float})
    pd.testing.assert_frame_equal(written, pj.design(laws, 16), check_exact=True)
