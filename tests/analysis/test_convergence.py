import io
import json

import numpy as np
import pandas as pd
import pytest
from helpers import notice_of
from processes import cli
from scipy import stats

import pyjointr as pj
from pyjointr.analysis.convergence_bands import Bands
from pyjointr.analysis.convergence_trials import Pool
from pyjointr.api.convergence import Convergence
from pyjointr.common.columns import Table
from pyjointr.tables.runs import Runs

LAWS = {"a": stats.norm()}
LINE = {"inputs": LAWS, "mean": "y ~ a", "dispersion": "~ 1"}
QUICK = {**LINE, "sizes": [20, 40], "repetitions": 3}


def line(a, seed):
    """Half of the variance is noise."""
    return a + np.random.default_rng(seed).normal()


def textbook_width(n):
    """Of the 90% band of b^2 / (b^2 + s^2), by the delta method: Var b = 1/n, Var s^2 = 2/n."""
    return 2 * stats.norm.ppf(0.95) * np.sqrt((4 + 2) / 16 / n)


@pytest.fixture(scope="module")
def runs():
    return pj.run(line, pj.design(LAWS, 250, method="monte_carlo"))


@pytest.mark.parametrize("fresh", [True, False])
def test_the_bands_are_as_wide_as_theory_says(runs, fresh):
    """Samples of 200 runs out of 250 differ less than half as much as fresh ones."""
    result = pj.convergence(line if fresh else runs, **LINE, sizes=[200], repetitions=80)
    bands = result.to_frame().set_index("kind")
    for kind in "q2", "first", "noise_total":
        assert bands["mean"][kind] == pytest.approx(0.5, abs=0.08)
    assert bands["width"]["first"] == pytest.approx(textbook_width(200), rel=0.3)
    assert result.runs_needed(bands["width"]["first"] / 3) == pytest.approx(1800, abs=1)
    assert result.notices == []


def test_runs_needed_inside_and_beyond_the_sizes():
    z = stats.norm.ppf((np.arange(999) + 0.5) / 999)
    samples = pd.concat(
        pd.DataFrame({"n": n, "kind": "first", "term": term, "estimate": 0.4 + z * sd / np.sqrt(n)})
        for n in (100, 200, 400)
        for term, sd in (("a", 0.2), ("b", 0.6))
    )
    result = Convergence(Bands("y", samples, 0.9, []))
    for n in 150, 300, 5000:
        assert result.runs_needed(2 * 1.645 * 0.6 / np.sqrt(n)) == pytest.approx(n, rel=0.01)
    assert result.runs_needed(0.9) == 100
    with pytest.raises(pj.DataError, match="`width`"):
        result.runs_needed(0)


def test_a_site_is_learnt_from_or_tested_on_as_a_whole():
    sites = np.repeat(np.arange(30), np.arange(30) % 4 + 1)
    pool = Pool(
        Runs(Table({"site": sites * 1.0}, {}), ("site",), "y", sites * 1.0, sites * 0 + 1), 1.0
    )
    for seed in range(20):
        learnt, test = pool.draw(40, np.random.default_rng(seed))
        assert 40 <= len(learnt) < 44 and len(learnt) + len(test.runs) == len(sites)
        assert not set(learnt.table.columns["site"]) & set(test.runs.table.columns["site"])


def test_the_result_does_not_depend_on_the_workers(runs):
    alone, shared = (pj.convergence(runs, **QUICK, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(alone.samples, shared.samples, rtol=1e-9)
    assert notice_of(alone, "few_repetitions", repetitions=3)


def test_a_chosen_model_with_a_factor_and_a_name_that_is_not_mathematics():
    laws = {"a": stats.norm(), "$k_^$": ["low", "high"]}

    def simulator(seed, **row):
        return {"out": line(row["a"], seed) + 2 * (row["$k_^$"] == "high")}

    result = pj.convergence(simulator, inputs=laws, model="glm", sizes=[60, 150], repetitions=4)
    first = result.to_frame().query("n == 150 and kind == 'first'")
    assert dict(zip(first["term"], first["mean"], strict=True)) == pytest.approx(
        dict.fromkeys(laws, 1 / 3), abs=0.08
    )
    assert notice_of(result, "model_settled_once") and "$k_^$" in repr(result)
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="svg")
    q2 = result.samples.query("kind == 'q2'").groupby("n")["estimate"].mean()
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx(q2.to_numpy())


def test_a_size_that_cannot_be_fitted_is_named_and_left_out(runs):
    result = pj.convergence(runs, **QUICK | {"mean": "y ~ s(a)", "sizes": [8, 60]})
    assert set(result.samples["n"]) == {60}
    assert notice_of(result, "samples_not_fitted", failures=((8, 3),), sizes=(8,))


def test_bad_arguments(runs):
    for change, words in [
        ({"sizes": [250]}, "left to test on"),
        ({"sizes": 50}, "must list"),
        ({"repetitions": 1}, "`repetitions`"),
        ({"level": 90}, "`level`"),
        ({"data": runs.assign(a=runs["a"].round().clip(-1, 1))}, "3 distinct settings"),
        ({"data": line, "inputs": None}, "laws"),
        ({"data": lambda a: 1 / 0}, "ZeroDivisionError"),
    ]:
        with pytest.raises(pj.DataError, match=words):
            pj.convergence(**{"data": runs, **QUICK, **change})


def test_the_command(tmp_path, runs):
    runs.to_csv(tmp_path / "runs.csv", index=False)
    options = ["--mean", "y ~ a", "--dispersion", "~ 1", "--sizes", "20:40:20", "--repetitions", 3]
    files = ["--out", "bands.csv", "--plot", "bands.png"]
    done = cli(tmp_path, "convergence", "runs.csv", *options, *files, "--json")
    (found,) = json.loads(done.stdout)["results"]
    expected = pj.convergence(runs, **QUICK | {"inputs": None})
    assert found["runs_needed"] == expected.runs_needed(0.1)
    pd.testing.assert_frame_equal(pd.DataFrame(found["bands"]), expected.to_frame())
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "bands.csv"), expected.to_frame())
    assert (tmp_path / "bands.png").read_bytes().startswith(b"\x89PNG")
