"""A response in words is the same as one in 0 and 1."""

import numpy as np
import pandas as pd
import pytest
import rscript
from helpers import codes, notice_of
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pyjointr as pj

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")

x, z, chance = np.random.default_rng(0).random((3, 150))
RUNS = pd.DataFrame({"x": x, "z": z, "y": (chance < x) * 1})


def worded(zero, one, levels=None):
    words = np.where(RUNS.y, one, zero)
    return RUNS.assign(y=words if levels is None else pd.Categorical(words, levels))


FATE = worded("lived", "died", ["lived", "unused", "died"])


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("glm")
    FATE.to_csv(folder / "runs.csv")
    code = "cat(coef(glm(factor(y, c('lived', 'died')) ~ x, binomial, read.csv('runs.csv'))))"
    return list(map(float, rscript.run(code, folder).split()))


@pytest.mark.parametrize(
    ("runs", "one"),
    [
        (worded("No", " YES"), None),
        (worded("false", "true"), None),
        (worded("no", "yes", ["no", "yes"]), None),
        (worded("no", "yes", ["yes", "no"]), "yes"),
        (FATE, "died"),
    ],
)
def test_it_is_rs_binomial_fit(runs, one, in_r):
    model = pj.fit(runs, "y ~ x", family="binomial")
    assert_allclose(model.mean.coefficients, in_r, rtol=1e-5)
    assert notice_of(model, "response_levels", one=one) if one else not model.notices


@pytest.mark.parametrize("runs", [worded("no", "yes"), FATE])
def test_analyze_takes_it_with_gaps(runs):
    ours, plain = (
        pj.analyze(table.assign(y=table.y.where(table.index > 1)), "y", model="glm")
        for table in (runs, RUNS)
    )
    assert_frame_equal(ours.indices.to_frame(), plain.indices.to_frame())
    assert_frame_equal(ours.next_runs(4), plain.next_runs(4))
    assert ("response_levels" in codes(ours.notices)) == (runs is FATE)


def test_a_test_set_is_coded_as_the_runs_were(tmp_path):
    q2 = pj.fit(RUNS, "y ~ x", family="binomial").cross_validate(RUNS).q2
    answers = worded("no", "yes")
    assert pj.fit(answers, "y ~ x", family="binomial").cross_validate(answers).q2 == q2
    pj.fit(FATE, "y ~ x", family="binomial").save(tmp_path / "model")
    model = pj.load(tmp_path / "model")
    for test in worded("lived", "died"), worded("lived", "died", ["died", "lived"]):
        assert model.cross_validate(test).q2 == q2
    with pytest.raises(pj.DataError, match="level 'dead'"):
        model.cross_validate(worded("lived", "dead"))


def test_the_export_repeats_the_fit(in_r, tmp_path):
    model = pj.fit(FATE, "y ~ x", family="binomial")
    model.to_r(tmp_path)
    printed = rscript.run(
        "source('fit.R'); cat('\\n', coef(lm(qlogis(fit$mu) ~ runs$x)))", tmp_path
    )
    assert_allclose(list(map(float, printed.split()[-2:])), in_r, rtol=1e-5)
    assert_allclose(model.r_objects()["mean"].rx2("y"), RUNS.y)


def test_other_words_are_refused():
    with pytest.raises(pj.DataError, match="nothing says which counts as 1"):
        pj.fit(worded("lived", "died"), "y ~ x", family="binomial")
    for values in ["yes", "no", "maybe"], ["1.5", "2", "no"]:
        with pytest.raises(pj.DataError, match=f"row 3 has the text '{values[2]}'"):
            pj.fit(RUNS.assign(y=values * 50), "y ~ x")
    with pytest.raises(pj.DataError, match="must hold numbers"):
        pj.fit(RUNS.assign(y=pd.Categorical(["a", "b", "c"] * 50)), "y ~ x", family="binomial")
