"""Behaviour of `fit` and of the fitted model."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of, table, uniform_runs, warns_of
from numpy.testing import assert_allclose

import pyjointr as pj
from pyjointr.campaigns.simulators import ISHIGAMI


@pytest.mark.parametrize("n", [30, 50, 100])
def test_default_fit_converges_on_small_samples(n):
    for seed in range(6):
        model = pj.fit(ISHIGAMI.sample(n, seed), ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion)
        assert model.converged
        assert model.predict().dispersion.max() > 0.05


def test_smoothing_that_jumps_between_optima_is_held():
    runs = ISHIGAMI.sample(50, 10039)
    model = pj.fit(runs, ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion)
    assert model.converged
    assert model.mean.smooth_tests.p_value.max() < 0.01


def test_far_extrapolation_warns(model):
    with warns_of("extrapolated", counts=(("X2", 1),), total=2):
        model.predict({"X1": [0, 3.2], "X2": [0, 50]})


def test_unconverged_fit_says_so(runs):
    with pytest.warns(pj.ConvergenceWarning):
        model = pj.fit(runs, ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion, max_iterations=2)
    assert not model.converged
    assert model.iterations == 2
    assert "NOT CONVERGED" in model.summary()
    assert notice_of(pj.sobol(model), "not_converged").values["rounds"] == 2


def test_collapsed_fit_is_not_called_converged():
    runs, rng = uniform_runs(40, "x")
    runs["f"] = ["exact", "noisy"] * 20
    runs["y"] = runs.x + (runs.f == "noisy") * rng.normal(size=40)
    with pytest.warns(pj.ConvergenceWarning):
        model = pj.fit(runs, "y ~ x", dispersion="~ f", method="classic")
    assert not model.converged
    assert notice_of(model, "not_converged").values["remedy"] == "method='stable'"
    assert pj.fit(runs, "y ~ x", dispersion="~ f").converged


def test_warnings_of_r_become_python_warnings():
    x = np.linspace(-1, 1, 40)
    with pytest.warns(pj.PyjointrWarning) as caught:
        pj.fit({"x": x, "y": x > 0}, "y ~ x", family="binomial")
    assert any(w.category is pj.RWarning and "0 or 1" in str(w.message) for w in caught)


def test_each_formula_picks_its_engine(runs):
    model = pj.fit(runs, "Y ~ s(X1) + s(X2)", dispersion="~ I(sin(X1)^2)")
    assert (model.mean.kind, model.dispersion.kind) == ("gam", "glm")


def test_variance_is_phi_times_the_variance_function():
    runs, rng = uniform_runs(3000, "x")
    runs["y"] = rng.gamma(0.5, 2 * np.exp(runs.x))
    predicted = pj.fit(runs, "y ~ x", family="Gamma", link="log").predict(runs)
    assert_allclose(predicted.variance, predicted.dispersion * predicted["mean"] ** 2)
    assert predicted.dispersion[0] == pytest.approx(2, rel=0.15)  # the deviance would give 2.54


def test_deviance_bias_is_a_notice():
    runs, rng = uniform_runs(3000, "x")
    runs["y"] = rng.binomial(1, 0.3 + 0.4 * runs.x)
    with pytest.warns(pj.PyjointrWarning):
        model = pj.fit(runs, "y ~ x", family="binomial", method="classic")
    assert notice_of(model, "variance_from_deviance").values["ratio"] < 0.9
    assert_allclose(pj.fit(runs, "y ~ x", family="binomial").predict().dispersion, 1)


def test_successes_and_failures_are_a_weighted_proportion():
    runs, rng = uniform_runs(100, "x")
    runs["n"] = rng.integers(5, 20, 100)
    runs["s"] = rng.binomial(runs.n, 0.2 + 0.5 * runs.x)
    paired = pj.fit(runs, "cbind(s, n - s) ~ x", family="binomial")
    weighted = pj.fit(runs, "I(s / n) ~ x", family="binomial", weights=runs.n.to_numpy())
    assert_allclose(paired.predict(runs), weighted.predict(runs))


def test_standard_errors_allow_for_the_floored_weights():
    runs, rng = uniform_runs(60, "x")
    slopes, errors = [], []
    for _ in range(150):
        runs["y"] = runs.x + np.exp(3 * runs.x) * rng.normal(size=60)
        tests = pj.fit(runs, "y ~ x", dispersion="~ x").mean.coefficient_tests
        slopes.append(tests.estimate.iloc[0])
        errors.append(tests.std_error.iloc[0])
    assert np.mean(errors) == pytest.approx(np.std(slopes), rel=0.15)


@pytest.mark.parametrize("mean", ["y ~ x + z", "y ~ s(x) + s(z)"])
def test_deterministic_simulator_has_no_noise(mean):
    runs, _ = uniform_runs(80, "xz")
    runs["y"] = 2 * runs.x - runs.z
    model = pj.fit(runs, mean, dispersion="~ s(x)")
    assert model.converged
    assert table(pj.sobol(model)).estimate["noise_total", "noise"] < 1e-6


def test_any_column_name_works(runs, model):
    names = {"X1": "débit d'eau (m³/s)", "X2": "weights", "Y": "net-yield"}
    odd = pj.fit(
        runs.rename(columns=names),
        "`net-yield` ~ s(`débit d'eau (m³/s)`) + s(weights)",
        dispersion="~ s(`débit d'eau (m³/s)`)",
    )
    assert odd.response == "net-yield"
    assert_allclose(odd.predict(runs.rename(columns=names)), model.predict(runs), rtol=1e-9)
    assert set(table(pj.sobol(odd)).loc["first"].index) == {names["X1"], "weights"}


def test_failed_runs_are_left_out_with_a_notice(runs):
    holed = runs.astype({"Y": "Float64"})
    holed.loc[[2, 9], "Y"] = pd.NA
    holed.loc[20, "X1"] = np.inf
    with warns_of("incomplete_rows", total=400, rows=(3, 10, 21)):
        model = pj.fit(holed, "Y ~ X1")
    assert_allclose(
        model.mean.coefficients, pj.fit(runs.drop([2, 9, 20]), "Y ~ X1").mean.coefficients
    )


def test_aliased_terms_are_named(runs):
    with pytest.warns(pj.PyjointrWarning):
        model = pj.fit(runs.assign(twice=2 * runs.X1), "Y ~ X1 + twice")
    assert notice_of(model, "aliased_terms").values["terms"] == ("twice",)
    assert np.isnan(model.mean.coefficients["twice"])
    assert_allclose(model.predict(), pj.fit(runs, "Y ~ X1").predict())


def test_predict_keeps_the_index_and_the_gaps(model):
    new = pd.DataFrame({"X2": [0.0, np.nan, 1], "X1": [1, 2, 3]}, index=list("abc"))
    predicted = model.predict(new)
    assert list(predicted.columns) == ["mean", "dispersion", "variance"]
    assert predicted.loc["b"].isna().all()
    assert_allclose(predicted.loc[["a", "c"]], model.predict(new.dropna()))
    assert model.predict(new.iloc[:0]).empty


def test_predicting_and_indices_never_start_r(model, runs, tmp_path):
    (tmp_path / "model").write_bytes(pickle.dumps((model, runs)))
    program = (
        "import pickle, sys, pyjointr; model, runs = pickle.load(open(sys.argv[1], 'rb'));"
        "pyjointr.sobol(model); print(model.predict(runs)['mean'].sum(), 'rpy2' in sys.modules)"
    )
    total, started = subprocess.check_output(
        [sys.executable, "-c", program, tmp_path / "model"]
    ).split()
    assert float(total) == pytest.approx(model.predict(runs)["mean"].sum())
    assert started == b"False"


def test_starting_r_leaves_the_library_path_alone():
    program = (
        "import os, pyjointr; before = os.environ.get('LD_LIBRARY_PATH');"
        "pyjointr.fit({'x': range(6), 'y': [1, 3, 2, 5, 4, 7]}, 'y ~ x');"
        "assert os.environ.get('LD_LIBRARY_PATH') == before"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_fits_from_several_threads(runs, model):
    def fit(_):
        return pj.fit(runs, ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion).mean.coefficients

    with ThreadPoolExecutor(3) as pool:
        for coefficients in pool.map(fit, range(3)):
            assert_allclose(coefficients, model.mean.coefficients, atol=1e-7)


def test_the_allowance_for_smoothing_bias_does_not_depend_on_an_origin():
    a, c, noise = np.random.default_rng(1).random((3, 300))
    runs = pd.DataFrame({"a": a, "c": c, "y": np.sin(6 * a) + 3 * a * c + noise})
    found = []
    for origin in 0, 1e5:
        fit = pj.fit(
            runs.assign(a=a + origin), "y ~ s(a, bs = 'cr') + s(c, bs = 'cr') + a:c"
        )._record
        x, bread = fit.mean.layout.matrix(fit.runs.table.columns, 300), fit.mean.bread
        found.append(np.sum((x @ fit.mean.bias_root(x, fit.last.weights)) ** 2, axis=1))
        if not origin:
            hat = x @ bread @ x.T
            wanted = fit.mean.scale * (np.diag(hat) - hat**2 @ fit.last.weights)
    assert_allclose(found, [wanted, wanted], rtol=0.02)
