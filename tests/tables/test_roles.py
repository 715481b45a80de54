"""Which columns are inputs, and when that is in doubt."""

import importlib
import itertools
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import codes, left_out, notice_of, table
from typer.testing import CliRunner

import pyjointr as pj
from benchmarks import roles as study
from pyjointr.cli import _app
from pyjointr.tables.roles import find_roles, seed_column

GRID = pd.DataFrame(itertools.product([0, 0.25, 0.5, 0.75, 1], [0, 0.5, 1]), columns=["a", "b"])
QUICK = {"model": "glm", "dispersion": "~ 1", "progress": False}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def repeated(sites, times):
    return pd.concat([sites] * times, ignore_index=True)


def sample(rng, n, names="ab"):
    return pd.DataFrame(rng.random((n, len(names))), columns=list(names))


def with_y(rng, d):
    return d.assign(y=2 * d.a + d.b + 0.4 * rng.normal(size=len(d)))


def sure(frame, response="y"):
    roles = find_roles(pj.read_table(frame), [response])
    assert roles.doubts == []
    return roles.inputs


@pytest.mark.parametrize("order", ["a b y cost", "a b cost y", "y cost a b", "cost a y b"])
@pytest.mark.parametrize("design", ["grid", "lost runs", "replicates", "sample"])
def test_a_second_output_is_no_input(rng, design, order):
    d = {
        "grid": repeated(GRID, 6),
        "lost runs": repeated(GRID, 8).sample(110, random_state=1),
        "replicates": repeated(sample(rng, 40), 3),
        "sample": sample(rng, 200),
    }[design]
    d = with_y(rng, d)
    d = d.assign(cost=3 * d.y + 0.1 * rng.normal(size=len(d)))[order.split()]
    roles = find_roles(d, ["y"])
    assert roles.inputs == ["a", "b"]
    assert left_out(roles)["other output"] == ("cost",)
    assert not roles.doubts or "cost a" in order


def test_outputs_without_noise_and_columns_that_follow_from_the_inputs(rng):
    d = repeated(GRID, 3)
    exact = d.assign(area=d.a * d.b + d.a, y=np.exp(d.a) + d.b * np.pi)
    assert sure(exact) == sure(exact[:15]) == ["a", "b"]
    assert sure(with_y(rng, d).assign(twice=2 * d.a, ratio=d.a / (1 + d.b))) == ["a", "b"]


@pytest.mark.parametrize("replicates", [1, 3])
@pytest.mark.parametrize("order", ["abc", "cab"])
def test_correlated_inputs_stay_inputs(rng, order, replicates):
    x = rng.multivariate_normal([0] * 3, [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], 300)
    d = repeated(pd.DataFrame(x, columns=list("abc"))[list(order)], replicates)
    assert sure(d.assign(y=d.a - d.b + d.c / 2 + rng.normal(size=len(d)) / 2)) == list(order)


def test_unusual_designs_keep_their_inputs(rng):
    sweeps = [{**dict.fromkeys("abc", 0.1), k: v} for k in "abc" for v in np.linspace(0, 1, 12)]
    half = pd.DataFrame(itertools.product([-1, 1], repeat=3), columns=list("abc"))
    triangle = [(a, b) for a in range(8) for b in range(a + 1)]
    for d in (
        pd.DataFrame(sweeps),
        repeated(half.assign(d=half.a * half.b * half.c), 2),
        repeated(pd.DataFrame(triangle, columns=["a", "b"]), 4),
        sample(rng, 40).merge(sample(rng, 5, "cde"), how="cross"),
        repeated(GRID, 8).assign(c=rng.random(120)),
    ):
        assert sure(with_y(rng, d)) == list(d)


def test_an_input_after_the_response(rng):
    d = sample(rng, 200, "abc")
    assert sure(with_y(rng, d)[["a", "c", "y", "b"]]) == ["a", "c", "b"]
    roles = find_roles(with_y(rng, d.assign(b=rng.normal(size=200) / 2))[["a", "y", "b"]], ["y"])
    assert roles.inputs == ["a", "b"]
    assert ("a",) in (roles.doubts[0].values[x] for x in ("inputs", "otherwise"))


def test_columns_before_the_response_are_in_doubt_if_the_grid_comes_after_it(rng):
    d = pd.DataFrame(rng.normal(size=(300, 3)) + rng.normal(size=(300, 1)) / 2, columns=list("uvy"))
    roles = find_roles(d.assign(n=[50, 100, 200] * 100), ["y"])
    assert notice_of(roles, "role_unclear", names=("u", "v"), inputs=("n",))


def test_doubt_goes_first_with_the_option_that_settles_it(rng, tmp_path):
    d = with_y(rng, sample(rng, 150))
    d.insert(2, "peak, in m", np.exp(d.a - d.b + 0.1 * rng.normal(size=150)))
    result = pj.analyze(d, "y", **QUICK)
    assert result.inputs == ["a", "b"]
    assert result.notices[0] is notice_of(result, "role_unclear", names=("peak, in m",))
    assert repr(result).index("unclear") < repr(result).index("share")
    option = shlex.split(result.notices[0].split("If that is wrong, use ")[1].split(". If")[0])
    d.to_csv(tmp_path / "runs.csv")
    arguments = ["analyze", str(tmp_path / "runs.csv"), "--response", "y", "--json", *option]
    done = CliRunner().invoke(_app, [*arguments, "--model", "glm", "--dispersion", "~ 1"])
    assert json.loads(done.stdout)["results"][0]["inputs"] == ["a", "b", "peak, in m"]


@pytest.mark.parametrize("name", ["my-seed", "RandomSeed", "rseed", "seed_id", "random_state"])
def test_seeds_under_their_usual_names(rng, name):
    d = with_y(rng, GRID.merge(pd.DataFrame({name: range(8)}), how="cross"))
    assert sure(d) == ["a", "b"]
    assert seed_column(d, True, ["a", "b"]) == name


def test_a_seed_by_another_name_gives_the_same_indices(rng):
    d = with_y(rng, GRID.merge(pd.DataFrame({"seed": range(8)}), how="cross"))
    d["y"] += rng.normal(size=8)[d.seed]
    renamed = pj.analyze(d.rename(columns={"seed": "my-seed"}), "y", **QUICK)
    pd.testing.assert_frame_equal(table(renamed), table(pj.analyze(d, "y", **QUICK)))


@pytest.mark.parametrize("name", ["seed_rate", "n_seed", "initial-seeds", "acid"])
def test_inputs_that_only_sound_like_labels(rng, name):
    d = with_y(rng, GRID.merge(pd.DataFrame({name: [1, 2, 5]}), how="cross"))
    assert sure(d) == ["a", "b", name]


def test_counters_and_ids_are_labels(rng):
    d = sample(rng, 30).assign(scenario=range(30))
    d = d.merge(pd.DataFrame({"c": [0, 1, 4], "policy": ["no", "some", "all"]}), how="cross")
    d = with_y(rng, d.assign(k=range(1, 91), param_set_id=d.scenario + 100))
    assert sure(d) == ["a", "b", "c"]
    # With no column to say what a policy is, its name is the input.
    assert sure(d.drop(columns="c")) == ["a", "b", "policy"]
    counted = with_y(rng, GRID.merge(pd.DataFrame({"k": range(1, 21)}), how="cross"))
    assert find_roles(counted, ["y"]).inputs == ["a", "b"]
    solver = with_y(rng, GRID.merge(pd.DataFrame({"iteration": [100, 500, 900]}), how="cross"))
    assert (
        "iteration" in find_roles(solver.assign(y=solver.y + solver.iteration / 400), ["y"]).inputs
    )
    swept = pd.DataFrame({"n": range(1, 41), "y": np.sqrt(np.arange(40)) + rng.random(40)})
    assert sure(swept) == ["n"]


def test_ignore(rng, tmp_path):
    d = with_y(rng, repeated(GRID, 4).assign(c=rng.random(60)))
    result = pj.analyze(d, "y", ignore="c", **QUICK)
    assert result.inputs == ["a", "b"]
    assert left_out(result)["ignored column"] == ("c",)
    for ignore, message in (["C"], "Did you mean 'c'"), (["y"], "the model uses it"):
        with pytest.raises(pj.DataError, match=message):
            pj.analyze(d, "y", ignore=ignore)
    d.assign(c=["crashed", *d.c[1:]]).to_csv(tmp_path / "runs.csv")
    arguments = ["analyze", str(tmp_path / "runs.csv"), "--response", "y", "--ignore", "b,c"]
    done = CliRunner().invoke(_app, [*arguments, "--model", "glm", "--json"])
    assert json.loads(done.stdout)["results"][0]["inputs"] == ["a"]


def test_replicates_in_columns(rng):
    d = sample(rng, 60)
    d = d.assign(**{f"y{i}": with_y(rng, d).y for i in range(1, 5)})
    roles = find_roles(d, ["y1"])
    assert roles.inputs == ["a", "b"]
    assert notice_of(roles, "replicates_in_columns", columns=("y1", "y2", "y3", "y4"), stacked="y")
    for wanted in "y", ["y1", "y2", "y3", "y4"]:
        long = pj.read_table(d, stack=wanted)
        assert list(long) == ["a", "b", "replicate", "y"]
        assert long.iloc[6].tolist() == [d.a[1], d.b[1], 3, d.y3[1]]
        assert sure(long) == ["a", "b"]
    with pytest.raises(pj.DataError, match="--stack y "):
        pj.analyze(d, "y")
    # Outputs at different levels are not replicates.
    roles = find_roles(d.assign(y2=d.y2 + 1), ["y1"])
    assert (roles.inputs, len(roles.notices)) == (["a", "b"], 1)


@pytest.mark.parametrize("design", study.DESIGNS)
def test_few_random_tables_go_wrong_in_silence(design):
    plain = study.outcomes(design, "no other output", 20)
    others = study.outcomes(design, "outputs after y", 20)
    assert "input dropped" not in plain + others
    assert plain.count("right") >= 13
    assert others.count("output kept") <= 1


def test_public_tables(shared):
    marthe = pj.read_table(shared / "data" / "marthedata.txt")
    assert sure(marthe, "p102K") == find_roles(marthe, ["p4b"]).inputs == list(marthe)[:20]
    assert sure(shared / "data" / "ato.csv", "profit") == [f"b{i}" for i in range(1, 9)]
    assert len(sure(shared / "data" / "welding.csv", "Strength")) == 9


@pytest.mark.parametrize("draw", ["uniform", "count", "common seeds"])
@pytest.mark.parametrize("layout", ["mesa", "mesa, twice", "plain"])
def test_a_draw_at_set_up_is_no_input(rng, draw, layout):
    d = pd.DataFrame({"iteration": range(10), "Step": 8}).merge(GRID, how="cross")
    d = repeated(d, 2 if layout == "mesa, twice" else 1).reset_index(names="RunId")
    d["degree"] = {
        "uniform": rng.uniform(3, 5, len(d)),
        "count": rng.integers(3, 6, len(d)),
        "common seeds": rng.uniform(3, 5, 10)[d.iteration],
    }[draw]
    d["y"] = with_y(rng, d).y + d.degree
    roles = find_roles(d.drop(columns=["RunId", "Step"]) if layout == "plain" else d, ["y"])
    if (layout, draw) == ("plain", "common seeds"):  # One sample, run at each site of a grid.
        assert roles.inputs == ["a", "b", "degree"]
    elif (layout, draw) != ("mesa, twice", "count"):  # which could be a parameter with lost runs
        assert roles.inputs == ["a", "b", *["degree"] * ((layout, draw) == ("plain", "uniform"))]
        assert bool(roles.doubts) == (layout == "plain" or draw == "common seeds")


def test_a_uniform_column_that_varies_among_a_samples_replicates_is_in_doubt(rng):
    d = repeated(sample(rng, 40), 3).assign(degree=rng.random(120))
    roles = find_roles(d.assign(y=with_y(rng, d).y + d.degree), ["y"])
    assert roles.inputs == ["a", "b", "degree"]
    assert notice_of(roles, "role_unclear", otherwise=("a", "b"))


@pytest.mark.parametrize("top", [10**6, 2**31, 2**63 - 1])
def test_a_seed_shows_by_its_values(rng, top):
    d = with_y(rng, sample(rng, 120).assign(graine=rng.integers(0, top, 120)))
    roles = find_roles(d, ["y"])
    assert roles.inputs == ["a", "b", *["graine"] * (top < 2**31)]  # A million may be a population.
    assert codes(roles.doubts[0].values["reasons"]) == ["like_a_seed"]
    assert sure(d.assign(y=d.y + 2 * (d.graine / top))) == ["a", "b", "graine"]


def test_a_run_time_that_was_set_is_an_input(rng):
    d = with_y(rng, sample(rng, 120).assign(run_time=rng.choice([5, 10, 20, 40], 120)))
    roles = find_roles(d.assign(y=d.y + d.run_time / 20), ["y"])
    assert roles.inputs == ["a", "b", "run_time"]
    assert codes(roles.doubts[0].values["reasons"]) == ["named_like_output"]
    assert sure(d) == sure(d.assign(run_time=np.round(3 * d.a + rng.random(120)))) == ["a", "b"]


@pytest.mark.parametrize("inputs", [5, 9])
@pytest.mark.parametrize("kind", ["morris", "sobol"])
def test_salibs_designs_keep_all_their_inputs(rng, kind, inputs):
    names = list("abcdefghi")[:inputs]
    problem = {"num_vars": inputs, "names": names, "bounds": [[0, 1]] * inputs}
    runs = pd.DataFrame(
        importlib.import_module(f"SALib.sample.{kind}").sample(problem, 32, seed=1), columns=names
    )
    runs["y"] = runs.a + runs.b + runs.c + rng.normal(size=len(runs)) / 5
    roles = find_roles(runs.assign(cost=runs.y**2 + runs.d), ["y"])
    assert roles.inputs == names and not roles.doubts


def test_large_whole_numbers_of_many_sizes_are_an_input(rng):
    d = pd.DataFrame({"n": np.logspace(4, 8, 8).astype(int)}).merge(GRID, how="cross")
    assert sure(d.assign(y=d.a + 100 * rng.normal(size=len(d)) / d.n**0.5)) == ["n", "a", "b"]


def test_a_batch_that_lost_most_runs_keeps_its_parameters(rng):
    d = pd.DataFrame({"iteration": range(10), "Step": 8}).merge(GRID, how="cross")
    d = with_y(rng, d.reset_index(names="RunId")).sample(frac=0.4, random_state=0).sort_index()
    assert sure(d) == ["a", "b"]


def test_a_grid_under_common_seeds_has_no_clock(rng):
    d = pd.DataFrame(itertools.product([1, 2, 3], range(10), range(0, 40, 5)))
    d.columns = ["a", "seed", "dose"]
    d["y"] = d.a + d.dose / 10 + rng.normal(size=10)[d.seed] + rng.normal(size=len(d)) / 5
    assert sure(d) == ["a", "dose"]


def test_a_copy_of_the_response_among_the_inputs_is_in_doubt(rng):
    d = sample(rng, 50, "abc").assign(y=rng.normal(size=50))
    d.insert(1, "cost", 3 * d.y + 0.1 * rng.normal(size=50))
    assert notice_of(find_roles(d, ["y"]), "role_unclear", names=("cost",))


def test_a_switch_after_the_response_is_not_dropped_in_silence(rng):
    d = repeated(sample(rng, 20), 3)
    d = d.assign(y=d.a + d.index // 20 + rng.normal(size=60), mode=d.index // 20)
    roles = find_roles(d.drop([0, 1, 2, 3, 4, 5, 6, 7, 25, 51]), ["y"])
    assert "mode" in roles.inputs or roles.doubts
