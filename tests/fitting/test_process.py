"""The Gaussian process, against textbook kriging, brute force and known answers."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of, table, uniform_runs
from numpy.testing import assert_allclose
from scipy import stats

import pyjointr as pj
from benchmarks.smooth_simulators import COUNTS
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.fitting.gp.likelihood import JITTER, Covariance, Observations, Solution, Space
from pyjointr.predictors.kernel import Axis, Warp

UNIT = stats.uniform()


def small_problem(power):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.random((2, 30)), rng.integers(3, size=30)])
    axes = [
        Axis(x, warp, 1, power)
        for x, warp in zip("abf", [Warp(0, 1), Warp(0, 1, 2), None], strict=True)
    ]
    space = Space(axes, points, points[:2].T - 0.5, noisy=False, micro=True)
    data = Observations(rng.normal(size=30) + 3 * points[0], rng.uniform(0.5, 2, 30), 4.0, 12.0)
    return space, data, space.centre + rng.normal(size=len(space.centre)) / 2


@pytest.mark.parametrize("power", [None, 2.0])
def test_gradient_equals_finite_differences(power):
    space, data, vector = small_problem(power)

    def objective(at):
        return Solution(Covariance(space, at), data).objective

    numeric = [
        (objective(vector + h) - objective(vector - h)) / 2e-5 for h in 1e-5 * np.eye(len(vector))
    ]
    assert_allclose(Solution(Covariance(space, vector), data).derivatives[0], numeric, atol=1e-4)


@pytest.mark.parametrize("power", [None, 2.0])
def test_solution_and_leave_one_out_equal_textbook_kriging(power):
    space, data, vector = small_problem(power)
    c = Covariance(space, vector)
    a, b, f = space.points
    b = np.log1p(np.expm1(2) * b) / 2
    signal = np.ones((30, 30))
    for axis, h in zip(
        c.axes, [abs(a - a[:, None]), abs(b - b[:, None]), f != f[:, None]], strict=True
    ):
        h = h * axis.rate
        matern = (1 + 5**0.5 * h + 5 * h**2 / 3) * np.exp(-(5**0.5) * h)
        signal *= 1 - c.mix + c.mix * (np.exp(-(h**axis.power)) if power else matern)
    signal += c.trend * space.trend @ space.trend.T + 1e7  # a vague intercept
    whole = signal + np.diag(c.nugget / data.w + c.micro + JITTER)
    solution = Solution(c, data)
    assert_allclose(solution.fitted, signal @ np.linalg.solve(whole, data.z), atol=1e-5)
    without_first = signal[0, 1:] @ np.linalg.solve(whole[1:, 1:], data.z[1:])
    assert data.z[0] - solution.alpha[0] / solution.precision[0, 0] == pytest.approx(
        without_first, abs=1e-5
    )


@pytest.mark.parametrize("kernel", ["matern52", "powexp"])
def test_joint_process_on_ishigami(runs, kernel):
    model = pj.fit_gp(runs, "Y", inputs=["X1", "X2"], kernel=kernel)
    indices = pj.sobol(model, ISHIGAMI.laws)
    rows, fitted = table(indices), model.predict()
    assert model.converged
    assert_allclose(fitted["mean"], model._record.last.mean.fitted, atol=5e-3)
    assert np.mean((runs.Y - fitted["mean"]) ** 2) == pytest.approx(
        fitted.variance.mean(), rel=0.15
    )
    for key, exact in ISHIGAMI.exact.items():
        assert rows.ci_low[key] <= exact <= rows.ci_high[key] < rows.ci_low[key] + 0.16
    assert rows.estimate["dispersion_first", "X1"] > 0.9
    assert rows.method["first", "X1"] == "quadrature"
    assert model.mean.nugget_share == pytest.approx(0.244, abs=0.05)
    assert notice_of(indices, "noise_includes_misfit").values["nugget"] > 0
    assert "range" in model.summary()


@pytest.fixture(scope="module")
def mixed():
    runs, rng = uniform_runs(250, "abc")
    runs["f"], runs["s"] = rng.choice(["p", "q", "r"], 250), rng.lognormal(0, 1.5, 250)
    signal = (
        np.sin(5 * runs.a) * (runs.f == "q") + 8 * runs.a * runs.b * runs.c + np.log(runs.s) / 2
    )
    runs["y"] = signal + np.exp(runs.b - 2.5) * rng.normal(size=250)
    return pj.fit_gp(runs, "y", inputs=list("abcfs"))


def test_exact_indices_equal_pick_freeze_on_the_predictor(mixed):
    laws = {**dict.fromkeys("abc", UNIT), "f": list("pqr"), "s": stats.lognorm(1.5)}
    groups = {"ab": ["a", "b"]}
    exact = pj.sobol(mixed, laws, groups=groups)
    brute = pj.sobol(
        lambda **x: mixed.predict(x)["mean"],
        laws,
        groups=groups,
        vectorized=True,
        n=1024,
        repetitions=4,
    )
    for kind in ("first", "second", "total_mean"):
        ours = table(exact).estimate[kind] * exact.variance
        assert_allclose(
            ours, table(brute).estimate[kind] * brute.variance, atol=0.012 * brute.variance
        )
    sampled = table(pj.sobol(mixed, laws, groups=groups, method="qmc")).estimate
    assert_allclose(sampled["total_mean"], table(exact).estimate["total_mean"], atol=0.005)
    assert table(exact).estimate["first", "s"] * exact.variance == pytest.approx(
        1.5**2 / 4, rel=0.1
    )
    assert mixed.mean.kernel.warp["s"] > 3


def test_units_and_order_change_nothing():
    runs = ISHIGAMI.sample(120, 3)
    other = runs.sample(frac=1, random_state=0).assign(
        Y=lambda d: 1e-9 * d.Y + 1, X1=lambda d: d.X1 * 1e6
    )
    plain, changed = (
        table(pj.sobol(pj.fit_gp(data, "Y", inputs=names), ["X1", "X2"])).estimate
        for data, names in ((runs, ["X1", "X2"]), (other, ["X2", "X1"]))
    )
    assert_allclose(changed, plain, atol=1e-4)


def test_replicates_cost_only_their_sites_and_reveal_misfit():
    model = pj.fit_gp(ISHIGAMI.sample(150, 0, replicates=200), "Y")
    rows = table(pj.sobol(model, ISHIGAMI.laws)).estimate
    assert len(model.mean.coefficients) <= 153
    assert rows["noise_total", "noise"] == pytest.approx(0.2437, abs=0.01)
    assert rows["unexplained", "metamodel"] < 0.01


def test_deterministic_simulator():
    runs, _ = uniform_runs(80, "ab")
    model = pj.fit_gp(runs.assign(y=np.sin(3 * runs.a) * np.exp(runs.b)), "y")
    assert model.converged
    assert table(pj.sobol(model)).ci_high["noise_total", "noise"] < 1e-3


def test_simple_process_and_in_sample_residuals():
    runs = ISHIGAMI.sample(100, 0)
    simple = pj.fit_gp(runs, "Y", dispersion="~ 1")
    in_sample = pj.fit_gp(runs, "Y", dispersion="~ 1", residuals="in_sample").predict()
    assert_allclose(in_sample.dispersion, np.mean((runs.Y - in_sample["mean"]) ** 2), rtol=1e-3)
    assert simple.predict().dispersion[0] > 1.1 * in_sample.dispersion[0]
    assert table(pj.sobol(simple, simple=True)).method["noise_total", "noise"] == "q2"


@pytest.mark.parametrize(
    ("mean", "dispersion"), [("gp(X1, X2)", "s(X1)"), ("s(X1) + s(X2)", "gp(X1)")]
)
def test_processes_mix_with_the_other_components(runs, model, mean, dispersion):
    other = pj.fit(runs, f"Y ~ {mean}", dispersion=f"~ {dispersion}")
    assert other.converged
    assert_allclose(*(table(pj.sobol(m)).estimate["first"] for m in (other, model)), atol=0.03)


def test_links():
    counts = pj.fit_gp(COUNTS.sample(400, 0), "Y", family="quasipoisson", dispersion="~ 1")
    rows = table(pj.sobol(counts, COUNTS.laws))
    assert all(rows.ci_low[key] < exact < rows.ci_high[key] for key, exact in COUNTS.exact.items())
    runs, rng = uniform_runs(400, "a")
    truth = 0.5 + 0.4 * np.sin(6 * runs.a)
    binary = pj.fit_gp(runs.assign(y=rng.random(400) < truth), "y", family="binomial").predict()
    assert np.std(binary["mean"] - truth) < 0.07
    assert_allclose(binary.dispersion, 1)


def test_it_needs_no_r():
    program = (
        "import sys, pyjointr as pj; from pyjointr.campaigns.simulators import ISHIGAMI;"
        "pj.analyze(ISHIGAMI.sample(80, 0), 'Y', model='gp'); assert 'rpy2' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_refusals(runs):
    many = ISHIGAMI.sample(4001, 0)
    for attempt in (lambda: pj.fit_gp(many, "Y"), lambda: pj.analyze(many, "Y", model="gp")):
        with pytest.raises(pj.DataError, match=r"4,000 distinct sites.*model='gam'"):
            attempt()
    with pytest.raises(pj.DataError, match="limit is 100"):
        pj.analyze(pd.DataFrame(np.random.default_rng(0).random((50, 102))), "0")
    for mean in ("Y ~ gp(X1) + X2", "Y ~ gp(log(X1))", "Y ~ gp(X1, kernel = 'cubic')"):
        with pytest.raises(pj.FormulaError, match=r"gp\(\)"):
            pj.fit(runs, mean)
