"""Models from R, against what a separate R process says of them."""

import warnings

import numpy as np
import pandas as pd
import pytest
import rscript
from scipy import stats

import pyjointr as pj

pytestmark = pytest.mark.parity

MODELS = {
    "columns": "gam(y ~ s(x) + f + text + o + flag + relevel(g, '3'), data = d)",
    "expressions": "gam(log(size) ~ s(log(x), k = K) + poly(z, 2) + ns(e, 3) + factor(n),"
    " data = d)",
    "products": "gam(y ~ te(x, z, k = c(K, 4)) + s(e, by = f, k = 4) + s(g, bs = 're'), data = d,"
    " method = 'REML', select = TRUE, gamma = 1.4)",
    "t2": "gam(y ~ t2(x, z, k = 3) + ti(e, k = 4), data = d, method = 'ML')",
    "knots": "gam(y ~ s(x, bs = 'cc') + s(z, bs = 'cr', k = 4), data = d, method = 'REML',"
    " knots = list(x = c(0, 2.5), z = c(0, 0.2, 0.5, 1)))",
    "contrasts": "glm(y ~ f * z + text, data = d,"
    " contrasts = list(f = 'contr.sum', text = contr.helmert(3)))",
    "subset": "glm(y ~ ns(z, df = K) + poly(x, 2) + sqrt(e), data = holed, subset = e > 1.5)",
    "dot": "glm(y ~ . - e, data = data.frame(d[c('y', 'f', 'e')], `a b` = d$z, check.names = F))",
    "aliased": "glm(y ~ x + I(2 * x) + z, data = d)",
    "offset": "gam(count ~ s(x) + offset(log(e)), poisson, d)",
    "offset_argument": "glm(count ~ x, quasipoisson, d, offset = log(e))",
    "weights": "gam(size ~ s(x), Gamma('log'), d, weights = e, method = 'REML')",
    "trials": "gam(cbind(wins, n - wins) ~ s(x), binomial, d)",
    "yes_no": "glm(answer ~ x, binomial('probit'), d)",
    "discrete": "bam(y ~ s(x) + te(z, e, k = c(4, 3)) + s(g, bs = 're'), data = d,"
    " discrete = TRUE)",
    "nb": "gam(count ~ s(x), nb(), d)",
    "negbin": "gam(count ~ s(x), negbin(3.14159), d, method = 'REML')",
    "tw": "gam(count ~ s(x, k = 5), tw(), d)",
    "Tweedie": "gam(count ~ s(x, k = 5), Tweedie(1.4), d, method = 'REML')",
    "betar": "gam(plogis(y) ~ s(x, k = 5), betar(), d)",
    "scat": "gam(y ~ s(x, k = 5), scat(), d)",
    "quasi": "glm(size ~ x, quasi(link = log, variance = 'mu^2'), d)",
}
OTHERS = {
    "gaulss": "gam(list(y ~ s(x) + f + z, ~ s(z, k = 5) + flag), family = gaulss(), data = d)",
    "first": "gam(y ~ s(x) + f + z, data = d, method = 'REML')",
    "noise": "glm(residuals(fits$first)^2 ~ z + flag, Gamma('log'), d)",
    "reweighted": "gam(y ~ s(x) + f + z, data = d, weights = 1 / fitted(fits$noise))",
    "absolute": "glm(abs(residuals(fits$first)) ~ z, Gamma('log'), d)",
    "logged": "glm(log(residuals(fits$first)^2) ~ z, data = d)",
    "pearson": "glm(residuals(fits$offset, 'pearson')^2 ~ z, Gamma('log'), d)",
    "raw": "glm(residuals(fits$offset, 'response')^2 ~ z, Gamma('log'), d)",
    "squared": "gam(y ~ I(x^2) + s(z), data = d)",
    "squared_with_data": "replace(fits$squared, 'data', list(d))",
    "gam_offset": "gam(count ~ s(x), quasipoisson, d, offset = log(e))",
    "constant": "glm(y ~ log(x + K), data = d)",
    "altered": "replace(fits$first, 'coefficients', list(1.01 * coef(fits$first)))",
    "ocat": "gam(as.integer(o) ~ x, ocat(R = 3), d)",
    "power": "glm(size ~ x, quasi(power(1 / 3)), d)",
    "no_frame": "glm(y ~ x, data = d, model = FALSE)",
    "lm": "lm(y ~ x, d)",
    "own_function": "glm(y ~ trap(x), data = d)",
}
SCRIPT = """
library(mgcv); library(splines); set.seed(1)
draw <- function(rows) {
  pick <- function(x) sample(x, rows, TRUE)
  d <- data.frame(
    x = round(runif(rows, 0.1, 2), 6), z = round(runif(rows), 6), e = round(runif(rows, 1, 3), 6),
    f = factor(pick(c("mid", "lo w", "hi")), c("mid", "lo w", "hi")), text = pick(c("b", "A", "c")),
    o = ordered(pick(c("i", "j", "k"))), flag = pick(c(TRUE, FALSE)), g = factor(pick(1:6)),
    n = pick(8:10)
  )
  m <- sin(2 * d$x) + d$z + (d$f == "hi") / 2
  transform(d,
    y = m + rnorm(rows) * exp(1.5 * d$z - 2), size = rgamma(rows, 5, 5 / exp(m)),
    count = rnbinom(rows, mu = exp(m) * d$e, size = 3), wins = rbinom(rows, d$n, plogis(m - 1)),
    answer = factor(ifelse(runif(rows) < plogis(m - 1), "yes", "no"))
  )
}
d <- draw(300); new <- draw(30); new$`a b` <- new$z; K <- 5
holed <- d; holed$z[c(3, 9)] <- NA; holed$y[20] <- NA
write.csv(d, "runs.csv", row.names = FALSE); write.csv(new, "new.csv", row.names = FALSE)
trap <- function(x, ...) { if (file.exists("armed")) file.create("sprung"); x }
environment(trap) <- list2env(list(), parent = baseenv())
fits <- list()
for (name in names(calls)) {
  fit <- fits[[name]] <- eval(calls[[name]])
  saveRDS(fit, paste0(name, ".rds"), compress = FALSE)
  put <- function(x, what) writeBin(as.numeric(x), paste0(name, ".", what))
  if (name %in% c("altered", "constant", "ocat", "lm")) next
  put(if (inherits(fit, "bam")) predict(fit, new, discrete = FALSE) else
    predict(fit, new, type = "response"), "mu")
  put(coef(fit), "coef"); put(vcov(fit), "vcov"); put(AIC(fit), "aic")
  writeLines(names(coef(fit)), paste0(name, ".names"))
  smooth <- inherits(fit, "gam")
  put(if (smooth) sum(fit$edf) else fit$rank, "edf")
  if (smooth) put(summary(fit)$s.table, "tests")
  if (name == "gaulss") next
  scale <- if (smooth) fit$sig2 else summary(fit)$dispersion
  put(scale * fit$family$variance(fitted(fit)) + 0 * fitted(fit), "variance")
}

fit <- gam(y ~ s(x) + s(g, bs = "re") + poly(z, 2), nb(), transform(d, y = count))
sprung <- quote(file.create("sprung"))
fit$family[] <- lapply(fit$family, function(f) {
  if (is.function(f)) body(f, envir = environment(f)) <- sprung
  f
})
attr(fit$terms, "predvars")[[2]] <- attr(fit$pterms, "predvars")[[2]] <- sprung
fit$call$data <- fit$smooth[[2]]$form[[2]] <- sprung
fit$smooth[[1]]$term <- deparse(sprung)
saveRDS(fit, "trapped.rds")
save(fit, file = "workspace.RData")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("from_r")
    calls = ",\n".join(f"{name} = {call}" for name, call in (MODELS | OTHERS).items())
    rscript.run(f"calls <- alist({calls})\n{SCRIPT}", folder)
    return folder


@pytest.fixture(autouse=True)
def _in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)
    with warnings.catch_warnings(action="ignore", category=pj.PyjointrWarning):
        yield


def imported(*names):
    return pj.from_r(*(f"{name}.rds" for name in names))


def in_r(name, what):
    return rscript.read_doubles(f"{name}.{what}")


def codes(model):
    return [notice.code for notice in model.notices if notice.code != "imported"]


def r(code, *arguments):
    from rpy2 import robjects

    return np.asarray(robjects.r(code)(*arguments))


def close(found, wanted, rtol=1e-8):
    size = np.nanmax(np.abs(wanted))
    np.testing.assert_allclose(np.ravel(found, "F"), np.ravel(wanted, "F"), 0, rtol * size)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_what_it_was_in_r(name, folder, tmp_path):
    model, new = imported(name), pd.read_csv("new.csv")
    close(model.predict(new)["mean"], in_r(name, "mu"))
    close(model.predict()["variance"], in_r(name, "variance"))
    coefficients, covariance = model.mean.coefficients, in_r(name, "vcov")
    np.testing.assert_array_equal(coefficients, in_r(name, "coef"))
    assert list(coefficients.index) == (folder / f"{name}.names").read_text().splitlines()
    close(model.mean.covariance, np.nan_to_num(covariance))
    close(model.mean.edf, in_r(name, "edf"))
    if model.mean.kind == "gam":
        close(model.mean.smooth_tests, in_r(name, "tests"))
    assert "imported_basis" not in codes(model)
    model.save(tmp_path / "fit.pyjointr")
    close(pj.load(tmp_path / "fit.pyjointr").predict(new)["mean"], in_r(name, "mu"))


@pytest.mark.parametrize("name", ["products", "knots", "contrasts", "subset", "offset", "nb"])
def test_the_way_back_to_r_gives_the_same_fit(name):
    model = imported(name)
    back = model.r_objects()["mean"]
    close(r("function(fit) predict(fit, type = 'response')", back), model.predict()["mean"])
    assert r("AIC", back) == pytest.approx(in_r(name, "aic"), abs=0.01)
    close(pj.from_r(back).predict(), model.predict(), 1e-4)


def test_gaulss_gives_the_variance(tmp_path):
    model, new = imported("gaulss"), pd.read_csv("new.csv")
    mu, precision = in_r("gaulss", "mu").reshape(2, -1)
    model.save(tmp_path / "fit.pyjointr")
    for each in model, pj.load(tmp_path / "fit.pyjointr"):
        close(each.predict(new)["mean"], mu)
        close(each.predict(new)["variance"], precision**-2)
    close(model.mean.edf + model.dispersion.edf, in_r("gaulss", "edf"))
    errors = [np.diag(part.covariance) for part in (model.mean, model.dispersion)]
    size = len(in_r("gaulss", "coef"))
    close(np.concatenate(errors), in_r("gaulss", "vcov")[:: size + 1])
    back = model.r_objects()
    phi = r("function(fit) predict(fit, type = 'response')", back["dispersion"])
    close(phi, model.predict()["dispersion"])
    close(pj.from_r(**back).predict(new), model.predict(new))


@pytest.mark.parametrize("names", [("gaulss",), ("first", "noise"), ("reweighted", "noise")])
def test_indices_hold_the_truth_and_are_as_sure_as_those_of_a_fit_here(names):
    model = imported(*names)
    laws = {"x": stats.uniform(0.1, 1.9), "z": stats.uniform(), "f": None, "flag": None}
    here = pj.fit("runs.csv", "y ~ s(x) + f + z", dispersion="~ z + flag")
    found, usual = (pj.sobol(each, laws).to_frame() for each in (model, here))
    noise = (np.exp(-1) - np.exp(-4)) / 3
    share = noise / (noise + np.sin(2 * np.linspace(0.1, 2, 9999)).var() + 1 / 12 + 1 / 18)
    row, like = (x[x["kind"] == "noise_total"].iloc[0] for x in (found, usual))
    assert row.ci_low < share < row.ci_high
    assert row.ci_high - row.ci_low == pytest.approx(like.ci_high - like.ci_low, rel=0.3)
    assert model.cross_validate(folds=2).q2 > 0.6
    assert model.simulate(n=5)["y"].var() == pytest.approx(pd.read_csv("runs.csv").y.var(), rel=0.2)
    assert "Dispersion" in model.summary()


def test_a_second_model_of_pearson_residuals_multiplies_the_variance_function():
    found = imported("offset", "pearson").predict(pd.read_csv("new.csv"))
    close(found["variance"], in_r("pearson", "mu") * in_r("offset", "mu"))


@pytest.mark.parametrize("replicates", [1, 3])
def test_what_to_r_writes_comes_back(replicates, tmp_path):
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(rng.random((180 // replicates, 3)), columns=["flow rate", "b", "w"])
    runs = pd.concat([sites] * replicates, ignore_index=True).assign(w=lambda x: 1 + 3 * x.w)
    runs["y"] = rng.normal(np.sin(5 * runs["flow rate"]), np.exp(runs.b - 2) / runs.w**0.5)
    model = pj.fit(runs, "y ~ s(`flow rate`)", dispersion="~ log(b + 1)", weights="w")
    model.to_r(tmp_path)
    back = pj.from_r(tmp_path / "mean.rds", tmp_path / "dispersion.rds")
    close(back.predict(runs), model.predict(runs))
    found, wanted = (
        pj.sobol(x).to_frame()[["estimate", "ci_low", "ci_high"]] for x in (back, model)
    )
    np.testing.assert_allclose(found, wanted, atol=0.003)


def test_notices_say_where_r_s_model_may_mislead():
    assert codes(imported("offset")) == ["imported_scale"]
    assert codes(imported("weights")) == ["imported_weights"]
    model, new = imported("gam_offset"), pd.read_csv("new.csv")
    assert codes(model) == ["imported_offset"]
    close(model.predict(new)["mean"], in_r("gam_offset", "mu") * new.e)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["squared"], r"computed from x.*fit\$data <- runs"),
        (["constant"], "computed from K.*write its number"),
        (["altered"], "miss its own fitted values"),
        (["ocat"], "cannot hold its family, Ordered"),
        (["power"], r"link.*mu\^0.333"),
        (["no_frame"], "model = TRUE"),
        (["lm"], "class 'lm'"),
        (["absent"], "No such file"),
        (["gaulss", "noise"], "its own dispersion"),
        (["first", "absolute"], "not the squared residuals"),
        (["first", "logged"], "family is gaussian"),
        (["offset", "raw"], "models the variance"),
        (["subset", "noise"], r"300 rows.*not the squared residuals"),
    ],
)
def test_what_cannot_be_mirrored_is_refused(names, cause):
    with pytest.raises(pj.DataError, match=cause):
        imported(*names)


def test_the_remedy_for_a_lost_column_works():
    found = imported("squared_with_data").predict(pd.read_csv("new.csv"))
    close(found["mean"], in_r("squared", "mu"))


def test_other_things_than_models_are_refused(folder, tmp_path):
    (tmp_path / "short.rds").write_bytes((folder / "first.rds").read_bytes()[:5000])
    for source, cause in [
        ("runs.csv", "not an .rds file"),
        ("workspace.RData", "workspace"),
        (tmp_path / "short.rds", "R cannot read it"),
        ({"coefficients": [1]}, "not dict"),
    ]:
        with pytest.raises(pj.DataError, match=cause):
            pj.from_r(source)


def test_nothing_in_the_object_is_run(folder):
    (folder / "armed").touch()
    with pytest.raises(pj.FormulaError, match=r"may not call trap\(\)"):
        imported("own_function")
    imported("trapped").r_objects()
    assert not (folder / "sprung").exists()


@pytest.mark.parametrize("name", ["first.rds", "dot.rds", "gaulss.rds", "workspace.RData"])
def test_read_table_points_to_from_r(name):
    with pytest.raises(pj.DataError, match="from_r") as error:
        pj.read_table(name)
    assert "damaged" not in str(error.value)
