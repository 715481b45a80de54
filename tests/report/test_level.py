"""`level` sets every interval and nothing else, and every printed share has one."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from helpers import codes, notice_of, table, uniform_runs
from scipy import stats

import pyjointr as pj
from pyjointr.report.variance_budget import budget_of, by_kind

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")


def curved_jump():
    runs, rng = uniform_runs(150, "abc")
    mean = 2.5 * (runs.a**2 + runs.b**2 + runs.c**2 > 0.9)
    return runs.assign(y=mean + (0.3 + runs.c) * rng.normal(size=150))


def factorial(mean, sd, names="abcde", replicates=10):
    cells = list(itertools.product([-1, 1], repeat=len(names)))
    runs = pd.DataFrame(np.repeat(cells, replicates, axis=0), columns=list(names))
    return runs.assign(y=mean(runs) + np.random.default_rng(0).normal(0, sd, len(runs)))


def two_triples(x):
    return x.a * x.b * x.c + 0.5 * x.c * x.d * x.e


@pytest.mark.parametrize(
    ("runs", "options"),
    [
        (curved_jump(), {"model": "glm"}),
        (curved_jump(), {"mean": "y ~ a + b + c", "dispersion": "~ c"}),
        (factorial(lambda x: x.a + x.b / 2, 1, "abc", 3), {}),
    ],
)
def test_only_the_intervals_follow_the_level(runs, options):
    narrow, usual = (pj.analyze(runs, "y", level=level, **options) for level in (0.5, 0.95))
    same = ["estimate", "bound_low", "bound_high", "method"]
    pd.testing.assert_frame_equal(table(narrow)[same], table(usual)[same])
    ratio = table(narrow).eval("ci_high - ci_low") / table(usual).eval("ci_high - ci_low")
    assert 0.2 < ratio["first", "a"] < 0.5 and ratio.max() <= 1
    assert codes(narrow.notices) == codes(usual.notices)
    words = [re.sub(r"[\d.\s]+", "", str(x)) for x in (narrow, usual)]
    assert words[0] == words[1]


def test_the_limit_on_the_misfit_follows_the_level():
    runs = curved_jump()
    studies = [pj.analyze(runs, "y", model="glm", level=x) for x in (0.5, 0.8, 0.99)]
    most = [notice_of(study, "misfit_among_noise").values["most"] for study in studies]
    assert most[0] < 0.9 * most[1] < 0.8 * most[2]
    assert most == [x.indices.to_frame(details=True).misfit.max() for x in studies]


@pytest.mark.parametrize("options", [{}, {"most": 1, "most_pairs": 1}])
def test_every_line_of_the_budget_has_an_interval(options):
    study = pj.analyze(curved_jump(), "y", model="glm")
    parts = budget_of(by_kind(study._record.indices), **options)
    assert sum(part.estimate for part in parts) == pytest.approx(1, abs=0.003)
    assert all(part.row.ci_low <= part.estimate < part.row.ci_high for part in parts)
    assert not options or {"first", "other"} == {x.kind for x in parts if x.row.method == "pooled"}


def test_a_grid_gives_each_higher_interaction_its_own_row():
    rows = table(pj.analyze(factorial(two_triples, 0.1), "y")).loc["higher"]
    assert list(rows.index) == ["a:b:c", "c:d:e"]
    assert list(rows.estimate) == pytest.approx([1 / 1.26, 0.25 / 1.26], abs=0.012)
    assert rows.eval("ci_high - ci_low").between(0.01, 0.02).all()


def test_a_row_that_holds_several_higher_interactions_says_so():
    runs, rng = uniform_runs(300, "abcdef", low=-1)
    runs["y"] = runs.f / 5 + two_triples(runs) + rng.normal(0, 0.01, 300)
    model = pj.fit(runs, "y ~ f + a:b:c + c:d:e")
    rows = table(pj.sobol(model, dict.fromkeys("abcdef", stats.uniform(-1, 2)))).loc["higher"]
    assert list(rows.index) == ["3 or more of a, b, c, d, e"]
    assert rows.estimate.item() == pytest.approx(1.25 / (1.25 + 27 / 75 + 0.0027), abs=0.01)
