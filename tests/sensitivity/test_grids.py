"""Full grids of discrete inputs, against R's `aov` and against sums written out."""

import itertools

import numpy as np
import pandas as pd
import pytest
import rscript
from helpers import notice_of, table
from numpy.testing import assert_allclose
from scipy import stats

import pyjointr as pj

CELLS = pd.DataFrame(itertools.product([0, 1], "xyz", [0, 5, 10, 15]), columns=["a", "b", "t"])
CELLS["y"] = 2 * CELLS.a + (CELLS.b == "y") + CELLS.t / 10 + CELLS.a * (CELLS.b == "z")
NOISE = "noise_total", "noise"


def replicated(times, seed, sd):
    runs = pd.concat([CELLS] * times, ignore_index=True)
    return runs.assign(y=runs.y + sd(runs) * np.random.default_rng(seed).normal(size=len(runs)))


@pytest.mark.parametrize("kind", ["auto", "gam"])
@pytest.mark.parity
def test_an_exact_table_has_the_shares_of_aov_and_no_width(kind, tmp_path):
    CELLS.to_csv(tmp_path / "runs.csv")
    code = """s <- anova(lm(y ~ factor(a) * b + factor(t), read.csv("runs.csv")))[["Sum Sq"]]
    cat(sprintf("%.12g", s[1:4] / sum(s)))"""
    study = pj.analyze(CELLS, "y", model=kind)
    rows, keys = table(study), [("first", "a"), ("first", "b"), ("first", "t"), ("second", "a:b")]
    assert_allclose(rows.estimate[keys], np.array(rscript.run(code, tmp_path).split(), float))
    rows = rows[rows.method != "undefined"]
    assert (rows.ci_low == rows.ci_high).all() and rows.estimate[NOISE] == 0
    assert study.q2 == pytest.approx(1)
    assert_allclose(study.model.predict()["mean"], CELLS.y, atol=1e-9)


def test_a_grid_study_can_be_reported_saved_and_exported(tmp_path):
    study = pj.analyze(CELLS, "y")
    assert study.comparison.chosen.sum() == 1
    study.report(tmp_path / "report.html")
    assert "so the shares need no model" in (tmp_path / "report.html").read_text()
    study.model.save(tmp_path / "model.pjr")
    assert_allclose(pj.load(tmp_path / "model.pjr").predict(CELLS)["mean"], CELLS.y, atol=1e-9)
    study.model.to_r(tmp_path / "r")
    assert (tmp_path / "r" / "mean.rds").exists()


def test_stated_laws_and_groups_weight_the_cells():
    runs = CELLS.assign(y=(1 + CELLS.a) * (1 + (CELLS.b == "y")) * np.sqrt(CELLS.t + 1))
    laws = {"a": {0: 0.9, 1: 0.1}, "b": ["z", "y"], "t": {15: 4, 10: 3, 5: 2, 0: 1}}
    rows = table(pj.analyze(runs, "y", inputs=laws, groups={"g": ["a", "b"]}))
    y = runs.y.to_numpy().reshape(2, 3, 4)[:, 1:].reshape(4, 4)
    of_group, of_t = np.array([0.45, 0.45, 0.05, 0.05]), np.arange(1, 5) / 10
    y = y - of_group @ y @ of_t
    first = np.array([of_group @ (y @ of_t) ** 2, (of_group @ y) ** 2 @ of_t])
    first /= of_group @ y**2 @ of_t
    assert_allclose(rows.estimate[[("first", "g"), ("first", "t")]], first)
    assert rows.estimate["second", "g:t"] == pytest.approx(1 - first.sum())
    assert rows.method["first", "g"] == "exact"


def test_replicates_give_intervals_and_the_drivers_of_the_noise():
    variance = CELLS.y.var(ddof=0) + 0.34
    truth = {("first", "t"): 0.3125 / variance, NOISE: 0.34 / variance, ("second", "b:t"): 0}
    held, drivers = [], []
    for seed in range(20):
        rows = table(pj.analyze(replicated(5, seed, lambda runs: 0.2 + 0.6 * runs.a), "y"))
        held += [rows.ci_low[key] <= x <= rows.ci_high[key] for key, x in truth.items()]
        drivers.append(rows.estimate["dispersion_total", "a"])
        assert rows.ci_high["first", "t"] - rows.ci_low["first", "t"] < 0.15
    assert np.mean(held) > 0.88
    assert np.mean(drivers) > 0.9


def test_recurring_seeds_leave_the_contrasts_their_precision():
    runs = replicated(12, 0, lambda runs: 0.05).assign(seed=np.repeat(range(12), 24))
    runs["y"] += np.random.default_rng(1).normal(size=12)[runs.seed]
    rows = table(pj.analyze(runs, "y", inputs=["a", "b", "t"]))
    assert rows.ci_high["second", "b:t"] < 0.001
    assert rows.estimate["noise_first", "noise"] == pytest.approx(rows.estimate[NOISE], rel=0.05)


def test_without_replicates_noise_is_no_exact_interaction():
    for sd in (lambda runs: 0.4), (lambda runs: 0.4 * (runs.t == 15) * runs.a):
        runs = replicated(1, 0, sd)
        study = pj.analyze(runs, "y")
        rows, noise = table(study), np.mean(sd(runs) ** 2)
        assert rows.ci_low[NOISE] == 0 < noise / (noise + CELLS.y.var(ddof=0)) < rows.ci_high[NOISE]
        plain = runs.groupby("a").y.mean().var(ddof=0) / runs.y.var(ddof=0)
        assert rows.ci_low["first", "a"] <= plain <= rows.ci_high["first", "a"]
        assert notice_of(study, "grid_unreplicated")


def test_a_formula_or_a_continuous_law_still_takes_a_model():
    runs = replicated(3, 0, lambda runs: 0.3)
    laws = {"a": [0, 1], "b": list("xyz"), "t": stats.uniform(0, 15)}
    given = table(pj.analyze(runs, mean="y ~ a + b + t", dispersion="~ 1"))
    assert given.method["second", "a:b"] == "structural"
    assert (
        table(pj.analyze(runs, "y", inputs=laws, model="glm")).method["first", "t"] == "quadrature"
    )


def test_few_agreeing_replicates_of_a_yes_or_no_output_do_not_rule_out_noise():
    """Chances of 5% and 95% give this very table two times in five, and a noise of 21%."""
    cells = pd.DataFrame(itertools.product(range(3), range(3)), columns=["a", "b"])
    cells["y"] = 1 * (cells.a > 0)
    few, many = (table(pj.analyze(pd.concat([cells] * n), "y")) for n in (2, 20))
    assert few.estimate[NOISE] == 0 and 0.21 < few.ci_high[NOISE] < 0.6
    assert few.estimate["first", "a"] == pytest.approx(1) and few.ci_low["first", "a"] < 0.79
    assert many.method[NOISE] == "exact"
