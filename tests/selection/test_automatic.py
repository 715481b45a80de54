"""Automatic building, the choice among models, nested tests, large tables and recurring seeds."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rscript
from helpers import notice_of, table, uniform_runs
from numpy.testing import assert_allclose
from scipy import special, stats

import pyjointr as pj
from benchmarks.smooth_simulators import COUNTS, TEN_INPUTS
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.execution import threads
from pyjointr.fitting import regression
from pyjointr.selection import building
from pyjointr.selection.building import Request, build

UNIT = stats.uniform()


@pytest.mark.parametrize("kind", ["glm", "gam"])
def test_terms_are_found_and_their_formulas_repeat_the_fit(kind):
    runs = TEN_INPUTS.sample(500, 2)
    study = pj.analyze(runs, "Y", inputs=TEN_INPUTS.laws, model=kind)
    rows = table(study)
    assert study.model.mean.kind == kind
    assert rows.estimate["dispersion_total", "x4"] > 0.8
    assert_allclose(
        rows.estimate[list(TEN_INPUTS.exact)], list(TEN_INPUTS.exact.values()), atol=0.04
    )
    assert_allclose(pj.fit(runs, **study.model.arguments).predict(), study.model.predict())
    assert study.model.dispersion.formula in study.details()
    screened = rows[rows.method == "screened"]
    assert {"first", "second", "total_mean", "dispersion_total"} <= {
        kind for kind, _ in screened.index
    }
    assert (screened.estimate == 0).all() and (screened.ci_high > 0).all()
    assert "structural" not in set(rows.method)


def test_upper_limits_hold_effects_too_weak_to_be_found():
    limits = []
    for seed in range(12):
        runs, rng = uniform_runs(100, "ab", seed)
        runs["y"] = 3 * runs.a + 0.5 * runs.b + rng.normal(size=100)
        study = pj.analyze(runs, "y", inputs=dict.fromkeys("ab", UNIT), model="glm")
        row = table(study).loc["first", "b"]
        limits += [row.ci_high] * (row.method == "screened")
    assert len(limits) >= 5
    assert 0.25 / 21.25 < min(limits) < max(limits) < 0.2


def test_auto_shows_its_comparison_and_takes_a_process_for_a_tangled_function():
    runs, rng = uniform_runs(200, "abc", low=-1)
    runs["y"] = np.sin(2 * (runs.a + runs.b + runs.c)) + rng.normal(size=200) / 20
    study = pj.analyze(runs, "y")
    assert set(study.comparison.index) == {"glm", "gam", "gp"}
    assert study.comparison.chosen.idxmax() == study.comparison.score.idxmin() == "gp"
    new, _ = uniform_runs(3000, "abc", seed=1, low=-1)
    truth = np.sin(2 * new.sum(axis=1))
    error = np.mean((study.model.predict(new)["mean"] - truth) ** 2) + 0.0025
    assert study.q2 == pytest.approx(1 - error / truth.var(), abs=0.03)


def test_selection_does_not_flatter_q2():
    q2 = []
    for seed in range(3):
        runs, rng = uniform_runs(60, [f"x{i}" for i in range(30)], seed)
        q2.append(pj.analyze(runs.assign(y=rng.normal(size=60)), "y", model="glm").q2)
    assert np.mean(q2) < 0.02


def test_family_and_link_follow_the_response():
    runs, rng = uniform_runs(400, "ab")
    eta = 2 * runs.a + np.sin(4 * runs.b)
    for y, expected in [
        (COUNTS.output(runs, rng), ("quasipoisson", "log")),
        (rng.gamma(10, np.exp(eta)), ("Gamma", "log")),
        (rng.random(400) < special.expit(2 * eta - 3), ("binomial", "logit")),
        (2 + 3 * eta + rng.random(400) + 3 * runs.b, ("gaussian", "identity")),
    ]:
        mean = pj.analyze(runs.assign(y=y), "y", model="gam").model.mean
        assert (mean.family, mean.link) == expected


def test_skewed_inputs_are_transformed_and_bases_sized():
    runs, rng = uniform_runs(600, "w")
    runs["k"], runs["few"] = rng.lognormal(0, 2, 600), rng.integers(3, size=600)
    runs["y"] = (
        np.tanh(np.log(runs.k)) + np.sin(30 * runs.w) + runs.few**2 / 2 + rng.normal(size=600) / 10
    )
    study = pj.analyze(runs, "y", model="gam")
    assert "log(k)" in study.model.mean.formula
    assert study.q2 > 0.98
    assert study.model.dispersion.formula == "~ 1"


@pytest.mark.parametrize("kind", ["glm", "gam"])
def test_interactions_of_every_kind_of_input(kind):
    runs, rng = uniform_runs(500, ["x", "my z"])
    runs["f"], runs["g"], runs["b"] = (
        rng.choice(list("pqr"), 500),
        rng.choice(list("uv"), 500),
        rng.integers(2, size=500),
    )
    f, g = runs.f == "q", runs.g == "u"
    runs["y"] = (
        2 * f * np.sin(5 * runs.x)
        + 2 * runs.b * np.cos(5 * runs["my z"])
        + 2 * (f & g)
        + 2 * g * runs.b
    )
    study = pj.analyze(runs.assign(y=runs.y + rng.normal(size=500) / 5), "y", model=kind)
    assert study.q2 > 0.96
    assert not notice_of(study, "aliased_terms")
    assert not notice_of(study, "term_predicted_by_r")


@pytest.mark.parametrize(("n", "inputs"), [(8, 1), (12, 3), (25, 10), (30, 40)])
def test_small_tables_get_small_models(n, inputs):
    runs, rng = uniform_runs(n, [f"x{i}" for i in range(inputs)])
    study = pj.analyze(runs.assign(y=runs.x0 + rng.normal(size=n) / 20), "y")
    assert study.model.converged
    assert table(study).estimate["first", "x0"] > 0.8


def test_few_sites_with_many_replicates():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame([*itertools.product([1, 2, 4], ["on", "off"])] * 60, columns=["a", "f"])
    mean, variance = runs.a**2 * (runs.f == "on"), runs.a**2
    study = pj.analyze(runs.assign(y=mean + np.sqrt(variance) * rng.normal(size=360)), "y")
    rows, exact = table(study).estimate, variance.mean() / (variance.mean() + mean.var())
    assert rows["noise_total", "noise"] == pytest.approx(exact, abs=0.04)
    assert rows["dispersion_total", "a"] > 0.9
    assert notice_of(study, "few_sites_for_q2").values == {"sites": 6}


def test_large_tables_go_to_bam_and_never_to_a_process(monkeypatch):
    runs = ISHIGAMI.sample(regression.MOST_GAM_ROWS + 1, 0)
    study = pj.analyze(runs, "Y", inputs=ISHIGAMI.laws)
    assert "Not tried" in study.comparison.note["gp"]
    assert_allclose(
        table(study).estimate[list(ISHIGAMI.exact)], list(ISHIGAMI.exact.values()), atol=0.015
    )
    options = {
        "mean": "Y ~ s(X1, bs = 'cr') + s(X2, bs = 'cr')",
        "dispersion": "~ s(X1, bs = 'cr')",
    }
    discrete = pj.fit(runs, **options)
    monkeypatch.setattr(regression, "MOST_GAM_ROWS", 10**6)
    plain = pj.fit(runs, **options)
    assert discrete.converged
    assert_allclose(discrete.predict(), plain.predict(), atol=0.03, rtol=0.02)
    assert_allclose(discrete._record.last.mean.leverage, plain._record.last.mean.leverage, rtol=0.2)


@pytest.mark.parity
def test_anova_equals_that_of_r(runs, tmp_path):
    runs.to_csv(tmp_path / "runs.csv")
    code = """runs <- read.csv("runs.csv")
    a <- anova(glm(Y ~ X1, data = runs), glm(Y ~ poly(X1, 3) + X2, data = runs), test = "F")
    cat(sprintf("%.12g", c(a[[2]], unlist(a[2, c(3, 5, 6)]))))"""
    ours = pj.anova(pj.fit(runs, "Y ~ poly(X1, 3) + X2"), pj.fit(runs, "Y ~ X1"))
    assert_allclose(
        ours.loc["mean"], np.array(rscript.run(code, tmp_path).split(), float), rtol=1e-7
    )
    assert list(ours.index) == ["mean"]


def test_anova_of_dispersions_and_its_refusals(runs, model):
    wider, constant = (pj.fit(runs, ISHIGAMI.mean, dispersion=d) for d in ("~ s(X1) + X2", "~ 1"))
    assert pj.anova(constant, model).p_value["dispersion"] < 1e-8
    assert pj.anova(model, wider).p_value["dispersion"] > 0.01
    for other, message in [
        (pj.fit(runs, "Y ~ X1 * X2"), "not nested"),
        (pj.fit(runs[1:], "Y ~ X1"), "different runs"),
        (model, "same terms"),
    ]:
        with pytest.raises(pj.DataError, match=message):
            pj.anova(model, other)


def test_recurring_seeds_estimate_the_noise_alone():
    found = []
    for seed in range(8):
        sites, rng = uniform_runs(60, "x", seed, low=-1)
        runs = sites.merge(pd.DataFrame({"seed": range(30), "e": rng.normal(size=30)}), how="cross")
        runs["y"] = np.sqrt(3) * runs.x + runs.pop("e") + rng.normal(size=1800)
        options = {"mean": "y ~ x", "dispersion": "~ 1", "inputs": {"x": stats.uniform(-1, 2)}}
        rows = table(pj.analyze(runs, **options))
        found.append(
            rows.loc[[("noise_first", "noise"), ("noise_total", "noise")]].assign(
                exact=[1 / 3, 2 / 3]
            )
        )
    found = pd.concat(found)
    assert found.eval("ci_low < exact < ci_high").mean() > 0.8
    assert found.estimate["noise_first"].mean() == pytest.approx(1 / 3, abs=0.05)
    assert set(found.method["noise_first"]) == {"seeds"}
    assert table(pj.analyze(runs, **options, seeds=False)).method["noise_first", "noise"] != "seeds"


@pytest.mark.parametrize("kind", ["glm", "gam", "gp"])
def test_outcomes_that_separate_keep_both_inputs(kind):
    runs, _ = uniform_runs(200, "ab", seed=3)
    study = pj.analyze(
        runs.assign(y=1 * (runs.a + runs.b > 1)), "y", inputs=dict.fromkeys("ab", UNIT), model=kind
    )
    assert_allclose(table(study).estimate["first"], 1 / 3, atol=0.06)
    assert study.q2 > 0.8
    assert kind == "gp" or notice_of(study, "separated")


def test_a_skewed_input_with_a_linear_effect_stays_as_it_is():
    runs, rng = uniform_runs(300, "b", low=-2, high=2)
    runs["a"] = rng.lognormal(size=300)
    study = pj.analyze(runs.assign(y=runs.a + 2 * runs.b + rng.normal(size=300)), "y", model="glm")
    assert study.model.mean.formula == "y ~ b + a"


@pytest.mark.parametrize(("kind", "n"), [("gam", 60), ("gp", 50), ("gp", 80)])
def test_q2_finds_no_signal_in_noise_among_many_inputs(kind, n):
    found = []
    for seed in range(3):
        runs, rng = uniform_runs(n, [f"x{i}" for i in range(12)], seed)
        found.append(pj.analyze(runs.assign(y=rng.standard_normal(n)), "y", model=kind).q2)
    assert np.mean(found) < 0.02


def test_a_process_predicts_held_out_sites_as_a_new_solve_without_them_would():
    runs, rng = uniform_runs(90, ["a", "b"])
    runs["y"] = np.sin(5 * runs.a) * runs.b + 0.1 * rng.standard_normal(90)
    coded = pj.fit(runs, "y ~ a + b")._record.runs
    built, held = build("gp", Request(None, None, None, "stable"), coded), np.arange(90) % 5 == 0
    process, site = built.started.mean, coded.sites.index
    solution = process._solution
    covariance, (kept, out) = solution.covariance, (site[~held], site[held])
    trend = covariance.space.trend
    k = covariance.matrix() + covariance.trend * trend @ trend.T + np.diag(solution.noise) + 1e6
    wanted = k[np.ix_(out, kept)] @ np.linalg.solve(k[np.ix_(kept, kept)], coded.y[~held])
    assert_allclose(process.without(held), wanted, atol=1e-4)


def test_a_held_out_run_has_no_part_in_its_own_prediction_by_a_process():
    runs, rng = uniform_runs(90, ["a", "b"])
    runs["y"] = np.sin(5 * runs.a) * runs.b + 0.1 * rng.standard_normal(90)
    coded, held = pj.fit(runs, "y ~ a + b")._record.runs, np.arange(90) == 7
    request = Request(None, None, None, "stable")
    first, second = (
        build("gp", request, replace(coded, y=y), compared=True).draft.held_out(held)
        for y in (coded.y, coded.y + 3 * held)
    )
    assert_allclose(first, second, rtol=1e-8)


def test_the_answer_does_not_depend_on_the_number_of_cores(monkeypatch):
    runs, rng = uniform_runs(120, ["a", "b", "c"])
    runs["y"] = np.abs(runs.a - runs.b) + 0.2 * runs.c * rng.standard_normal(120)
    studies = []
    for cores in 1, 4:
        monkeypatch.setattr(threads, "_cores", lambda cores=cores: cores)
        studies.append(pj.analyze(runs, "y"))
    assert table(studies[0]).equals(table(studies[1]))
    assert studies[0].comparison.equals(studies[1].comparison)


@pytest.mark.filterwarnings("ignore::pyjointr.RWarning")
def test_no_smooth_is_sought_where_a_line_separates():
    runs, _ = uniform_runs(300, "abcd")
    laws = dict.fromkeys("abcd", stats.uniform())
    study = pj.analyze(runs.assign(y=1 * (runs.a + runs.b > 1)), "y", inputs=laws)
    assert "already separates" in study.comparison.note["gam"]
    first = study.indices.to_frame().query("kind == 'first'").set_index("term").estimate
    assert list(first[["a", "b"]]) == pytest.approx([1 / 3, 1 / 3], abs=0.04)
    assert "do not establish" not in " ".join(str(study).split())


def test_a_transform_chosen_on_some_runs_is_defined_on_all(monkeypatch):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"c": np.r_[np.repeat(rng.lognormal(0, 1, 60), 4), 0]})
    runs["y"] = rng.normal(0, runs.c + 0.01)
    study = pj.analyze(runs, "y", model="glm")
    assert "asinh(" in study.model.dispersion.formula and study.model._record.misfit is not None
    with pytest.raises(pj.PyjointrError, match="log"):
        pj.fit(runs, "y ~ 1", dispersion="~ log(c)")
    monkeypatch.setattr(building, "_MOST_ROWS", 5)
    sample = building.sampled(study.model._record.runs)
    assert len(sample.sites) == 5 and sample.table.columns["c"].min() == 0


def test_every_input_without_a_law_is_named_whether_the_model_uses_it_or_not():
    runs, rng = uniform_runs(100, "abc")
    runs["y"] = runs.a + rng.normal(0, 0.1, 100)
    study = pj.analyze(runs, mean="y ~ a", inputs={"a": None, "b": None, "c": UNIT})
    assert notice_of(study, "observed_laws", names=("a", "b"))


@pytest.mark.parametrize("model", ["glm", "gp"])
def test_a_process_is_advised_only_in_place_of_another_model(model):
    sites, rng = uniform_runs(30, "ab")
    runs = pd.concat([sites.assign(y=rng.normal(size=30))] * 3, ignore_index=True)
    study = pj.analyze(runs.assign(y=runs.y + rng.normal(0, 0.5, 90)), "y", model=model)
    assert notice_of(study, "model_misses_much")
    assert notice_of(study, "misfit_measured", richer=model != "gp")
