"""The formula parser, its whitelist and the evaluator."""

import pickle
import random
import time

import numpy as np
import pytest
import rscript

from pyjointr.bridge.design import build_design
from pyjointr.common.columns import Factor, Table
from pyjointr.errors import DataError, FormulaError, PyjointrError
from pyjointr.formula import deparse, evaluate, parse_formula, quote_name

COLUMNS = ["Y", "n", "a", "b", "c", "f", "flow rate"]


def parse(text, columns=COLUMNS):
    return parse_formula(text, columns, response=True)


def labels(formula):
    return [":".join(map(deparse, term)) for term in formula.terms]


def test_roles_of_columns():
    formula = parse('log(Y) ~ s(a, by = f) + factor(b) + offset(n) + s(c, bs = "re") + `flow rate`')
    assert formula.response_label == "log(Y)"
    assert formula.response_variables == ("Y",)
    assert formula.variables == ("a", "f", "b", "n", "c", "flow rate")
    assert formula.numeric_variables == ("a", "n")
    assert formula.factor_variables == ("b", "c")
    assert formula.is_smooth
    assert not formula.is_constant
    assert pickle.loads(pickle.dumps(formula)) == formula


def test_responses():
    assert parse("`flow rate` ~ a").response_label == "flow rate"
    counts = parse("cbind(Y, n - Y) ~ a + n")
    assert [deparse(part) for part in counts.response] == ["Y", "n - Y"]
    assert counts.response_label == "cbind(Y, n - Y)"


@pytest.mark.parametrize("text", ["~ s(a)", "s(a)", "d ~ s(a)"])
def test_one_sided_formulas(text):
    formula = parse_formula(text, COLUMNS, response=False)
    assert (formula.response, formula.variables) == ((), ("a",))


def test_the_dot_and_removed_columns():
    assert parse("Y ~ . - n - f").variables == ("a", "b", "c", "flow rate")
    assert parse("Y ~ s(a) - s(a)").is_constant
    wide = [f"x{i}" for i in range(1000)]
    assert len(parse("Y ~ " + " + ".join(wide), ["Y", *wide]).terms) == 1000


def test_with_offset():
    formula = parse("Y ~ 1").with_offset("flow rate")
    assert formula.variables == formula.numeric_variables == ("flow rate",)
    assert not formula.is_constant
    assert parse(formula.text).offsets == formula.offsets


def test_columns_come_before_named_constants():
    assert parse("Y ~ I(pi * a)").variables == ("a",)
    assert parse("Y ~ I(pi * a) + s(T, fx = T)", ["Y", "a", "pi", "T"]).variables == (
        "pi",
        "a",
        "T",
    )
    with pytest.raises(DataError, match="no column 'T'"):
        parse("Y ~ s(T)")


def test_a_missing_column_gets_a_suggestion():
    with pytest.raises(DataError, match="Did you mean 'flow rate'"):
        parse("Y ~ s(Flow_rate)")


@pytest.mark.parametrize(
    ("name", "quoted"),
    [("x.1", "x.1"), ("é", "é"), ("a b", "`a b`"), ("if", "`if`"), (".5", "`.5`"), ("`", "`\\``")],
)
def test_quote_name(name, quoted):
    assert quote_name(name) == quoted
    assert parse(f"Y ~ {quoted}", ["Y", name]).variables == (name,)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ('system("ls")', r"may not call system\(\)"),
        ('I(a + system("ls"))', r"may not call system\(\)"),
        ('s(a, k = system("ls"))', r"may not call system\(\)"),
        ('s(a, by = get("b"))', r"may not call get\(\)"),
        ('`system`("ls")', "unexpected"),
        ('"system"("ls")', "unexpected"),
        ("(log)(a)", "unexpected"),
        ("base::log(a)", "may not call base::log"),
        ("splines:::ns(a)", "not allowed"),
        ("(function(x) x)(a)", "'function' is not allowed"),
        ("(\\(x) x)(a)", "not allowed"),
        ("a; q()", "not allowed"),
        ("a # b", "not allowed"),
        ("I({a})", "not allowed"),
        ("I(a <- 1)", "not allowed"),
        ("a$b + a[1]", "not allowed"),
        ("a %o% b", "not allowed"),
        ("a |> log()", "not allowed"),
        ("a ~ b", "unexpected"),
        ('s(a, xt = list(bs = "x); q("))', "'xt' must be"),
        ("s(a, xt = list(penalty = 1))", "'xt' must be"),
        ("s(a, xt = quote(b))", "must be constants"),
        ('s(a, id = "a); q(")', "'id' must be"),
        ('s(a, bs = "xx")', 'basis "xx" is unknown'),
        ("s(a, kk = 3)", "no option 'kk'"),
        ("s(a, k = b)", "must be constants"),
        ("s(a, k = c(3, 4))", "one value"),
        ("s(a + b)", r"write I\(a \+ b\)"),
        ("s(a^2)", r"write I\(a\^2\)"),
        ("s(a, by = b > 0)", "inside factor"),
        ("s(a):b", "by="),
        ("s(factor(a))", "is categorical"),
        ("s(a, a)", "each named once"),
        ("I(a - mean(a))", "whole column"),
        ("I(scale(a)^2)", "whole column"),
        ("s(scale(a))", "whole column"),
        ("log(poly(a, 2))", "whole column"),
        ("cut(a, 3)", "other cut points"),
        ("ifelse(TRUE, a, b)", "must read a column"),
        ("(1 | f)", 'bs = "re"'),
        ("a + b > 1", "one condition"),
        ("2 * a", r"inside I\(\)"),
        ("a^0.5", r"inside I\(\)"),
        ("a - offset(b)", "cannot be subtracted"),
        ("a + log(Y)", "response 'Y' is also on the right"),
        ("0", "nothing to estimate"),
        ("s(a", "ends too soon"),
        ("flow rate", "backticks"),
        ("`a", "never closed"),
        ("lgo(a)", "They may call"),
    ],
)
def test_refusals(right, message):
    with pytest.raises(FormulaError, match=message):
        parse(f"Y ~ {right}")


@pytest.mark.parametrize("text", [None, 3, "", "a + b", "~ a", "s(Y) ~ a", "1 ~ a"])
def test_a_mean_formula_needs_a_response(text):
    with pytest.raises(FormulaError):
        parse(text)


@pytest.mark.parametrize(
    "right",
    [
        pytest.param("a + " * 10**6 + "a", id="long"),
        pytest.param("(" * 5000 + "a" + ")" * 5000, id="brackets"),
        pytest.param("I(" + "-" * 5000 + "a)", id="signs"),
        pytest.param("I(" + "a * " * 3000 + "a)", id="chain"),
        *(".^50", "s(a, k = 1e9)", "te(a, b, c, k = 100)", "s(a, b, c, m = 1e6)"),
        *("poly(a, 1e9)", "ns(a, 1e9)", "s(a, xt = list(max.knots = 1e9))"),
    ],
)
def test_limits_are_enforced_quickly(right):
    start = time.thread_time()
    with pytest.raises(FormulaError):
        parse(f"Y ~ {right}", [*COLUMNS, *(f"x{i}" for i in range(50))])
    assert time.thread_time() - start < 1


def random_structure(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice("abcf")
    left, right = random_structure(rng, depth - 1), random_structure(rng, depth - 1)
    forms = ["{} + {}", "({} + {})", "{} - {}", "{} * {}", "{}:{}", "{} / {}", "{} %in% {}"]
    return rng.choice([*forms, "({} + {})^2"]).format(left, right)


@pytest.mark.parity
def test_terms_are_expanded_as_r_does(tmp_path):
    rng, formulas = random.Random(0), []
    for _ in range(400):
        right = random_structure(rng, 3) + rng.choice(
            ["", "", " - 1", " + 0", " - 0", " - (b - 1)"]
        )
        try:
            formulas.append(parse(f"Y ~ {right}"))
        except FormulaError as error:
            assert "nothing to" in str(error)
    code = "show <- function(f) cat(attr(terms(f), 'intercept'), labels(terms(f)), '\\n')\n"
    lines = rscript.run(code + "\n".join(f"show({f.text})" for f in formulas), tmp_path)
    for formula, line in zip(formulas, lines.splitlines(), strict=True):
        assert [str(int(formula.intercept)), *labels(formula)] == line.split(), formula.text


def random_value(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(["a", "b", "a", "b", "2", "0.5", "3L", "pi", "TRUE"])
    left, right = random_value(rng, depth - 1), random_value(rng, depth - 1)
    forms = [f"{{}} {operator} {{}}" for operator in ("+", "-", "*", "/", "^", "&", "|")]
    forms += ["({} < {})", "({} == {})", "-{}", "(!{})", "({})", "sqrt({})", "pmin({}, {})"]
    return rng.choice([*forms, "ifelse(a > ({}), {}, b)"]).format(left, right)


@pytest.mark.parity
def test_values_are_those_of_r(tmp_path):
    rng = random.Random(1)
    texts = [f"0 * a + ({random_value(rng, 3)})" for _ in range(400)]
    texts += ["round(a)", "round(a, 1)", "round(b, digits = 2)", "round(100 * a, -1)", "a %% -2"]
    texts += ["b %/% 0.25", "log(base = 10, a)", "!a > 0 & b > 0", "-a^2", "2^-a * b", "gamma(b)"]
    texts += ["asin(a) + acos(a) + atan(a)", "asinh(a) + acosh(b) + atanh(a)", "qnorm(a)"]
    texts += ["qlogis(a)", "trunc(a)", "a ** 2", "a %in% c(0, 2.5)"]
    columns = {"a": np.array([-1.5, 0, 0.15, 0.25, 0.35, 2.5]), "b": np.linspace(-0.875, 2.675, 6)}
    rscript.write_columns(columns, tmp_path / "runs.csv")
    code = f"writeBin(with(read.csv('runs.csv'), as.numeric(c({','.join(texts)}))), 'values')"
    rscript.run(code.replace(",", ",\n"), tmp_path)
    values = rscript.read_doubles(tmp_path / "values").reshape(len(texts), -1)
    for text, wanted in zip(texts, values, strict=True):
        (expr,) = parse(f"{text} ~ 1").response
        assert parse(f"{deparse(expr)} ~ 1").response == (expr,)
        # R's integers have no negative zero, so the sign of an infinity may differ.
        both = np.nan_to_num(
            [evaluate(expr, columns, {}), wanted], nan=np.nan, neginf=1e99, posinf=1e99
        )
        np.testing.assert_allclose(*both, rtol=1e-12, err_msg=text)


def test_levels_are_compared_by_name():
    columns, factors = {"f": np.array([0.0, 1, 2])}, {"f": Factor(("z", "1", "TRUE"))}
    for text, row in [('f == "z"', 0), ("1 == f", 1), ("f == TRUE", 2)]:
        (expr,) = parse(f"{text} ~ 1").response
        assert evaluate(expr, columns, factors).tolist() == np.eye(3)[row].tolist()


PIECES = [
    *"abf.~+-*/:^(),=!&|<>`\"'\\ \n\0%$[{;#é1",
    *(
        "s(",
        "te(",
        "ti(",
        "I(",
        "c(",
        "list(",
        "poly(",
        "ns(",
        "cut(",
        "factor(",
        "offset(",
        "log(",
    ),
    *("k =", "bs =", "by =", "m =", "d =", "xt =", "pc =", '"cr"', '"re"', "NA", "NULL", "Inf"),
    *("TRUE", "T", "pi", "%in%", "==", "::", "0", "1e999", "2L", "-1", "ifelse(", "scale("),
]
SEEDS = [
    's( a , by = f , k = 5 , bs = "cr" ) + f * b',
    "te( a , b , k = c( 3 , 4 ) , d = c( 1 , 1 ) , m = 2 ) - 1",
    "poly( a , 2 ) : f + ns( b , knots = c( 0.5 ) ) + offset( log( b ) )",
    'I( f == "u" ) + I( a %in% c( 1 , 2 ) ) + ifelse( a > 0.5 , a , b )',
    "cut( a , c( 0 , 0.5 , 1 ) , right = TRUE ) + scale( b , 1 ) + ( a + f ) ^ 2",
    's( f , bs = "re" ) + s( a , m = 2 , pc = 0.5 , xt = list( max.knots = 20 ) )',
]


def random_text(rng):
    """Pieces of formulas at random, or a good formula with a few of its pieces changed."""
    if rng.random() < 0.3:
        return "".join(rng.choices(PIECES, k=rng.randrange(12)))
    words = rng.choice(SEEDS).split()
    for _ in range(rng.randrange(1, 3)):
        position = rng.randrange(len(words))
        words[position : position + rng.randrange(2)] = rng.choices(PIECES, k=rng.randrange(2))
    return " ".join(words)


def test_any_text_gives_a_design_or_a_typed_error():
    numbers = np.random.default_rng(0)
    columns = {"a": numbers.random(60), "b": numbers.random(60), "f": np.arange(60.0) % 3}
    table = Table(columns, {"f": Factor(("u", "v", "w"))})
    family = {"name": "gaussian", "link": "identity", "variance": None}
    rng, accepted, built = random.Random(2), {}, 0
    for _ in range(20_000):
        try:
            formula = parse_formula(random_text(rng), list(columns), response=False)
        except PyjointrError:
            continue
        again = parse_formula(deparse(formula.right), list(columns), response=False)
        assert again.terms == formula.terms
        accepted[formula.right] = formula
    for formula in list(accepted.values())[:300]:
        try:
            design = build_design(formula, table, family=family)
        except PyjointrError:
            continue
        built += 1
        np.testing.assert_allclose(
            design.layout.matrix(columns, 60), design.matrix, atol=1e-6, err_msg=formula.text
        )
    assert built > 100
