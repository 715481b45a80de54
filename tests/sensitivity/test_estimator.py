"""Each part of the estimator, against a closed form or a simulation with a known answer."""

import numpy as np
import pandas as pd
import pytest
from helpers import uniform_runs
from numpy.testing import assert_allclose
from scipy import special, stats

import pyjointr as pj
from pyjointr.common import tuning
from pyjointr.fitting.fit import Omission
from pyjointr.fitting.uncertainty import unit_groups
from pyjointr.selection.rivals import rivals
from pyjointr.sensitivity.allotment import allot
from pyjointr.sensitivity.draws import one_step
from pyjointr.sensitivity.estimator import budget, shares
from pyjointr.sensitivity.integration.integrands import Variances
from pyjointr.sensitivity.intervals import DRAWS, limits, straightened, versions
from pyjointr.sensitivity.linearised import Projection
from pyjointr.sensitivity.neighbours import coordinates, misfit_metric, rank_axis, spacing
from pyjointr.sensitivity.omitted import omitted_variance
from pyjointr.sensitivity.residuals import mean_square, squared_residuals
from pyjointr.sensitivity.roughness import along_tau, nugget_part
from pyjointr.sensitivity.steepness import level_part

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
NORMAL = stats.norm.ppf((np.arange(DRAWS) + 0.5) / DRAWS)


def fitted(runs, formula, **options):
    return pj.fit(runs, formula, **{"dispersion": "~ 1"} | options)._record


def rho(part, model):
    points = coordinates(misfit_metric(model)[0], model.runs.table.columns)
    return part(model, points, squared_residuals(model)[0], np.random.default_rng(0))


def parts(variance, first, second, total):
    columns = (np.c_[x].astype(float) for x in (first, total, second, first))
    return Variances(np.ones(1), np.array([variance]), *columns)


def test_there_are_at_most_fifteen_tuned_constants():
    assert 0 < sum(name.isupper() for name in vars(tuning)) <= 15


def test_the_equation_gives_the_misfit_to_the_inputs():
    mean, even = parts(6.0, [3, 2], [1], [4, 3]), parts(0.0, [0, 0], [0], [0, 0])
    allotted = parts(1.0, [0.5, 0], [0.5], [1, 0.5])
    found = shares(budget(mean, np.array([3.0]), np.ones(1), allotted), even, even)
    assert_allclose([*found.first, *found.second, found.noise], np.c_[[0.35, 0.2, 0.15, 0.3]])
    assert_allclose([*found.total_mean, found.higher], np.c_[[0.5, 0.35, 0]], atol=1e-15)


@pytest.mark.parametrize("size", [0, 0.1, 0.5])
def test_the_interval_of_a_sum_of_squares_holds_it_down_to_zero(size):
    rng, truth = np.random.default_rng(0), np.r_[size, np.zeros(4)]
    errors, held = 0.05 * rng.standard_normal((5, DRAWS)), []
    for estimate in truth + 0.05 * rng.standard_normal((400, 5)):
        low, high = limits(straightened(np.sum(versions(estimate, errors) ** 2, axis=0)), 0.95)
        held.append(low <= size**2 <= high)
    assert np.mean(held) > 0.92
    assert size < 0.5 or high - low < 1.25 * 2 * 1.96 * 2 * np.linalg.norm(estimate) * 0.05


@pytest.mark.parametrize(("statistic", "df"), [(3, 3), (9, 3), (12, 9), (70, 45)])
def test_an_omitted_term_gets_the_limit_of_the_noncentral_law(statistic, df):
    draws = omitted_variance([Omission("mean", ("a",), statistic, df, 0.01)], NORMAL)
    exact = 0.01 * special.chndtrinc(statistic, df, 0.025)
    assert np.quantile(draws, 0.975) == pytest.approx(exact, rel=0.06)


def test_the_step_goes_towards_unweighted_least_squares_and_has_its_error():
    def stepped(seed):
        runs["y"] = runs.a + np.exp(2 * runs.a) * np.random.default_rng(seed).normal(size=200)
        model = fitted(runs, "y ~ a", dispersion="~ a")
        projection, squares = Projection.of(model, np.ones(200)), squared_residuals(model)[0]
        return model, *one_step(projection, squares, unit_groups(model.runs.ranks))

    runs = uniform_runs(200, "a")[0]
    model, beta, _ = stepped(1)
    plain = np.polyfit(runs.a, runs.y, 1)[::-1]
    assert_allclose(beta, model.mean.beta + tuning.STEP * (plain - model.mean.beta), rtol=1e-6)
    # The exact covariance of that mixture of weighted and unweighted least squares.
    x, v = np.c_[np.ones(200), runs.a], np.exp(4 * runs.a.to_numpy())
    weighted = np.linalg.solve(x.T / v @ x, x.T / v)
    operator = weighted + tuning.STEP * (np.linalg.pinv(x) - weighted)
    found = [np.sum(stepped(seed)[2].mean ** 2, axis=0) for seed in range(1, 9)]
    assert_allclose(np.mean(found, axis=0), np.diag(operator * v @ operator.T), rtol=0.2)


def test_the_control_variate_corrects_for_where_the_runs_fell():
    runs, rng = uniform_runs(4000, "a")
    runs["a"] **= 1.3
    runs["y"] = np.exp(runs.a) * rng.normal(size=4000)
    model, points = fitted(runs, "y ~ a", dispersion="~ a"), {"a": special.ndtr(NORMAL)}
    plain, corrected = (mean_square(model, False, np.ones(4000), x) for x in (None, points))
    truth = (np.exp(2) - 1) / 2
    assert plain.value < 0.93 * truth and corrected.value == pytest.approx(truth, rel=0.05)
    error = np.sqrt(2 * np.mean(np.exp(4 * runs.a)) / 4000) / truth
    assert np.linalg.norm(corrected.influence) == pytest.approx(error, rel=0.15)


def test_the_tridiagonal_route_gives_the_likelihood():
    rng, tau = np.random.default_rng(0), np.array([0, 0.3, 40])
    root, z = rng.normal(size=(30, 30)), rng.normal(size=30)
    covariances = [np.eye(30) + t * root @ root.T for t in tau]
    forms, determinants = along_tau(root @ root.T, z, tau)
    assert_allclose(forms, [z @ np.linalg.solve(x, z) for x in covariances])
    assert_allclose(determinants, [np.linalg.slogdet(x)[1] for x in covariances], atol=1e-9)


@pytest.mark.parametrize("rough", [0, 1])
def test_the_posterior_finds_the_nugget_of_a_rough_field(rough):
    found = []
    for seed in range(12):
        runs, rng = uniform_runs(400, "ab", seed)
        x = runs.to_numpy()
        covariance = np.exp(-np.linalg.norm(x[:, None] - x, axis=2) / 0.08)
        field = rough * np.linalg.cholesky(covariance) @ rng.normal(size=400)
        runs["y"] = 9 * (runs.a + runs.b) + field + rng.normal(size=400)
        draws = rho(nugget_part, fitted(runs, "y ~ a + b"))
        found.append([draws.mean(), *np.quantile(draws, [0.025, 0.975])])
    estimates, low, high = np.array(found).T
    truth = 1 / (1 + rough)
    assert estimates.mean() == pytest.approx(truth, abs=0.08)
    assert np.sum((low <= truth) & (truth <= high)) >= 10


def test_error_at_a_step_may_be_misfit_but_far_larger_noise_there_is_not():
    runs, rng = uniform_runs(1000, "ab")
    ramp = "y ~ I(tanh(40 * (a + b - 1)))"
    jump = fitted(runs.assign(y=3.0 * (runs.a + runs.b > 1) + 0.2 * rng.normal(size=1000)), ramp)
    draws, truth = rho(level_part, jump), 0.04 / squared_residuals(jump)[0].mean()
    assert truth < 0.7 and draws[draws < 1].mean() == pytest.approx(truth, abs=0.12)
    assert np.mean(draws < 1) == pytest.approx(tuning.ROUGH_PRIOR, abs=0.06)
    curve = np.tanh(40 * (runs.a + runs.b - 1))
    for sd in 0.2, 0.2 + 3 * (1 - curve**2):
        model = fitted(runs.assign(y=curve + sd * rng.normal(size=1000)), ramp)
        assert rho(level_part, model).mean() > 0.99


def test_the_allotment_is_the_decomposition_of_its_field():
    side = np.arange(12.0)
    runs = pd.DataFrame({"a": side.repeat(12), "b": np.tile(side, 12)})
    model = fitted(runs.assign(y=np.random.default_rng(0).normal(size=144)), "y ~ a + b")
    metric = {"a": rank_axis(model, "a", 4), "b": rank_axis(model, "b")}
    terms, columns = {x: frozenset(x) for x in "abc"}, model.runs.table.columns
    found = allot(metric, columns, terms, np.random.default_rng(0))
    x = coordinates(metric, columns)
    length = tuning.MISFIT_LENGTH * spacing(x)
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(x[:, None] - x, axis=2) / length))
    fields = (root @ np.random.default_rng(1).normal(size=(144, 500))).reshape(12, 12, -1)
    first = [
        fields.mean(axis=k).var(axis=0).mean() / fields.var(axis=(0, 1)).mean() for k in (1, 0)
    ]
    assert_allclose(found.first[:, 0], [*first, 0], atol=0.02)
    assert_allclose(found.second[:, 0], [1 - sum(first), 0, 0], atol=0.03)


def test_a_rival_has_the_chance_that_its_errors_give_it():
    runs, rng = uniform_runs(500, "a")
    runs = fitted(runs.assign(y=rng.normal(size=500)), "y ~ a").runs
    means = {"glm": 0.1 * rng.normal(size=500), "gam": 0.1 * rng.normal(size=500)}
    gains = (runs.y - means["glm"]) ** 2 - (runs.y - means["gam"]) ** 2
    (rival,) = rivals(means | {"gp": runs.y + 10}, "glm", runs)
    assert rival.kind == "gam"
    assert rival.chance == pytest.approx(special.ndtr(gains.mean() / stats.sem(gains)), abs=0.04)
    assert_allclose(rival.gap, means["gam"] - means["glm"])
