"""`explore` beside `analyze` on as many random runs, and beside pick-freeze with SALib.

`BENCH_SAMPLES` sets the campaigns on each simulator.
"""

import os
import time

import numpy as np
import pandas as pd
from SALib.analyze import sobol as analyse
from SALib.sample import sobol as sample

import pyjointr as pj
from benchmarks import suite
from benchmarks.common import BY_NAME, FIRST_SEED, in_parallel

SAMPLES = int(os.environ.get("BENCH_SAMPLES", 12))
BUDGET, PRECISION = 600, 0.05


def described(name):
    """The laws, the exact indices above 0.02, and the outputs at columns of inputs."""
    if name in BY_NAME:
        laws, exact, output = BY_NAME[name].laws, BY_NAME[name].exact, BY_NAME[name].output
    else:
        laws, exact, function = suite.laws(name), suite.truth(name), suite.SIMULATORS[name][0]

        def output(x, rng):
            return function(np.array([x[name] for name in laws]), rng)

    kinds = "first", "total_mean", "noise_total"
    large = {key: value for key, value in exact.items() if key[0] in kinds and value > 0.02}
    return laws, pd.Series(large), output


def scored(study, exact):
    rows = study.indices.to_frame().set_index(["kind", "term"]).reindex(exact.index)
    return (rows.estimate - exact) ** 2, exact.between(rows.ci_low, rows.ci_high)


def one_campaign(name, seed):
    (laws, exact, output), simulating = described(name), []
    pj.fit(pd.DataFrame(np.random.default_rng(0).random((50, 2)), columns=["x", "y"]), "y ~ s(x)")

    def simulator(seed, **x):
        start = time.process_time()
        y = output(
            {key: np.array([value]) for key, value in x.items()}, np.random.default_rng(seed)
        )
        simulating.append(time.process_time() - start)
        return float(y[0])

    start = time.process_time()
    study = pj.explore(
        simulator, laws, budget=BUDGET, precision=PRECISION, seed=seed, progress=False
    )
    seconds = time.process_time() - start - sum(simulating)
    runs = pj.design(laws, len(study.runs), method="monte_carlo", seed=seed)
    runs["y"] = 1.0 * output({x: runs[x].to_numpy() for x in laws}, np.random.default_rng(seed))
    start = time.process_time()
    random = pj.analyze(runs, "y", inputs=laws, progress=False)
    (squares, covered), theirs = scored(study, exact), scored(random, exact)[0]
    return {
        "simulator": name,
        "runs": len(runs),
        "by precision": study.ended_by == "precision",
        "RMSE": squares.mean(),
        "RMSE random": theirs.mean(),
        "RMSE first": squares["first"].mean(),
        "coverage": covered.mean(),
        "noise covered": covered["noise_total"].item(),
        "seconds": seconds,
        "one analysis": time.process_time() - start,
    }


def runs_by_pick_freeze(name, error, base=512, repetitions=12):
    """For this RMSE of the first-order indices, which falls with the root of the runs."""
    laws, exact, output = described(name)
    problem = {"num_vars": len(laws), "names": list(laws), "bounds": [[0, 1]] * len(laws)}
    squares = []
    for seed in range(1, repetitions + 1):
        u = sample.sample(problem, base, calc_second_order=False, seed=seed)
        x = {
            name: law.ppf(p) if hasattr(law, "ppf") else np.array(law)[(p * len(law)).astype(int)]
            for (name, law), p in zip(laws.items(), u.T, strict=True)
        }
        y = 1.0 * output(x, np.random.default_rng(seed))
        first = analyse.analyze(problem, y, calc_second_order=False, num_resamples=2)["S1"]
        squares.append((pd.Series(first, list(laws)) - exact["first"]).pow(2).mean())
    return len(u) * np.mean(squares) / error**2


def main():
    halves = {"rough": list(suite.ROUGH), "smooth": list(BY_NAME)}
    names = [name for half in halves.values() for name in half]
    tasks = [(name, FIRST_SEED + i) for name in names for i in range(SAMPLES)]
    table = pd.DataFrame(in_parallel(one_campaign, tasks)).groupby("simulator", sort=False).mean()
    table[table.filter(like="RMSE").columns] **= 0.5
    table["of SALib's runs"] = table.runs / [
        runs_by_pick_freeze(*x) for x in table["RMSE first"].items()
    ]
    for half, some in halves.items():
        table.loc[half] = table.loc[some].mean()
    table["RMSE ratio"] = table.RMSE / table["RMSE random"]
    table["time ratio"] = table.pop("seconds") / table.pop("one analysis")
    print(table.round(3).to_string())
    print("Targets: an RMSE ratio of 0.8 (rough) and 1 (smooth); coverage 90%; a fifth of SALib's")
    print("runs; a time ratio of 4.")
