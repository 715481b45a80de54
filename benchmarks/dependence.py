"""Indices under dependent inputs, beside their exact values and nearest neighbours on the runs."""

import os
import time
import warnings

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import pyjointr as pj
from benchmarks.common import FIRST_SEED, public_file
from benchmarks.dependent_simulators import CASES, indices_of

RUNS = 1000
SAMPLES = int(os.environ.get("BENCH_SAMPLES", 4))
"""For `analyze` with no formula. The right formulas, which are quicker, get three times as many."""
BUDGET = ["shapley", "noise_total"]


def by_neighbours(runs):
    """Broto, Bachoc and Depecker's estimator: the variance of y among three nearest runs."""
    x, y = runs.drop(columns="y"), runs.y.to_numpy()
    rng = np.random.default_rng(0)
    axes = {}
    for name, column in x.items():
        numeric = column.dtype.kind == "f"
        axis = column.to_numpy()[:, None] / column.std() if numeric else 9 * pd.get_dummies(column)
        axes[name] = np.asarray(axis) + 1e-9 * rng.normal(size=axis.shape)  # breaks ties

    def within(u):
        points = np.hstack([axes[name] for name in sorted(u)])
        return y[KDTree(points).query(points, 3)[1]].var(axis=1, ddof=1).mean()

    return indices_of(lambda u: y.var(ddof=1) - within(u), list(x), within(list(x)))


def scores(name, seed, automatic):
    case = CASES[name]
    runs, exact = case.sample(RUNS, seed), pd.Series(case.exact())
    if automatic:
        study = pj.analyze(runs, "y", inputs=list(runs)[:-1], seed=seed, progress=False)
        model, found = study.model, {"runs": study.indices}
    else:
        model = pj.fit(runs, case.formula, dispersion=case.dispersion)
        found = {"runs": pj.sobol(model, seed=seed)}
    if case.laws:
        found["stated"] = pj.sobol(model, case.laws, dependence=case.ranks, seed=seed)
    rival = (pd.Series(by_neighbours(runs)) - exact)[BUDGET]
    for source, indices in found.items():
        rows = indices.to_frame().set_index(["kind", "term"]).loc[exact.index]
        errors = rows.estimate - exact
        yield {
            "case": name,
            "dependence": source,
            "largest": errors.abs().max(),
            "in_budget": errors[BUDGET].abs().max(),
            "coverage": np.mean((rows.ci_low <= exact + 1e-9) & (exact - 1e-9 <= rows.ci_high)),
            "squares": np.mean(errors[BUDGET] ** 2),
            "rival": np.mean(rival**2),
        }


def summary(rows, by):
    table = rows.groupby(by, sort=False).agg(
        largest=("largest", "mean"),
        worst=("largest", "max"),
        in_budget=("in_budget", "mean"),
        worst_in_budget=("in_budget", "max"),
        coverage=("coverage", "mean"),
        rmse=("squares", lambda x: x.mean() ** 0.5),
        neighbours=("rival", lambda x: x.mean() ** 0.5),
    )
    return table.assign(ratio=table.rmse / table.neighbours).round(3).to_string()


def marthe():
    if path := public_file("marthedata.txt"):
        runs, seconds = pd.read_csv(path, sep="\t"), {}
        for dependence in "none", "observed":
            start = time.process_time()
            inputs = list(runs.columns[:20])
            pj.analyze(runs, "p104", inputs=inputs, dependence=dependence, progress=False)
            seconds[dependence] = time.process_time() - start
        print(
            f"MARTHE: {seconds['observed']:.1f} s of CPU, beside {seconds['none']:.1f} s with "
            f"independent inputs: {seconds['observed'] / seconds['none']:.2f} times (target 2)"
        )


def main():
    warnings.simplefilter("ignore", pj.PyjointrWarning)
    print("Targets: largest error 0.03 stated and 0.05 from the runs, coverage 0.9, ratio 0.5")
    for automatic, count in (False, 3 * SAMPLES), (True, SAMPLES):
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        rows = pd.DataFrame(x for name in CASES for s in seeds for x in scores(name, s, automatic))
        print(f"\n{'No formula' if automatic else 'The right formulas'}, {count} samples of each")
        print(
            summary(rows, ["dependence", "case"]), summary(rows, "dependence"), sep="\n", flush=True
        )
    marthe()
