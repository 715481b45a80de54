"""Fits beside r/reference.R, plain mgcv and nlme in a separate Rscript, and stored references."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyjointr as pj

pytestmark = pytest.mark.parity
REFERENCE = Path(__file__).parents[2] / "r" / "reference.R"


def make_runs():
    rng, n = np.random.default_rng(7), 300
    x, z, u = rng.uniform(0, 1, (3, n))
    f = rng.choice(["a", "b", "c"], n)
    signal = 0.5 * np.sin(5 * x) + 0.6 * z + 0.3 * (f == "b")
    mu, phi, w = np.exp(signal + 0.5), np.exp(-2.5 + 1.5 * z), rng.integers(1, 5, n)
    trials, t = rng.integers(10, 30, n), rng.uniform(1, 3, n)
    wins = rng.binomial(trials, rng.beta(20 * mu / 7, 20 * (1 - mu / 7)))
    return pd.DataFrame(
        {
            **{"x": x, "z": z, "u": u, "f": f, "w": w, "t": t, "trials": trials},
            "y": mu
            + np.sin(4 * u) * x
            + np.sqrt(phi) * np.exp(np.sin(6 * x) / 2) * rng.normal(size=n),
            "g": rng.gamma(1 / phi, mu * phi),
            "k": rng.poisson(4 * t * rng.gamma(1 / phi, mu * phi)),
            "p": wins / trials,
            "mild": rng.wald(2 + z, 100),
        }
    )


RUNS = make_runs()
# mean, dispersion, the family as R writes it, then further arguments of both fit and joint_fit
GLMS = [
    ("y ~ poly(x, 3) * f + z", "~ z + I(x^2)", "gaussian()", {}),
    ("y ~ ns(x, 4) + z", "~ f + z", "gaussian(link='log')", {"weights": "w"}),
    ("y ~ bs(x, 5) + z", "~ z", "gaussian()", {"dispersion_link": "sqrt"}),
    ("g ~ poly(x, 3) + z", "~ z", "Gamma()", {}),
    ("g ~ poly(x, 3) + z + f", "~ z", "Gamma(link='log')", {"dispersion_link": "identity"}),
    ("g ~ poly(x, 3) + z", "~ z", "Gamma(link='identity')", {"dispersion_link": "inverse"}),
    ("g ~ poly(x, 3) + z", "~ z", "inverse.gaussian(link='log')", {}),
    ("mild ~ x + z", "~ 1", "inverse.gaussian()", {}),
    ("k ~ poly(x, 3) + z + offset(log(t))", "~ z", "poisson()", {}),
    ("k ~ poly(x, 3) + z + t", "~ z", "quasipoisson(link='sqrt')", {}),
    ("p ~ poly(x, 3) + z", "~ z", "binomial()", {"weights": "trials"}),
    ("p ~ poly(x, 3) + z", "~ z", "binomial(link='cloglog')", {"weights": "trials"}),
    ("p ~ poly(x, 3) + z", "~ z", "binomial(link='cauchit')", {"weights": "trials"}),
    ("p ~ poly(x, 3) + f", "~ z", "quasibinomial(link='probit')", {}),
    ("g ~ poly(x, 3) + z", "~ z", "quasi(link='log', variance='mu^2')", {}),
]
GAMS = [
    ("y ~ s(x) + s(u) + z + f", "~ s(x) + z", "gaussian()", {}),
    ("y ~ te(x, u) + z", "~ z + f", "gaussian()", {"weights": "w"}),
    ("y ~ s(x, u, k = 20) + z", "~ z", "gaussian()", {}),
    ("y ~ poly(x, 4) * u + z", "~ s(x, bs = 'cr') + z", "gaussian()", {}),
    ("g ~ s(x, bs = 'ps') + z", "~ z", "Gamma(link='log')", {}),
    ("k ~ s(x) + z + offset(log(t))", "~ z", "poisson()", {}),
    ("p ~ s(x, bs = 'cr') + z", "~ z", "quasibinomial()", {"weights": "trials"}),
]
CASES = [(*case, method) for case in GLMS + GAMS for method in ("classic", "reml", "stable")]


def run_r(folder, lines):
    RUNS.to_csv(folder / "runs.csv", index=False)
    head = [
        f'source("{REFERENCE}")',
        'runs <- read.csv("runs.csv", stringsAsFactors = TRUE)',
        'put <- function(x, name) write.csv(as.data.frame(x), paste0(name, ".csv"))',
    ]
    (folder / "script.R").write_text("\n".join(head + lines))
    done = subprocess.run(["Rscript", "script.R"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return lambda name: pd.read_csv(folder / f"{name}.csv", index_col=0)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    lines = []
    for i, (mean, dispersion, family, more, method) in enumerate(CASES):
        extra = "".join(
            f", {key} = " + (f"runs${value}" if key == "weights" else repr(value))
            for key, value in more.items()
        )
        lines += [
            f"fit <- joint_fit(runs, {mean}, {dispersion}, {family}, '{method}'{extra})",
            "stopifnot(fit$converged)",
            f"put(fit[c('mu', 'phi')], 'fitted{i}'); put(coef(fit$mean), 'mean{i}')",
            f"put(coef(fit$dispersion), 'dispersion{i}')",
        ]
    return run_r(tmp_path_factory.mktemp("reference"), lines)


@pytest.mark.parametrize("i", range(len(CASES)), ids=lambda i: " ".join(map(str, CASES[i])))
def test_fit_equals_the_plain_r_loop(reference, i):
    mean, dispersion, family, more, method = CASES[i]
    model = pj.fit(RUNS, mean, dispersion=dispersion, family=family, method=method, **more)
    ours, theirs = model.predict(RUNS), reference(f"fitted{i}")
    assert model.converged
    assert_allclose(ours["mean"], theirs.mu, rtol=0, atol=1e-6 * RUNS[model.response].std())
    assert_allclose(ours.dispersion, theirs.phi, rtol=1e-6)
    for role in ("mean", "dispersion"):
        component, expected = getattr(model, role), reference(f"{role}{i}")
        assert list(component.coefficients.index) == list(expected.index)
        if component.kind == "glm":
            assert_allclose(component.coefficients, expected.iloc[:, 0], rtol=1e-5, atol=1e-5)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    lines = [
        "control <- nlme::glsControl(tolerance = 1e-12, msTol = 1e-12)",
        "for (m in c('ML', 'REML')) {",
        "  g <- nlme::gls(y ~ x + I(x^2) + f, runs, weights = nlme::varExp(form = ~z),",
        "                 method = m, control = control)",
        "  put(c(coef(g), 2 * log(g$sigma), 2 * coef(g$modelStruct), logLik(g)), m)",
        "}",
        "fit <- joint_fit(runs, y ~ s(x) + s(u) + z + f, ~ z + f, method = 'reml')",
        "s <- summary(fit$mean); put(s$p.table, 'p'); put(s$s.table, 's')",
        "put(coef(summary(fit$dispersion)), 'd')",
        "put(c(s$dev.expl, sum(fit$mean$edf),",
        "      1 - fit$dispersion$deviance / fit$dispersion$null.deviance), 'totals')",
        "put(fitted(gam(y ~ s(x) + s(u) + f, data = runs, method = 'REML')), 'gam')",
        "g <- glm(k ~ x + offset(log(t)), quasipoisson, runs, control = list(epsilon = 1e-13))",
        "put(coef(summary(g)), 'glm'); put(1 - g$deviance / g$null.deviance, 'explained')",
    ]
    return run_r(tmp_path_factory.mktemp("plain"), lines)


@pytest.mark.parametrize(("method", "theirs"), [("classic", "ML"), ("reml", "REML")])
def test_log_linear_variance_equals_gls(plain, method, theirs):
    model = pj.fit(RUNS, "y ~ x + I(x^2) + f", dispersion="~ z", method=method)
    *coefficients, likelihood = plain(theirs).iloc[:, 0]
    assert_allclose(
        [*model.mean.coefficients, *model.dispersion.coefficients], coefficients, atol=2e-5
    )
    if theirs == "ML":
        assert model.eql == pytest.approx(likelihood, abs=1e-6)


def test_summary_has_the_numbers_of_r(plain):
    model = pj.fit(RUNS, "y ~ s(x) + s(u) + z + f", dispersion="~ z + f", method="reml")
    assert_allclose(model.mean.coefficient_tests, plain("p"), rtol=1e-4)
    assert_allclose(model.mean.smooth_tests, plain("s"), rtol=1e-4, atol=1e-12)
    assert_allclose(model.dispersion.coefficient_tests, plain("d"), rtol=1e-4)
    totals = [model.mean.explained_deviance, model.mean.edf, model.dispersion.explained_deviance]
    assert_allclose(totals, plain("totals").iloc[:, 0], rtol=1e-5)
    text = str(model.summary())
    for expected in ("s(u)", "fb", f"{model.mean.edf:.2f}", f"{totals[0]:.1%}", f"{model.eql:.3f}"):
        assert expected in text


def test_constant_dispersion_gives_the_plain_fit(plain):
    smooth = pj.fit(RUNS, "y ~ s(x) + s(u) + f")
    assert_allclose(smooth.predict()["mean"], plain("gam").iloc[:, 0], atol=1e-10)
    counts = pj.fit(RUNS.assign(o=np.log(RUNS.t)), "k ~ x", family="quasipoisson", offset="o")
    assert_allclose(counts.mean.coefficient_tests, plain("glm"), rtol=1e-5, atol=1e-100)
    assert counts.mean.explained_deviance == pytest.approx(plain("explained").iloc[0, 0])


def test_reference_runs_as_a_command(tmp_path):
    RUNS.to_csv(tmp_path / "runs.csv", index=False)
    arguments = ["runs.csv", "g ~ x", "~ z", "Gamma", "log", "reml", "out.csv"]
    subprocess.run(["Rscript", REFERENCE, *arguments], cwd=tmp_path, check=True)
    model = pj.fit(RUNS, "g ~ x", dispersion="~ z", family="Gamma", link="log", method="reml")
    assert_allclose(model.predict().iloc[:, :2], pd.read_csv(tmp_path / "out.csv"), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "mean", "dispersion", "family", "method"),
    [
        ("ishigami_gam", "Y ~ s(X1) + s(X2)", "~ s(X1)", "gaussian", "classic"),
        (
            "ishigami_glm",
            "Y ~ X1 + I(X2^2) + I(X1^3) + I(X2^4)",
            "~ I(X1^2) + I(X1^4)",
            "gaussian",
            "reml",
        ),
        ("gamma_glm", "y ~ x", "~ z", "Gamma(log)", "classic"),
    ],
)
def test_fits_of_the_papers_package(shared, name, mean, dispersion, family, method):
    runs = pd.read_csv(shared / "reference" / f"{name}.csv")
    model = pj.fit(runs, mean, dispersion=dispersion, family=family, method=method)
    fitted = model.predict(runs)
    assert model.converged
    assert_allclose(fitted["mean"], runs.ref_mean, rtol=0, atol=1e-3 * runs[model.response].std())
    assert_allclose(fitted.dispersion, runs.ref_dispersion, rtol=1e-3)


def test_welding_reaches_the_reml_solution(shared):
    runs = pd.read_csv(shared / "data" / "welding.csv")
    factors = runs.columns[:-1]
    runs[factors] = (runs[factors] + 1) / 2
    dispersion = "~ Material + Method + Preheating"
    model = pj.fit(runs, "Strength ~ Drying + Material", dispersion=dispersion, method="reml")
    assert model.converged
    assert_allclose(model.mean.coefficients, [43.824202, 1.862273, -3.237475], atol=1e-5)
    expected = [-3.158912, -2.735444, -0.086027, 3.332594]
    assert_allclose(model.dispersion.coefficients, expected, atol=1e-5)
