"""What users of mgcv do after a fit, beside mgcv itself in a separate Rscript."""

import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rscript
from helpers import codes, notice_of, warns_of
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special, stats

import pyjointr as pj

pytestmark = [pytest.mark.parity, pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")]
FIXTURES = Path(__file__).parents[1] / "fixtures"


def sample(n=240, seed=0):
    rng = np.random.default_rng(seed)
    x, z, u = rng.random((3, n))
    g, f = np.arange(n) % 12, rng.choice(["a", "b"], n)
    eta = np.sin(5 * x) + z * u + 0.5 * (f == "b") + 0.6 * rng.normal(size=12)[g]
    mu, wave, phi = np.exp(1 + eta), np.sin(5 * x), np.exp(2 * z - 3)
    count, share = rng.poisson(np.exp(wave / 2) / (5 * phi)), special.expit(wave)
    columns = {
        "y": eta + 0.3 * rng.normal(size=n),
        "k": rng.poisson(mu),
        "uneven": wave + np.sqrt(phi) * rng.normal(size=n),
        "amount": rng.gamma(1 / phi, np.exp(wave) * phi),
        "tw": rng.gamma(count, 5 * phi * np.exp(wave / 2)),
        "nb": rng.poisson(rng.gamma(0.3 / phi, np.exp(2 + wave) * phi / 0.3)),
        "betar": rng.beta(share * 3 / phi, (1 - share) * 3 / phi),
        "scat": wave + np.sqrt(phi) * rng.standard_t(5, n),
    }
    return pd.DataFrame({"x": x, "z": z, "u": u, "g": [f"g{i:02}" for i in g], "f": f, **columns})


RUNS = sample()
NEW = RUNS[:6].set_axis(list("abcdef")).assign(x=np.linspace(0.1, 0.9, 6))
RIGHT = "f + s(x) + te(z, u, k = 3) + s(g, bs = 're')"
MIXED = {"y": {}, "k": {"family": "poisson", "scale": 1}}
# The formula, pyjointr's arguments, and R's call
CRITERIA = [
    ("y ~ x + f", {}, "glm(%s, data = d)"),
    ("k ~ x + f", {"family": "poisson"}, "glm(%s, poisson, d)"),
    ("y ~ s(x)", {"method": "GCV.Cp"}, "gam(%s, data = d)"),
    ("y ~ s(x)", {"method": "ML", "weights": "u"}, "gam(%s, data = d, weights = u, method = 'ML')"),
    ("amount ~ s(x)", {"family": "Gamma(log)"}, "gam(%s, Gamma(log), d, method = 'REML')"),
    ("nb ~ s(x)", {"family": "nb"}, "gam(%s, nb(), d, method = 'REML')"),
    ("scat ~ poly(x, 3)", {"family": "scat"}, "gam(%s, scat(), d, method = 'REML')"),
]
SCRIPT = """
library(mgcv)
d <- read.csv("runs.csv", stringsAsFactors = TRUE)
new <- read.csv("new.csv")
keep <- function(name, x) write.csv(x, paste0(name, ".csv"))
for (y in c("y", "k")) {
  b <- gam(as.formula(paste(y, "~ RIGHT")), if (y == "k") poisson else gaussian, d, method = "REML")
  put <- function(name, x) keep(paste0(y, "-", name), x)
  at <- function(...) predict(b, new, ...)
  put("se", as.data.frame(at(type = "response", se.fit = TRUE)))
  put("less", as.data.frame(at(type = "response", se.fit = TRUE, exclude = "s(g)")))
  put("terms", do.call(cbind, at(type = "terms", se.fit = TRUE)[1:2]))
  put("basis", at(type = "lpmatrix"))
  moved <- function(h) predict(b, transform(new, z = z + h), type = "lpmatrix")
  X <- (moved(1e-6) - moved(-1e-6)) / 2e-6
  put("slope", cbind(X %*% coef(b), sqrt(rowSums(X %*% vcov(b) * X))))
  vcomp <- gam.vcomp(b)  # a list in mgcv 1.9
  put("sp", b$sp); put("vcomp", if (is.list(vcomp)) vcomp$vc else vcomp); put("k", k.check(b))
  put("concurvity", t(concurvity(b)))
  s <- summary(b)
  put("totals", c(AIC(b), b$gcv.ubre, s$r.sq, s$dev.expl, s$scale))
}
keep("gaulss", AIC(gam(list(uneven ~ s(x), ~ s(z)), gaulss(), d, method = "REML")))
"""


@pytest.fixture(scope="module")
def mgcv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mgcv")
    RUNS.to_csv(folder / "runs.csv", index=False)
    NEW.to_csv(folder / "new.csv", index=False)
    fits = (f"b <- {call % formula}" for formula, _, call in CRITERIA)
    lines = (f"{fit}; keep({i}, c(AIC(b), b$gcv.ubre))" for i, fit in enumerate(fits))
    rscript.run(SCRIPT.replace("RIGHT", RIGHT) + "\n".join(lines), folder)
    return lambda name: pd.read_csv(folder / f"{name}.csv", index_col=0)


@pytest.fixture(scope="module")
def mixed():
    return {y: pj.fit(RUNS, f"{y} ~ {RIGHT}", **options) for y, options in MIXED.items()}


@pytest.fixture(scope="module")
def joint():
    return pj.fit(RUNS, "uneven ~ s(x)", dispersion="~ s(z)", method="REML")


@pytest.mark.parametrize("y", MIXED)
def test_predictions_terms_and_slopes_are_mgcvs(mixed, mgcv, y):
    model, close = mixed[y], {"rtol": 1e-4, "atol": 1e-5}
    assert_allclose(model.predict(NEW, se=True)[["mean", "mean_se"]], mgcv(f"{y}-se"), **close)
    less = model.predict(NEW, se=True, exclude=["s(g)"])
    assert_allclose(less[["mean", "mean_se"]], mgcv(f"{y}-less"), **close)
    terms, basis = model.mean.terms(NEW, se=True), model.mean.basis(NEW)
    assert_allclose(terms, mgcv(f"{y}-terms"), **close)
    assert list(model.mean.terms(NEW)) == list(mgcv(f"{y}-terms"))[:4]
    assert list(basis) == list(mgcv(f"{y}-basis")) and list(basis.index) == list(NEW.index)
    assert_allclose(basis, mgcv(f"{y}-basis"), atol=1e-7)
    slope, error = mgcv(f"{y}-slope").to_numpy().T
    wanted = [slope, error, slope - 1.644854 * error, slope + 1.644854 * error]
    assert_allclose(model.mean.derivative(NEW, "z", level=0.9).T, wanted, **close)


@pytest.mark.parametrize("y", MIXED)
def test_statistics_and_summary_are_mgcvs(mixed, mgcv, y):
    model, mean = mixed[y], mixed[y].mean
    assert list(mean.sp.index) == list(mgcv(f"{y}-sp").index)
    assert_allclose(mean.sp, mgcv(f"{y}-sp").x, rtol=1e-3)
    assert list(mean.variance_components().index) == list(mgcv(f"{y}-vcomp").index)
    assert_allclose(mean.variance_components().std_dev, mgcv(f"{y}-vcomp").iloc[:, 0], rtol=1e-3)
    assert_allclose(mean.variance_components().loc["s(g)"], mgcv(f"{y}-vcomp").loc["s(g)"], 1e-4)
    assert_frame_equal(mean.concurvity(), mgcv(f"{y}-concurvity"), atol=1e-4)
    assert_allclose(mean.k_check().iloc[:, :3], mgcv(f"{y}-k").iloc[:, :3], rtol=1e-4)
    assert_allclose(mean.k_check().p_value, mgcv(f"{y}-k")["p-value"], atol=0.12)  # by permutation
    aic, score, r2, explained, scale = mgcv(f"{y}-totals").x
    assert_allclose([model.aic, mean.score], [aic, score], rtol=1e-6)
    text = str(model.summary())
    for expected in (
        *(f"AIC: {aic:.2f}", f"REML score: {score:.5g}", f"Adjusted R2: {r2:.3f}"),
        *(f"deviance: {explained:.1%}", f"Scale: {scale:.5g}", "n: 240"),
    ):
        assert expected in text


@pytest.mark.parametrize("case", range(len(CRITERIA)), ids=[case[2][:40] for case in CRITERIA])
def test_with_a_constant_dispersion_aic_and_the_score_are_rs(mgcv, case):
    formula, options, _ = CRITERIA[case]
    model, wanted = pj.fit(RUNS, formula, **options), mgcv(case).x.to_numpy()
    assert model.aic == pytest.approx(wanted[0], abs=1e-3)
    if "s(" in formula:
        assert model.mean.score == pytest.approx(wanted[1], rel=1e-6)
    else:
        assert model.mean.score is None and model.mean.sp.empty and model.mean.k_check().empty


def test_the_joint_aic_is_near_that_of_gaulss_and_chooses_the_dispersion(joint, mgcv):
    assert joint.aic == pytest.approx(mgcv("gaulss").x.item(), abs=1.5)
    assert joint.aic < pj.fit(RUNS, "uneven ~ s(x)").aic - 20
    idle = pj.fit(RUNS, f"y ~ {RIGHT}", dispersion="~ u").aic
    assert -2 < idle - mgcv("y-totals").x.iloc[0] < 2.5  # one more coefficient, for nothing
    assert np.isnan(pj.fit(RUNS, "k ~ x", family="quasipoisson").aic)


@pytest.mark.parametrize(
    ("y", "family", "density", "extra"),
    [
        ("amount", "Gamma(log)", "dgamma(y, mu^2 / v, mu / v, log = TRUE)", 0),
        ("betar", "betar", "{k <- mu * (1 - mu) / v - 1; dbeta(y, mu*k, k - mu*k, log = TRUE)}", 0),
        ("nb", "nb", "dnbinom(y, mu^2 / pmax(v - mu, 1e-9), mu = mu, log = TRUE)", 1),
        (
            "scat",
            "scat",
            "{s <- sqrt(v * (1 - 2 / p)); dt((y - mu) / s, p, log = TRUE) - log(s)}",
            1,
        ),
        ("tw", "tw", "mapply(function(...) mgcv::ldTweedie(...)[1], y, mu, p, v / mu^p)", 1),
    ],
)
def test_the_joint_aic_has_the_familys_density(y, family, density, extra, tmp_path):
    model = pj.fit(RUNS[:70], f"{y} ~ poly(x, 3)", dispersion="~ z", family=family)
    fitted = model.predict()
    columns = {"y": RUNS[y][:70], "mu": fitted["mean"], "variance": fitted["variance"]}
    rscript.write_columns(columns, tmp_path / "fit.csv")
    code = f"""
    attach(read.csv("fit.csv")); p <- {model.mean.theta or 0}
    cat(optimize(function(size) {{v <- size * variance; -2 * sum({density})}}, c(0.3, 3))$objective)
    """
    assert model.aic == pytest.approx(
        float(rscript.run(code, tmp_path)) + 2 * (6 + extra), abs=0.01
    )


def test_the_dispersion_has_the_same_methods(joint):
    from rpy2 import robjects

    ask = robjects.r("""function(b, z) with(
      predict(b, data.frame(z = z), type = "response", se.fit = TRUE), c(fit, se.fit))""")
    wanted = np.array(ask(joint.r_objects()["dispersion"], robjects.FloatVector(NEW.z)))
    found, noise = joint.predict(NEW, se=True), joint.dispersion
    assert_allclose([*found.dispersion, *found.dispersion_se], wanted, rtol=1e-6)
    assert_allclose(np.exp(noise.basis(NEW[["z"]]) @ noise.coefficients), wanted[:6], rtol=1e-6)
    assert_allclose(noise.terms(NEW)["s(z)"] + noise.coefficients.iloc[0], np.log(wanted[:6]))
    slope = noise.derivative({"z": [0.5]}, "z").iloc[0]
    assert 0 < slope.ci_low < 2 < slope.ci_high
    assert list(noise.k_check().index) == list(noise.sp.index) == ["s(z)"]


def test_a_new_missing_or_absent_group_gets_the_population(mixed, mgcv):
    model, known, wanted = mixed["k"], mgcv("k-se").fit.to_numpy(), mgcv("k-less").fit.to_numpy()
    assert_allclose(model.predict(NEW.drop(columns="g"))["mean"], wanted, rtol=1e-4)
    some = NEW.assign(g=["other", None, "", *NEW.g[3:]], x=[*NEW.x[:5], np.nan])
    assert_allclose(model.predict(some)["mean"], [*wanted[:3], *known[3:5], np.nan], rtol=1e-4)
    assert model.mean.terms(some)["s(g)"].eq(0).tolist() == [True] * 3 + [False] * 3
    assert list(model.predict(some[5:], se=True).isna().all()) == [True] * 5
    with pytest.raises(pj.DataError, match="level 'c' of 'f'"):
        model.predict(NEW.assign(f="c"))
    with pytest.raises(pj.DataError, match="level 'other' of 'g'"):
        pj.fit(RUNS, "y ~ s(g, bs = 're')", dispersion="~ g").predict(some)


@pytest.mark.parametrize(
    "term",
    [
        "s(factor(`group id`), bs = 're')",
        "s(x, g, bs = 're')",
        "s(x, g, bs = 'fs', k = 4)",
        "s(g, bs = 're', by = f)",
        "s(interaction(g, f), bs = 're')",
    ],
)
def test_every_kind_of_random_effect_has_a_population(term):
    model = pj.fit(RUNS.assign(**{"group id": np.arange(240) % 12}), f"y ~ x + {term}")
    rows = NEW.assign(g="other", **{"group id": 99})
    intercept, slope = model.mean.coefficients[:2]
    found = model.predict(rows, level=0.9)
    assert_allclose(found["mean"], intercept + slope * NEW.x)
    assert ((found.upper - found["mean"]) / found.variance**0.5).iloc[-1] > 2  # and not 1.645


def test_a_new_groups_interval_holds_its_effect(mixed, mgcv):
    found = mixed["y"].predict(NEW.drop(columns="g"), level=0.9)
    between, within = mgcv("y-vcomp").iloc[:, 0][["s(g)", "scale"]]
    sd = np.sqrt(between**2 + within**2 + mgcv("y-less")["se.fit"] ** 2)
    assert_allclose(found.upper - found["mean"], stats.norm.ppf(0.95) * sd, rtol=0.005)
    assert_frame_equal(found, mixed["y"].predict(NEW, level=0.9, exclude="s(g)"))
    counts, rng = mixed["k"].predict(NEW.assign(g="other"), level=0.9), np.random.default_rng(0)
    effects = rng.normal(0, mgcv("k-vcomp").loc["s(g)"].iloc[0], (20_000, 1))
    drawn = rng.poisson(counts["mean"].to_numpy() * np.exp(effects))
    held = np.mean((drawn >= counts.lower.to_numpy()) & (drawn <= counts.upper.to_numpy()))
    assert 0.89 < held < 0.97


def test_slopes_pass_through_offsets_and_logarithms_and_stop_at_jumps():
    runs = RUNS.assign(dose=10 ** (6 * RUNS.x - 6))
    model = pj.fit(runs, "y ~ log(dose) + I(z > 0.5) + offset(2 * z)")
    rows = pd.DataFrame({"dose": [2e-6, 0.5], "z": [0.2, 0.5]})
    wanted = model.mean.coefficients["log(dose)"] / rows.dose
    assert_allclose(model.mean.derivative(rows, "dose").estimate, wanted, rtol=1e-7)
    assert_allclose(model.mean.derivative(rows, "z").estimate, [2, np.nan])


def test_a_process_has_errors_and_slopes_but_no_terms():
    model = pj.fit(RUNS[:100], "uneven ~ gp(x)")
    rows = pd.DataFrame({"x": np.linspace(0.1, 0.9, 9)})
    slope, found = model.mean.derivative(rows, "x"), model.predict(rows, se=True)
    moved = model.predict(rows + 1e-6)["mean"]
    assert_allclose(slope.estimate, (moved - found["mean"]) / 1e-6, atol=1e-3)
    assert (abs(slope.estimate - 5 * np.cos(5 * rows.x)) < 3 * slope.std_error).all()
    assert (abs(found["mean"] - np.sin(5 * rows.x)) < 3 * found.mean_se).all()
    assert slope.std_error.max() < 2.5 and found.mean_se.max() < 0.15
    assert "AIC" not in model.summary()
    for refused in (
        *(model.mean.terms, model.mean.k_check, lambda: model.aic, lambda: model.mean.sp),
        *(lambda: model.predict(exclude=["x"]), lambda: pj.plots.partial_effects(model)),
    ):
        with pytest.raises(pj.DataError, match="Gaussian process"):
            refused()


def test_bad_arguments_name_the_cause(mixed):
    model = mixed["y"]
    assert_frame_equal(model.predict(exclude="te(z, u)"), model.predict(exclude=["te(z,u)"]))
    for call, cause in [
        (lambda: model.predict(exclude=["s(G)"]), r"Did you mean 's\(g\)'"),
        (lambda: model.predict(exclude=3), "Unknown term '3'"),
        (lambda: model.predict(exclude=["s(x)"], level=0.9), "only random effects"),
        (lambda: model.mean.derivative(NEW, "f"), "is a factor"),
        (lambda: model.mean.derivative(NEW, "X"), "no input 'X'. Did you mean 'x'"),
        (lambda: model.mean.derivative(NEW, "x", level=95), "between 0 and 1"),
        (lambda: model.mean.basis(NEW.drop(columns="x")), "no column 'x'"),
        (lambda: pj.plots.partial_effects(model, "dispersion"), "no term"),
        (lambda: pj.plots.partial_effects(model, terms=["s(z)"]), "Unknown term"),
    ]:
        with pytest.raises(pj.DataError, match=cause):
            call()


@pytest.mark.parametrize(("k", "small"), [(4, True), (10, True), (40, False)])
def test_the_summary_says_when_k_is_too_small(k, small):
    runs = RUNS.assign(y=np.sin(30 * RUNS.x) + RUNS.uneven)
    summary = pj.fit(runs, f"y ~ s(x, k = {k}) + s(u)").summary()
    assert codes(summary.notices) == ["k_too_small"] * small
    assert not small or (notice_of(summary, "k_too_small", term="s(x)") and "too small" in summary)


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("format-*")), ids=lambda x: x.name)
def test_old_files_have_the_statistics_of_a_new_fit(folder):
    old = pj.load(folder / "gam.pyjointr")
    assert list(old.mean.k_check().index) == ["s(x,`flow rate`)", "ti(x,`flow rate`)"]
    assert_allclose(old.mean.k_check().edf, old.mean.smooth_tests.edf, atol=0.01)
    assert old.mean.concurvity().shape == (3, 3) and len(old.mean.variance_components()) == 4
    runs = old._record.runs
    frame = pd.DataFrame({name: runs.table.labels(name) for name in old.inputs}).assign(y=runs.y)
    assert pickle.loads(pickle.dumps(old)).aic == pytest.approx(
        pj.fit(frame, **old.arguments).aic, abs=0.05
    )


def test_an_object_that_is_given_its_smoothing_says_so():
    a = np.linspace(0.3, 1, 20)  # without noise, mgcv's search never settles
    model = pj.fit({"a": a, "y": a**2}, "y ~ s(log(a), k = 4)", family="gaussian(log)")
    with warns_of("refit_held", formula=model.mean.formula):
        fit = model.r_objects()["mean"]
    assert_allclose(fit.rx2("fitted.values"), a**2, rtol=1e-6)
    with warns_of("refit_held"):
        assert model.mean.variance_components().ci_low.isna().all()
    assert codes(model.summary().notices) == ["refit_held"]


def test_the_statistics_of_another_fit_are_refused():
    record = pj.fit(RUNS, "y ~ s(x)")._record
    halved = replace(record.mean, values=record.mean.values / 2)
    model = pj.JointModel(replace(record, mean=halved))
    with pytest.raises(pj.FitError, match="ends elsewhere"):
        model.mean.k_check()
    assert codes(model.summary().notices) == ["statistics_missing"]


def test_on_site_means_aic_is_still_that_of_the_runs():
    runs = sample(520).loc[np.arange(520).repeat(4)]
    runs["k"] = np.random.default_rng(0).poisson(np.exp(np.sin(5 * runs.x)))
    model = pj.fit(runs, "k ~ s(x)", family="poisson")
    plain = pj.fit(runs, "k ~ s(x)", family="poisson", scale=1)
    assert len(model.r_objects()["mean"].rx2("y")) == 520
    assert model.aic == pytest.approx(plain.aic, abs=0.5)


WITHOUT_R = """
import sys
sys.modules["rpy2"] = None
import pyjointr as pj
model = pj.load(sys.argv[1])
model.predict(se=True, exclude=["s(g)"]), model.mean.terms(), model.mean.derivative(None, "x")
print(model.summary())
try:
    model.aic
except pj.RUnavailableError as error:
    print(error)
"""


def test_without_r_the_summary_says_what_it_lacks(mixed, mgcv, tmp_path):
    mixed["y"].save(tmp_path / "a.pyjointr")
    command = [sys.executable, "-c", WITHOUT_R, tmp_path / "a.pyjointr"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert f"Adjusted R2: {mgcv('y-totals').x.iloc[2]:.3f}" in text
    assert "They need R." in text and "a new fit in R" in text and "REML score" not in text


def test_partial_effects_draw_mgcvs_terms(mixed, mgcv):
    figure = pj.plots.partial_effects(mixed["k"], residuals=True)
    panels = {ax.get_title(): ax for ax in figure.axes if ax.get_title()}
    edf, wanted = mgcv("k-k").edf, mgcv("k-terms")
    assert list(panels) == ["f", *(f"{label}, edf {x:.2f}" for label, x in edf.items())]
    factor, curve, surface, groups = panels.values()
    assert_allclose(np.unique(wanted["f"]), factor.lines[0].get_ydata(), atol=1e-4)
    assert_allclose(np.interp(NEW.x, *curve.lines[0].get_data()), wanted["s(x)"], atol=0.003)
    points, band = curve.collections
    edge = band.get_paths()[0].vertices[1:101]
    assert_allclose(np.interp(NEW.x, *edge.T), wanted["s(x)"] - 1.96 * wanted["s(x).1"], atol=0.003)
    mu = mixed["k"].predict()["mean"]
    partial = mixed["k"].mean.terms()["s(x)"] + (RUNS.k - mu) / mu
    assert_allclose(points.get_offsets()[:, 1], partial, atol=1e-8)
    assert (surface.get_xlabel(), surface.get_ylabel()) == ("z", "u")
    effects = groups.collections[0].get_offsets()[:, 1]
    assert (
        len(effects) == 12 and abs(effects - wanted["s(g)"].to_numpy()[:, None]).min(1).max() < 1e-4
    )


def test_partial_effects_draw_every_kind_of_term(joint):
    right = "f:u + I(z > 0.5) + s(x, by = f, k = 4) + s(z, by = u, k = 4) + ti(x, z, u, k = 3)"
    figure = pj.plots.partial_effects(pj.fit(RUNS, f"y ~ {right}"), residuals=True)
    names = [ax.get_xlabel() for ax in figure.axes if ax.get_title()]
    assert names == ["z", "u", "x", "x", "z, at u = 1", f"x, at u = {RUNS.u.median():.4g}"]
    assert len(pj.plots.partial_effects(joint, "dispersion", terms="s(z)").axes) == 1
    figure.draw_without_rendering()
