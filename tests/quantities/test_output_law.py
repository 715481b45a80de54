"""The output's law at given inputs, beside the simulators that made the runs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyjointr as pj

LAWS = {"a": stats.uniform(), "b": stats.uniform()}
SIMULATORS = {
    "limits": lambda a, b, rng: np.clip(2 * a - 0.5 * b + 0.4 * rng.normal(size=len(a)), 0, 1),
    "modes": lambda a, b, rng: np.where(rng.random(len(a)) < 0.2 + 0.6 * a, 6, 1) + 0.3 * b,
    "counts": lambda a, b, rng: rng.poisson(np.exp(3 * a - 1)),
    "skewed": lambda a, b, rng: (1 + 3 * a) * rng.lognormal(0, 0.7, len(a)),
}


def study_of(name, n=600):
    rng = np.random.default_rng(0)
    a, b = rng.random((2, n))
    runs = pd.DataFrame({"a": a, "b": b, "y": SIMULATORS[name](a, b, rng)})
    return pj.analyze(runs, "y", inputs=LAWS, model="gam", progress=False)


@pytest.mark.parametrize("name", SIMULATORS)
def test_draws_are_near_the_simulators_and_keep_its_values(name):
    study, rng = study_of(name), np.random.default_rng(1)
    for a in 0.25, 0.7:
        drawn = study.simulate(4000, at={"a": a}).y
        truth = SIMULATORS[name](np.full(20_000, a), rng.random(20_000), rng)
        assert stats.wasserstein_distance(drawn, truth) < 0.2 * study.runs.y.std()
    drawn, y = study.simulate(20_000).y, study.runs.y
    assert drawn.min() >= 0
    if name == "limits":
        for end in 0, 1:
            assert np.mean(drawn == end) == pytest.approx(np.mean(y == end), abs=0.035)
        own = study.model.simulate(study.runs[["a", "b"]], noise="runs").y
        assert (own.min(), own.max(), drawn.max()) == (0, 1, 1)
    elif name == "modes":
        assert drawn.between(2.5, 4.5).mean() < 0.05
    elif name == "counts":
        assert not (drawn % 1).any()


def test_the_family_wins_where_it_is_true():
    weights = []
    for seed in range(6):
        a, noise = np.random.default_rng(seed).normal(size=(2, 400))
        study = pj.analyze({"a": a, "y": a + noise}, mean="y ~ a", dispersion="~ 1")
        weights.append(study._emulator.first.law.weights[0])
    assert np.mean(weights) > 0.7


def test_outputs_keep_their_dependence():
    rng = np.random.default_rng(0)
    (a, b), (first, second) = rng.random((2, 800)), rng.normal(size=(2, 800))
    runs = pd.DataFrame({"a": a, "b": b, "y": a + first, "z": b + 0.8 * first + 0.6 * second})
    runs.loc[::20, "z"] = np.nan
    studies = pj.analyze(runs, ["y", "z"], inputs=LAWS, model="glm", progress=False)
    at = {"a": 0.5, "b": 0.5}
    drawn = studies.simulate(5000, at=at)
    assert drawn.y.corr(drawn.z) == pytest.approx(0.8, abs=0.07)
    found = studies.estimate("chance(y > 0.5 and z > 0.5)", at=at).iloc[0]
    assert found.ci_low < 0.25 + np.arcsin(0.8) / (2 * np.pi) < found.ci_high < 0.55
    alone = pj.analyze(runs, "y", inputs=LAWS, model="glm", progress=False)
    pd.testing.assert_frame_equal(studies["y"].indices.to_frame(), alone.indices.to_frame())


def test_an_output_of_words_is_an_event_beside_another():
    rng = np.random.default_rng(0)
    (a, b), noise = rng.random((2, 500)), rng.normal(size=500)
    runs = pd.DataFrame({"a": a, "b": b, "y": noise, "late": np.where(noise > 0, "yes", "no")})
    runs.loc[::25, "y"] = np.nan
    studies = pj.analyze(runs, ["y", "late"], inputs=LAWS, model="glm", progress=False)
    assert studies.estimate("chance(late and y > 0)").estimate.item() == pytest.approx(
        0.5, abs=0.08
    )


def test_new_sites_are_covered_where_a_process_passes_through_its_replicated_ones():
    rng, laws = np.random.default_rng(0), dict.fromkeys("abc", stats.uniform())

    def ridge(x):
        return 4 * abs(x.a - x.b) + np.sin(9 * x.a * x.c) + 0.1 * rng.normal(size=len(x))

    sites, new = (pd.DataFrame(rng.random((n, 3)), columns=list(laws)) for n in (100, 400))
    runs = pd.concat([sites] * 5, ignore_index=True)
    study = pj.analyze(runs.assign(y=ridge(runs)), "y", inputs=laws, model="gp", progress=False)
    drawn = study.simulate(200, at=new).y.to_numpy().reshape(len(new), -1)
    low, high = np.quantile(drawn, [0.05, 0.95], axis=1)
    assert ridge(new).between(low, high).mean() == pytest.approx(0.9, abs=0.07)
