"""Designs that cannot show an index, rows that repeat a setting, and deduced totals."""

import itertools

import numpy as np
import pandas as pd
import pytest
import rscript
from helpers import notice_of, table, uniform_runs
from scipy import linalg, stats

import pyjointr as pj
from benchmarks import sampling
from benchmarks.designs import DEPENDENT, INDEPENDENT, as_runs, cross, rates
from pyjointr.sensitivity.dependence import dependent_pairs
from pyjointr.sensitivity.estimability import gaps

UNIT = stats.uniform()
DRAWS = np.random.default_rng(0).random((200, 4))


def factorial(*sizes):
    return np.array(list(itertools.product(*map(range, sizes))), dtype=float)


def star(inputs, values, base):
    return np.array(
        [np.where(np.arange(inputs) == i, x, base) for i in range(inputs) for x in values]
    )


def holds(rows, truth):
    return all(rows.ci_low[key] <= x <= rows.ci_high[key] for key, x in truth.items())


@pytest.fixture(scope="module")
def long_table():
    """40 runs of 10 steps, each with its own random walk."""
    sites, rng = uniform_runs(40, "ab")
    runs = sites.merge(pd.DataFrame({"time": range(1, 11)}), how="cross")
    walk = np.cumsum(0.3 * rng.normal(size=(40, 10)), axis=1).ravel()
    return runs.assign(y=runs.a * runs.time + runs.b * runs.time**0.5 + walk)


SIGNS, SQUARE = 2 * factorial(2, 2, 2) - 1, factorial(5, 5)
GAPS = {
    "one at a time": (star(3, np.linspace(0, 1, 7), 0.1), "012", "one_at_a_time"),
    "switches one at a time": (np.r_[np.eye(5), np.zeros((1, 5))], "01234", "one_at_a_time"),
    "a star by scenarios": (cross(DRAWS[:30, :2], star(3, [0, 1, 2], 1)), "234", "one_at_a_time"),
    "five policies": (cross(DRAWS[:40, :2], DRAWS[40:45, :3]), "234", "few_settings"),
    "resolution III": (
        np.c_[SIGNS, SIGNS[:, 0] * SIGNS[:, 1]][::2, [0, 1, 3]],
        "012",
        "aliased_design",
    ),
    "resolution IV": (np.c_[SIGNS, SIGNS.prod(axis=1)], "0123", "aliased_design"),
    "part of a fraction": (
        linalg.hadamard(64)[:, [1, 2, 4, 8, 16, 32, 7]],
        "0126",
        "aliased_design",
    ),
    "Latin square": (np.c_[SQUARE, SQUARE.sum(axis=1) % 5], "012", "aliased_design"),
    "a noisy copy": (
        np.c_[DRAWS[:, :3], DRAWS[:, 0] + DRAWS[:, 3] / 10],
        "03",
        "inputs_move_together",
    ),
    "a wave": (np.c_[DRAWS, np.sin(9 * DRAWS[:, 1])], "14", "inputs_move_together"),
    "a product": (np.c_[DRAWS, DRAWS[:, 0] * DRAWS[:, 1]], "014", "inputs_move_together"),
    "a mixture": (
        np.c_[DRAWS[:, :3] / DRAWS[:, :3].sum(1, keepdims=True), DRAWS[:, 3]],
        "012",
        "inputs_move_together",
    ),
}


@pytest.mark.parametrize("kind", GAPS)
def test_a_gap_names_its_inputs_and_its_reason(kind):
    x, inputs, code = GAPS[kind]
    runs = as_runs(x)
    (gap,) = gaps(runs.table, runs.inputs)
    assert gap.inputs == tuple(f"x{i}" for i in inputs)
    assert gap.reason.code == code
    if kind == "resolution IV":
        assert ("x0:x1", "x2:x3") in gap.reason.values["aliases"]


def test_a_label_for_each_setting_cannot_be_told_from_its_levers():
    runs = as_runs(np.repeat(np.c_[np.arange(25), DRAWS[:25, 0]], 4, axis=0), factors=[0])
    assert [gap.inputs for gap in gaps(runs.table, runs.inputs)] == [("x0", "x1")]


def test_sound_designs_are_left_alone_and_dependent_ones_noticed():
    sound, dependent = rates(INDEPENDENT, 4), rates(DEPENDENT, 3)
    assert sound.dependent.mean() <= 0.05
    assert dependent.dependent.mean() > 0.85
    assert not sound.unidentified.any() and not dependent.unidentified.any()
    composite = np.r_[SIGNS, star(3, [-1.68, 1.68], 0), np.zeros((1, 3))]
    for runs in map(as_runs, [factorial(2, 2), factorial(3, 4, 5)[3:], composite]):
        assert not gaps(runs.table, runs.inputs)


def test_one_at_a_time_runs_give_no_share():
    runs = pd.DataFrame(np.tile(star(3, np.linspace(0, 1, 7), 0.1), (8, 1)), columns=list("abc"))
    runs["y"] = (
        2 * runs.a + runs.b + 4 * runs.a * runs.c + np.random.default_rng(0).normal(0, 0.3, 168)
    )
    laws = dict.fromkeys("abc", UNIT)
    study = pj.analyze(runs, "y", inputs=laws, model="glm")
    for result in study, pj.sobol(pj.fit(runs, "y ~ a + b + c"), laws):
        rows = table(result)
        assert holds(rows, {("first", "c"): 0.171, ("second", "a:c"): 0.057})
        assert rows.method["first", "c"] == "unidentified"
        assert str(result).startswith("CAUTION: No run varies two of a, b, c together")
        assert "'?' is a share that these runs cannot show" in str(result)
    assert "a share that these runs cannot show" in study._repr_html_()
    assert not pj.plots.budget(study).axes[0].patches


def test_scenarios_keep_useful_intervals_beside_too_few_policies():
    runs = pd.DataFrame(GAPS["five policies"][0], columns=["u1", "u2", "l1", "l2", "l3"])
    runs["y"] = (
        runs.u1 + runs.u2 + 2 * (runs.l1 + runs.l2) + np.random.default_rng(0).normal(0, 0.2, 200)
    )
    rows = table(pj.analyze(runs, "y", inputs=dict.fromkeys(runs.columns[:5], UNIT), model="glm"))
    shares = np.array([1, 1, 4, 4, 0]) / 10.48
    assert holds(rows, {("first", name): x for name, x in zip(runs, shares, strict=False)})
    assert rows.bound_low["total", "u1"] <= shares[0] <= rows.bound_high["total", "u1"]
    assert rows.method["first", "u1"] == "widened"
    assert 0 < rows.ci_low["first", "u1"] < rows.ci_high["first", "u1"] < 0.5


def test_an_input_that_no_run_varies_has_no_index():
    runs, rng = uniform_runs(60, "a")
    runs = runs.assign(b=0.5, y=runs.a + rng.normal(size=60) / 10)
    study = pj.analyze(runs, "y", inputs=dict.fromkeys("ab", UNIT), model="glm")
    assert study.notices[0].values["reasons"][0].code == "never_varied"
    assert table(study).ci_high["first", "b"] == 1


@pytest.mark.parametrize("kind", ["glm", "gam", "gp"])
def test_time_steps_are_not_independent_runs(long_table, kind):
    study = pj.analyze(long_table, "y", inputs=["a", "b", "time"], model=kind)
    a, b, t = np.meshgrid(long_table.a.unique(), long_table.b.unique(), range(1, 11), indexing="ij")
    mean, noise = a * t + b * t**0.5, 0.09 * 5.5
    variance = mean.var() + noise
    truth = {("first", "a"): mean.mean(axis=(1, 2)).var(), ("noise_total", "noise"): noise}
    assert holds(table(study), {key: x / variance for key, x in truth.items()})
    assert study.indices.variance == pytest.approx(variance, rel=0.25)
    assert 0.8 < study.q2 < 0.96


def test_a_model_that_contradicts_its_runs_gives_no_share(long_table):
    indices = pj.sobol(pj.fit(long_table, "y ~ poly(a, 5) * poly(b, 5) + time"))
    assert indices.notices[0].code == "model_contradicts_runs"
    assert set(table(indices).method) == {"unidentified", "undefined"}
    wider = {"a": stats.uniform(0, 10), "b": UNIT, "time": range(1, 11)}
    assert not notice_of(
        pj.sobol(pj.fit(long_table, "y ~ a * time + b"), wider), "model_contradicts_runs"
    )


@pytest.mark.parity
def test_a_smooth_that_mgcv_empties_is_named(long_table, tmp_path):
    """mgcv 1.8 drops every column of the last term, and 1.9 keeps them."""
    formula = "y ~ s(a, bs = 'cr', k = 40) + s(b, bs = 'cr') + ti(a, b)"
    rscript.write_columns(long_table.to_dict("list"), tmp_path / "runs.csv")
    term = f"mgcv::gam({formula}, data = read.csv('runs.csv'), fit = FALSE)$smooth[[3]]"
    width = int(rscript.run(f"with({term}, cat(last.para - first.para + 1))", tmp_path))
    if width:
        names = pj.fit(long_table, formula).mean.coefficients.index
        assert names.str.startswith("ti(a,b)").sum() == width
    else:
        with pytest.raises(pj.FitError, match=r"Nothing is left of the term ti\(a,b\)"):
            pj.fit(long_table, formula)


def test_a_deduced_total_does_not_lead_where_it_may_be_far_too_small():
    """The sign of b flips the noise, so b's total is all the noise, with no effect on the mean."""
    runs, rng = uniform_runs(2000, "ab", low=-1)
    runs["y"] = 3 * runs.a + np.sign(runs.b) * rng.normal(size=2000)
    rows = pj.sobol(pj.fit(runs, "y ~ a + b")).to_frame(details=True).set_index(["kind", "term"])
    for key in ("total", "b"), ("noise_interaction", "b"), ("noise_first", "noise"):
        assert np.isnan(rows.estimate[key]) and rows.method[key] == "bounds"
    assert rows.deduced["total", "b"] < 0.01
    assert rows.bound_ci_low["total", "b"] < 0.25 < rows.bound_ci_high["total", "b"]
    assert rows.method["total", "a"] == "deduced"
    assert rows.ci_high["total", "a"] >= rows.bound_high["total", "a"]


@pytest.mark.parametrize(
    ("place", "gap"),
    [
        (np.round, {"low": 0, "high": 1}),
        (lambda a: 0.3 * a + 0.7 * (a > 0.5), {"low": 0.15, "high": 0.85}),
        (lambda a: 0.3 * a, {"above": True, "end": 0.3}),
    ],
)
def test_a_law_that_lies_mostly_where_no_run_is_gets_no_upper_limit(place, gap):
    runs, rng = uniform_runs(200, "ab")
    runs["a"] = place(runs.a)
    runs["y"] = runs.b + 3 * (abs(runs.a - 0.5) < 0.15) + rng.normal(size=200) / 20
    laws = dict.fromkeys("ab", UNIT)
    study = pj.analyze(runs, "y", inputs=laws, model="glm")
    said = study.notices[0].values["reasons"][0].values
    assert {name: said[name] for name in gap} == pytest.approx(gap, abs=0.01)
    assert table(study).ci_high["first", "a"] == 1
    trusted = pj.analyze(runs, inputs=laws, mean="y ~ a + b", dispersion="~ 1")
    assert notice_of(trusted, "formula_fills_gap")
    assert table(trusted).ci_high["first", "a"] < 0.1


def test_a_narrow_law_between_close_levels_is_interpolated():
    runs = pd.DataFrame(factorial(11, 11) / 10, columns=["a", "b"])
    runs["y"] = runs.a + runs.b + np.random.default_rng(0).normal(size=121) / 10
    laws = {"a": UNIT, "b": stats.uniform(0.51, 0.08)}
    assert table(pj.analyze(runs, "y", inputs=laws, model="glm")).ci_high["first", "b"] < 0.05


def test_runs_that_fail_in_one_region_get_a_caution_and_bad_luck_does_not():
    runs, rng = uniform_runs(300, "abc")
    runs["y"] = runs.a + runs.b + rng.normal(size=300) / 10

    def analysed(fails):
        lost = runs.assign(y=runs.y.mask(fails))
        return pj.analyze(lost, "y", inputs=dict.fromkeys("abc", UNIT), model="glm")

    study = analysed(runs.a + runs.b > 1.25)
    assert notice_of(study, "failures_depend_on_inputs", names=("a", "b"))
    assert "Do not rely" in str(study)
    assert "passes its checks" in str(analysed(rng.random(300) < 0.3))
    unfinished = pd.concat([runs, runs[runs.a > 0.5].assign(y=np.nan)], ignore_index=True)
    assert not notice_of(pj.analyze(unfinished, "y", model="glm"), "failures_depend_on_inputs")


@pytest.mark.parametrize("share", [0.3, 0.6])
@pytest.mark.parametrize(("levers", "digits"), [(1, 15), (8, 15), (1, 2)])
def test_inputs_that_are_often_zero_together_are_dependent(share, levers, digits):
    x = np.random.default_rng(0).random((400, 4))
    x[:, :2] = x[:, :2].round(digits) * (x[:, 3:] > share)
    runs = as_runs(cross(x[:, :3], factorial(levers)))
    assert dependent_pairs(runs, runs.inputs) == [("x0", "x1")]


def test_a_long_run_a_replicated_site_and_a_star_are_no_atoms():
    rest = cross(DRAWS[:40, :2], factorial(5))
    long = np.r_[rest, cross(np.zeros((1, 2)), factorial(200))]
    replicated = np.r_[DRAWS[:50, :2], np.zeros((30, 2))]
    for x in long, replicated, star(3, DRAWS[:60, 0], 0.5):
        assert not dependent_pairs(as_runs(x), ["x0", "x1"])


def test_a_factor_that_is_nested_in_another_is_kept():
    rng = np.random.default_rng(0)
    site, c = rng.integers(12, size=600), rng.normal(size=600)
    runs = pd.DataFrame({"region": [f"r{i // 3}" for i in site], "site": [f"s{i}" for i in site]})
    runs = runs.assign(c=c, y=site // 3 + site % 3 + c + rng.normal(size=600))
    study = pj.analyze(runs, "y", inputs=["region", "site", "c"], level=0.99)
    assert study.q2 > 0.65
    assert study.comparison.score.notna().any()
    assert notice_of(study, "dependent_in_runs", sets=(("region", "site"),))
    assert holds(table(study.indices), {("first", "site"): 23 / 47, ("first", "region"): 15 / 47})


@pytest.mark.parametrize("change", sampling.CHANGES)
@pytest.mark.parametrize("method", ["fast_sampler", "sobol", "morris"])
def test_a_sampling_design_is_no_dependence(method, change):
    rng, size = np.random.default_rng(0), 65 if method == "fast_sampler" else 8
    x = sampling.salib(getattr(sampling, method), rng, (6, 7), [size])
    assert not sampling.is_called_dependent(sampling.CHANGES[change](x, rng), rng)


@pytest.mark.parametrize("kind", [x for x in sampling.DEPENDENT if x not in DEPENDENT])
def test_curved_and_clustered_laws_are_still_dependent(kind):
    assert sampling.rate(sampling.DEPENDENT[kind], samples=1) == 100


def test_a_formula_settles_what_an_orthogonal_array_cannot_show():
    x = factorial(3, 3, 3) @ np.array([[1, 0, 1, 2, 0], [0, 1, 1, 1, 0], [0, 0, 0, 0, 1]]) % 3
    runs = pd.DataFrame(x, columns=list("abcde"))
    runs["y"] = x @ [3, 2, 1, 0, 0] + np.random.default_rng(0).normal(0, 0.3, 27)
    study = pj.analyze(runs, mean="y ~ a + b + c + d + e", dispersion="~ 1")
    assert notice_of(study, "formula_rules_out") and not notice_of(study, "indices_unidentified")
    assert table(study).estimate["first", "a"] == pytest.approx(9 / 14, abs=0.05)
    aliased = pj.fit(runs, "y ~ factor(a) * factor(b) + c + e")
    for result in pj.analyze(runs, "y", model="glm"), pj.sobol(aliased):
        assert notice_of(result, "indices_unidentified")
