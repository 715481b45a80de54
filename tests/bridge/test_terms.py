"""NumPy terms against plain gam, bam and glm fits in a separate Rscript."""

import pickle
import subprocess
import sys
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
import rscript

from pyjointr.bridge.design import build_design
from pyjointr.bridge.fallback import RBasis
from pyjointr.common.columns import Factor, Table
from pyjointr.errors import DataError, FitError
from pyjointr.formula import parse_formula, quote_name

GAUSSIAN = {"name": "gaussian", "link": "identity", "variance": None}
FACTORS = {"f": Factor(("b", "a", "c c")), "o": Factor(("low", "mid", "high", "top"), True)}

PARAMETRIC = [
    "1",
    "x + z",
    "x * f",
    "f * o",
    "0 + f + o",
    "x + x:f - 1",
    "x:o + z:f - 1",
    "f / x",
    "z + x %in% f",
    "(x + z + f)^2 - x:z",
    "(x + z + u)^3",
    "factor(g) * x + as.factor(o)",
    "factor(x > 0.5) + factor(round(z > 0.2))",
    "I(x > 0.3) * z + (u <= 0.5)",
    "0 + I(x > 0.3 & !(z > 0.5) | u < 0.1)",
    'I(f == "c c"):x + I(o != "mid") + I(g %in% c(1, 3)) + I(f %in% c("a", "b")):z',
    "I(x^2) + I(-z^2 + 2^-u) + I(x * z / (2 + u)) + I(g %% 2) + I(g %/% 3)",
    "log(p) + log(p + 1, 3) + log2(p + x^2) + log10(p + z^2) + log1p(p^2) + sqrt(p) + exp(x)",
    "sin(2 * pi * x) + cos(z) + tan(u / 2) + tanh(x) + sinh(z) + cosh(u) + atan2(y = x, p)",
    "abs(x - 0.5) + sign(z - 0.4) + floor(3 * u) + ceiling(4 * x) + round(z, 1) + expm1(u)",
    "pmin(x, z, 0.7) + pmax(u, 0.2) + ifelse(x > z, u, -p) + plogis(3 * x) + pnorm(z) + lgamma(p)",
    "poly(x, 4) + poly(z, degree = 2, raw = T) + poly(log(p), 2):f",
    "scale(x) + scale(z, FALSE) + scale(u, center = 0.5, scale = 2) + scale(p, scale = FALSE)",
    "ns(x, 4) + splines::ns(z, knots = c(0.3, 0.6), Boundary.knots = c(0.1, 0.9)) + ns(u)",
    "bs(x, df = 6) + splines::bs(z, degree = 1, knots = 0.5) + bs(u, 4, degree = 2):f",
    "0 + ns(x, 3, intercept = TRUE)",
    "cut(x, c(-Inf, 0.3, 0.6, Inf)) + cut(g, breaks = c(1, 2, 4), right = F, include.lowest = T)",
    "x + offset(log(p)) + offset(z)",
    "poly(tiny, 3) + ns(far, 4) + bs(tiny * 2, 5):z",
    "poly(far, 3) + scale(tiny)",
    "x + z + u - z",
]
SMOOTH = [
    "s(x) + s(z)",
    "s(x, k = 30) + s(z, k = 3)",
    's(x, bs = "ts") + s(z, m = 1) + s(u, m = 3)',
    "s(x, m = c(2, 0)) + x",
    "s(x, z)",
    's(x, z, bs = "ts", k = 20, m = 3)',
    "s(x, z, u, k = 25)",
    "s(x, z, u, p, k = 30)",
    "s(x, xt = list(max.knots = 50, seed = 2))",
    's(x, bs = "cr") + s(z, bs = "cs", k = 20) + s(u, bs = "cc")',
    's(x, bs = "ps") + s(z, bs = "ps", m = c(1, 1), k = 7) + s(u, bs = "cp")',
    's(x, bs = "bs") + s(z, bs = "bs", m = c(2, 1)) + s(u, bs = "bs", m = c(5, 2), k = 12)',
    's(x) + s(f, bs = "re") + s(z, o, bs = "re") + s(f, o, bs = "re") + s(g, bs = "re")',
    "te(x, z)",
    'te(x, z, bs = c("tp", "ps"), k = c(4, 6))',
    'te(x, z, bs = c("cc", "cs"), np = FALSE)',
    "te(x, z, u, k = 3)",
    "te(x, z, u, d = c(2, 1), k = c(8, 4))",
    'te(x, f, bs = c("cr", "re"))',
    "ti(x) + ti(z) + ti(x, z)",
    "s(x) + ti(x, z, mc = c(TRUE, FALSE))",
    "s(x) + s(z) + te(x, z)",
    "s(x) + s(x, z, k = 15)",
    "f + s(x, by = f)",
    'o + s(x) + s(x, by = o, bs = "cr", k = 5)',
    "f + s(x, by = f, id = 1) + s(z, id = 2) + s(u, id = 2)",
    "s(x, by = z) + s(u, by = u, k = 5)",
    's(x, by = as.numeric(f == "a")) + s(z, by = factor(g), k = 4)',
    "f + te(x, z, by = f, k = 3) + te(u, p, by = x, k = 3)",
    "s(log(p)) + s(I(x + z), fx = TRUE, k = 5) + s(u, sp = 0.1)",
    "s(x, pc = 0.5) + s(z, u, pc = list(z = 0.1, u = 0.2), k = 8)",
    "s(x) + poly(z, 2) * f + ns(u, 3) + splines::bs(p, 4) + offset(log(p)) + sin(3 * u)",
    "0 + f + s(x, fx = T, k = 4) + poly(z, 2, raw = TRUE)",
    "s(g, k = 4) + s(twin)",
    "s(skewed)",
    's(skewed, bs = "cr") + s(twin, bs = "ps")',
    "s(tiny) + s(far)",
    's(tiny, bs = "cr") + s(far, bs = "cc")',
    's(tiny, bs = "ps") + s(far, bs = "bs")',
    "te(tiny, far)",
    "s(far, z)",
]
FALLBACK = [
    ("glm", "poly(x, z, degree = 2) * f + u"),
    ("gam", 's(x, f, bs = "fs", k = 5)'),
    ("gam", 's(x, factor(g), bs = "fs", k = 4, xt = "cr")'),
    ("gam", 's(x, bs = "gp", by = f) + s(z)'),
    ("gam", 's(x, bs = "ad", k = 15) + s(z, u, bs = "ds", k = 12)'),
    ("gam", "f + t2(x, z) + s(u)"),
    ("gam", "s(x) + poly(z, u, degree = 2) + offset(p)"),
]
LARGE = [
    "s(x) + s(z, bs = 'cr') + f + poly(u, 2) + offset(p)",
    "te(x, z, k = c(6, 4)) + s(u, by = f) + s(o, bs = 're')",
    "s(x) + s(z) + ti(x, z) + s(u, by = p) + sin(3 * u)",
]
# Where mgcv would misread or refuse the formula, R is given another that means the same.
REWRITTEN = [
    ("s(x) + offset(z) + offset(u - p)", "s(x) + offset(z + u - p)"),
    ("z + (u > 0.5) + s(x)", "z + I(u > 0.5) + s(x)"),
    ('s(x) + s(factor(g), bs = "re")', 's(x) + s(gf, bs = "re")'),
]
CASES = [
    *(("glm", right, right) for right in PARAMETRIC),
    *(("gam", right, right) for right in SMOOTH),
    *((engine, right, right) for engine, right in FALLBACK),
    *(("bam", right, right) for right in LARGE),
    *(("gam", ours, theirs) for ours, theirs in REWRITTEN),
]
CALLS = {
    "glm": "fit <- glm(y ~ {}, data = runs); predicted <- predict(fit, new)",
    "gam": "fit <- gam(y ~ {}, data = runs, method = 'GCV.Cp'); predicted <- predict(fit, new)",
    "bam": "fit <- bam(y ~ {}, data = runs, discrete = TRUE)\n"
    "predicted <- predict(fit, new, discrete = FALSE)",
}
PRELUDE = """
library(mgcv)
library(splines)
load <- function(file) within(read.csv(file), {
  f <- factor(f, 0:2, c("b", "a", "c c"))
  o <- ordered(o, 0:3, c("low", "mid", "high", "top"))
  gf <- factor(g)
})
runs <- load("runs.csv")
new <- load("new.csv")
keep <- function(case) {
  writeLines(names(coef(fit)), paste0(case, ".names"))
  writeBin(as.numeric(coef(fit)), paste0(case, ".coef"))
  writeBin(as.numeric(predicted), paste0(case, ".predicted"))
  writeBin(as.numeric(fit$linear.predictors), paste0(case, ".fitted"))
}
"""


def sample(n, seed, reach=0.0):
    """Runs on the unit cube, or reaching beyond it."""
    rng = np.random.default_rng(seed)
    x, z, u, a, b, c = rng.uniform(-reach, 1 + reach, (6, n))
    columns = {"x": x, "z": z, "u": u, "p": np.exp(a), "tiny": 1e-9 * b, "far": 1e6 + c}
    columns |= {"skewed": np.exp(rng.normal(0, 1.5, n)), "g": rng.integers(1, 5, n)}
    columns["twin"] = np.round(z, 1) + 1e-13 * rng.integers(0, 3, n)
    columns |= {"f": rng.integers(0, 3, n), "o": rng.integers(0, 4, n)}
    columns["y"] = np.sin(5 * x) + z * u + b**2 + np.cos(4 * c) + rng.normal(0, 0.2, n)
    return Table({name: column.astype(float) for name, column in columns.items()}, FACTORS)


RUNS, NEW = sample(300, 1), sample(200, 2, reach=0.4)


def design(right, table=RUNS, engine="auto"):
    formula = parse_formula(right, list(table.columns), response=False)
    return build_design(formula, table, family=GAUSSIAN, engine=engine)


def assert_close(found, wanted, tolerance):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    rscript.write_columns(RUNS.columns, folder / "runs.csv")
    rscript.write_columns(NEW.columns, folder / "new.csv")
    calls = [
        f"tryCatch({{{CALLS[engine].format(right)}; keep({i})}},"
        f" error = function(e) writeLines(conditionMessage(e), '{i}.error'))"
        for i, (engine, _, right) in enumerate(CASES)
    ]
    rscript.run(PRELUDE + "\n".join(calls), folder)
    return folder


@pytest.mark.parametrize("case", range(len(CASES)), ids=[f"{c[0]} {c[1]}" for c in CASES])
def test_terms_agree_with_r(fits, case):
    engine, right, _ = CASES[case]
    assert not (error := fits / f"{case}.error").exists(), error.read_text()
    built = design(right, engine="bam" if engine == "bam" else "auto")
    beta = np.nan_to_num(rscript.read_doubles(fits / f"{case}.coef"))
    predicted = rscript.read_doubles(fits / f"{case}.predicted")
    names = (fits / f"{case}.names").read_text().replace("s(gf)", "s(factor(g))")
    assert list(built.names) == names.splitlines()

    layout, n = pickle.loads(pickle.dumps(built.layout)), len(NEW)
    assert_close(layout.evaluate(NEW.columns, n, beta), predicted, 1e-8)
    in_r = [term.label for term in layout.terms if isinstance(term.basis, RBasis)]
    assert bool(in_r) == ((engine, right) in FALLBACK)
    assert [x.values["term"] for x in built.notices if x.code == "term_predicted_by_r"] == in_r
    if engine == "bam":
        assert_close(built.matrix, layout.matrix(RUNS.columns, len(RUNS)), 1e-8)
    else:
        fitted = rscript.read_doubles(fits / f"{case}.fitted")
        assert_close(built.matrix @ beta + built.offset, fitted, 1e-8)

    offset = layout.evaluate(NEW.columns, n, 0 * beta)
    assert_close(layout.matrix(NEW.columns, n) @ beta + offset, predicted, 1e-8)
    for count in (2, 40):
        draws = layout.evaluate(NEW.columns, n, np.tile(beta[:, None], count))
        assert_close(draws[:, -1], predicted, 1e-8)
    for rows in (0, 1):
        few = layout.evaluate(NEW.take(np.arange(rows)).columns, rows, beta)
        np.testing.assert_allclose(few, predicted[:rows], atol=1e-8 * np.abs(predicted).max())


ODD_NAMES = [
    *("flow rate", "a-b", "é", "温度", "if", "NA", "T", "c", "s", "d", "w", "weights", "pi"),
    *(".y", ".w", ".", "2x", "a`b\\", 'q"); stop("', "pj_v0_", "offset", "data", "x" * 300),
]


@pytest.mark.parametrize("name", ODD_NAMES, ids=lambda name: name[:20])
@pytest.mark.parametrize(
    "template",
    ["s({}, k = c(5), fx = T) + te(z, u, by = {}, k = 3)", "poly({}, 2, raw = T) + {}:f"],
)
def test_any_column_name_works(name, template):
    table = Table({**RUNS.columns, name: RUNS.columns["x"]}, FACTORS)
    odd = design(template.replace("{}", quote_name(name)), table)
    plain = design(template.replace("{}", "x"))
    assert odd.names == tuple(label.replace("x", quote_name(name)) for label in plain.names)
    assert name in odd.layout.variables
    np.testing.assert_allclose(odd.layout.matrix(table.columns, 300), plain.matrix, atol=1e-7)


def test_levels_are_data():
    levels = ('"); stop("', "NA", "naïve\n`", "")
    table = Table({"x": RUNS.columns["x"], "my f": RUNS.columns["o"]}, {"my f": Factor(levels)})
    built = design("`my f` + s(x, by = `my f`, k = 3)", table)
    assert built.names[1:4] == tuple(f"`my f`{level}" for level in levels[1:])
    assert built.smooth_labels == tuple(f"s(x):`my f`{level}" for level in levels)
    built = design("""I(`my f` == '"); stop("')""", table)
    assert built.names[1] == r'I(`my f` == "\"); stop(\"")TRUE'
    assert (built.matrix[:, 1] == (RUNS.columns["o"] == 0)).all()


@pytest.mark.parametrize(
    "right", ["f", "x:f", "s(x, by = f)", 's(f, bs = "re")', 's(x, f, bs = "fs", k = 4)']
)
def test_a_level_that_is_absent_from_the_rows_cannot_be_predicted(right):
    subset = RUNS.take(RUNS.columns["f"] != 0)
    built = design(right, subset)
    assert_close(built.layout.matrix(subset.columns, len(subset)), built.matrix, 1e-7)
    with pytest.raises(DataError, match="'f' has the level 'b'"):
        built.layout.evaluate(NEW.columns, len(NEW), np.ones(len(built.names)))


def test_unseen_numbers_and_intervals_cannot_be_predicted():
    with pytest.raises(DataError, match=r"'g' has the level '2\.5'"):
        design("factor(g)").layout.matrix({"g": np.array([1, 2.5])}, 2)
    with pytest.raises(DataError, match="outside the breaks"):
        design("cut(x, c(0, 0.5, 1))").layout.matrix({"x": np.array([1.5])}, 1)


@pytest.mark.parametrize("right", ["s(log(p))", "te(log(p), x)", 's(log(p), bs = "gp")', "log(p)"])
def test_an_undefined_input_gives_nan_in_its_row_alone(right):
    built = design(right)
    columns = {"p": np.tile([-1.0, 2.0], 5000), "x": np.full(10_000, 0.5)}
    values = built.layout.evaluate(columns, 10_000, np.ones(len(built.names)))
    assert np.isnan(values[::2]).all()
    assert np.isfinite(values[1::2]).all()


@pytest.mark.parametrize(
    ("right", "rows", "message"),
    [
        ("s(g)", 300, "at least 10 distinct values of 'g', but there are only 4. Set k = 4"),
        ("te(x, g)", 300, "at least 5 distinct values of 'g'"),
        ("poly(g, 4)", 300, "at least 5 distinct values of 'g'"),
        ("s(x) + s(z) + s(u)", 20, "28 coefficients, but there are only 20 rows"),
        ("(x + z + u)^3", 7, "8 coefficients, but there are only 7 rows"),
        ("te(x, z, k = 40)", 100, "about 1,600 coefficients"),
        ("x + f", 1, "'f' has only one level"),
        ("s(f)", 300, "'f' is categorical"),
        ("I(f + 1)", 300, "'f' is categorical"),
        ("ns(o, 2)", 300, "'o' is categorical"),
        ('I(f == "A")', 300, "no level 'A'. Did you mean 'a'"),
        ('I(x == "a")', 300, "compares the numbers in 'x' with text"),
        ("s(log(x - 0.5))", 300, r"log\(x - 0.5\) is not finite in \d+ of 300 rows"),
        ("x + offset(1 / (g - 1))", 300, "not finite .* g = 1"),
        ("cut(x, c(0.2, 0.5, 1))", 300, "falls outside its breaks"),
    ],
)
def test_tables_that_cannot_support_a_formula(right, rows, message):
    with pytest.raises(DataError, match=message):
        design(right, RUNS.take(np.arange(rows)))


def test_as_many_coefficients_as_rows_is_allowed():
    assert len(design("s(x) + s(z)", RUNS.take(np.arange(19))).names) == 19


def test_an_error_in_r_names_the_formula():
    with pytest.raises(FitError, match=r"could not set up the mean formula 's\(x, bs"):
        design('s(x, bs = "ps", k = 3)')


def test_breaks_are_the_constants_of_comparisons_and_cuts():
    layout = design("I(x > 0.3):I(1 / 2 <= z) + cut(u, c(-Inf, 0.25, Inf)) + I(x < z)").layout
    found = [term.basis.breaks() for term in layout.terms]
    assert found == [{}, {"u": (0.25,)}, {}, {"x": (0.3,), "z": (0.5,)}]


def test_layouts_hold_only_plain_values_and_predict_without_r(tmp_path):
    def check(value):
        if is_dataclass(value):
            assert value.__dataclass_params__.frozen
            value = tuple(getattr(value, field.name) for field in fields(value))
        if isinstance(value, tuple):
            for item in value:
                check(item)
        else:
            assert value is None or isinstance(value, np.ndarray | float | int | str)

    built = design("s(x, by = f) + te(z, u) + s(p, far, k = 8) + poly(g, 2) + offset(log(p))")
    check(built.layout)
    (tmp_path / "layout").write_bytes(pickle.dumps((built.layout, NEW.columns)))
    code = (
        "import pickle, sys; layout, columns = pickle.load(open(sys.argv[1], 'rb'));"
        "layout.matrix(columns, 200); assert 'rpy2' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "layout"], check=True)


def test_many_points_give_the_same_values_as_few():
    layout = design('s(x) + s(twin) + s(skewed) + te(z, u) + s(p, bs = "cc")').layout
    beta = np.random.default_rng(0).normal(size=sum(term.basis.size for term in layout.terms))
    both = {name: np.append(RUNS.columns[name], NEW.columns[name]) for name in layout.variables}
    many = {name: np.tile(column, 200) for name, column in both.items()}
    few = layout.evaluate(both, 500, beta)
    assert_close(layout.evaluate(many, 100_000, beta), np.tile(few, 200), 1e-12)
