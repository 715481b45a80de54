"""Faults that users of rpy2, mgcv and SALib have met, each through the public interface.

The others of their kind are tested beside the code that prevents them:

- rpy2 for the wrong R, a wrong R_HOME: test_install.py
- ABI mode, forks, the user's own R session, data passed by name: test_session.py
- threads, zero residuals, odd names, failed runs: test_fit.py
- too few values or rows for a formula, unseen levels, a constant response: test_bad_input.py
- units, integers and levels, dependent inputs, extrapolation: test_indices.py
"""

import json
import multiprocessing
import subprocess
import sys
import textwrap
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from fixtures.make import FOLDER
from helpers import table, uniform_runs, warns_of
from numpy.testing import assert_allclose

import pyjointr as pj
from pyjointr.bridge.session import call

RUNS, RNG = uniform_runs(60, "xz")
RUNS["y"] = np.sin(4 * RUNS.x) + RUNS.z + 0.2 * RNG.standard_normal(60)


def fresh(program, *arguments, cwd=None):
    words = [sys.executable, "-c", textwrap.dedent(program), *arguments]
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_help_design_run_and_loading_do_not_start_r(tmp_path):
    (tmp_path / "laws.toml").write_text('[a]\ndistribution = "uniform"\nlow = 0\nhigh = 1\n')
    program = """
        import sys
        import pyjointr as pj
        from pyjointr.cli import main
        models = sys.argv[1:]
        for words in (
            ["--help"],
            ["design", "laws.toml", "-n", "4", "--out", "design.csv"],
            ["run", "design.csv", "--command", "echo {a}", "--out", "runs.csv"],
        ):
            sys.argv[1:] = words
            try:
                main()
            except SystemExit as end:
                assert not end.code
        assert len([pj.load(path) for path in models]) == 9
        assert "rpy2" not in sys.modules
    """
    fresh(program, *FOLDER.glob("*.pyjointr"), cwd=tmp_path)
    assert len(pd.read_csv(tmp_path / "runs.csv")) == 4


def test_models_and_errors_come_back_from_spawned_workers():
    here = pj.fit(RUNS, "y ~ s(x)")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_allclose(pool.submit(pj.fit, RUNS, "y ~ s(x)").result().predict(), here.predict())
        with pytest.raises(pj.FitError, match="R could not set up"):
            pool.submit(pj.fit, RUNS, "y ~ s(x, bs = 'ps', k = 3, m = 9)").result()


@pytest.mark.parametrize("dtype", ["category", "string", object])
def test_missing_integers_and_levels_are_missing_rows(dtype):
    runs = RUNS.assign(k=np.arange(60) % 7, f=list("abc") * 20).astype({"k": "Int32", "f": dtype})
    holed = runs.copy()
    holed.loc[4, "k"], holed.loc[8, "f"] = pd.NA, None
    with warns_of("incomplete_rows", count=2, total=60):
        model = pj.fit(holed, "y ~ k + f")
    complete = pj.fit(runs.drop([4, 8]), "y ~ k + f")
    pd.testing.assert_series_equal(model.mean.coefficients, complete.mean.coefficients)
    assert list(np.flatnonzero(model.predict(holed)["mean"].isna())) == [4, 8]


def test_ctrl_c_stops_a_fit_and_the_next_one_works():
    fresh("""
        import os, signal, threading
        import pyjointr as pj
        from pyjointr.campaigns.simulators import ISHIGAMI
        signal.signal(signal.SIGINT, signal.default_int_handler)
        runs = ISHIGAMI.sample(200, 0)
        fit = lambda: pj.fit(runs, ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion).eql
        before = fit()
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            for _ in range(500):
                fit()
        except KeyboardInterrupt:
            assert fit() == before
        else:
            raise AssertionError("Ctrl-C was lost")
    """)


def test_r_keeps_nothing_of_finished_fits():
    def cells_after(fits):
        for _ in range(fits):
            pj.fit(RUNS, "y ~ s(x, k = 4)")
        return min(call("gc", {})[:, 0].sum() for _ in range(2))

    before = cells_after(10)
    # One fit's design alone is several thousand cells.
    assert cells_after(40) - before < 4000


@pytest.mark.parametrize("mean", ["{y} ~ s({x}) + {z}", "{y} ~ poly({x}, 3) + {z}"])
@pytest.mark.parametrize("names", [("d", "w", "weights"), ("c", "T", "d"), ("weights", "d", "c")])
def test_columns_named_like_r_objects_are_ordinary(names, mean):
    def fit(x, z, y):
        runs, prior = RUNS.set_axis([x, z, y], axis=1), 1 + np.arange(60) % 2
        return pj.fit(runs, mean.format(x=x, z=z, y=y), dispersion=f"~ {z}", weights=prior)

    assert_allclose(fit(*names).predict(), fit("x", "z", "y").predict(), rtol=1e-12)


@pytest.mark.parametrize("model", ["glm", "gam"])
def test_automatic_formulas_adapt_to_few_values_and_few_rows(model):
    runs, rng = uniform_runs(24, "abcde")
    runs = runs.assign(two=np.arange(24) % 2, three=np.arange(24) % 3)
    runs["y"] = runs.a + runs.two + 2 * (runs.three == 1) + 0.1 * rng.standard_normal(24)
    study = pj.analyze(runs, "y", inputs=list(runs.columns[:-1]), model=model)
    assert table(study).estimate["first", "three"] == pytest.approx(0.72, abs=0.1)


def test_formulas_past_the_limits_are_refused_under_a_memory_cap():
    program = """
        import json, re, resource, sys
        import numpy as np, pandas as pd
        import pyjointr as pj
        names = ["y", "a", "b", "c", *(f"x{i}" for i in range(60))]
        runs = pd.DataFrame(np.random.default_rng(0).random((6000, 64)), columns=names)
        runs["f"] = np.arange(6000).astype(str).astype(object) + "th"
        if sys.platform == "linux":
            used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
            resource.setrlimit(resource.RLIMIT_AS, (used + 300 * 2**20,) * 2)
        rights = {
            "a + " * 10**6 + "a": "limit is 20,000",
            "(" * 5000 + "a" + ")" * 5000: "nest",
            "I(" + "-" * 5000 + "a)": "nest",
            "(. - f)^50": "terms",
            "s(a, k = 1e9)": "no larger than 2,000",
            "te(a, b, c, k = 100)": "limit for one term",
            "poly(a, 1e9)": "from 1 to 25",
            "poly(a, b, c, x1, x2, x3, degree = 25)": "too large",
            "s(a, k = 1900) + s(b, k = 1900) + s(c, k = 1900)": "limit is 5,000",
            "s(a, by = f)": "coefficients",
            "f:factor(a):factor(b)": "coefficients",
            "gp(a, b)": "at most 4,000",
        }
        wrong = []
        for right, expected in rights.items():
            try:
                pj.fit(runs, "y ~ " + right)
                wrong.append(right[:40])
            except (pj.FormulaError, pj.DataError) as error:
                wrong += [str(error)] * (expected not in str(error))
        print(json.dumps([wrong, "rpy2" in sys.modules]))
    """
    assert json.loads(fresh(program)) == [[], False]
