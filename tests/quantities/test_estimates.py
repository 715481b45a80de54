"""`estimate`, `what_if` and `risk`, beside closed forms."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyjointr as pj

LAWS = {"a": stats.norm(), "b": stats.norm(), "c": stats.uniform()}


def linear(n, seed=0):
    """y is normal with a variance of 4 + 1 + 1."""
    rng = np.random.default_rng(seed)
    a, b, noise = rng.normal(size=(3, n))
    return pd.DataFrame({"a": a, "b": b, "c": rng.random(n), "y": 10 + 2 * a + b + noise})


def analysed(runs, inputs=LAWS, **options):
    return pj.analyze(runs, "y", inputs=inputs, model="glm", progress=False, **options)


def exact(mean, variance):
    law = stats.norm(mean, variance**0.5)
    return {
        "mean(y)": mean,
        "sd(y)": law.std(),
        "q90(y)": law.ppf(0.9),
        "chance(y > 12)": law.sf(12),
        "rmse(y, 9)": np.hypot(mean - 9, law.std()),
        "mean(y) - 2 * sd(y)": mean - 2 * law.std(),
    }


def assert_near(found, truth):
    """Within one and a half times the interval, which is itself narrow."""
    width = found.ci_high - found.ci_low
    assert (abs(found.estimate - truth) <= 0.75 * width).all(), found
    assert (width < 0.15 * np.maximum(np.abs(truth), 2.5)).all(), found


@pytest.fixture(scope="module")
def study():
    return analysed(linear(1000))


@pytest.mark.parametrize(
    ("at", "mean", "variance"),
    [(None, 10, 6), ({"a": 1}, 12, 2), ({"a": 1, "b": -1, "c": 0.5}, 11, 1)],
)
def test_quantities_of_a_normal_output(study, at, mean, variance):
    truth = exact(mean, variance)
    found = study.estimate(*truth, at=at)
    assert list(found) == [*(at or ()), "quantity", "estimate", "ci_low", "ci_high"]
    assert_near(found, np.array([*truth.values()]))


def test_intervals_cover_over_samples():
    covered = []
    for seed in range(1, 13):
        study = analysed(linear(200, seed), mean="y ~ a + b + c", dispersion="~ 1")
        for at, truth in (None, exact(10, 6)), ({"a": 1}, exact(12, 2)):
            found = study.estimate(*truth, at=at)
            covered += list(
                (found.ci_low <= [*truth.values()]) & ([*truth.values()] <= found.ci_high)
            )
    assert np.mean(covered) > 0.85


def test_rows_keep_their_order_and_a_gap_gives_nan(study):
    at = pd.DataFrame({"a": [1, np.nan, -1]}, index=list("xyz"))
    found = study.estimate("mean(y)", at=at)
    assert list(found.index) == list("xyz")
    np.testing.assert_allclose(found.estimate, [12, np.nan, 8], atol=0.15)


def test_overall_figures_follow_the_runs_when_the_model_is_wrong():
    runs = linear(1000).assign(y=lambda x: np.exp(x.a) + 0.1 * x.b)
    found = analysed(runs, mean="y ~ b", dispersion="~ 1")
    with warnings.catch_warnings(action="ignore"):
        chance = found.estimate("chance(y > 3)").estimate.item()
    assert chance == pytest.approx(stats.norm.sf(np.log(3)), abs=0.025)


def test_a_tail_beyond_the_runs_gets_a_bound(study):
    with pytest.warns(pj.PyjointrWarning, match="further out in the tail"):
        chance, quantile = study.estimate("chance(y > 30)", "q99.999(y)").itertuples()
    assert chance.ci_low == 0 and 1 / 1000 < chance.ci_high < 5 / 1000
    assert quantile.ci_high == np.inf


def test_misspelt_and_distant_inputs(study):
    for ask in (
        lambda x: study.estimate("mean(y)", at=x),
        lambda x: study.simulate(5, at=x),
        lambda x: study.what_if(x).estimate("mean(y)"),
    ):
        with pytest.raises(pj.DataError, match="'aa' is not an input"):
            ask({"aa": 1})
        with pytest.warns(pj.PyjointrWarning, match="outside the runs"):
            ask({"a": 9})
    with pytest.raises(pj.DataError, match="'aa' is not an input"):
        study.model.simulate(n=5, inputs={"aa": stats.norm()})


@pytest.mark.parametrize(
    ("changes", "shares"),
    [({"a": 0.5}, (0, 1 / 2, 1 / 2)), ({"a": stats.norm(0, 0.5)}, (1 / 3, 1 / 3, 1 / 3))],
)
def test_shares_under_other_laws(study, changes, shares, monkeypatch):
    monkeypatch.setattr("pyjointr.fitting.eql.alternate", None)  # nothing may be fitted
    changed = study.what_if(changes)
    rows = changed.indices.to_frame().set_index(["kind", "term"])
    found = rows.loc[[("first", "a"), ("first", "b"), ("noise_total", "noise")]]
    np.testing.assert_allclose(found.estimate, shares, atol=0.05)
    assert changed.q2 == pytest.approx(1 - shares[2], abs=0.05)
    if not shares[0]:
        assert rows.loc[("total", "a"), ["estimate", "ci_high", "bound_high"]].fillna(0).eq(0).all()


def test_fixing_a_dependent_input_says_that_the_others_stay():
    runs = linear(600).assign(b=lambda x: 0.8 * x.a + 0.6 * x.b)
    runs["y"] = runs.a + runs.b + np.random.default_rng(1).normal(size=600)
    changed = analysed(runs, ["a", "b"]).what_if({"a": 0.5})
    assert "others_keep_laws" in [x.code for x in changed.notices]
    with warnings.catch_warnings(action="ignore"):
        assert changed.estimate("mean(y)").estimate.item() == pytest.approx(0.5, abs=0.2)


def test_a_risk_beside_quadrature(study):
    risk, chance = study.risk("y > 13"), stats.norm.sf(3 / 6**0.5)
    assert risk.ci_low < chance < risk.ci_high
    z, scale = stats.norm.ppf((np.arange(4000) + 0.5) / 4000), chance * (1 - chance)
    truth = [
        np.var(stats.norm.sf((3 - x * z) / (6 - x**2) ** 0.5)) / scale for x in (2, 1, 0, 5**0.5)
    ]
    rows = risk.indices.to_frame().set_index(["kind", "term"]).estimate
    np.testing.assert_allclose(rows["first"][["a", "b", "c"]], truth[:3], atol=0.04)
    assert rows["noise_total", "noise"] == pytest.approx(1 - truth[3], abs=0.05)

    fresh = linear(200_000, 1)
    inside = np.all([fresh[x].between(*ends) for x, ends in risk.region.items()], axis=0)
    assert "a" in risk.region and "c" not in risk.region
    assert risk.density == pytest.approx(np.mean(fresh.y[inside] > 13), abs=0.06)
    assert risk.coverage == pytest.approx(np.mean(inside[fresh.y > 13]), abs=0.06)


def test_where_runs_fail():
    runs = linear(600)
    study = analysed(runs.assign(y=runs.y.mask(runs.c > 0.85)))
    assert "failures_gather" in [x.code for x in study.notices]
    risk = study.risk("failed")
    assert risk.ci_low < 0.15 < risk.ci_high
    assert list(risk.region) == ["c"] and risk.region["c"][0] == pytest.approx(0.85, abs=0.03)
    at_random = analysed(runs.assign(y=runs.y.mask(runs.index % 7 == 0)))
    assert "failures_gather" not in [x.code for x in at_random.notices]
