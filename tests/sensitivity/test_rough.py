"""Rough simulators, against brute force and closed forms: jumps, zeros, triples and separation."""

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of, table, uniform_runs
from numpy.testing import assert_allclose
from scipy import stats

import pyjointr as pj
from benchmarks import suite
from pyjointr.campaigns.simulators import ISHIGAMI

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
UNIT, NOISE = stats.uniform(), ("noise_total", "noise")
CUBE = dict.fromkeys("abc", UNIT)
OUTSIDE = 1 - 0.15 * np.pi
SWITCH_NOISE = 0.09 / (6.25 * OUTSIDE * (1 - OUTSIDE) + 1 / 12 + 0.09)


def switch(sites, seed, repeated=0):
    runs, rng = uniform_runs(sites, "abc", seed)
    runs = pd.concat([runs, runs[:repeated]], ignore_index=True)
    mean = 2.5 * (runs.a**2 + runs.b**2 > 0.6) + runs.c
    return runs.assign(y=mean + 0.3 * rng.normal(size=len(runs)))


def holds(row, truth):
    return row.ci_low <= truth <= row.ci_high


def test_the_misfit_at_a_jump_is_not_taken_for_noise():
    model = pj.fit_gp(switch(400, 0), "y", dispersion="~ s(a) + s(b)")
    plain, usual, anchored = (
        pj.sobol(model, CUBE, estimator=x) for x in ("plug_in", "auto", "anchored")
    )
    assert table(plain).ci_low[NOISE] > 1.3 * SWITCH_NOISE
    assert table(usual).estimate[NOISE] == table(plain).estimate[NOISE]
    assert table(anchored).estimate[NOISE] == pytest.approx(SWITCH_NOISE, abs=0.02)
    assert holds(table(usual).loc[NOISE], SWITCH_NOISE) and holds(
        table(anchored).loc[NOISE], SWITCH_NOISE
    )
    assert table(anchored).method["dispersion_total", "a"] == "may_be_misfit"
    text = " ".join(repr(anchored).split())
    assert "allow for up to" in text and "Replicates" in text and "may only be misfit" in text


@pytest.mark.parametrize("repeated", [0, 80])
def test_a_chosen_model_is_anchored_and_stays_so_when_saved(repeated, tmp_path):
    runs = switch(400 - repeated, 1, repeated)
    study = pj.analyze(runs, "y", inputs=CUBE, model="glm")
    rows = table(study)
    assert 1 - study.q2 > 2 * SWITCH_NOISE
    assert holds(rows.loc[NOISE], SWITCH_NOISE) and rows.ci_high[NOISE] < 1 - study.q2
    study.model.save(tmp_path / "model")
    assert_allclose(table(pj.sobol(pj.load(tmp_path / "model"), CUBE)).estimate, rows.estimate)
    plain = table(pj.sobol(study.model, CUBE, estimator="plug_in"))
    refitted = table(pj.sobol(pj.fit(runs, **study.model.arguments), CUBE))
    assert_allclose(
        plain.estimate[["first", "noise_total"]],
        refitted.estimate[["first", "noise_total"]],
        atol=1e-6,
    )


def test_neighbourhoods_find_the_misfit_of_a_large_table():
    model = pj.fit(switch(5000, 2), "y ~ poly(a, 3) * poly(b, 3) + c")
    rows = table(pj.sobol(model, CUBE, estimator="anchored"))
    assert table(pj.sobol(model, CUBE)).estimate[NOISE] > 3 * SWITCH_NOISE
    assert rows.estimate[NOISE] == pytest.approx(SWITCH_NOISE, abs=0.025)


def test_a_smooth_simulator_pays_little(model):
    plain, anchored = (
        table(pj.sobol(model, ISHIGAMI.laws, estimator=x)) for x in ("plug_in", "anchored")
    )
    keys = [("first", "X1"), ("first", "X2"), NOISE]
    assert_allclose(anchored.estimate[keys], plain.estimate[keys], atol=0.015)
    assert (anchored.eval("ci_high - ci_low") / plain.eval("ci_high - ci_low"))[keys].mean() < 1.25
    assert anchored.method["dispersion_total", "X1"] == "quadrature"
    pd.testing.assert_frame_equal(table(pj.sobol(model, ISHIGAMI.laws)), plain)


def test_a_dispersion_that_overshoots_cannot_carry_the_answer():
    runs, rng = uniform_runs(300, "ab")
    runs["y"] = 4 * runs.b + rng.normal(size=300)
    model = pj.fit(runs, "y ~ b", dispersion="~ 0 + a + offset(12 * (a - 0.5)^2)")
    laws = dict.fromkeys("ab", UNIT)
    assert table(pj.sobol(model, laws, estimator="plug_in")).estimate[NOISE] > 0.65
    indices = pj.sobol(model, laws)
    assert table(indices).estimate[NOISE] == pytest.approx(3 / 7, abs=0.06)
    assert notice_of(indices, "dispersion_at_odds")


def test_runs_that_do_not_follow_the_laws_keep_the_integral():
    runs, rng = uniform_runs(1500, "a")
    runs["y"] = 10 * runs.a + np.exp(2 * runs.a - 1) * rng.normal(size=1500)
    model = pj.fit(runs, "y ~ a", dispersion="~ a")
    noise = (np.exp(2) - 1) / 2
    rows = table(pj.sobol(model, {"a": stats.uniform(0.5, 0.5)}, estimator="anchored"))
    assert rows.estimate[NOISE] == pytest.approx(noise / (noise + 25 / 12), abs=0.04)


@pytest.mark.parametrize(("runs", "replicated", "kind"), [(150, 1, "glm"), (200, 0, "gam")])
def test_many_zeros_give_a_noise_that_agrees_with_held_out_runs(runs, replicated, kind):
    sample = suite.sample("zeros", runs, replicated, 1)
    study = pj.analyze(sample, "Y", inputs=suite.laws("zeros"), model=kind)
    row = table(study).loc[NOISE]
    assert study.q2 > 0.2 and row.estimate < 1.1 - study.q2
    assert holds(row, suite.truth("zeros", 2**14, 2)[NOISE])


@pytest.mark.parametrize("kind", ["glm", "gam"])
def test_three_inputs_that_act_only_together_are_found_and_named(kind):
    runs, rng = uniform_runs(250, "abcde")
    triple = 14 * (runs.b - 0.5) * (runs.c - 0.5) * (runs.d - 0.5)
    runs["y"] = runs.a + triple + 0.1 * rng.normal(size=250)
    study = pj.analyze(runs, "y", inputs=dict.fromkeys("abcde", UNIT), model=kind)
    rows, variance = table(study), 1 / 12 + 196 / 12**3 + 0.01
    assert holds(rows.loc["higher", "b:c:d"], 196 / 12**3 / variance)
    assert rows.estimate["total_mean", "b"] == pytest.approx(196 / 12**3 / variance, abs=0.04)
    assert rows.estimate[["first", "second", "higher", "noise_total"]].sum() == pytest.approx(
        1, abs=0.002
    )


def test_a_function_names_its_triple():
    laws = dict.fromkeys("abcd", (-1, 1))
    rows = table(pj.sobol(lambda a, b, c, d: a + b * c * d, laws, n=256, vectorized=True))
    assert rows.estimate["higher", "b:c:d"] == pytest.approx(0.5, abs=0.03)


def test_the_limits_allow_for_an_interaction_that_no_term_has():
    runs, rng = uniform_runs(400, "abcde", low=-1)
    runs["y"] = runs.a + 6 * runs.b * runs.c * runs.d * runs.e + 0.2 * rng.normal(size=400)
    study = pj.analyze(runs, "y", inputs=dict.fromkeys("abcde", stats.uniform(-1, 2)), model="glm")
    rows, variance = table(study), 1 / 3 + 36 / 81 + 0.04
    assert all(holds(rows.loc["total_mean", name], 36 / 81 / variance) for name in "bcde")
    assert rows.ci_low[NOISE] < 0.04 / variance
    assert repr(study).startswith("CAUTION: The model misses")


def test_a_process_leaves_idle_inputs_out_of_its_dispersion():
    kept = []
    for seed in range(5):
        runs, rng = uniform_runs(150, "abc", seed)
        runs["y"] = 3 * runs.b + np.exp(3 * runs.a - 3) * rng.normal(size=150)
        model = pj.fit_gp(runs, "y", inputs=list("abc"))
        kept.append(model.dispersion.formula)
    assert kept.count("~ gp(a)") >= 4


def test_separated_outcomes_get_narrow_intervals_that_hold():
    held, widths = [], []
    truth = {("first", "a"): 1 / 3, ("total_mean", "b"): 2 / 3}
    for seed in range(6):
        runs, _ = uniform_runs(200, "ab", seed)
        model = pj.fit(runs.assign(y=1 * (runs.a + runs.b > 1)), "y ~ a + b", family="binomial")
        rows = table(pj.sobol(model, dict.fromkeys("ab", UNIT)))
        held += [holds(rows.loc[key], x) for key, x in truth.items()]
        widths += list(rows.eval("ci_high - ci_low")[[*truth, NOISE]])
    assert np.mean(held) > 0.9 and 0.02 < min(widths) < max(widths) < 0.15


def test_the_estimator_is_checked(model):
    with pytest.raises(pj.DataError, match="Did you mean 'plug_in'"):
        pj.sobol(model, estimator="plugin")
    with pytest.raises(pj.DataError, match="needs variance='model'"):
        pj.sobol(model, estimator="anchored", simple=True)


@pytest.mark.parametrize("formula", [{}, {"mean": "y ~ a + b", "family": "binomial"}])
def test_part_of_a_jump_in_the_chance_of_an_event_is_told_from_the_noise(formula):
    """The noise is 0.19. The rest of such a jump passes for noise, as docs/method.md says."""
    runs, rng = uniform_runs(600, "abc")
    runs["y"] = 1 * (rng.random(600) < 0.05 + 0.9 * (runs.a + runs.b > 1))
    study = pj.analyze(runs, "y", inputs=CUBE, model="glm", **formula)
    plain = table(pj.sobol(study.model, CUBE, estimator="plug_in")).loc[NOISE]
    assert table(study).ci_low[NOISE] == pytest.approx(0.19, abs=0.03) and plain.ci_low > 0.24


@pytest.mark.parametrize("kind", ["gam", "gp"])
def test_small_noise_that_grows_with_a_smooth_slope_stays_noise(kind):
    runs, rng = uniform_runs(300, "abc")
    mean = np.exp(2 * runs.a + runs.b + runs.c)
    errors = 0.1 * mean * rng.normal(size=300)
    study = pj.analyze(runs.assign(y=mean + errors), "y", inputs=CUBE, model=kind)
    noise = table(study).estimate[NOISE] * study.indices.variance
    assert noise == pytest.approx(0.01 * np.expm1(4) / 4 * (np.expm1(2) / 2) ** 2, rel=0.2)


def test_a_smooth_chance_keeps_its_narrow_interval():
    runs, rng = uniform_runs(600, "abc")
    runs["y"] = 1 * (rng.random(600) < stats.logistic.cdf(8 * (runs.a + runs.b - 1)))
    noise = table(pj.analyze(runs, "y", inputs=CUBE, model="glm")).loc[NOISE]
    assert holds(noise, 0.41) and noise.ci_high - noise.ci_low < 0.18


def weak_slopes(seed):
    """The noise is 1 / 1.09 of the variance."""
    runs = pd.DataFrame((rng := np.random.default_rng(seed)).random((100, 3)), columns=list("abc"))
    return runs.assign(y=0.6 * runs.sum(axis=1) + rng.normal(size=100))


def test_effects_too_weak_to_keep_still_lower_the_limit_of_the_noise():
    studies = [pj.analyze(weak_slopes(seed), "y", inputs=CUBE, model="glm") for seed in range(6)]
    assert any(study.model.mean.formula == "y ~ 1" for study in studies)
    assert all(holds(table(study).loc[NOISE], 1 / 1.09) for study in studies)


def test_an_overfitted_process_does_not_make_random_runs_look_placed():
    assert not notice_of(pj.analyze(weak_slopes(2), "y", inputs=CUBE, model="gp"), "runs_weighted")


def test_a_process_that_shrinks_many_levels_allows_for_it():
    effects = pd.Series(np.random.default_rng(5).normal(0, 0.6, 40)).add_prefix("level")
    truth, held = effects.var(ddof=0) / (effects.var(ddof=0) + 1 / 3 + 0.5), 0
    for seed in range(6):
        runs, rng = uniform_runs(160, "b", seed)
        runs["f"] = list(effects.index) * 4
        runs["y"] = runs.f.map(effects) + 2 * runs.b + rng.normal(0, 0.5**0.5, 160)
        study = pj.analyze(runs, "y", inputs={"f": list(effects.index), "b": UNIT}, model="gp")
        held += holds(table(study).loc["first", "f"], truth)
    assert held >= 5


def test_a_process_tuned_on_few_runs_of_many_inputs_does_not_hide_the_noise():
    laws, held = dict.fromkeys("abcdefghij", UNIT), 0
    for seed in range(20):
        runs, rng = uniform_runs(60, laws, seed)
        runs["y"] = runs.sum(axis=1) + rng.normal(0, 0.1**0.5, 60)
        held += holds(table(pj.analyze(runs, "y", inputs=laws, model="gp")).loc[NOISE], 0.107)
    assert held >= 17


def test_random_runs_of_a_rare_event_get_no_weights():
    for seed in range(3):
        study = pj.analyze(suite.sample("rare", 200, 0, seed), "Y", inputs=suite.laws("rare"))
        assert not notice_of(study, "runs_weighted")
