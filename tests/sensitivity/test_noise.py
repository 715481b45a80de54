"""Bounds on the noise's interactions, misfit, simple metamodels, and functions without a model."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import codes, notice_of, table, uniform_runs
from numpy.testing import assert_allclose
from scipy import stats

import pyjointr as pj
from benchmarks.smooth_simulators import SIMULATORS
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.handover import crosscheck

UNIT = stats.uniform()


def hidden(seed):
    """X3, uniform on (-pi, pi), from seeds that are uniform on 0..2^31."""
    return np.pi * (seed / 2**30 - 1)


def ishigami(X1, X2, seed):
    return np.sin(X1) * (1 + 0.1 * hidden(seed) ** 4) + 7 * np.sin(X2) ** 2


def twin(X1, X2, seed):
    """Ishigami's mean and variance, with noise of the form sigma(X) eps."""
    noise = np.abs(np.sin(X1)) * (0.1 * hidden(seed) ** 4 - np.pi**4 / 50)
    return np.sin(X1) * (1 + np.pi**4 / 50) + 7 * np.sin(X2) ** 2 + noise


@pytest.fixture(scope="module")
def bounds():
    model = pj.fit(
        ISHIGAMI.sample(30_000, 0), "Y ~ sin(X1) + I(sin(X2)^2)", dispersion="~ log(abs(sin(X1)))"
    )
    return table(pj.sobol(model, ISHIGAMI.laws))


def test_ishigami_bounds_and_deductions(bounds):
    assert_allclose(
        bounds.loc["total", "X1"][["bound_low", "bound_high"]].tolist(), [0.3601, 0.5576], atol=0.01
    )
    assert bounds.bound_high["noise_first", "noise"] == pytest.approx(0.1975, abs=0.01)
    assert np.isnan(bounds.estimate["total", "X1"])
    assert bounds.method["total", "X2"] == bounds.method["noise_interaction", "X2"] == "deduced"
    assert bounds.estimate["total", "X2"] == bounds.estimate["total_mean", "X2"]
    assert bounds.estimate["noise_interaction", "X2"] == 0
    assert bounds.bound_high["noise_interaction", "X2"] == bounds.estimate["noise_total", "noise"]


def test_two_simulators_attain_the_two_ends(bounds):
    upper, lower = (
        table(pj.sobol(f, ISHIGAMI.laws, vectorized=True)).estimate for f in (ishigami, twin)
    )
    for key in [("total", "X1"), ("noise_interaction", "X1")]:
        assert upper[key] == pytest.approx(bounds.bound_high[key], abs=0.012)
        assert lower[key] == pytest.approx(bounds.bound_low[key], abs=0.012)
    key = "noise_first", "noise"
    assert upper[key] == pytest.approx(0, abs=0.005)
    assert lower[key] == pytest.approx(bounds.bound_high[key], abs=0.012)


def test_seeded_function_estimates_every_row():
    rows = table(pj.sobol(ishigami, ISHIGAMI.laws, n=512))
    exact = {**ISHIGAMI.exact, ("total", "X1"): 0.5576, ("dispersion_total", "X1"): 1}
    assert rows.estimate.notna().all()
    for key, value in exact.items():
        assert rows.estimate[key] == pytest.approx(value, abs=0.02)
    assert rows.estimate["noise_interaction", "X2"] == pytest.approx(0, abs=1e-12)


def test_deterministic_function_with_levels_and_groups():
    def f(a, b, kind, count):
        return a * b + {"x": 0, "y": 1}[kind] + sum(range(count))

    laws = {"a": stats.norm(), "b": stats.norm(), "kind": ["x", "y"], "count": stats.randint(1, 3)}
    rows = table(pj.sobol(f, laws, groups={"pair": ["a", "b"]}, n=512))
    assert_allclose(
        rows.estimate["first"][["pair", "kind", "count"]], [2 / 3, 1 / 6, 1 / 6], atol=0.02
    )
    assert rows.estimate["noise_total", "noise"] == 0


def test_random_function_without_a_seed_gets_bounds():
    rng = np.random.default_rng(0)
    indices = pj.sobol(lambda x: x + rng.normal(), {"x": stats.norm()}, n=512)
    rows = table(indices)
    assert rows.estimate["noise_total", "noise"] == pytest.approx(0.5, abs=0.02)
    assert np.isnan(rows.estimate["total", "x"])
    assert notice_of(indices, "function_unseeded")
    with pytest.raises(pj.DataError, match="same inputs and seed"):
        pj.sobol(lambda x, seed: x + rng.normal(), {"x": UNIT})
    with pytest.raises(pj.DataError, match="by its name"):
        pj.sobol(lambda z: z, {"x": UNIT})


@pytest.mark.parametrize("simulator", SIMULATORS, ids=lambda simulator: simulator.name)
def test_known_answers_equal_brute_force(simulator):
    rng = np.random.default_rng(0)
    rows = table(pj.sobol(lambda **x: simulator.output(x, rng), simulator.laws, vectorized=True))
    assert_allclose(
        rows.estimate[list(simulator.exact)], list(simulator.exact.values()), atol=0.012
    )


def with_misfit(replicates):
    """An additive model misses a * b: 1/4 of the variance. The noise is 1/8."""
    sites, rng = uniform_runs(len(replicates), "ab", low=-np.sqrt(3), high=np.sqrt(3))
    runs = sites.loc[sites.index.repeat(replicates)].reset_index(drop=True)
    noise = np.sqrt(0.5) * rng.normal(size=len(runs))
    runs["y"] = np.sqrt(1.5) * runs.a + runs.b + runs.a * runs.b + noise
    return runs.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "replicates", [[4] * 400, [5] * 100 + [1] * 700, [6] * 600], ids=["all", "some", "large"]
)
def test_replicates_keep_misfit_apart_from_noise(replicates):
    model = pj.fit(with_misfit(replicates), "y ~ s(a) + s(b)", dispersion="~ s(a)")
    indices = pj.sobol(model, dict.fromkeys("ab", stats.uniform(-np.sqrt(3), np.sqrt(12))))
    rows = table(indices)
    for key, exact in {
        ("noise_total", "noise"): 1 / 8,
        ("unexplained", "metamodel"): 1 / 4,
    }.items():
        assert rows.estimate[key] == pytest.approx(exact, rel=0.2)
        assert rows.ci_low[key] < exact < rows.ci_high[key]
    assert notice_of(indices, "misfit_measured")


def test_a_few_chance_duplicates_do_not_cost_precision():
    runs, rng = uniform_runs(1000, "x")
    runs = pd.concat([runs, runs[:15]], ignore_index=True)
    runs["y"] = np.sqrt(12) * runs.x + rng.normal(size=1015)
    indices = pj.sobol(pj.fit(runs, "y ~ x"))
    noise, misfit = (table(indices).loc[kind].iloc[0] for kind in ("noise_total", "unexplained"))
    assert 0.44 < noise.ci_low < 0.5 < noise.ci_high < 0.58
    assert misfit.estimate == 0 < misfit.ci_high
    assert notice_of(indices, "noise_includes_misfit", pooled=True)


def test_without_replicates_the_misfit_is_owned_up_to():
    indices = pj.sobol(pj.fit(with_misfit([1] * 1500), "y ~ a + b"))
    assert "unexplained" not in set(indices.to_frame().kind)
    assert table(indices).estimate["noise_total", "noise"] == pytest.approx(3 / 8, abs=0.04)
    assert notice_of(indices, "noise_includes_misfit", spare=0)


def test_misfit_on_a_full_factorial_design():
    rng = np.random.default_rng(0)
    runs = pd.DataFrame([*itertools.product([-1, 1], [-1, 1])] * 200, columns=["a", "b"])
    runs["y"] = runs.a + runs.b + runs.a * runs.b + rng.normal(size=800)
    rows = table(pj.sobol(pj.fit(runs, "y ~ a + b", dispersion="~ a * b")))
    for key in [("first", "a"), ("noise_total", "noise"), ("unexplained", "metamodel")]:
        assert rows.estimate[key] == pytest.approx(0.25, abs=0.04)
        assert rows.ci_high[key] - rows.ci_low[key] < 0.16


def test_too_few_replicated_sites_for_the_dispersion():
    with pytest.warns(pj.PyjointrWarning, match="3 replicated sites are too few"):
        model = pj.fit(with_misfit([8] * 3 + [1] * 200), "y ~ a + b", dispersion="~ s(a)")
    assert "unexplained" not in set(pj.sobol(model).to_frame().kind)


def test_variance_from_the_data(runs, model):
    from_model, from_data = (pj.sobol(model, ISHIGAMI.laws, variance=v) for v in ("model", "data"))
    assert from_data.variance == pytest.approx(runs.Y.var())
    first = table(from_data).estimate["first"]
    assert_allclose(first * runs.Y.var(), table(from_model).estimate["first"] * from_model.variance)
    assert table(from_data).estimate["noise_total", "noise"] == pytest.approx(1 - first.sum())


def test_simple_metamodel_takes_the_noise_from_q2(runs):
    study = pj.analyze(runs, mean=ISHIGAMI.mean, inputs=ISHIGAMI.laws, simple=True)
    noise = table(study).loc["noise_total", "noise"]
    assert study.model.dispersion.formula == "~ 1"
    assert (noise.estimate, noise.method) == (pytest.approx(1 - study.q2), "q2")
    assert noise.ci_low < 0.2437 < noise.ci_high


def test_leave_one_out_q2_equals_brute_force():
    runs = with_misfit([3] * 30).reset_index(drop=True)
    x, predicted = np.c_[np.ones(90), runs.a, runs.b], np.empty(90)
    for a in runs.a.unique():
        held = (runs.a == a).to_numpy()
        predicted[held] = x[held] @ np.linalg.lstsq(x[~held], runs.y[~held], rcond=None)[0]
    noise = table(pj.sobol(pj.fit(runs, "y ~ a + b"), simple=True)).estimate["noise_total", "noise"]
    assert noise == pytest.approx(np.mean((runs.y - predicted) ** 2) / runs.y.var(ddof=0))


def test_rare_randomness_and_wild_tails_of_a_function_are_noticed():
    rng, laws = np.random.default_rng(0), dict.fromkeys("ab", UNIT)
    rare = pj.sobol(lambda a, b: a / 10 + (rng.random(len(a)) < 0.002), laws, vectorized=True)
    assert table(rare).estimate["noise_total", "noise"] == pytest.approx(0.706, abs=0.03)
    wild = pj.sobol(lambda a, b: a + b, {**laws, "a": stats.t(2)}, vectorized=True)
    assert notice_of(wild, "variance_unsteady")


def test_duplicated_rows_are_named_as_a_cause():
    runs = with_misfit([1] * 100)
    with pytest.warns(pj.PyjointrWarning, match="rows were duplicated"):
        pj.fit(pd.concat([runs, runs[:15]]), "y ~ a + b")


def test_a_pole_has_no_variance():
    runs, rng = uniform_runs(100, "a")
    model = pj.fit(runs.assign(y=runs.a**-0.5 + rng.normal(size=100)), "y ~ I(a^-0.5)")
    with pytest.raises(pj.DataError, match="no finite variance"):
        pj.sobol(model, {"a": UNIT})


@pytest.mark.parity
@pytest.mark.parametrize("seed", range(3))
def test_replicates_that_agree_do_not_blow_up_the_dispersion_elsewhere(seed):
    """The output is 0, without any noise, over half of the space."""
    sites, rng = uniform_runs(40, "ab", seed=seed)
    runs = pd.concat([sites] * 5, ignore_index=True)
    runs["y"] = np.maximum(2 * runs.a - runs.b - 0.6 + 0.2 * rng.normal(size=200), 0)
    within = runs.groupby(["a", "b"]).y.var().mean()
    model = pj.fit(runs, "y ~ s(a, k = 5) + s(b, k = 5)", dispersion="~ s(a, k = 6) + s(b, k = 6)")
    assert model.predict().variance.mean() == pytest.approx(within, rel=0.5)
    assert not crosscheck.compare(model._record).disagreeing
    assert pj.fit(runs, "y ~ a * b").predict().variance.mean() == pytest.approx(within)


@pytest.mark.parity
def test_a_dispersion_that_overshoots_at_single_runs_does_not_swamp_the_misfit():
    """The noise rises over the replicated sites and is level beyond, where a line runs away."""
    sites, rng = uniform_runs(130, "a")
    runs = pd.concat([sites[:30] * 0.3] * 6 + [sites[30:]], ignore_index=True)
    sd = 0.02 * np.exp(6 * np.minimum(runs.a, 0.3))
    runs["y"] = runs.a + sd * rng.normal(size=len(runs))
    model = pj.fit(runs, "y ~ a", dispersion="~ a")
    assert model.predict().variance.max() > 100 * sd.max() ** 2
    assert abs(model._record.misfit) < 2 * sd.max() ** 2
    assert not crosscheck.compare(model._record).disagreeing


@pytest.mark.parametrize("where", ["low c", "one site"])
def test_replicates_in_one_place_do_not_speak_for_the_noise_elsewhere(where):
    sites, rng = uniform_runs(200, "ac")
    sites.loc[0] = 0.5
    times = np.where(sites.c < 0.3, 5, 1) if where == "low c" else np.r_[200, [1] * 199]
    runs = sites.loc[sites.index.repeat(times)].reset_index(drop=True)
    runs["y"] = 3 * runs.a + np.sqrt(0.05 + 1.5 * runs.c**3) * rng.normal(size=len(runs))
    laws, truth = dict.fromkeys("ac", UNIT), 0.425 / (0.425 + 0.75)
    study = pj.analyze(runs, "y", inputs=laws, model="glm")
    assert table(study).estimate["noise_total", "noise"] == pytest.approx(truth, abs=0.08)
    assert (
        notice_of(study, "misfit_among_noise", lopsided=True)
        and "c" in study.model.dispersion.formula
    )
    given = table(pj.sobol(pj.fit(runs, "y ~ a + c"), laws)).loc["noise_total", "noise"]
    assert given.ci_low < truth < given.ci_high


def test_a_replicates_number_that_was_its_seed_counts_as_one():
    sites, rng = uniform_runs(100, "a")
    runs = sites.merge(pd.DataFrame({"rep": range(5)}), how="cross")

    def noise(errors):
        study = pj.analyze(runs.assign(y=3 * runs.a + errors), "y", model="glm")
        return table(study).loc["noise_total", "noise"], "seeds_recur" in codes(study.notices)

    shared, noticed = noise(rng.normal(size=5)[runs.rep])
    assert noticed and shared.ci_high - shared.ci_low > 0.25
    assert not noise(rng.normal(size=500))[1]


def test_one_seed_for_all_the_runs_gets_a_caution():
    runs = uniform_runs(60, "ab")[0].eval("y = a + b * b").assign(seed=42)
    assert pj.analyze(runs, "y", model="glm").notices[0].code == "one_seed"
    assert not notice_of(pj.analyze(runs, "y", model="glm", ignore=["seed"]), "one_seed")
