"""Indices of fitted models, against closed forms, SciPy and each other."""

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of, table, uniform_runs
from numpy.testing import assert_allclose
from scipy import special, stats

import pyjointr as pj
from benchmarks.smooth_simulators import SIMULATORS, TEN_INPUTS
from pyjointr.campaigns.simulators import ISHIGAMI

UNIT = stats.uniform()
NUMBERS = ["estimate", "ci_low", "ci_high", "bound_low", "bound_high"]


def test_frame_has_the_documented_shape(model):
    frame = pj.sobol(model, ISHIGAMI.laws).to_frame()
    assert list(frame.columns) == ["kind", "term", *NUMBERS, "method"]
    assert list(frame.kind.unique()) == [
        *["first", "second", "total_mean", "total", "noise_total", "noise_first"],
        *["noise_interaction", "dispersion_first", "dispersion_total"],
    ]
    rows = frame.set_index(["kind", "term"])
    assert rows.method["first", "X1"] == "quadrature"
    assert list(rows.loc["second", "X1:X2"][["estimate", "ci_high", "method"]]) == [
        0,
        0,
        "structural",
    ]


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(0.1, 0.5),
        stats.norm(0.5, 0.2),
        stats.lognorm(2),
        stats.t(3),
        stats.pareto(2.5),
        stats.beta(0.3, 0.4),
        stats.triang(0.2),
        stats.loguniform(1e-6, 1),
        stats.randint(0, 7),
        stats.poisson(300),
        stats.randint(0, 10**6),
    ],
    ids=lambda law: f"{law.dist.name}{law.args}",
)
def test_linear_model_has_its_closed_form_under_any_law(law):
    runs, rng = uniform_runs(100, "ab")
    runs["y"] = runs.a + runs.b + 3 * runs.a * runs.b + rng.normal(size=100)
    model = pj.fit(runs, "y ~ a * b")
    _, a, b, ab = model.mean.coefficients
    parts = np.array(
        [
            (a + ab / 2) ** 2 * law.var(),
            (b + ab * law.mean()) ** 2 / 12,
            ab**2 * law.var() / 12,
            np.exp(model.dispersion.coefficients.iloc[0]),
        ]
    )
    rows = table(pj.sobol(model, {"a": law, "b": UNIT})).estimate
    found = rows[[("first", "a"), ("first", "b"), ("second", "a:b"), ("noise_total", "noise")]]
    assert_allclose(found, parts / parts.sum(), atol=2e-6)


def test_steps_levels_and_observed_values_are_exact():
    runs, rng = uniform_runs(200, "xz")
    runs["f"] = rng.choice(["a", "b"], 200)
    runs["y"] = (runs.x > 0.3) + runs.z + (runs.f == "b") + rng.normal(size=200) / 5
    model = pj.fit(runs, "y ~ I(x > 0.3) + z + f")
    indices = pj.sobol(model, {"x": UNIT, "z": None, "f": {"a": 0.9, "b": 0.1}})
    expected = model.mean.coefficients.iloc[1:] ** 2 * [0.21, runs.z.var(ddof=0), 0.09]
    found = table(indices).estimate["first"][["x", "z", "f"]] * indices.variance
    assert_allclose(found, expected, rtol=1e-8)
    assert "z" in notice_of(indices, "observed_laws").values["names"]


def five_inputs(family):
    runs, rng = uniform_runs(400, "abcde", seed=3)
    eta = np.sin(4 * runs.a) + 2 * runs.b * runs.c + runs.c * runs.d - runs.e - 0.5
    runs["y"] = {
        "gaussian": eta + np.exp(runs.a - runs.e) * rng.normal(size=400) / 3,
        "poisson": rng.poisson(3 * np.exp(eta)),
        "quasibinomial": rng.binomial(20, special.expit(eta)) / 20,
    }[family]
    return pj.fit(
        runs, "y ~ s(a) + te(b, c, k = 4) + c * d + e", dispersion="~ a + e", family=family
    )


@pytest.mark.parametrize(
    ("family", "method"),
    [("gaussian", "quadrature"), ("poisson", "quadrature"), ("quasibinomial", "qmc")],
)
def test_indices_agree_with_scipy_on_the_same_predictor(family, method):
    model = five_inputs(family)
    rows = table(pj.sobol(model, dict.fromkeys("abcde", UNIT)))
    assert rows.method["first", "a"] == method

    def predict(x):
        predicted = model.predict(pd.DataFrame(x.T, columns=list("abcde")))
        return np.array([predicted["mean"], predicted.variance])

    theirs = stats.sobol_indices(func=predict, n=2**18, dists=[UNIT] * 5, random_state=1)
    mean, variance = predict(stats.qmc.Sobol(5, seed=2).random(2**15).T)
    noise = variance.mean() / (mean.var() + variance.mean())
    estimate = rows.estimate
    assert estimate["noise_total", "noise"] == pytest.approx(noise, abs=5e-4)
    assert_allclose(estimate["first"], theirs.first_order[0] * (1 - noise), atol=2e-3)
    assert_allclose(estimate["total_mean"], theirs.total_order[0] * (1 - noise), atol=2e-3)
    assert_allclose(estimate["dispersion_first"], theirs.first_order[1], atol=4e-3)
    assert_allclose(estimate["dispersion_total"], theirs.total_order[1], atol=4e-3)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_sampling_agrees_with_quadrature_for_groups(family):
    model, laws = five_inputs(family), dict.fromkeys("abcde", UNIT)
    groups = {"ab": ["a", "b"], "de": ["d", "e"]}
    exact, sampled = (
        table(pj.sobol(model, laws, groups=groups, method=m)) for m in ("auto", "qmc")
    )
    assert list(exact.loc["first"].index) == ["ab", "c", "de"]
    assert_allclose(sampled[NUMBERS], exact[NUMBERS], atol=3e-3)


def test_integration_error_widens_the_interval(model):
    exact = table(pj.sobol(model, ISHIGAMI.laws))
    rough = table(pj.sobol(model, ISHIGAMI.laws, method="monte_carlo", n=20, repetitions=5))
    assert (rough.ci_high - rough.ci_low)["first", "X2"] > 1.3 * (exact.ci_high - exact.ci_low)[
        "first", "X2"
    ]


def test_the_papers_monte_carlo_gives_its_sd(model):
    rows = table(pj.sobol(model, ISHIGAMI.laws, method="monte_carlo"))
    assert 0.001 < rows.sd["first", "X1"] < 0.008
    assert_allclose(rows.estimate, table(pj.sobol(model, ISHIGAMI.laws)).estimate, atol=3e-3)


@pytest.mark.parametrize("seed", range(4))
def test_parts_sum_to_one_and_bounds_are_ordered(seed):
    runs = TEN_INPUTS.sample(150, seed, replicates=1 + seed % 2)
    model = pj.fit(runs, "Y ~ x1 * x2 + s(x3) + x2 * kind", dispersion="~ x4 + kind")
    rows = table(pj.sobol(model, TEN_INPUTS.laws, seed=seed))
    budget = rows.index.isin(["first", "second", "noise_total", "unexplained"], level="kind")
    assert rows.estimate[budget].sum() == pytest.approx(1, abs=1e-12)
    estimated, bounded = rows.dropna(subset="estimate"), rows.dropna(subset="bound_low")
    assert estimated.eval("0 <= ci_low <= estimate <= ci_high <= 1 + 1e-12").all()
    assert bounded.eval("0 <= bound_low <= bound_high <= 1 + 1e-12").all()
    assert (rows.estimate["first"] <= rows.estimate["total_mean"] + 1e-12).all()
    assert (rows.estimate["total_mean"] <= rows.bound_low["total"] + 1e-12).all()


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-12, 0), (1e12, 0), (37, -5), (1, 1e9), (1e-6, 1), (1e3, 1e12)]
)
def test_units_and_offset_of_the_response_change_nothing(runs, model, scale, shift):
    other = pj.fit(
        runs.assign(Y=scale * runs.Y + shift), ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion
    )
    assert other.converged
    assert_allclose((other.predict()["mean"] - shift) / scale, model.predict()["mean"], atol=1e-5)
    assert_allclose(table(pj.sobol(other))[NUMBERS], table(pj.sobol(model))[NUMBERS], atol=1e-6)


@pytest.mark.parametrize("method", ["classic", "reml"])
@pytest.mark.parametrize("dispersion", ["~ 1", "~ s(X1)"])
def test_units_change_nothing_under_the_other_methods(runs, method, dispersion):
    options = {"dispersion": dispersion, "method": method}
    tiny, plain, huge = (
        pj.fit(runs.assign(Y=runs.Y * scale), ISHIGAMI.mean, **options).predict()["mean"] / scale
        for scale in (1e-12, 1, 1e12)
    )
    assert_allclose([tiny, huge], [plain, plain], atol=1e-3)


@pytest.mark.parametrize("link", ["log", "inverse", "sqrt"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_change_nothing_under_other_links(link, scale):
    runs, rng = uniform_runs(150, "ab")
    runs["y"] = rng.gamma(8, 1 + runs.a + runs.b**2)
    plain, scaled = (
        table(pj.sobol(pj.fit(data, "y ~ a + b", dispersion="~ b", family="Gamma", link=link)))
        for data in (runs, runs.assign(y=runs.y * scale))
    )
    assert_allclose(scaled[NUMBERS], plain[NUMBERS], atol=1e-6)


def test_order_of_rows_and_columns_and_units_of_inputs_change_nothing(runs, model):
    other = runs.sample(frac=1, random_state=0)[["Y", "X2", "X1"]].assign(X2=lambda d: d.X2 * 1e6)
    refit = pj.fit(other, "Y ~ s(X2) + s(X1)", dispersion=ISHIGAMI.dispersion)
    ours, theirs = (table(pj.sobol(m, ["X1", "X2"]))[NUMBERS] for m in (refit, model))
    assert_allclose(ours[["estimate", *NUMBERS[3:]]], theirs[["estimate", *NUMBERS[3:]]], atol=1e-6)
    assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.parametrize("simulator", SIMULATORS, ids=lambda simulator: simulator.name)
def test_intervals_hold_the_known_answers(simulator):
    covered = []
    for seed in range(3):
        runs = simulator.sample(400, seed)
        model = pj.fit(
            runs, simulator.mean, dispersion=simulator.dispersion, family=simulator.family
        )
        rows = table(pj.sobol(model, simulator.laws))
        covered += [rows.ci_low[k] <= x <= rows.ci_high[k] for k, x in simulator.exact.items()]
        assert (rows.ci_high - rows.ci_low)[list(simulator.exact)].max() < 0.45
    assert np.mean(covered) >= 0.8


def test_level_sets_the_width(model):
    narrow, wide = (table(pj.sobol(model, level=level)).loc["first", "X2"] for level in (0.5, 0.99))
    ratio = (wide.ci_high - wide.ci_low) / (narrow.ci_high - narrow.ci_low)
    assert ratio == pytest.approx(stats.norm.ppf(0.995) / stats.norm.ppf(0.75), rel=0.25)


def test_heavy_tail_does_not_swamp_a_log_link():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=800)
    runs = pd.DataFrame({"x": x, "y": x + (0.5 + np.minimum(x, 30) / 4) * rng.normal(size=800)})
    indices = pj.sobol(pj.fit(runs, "y ~ x", dispersion="~ s(x)"), {"x": stats.lognorm(1)})
    noise = 0.25 + np.exp(0.5) / 4 + np.exp(2) / 16
    exact = noise / (noise + stats.lognorm(1).var())
    assert table(indices).estimate["noise_total", "noise"] == pytest.approx(exact, abs=0.07)
    assert notice_of(indices, "tail_fenced", name="x")


def test_notices_name_what_undermines_the_indices(runs, model):
    assert len(pj.sobol(model, ISHIGAMI.laws).notices) == 1
    wide = pj.sobol(model, {**ISHIGAMI.laws, "X2": stats.uniform(-2 * np.pi, 4 * np.pi)})
    assert notice_of(wide, "law_beyond_runs", name="X2", share=pytest.approx(0.5, abs=0.005))
    assert notice_of(wide, "variances_disagree", weighted=False)
    for tied in (runs.X1 + runs.X2, runs.X1**2):
        indices = pj.sobol(pj.fit(runs.assign(Z=tied), "Y ~ X1 + Z"))
        assert notice_of(indices, "dependent_in_runs", sets=(("X1", "Z"),))
    assert str(pj.sobol(pj.fit(runs, "Y ~ X2"))).startswith("CAUTION: The model misses about")
    assert notice_of(pj.sobol(model, {**ISHIGAMI.laws, "X1": (-3, 3)}), "law_of_two_values")
    wider = pj.sobol(model, {**ISHIGAMI.laws, "Z": UNIT})
    assert notice_of(wider, "inputs_not_in_formulas", names=("Z",))
