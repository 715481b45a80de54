"""Residuals, held-out predictions, calibration and simulation."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rscript
from helpers import notice_of, uniform_runs, warns_of
from scipy import special, stats

import pyjointr as pj
from benchmarks.smooth_simulators import SKEWED
from pyjointr.campaigns.simulators import ISHIGAMI


def sample(family, n, seed=0, replicates=1):
    """Runs whose noise has the family's own law, with a factor and prior weights."""
    sites, rng = uniform_runs(n, "ab", seed)
    sites = sites.assign(kind=rng.choice(["p", "q"], n), w=rng.integers(2, 9, n))
    runs = sites.loc[sites.index.repeat(replicates)].reset_index(drop=True)
    eta = np.sin(5 * runs.a) + 0.5 * (runs.kind == "q")
    mu, phi = np.exp(eta), 0.1 * np.exp(2 * runs.b) / runs.w
    p = special.expit(eta)
    draws = {
        "gaussian": lambda: rng.normal(eta, np.sqrt(phi)),
        "Gamma": lambda: rng.gamma(1 / phi, mu * phi),
        "inverse.gaussian": lambda: rng.wald(mu, 1 / phi),
        "poisson": lambda: rng.poisson(mu),
        "quasipoisson": lambda: rng.poisson(mu * runs.w) / runs.w,
        "binomial": lambda: rng.binomial(runs.w, p) / runs.w,
        "quasibinomial": lambda: rng.beta(p * (5 / phi - 1), (1 - p) * (5 / phi - 1)),
    }
    return runs.assign(y=draws[family]())


def fitted(family, runs, mean="y ~ poly(a, 4) + kind", dispersion="~ b"):
    link = "log" if family in ("Gamma", "inverse.gaussian") else None
    weights = None if family == "poisson" else "w"
    return pj.fit(runs, mean, dispersion=dispersion, family=family, link=link, weights=weights)


COUNTS = ["poisson", "quasipoisson", "binomial"]
FAMILIES = ["gaussian", "Gamma", "inverse.gaussian", "quasibinomial", *COUNTS]


@pytest.mark.parametrize("family", ["gaussian", "Gamma"])
@pytest.mark.parity
def test_residuals_and_leverages_are_those_of_r(family, tmp_path):
    runs = sample(family, 80)
    model = pj.fit(
        runs,
        "y ~ a + I(a^2)",
        dispersion="~ b",
        family=family,
        link="log" if family == "Gamma" else None,
        weights="w",
        method="reml",
        tolerance=1e-9,
    )
    rscript.write_columns(
        {**runs[["a", "b", "w", "y"]], "phi": model.predict().dispersion}, tmp_path / "runs.csv"
    )
    printed = rscript.run(
        f"""runs <- read.csv("runs.csv"); control <- list(epsilon = 1e-14, maxit = 100)
        m <- glm(y ~ a + I(a^2), {family}("{model.mean.link}"), runs, w / phi, control = control)
        h <- hatvalues(m); runs$d <- residuals(m)^2 * runs$phi / (1 - h); runs$free <- 1 - h
        g <- glm(d ~ b, Gamma("log"), runs, free, control = control)
        show <- function(f, scale) data.frame(
            fitted = fitted(f), response = residuals(f, "response"), deviance = residuals(f),
            pearson = residuals(f, "pearson"), leverage = hatvalues(f),
            standardised = rstandard(f) * scale, linear_predictor = f$linear.predictors,
            standardised_pearson = rstandard(f, type = "pearson") * scale,
            adjusted_response = f$linear.predictors + residuals(f, "working"))
        write.csv(rbind(show(m, sqrt(summary(m)$dispersion)), show(g, 1)), row.names = FALSE)""",
        tmp_path,
    )
    expected = pd.read_csv(io.StringIO(printed))
    found = pd.concat([model.residuals(), model.residuals("dispersion")])[expected.columns]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=2e-4)


def test_a_dispersion_from_replicates_has_a_row_for_each_site():
    runs = sample("gaussian", 40, replicates=3).sample(frac=1, random_state=0, ignore_index=True)
    found = pj.fit(runs, "y ~ s(a)", dispersion="~ b").residuals("dispersion")
    variances = runs.groupby("a").y.var()
    assert len(found) == 40
    np.testing.assert_allclose(found.observed, variances[runs.a[found.index]])
    assert found.leverage.sum() == pytest.approx(2)


def test_folds_are_predicted_by_least_squares_on_the_other_runs():
    runs = sample("gaussian", 30)
    model, x = pj.fit(runs, "y ~ a + b"), np.c_[np.ones(30), runs[["a", "b"]]]

    def by_hand(folds):
        fits = [np.linalg.lstsq(x[folds != k], runs.y[folds != k], rcond=None) for k in folds]
        return np.sum(x * [fit[0] for fit in fits], axis=1)

    for options in {"folds": 4}, {"folds": list("xyz" * 10)}, {"folds": "loo", "refit": True}:
        result = model.cross_validate(**options)
        expected = by_hand(result.predictions.fold.to_numpy())
        np.testing.assert_allclose(result.predictions["mean"], expected, atol=1e-8)
        assert result.q2 == pytest.approx(1 - np.mean((runs.y - expected) ** 2) / np.var(runs.y))
    shortcut = model.cross_validate(folds="loo").predictions
    np.testing.assert_allclose(shortcut["mean"], expected, atol=1e-8)
    np.testing.assert_allclose(shortcut["variance"], result.predictions["variance"], rtol=0.1)


def test_replicates_are_held_out_together():
    sites, rng = uniform_runs(40, "xy")
    runs = pd.concat([sites] * 4, ignore_index=True)
    runs["y"] += rng.normal(size=160) / 100
    model = pj.fit(runs, "y ~ poly(x, 12)")
    for folds in 5, "loo":
        result = model.cross_validate(folds=folds)
        assert result.q2 < 0
        assert result.predictions.groupby(runs.x).fold.nunique().max() == 1
    assert notice_of(model.cross_validate(folds=np.arange(160) // 40), "folds_part_replicates")


def test_workers_and_row_order_leave_the_folds_alone():
    runs = sample("gaussian", 50)[["a", "y"]]
    shuffled = runs.sample(frac=1, random_state=1)
    first = pj.fit_gp(runs, "y", inputs=["a"]).cross_validate(folds=3)
    second = pj.fit_gp(shuffled, "y", inputs=["a"]).cross_validate(folds=3, jobs=2)
    np.testing.assert_allclose(first.predictions.loc[shuffled.index], second.predictions, atol=1e-3)


def test_a_test_set_keeps_its_index_and_loses_incomplete_rows(model, runs):
    test = ISHIGAMI.sample(300, 9).set_axis(np.arange(300) * 2)
    test.loc[4, "X1"] = test.loc[8, "Y"] = np.nan
    result, kept = model.cross_validate(test), test.dropna()
    predicted = model.predict(kept, level=0.8)
    assert list(result.predictions.index) == list(kept.index)
    assert result.q2 == pytest.approx(
        1 - np.mean((kept.Y - predicted["mean"]) ** 2) / np.var(kept.Y)
    )
    assert notice_of(result, "incomplete_test_rows", total=300, rows=(3, 5))
    inside = kept.Y.between(predicted.lower, predicted.upper).mean()
    assert model.calibration(kept, levels=[0.8]).coverage[0] == pytest.approx(inside)
    assert notice_of(model.cross_validate(runs), "test_runs_were_fitted")


def test_a_linear_models_interval_is_students():
    runs = sample("gaussian", 40)
    x = np.c_[np.ones(40), runs.a]
    _, (squares,), *_ = np.linalg.lstsq(x, runs.y, rcond=None)
    sd = np.sqrt(squares / 38 * (1 + np.diag(x @ np.linalg.pinv(x))))
    found = pj.fit(runs, "y ~ a").predict(level=0.95)
    np.testing.assert_allclose(found.upper - found["mean"], stats.t.ppf(0.975, 38) * sd, rtol=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_intervals_cover_in_every_family(family):
    model = fitted(family, sample(family, 600))
    for held_out in {"test": sample(family, 3000, 1)}, {"folds": "loo"}:
        curve = model.calibration(levels=[0.5, 0.9], **held_out)
        np.testing.assert_allclose(curve.coverage, curve.expected, atol=0.045)
    assert (curve.expected > curve.level + 0.02).all() == (family in COUNTS)


@pytest.mark.parametrize("replicates", [1, 3])
def test_a_small_gaussian_process_covers(replicates):
    coverage = []
    for seed in range(6):
        runs = sample("gaussian", 60, seed, replicates)
        model = pj.fit_gp(runs, "y", inputs=["a", "b", "kind"], weights="w")
        tests = {"test": sample("gaussian", 500, 50 + seed)}, {"folds": "loo"}
        coverage.append([model.calibration(levels=[0.9], **test).coverage[0] for test in tests])
    np.testing.assert_allclose(np.mean(coverage, axis=0), 0.9, atol=0.045)


def test_calibration_exposes_a_constant_dispersion():
    runs, rng = uniform_runs(1000, "x")
    runs["y"] = runs.x + np.exp(5 * runs.x) * rng.normal(size=1000)
    simple, joint = (
        pj.fit(runs, "y ~ x", dispersion=noise).calibration(levels=0.5).iloc[0]
        for noise in ("~ 1", "~ x")
    )
    assert simple.coverage > simple.high + 0.15
    assert joint.low <= joint.coverage <= joint.high
    assert joint.high == pytest.approx(0.5 + 1.96 * np.sqrt(0.25 / 1000), abs=0.002)


@pytest.mark.parametrize("noise", ["family", "residuals"])
@pytest.mark.parametrize("family", FAMILIES)
def test_draws_have_the_fitted_moments_and_the_familys_range(family, noise):
    runs = sample(family, 500)
    model, rows = fitted(family, runs), runs.iloc[:3]
    drawn = model.simulate(rows, n=4000, noise=noise)
    expected, weights = model.predict(rows), 1 if family == "poisson" else rows.w
    np.testing.assert_allclose(drawn.groupby(level=0).y.mean(), expected["mean"], atol=0.12)
    np.testing.assert_allclose(
        drawn.groupby(level=0).y.var(), expected.variance / weights, rtol=0.3
    )
    assert family == "gaussian" or drawn.y.min() >= 0
    assert "binomial" not in family or drawn.y.max() <= 1
    counts = drawn.y * drawn.w
    assert np.allclose(counts, counts.round()) == (family in COUNTS)


def test_resampled_residuals_keep_the_skew_that_the_family_loses():
    model = pj.fit(SKEWED.sample(1500, 0), SKEWED.mean, dispersion=SKEWED.dispersion)
    point, truth = {"a": 0.5, "b": 0.5, "c": 0.5}, SKEWED.sample(20_000, 1).Y
    assert abs(model.simulate(inputs=point).Y.skew()) < 0.1
    assert model.simulate(inputs=point, noise="residuals").Y.skew() > 1.5
    drawn = model.simulate(inputs=SKEWED.laws, n=20_000, noise="residuals")
    assert stats.ks_2samp(drawn.Y, truth).statistic < 0.025


def test_draws_are_seeded_and_name_the_levels():
    runs = sample("gaussian", 100)
    model = fitted("gaussian", runs)
    laws = {"a": stats.uniform(), "b": 0.5, "kind": {"p": 1, "q": 3}}
    drawn = model.simulate(inputs=laws, n=2000)
    assert list(drawn.columns) == ["a", "b", "kind", "y"]
    assert (drawn.kind == "q").mean() == pytest.approx(0.75, abs=0.03)
    assert drawn.equals(model.simulate(inputs=laws, n=2000))
    assert not drawn.equals(model.simulate(inputs=laws, n=2000, seed=1))
    assert list(model.simulate().kind) == list(runs.kind)
    holed = runs.iloc[:2].assign(a=[np.nan, 0.5])
    assert list(model.simulate(holed).y.isna()) == [True, False]


def test_misfit_is_not_drawn_as_noise():
    sites, rng = uniform_runs(60, "x")
    runs = pd.concat([sites] * 5, ignore_index=True)
    runs["y"] = np.sin(12 * runs.x) + rng.normal(0, 0.05, 300)
    model = pj.fit(runs, "y ~ x")
    with warns_of("draws_lack_misfit"):
        drawn = model.simulate(inputs={"x": 0.5}, noise="residuals").y
    assert drawn.std() == pytest.approx(0.05, rel=0.15)
    assert drawn.kurt() > -0.7  # a sine wave's is -1.5
    assert model.calibration(levels=[0.9], folds="loo").coverage[0] > 0.85


def test_a_loaded_model_needs_r_only_to_refit(model, tmp_path):
    model.save(tmp_path / "fit.pyjointr")
    code = """import pyjointr as pj
model = pj.load("fit.pyjointr")
model.residuals("dispersion"), model.simulate(noise="residuals"), pj.plots.effects(model)
print(model.cross_validate(folds="loo").q2)
model.cross_validate()"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | {"R_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert float(done.stdout) == pytest.approx(model.cross_validate(folds="loo").q2)
    assert "RUnavailableError" in done.stderr
    assert "folds='loo'" in done.stderr


def test_a_level_in_one_fold_is_named():
    runs = sample("gaussian", 40)
    runs.loc[0, "kind"] = "rare"
    model = pj.fit(runs, "y ~ a + kind")
    with pytest.raises(pj.DataError, match="'rare' of 'kind'"):
        model.cross_validate()
    assert np.isnan(model.residuals().standardised[0])


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("residuals", {"component": "men"}, "Did you mean 'mean'"),
        ("cross_validate", {"folds": 1}, "from 2 to the 400 runs"),
        ("cross_validate", {"folds": 2.5}, "whole number"),
        ("cross_validate", {"folds": [0, 1]}, "each of the 400"),
        ("cross_validate", {"test": 10}, "folds=10"),
        ("cross_validate", {"test": pd.DataFrame({"X1": [0], "X2": [0]})}, "no column 'Y'"),
        ("calibration", {"levels": [95]}, "between 0 and 1"),
        ("simulate", {"noise": "bootstrap"}, "family, residuals"),
        ("simulate", {"n": 0}, "at least 1"),
        ("simulate", {"n": 10**9}, "limit"),
        ("simulate", {"inputs": {"X1": 0}}, "'X2'"),
        ("simulate", {"frame": ISHIGAMI.laws}, "inputs="),
        ("simulate", {"weights": -1}, "positive"),
    ],
)
def test_bad_arguments(model, method, options, words):
    with pytest.raises(pj.DataError, match=words):
        getattr(model, method)(**options)
