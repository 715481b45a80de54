"""Shapley effects, and indices under dependence, against closed forms and brute force."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of, table, uniform_runs
from scipy import stats
from typer.testing import CliRunner

import pyjointr as pj
from benchmarks.dependent_simulators import CASES, gaussian, indices_of, spearman
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.cli import _app
from pyjointr.handover import crosscheck
from pyjointr.laws.inputs import resolve_inputs
from pyjointr.laws.sample import Sample
from pyjointr.report.json_output import to_json
from pyjointr.sensitivity.integration.integrands import mean_integrand
from pyjointr.sensitivity.joint_law import with_dependence
from pyjointr.sensitivity.model_indices import column_variances

LINEAR = CASES["Linear"]
QUICK = {"n": 1024, "repetitions": 4}


def largest_error(result, exact):
    rows = table(result)
    return max(abs(rows.estimate[key] - x) for key, x in exact.items())


def budget(result):
    rows = getattr(result, "indices", result).to_frame()
    return rows.estimate[rows.kind.isin(["shapley", "noise_total", "unexplained"])].sum()


def on_levels(laws, mean, noise=0.0, terms=None, weights=1.0):
    """The exact shares for a function of discrete inputs, from the table of all combinations."""
    grid = pd.DataFrame(itertools.product(*laws.values()), columns=list(laws))
    y, terms = pd.Series(mean(grid)), terms or {name: [name] for name in laws}
    p = pd.Series(np.broadcast_to(weights, len(grid)))
    p = p / p.sum()

    def closed(u):
        by = [grid[name] for term in u for name in terms[term]]
        return np.sum((p * y).groupby(by).sum() ** 2 / p.groupby(by).sum()) - (p @ y) ** 2

    return indices_of(closed, list(terms), noise)


@pytest.fixture(scope="module")
def study():
    return pj.analyze(LINEAR.sample(600, 0), "y", model="glm")


def test_dependent_runs_get_their_own_joint_law(study):
    assert largest_error(study, LINEAR.exact()) < 0.06
    assert budget(study) == pytest.approx(1)
    assert not {"second", "higher"} & set(study.indices.to_frame().kind)
    assert notice_of(study, "dependent_in_runs", sets=(("a", "b"),))


def test_stated_laws_stay_independent_and_name_the_option(study):
    for result in pj.sobol(study.model, LINEAR.laws), pj.sobol(study.model, dependence="none"):
        assert table(result).estimate["noise_total", "noise"] == pytest.approx(0.1, abs=0.02)
        assert notice_of(result, "dependence_ignored", pairs=(("a", "b"),))
        assert "shapley" not in set(result.to_frame().kind)
    observed = pj.sobol(study.model, LINEAR.laws, dependence="observed")
    assert largest_error(observed, LINEAR.exact()) < 0.06


def test_a_weak_correlation_that_may_be_chance_gets_only_a_notice():
    indices = pj.sobol(pj.fit(ISHIGAMI.sample(200, 2), "Y ~ X1 + X2"))
    assert notice_of(indices, "dependence_ignored", pairs=(("X1", "X2"),))
    assert "second" in set(indices.to_frame().kind)


def test_the_results_show_the_shapley_effects(study, tmp_path):
    assert "Shapley effects, as inputs are dependent" in str(study)
    assert "other interactions" not in str(study)
    bars = [bar.get_width() for bar in pj.plots.budget(study).axes[0].patches]
    assert sorted(bars[:3]) == pytest.approx(sorted(table(study).estimate["shapley"]))
    assert study.indices.to_salib()["Shapley"] == pytest.approx(table(study).estimate["shapley"])
    assert json.loads(to_json([study._record]))["results"][0]["dependent"] == [["a", "b"]]
    study.report(tmp_path / "report.html")
    assert "Shapley effects, as inputs are dependent" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("name", ["With an interaction", "Eight, all correlated"])
def test_stated_correlations_match_the_closed_form_from_independent_runs(name):
    case, rng = CASES[name], np.random.default_rng(0)
    runs = pd.DataFrame({x: rng.normal(size=20_000) for x in case.laws})
    runs["y"] = case.mean(runs) + case.sd(runs) * rng.normal(size=len(runs))
    indices = pj.sobol(pj.fit(runs, case.formula), case.laws, dependence=case.ranks, n=2048)
    assert largest_error(indices, case.exact(10)) < 0.015
    assert budget(indices) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:.*aliased")
@pytest.mark.parametrize("name", list(CASES)[4:])
def test_observed_dependence_of_any_shape_matches_brute_force(name):
    case = CASES[name]
    indices = pj.sobol(pj.fit(case.sample(3000, 0), case.formula), n=2048, repetitions=4)
    assert largest_error(indices, case.exact(200_000)) < 0.04


def test_discrete_inputs_in_a_copula_are_held_at_their_levels():
    laws, correlation = {"a": [0, 1], "b": [0, 1, 2], "c": [0, 1]}, 0.3 * np.eye(3) + 0.7
    plan = pj.design(laws, 2**15, dependence=(ranks := spearman(correlation, "abc")))
    counts = plan.groupby(list(laws)).size().to_numpy()
    exact = on_levels(laws, lambda x: x.a + x.b * x.c, weights=counts)
    found = pj.sobol(lambda a, b, c: a + b * c, laws, dependence=ranks, vectorized=True, **QUICK)
    assert largest_error(found, exact) < 0.02


def test_the_function_is_only_called_where_the_samples_allow():
    rng = np.random.default_rng(0)
    samples = pd.DataFrame(np.sort(rng.dirichlet([1] * 4, 300)), columns=list("abcd"))
    samples["kind"] = np.where(samples.d > 0.5, "lopsided", "even")

    def simulator(a, b, c, d, kind):
        assert np.all((a > 0) & (a <= b) & (b <= c) & (c <= d))
        assert a + b + c + d == pytest.approx(np.ones(len(a)))
        return a + d

    rows = table(pj.sobol(simulator, list(samples), dependence=samples, vectorized=True, n=128))
    assert rows.estimate["total_mean"].abs().max() < 1e-3


def test_a_constrained_grid_is_its_own_law():
    runs = pd.DataFrame(itertools.combinations(range(6), 2), columns=["a", "b"])
    runs = pd.concat([runs] * 4).assign(y=lambda x: 2 * x.a + x.b)
    runs["y"] += 1e-3 * np.random.default_rng(0).normal(size=len(runs))
    inside = [a < b for a, b in itertools.product(range(5), range(1, 6))]
    exact = on_levels({"a": range(5), "b": range(1, 6)}, lambda x: 2 * x.a + x.b, weights=inside)
    assert largest_error(pj.sobol(pj.fit(runs, "y ~ a + b"), dependence="observed"), exact) < 0.01


def test_many_parts_of_a_whole_are_found_to_be_dependent():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(rng.dirichlet([3] * 14, 400)[:, :13]).add_prefix("x")
    runs["y"] = runs.sum(axis=1) + rng.normal(size=400) / 25
    indices = pj.sobol(pj.fit(runs, f"y ~ {' + '.join(runs.columns[:13])}"), n=64, repetitions=4)
    assert indices.variance == pytest.approx(runs.y.var(), rel=0.2)


def test_an_idle_input_shares_in_the_mean_and_the_noise_but_has_no_total():
    case, rng = gaussian([[1, 0.8], [0.8, 1]], [1, 0], 0), np.random.default_rng(0)
    runs = case.sample(3000, 1)
    runs["y"] += np.exp(runs.a / 4) * rng.normal(size=3000)
    model = pj.fit(runs, "y ~ a", dispersion="~ a")
    rows = table(pj.sobol(model, case.laws, dependence=case.ranks, **QUICK))
    assert rows.estimate["shapley", "b"] == pytest.approx(0.32 / (1 + np.exp(1 / 8)), abs=0.015)
    shared = np.expm1(0.64 / 4) / np.expm1(1 / 4)
    assert rows.estimate["dispersion_shapley", "b"] == pytest.approx(shared / 2, abs=0.015)
    assert rows.ci_high["total_mean", "b"] == rows.ci_high["dispersion_total", "b"] == 0
    with pytest.raises(pj.DataError, match="runs do not hold b"):
        pj.sobol(model, case.laws, dependence="observed")


def test_a_group_of_the_dependent_inputs_has_their_joint_share(study):
    rows = table(pj.sobol(study.model, groups={"both": ["a", "b"]}))
    assert rows.estimate["shapley", "both"] == pytest.approx(0.444, abs=0.05)
    assert rows.estimate["first", "both"] == pytest.approx(
        rows.estimate["total_mean", "both"], abs=0.02
    )


def test_a_function_with_a_seed_has_every_row():
    def simulator(a, b, c, seed):
        return a - b + 0.5 * c + 0.5 * stats.norm.ppf((seed + 0.5) / 2**31)

    found = pj.sobol(simulator, LINEAR.laws, dependence=LINEAR.ranks, vectorized=True, n=1024)
    alone = {("noise_first", "noise"): 0.278, ("noise_interaction", "a"): 0, ("total", "a"): 0.4}
    assert largest_error(found, LINEAR.exact() | alone) < 0.01
    assert budget(found) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:The predictions are extrapolated")
def test_a_process_under_dependence_agrees_with_its_own_predictions():
    case = CASES["With an interaction"]
    model = pj.fit_gp(case.sample(80, 0), "y", dispersion="~ 1")
    given = {"inputs": case.laws, "dependence": case.ranks, "n": 512}

    def mean(**x):
        return model.predict(pd.DataFrame(x))["mean"]

    direct = table(pj.sobol(mean, vectorized=True, repetitions=8, **given)).estimate["shapley"]
    effects = table(pj.sobol(model, **given)).estimate["shapley"]
    assert (effects / effects.sum()).to_numpy() == pytest.approx(direct.to_numpy(), abs=0.03)


LEVELS = {"a": [0, 0.3, 1], "b": [0, 1], "c": [0.2, 0.5, 0.9], "d": [0, 0.6]}


@pytest.mark.parametrize("groups", [None, {"g": ["a", "d"]}])
@pytest.mark.parametrize("kind", ["identity", "log", "sqrt", "gp"])
def test_independent_effects_are_exact(kind, groups):
    runs, rng = uniform_runs(70, "abcd")
    runs["y"] = np.exp(2 * runs.a * runs.b * runs.c + runs.d) + rng.normal(size=70) / 20
    if kind == "gp":
        model = pj.fit_gp(runs, "y", dispersion="~ 1")
    else:
        model = pj.fit(runs, "y ~ a * b * c + d", link=kind)
    terms = groups and {"g": ["a", "d"], "b": ["b"], "c": ["c"]}
    exact = on_levels(LEVELS, lambda x: model.predict(x)["mean"], terms=terms)
    indices = pj.sobol(model, LEVELS, groups=groups, shapley=True, estimator="plug_in")
    effects = table(indices).estimate["shapley"]
    for term, share in (effects / effects.sum()).items():
        assert share == pytest.approx(exact["shapley", term], abs=1e-9)
    assert budget(indices) == pytest.approx(1)


def test_sampled_effects_leave_the_other_rows_as_they_were():
    runs, rng = uniform_runs(200, "abcdefg")
    runs["y"] = np.exp(runs @ np.arange(7) / 4) + rng.normal(size=200)
    model, laws = pj.fit(runs, "y ~ a + b + c + d + e + f + g", link="log"), list("abcdefg")
    sampled = pj.sobol(model, laws, shapley=True, method="qmc", n=2048)
    exact = table(pj.sobol(model, laws, shapley=True)).estimate
    assert largest_error(sampled, exact.loc[["shapley"]].to_dict()) < 0.02
    plain = table(pj.sobol(model, laws, method="qmc", n=2048))
    pd.testing.assert_frame_equal(table(sampled).loc[plain.index], plain)
    assert budget(sampled) == pytest.approx(1)


@pytest.mark.parametrize("noise, tolerance", [(0, 1e-9), (0.1, 0.02)])
def test_a_full_grid_has_shapley_effects(noise, tolerance):
    def mean(x):
        return 3 * x.a * x.b * x.c + x.d

    runs = pd.DataFrame(list(itertools.product(*LEVELS.values())) * 4, columns=list(LEVELS))
    runs["y"] = mean(runs) + noise * np.random.default_rng(0).normal(size=len(runs))
    study = pj.analyze(runs, "y", shapley=True)
    assert largest_error(study, on_levels(LEVELS, mean, noise**2)) < tolerance
    assert budget(study) == pytest.approx(1)
    assert "each interaction shared equally" in str(study)


def test_each_column_of_coefficients_gets_its_own_variances(study):
    fit, weights = study.model._record, [(1, -1, 0.5), (0, 2, 1)]
    inputs = with_dependence(resolve_inputs(LINEAR.laws), LINEAR.ranks, False, fit.runs)
    own = pj.fit(LINEAR.sample(50, 0), LINEAR.formula)._record
    found = column_variances(mean_integrand(own.mean, np.c_[[0, 0], weights].T), own, inputs)
    for w, effects in zip(weights, (found.shapley / found.variance).T, strict=True):
        exact = gaussian([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], w, 0).exact(10)
        assert effects == pytest.approx([exact["shapley", x] for x in "abc"], abs=0.005)


def test_r_gets_the_reported_indices_and_no_independent_ones(study, tmp_path):
    study.model.to_r(tmp_path)
    exported = pd.read_csv(tmp_path / "indices.csv")
    assert exported.dropna(subset="plug_in").kind.tolist() == ["noise_total"]
    assert exported.estimate[exported.kind == "shapley"].tolist() == pytest.approx(
        table(study).estimate["shapley"].tolist()
    )
    comparison = crosscheck.compare(study.model._record)
    assert list(comparison.tables["Indices"].index) == ["noise_total noise"]
    assert not comparison.disagreeing


def test_the_command_takes_samples_from_a_file(tmp_path):
    LINEAR.sample(200, 0).to_csv(runs := tmp_path / "runs.csv", index=False)
    samples = gaussian([[1, -0.5], [-0.5, 1]], [0, 0], 0).sample(2000, 0)
    samples.to_csv(tmp_path / "samples.csv", index=False)
    options = ["--mean", LINEAR.formula, "--dispersion", "~ 1", "--json", "--dependence"]
    done = CliRunner().invoke(_app, ["analyze", str(runs), *options, str(tmp_path / "samples.csv")])
    rows = json.loads(done.stdout)["results"][0]["indices"]
    effects = [row["estimate"] for row in rows if row["kind"] == "shapley"]
    assert effects == pytest.approx(np.array([1.5, 1.5, 0.25]) / 3.5, abs=0.05)


@pytest.mark.parametrize("off", [490, 510])
def test_a_dose_that_is_zero_when_its_switch_is_off(off):
    runs, rng = uniform_runs(1000, ["dose", "c"])
    runs["on"] = 1 * (np.arange(1000) >= off)
    runs["dose"] *= runs.on
    runs["y"] = 4 * runs.dose + 3 * runs.c + rng.normal(0, 0.5, 1000)
    found = pj.analyze(runs, "y", inputs=["on", "dose", "c"], model="glm").indices
    assert found.variance == pytest.approx(runs.y.var(), rel=0.08)
    rows = table(found)
    for key, x in {("shapley", "dose"): 7 / 16, ("shapley", "on"): 3 / 16}.items():
        assert rows.estimate[key] == pytest.approx(x, abs=0.04)
        assert 0.02 < rows.ci_high[key] - rows.ci_low[key] < 0.1


def test_replicates_are_one_draw_of_a_sample_and_an_atom_is_many():
    x = np.repeat(np.r_[np.zeros((50, 2)), np.random.default_rng(0).random((50, 2))], 12, axis=0)
    sample = Sample.of({"a": x[:, 0], "b": x[:, 1]}, x, ())
    assert sample.doubt == pytest.approx([1 / 50] + [1] * 50)
