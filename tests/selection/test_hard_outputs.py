"""Automatic models of outputs that are bounded, rare, all noise or free of it, in any units."""

import itertools

import numpy as np
import pandas as pd
import pytest
import rscript
from helpers import notice_of, table, uniform_runs
from numpy.testing import assert_allclose

import pyjointr as pj
from benchmarks import suite


def box(runs, names):
    """A grid over the inputs' ranges, with all its corners."""
    axes = [
        np.linspace(runs[x].min(), runs[x].max(), 7) if runs[x].nunique() > 3 else runs[x].unique()
        for x in names
    ]
    return pd.DataFrame(itertools.product(*axes), columns=list(names))


@pytest.mark.parametrize(("kind", "runs"), [("auto", 500), ("glm", 200), ("gp", 200)])
def test_a_bounded_output_gets_no_more_noise_than_its_range_allows(kind, runs):
    runs, laws = suite.sample("lasting", runs, False, 1), suite.laws("lasting")
    model = pj.analyze(runs, "Y", inputs=laws, model=kind).model
    assert model.predict(box(runs, laws)).variance.max() <= 50**2 / 4


@pytest.mark.parity
def test_a_flattened_dispersion_keeps_its_drivers_and_is_a_formula_for_r(tmp_path):
    runs, rng = uniform_runs(400, "a")
    runs["f"], runs["two"] = rng.choice(list("pqr"), 400), rng.choice([2020, 2021], 400)
    level = 3.5 * runs.a + 1.2 * (runs.f == "q") + 1.2 * (runs.two - 2020) - 0.8
    runs["y"] = np.clip(level + 0.8 * rng.normal(size=400), -0.1, 1)
    names = ["a", "f", "two"]
    study = pj.analyze(runs, "y", inputs=names, model="gam")
    assert notice_of(study, "dispersion_flattened")
    grid = study.model.predict(box(runs, names))
    assert grid.variance.max() <= 1.1**2 / 4 and grid.variance.max() > 5 * grid.variance.min()
    assert_allclose(pj.fit(runs, **study.model.arguments).predict(), study.model.predict())
    study.model.to_r(tmp_path)
    printed = rscript.run('source("fit.R"); cat(sprintf("%.10g", fit$phi))', tmp_path)
    assert_allclose(np.array(printed.split(), float), study.model.predict().dispersion, rtol=1e-3)


def test_a_given_dispersion_is_never_flattened():
    runs, laws = suite.sample("lasting", 200, False, 1), suite.laws("lasting")
    model = pj.analyze(runs, "Y", inputs=laws, model="glm", dispersion="~ x0 + x1 + x2").model
    assert model.dispersion.formula == "~ x0 + x1 + x2"
    assert model.predict(box(runs, laws)).variance.max() > 50**2 / 4


@pytest.mark.parametrize("kind", ["glm", "gam", "gp"])
def test_no_result_depends_on_an_origin_or_a_unit(kind):
    runs, rng = uniform_runs(250, "abc", seed=1)
    runs["two"] = rng.integers(2, size=250)
    a, b, c = runs.a - 0.5, runs.b - 0.5, runs.c - 0.5
    mean = np.sin(6 * a) + b + 3 * a * c + 12 * a * b * c + runs.two * np.cos(6 * b)
    runs["y"] = mean + 0.2 * np.exp(c) * rng.normal(size=250)
    plain, columns = table(pj.analyze(runs, "y", model=kind)), ["estimate", "ci_low", "ci_high"]
    for moved in (
        runs.assign(a=2460000 + 30 * runs.a, c=1.7e9 + 60 * runs.c, two=2020 + runs.two),
        runs.assign(a=1e-9 * runs.a, b=1e-7 * runs.b, c=1e12 * runs.c, two=1e6 * runs.two),
    ):
        found = table(pj.analyze(moved, "y", inputs=["a", "b", "c", "two"], model=kind))
        assert_allclose(found.estimate, plain.estimate, atol=1e-3)
        assert_allclose(found[columns], plain[columns], atol=0.02)


def test_a_rare_event_invents_drivers_of_the_noise_no_more_than_by_chance():
    named = []
    for seed in range(100, 106):
        runs, rng = uniform_runs(300, "abc", seed)
        study = pj.analyze(runs.assign(y=1 * (rng.random(300) < 0.08 * runs.a**2)), "y")
        named += list(table(study).ci_low["dispersion_total"][["b", "c"]] > 0)
    assert np.mean(named) < 0.1


@pytest.mark.parametrize("seed", [102, 151, 152, 191])
def test_a_process_that_fits_the_noise_is_not_chosen(seed):
    """Here the likeliest kernel all but interpolates. The mean has 2% of the variance."""
    rng = np.random.default_rng(seed)
    runs = pd.DataFrame(rng.random((100, 6)), columns=list("abcdef"))
    runs["y"] = runs.a / 2 + rng.normal(size=100)
    assert pj.analyze(runs, "y").model.predict()["mean"].var() < 0.25 * runs.y.var()


def power_law():
    runs, _ = uniform_runs(4000, "ab")
    return runs.assign(y=runs.a * runs.b**2).query("y > 0.5")


def test_runs_without_noise_keep_the_first_family():
    study = pj.analyze(power_law(), "y", inputs=["a", "b"], model="gam")
    assert study.model.mean.family == "gaussian" and study.model.converged
    assert table(study).ci_high["noise_total", "noise"] < 0.001


def test_a_search_that_cannot_settle_is_cut_short_with_a_warning():
    runs, mean = power_law(), "y ~ s(a, bs = 'cr', k = 50) + s(b, bs = 'cr', k = 50) + ti(a, b)"
    with pytest.warns(pj.RWarning, match="did not settle"):
        model = pj.fit(runs, mean, family="Gamma", link="log")
    assert model.converged
    assert_allclose(model.predict()["mean"], runs.y, rtol=1e-3)
