"""`best` and `worth`, beside closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyjointr as pj
from benchmarks.decision_problems import PROBLEMS, exact_inventory_cost

U = stats.uniform()
LAWS = {"x": U, "n": [1, 2, 3, 4, 5], "kind": ["old", "new"], "idle": U, "w": stats.norm()}


def shop(n, seed=0):
    rng = np.random.default_rng(seed)
    runs = pj.design(LAWS, n, seed=seed)[list(LAWS)]
    first, second = rng.normal(size=(2, n))
    loss = 20 * (runs.x - 0.4) ** 2 + (runs.n - 3) ** 2 / 2 + (runs.kind == "old") + runs.w / 2
    return runs.assign(loss=loss + first / 2, load=10 * runs.x + second)


def analysed(runs, names, laws=LAWS, **options):
    return pj.analyze(runs, names, inputs=laws, progress=False, **{"model": "glm"} | options)


def codes(choice):
    return [x.code for x in choice.notices]


@pytest.fixture(scope="module")
def studies():
    return analysed(shop(400), ["loss", "load"])


@pytest.fixture(scope="module")
def choice(studies):
    return studies.best(["x", "n", "kind", "idle"], minimize="mean(loss)")


def test_levers_of_every_kind(choice):
    settings = choice.settings
    assert (settings["n"], settings["kind"]) == (3, "new") and type(settings["n"]) is int
    assert settings["x"] == pytest.approx(0.4, abs=0.05)
    assert choice.ci_low < 20 * (settings["x"] - 0.4) ** 2 < choice.ci_high < 0.4
    assert choice.minor_levers == ["idle"] and not choice.notices and choice.feasible
    others = choice.alternatives
    assert np.ptp(others.idle) > 0.5 and (others.kind == "new").all() and (others.n == 3).all()
    assert "idle hardly matters" in " ".join(repr(choice).split())


def test_a_constraint_holds_with_its_confidence(studies):
    edge = (5 - stats.norm.ppf(0.95)) / 10
    ask = {"minimize": "mean(loss)", "subject_to": ["q95(load) <= 5"]}
    bold, usual, wary = (studies.best(["x"], **ask, confidence=x) for x in (0.5, 0.9, 0.99))
    assert edge - 0.15 < wary.settings["x"] <= usual.settings["x"] < bold.settings["x"]
    assert usual.settings["x"] < edge and bold.settings["x"] == pytest.approx(edge, abs=0.04)
    row = usual.constraints.iloc[0]
    assert row.quantity == "q95(load)" and row.chance >= 0.9
    assert row.ci_low < 10 * usual.settings["x"] + stats.norm.ppf(0.95) < row.ci_high


def test_a_budget_is_kept_exactly(studies):
    choice = studies.best(["x", "n"], minimize="mean(loss)", subject_to="10 * x + n <= 4.5")
    x, n = choice.settings.values()
    assert n == 2 and 0.24 < x <= 0.25


def test_the_nearest_is_given_if_nothing_meets_the_constraints(studies):
    choice = studies.best(["x"], maximize="mean(loss)", subject_to=["mean(load) <= -3"])
    assert not choice.feasible and choice.settings["x"] < 0.03 and choice.alternatives.empty
    assert repr(choice).startswith("CAUTION: No setting meets")


def test_it_stays_where_there_are_runs():
    a, b, noise = np.random.default_rng(0).random((3, 800))
    runs = pd.DataFrame({"a": a, "b": b, "y": a + b + noise / 10})
    failing = runs.assign(y=runs.y.mask(a + b >= 1))
    for table, code in (runs[a + b < 1], "best_on_edge"), (failing, "runs_fail_there"):
        choice = analysed(table, "y", ["a", "b"]).best(["a", "b"], maximize="mean(y)")
        assert 0.9 < sum(choice.settings.values()) < 1.06 and code in codes(choice)
    wider = analysed(runs, "y", {"a": stats.uniform(0, 3), "b": U})
    assert wider.best(["a"], maximize="mean(y)").settings["a"] <= a.max()


def test_a_lever_that_the_model_left_out_still_decides():
    study = analysed(shop(400), "loss", mean="loss ~ poly(x, 2) + w", dispersion="~ 1")
    assert study.best(["x", "kind"], minimize="mean(loss)").settings["kind"] == "new"


def test_a_lever_that_acts_only_on_the_noise():
    a, b = np.random.default_rng(0).random((2, 500))
    y = 8 * a + np.exp(-1.5 * b) * np.random.default_rng(1).normal(size=500)
    choice = analysed({"a": a, "b": b, "y": y}, "y", {"a": U, "b": U}).best(
        ["a", "b"], minimize="rmse(y, 4)"
    )
    a, b = choice.settings.values()
    assert a == pytest.approx(0.5, abs=0.03) and b > 0.85
    assert choice.ci_low < np.hypot(8 * a - 4, np.exp(-1.5 * b)) < choice.ci_high


def test_the_winner_of_equal_options_is_not_flattered():
    options, errors, covered = [f"o{i}" for i in range(10)], [], []
    for seed in range(16):
        runs = {"option": options * 20, "y": np.random.default_rng(seed).normal(size=200)}
        study = analysed(runs, "y", {"option": options}, mean="y ~ option", dispersion="~ 1")
        choice = study.best(["option"], minimize="mean(y)")
        errors.append(choice.value)
        covered.append(choice.ci_low < 0 < choice.ci_high)
    # The least of ten means of twenty lies 0.34 too low on average.
    assert abs(np.mean(errors)) < 0.2 and np.mean(covered) > 0.85


def test_worth_beside_its_closed_form():
    laws, rng = (
        {"plan": ["a", "b"], "u": stats.norm(), "v": stats.norm(), "w": stats.norm()},
        np.random.default_rng(0),
    )
    runs = pj.design(laws, 1024)[list(laws)]
    gain = (runs.plan == "b") * (0.5 + 2 * runs.u + runs.v)
    study = analysed(runs.assign(y=gain + 5 * runs.w + rng.normal(size=1024) / 2), "y", laws)
    found = study.best(["plan"], maximize="mean(y)").worth()
    exact = [s * stats.norm.pdf(0.5 / s) - 0.5 * stats.norm.cdf(-0.5 / s) for s in (2, 1)]
    assert list(found.input) == ["u", "v", "w"]
    np.testing.assert_allclose(found.estimate, [*exact, 0], atol=0.04)
    assert (found.ci_low <= found.estimate).all() and (found.estimate <= found.ci_high).all()


def test_next_runs_gather_near_the_best(studies, choice):
    plan = choice.next_runs(60)
    assert list(plan) == ["run", *LAWS, "seed"] and plan.run.min() == 401
    assert plan.x.between(0.2, 0.6).mean() > 0.9 and plan.w.std() > 0.7
    pd.testing.assert_frame_equal(plan, choice.next_runs(60))


def test_the_classic_welding_experiment(shared):
    """Box and Meyer (1986): drying and material set the strength, and material its scatter."""
    runs = pd.read_csv(shared / "data" / "welding.csv")
    study = pj.analyze(runs, mean="Strength ~ Drying + Material", dispersion="~ Material")
    choice = study.best(["Drying", "Material"], maximize="mean(Strength)")
    means = runs.groupby(["Drying", "Material"]).Strength.mean()
    assert tuple(choice.settings.values()) == means.idxmax()
    assert choice.ci_low < means.max() < choice.ci_high


@pytest.mark.parametrize(
    ("levers", "options", "words"),
    [
        (["xx"], {"minimize": "mean(loss)"}, "'xx' is not an input"),
        ([], {"minimize": "mean(loss)"}, "Name from 1"),
        (["x"], {}, "one goal"),
        (["x"], {"minimize": "x"}, "has an output"),
        (["x"], {"minimize": "mean(loss) + n"}, "make it a lever"),
        (["kind"], {"minimize": "mean(loss) + kind"}, "not a number"),
        (["x"], {"minimize": "mean(loss)", "subject_to": ["mean(load)"]}, "expected <="),
        (["x"], {"minimize": "mean(loss)", "confidence": 90}, "confidence"),
        (["x"], {"minimize": 3}, "as text"),
        ({"x": (0, 0.5)}, {"minimize": "mean(loss)"}, "what_if"),
    ],
)
def test_bad_questions(studies, levers, options, words):
    with pytest.raises(pj.DataError, match=words):
        studies.best(levers, **options)


def test_plots_show_the_goal_and_the_trade_off(studies, tmp_path):
    choice = studies.best(["x", "kind"], minimize="mean(loss)", subject_to=["mean(load) <= 3"])
    x, y = pj.plots.levers(choice).axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, 20 * (x - 0.4) ** 2 + 1, atol=0.35)
    load, loss = pj.plots.trade_off(choice).axes[0].lines[0].get_data()
    np.testing.assert_allclose(loss, 20 * (load / 10 - 0.4) ** 2 + 1, atol=0.4)
    assert pj.plots.trade_off(choice, "noise").axes[0].get_xlabel() == "sd(loss)"
    studies.report(tmp_path / "page.html", choice)
    assert f"{choice.settings['x']}" in (tmp_path / "page.html").read_text()


def test_an_output_without_noise_gets_none():
    runs = shop(300).assign(cost=lambda x: 100 * x.x + 20 * x.n)
    both = analysed(runs, ["loss", "cost"])
    found = both.estimate("q5(cost)", "q95(cost)", at={"x": 0.5, "n": 3})
    assert list(found.estimate) == pytest.approx([110, 110], abs=0.01)
    at_three = both.what_if({"n": 3})
    choice = at_three.best(["x"], minimize="mean(loss)", subject_to=["chance(cost > 90) <= 5%"])
    assert choice.settings["x"] == pytest.approx(0.3, abs=0.01)
    assert repr(choice).startswith("What if n = 3? For the lowest")


def test_a_choice_says_whether_runs_fail_there():
    runs = shop(400)
    study = analysed(runs.assign(loss=runs.loss.mask((runs.x < 0.7) & (runs.w > 0.4))), "loss")
    assert "failures_depend_on_inputs" in codes(study)
    there = study.best(["x"], minimize="mean(loss)").notices[0]
    assert there.code == "runs_fail_there"
    assert there.values["share"] == pytest.approx(stats.norm.sf(0.4), abs=0.08)
    safe = study.what_if({"x": stats.uniform(0.8, 0.2)})
    for result in safe, safe.best(["x"], minimize="mean(loss)"):
        assert not [code for code in codes(result) if "fail" in code]
    assert "failures_depend_on_inputs" in codes(study.what_if({"n": 3}))


def test_levers_that_do_nothing_are_minor_even_if_none_does_anything(studies):
    choice = studies.best(["idle", "n"], minimize="sd(load)")
    assert choice.minor_levers == ["idle", "n"]


def test_a_chance_is_not_limited_by_a_percentage_without_its_sign(studies):
    with pytest.raises(pj.DataError, match="10%"):
        studies.best(["x"], minimize="mean(loss)", subject_to=["chance(load > 5) <= 10"])


def test_a_report_refuses_the_answer_of_other_runs(choice, tmp_path):
    with pytest.raises(pj.DataError, match="its own table"):
        analysed(shop(60, seed=1), "loss").report(tmp_path / "report.html", choice)


def test_the_inventory_policy_is_near_the_published_optimum():
    least = exact_inventory_cost(6, 40)
    assert least == pytest.approx(35.022, abs=1e-3)  # Veinott and Wagner (1965)
    problem = PROBLEMS["inventory"]
    sites = pj.design(problem.laws, 400)
    runs = sites.assign(**problem.simulator(sites.to_dict("series"), np.random.default_rng(0)))
    choice = analysed(runs, "cost", problem.laws, model="gam").best(**problem.aim)
    assert exact_inventory_cost(choice.settings["s"], choice.settings["S"]) < 1.02 * least
