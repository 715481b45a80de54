"""What to run next: where the runs go, what joins the table, and that the answer allows for it."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of, table, uniform_runs
from pandas.testing import assert_frame_equal
from processes import command
from scipy import stats

import pyjointr as pj

LAWS = {"a": stats.uniform(), "b": stats.uniform()}
FORMULAS = {"mean": "y ~ a + b", "dispersion": "~ a"}
# Y = 2 a + b + exp(4 a - 4) e
NOISE = (1 - np.exp(-8)) / 8
VARIANCE = 5 / 12 + NOISE


def simulator(a, b, seed, **others):
    return 2 * a + b + np.exp(4 * a - 4) * np.random.default_rng(seed).standard_normal()


def performed(plan):
    return pj.run(simulator, plan, progress=False)


def test_the_plan_goes_on_from_the_table_and_follows_the_laws():
    old = performed(pj.design(LAWS, 400))
    study = pj.analyze(old, "y", inputs=LAWS, model="glm")
    plan = study.next_runs(1600, seed=1)
    assert list(plan) == ["run", "a", "b", "seed"] and plan.run.tolist() == [*range(401, 2001)]
    assert plan.seed.is_unique and not set(plan.seed) & set(old.seed)
    assert_frame_equal(plan, study.next_runs(1600, seed=1))
    every = pd.concat([old, performed(plan)], ignore_index=True)
    assert all(stats.kstest(every[name], "uniform").statistic < 0.02 for name in "ab")
    assert not notice_of(pj.analyze(every, "y", inputs=LAWS, model="glm"), "runs_weighted")


def test_the_answer_allows_for_runs_that_favour_the_noise():
    plan = pj.design(LAWS, 2000)
    every = performed(plan.assign(a=plan.a ** np.random.default_rng(0).choice([1, 0.3], 2000)))
    joined = pj.analyze(every, "y", inputs=LAWS, model="glm")
    assert np.mean((every.y - 2 * every.a - every.b) ** 2) > 1.4 * NOISE
    assert table(joined).estimate["noise_total", "noise"] == pytest.approx(
        NOISE / VARIANCE, abs=0.025
    )
    assert joined.q2 == pytest.approx(1 - NOISE / VARIANCE, abs=0.025)
    assert notice_of(joined, "runs_weighted")
    assert not notice_of(joined, "variances_disagree", weighted=False)


def test_new_sites_fill_the_part_of_the_laws_that_was_not_run():
    old = performed(pj.design(LAWS | {"b": stats.uniform(0, 0.5)}, 100))
    plan = pj.analyze(old, inputs=LAWS, **FORMULAS).next_runs(100)
    assert (plan[~plan.a.isin(old.a)].b > 0.5).mean() > 0.75


def test_repeats_come_only_while_noise_and_misfit_cannot_be_told_apart():
    def repeats(output, **replication):
        old = pj.design(LAWS, 120, **replication)
        old["y"] = output(old) + 0.1 * np.random.default_rng(0).standard_normal(len(old))
        plan = pj.analyze(old, "y", inputs=LAWS, model="glm").next_runs(60)
        return pd.concat([old, plan]).duplicated(["a", "b"]).tail(60).sum()

    assert repeats(lambda x: x.a + x.b > 1) >= 20
    assert repeats(lambda x: x.a + x.b > 1, replicates=2) == 0
    assert repeats(lambda x: x.a + x.b) == 0


def test_new_sites_are_run_twice_where_replicates_measure_an_uneven_noise():
    old = performed(pj.design(LAWS, 40, replicates=5))
    plan = pj.analyze(old, "y", inputs=LAWS, **FORMULAS).next_runs(61)
    assert sorted(plan.groupby(["a", "b"]).size()) == [1] + [2] * 30
    assert plan.seed.is_unique and not plan.a.isin(old.a).any()


def test_a_one_at_a_time_table_is_completed_by_runs_that_vary_inputs_together():
    moves = np.tile(np.linspace(0, 1, 5), 3)
    old = pd.DataFrame({"a": np.r_[moves, [0.5] * 15], "b": np.r_[[0.5] * 15, moves]})
    old = performed(old)[["a", "b", "y"]]
    study = pj.analyze(old, "y", inputs=LAWS, model="glm")
    assert "vary all the inputs together" in " ".join(repr(study).split())
    every = pd.concat([old, performed(study.next_runs(150))], ignore_index=True)
    found = table(pj.analyze(every, "y", inputs=LAWS, model="glm")).loc["first", "a"]
    assert found.method != "unidentified" and found.ci_low < 1 / 3 / VARIANCE < found.ci_high


def test_without_stated_laws_the_observed_ones_and_their_types_are_kept():
    levels = {"a": [0.0, 0.5, 1.0], "b": [1, 2], "kind": ["007", "x"], "on": [False, True]}
    grid = pd.DataFrame(list(itertools.product(*levels.values())) * 3, columns=list(levels))
    grid["kind"] = grid.kind.astype("category")
    plan = pj.analyze(performed(grid), "y").next_runs(96)
    for name, values in levels.items():
        assert sorted(map(repr, set(plan[name].tolist()))) == sorted(map(repr, values))
    assert plan.groupby(["a", "b"]).size().between(12, 20).all()

    old, _ = uniform_runs(200, ["a", "b"])
    old = performed(old)[["a", "b", "y"]]
    plan = pj.analyze(old, "y", model="glm").next_runs(300)
    assert stats.ks_2samp(plan.a, old.a).statistic < 0.08
    joined = pj.analyze(pd.concat([old, performed(plan)]), "y", model="glm")
    assert joined.inputs == ["a", "b"] and joined.model.n == 500


def test_new_runs_keep_to_the_dependence():
    ranks = pd.DataFrame([[1, 0.8], [0.8, 1]], list(LAWS), list(LAWS))
    old = performed(pj.design(LAWS, 150, dependence=ranks))
    plan = pj.analyze(old, inputs=LAWS, dependence=ranks, **FORMULAS).next_runs(400)
    z = stats.norm.ppf(plan[["a", "b"]])
    rho = 2 * np.sin(np.pi * 0.8 / 6)
    assert np.std(z[:, 1] - rho * z[:, 0]) == pytest.approx(np.sqrt(1 - rho**2), rel=0.2)


def test_the_command_writes_a_plan_and_joins_its_results(tmp_path):
    performed(uniform_runs(100, ["a", "b"])[0])[["a", "b", "y"]].to_csv(
        tmp_path / "old.csv", index=False
    )
    options = ["--response", "y", "--model", "glm"]
    done = command("analyze", "old.csv", *options, "--next", 50, "plan.csv", cwd=tmp_path)
    assert re.search(r"Next: +The ranking is settled", done.stdout)
    pj.run(simulator, tmp_path / "plan.csv", out=tmp_path / "more.csv", progress=False)
    assert (
        "150 runs, 2 inputs"
        in command("analyze", "old.csv", "more.csv", *options, cwd=tmp_path).stdout
    )
    for arguments, words in (
        (["old.csv", "plan.csv"], "plan.csv has no column y"),
        (["old.csv", "--next", 5, "old.csv"], "is read by this command"),
        (["old.csv", "--next", 0, "new.csv"], "--next"),
    ):
        refused = command("analyze", *arguments, *options, cwd=tmp_path)
        assert refused.returncode == 2 and words in refused.stderr


def test_the_plan_keeps_what_the_design_held_constant(tmp_path):
    def sized(a, b, size, days, mode, seed):
        return {"version": 2, "y": size * simulator(a, b, seed), "unit": "m"}

    sites = uniform_runs(40, "ab")[0].assign(size=3, days=30, mode="fast")
    old = pj.run(sized, sites[["size", "a", "b", "days", "mode"]], out=tmp_path / "runs.csv")
    plan = pj.analyze(old, **FORMULAS).next_runs(5)
    assert list(plan) == ["run", "a", "b", "size", "days", "mode", "seed"]
    assert plan[["size", "days", "mode"]].to_numpy().tolist() == [[3, 30, "fast"]] * 5
    assert len(pj.run(sized, plan, out=tmp_path / "runs.csv")) == 45

    plain = old.assign(step=100, replicate=1)[["replicate", "a", "b", "size", "step", "y", "unit"]]
    assert list(pj.analyze(plain, **FORMULAS).next_runs(5)) == ["run", "a", "b", "size", "seed"]


def test_without_laws_too_a_one_at_a_time_table_gets_runs_off_its_base_point():
    base = dict.fromkeys("abc", 0.5)
    old = performed(pd.DataFrame([base | {x: v} for x in "abc" for v in np.linspace(0, 1, 9)]))
    study = pj.analyze(old, "y", model="glm")
    assert "new runs will become part of them" in " ".join(repr(study).split())
    plan = study.next_runs(30)
    assert ((plan[list(base)] != 0.5).sum(axis=1) > 1).sum() >= 28 and plan.c.isin(old.c).all()
    joined = pj.analyze(pd.concat([old, performed(plan)], ignore_index=True), "y", model="glm")
    assert "unidentified" not in set(table(joined).method)


@pytest.mark.parametrize("fails", ["a > 0.7", "a + b > 1.25"])
def test_a_region_where_runs_fail_does_not_attract_them(fails):
    old = performed(pj.design(LAWS, 64))
    old["y"] = old.y.mask(old.eval(fails))
    plan = pj.analyze(old, "y", inputs=LAWS, model="glm").next_runs(100)
    assert plan.eval(fails).mean() < 0.15


def test_the_untried_cells_of_a_small_space_come_first():
    laws = {"a": {0: 0.99, 1: 0.01}, "b": [1, 2, 3]}
    old = performed(pd.DataFrame({"a": [0] * 60 + [1], "b": [1, 2, 3] * 20 + [1]}))
    plan = pj.analyze(old, "y", inputs=laws, model="glm").next_runs(4)
    assert len(plan) == 4 and {(1, 2), (1, 3)} <= set(zip(plan.a, plan.b, strict=True))


def test_a_level_whose_runs_all_failed_is_not_planned():
    old = performed(uniform_runs(60, "ab")[0].assign(kind=["u", "v", "broken"] * 20))
    old["y"] = old.y.mask(old.kind == "broken")
    assert set(pj.analyze(old, "y", model="glm").next_runs(20).kind) == {"u", "v"}
