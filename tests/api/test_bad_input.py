"""Bad input gets a typed error that names its cause."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyjointr as pj
from pyjointr.campaigns.simulators import ISHIGAMI

RUNS = ISHIGAMI.sample(60, 0).assign(f=list("abc") * 20)
WORD = RUNS.astype({"X1": object})
WORD.loc[11, "X1"] = "crashed"
LAWS = ISHIGAMI.laws


@pytest.mark.parametrize(
    ("data", "mean", "options", "error", "message"),
    [
        (RUNS, "Y ~ x1", {}, pj.DataError, "no column 'x1'. Did you mean 'X1'"),
        (WORD, "Y ~ X1", {}, pj.DataError, "'X1'.*row 12.*'crashed'"),
        (RUNS, "f ~ X1", {}, pj.DataError, "'f' must hold numbers"),
        (RUNS.assign(Y=3.0), "Y ~ X1", {}, pj.DataError, "'Y' is constant"),
        (RUNS.assign(Y=np.nan), "Y ~ X1", {}, pj.DataError, "No row is complete.*'Y'"),
        (RUNS[:3], "Y ~ X1", {}, pj.DataError, "Too few rows.*3"),
        (RUNS[:0], "Y ~ X1", {}, pj.DataError, "no rows"),
        (RUNS[:15], "Y ~ s(X1) + s(X2)", {}, pj.DataError, "19.*15"),
        (RUNS[:6], "Y ~ poly(X1, 5)", {}, pj.DataError, "6 coefficients"),
        (RUNS.round(), "Y ~ s(X1)", {}, pj.DataError, "X1"),
        (RUNS, "Y ~ s(X1", {}, pj.FormulaError, "s\\(X1"),
        (RUNS, "Y ~ system('ls')", {}, pj.FormulaError, "system"),
        (RUNS, "Y ~ X1", {"dispersion": "~ Y"}, pj.FormulaError, "response"),
        (RUNS, "log(Y) ~ X1", {}, pj.DataError, "log\\(Y\\) is not a finite"),
        (RUNS, "Y ~ X1", {"family": "Gamma"}, pj.DataError, "Gamma.*positive"),
        (RUNS, "abs(Y) ~ X1", {"family": "poisson"}, pj.DataError, "quasipoisson"),
        (RUNS, "Y ~ X1", {"family": "binomial"}, pj.DataError, "between 0 and 1"),
        (RUNS, "Y ~ X1", {"family": "gausian"}, pj.DataError, "Did you mean 'gaussian'"),
        (RUNS, "Y ~ X1", {"link": "exp"}, pj.DataError, "Unknown link"),
        (RUNS, "Y ~ X1", {"variance": "mu"}, pj.DataError, "quasi"),
        (RUNS, "Y ~ X1", {"method": "ml"}, pj.DataError, "stable, reml, classic"),
        (RUNS, "Y ~ X1", {"weights": "X2"}, pj.DataError, "negative"),
        (RUNS, "Y ~ X1", {"weights": [1, 2]}, pj.DataError, "60 numbers"),
        (RUNS, "Y ~ X1", {"offset": "t"}, pj.DataError, "no column 't'"),
        (RUNS, "Y ~ X1", {"max_iterations": 0}, pj.DataError, "max_iterations"),
        (RUNS.set_axis(list("aaYf"), axis=1), "Y ~ a", {}, pj.DataError, "Several columns"),
        (RUNS.assign(X1=pd.Timestamp(0)), "Y ~ X1", {}, pj.DataError, "Convert it to numbers"),
        ("absent.csv", "Y ~ X1", {}, pj.DataError, "absent.csv"),
        (np.ones((9, 2)), "Y ~ X1", {}, pj.DataError, "DataFrame or a path"),
    ],
)
def test_fit(data, mean, options, error, message):
    with pytest.raises(error, match=message):
        pj.fit(data, mean, **options)


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ({"X1": LAWS["X1"]}, {}, "uses 'X2'"),
        ({**LAWS, "X2": stats.norm(0, -1)}, {}, "'X2' has invalid parameters"),
        ({**LAWS, "X2": stats.gamma}, {}, "lacks its parameters"),
        ({**LAWS, "X2": ["a", "b"]}, {}, "'X2' is a number"),
        ({**LAWS, "X2": []}, {}, "levels of 'X2'"),
        ({**LAWS, "X2": stats.cauchy()}, {}, "no finite variance"),
        ({**LAWS, "Y": [1]}, {}, "is the response"),
        (LAWS, {"groups": {"g": ["X1", "X9"]}}, "'X9', which is not an input"),
        (LAWS, {"groups": {"g": ["X1"], "h": ["X1"]}}, "both 'g' and 'h'"),
        (LAWS, {"level": 95}, "between 0 and 1"),
        (LAWS, {"seed": -1}, "seed"),
        (LAWS, {"method": "fast"}, "Unknown method"),
    ],
)
def test_sobol(model, inputs, options, message):
    with pytest.raises(pj.DataError, match=message):
        pj.sobol(model, inputs, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Name the `response`"),
        ({"response": "x_1"}, "Did you mean 'X1'"),
        ({"response": "Y", "inputs": ["X1", "X7"]}, "no column 'X7'"),
        ({"response": "Y", "inputs": ["X1", "Y"]}, "is the response"),
        ({"response": "Y", "mean": "X2 ~ X1"}, "Make them agree"),
        ({"response": "Y", "model": "forest"}, "Unknown model"),
    ],
)
def test_analyze(options, message):
    with pytest.raises(pj.DataError, match=message):
        pj.analyze(RUNS, **options)


def test_unseen_level():
    model = pj.fit(RUNS, "Y ~ X1 + f")
    with pytest.raises(pj.DataError, match="level 'z'"):
        model.predict(RUNS.assign(f="z"))
    with pytest.raises(pj.DataError, match="level 'z'"):
        pj.sobol(model, {"X1": LAWS["X1"], "f": ["a", "z"]})


def test_law_where_the_formula_is_undefined():
    model = pj.fit(RUNS, "Y ~ log(X1 + 4)")
    with pytest.raises(pj.FitError, match="undefined"):
        pj.sobol(model, {"X1": stats.uniform(-6, 9)})
