"""`explore` with levers and a goal."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyjointr as pj

LAWS = {"x": stats.uniform(), "n": [1, 2, 3], "w": stats.norm()}
AIM = {"levers": ["x", "n"], "minimize": "mean(loss)", "model": "glm", "progress": False}


def shop(x, n, w, seed):
    first, second = np.random.default_rng(seed).normal(size=2)
    return {"loss": 20 * (x - 0.6) ** 2 + (n - 2) ** 2 + w / 4 + first / 4, "load": 10 * x + second}


def test_it_aims_confirms_and_resumes(tmp_path):
    calls, options = [], {"budget": 80, "subject_to": ["mean(load) <= 5"], **AIM}

    def interrupted(x, n, w, seed):
        calls.append(seed)
        if len(calls) in (50, 77):
            raise KeyboardInterrupt
        return shop(x, n, w, seed)

    whole = pj.explore(shop, LAWS, **options)
    choice, runs = whole.choice, whole.runs
    assert list(whole) == ["loss", "load"] and len(runs) == 80
    assert repr(whole).startswith(repr(choice))
    assert "dependence_ignored" not in [x.code for x in whole["loss"].notices]
    assert choice.settings["n"] == 2 and 0.42 < choice.settings["x"] < 0.51
    assert (
        runs.x[32:].between(0.3, 0.7).mean() > 0.85 and (runs.x[-8:] == choice.settings["x"]).all()
    )
    assert f"8 fresh runs at this setting gave mean(loss) = {runs.loss[-8:].mean():.2f}"[
        :-1
    ] in " ".join(repr(choice).split())

    assert f"mean(load) = {runs.load[-8:].mean():.3f}." in " ".join(repr(choice).split())

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            pj.explore(interrupted, LAWS, out=tmp_path / "runs.csv", **options)
    resumed = pj.explore(interrupted, LAWS, out=tmp_path / "runs.csv", **options)
    assert len(calls) == 82 and resumed.choice.settings == choice.settings
    pd.testing.assert_frame_equal(resumed.runs, runs, check_dtype=False)


def test_fresh_runs_that_disagree_lead_the_result():
    calls = []

    def drifting(x, n, w, seed):
        calls.append(seed)
        return shop(x, n, w, seed)["loss"] + 3 * (len(calls) > 55)

    choice = pj.explore(drifting, LAWS, budget=60, **AIM | {"minimize": "mean(y)"}).choice
    assert "fresh_runs_disagree" in [x.code for x in choice.notices]


@pytest.mark.parametrize(
    "wrong",
    [
        {"levers": ["z"]},
        {"minimize": "mean(loss"},
        {"minimize": None},
        {"levers": None},
        {"minimize": "w + mean(loss)"},
    ],
)
def test_a_bad_aim_costs_no_run(wrong):
    calls = []
    with pytest.raises(pj.DataError):
        pj.explore(lambda x, n, w: calls.append(x), LAWS, **AIM | wrong)
    assert not calls


def test_the_last_value_of_a_course_is_what_is_confirmed():
    def course(x, n, w, seed):
        return {"loss": [100, 50, shop(x, n, w, seed)["loss"]]}

    study = pj.explore(course, LAWS, budget=32, **AIM)
    assert study.choice._record.decision.confirmation.runs == 5 and study.choice.value < 2


def test_a_misspelt_output_costs_few_runs():
    calls = []

    def counted(x, n, w, seed):
        calls.append(seed)
        return shop(x, n, w, seed)

    with pytest.raises(pj.DataError, match="Did you mean 'loss'"):
        pj.explore(counted, LAWS, budget=400, **AIM | {"minimize": "mean(los)"})
    assert len(calls) == 4
