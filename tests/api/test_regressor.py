"""`JointRegressor` in scikit-learn's own tools."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import pyjointr as pj

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.random((120, 2)), columns=["a", "b"], index=rng.permutation(120))
y = np.sin(6 * X.a) + np.exp(X.b - 2) * rng.normal(size=120)


def test_a_linear_formula_is_scikit_learns_least_squares():
    ours, theirs, weights = pj.JointRegressor(), LinearRegression(), 1 + X.b
    for table in X, X.to_numpy(), pl.from_pandas(X), X.set_axis([0, 1], axis="columns"):
        assert_allclose(cross_val_score(ours, table, y, cv=2), cross_val_score(theirs, X, y, cv=2))
    expected = theirs.fit(X, y, weights).predict(X)
    ours.fit(X, y.reset_index(drop=True), weights)
    for table in X, X[["b", "a"]], X.to_numpy():
        assert_allclose(ours.predict(table), expected)


def test_it_is_the_joint_fit_also_after_a_step_and_a_pickle():
    expected = pj.fit(X.assign(y=y), "y ~ s(a)", dispersion="~ b").predict()["mean"]
    named = pj.JointRegressor("y ~ s(a)", dispersion="~ b")
    for pipeline in [
        make_pipeline(StandardScaler(), clone(named)).set_output(transform="pandas"),
        make_pipeline(StandardScaler(), pj.JointRegressor("~ s(x0)", dispersion="~ x1")),
    ]:
        assert_allclose(
            pickle.loads(pickle.dumps(pipeline.fit(X, y))).predict(X), expected, atol=1e-4
        )
    with pytest.raises(pj.DataError, match=r"x0, x1.*set_output"):
        make_pipeline(StandardScaler(), named).fit(X, y)


def test_a_term_that_r_predicts_survives_a_pickle():
    fitted = pj.JointRegressor("y ~ s(a, bs = 'gp')").fit(X, y)
    assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(X), fitted.predict(X))


def test_a_sparse_step_is_taken():
    table = X.assign(kind=["p", "q", "r"] * 40)
    encoder = make_column_transformer((OneHotEncoder(drop="first"), ["kind"]), sparse_threshold=1)
    found = make_pipeline(encoder, pj.JointRegressor()).fit(table, y).predict(table)
    assert_allclose(found, y.groupby(table.kind).transform("mean"))


def test_every_row_is_a_run():
    steps = X.assign(run=np.arange(120) // 4, step=np.arange(120) % 4)
    assert pj.JointRegressor("y ~ a").fit(steps, y).model_.n == 120


def test_a_search_finds_the_curve():
    search = GridSearchCV(pj.JointRegressor(), {"mean": ["y ~ a", "y ~ s(a)"]}, cv=2).fit(X, y)
    assert search.best_params_ == {"mean": "y ~ s(a)"}


def test_bad_input_is_named():
    for mean, table, target, message in [
        ("log(y) ~ a", X, y, "TransformedTargetRegressor"),
        ("b ~ .", X, y, "another column of that name"),
        ("y ~ a", X, y[1:], "each of the 120 rows"),
        ("y ~ x0", X.a, y, "2-D array"),
    ]:
        with pytest.raises(pj.PyjointrError, match=message):
            pj.JointRegressor(mean).fit(table, target)
    with pytest.raises(NotFittedError):
        pj.JointRegressor().predict(X)
    with pytest.raises(pj.DataError, match="fitted to 2"):
        pj.JointRegressor().fit(X, y).predict(np.ones((3, 1)))


def test_scikit_learn_is_optional():
    code = (
        "import sys, pydoc; sys.modules['sklearn'] = None; import pyjointr; from pyjointr import *;"
        "print('JointRegressor' in pydoc.render_doc(pyjointr)); JointRegressor('y ~ a')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.stdout == "True\n"
    assert "pip install scikit-learn" in done.stderr.splitlines()[-1]
