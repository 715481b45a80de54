"""mgcv's families and switches, beside mgcv itself in a separate Rscript."""

import numpy as np
import pandas as pd
import pytest
import rscript
from helpers import notice_of, table
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pyjointr as pj
from pyjointr.checks.tweedie import Tweedie
from pyjointr.fitting.regression import MOST_GAM_ROWS
from pyjointr.formula import parse_formula
from pyjointr.formula.options import numbers

pytestmark = [pytest.mark.parity, pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")]


def amounts(rng, mu, phi, p):
    count = rng.poisson(mu ** (2 - p) / (phi * (2 - p)))
    return rng.gamma(count * (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1))


def sample(n, seed=0, slope=0.0):
    """Each response's phi is proportional to exp(slope (z - 1/2))."""
    rng = np.random.default_rng(seed)
    x, z, u = rng.random((3, n))
    eta, phi = np.sin(5 * x), np.exp(slope * (z - 0.5))
    mu, share, size = np.exp(1 + eta), special.expit(eta - 1), 12 / phi - 1
    excess = np.maximum(phi * (1 + mu / 0.8) - 1, 0.01)
    columns = {
        "hour": 24 * u,
        "y": eta + np.sin(2 * np.pi * u) + 0.4 * np.sqrt(phi) * rng.normal(size=n),
        "k": rng.poisson(mu),
        "wins": rng.binomial(12, share),
        "nb": rng.poisson(rng.gamma(mu / excess, excess)),
        "tw": amounts(rng, mu, 2 * phi, 1.5),
        "betar": rng.beta(share * size, (1 - share) * size),
        "scat": eta + 0.3 * np.sqrt(phi) * rng.standard_t(5, n),
    }
    return pd.DataFrame({"x": x, "z": z, "w": rng.integers(1, 4, n), **columns})


RUNS, UNEVEN = sample(200), sample(200, 1, slope=2)
FAMILIES = ["nb", "tw", "betar", "scat"]
CYCLIC = "y ~ s(x) + s(z) + s(hour, bs = 'cc')"
# The formula, pyjointr's arguments, and gam's
CASES = [
    *((f"{f} ~ s(x) + z", {"family": f}, f"{f}()") for f in FAMILIES),
    *((f"{f} ~ poly(x, 3) + (z > 0.5)", {"family": f}, f"{f}()") for f in FAMILIES),
    ("nb ~ s(x)", {"family": "nb(2)", "link": "sqrt"}, "nb(2, 'sqrt')"),
    ("nb ~ s(x) + offset(z)", {"family": "nb", "weights": "w"}, "nb(), weights = w"),
    ("tw ~ s(x)", {"family": "tw(theta = 1.3)", "method": "ML"}, "tw(1.3), method = 'ML'"),
    ("nb ~ s(x)", {"family": "nb(theta=-3)"}, "nb(theta = -3)"),
    ("tw ~ x", {"family": "tw(-1.3)"}, "tw(-1.3)"),
    ("y ~ te(x, z, k = rep(4, 2), bs = rep('ps', 2))", {}, "gaussian"),
    ("y ~ te(x, z, k = 4:5)", {}, "gaussian"),
    ("y ~ s(x, z, bs = 'ad', k = c(7, 8), m = c(3, 3), sp = rep(1:3, each = 3))", {}, "gaussian"),
    ("y ~ splines::ns(x, knots = seq(0.2, 0.8, by = 0.2)) + factor(w, 3:1)", {}, "gaussian"),
    ("betar ~ s(x, sp = 2)", {"family": "betar", "link": "probit"}, "betar(link = 'probit')"),
    ("k ~ s(x)", {"family": "poisson", "scale": 1}, "poisson"),
    (
        "nb ~ s(x)",
        {"family": "poisson", "scale": 1, "method": "GCV.Cp"},
        "poisson, method = 'GCV.Cp'",
    ),
    ("cbind(wins, 12 - wins) ~ s(x)", {"family": "binomial", "scale": 1}, "binomial"),
    ("nb ~ s(x)", {"family": "poisson", "scale": 3}, "quasipoisson, scale = 3"),
    ("y ~ s(x)", {"scale": 0.5}, "gaussian, scale = 0.5"),
    *(
        ("y ~ s(x) + s(z)", {"method": m}, f"gaussian, method = '{m}'")
        for m in ("REML", "ML", "GCV.Cp")
    ),
    (
        CYCLIC,
        {"select": True, "gamma": 1.4, "knots": {"hour": [0, 24]}},
        "gaussian, select = TRUE, gamma = 1.4, knots = list(hour = c(0, 24))",
    ),
    (
        "y ~ s(log(hour), bs = 'cr', k = 4)",
        {"knots": {"log(hour)": [-3, 1, 2, 3.2]}},
        "gaussian, knots = list(`log(hour)` = c(-3, 1, 2, 3.2))",
    ),
    ("I(y * 1e6) ~ s(x, sp = 0.5) + s(hour)", {}, "gaussian"),
    ("y ~ s(x, sp = 0.5)", {"method": "classic"}, "gaussian, method = 'GCV.Cp'"),
    ("nb ~ s(x, sp = 20)", {"family": "poisson"}, "poisson"),
    ("I(tw * 1e6) ~ s(x, sp = 1e7)", {"family": "quasipoisson"}, "quasipoisson"),
]


def in_r(folder, runs, lines):
    rscript.write_columns(dict(runs.astype(float).items()), folder / "runs.csv")
    head = [
        "library(mgcv); runs <- read.csv('runs.csv')",
        "put <- function(x, name) writeBin(as.numeric(x), paste0(name, '.bin'))",
    ]
    rscript.run("\n".join(head + lines), folder)
    return lambda name: rscript.read_doubles(folder / f"{name}.bin")


@pytest.fixture(scope="module")
def mgcv(tmp_path_factory):
    lines = []
    for i, (formula, _, arguments) in enumerate(CASES):
        method = ", method = 'REML'" * ("method" not in arguments)
        formula = formula.replace("(z > 0.5)", "I(z > 0.5)")
        lines += [
            f"g <- gam({formula}, data = runs, family = {arguments}{method})",
            f"put(fitted(g), 'mean{i}'); put(sum(g$edf), 'edf{i}'); put(diag(g$Vp), 'errors{i}')",
            f"put(g$sig2 * g$family$variance(fitted(g)) + 0 * g$y, 'variance{i}')",
            f"put(if (!is.null(g$family$getTheta)) g$family$getTheta(TRUE)[1], 'theta{i}')",
        ]
    return in_r(tmp_path_factory.mktemp("mgcv"), RUNS, lines)


@pytest.mark.parametrize("i", range(len(CASES)), ids=lambda i: f"{CASES[i][0]} {CASES[i][2]}")
def test_a_constant_dispersion_gives_mgcvs_fit(mgcv, i, tmp_path):
    formula, options, _ = CASES[i]
    pj.fit(RUNS, formula, **options).save(tmp_path / "model")
    model = pj.load(tmp_path / "model")
    ours, theirs, mean = model.predict(), mgcv(f"mean{i}"), model.mean
    assert model.converged
    assert_allclose(ours["mean"], theirs, rtol=0, atol=1e-5 * theirs.std())
    assert mean.edf == pytest.approx(mgcv(f"edf{i}")[0], abs=1e-3)
    assert_allclose([mean.theta] * (mean.theta is not None), mgcv(f"theta{i}"), rtol=1e-6)
    if (mean.theta or "scale" in options) and "weights" not in options:
        assert_allclose(ours.variance, mgcv(f"variance{i}"), rtol=1e-6)
        assert_allclose(np.diag(mean.covariance), mgcv(f"errors{i}"), rtol=1e-6)
    if "weights" not in options and i % 4 == 0:
        assert_allclose(pj.fit(RUNS, **model.arguments).predict(), ours, rtol=1e-9)


@pytest.mark.parametrize("method", ["stable", "classic"])
@pytest.mark.parametrize("mean", ["y ~ s(x, sp = 0.5)", "y ~ te(x, hour, sp = c(2, -1), k = 4)"])
def test_a_fixed_sp_does_not_depend_on_units(mean, method):
    options = {"dispersion": "~ s(z, k = 4, sp = 1)", "method": method}
    fits = {u: pj.fit(UNEVEN.assign(y=UNEVEN.y * u), mean, **options) for u in (1, 1e3, 1e9)}
    for unit, model in fits.items():
        assert model.mean.edf == pytest.approx(fits[1].mean.edf, abs=2e-3)
        assert_allclose(model.mean.covariance / unit**2, fits[1].mean.covariance, atol=1e-4)
    assert fits[1].mean.edf == pytest.approx(pj.fit(UNEVEN, mean, method=method).mean.edf, rel=0.15)


def test_terms_with_nothing_to_choose_fit_on_a_large_table(tmp_path):
    runs = sample(MOST_GAM_ROWS + 1)[["x", "z", "y"]].round(2)
    terms = ["s(x, k = 5, fx = TRUE)", "s(x, sp = 30)", "s(x, k = 5, fx = TRUE) + s(z, k = 4)"]
    lines = [
        f"put(fitted(gam(y ~ {term}, data = runs, method = 'REML')), {i})"
        for i, term in enumerate(terms)
    ]
    theirs = in_r(tmp_path, runs, lines)
    for i, (term, error) in enumerate(zip(terms, (1e-9, 1e-9, 1e-3), strict=True)):
        assert_allclose(pj.fit(runs, f"y ~ {term}").predict()["mean"], theirs(i), atol=error)


def test_a_fixed_sp_keeps_the_overdispersion_in_the_errors(tmp_path):
    lines = ["put(gam(nb ~ s(x, sp = 20), poisson, runs, method = 'REML')$Vp, 'unscaled')"]
    model = pj.fit(RUNS, "nb ~ s(x, sp = 20)", family="poisson")
    expected = model.predict().dispersion[0] * in_r(tmp_path, RUNS, lines)("unscaled")
    assert_allclose(np.ravel(model.mean.covariance), expected, rtol=1e-4, atol=1e-9)


def test_tweedie_has_the_standard_errors_that_its_message_promises(tmp_path):
    with pytest.raises(pj.DataError, match=r"tw\(theta=1.5\).*scale=-1"):
        pj.fit(RUNS, "tw ~ s(x) + z", family="Tweedie(1.5)")
    model = pj.fit(RUNS, "tw ~ s(x) + z", family="tw(theta=1.5)", scale=-1, weights="w")
    lines = [
        "g <- gam(tw ~ s(x) + z, Tweedie(1.5), runs, w, method = 'REML')",
        "put(diag(g$Vp), 'errors'); put(summary(g)$s.table, 'smooth'); put(summary(g)$p.pv, 'p')",
    ]
    theirs = in_r(tmp_path, RUNS, lines)
    assert_allclose(np.diag(model.mean.covariance), theirs("errors"), rtol=1e-5)
    assert_allclose(model.mean.smooth_tests.iloc[0, :3], theirs("smooth")[:3], rtol=1e-5)
    assert_allclose(model.mean.coefficient_tests.p_value, theirs("p"), rtol=1e-4)


def test_options_count_and_repeat_as_in_r(tmp_path):
    options = [
        *("4:1", "-1:2", "0.5:3", "(1 + 1):3", "c(0, (1:2))", "seq(2, 5)", "seq(0, 0.3, 0.1)"),
        *("seq(1, 0, by = -0.3)", "seq(0, 1, length.out = 4)", "rep(1:2, 2, each = 2)"),
        "rep(c(1, 5), length.out = 3)",
    ]
    lines = rscript.run(";".join(f"cat({text}, fill = 99)" for text in options), tmp_path)
    for text, theirs in zip(options, lines.splitlines(), strict=True):
        (term,) = parse_formula(f"~ ns(x, knots = {text})", ["x"], response=False).parts
        ours = numbers(term, "knots", dict(term.keywords)["knots"])
        assert_allclose(ours, np.array(theirs.split(), float), atol=1e-7, err_msg=text)


def test_a_large_table_has_the_deviance_of_its_family(tmp_path):
    runs = sample(MOST_GAM_ROWS + 1)[["x", "k"]].round(2)
    lines = ["put(summary(bam(k ~ s(x), poisson, runs, discrete = TRUE))$dev.expl, 'explained')"]
    ours = pj.fit(runs, "k ~ s(x)", family="poisson", scale=1).mean.explained_deviance
    assert_allclose(ours, in_r(tmp_path, runs, lines)("explained"), rtol=1e-5)


@pytest.mark.parametrize(
    ("smaller", "options", "arguments", "error"),
    [
        ("y ~ s(x) + s(hour)", {}, "method = 'REML'", 1e-4),
        ("y ~ s(x)", {"method": "GCV.Cp"}, "method = 'GCV.Cp'", 1e-3),
        ("y ~ x + hour", {"method": "ML"}, "method = 'ML'", 1e-4),
        ("k ~ s(x)", {"family": "poisson", "scale": 1}, "poisson, method = 'REML'", 1e-4),
        ("nb ~ s(x)", {"family": "quasipoisson"}, "quasipoisson, method = 'REML'", 1e-4),
        ("nb ~ s(x)", {"family": "poisson"}, "quasipoisson, method = 'REML'", 0.25),
    ],
)
def test_anova_of_smooths_is_mgcvs(smaller, options, arguments, error, tmp_path):
    formulas = smaller, f"{smaller} + s(z) + ti(x, z)"
    fits = ", ".join(f"gam({formula}, data = runs, {arguments})" for formula in formulas)
    theirs = in_r(tmp_path, RUNS, [f"put(anova({fits}, test = 'F')[2, c(3, 5, 6)], 'test')"])
    ours = pj.anova(*(pj.fit(RUNS, formula, **options) for formula in formulas))
    assert_allclose(ours.loc["mean", ["df", "F", "p_value"]], theirs("test"), rtol=error)


def test_a_smooth_dispersion_is_tested_on_the_scale_of_held_out_runs(tmp_path):
    runs = UNEVEN[:80]
    smaller, larger = (pj.fit(runs, "y ~ x", dispersion=d, method="ML") for d in ("~ 1", "~ s(z)"))
    lines = [
        "g <- gam(d ~ s(z), Gamma(log), runs, method = 'ML')",
        "G <- gam(d ~ s(z), Gamma(log), runs, fit = FALSE)",
        "without <- function(i) {G$w[i] <- 1e-9; fitted(gam(G = G, sp = g$sp))[i]}",
        "scale <- mean((runs$d / sapply(seq_along(runs$d), without) - 1)^2)",
        "put(c(summary(g)$s.table[3] * g$sig2, scale, g$sig2), 'found')",
    ]
    runs = runs[["z"]].assign(d=larger.residuals("dispersion").observed)
    unscaled, held_out, usual = in_r(tmp_path, runs, lines)("found")
    test = pj.anova(smaller, larger).loc["dispersion"]
    scales = [
        unscaled / larger.dispersion.smooth_tests.statistic.iloc[0],
        (test.deviance_smaller - test.deviance_larger) / max(test.df, 1) / test.F,
    ]
    assert_allclose(scales, held_out, atol=(held_out - usual) / 5)


def test_gaulss_is_the_joint_fit_that_its_message_shows(tmp_path):
    with pytest.raises(pj.DataError, match=r'"y ~ s\(x\)", dispersion="~ s\(z\)", method="REML"'):
        pj.fit(RUNS, "y ~ s(x)", family="gaulss()")
    runs = sample(1000, 2, slope=2)
    lines = ["g <- gam(list(y ~ s(x), ~ s(z)), gaulss(), runs); put(fitted(g), 'both')"]
    mean, precision = in_r(tmp_path, runs, lines)("both").reshape(2, -1)
    ours = pj.fit(runs, "y ~ s(x)", dispersion="~ s(z)", method="REML").predict()
    assert_allclose(ours["mean"], mean, atol=0.005)
    assert_allclose(np.sqrt(ours.variance), 1 / precision, rtol=0.02)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_dispersion_formula_recovers_the_variance(family):
    model = pj.fit(sample(3000, 3, 2), f"{family} ~ sin(5 * x)", dispersion="~ z", family=family)
    assert model.converged
    assert model.mean.coefficients.iloc[1] == pytest.approx(1, abs=0.08)
    assert model.dispersion.coefficients["z"] == pytest.approx(2, abs=0.35)
    # The indices beside brute force on the model's own predictions, and on its draws.
    grid = (np.arange(200) + 0.5) / 200
    points = pd.DataFrame({"x": np.repeat(grid, 200), "z": np.tile(grid, 200)})
    at, draws = model.predict(points), model.simulate(points, n=5)[family]
    noise, total = at.variance.mean(), at.variance.mean() + at["mean"].var()
    indices = pj.sobol(model, dict.fromkeys("xz", stats.uniform()), estimator="plug_in")
    assert table(indices).estimate["noise_total", "noise"] == pytest.approx(noise / total, abs=1e-3)
    assert draws.var() == pytest.approx(total, rel=0.04)
    # Its law holds new runs of the simulator as often as it says.
    found = model.calibration(sample(4000, 4, 2), levels=[0.5, 0.9])
    assert_allclose(found.coverage, found.expected, atol=0.035)


def test_scat_with_a_dispersion_formula_is_the_t_likelihood():
    mean = "scat ~ s(x, k = 3, sp = 1e7) + I(x^2)"  # a line, as mgcv's ML needs a penalty here
    model = pj.fit(UNEVEN, mean, dispersion="~ z", family="scat", method="ML")
    x, spread = np.vander(UNEVEN.x, 3, True), np.sqrt(model.predict().dispersion)

    def cost(p):
        return -stats.t.logpdf(
            UNEVEN.scat, 3 + np.exp(p[3]), x @ p[:3], np.exp(p[4]) * spread
        ).sum()

    best = optimize.minimize(cost, np.zeros(5), method="BFGS").x
    assert_allclose(model.predict()["mean"], x @ best[:3], atol=1e-3)
    assert model.mean.theta == pytest.approx(3 + np.exp(best[3]), rel=0.01)


JOINT = [
    *((f"{f} ~ s(x, k = 6)", {"family": f, "dispersion": "~ z"}) for f in FAMILIES),
    ("k ~ x", {"family": "poisson", "scale": 1}),
    ("I(y * 1e3) ~ s(x, sp = 0.5) + s(hour)", {"dispersion": "~ z", "method": "ML"}),
    (CYCLIC, {"dispersion": "~ z", "select": True, "gamma": 1.4, "knots": {"hour": [0, 24]}}),
]


def test_the_exported_script_repeats_each_fit(tmp_path):
    models = [pj.fit(UNEVEN, mean, **options) for mean, options in JOINT]
    lines = []
    for i, model in enumerate(models):
        model.to_r(tmp_path / str(i))
        lines += [
            f"source('{i}/fit.R', chdir = TRUE)",
            f"put(c(fit$mu, fit$phi * fit$variance(fit$mu)), {i})",
            f"source('{i}/predict.R', chdir = TRUE); put(predict_joint()$variance, 'object{i}')",
        ]
    theirs = in_r(tmp_path, UNEVEN, lines)
    for i, model in enumerate(models):
        ours, (mean, variance) = model.predict(), theirs(i).reshape(2, -1)
        assert_allclose(ours["mean"], mean, atol=1e-3 * mean.std(), err_msg=JOINT[i][0])
        assert_allclose(ours.variance, variance, rtol=1e-3, err_msg=JOINT[i][0])
        assert_allclose(ours.variance, theirs(f"object{i}"), rtol=1e-8)


PAIR = "interaction(f, w)"
GROUPINGS = [
    "relevel(f, ref = 'b c') * x",
    "relevel(factor(w), '3') + relevel(f, 2) + s(x)",
    "ordered(w) + as.ordered(f) + s(x, by = ordered(w), k = 4)",
    "ordered(f, levels = c('d', 'a', 'b c')) + factor(w, c(3, 1, 2))",
    "interaction(f, w) + x",
    "interaction(f, x > 0.5, sep = ':', lex.order = TRUE) + s(z, by = interaction(f), k = 3)",
    "s(interaction(f, w), bs = 're') + s(x)",
]


def test_groupings_have_rs_levels_and_contrasts(tmp_path):
    runs = RUNS.assign(f=np.array(["a", "b c", "d"])[RUNS.k % 3])
    runs = runs[(runs.f != "a") | (runs.w != 2)]
    lines = ["runs$f <- factor(c('a', 'b c', 'd')[runs$k %% 3 + 1])"] + [
        f"g <- gam(y ~ {right}, data = runs, method = 'REML'); put(fitted(g), {i});"
        f"put(coef(g)[1:g$nsdf], 'b{i}'); writeLines(names(coef(g)), 'names{i}')"
        for i, right in enumerate(GROUPINGS)
    ]
    # mgcv's random effects take only columns.
    lines[-1] = "runs$fw <- with(runs, interaction(f, w));" + lines[-1].replace(PAIR, "fw")
    theirs = in_r(tmp_path, runs.drop(columns="f"), lines)
    for i, right in enumerate(GROUPINGS):
        pj.fit(runs, f"y ~ {right}").save(tmp_path / "model")
        model = pj.load(tmp_path / "model")
        assert not model.notices
        assert_allclose(model.predict(runs[::-1])["mean"][::-1], theirs(i), atol=1e-6)
        assert_allclose(model.mean.coefficient_tests.estimate, theirs(f"b{i}"), atol=1e-6)
        names = (tmp_path / f"names{i}").read_text().replace("(fw)", f"({PAIR})").splitlines()
        assert list(model.mean.coefficients.index) == names
    unseen = runs.assign(f="a", w=2)
    population = model.predict(runs, exclude=[f"s({PAIR})"])["mean"]
    assert_allclose(model.predict(unseen)["mean"], population)
    with pytest.raises(pj.DataError, match=r"a combination in interaction\(f, w\)"):
        pj.fit(runs, f"y ~ {PAIR} + x").predict(unseen)
    for right, message in [
        ("relevel(f, 'e')", "no level 'e'"),
        ("relevel(w, 2)", r"Write factor\(w\)"),
        ("ordered(f, c('a', 'd'))", "leaves out the levels b c"),
        ("interaction(f, w, sep = x)", "options must be constants"),
    ]:
        with pytest.raises(pj.PyjointrError, match=message):
            pj.fit(runs, f"y ~ {right}")


def test_the_tweedie_law_is_mgcvs(tmp_path):
    cases = [(2.0, 1.5, 1.5), (3.0, 0.5, 1.1), (0.5, 2.0, 1.9), (500.0, 0.02, 1.4)]
    mu, phi, p = np.array(cases).T
    law = Tweedie(mu, phi * mu**p, p)
    low, high = law.ppf(np.array([[0.6], [0.95]]) + 0 * mu)
    lines = [
        f"f <- function(y) exp(ldTweedie(y, {m} + 0 * y, {c}, {b})[, 1]);"
        f"put(c(f(0), integrate(f, {low[i]}, {high[i]}, rel.tol = 1e-9)$value), {i})"
        for i, (m, b, c) in enumerate(cases)
    ]
    zero, between = np.array([*map(in_r(tmp_path, RUNS, lines), range(len(cases)))]).T
    assert_allclose(law.cdf(0 * mu), zero, atol=1e-12)
    assert_allclose(between, 0.35, rtol=1e-6)


def test_analyze_takes_tw_for_amounts_with_zeros():
    runs = sample(400, 5)
    study = pj.analyze(runs, "tw", inputs=["x", "z"], model="gam")
    assert study.model.mean.family == "tw"
    assert study.model.mean.theta == pytest.approx(1.5, abs=0.1)
    zeros = np.mean(study.model.simulate(n=20).tw == 0)
    assert zeros == pytest.approx(np.mean(runs.tw == 0), abs=0.04)


def test_a_given_phi_that_the_runs_contradict_has_a_notice():
    found = notice_of(pj.fit(RUNS, "nb ~ s(x)", family="poisson", scale=1), "variance_from_scale")
    assert found.values["ratio"] > 1.5
    assert not pj.fit(RUNS, "k ~ s(x)", family="poisson", scale=1).notices
    found = notice_of(pj.fit(RUNS, "I(wins + 9) ~ x", family="nb"), "variance_from_likelihood")
    assert found.values["family"] == "nb"
    assert not pj.fit(RUNS, "I(wins + 9) ~ x", family="nb", scale=-1).notices


@pytest.mark.parametrize(
    ("mean", "options", "message"),
    [
        ("k ~ x", {"scale": 1, "dispersion": "~ z"}, "cannot have a formula too"),
        ("k ~ x", {"scale": "one"}, "must be a positive number"),
        ("tw ~ x", {"scale": 1, "family": "tw"}, "estimates its own scale"),
        ("k ~ gp(x)", {"family": "nb"}, "cannot be a Gaussian process"),
        ("I(wins / 12) ~ x", {"family": "betar"}, "neither 0 nor 1"),
        ("y ~ x", {"family": "tw"}, "zero or positive"),
        ("k ~ x", {"family": "tw(2.5)"}, "between 1.01 and 1.99"),
        ("k ~ x", {"family": "nb(theta = system('ls'))"}, "must be a number"),
        ("k ~ x", {"family": "nb", "link": "logit"}, "Unknown nb link"),
        ("k ~ x", {"family": "Tweedie(1.5)"}, r"tw\(theta=1.5\)"),
        ("k ~ x", {"family": "ocat(R = 3)"}, "ocat family is not supported"),
        ("k ~ x", {"family": "mgcv::ziP()"}, "ziP family is not supported"),
        ("y ~ x", {"family": "scat(min.df = 4)"}, "'min.df' of scat is not supported"),
        ("tw ~ x", {"family": "tw(-3)"}, "between 1.01 and 1.99"),
        ("y ~ te(x, z, k = rep(x, 2))", {}, "options must be constants"),
        ("y ~ te(x, z, k = 1:1e12)", {}, "more than 2,000 values"),
        ("y ~ te(x, z, k = rep(rep(4, 2000), 2000))", {}, "more than 2,000 values"),
        ("y ~ te(x, z, k = seq(4, 5, -1))", {}, "towards 'to'"),
        ("y ~ te(x, z, k = 4:NA)", {}, "one finite number"),
        ("y ~ s(x, z, bs = 'ad', k = 50)", {}, "2,500 basis functions"),
        ("y ~ s(x, z, k = 4:5)", {}, "must be one value"),
        ("y ~ s(x)", {"knots": {"z": [0, 1]}}, "which no smooth takes"),
        ("y ~ s(x)", {"knots": {"x": ["a", "b"]}}, "finite numbers"),
        ("y ~ s(x, bs = 'cr')", {"knots": {"x": [0, 1]}}, "knots"),
        ("y ~ s(x)", {"gamma": 0}, "must be a positive number"),
        ("y ~ s(x)", {"select": "yes"}, "True or False"),
    ],
)
def test_bad_switches_are_named(mean, options, message):
    with pytest.raises(pj.PyjointrError, match=message):
        pj.fit(RUNS, mean, **options)
