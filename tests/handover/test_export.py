"""Models handed over to R: the objects in a plain Rscript, the script, and `validate`."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rscript
from fitting.test_against_r import RUNS as PLAIN
from fixtures.make import FOLDER
from helpers import table
from numpy.testing import assert_allclose
from processes import command
from scipy import stats

import pyjointr as pj
from benchmarks.smooth_simulators import COUNTS, SKEWED
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.execution.writing import csv_text
from pyjointr.fitting.regression import MOST_GAM_ROWS
from pyjointr.handover import crosscheck

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
RUNS = PLAIN[:150].assign(
    yes=lambda r: (r.g > r.g.median()) * 1,
    wins=lambda r: (r.p * r.trials).round(),
    o=lambda r: pd.Categorical(r.f, ["c", "a", "b"], ordered=True),
)
LEVELS = {"a": "=1+1", "b": 'é "); file.create("ran"); ("\\', "c": "'NA"}
NAMES = {"x": "flow rate", "z": "@é-z", "y": "=out", "f": "if", "u": ".w", "t": "flow_rate"}
ODD = RUNS.assign(f=RUNS.f.map(LEVELS)).rename(columns=NAMES)
CASES = {
    "aliased glm": (
        RUNS,
        "y ~ poly(x, 2) * o + z + I(2 * z) + ns(u, 2)",
        {"dispersion": "~ z", "method": "classic", "weights": np.arange(150) % 3 + 1.0},
    ),
    "gam": (RUNS, "log(g) ~ s(x) + (u > 0.5)", {"dispersion": "~ s(z, k = 4)", "method": "reml"}),
    "offset": (
        RUNS,
        "k ~ s(x, k = 5) + s(factor(w), bs = 're') + offset(log(t))",
        {"dispersion": "~ z", "family": "poisson"},
    ),
    "trials": (RUNS, "cbind(wins, trials - wins) ~ x", {"dispersion": "~ z", "family": "binomial"}),
    "yes or no": (RUNS, "yes ~ s(x, k = 5)", {"dispersion": "~ z", "family": "binomial"}),
    "constant yes or no": (RUNS, "yes ~ x", {"family": "binomial"}),
    "saturated": (RUNS, "y ~ relevel(f, 'b')", {"dispersion": "~ f"}),
    "tweedie": (RUNS.assign(g=RUNS.g * RUNS.yes), "g ~ s(x, k = 4)", {"family": "tw"}),
    "beta": (RUNS, "plogis(y - 3) ~ x + I(2 * x)", {"family": "betar"}),
    "tiny": (
        RUNS.assign(g=RUNS.g * 1e-20),
        "g ~ s(x, k = 5)",
        {"dispersion": "~ z", "family": "quasi", "link": "log", "variance": "mu"},
    ),
    "huge": (
        RUNS.assign(y=RUNS.y * 1e12 + 1e18),
        "y ~ s(x)",
        {"dispersion": "~ z", "method": "classic"},
    ),
    "deterministic": (RUNS.assign(y=2 * RUNS.x + RUNS.z), "y ~ x + z", {"dispersion": "~ z"}),
    "fallback": (RUNS, "y ~ t2(x, z, k = 3)", {}),
    "odd names": (
        ODD,
        "`=out` ~ s(`flow rate`, by = `if`, k = 4) + `if` + .w + I(`if` == '=1+1'):flow_rate",
        {"dispersion": "~ log(`@é-z`) + `if`", "weights": "w"},
    ),
    "odd random effect": (ODD, "`=out` ~ s(`flow rate`, k = 4) + s(`if`, bs = 're')", {}),
    "a response named like code": (
        RUNS.rename(columns={"y": "file.create('ran')"}),
        "`file.create('ran')` ~ s(x, k = 4)",
        {},
    ),
    "replicates": (
        ISHIGAMI.sample(20, 1, replicates=6)[3:],
        "Y ~ s(X1, k = 4) + s(X2, k = 4)",
        {"dispersion": "~ s(X1)"},
    ),
    "pooled replicates": (
        pd.concat([RUNS, RUNS[:15].assign(y=RUNS.y[:15] + 1.5 * np.resize([1, -1], 15))]),
        "y ~ x + z",
        {"dispersion": "~ z"},
    ),
    "site means": (COUNTS.sample(500, 1, 5), "Y ~ s(a, bs = 'cr') + b", {"family": "poisson"}),
    "large": (ISHIGAMI.sample(MOST_GAM_ROWS + 1, 1), "Y ~ s(X2, bs = 'cr') + s(X1, bs = 'cc')", {}),
}
COLLEAGUE = """
pdf(NULL)
for (folder in list.dirs(recursive = FALSE)) for (role in c("mean", "dispersion")) {
  fit <- readRDS(file.path(folder, paste0(role, ".rds")))
  new <- readRDS(file.path(folder, "runs.rds"))[seq(1, 99, 7), , drop = FALSE]
  put <- function(x, what) writeBin(as.numeric(x), file.path(folder, paste0(role, what)))
  put(predict(fit, new, type = "response"), ".predicted")
  inputs <- new[intersect(names(new), all.vars(formula(fit)[[3]]))]
  if (length(inputs) > 0) stopifnot(all.equal(predict(fit, inputs), predict(fit, new)))
  put(if (inherits(fit, "gam")) sum(fit$edf) else fit$rank, ".edf")
  put(sqrt(diag(vcov(fit))), ".errors")
  words <- c(class(fit), names(coef(fit)))
  writeLines(words, file.path(folder, paste0(role, ".names")), useBytes = TRUE)
  stopifnot(length(capture.output(print(summary(fit)))) > 5)
  plot(fit)
}
for (folder in list.dirs(recursive = FALSE)) {
  source(file.path(folder, "predict.R"), chdir = TRUE)
  writeBin(predict_joint()$variance, file.path(folder, "variance"))
}
"""


@pytest.fixture(scope="module")
def models():
    return {name: pj.fit(runs, mean, **options) for name, (runs, mean, options) in CASES.items()}


@pytest.mark.parity
def test_a_colleague_summarises_plots_and_predicts_in_plain_r(models, tmp_path):
    for name, model in models.items():
        model.to_r(tmp_path / name)
    rscript.run(COLLEAGUE, tmp_path)
    assert not list(tmp_path.rglob("ran"))
    for name, model in models.items():
        variance = rscript.read_doubles(tmp_path / name / "variance")
        assert_allclose(variance, model.predict().variance, 1e-8, err_msg=name)
        assert len((tmp_path / name / "fit.R").read_text().splitlines()) < 30
        for role in "mean", "dispersion":
            ours, stem = getattr(model, role), tmp_path / name / role
            expected = model.predict()[role][:99:7]
            assert_allclose(
                rscript.read_doubles(f"{stem}.predicted"), expected, 1e-8, 0, True, name
            )
            assert rscript.read_doubles(f"{stem}.edf") == pytest.approx(ours.edf, abs=0.02), name
            words = stem.with_suffix(".names").read_text(encoding="utf-8").splitlines()
            assert ours.kind in words[:2]
            assert words[-len(ours.coefficients) :] == list(ours.coefficients.index)
            if ours.kind == "gam":
                errors = rscript.read_doubles(f"{stem}.errors")
                assert_allclose(errors, np.sqrt(np.diag(ours.covariance)), rtol=1e-6)


OWN = """
library(mgcv)
ours <- readRDS("mean.rds")
runs <- readRDS("runs.rds")
own <- {call}
facts <- function(fit) list(
  aic = AIC(fit), sp = log(fit$sp), components = gam.vcomp(fit), scale = fit$sig2,
  weights = fit$prior.weights, tests = summary(fit)$s.table,
  errors = as.numeric(predict(fit, runs[1:9, ], se.fit = TRUE, unconditional = TRUE)$se.fit)
)
same <- all.equal(facts(own), facts(ours), tolerance = 2e-3)
if (!isTRUE(same)) stop(paste(same, collapse = "; "))
"""


@pytest.mark.parity
@pytest.mark.parametrize(
    ("mean", "options", "arguments"),
    [
        ("y ~ s(x) + s(f, bs = 're')", {}, "method = 'REML'"),
        ("y ~ s(x, sp = 2) + s(z)", {"method": "ML", "weights": "w"}, "method = 'ML', weights = w"),
        ("k ~ s(x)", {"family": "poisson", "scale": 1}, "poisson, method = 'REML'"),
        ("g ~ s(x)", {"family": "Gamma", "link": "log"}, "Gamma('log'), method = 'REML'"),
        ("y ~ s(x) + z", {"method": "GCV.Cp"}, "method = 'GCV.Cp'"),
        ("k ~ s(x)", {"family": "nb"}, "nb, method = 'REML'"),
    ],
)
def test_the_object_is_the_colleagues_own_fit(mean, options, arguments, tmp_path):
    pj.fit(RUNS, mean, **options).to_r(tmp_path)
    rscript.run(OWN.format(call=f"gam({mean}, data = runs, {arguments})"), tmp_path)


@pytest.mark.parity
@pytest.mark.parametrize("engine", ["gam", "glm"])
@pytest.mark.parametrize(
    ("response", "family"), [("I(3 * k)", "poisson"), ("cbind(wins, trials - wins)", "binomial")]
)
def test_a_constant_dispersion_is_the_scale_of_the_object(response, family, engine, tmp_path):
    mean = f"{response} ~ {'s(x)' if engine == 'gam' else 'x'}"
    model = pj.fit(RUNS, mean, family=family)
    model.to_r(tmp_path)
    code = f"""library(mgcv); ours <- readRDS("mean.rds")
    own <- {engine}({mean}, {family}, readRDS("runs.rds"))
    stopifnot(identical(unname(ours$prior.weights), unname(own$prior.weights)))
    cat(AIC(ours) / AIC(own), summary(ours)$dispersion, sqrt(vcov(ours)[1, 1]))"""
    found = np.array(rscript.run(code, tmp_path).split(), float)
    error = model.mean.coefficient_tests.std_error.iloc[0]
    # R smooths less, as it takes the dispersion for 1.
    assert found[0] == pytest.approx(1, abs=0.03 if engine == "gam" else 1e-6)
    assert_allclose(found[1:], [model.predict().dispersion[0], error], rtol=1e-3)
    assert "AIC" not in (tmp_path / "README.txt").read_text()


@pytest.mark.parity
def test_a_joint_models_objects_allow_for_the_choice_of_smoothing(models, tmp_path):
    models["gam"].to_r(tmp_path / "reml")
    models["offset"].to_r(tmp_path / "sandwich")
    models["large"].to_r(tmp_path / "bam")
    code = """for (file in c("reml/dispersion.rds", Sys.glob("*/mean.rds"))) {
      fit <- readRDS(file)
      stopifnot(length(grepRaw("pj_native", serialize(fit, NULL), fixed = TRUE)) == 0)
      added <- eigen(vcov(fit, unconditional = TRUE) - vcov(fit))$values
      stopifnot(length(fit$sp) > 0, length(fit$edf2) > 0, min(added) > -1e-8 * max(added))
    }"""
    rscript.run(code, tmp_path)
    assert "AIC()" in (tmp_path / "reml" / "README.txt").read_text()


SANDWICH = """
library(mgcv)
ours <- readRDS("mean.rds")
runs <- readRDS("runs.rds")
runs$weight <- ours$prior.weights
own <- gam(formula(ours), data = runs, weights = weight, method = "REML", select = {select})
# The coefficients are this matrix times y.
map <- own$Vp %*% t(model.matrix(own) * runs$weight) / own$sig2
noise <- diag(c(predict(readRDS("dispersion.rds"), runs, type = "response")))
plain <- summary(own)$s.pv[1]
for (i in seq_along(own$smooth)[-1]) if (inherits(own$smooth[[i]], "random.effect")) {{
  Z <- PredictMat(own$smooth[[i]], runs)
  noise <- noise + tcrossprod(Z) * own$sig2 / own$sp[i]
  own$smooth[[i]]$random <- FALSE
}}
own$Ve <- map %*% noise %*% t(map)
cat(plain, summary(own)$s.pv[1], summary(ours)$s.pv[1])
"""


@pytest.mark.parity
@pytest.mark.parametrize(
    ("term", "select"),
    [
        ("s(f, bs = 're')", False),
        ("s(x, bs = 'ts')", False),
        ("s(x)", True),
        ("s(f, bs = 're') + s(g, bs = 're')", False),
    ],
)
def test_a_fully_penalised_smooth_is_tested_with_the_sandwich(term, select, tmp_path):
    rng = np.random.default_rng(0)
    (x, z), (f, g) = rng.random((2, 100)), rng.integers(5, size=(2, 100))
    y = 0.4 * x + 0.07 * f + 0.3 * g * ("g" in term) + np.exp(4 * z - 3) * rng.normal(size=100)
    runs = pd.DataFrame({"x": x, "z": z, "y": y, "f": pd.Categorical(f), "g": pd.Categorical(g)})
    model = pj.fit(runs, f"y ~ {term}", dispersion="~ z", select=select)
    model.to_r(tmp_path)
    said = rscript.run(SANDWICH.format(select=str(select).upper()), tmp_path)
    plain, *corrected = map(float, said.split())
    assert_allclose(corrected, model.mean.smooth_tests.p_value.iloc[0], rtol=0.02)
    assert plain != pytest.approx(corrected[0], rel=0.1)


@pytest.mark.parametrize(
    "name", sorted(CASES.keys() - {"constant yes or no", "saturated", "tweedie", "beta"})
)
def test_the_script_repeats_the_fit(models, name):
    comparison = compare(models[name])
    assert comparison.converged and not comparison.disagreeing
    assert comparison.tables["Indices"].difference.abs().max() < 0.01


def test_the_script_finds_the_same_of_several_optima():
    runs = SKEWED.sample(150, 2)
    assert not compare(pj.fit(runs, SKEWED.mean, dispersion=SKEWED.dispersion)).disagreeing


def test_the_script_takes_the_careful_path(shared):
    runs = (pd.read_csv(shared / "data" / "welding.csv") + 1) / 2
    dispersion = "~ Material + Method + Preheating"
    model = pj.fit(runs, "Strength ~ Drying + Material", dispersion=dispersion, method="reml")
    comparison = compare(model)
    assert comparison.converged and not comparison.disagreeing


def test_names_and_levels_stay_text_and_the_script_runs_anywhere(models, tmp_path):
    folder = tmp_path / "for R"
    models["odd names"].to_r(folder)
    written = pd.read_csv(folder / "runs.csv")
    assert {"'=out", "'@é-z", "flow rate"} < set(written.columns)
    assert set(written["if"]) == {"'=1+1", LEVELS["b"], "''NA"}
    assert_allclose(written["flow rate"], ODD["flow rate"], rtol=1e-13)
    words = ["env", "LC_ALL=C", "Rscript", "--vanilla", folder / "fit.R"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "The dispersion" in done.stdout, done.stderr
    assert not list(tmp_path.rglob("ran"))


def test_export_overwrites_nothing_unasked(models, tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(pj.DataError, match=r"already holds another runs.csv"):
        models["trials"].to_r(tmp_path)
    with pytest.raises(pj.DataError, match="Cannot export"):
        models["trials"].to_r(tmp_path / "runs.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    models["trials"].to_r(tmp_path, overwrite=True)
    models["trials"].to_r(tmp_path)
    assert len(pd.read_csv(tmp_path / "runs.csv")) == 150


PROCESS = """
pdf(NULL)
plot(readRDS("mean.rds"))
source("indices.R")
for (role in c("mean", "dispersion")) plot(joint_model[[role]])
new <- read_cells("new.csv")
names(new) <- sub("^'", "", names(new))
new[c(1, 2)] <- lapply(new[c(1, 2)], as.numeric)
writeBin(c(as.matrix(predict_joint(new))), "predicted")
write.csv(indices, "found.csv")
stopifnot(identical(joint_model$runs$seed, read_cells("runs.csv")$seed))
"""


@pytest.mark.parity
def test_a_saved_study_of_a_process_goes_to_r_with_its_laws_indices_and_seeds(tmp_path):
    laws = {"flow rate": stats.beta(2, 2), "@é-z": stats.uniform(0, 1), "if": [*LEVELS.values()]}
    runs = ODD[:80].assign(seed=2**62 + 3 * np.arange(80))
    study = pj.analyze(runs, "=out", inputs=laws, model="gp", dispersion="~ gp(`@é-z`)")
    study.model.save(tmp_path / "model")
    pj.load(tmp_path / "model").to_r(folder := tmp_path / "r")
    readme = (folder / "README.txt").read_text()
    assert all(f"  {file.name} " in readme for file in folder.iterdir() if file.suffix != ".txt")
    assert "flow rate: SciPy's beta(2, 2)" in readme
    assert pd.read_csv(folder / "runs.csv").seed.tolist() == runs.seed.tolist()
    assert_allclose(pd.read_csv(folder / "indices.csv").estimate, study.indices.to_frame().estimate)

    new = ODD[80:][list(laws)].assign(**{"flow rate": np.linspace(-0.1, 1.1, 70)})
    (folder / "new.csv").write_text(csv_text(list(new), [x.tolist() for _, x in new.items()]))
    rscript.run(PROCESS, folder)
    theirs = rscript.read_doubles(folder / "predicted").reshape(3, -1).T
    assert_allclose(theirs, study.model.predict(new), rtol=1e-8)
    found = pd.read_csv(folder / "found.csv").set_index(["kind", "term"])
    ours = table(pj.sobol(study.model, laws, estimator="plug_in")).estimate
    assert len(found) == 7
    assert_allclose(found.R, ours[found.index], atol=0.03)
    assert not list(tmp_path.rglob("ran"))


@pytest.mark.parity
def test_r_repeats_a_process_and_catches_an_altered_one():
    runs = ISHIGAMI.sample(40, 1, replicates=3)
    fit = pj.fit(runs, "Y ~ gp(X1, X2)", dispersion="~ s(X1, k = 4)")._record
    comparison = crosscheck.compare(fit)
    assert (
        not comparison.disagreeing and "unexplained metamodel" in comparison.tables["Indices"].index
    )
    altered = replace(fit, mean=replace(fit.mean, values=fit.mean.values * 1.02))
    assert "Fitted mean" in crosscheck.compare(altered).disagreeing


def test_dependent_inputs_go_to_r_as_a_sample_of_their_joint_law(tmp_path):
    runs = RUNS.assign(u=RUNS.x + 0.3 * RUNS.u, y=lambda r: 2 * r.x + 2 * r.u + r.z)
    study = pj.analyze(runs, mean="y ~ x + u", dispersion="~ 1", estimator="plug_in")
    study.model.save(tmp_path / "model")
    pj.load(tmp_path / "model").to_r(tmp_path)
    assert pd.read_csv(tmp_path / "points.csv").corr().x.u > 0.9
    theirs = float(rscript.run('source("indices.R"); cat(indices$R)', tmp_path))
    assert theirs == pytest.approx(table(study).estimate["noise_total", "noise"], rel=0.02)


def test_seeds_are_exported_as_they_were_given(tmp_path):
    runs = RUNS[["x", "y"]].assign(seed=np.resize([907.0, 11.0, np.nan], 150))
    runs.loc[0, "y"] = np.nan
    pj.analyze(runs, mean="y ~ x", dispersion="~ 1").model.to_r(tmp_path)
    written = pd.read_csv(tmp_path / "runs.csv")
    assert list(written) == ["y", "x", "seed"]
    assert_allclose(written.seed, runs.seed[1:])


LIVE = """
import sys
import numpy as np
import pyjointr as pj
model = pj.load(sys.argv[1])
objects = model.r_objects()
from rpy2 import robjects
assert list(objects["mean"].rclass)[0] == "gam"
assert np.allclose(robjects.r["predict"](objects["mean"]), model.predict()["mean"])
assert np.allclose(objects["dispersion"].rx2("coefficients"), model.dispersion.coefficients)
assert "s(x,flow rate)" in str(robjects.r["summary"](objects["mean"])).replace("`", "")
assert list(robjects.r["ls"](robjects.globalenv)) == []
model.r_objects()
"""


@pytest.mark.parity
def test_live_objects_work_in_rpy2():
    subprocess.run([sys.executable, "-c", LIVE, FOLDER / "gam.pyjointr"], check=True)


def test_export_and_validate_commands(tmp_path):
    done = command("export", FOLDER / "automatic.pyjointr", "--out", tmp_path / "r")
    assert done.returncode == 0 and (tmp_path / "r" / "mean.rds").exists(), done.stderr
    RUNS.to_csv(tmp_path / "runs.csv", index=False)
    (tmp_path / "laws.txt").write_text("x 0.2 0.8 NA unif\nz 0.5 0.1 NA norm\n")
    words = ["runs.csv", "--mean", "y ~ s(x) + z", "--dispersion", "~ z", "--inputs", "laws.txt"]
    done = command("validate", *words, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    for word in "s(x).9", "Fitted dispersion", "first z", "noise_total", "pyjointr and R agree":
        assert word in done.stdout
    done = command("validate", "runs.csv", cwd=tmp_path)
    assert done.returncode == 2 and "--mean or --response" in done.stderr


def test_validate_catches_an_altered_model(tmp_path):
    model = pj.load(FOLDER / "gam.pyjointr")
    values = model.mean._record.values * np.where(
        model.mean.coefficients.index == "kindsand", 1.05, 1
    )
    fit = model._record
    pj.JointModel(replace(fit, mean=replace(fit.mean, values=values))).save(tmp_path / "altered")
    done = command("validate", tmp_path / "altered")
    assert done.returncode == 1 and "DISAGREE on: coefficients of the mean" in done.stdout
    marked = [line.split()[0] for line in done.stdout.splitlines() if line.endswith("DIFFERS")]
    assert marked[:2] == ["kindsand", "run"]

    assert crosscheck.compare(replace(fit, misfit=fit.misfit + 0.1)).disagreeing == ["Indices"]
    noisier = replace(fit.dispersion, values=fit.dispersion.values + 0.05)
    assert "Fitted dispersion" in crosscheck.compare(replace(fit, dispersion=noisier)).disagreeing


def compare(model):
    return crosscheck.compare(model._record)
