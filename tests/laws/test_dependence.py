"""Stated rank correlations and tables of samples: their checks, their files, and `design`."""

import numpy as np
import pandas as pd
import pytest
from helpers import warns_of
from scipy import stats

import pyjointr as pj
from pyjointr.laws.inputs import resolve_inputs
from pyjointr.sensitivity.joint_law import draw, with_dependence

LAWS = {"a": stats.lognorm(1), "b": stats.uniform(2, 3), "c": stats.gamma(2)}
UNIFORM = "".join(f'[{x}]\ndistribution = "uniform"\nlow = 0\nhigh = 1\n' for x in "abc")


def matrix(cells, rows="abc", columns="abc"):
    return pd.DataFrame(cells, index=list(rows), columns=list(columns))


RANKS = matrix([[1, 0.7, -0.4], [0.7, 1, 0], [-0.4, 0, 1]])


@pytest.mark.parametrize("method", ["sobol", "lhs", "monte_carlo"])
def test_a_design_has_the_rank_correlations_and_the_marginals(method):
    plan = pj.design(LAWS, 4096, method=method, dependence=RANKS.loc[list("cab"), list("bca")])
    assert plan[list(LAWS)].corr("spearman").to_numpy() == pytest.approx(RANKS.to_numpy(), abs=0.04)
    assert all(stats.kstest(plan[x], law.cdf).statistic < 0.03 for x, law in LAWS.items())
    if method == "lhs":
        assert len(set(np.floor(LAWS["b"].cdf(plan.b) * 4096))) == 4096


def test_a_dependent_design_extends_along_its_sequence():
    first = pj.design(LAWS, 16, dependence=RANKS)
    whole = pj.design(LAWS, 16, dependence=RANKS, extend=first)
    pd.testing.assert_frame_equal(whole, pj.design(LAWS, 32, dependence=RANKS))


def test_numbers_are_ranked_by_size_and_words_as_listed():
    laws = {"a": [3, 1, 2], "b": ["low", "middle", "high"]}
    plan = pj.design(laws, 64, dependence=matrix([[1, 1], [1, 1]], "ab", "ab"))
    assert set(zip(plan.a, plan.b, strict=True)) == {(1, "low"), (2, "middle"), (3, "high")}


def test_a_design_draws_whole_rows_of_samples():
    rng = np.random.default_rng(0)
    samples = pd.DataFrame({"a": rng.random(50), "b": rng.integers(9, size=50), "lp": 0.0})
    samples["c"] = np.where(samples.a > 0.5, "wet", "dry")
    plan = pj.design(["a", "b", "c"], 30, dependence=samples)
    assert len(plan.merge(samples)) == 30 and plan.b.dtype.kind == "i"
    with warns_of("dependence_columns", absent=("B",), unused=("b", "lp")):
        ranked = pj.design(
            {"a": stats.uniform(10, 1), "B": [1, 2], "c": None}, 30, dependence=samples
        )
    assert ranked.a[ranked.c == "dry"].max() < ranked.a[ranked.c == "wet"].min() > 10


def test_rows_are_drawn_from_the_joint_law():
    inputs = with_dependence(resolve_inputs(LAWS), RANKS, False, None)
    rows = draw(inputs, 5000, np.random.default_rng(0))
    assert rows.corr("spearman").to_numpy() == pytest.approx(RANKS.to_numpy(), abs=0.04)


@pytest.mark.parametrize(
    "given, words",
    [
        (matrix([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]), "a, b, c contradict each other"),
        (matrix([[1, 0.5, 0], [0.2, 1, 0], [0, 0, 1]]), "'a' and 'b' is 0.5.* symmetric"),
        (matrix([[1, 1.5, 0], [1.5, 1, 0], [0, 0, 1]]), "between -1 and 1"),
        (4 * RANKS, "'a' with itself is 4.0.* diagonal"),
        (RANKS.where(RANKS != 0), "'b' and 'c' is nan, which is not a number"),
        (matrix(RANKS.to_numpy(), "abC", "abC"), "'C', which is not an input. Did you mean 'c'"),
        (RANKS.iloc[:2], "must be square"),
        (matrix(RANKS.to_numpy(), "aab", "aab"), "'a' twice"),
        (pd.DataFrame(np.eye(3)), "'0', which is not an input"),
        (pd.DataFrame({"a": range(5), "b": range(5)}), "at least 20 rows"),
        (pd.DataFrame({"x": range(50), "b": range(50)}), "at least two of the inputs"),
        (RANKS.to_numpy(), "DataFrame .* not ndarray"),
        ("obseved", "Did you mean 'observed'"),
        ("observed", "needs runs"),
        ("absent.csv", "given as `dependence`"),
    ],
)
def test_a_wrong_dependence_is_refused_with_its_cause(given, words):
    with pytest.raises(pj.DataError, match=words):
        pj.design(LAWS, 8, dependence=given)


@pytest.mark.parametrize("index", [True, False])
def test_a_matrix_is_read_from_a_file(tmp_path, index):
    RANKS.to_csv(tmp_path / "ranks.csv", index=index)
    plan = pj.design(LAWS, 8, dependence=tmp_path / "ranks.csv")
    pd.testing.assert_frame_equal(plan, pj.design(LAWS, 8, dependence=RANKS))


def test_the_laws_file_states_rank_correlations(tmp_path):
    path = tmp_path / "laws.toml"
    path.write_text(UNIFORM + "[dependence]\na.b = 0.7\nc = { a = -0.4 }\n")
    laws = pj.read_inputs(path)
    pd.testing.assert_frame_equal(laws.dependence, RANKS.astype(float))
    stated = pj.design(dict(laws), 8, dependence=RANKS)
    for same in path, laws.copy(), laws | {}:
        pd.testing.assert_frame_equal(pj.design(same, 8), stated)
    assert pj.design(path, 8, dependence="none").equals(pj.design(dict(laws), 8))
    assert resolve_inputs(laws | {"b": 0.5}).dependence.tied == (("a", "c"),)


def test_an_input_may_be_named_dependence(tmp_path):
    (tmp_path / "laws.toml").write_text(UNIFORM.replace("[c]", "[dependence]"))
    laws = pj.read_inputs(tmp_path / "laws.toml")
    assert list(laws) == ["a", "b", "dependence"] and laws.dependence is None


@pytest.mark.parametrize(
    "lines, words",
    [
        ("a = 0.5", "'a' has no partner"),
        ('a.b = "high"', "must be a number"),
        ("a.b = 0.5\nb.a = 0.4", "two rank correlations"),
        ("a.z = 0.5", "'z', which is not an input"),
        ("a.a = 0.5", "diagonal"),
        ("a.b = 0.9\nb.c = 0.9", "contradict"),
    ],
)
def test_wrong_pairs_in_a_file_are_named(tmp_path, lines, words):
    (tmp_path / "laws.toml").write_text(f"{UNIFORM}[dependence]\n{lines}\n")
    with pytest.raises(pj.DataError, match=words):
        pj.read_inputs(tmp_path / "laws.toml")


@pytest.mark.parametrize(
    ("ran", "stated", "hint"),
    [(["l8", "l9"], ["l8", "l9", "l59"], ""), (["high", "low"], ["high", "Low"], "low")],
)
def test_a_stated_level_that_no_run_has_gets_a_remedy(ran, stated, hint):
    runs = pd.DataFrame({"f": ran * 20, "y": np.random.default_rng(0).normal(size=40)})
    with pytest.raises(pj.DataError, match=f"No run has the level '{stated[-1]}' of 'f'") as error:
        pj.analyze(runs, "y", inputs={"f": stated}, mean="y ~ f")
    assert "Add runs at that level, or take it out of the input's law" in str(error.value)
    assert (f"Did you mean '{hint}" in str(error.value)) == bool(hint)
