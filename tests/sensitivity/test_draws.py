"""Draws of the mean and the noise at any inputs, against the simulator's own."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import table, uniform_runs
from numpy.testing import assert_allclose
from scipy import stats

import pyjointr as pj
from pyjointr.fitting.fit import Rival
from pyjointr.sensitivity.drawn_functions import DrawnFunctions
from pyjointr.sensitivity.draws import draws_of

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
CUBE = dict.fromkeys("abc", stats.uniform())
POINTS = uniform_runs(400, "abc", 99)[0]
COLUMNS = {name: x.to_numpy() for name, x in POINTS.items()}


def analysed(mean, sd, n, seed, kind):
    runs, rng = uniform_runs(n, "abc", seed)
    runs["y"] = mean(runs) + sd(runs) * rng.normal(size=n)
    return pj.analyze(runs, "y", inputs=CUBE, model=kind)


def drawn(study, model=None):
    return DrawnFunctions(draws_of(model or study._record.model, study._record.laws))


def coverage(draws, truth):
    low, high = np.quantile(draws[:, 1:], [0.025, 0.975], axis=1)
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize("kind", ["glm", "gam", "gp"])
def test_every_kind_of_model_holds_the_true_mean_and_variance(kind):
    def mean(x):
        return np.sin(4 * x.a) + x.b

    def sd(x):
        return 0.2 * np.exp(x.b)

    found = [drawn(analysed(mean, sd, 250, seed, kind)).at(COLUMNS, 400) for seed in range(3)]
    assert np.mean([coverage(x.mean, mean(POINTS)) for x in found]) > 0.92
    assert np.mean([coverage(x.variance, sd(POINTS) ** 2) for x in found]) > 0.88
    assert all(x.mean.std(axis=1).mean() < 0.4 * sd(POINTS).mean() for x in found)


def test_a_draw_is_one_function_and_its_noise_is_that_of_the_indices():
    study = analysed(lambda x: x.a * x.b, lambda x: 0.1 + 0.2 * x.c, 200, 0, "auto")
    draws = drawn(study)
    every, some = draws.at(COLUMNS, 400), draws.at({k: x[:3] for k, x in COLUMNS.items()}, 3)
    assert_allclose([*some], [x[:3] for x in every], atol=1e-6)
    noise = table(study).estimate["noise_total", "noise"] * study.indices.variance
    assert every.variance[:, 0].mean() == pytest.approx(noise, rel=0.06)


def test_the_draws_allow_for_an_input_that_selection_left_out():
    def mean(x):
        return 3 * x.a + 0.45 * x.b

    studies = (analysed(mean, lambda x: 1, 120, seed, "glm") for seed in range(20))
    study = next(x for x in studies if "b" not in x.model.mean.formula)
    ends = {"a": np.full(2, 0.5), "b": np.array([0.1, 0.9]), "c": np.full(2, 0.5)}
    effect = np.diff(drawn(study).at(ends, 2).mean, axis=0)
    assert effect[0, 0] == 0 and coverage(effect, 0.36) == 1


def test_the_draws_allow_for_a_jump_that_the_model_blurs():
    def mean(x):
        return 2.5 * (x.a**2 + x.b**2 > 0.6) + x.c

    study = analysed(mean, lambda x: 0.3, 400, 0, "glm")
    draws = drawn(study)
    plain = DrawnFunctions(replace(draws.draws, metric=None)).at(COLUMNS, 400).mean
    assert coverage(plain, mean(POINTS)) + 0.1 < coverage(draws.at(COLUMNS, 400).mean, mean(POINTS))
    assert coverage(draws.at(COLUMNS, 400).mean, mean(POINTS)) > 0.9


def test_a_losing_candidate_has_its_share_of_the_draws():
    study = analysed(lambda x: 3 * x.a, lambda x: 0.1, 200, 0, "glm")
    model = study._record.model
    model = replace(model, rivals=(Rival("gp", 0.3, 2 * model.runs.table.columns["a"]),))
    mean = drawn(study, model).at({name: np.ones(1) for name in "abc"}, 1).mean[0]
    assert mean[0] == pytest.approx(3, abs=0.05)
    assert mean[1:].mean() == pytest.approx(3, abs=0.05)  # the draws stay centred on the fit
    assert np.mean(abs(mean - np.median(mean) - 2) < 0.2) == pytest.approx(0.3, abs=0.04)
