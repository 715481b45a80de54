"""`analyze_series` on 400 runs of 120 steps, beside the truth and `analyze` at single times.

`BENCH_SAMPLES` sets the samples of each simulator.
"""

import os
import resource
import time

import numpy as np
import pandas as pd

import pyjointr as pj
from benchmarks.common import FIRST_SEED, in_parallel
from benchmarks.series_simulators import LAWS, SIMULATORS, sample, truth

SAMPLES = int(os.environ.get("BENCH_SAMPLES", 4))
RUNS, STEPS, ALONE = 400, 120, 4
KEY = ["kind", "term", "time"]


def timed(analysis, *arguments):
    start = time.process_time()
    return analysis(*arguments, inputs=LAWS, progress=False), time.process_time() - start


def scored(frame, exact):
    """The brute-force truth has errors of its own, of about 0.001."""
    rows = frame.reindex(exact.index).assign(exact=exact)
    covered = rows.exact.between(rows.ci_low - 0.001, rows.ci_high + 0.001)
    return rows.assign(square=(rows.estimate - rows.exact) ** 2, covered=covered)


def one_sample(name, seed):
    """Half of the samples run each site twice. A few random times also get `analyze`."""
    table, (exact, overall) = sample(name, RUNS, STEPS, seed, 1 + seed % 2), truth(name, STEPS)
    pj.fit(table.head(500), "y ~ s(step)")  # R starts, off the clock
    series, seconds = timed(pj.analyze_series, table, "y")
    rows = scored(series.to_frame().set_index(KEY), exact)
    alone, costs = [], []
    for step in np.random.default_rng(seed).choice(exact.index.unique("time"), ALONE, False):
        study, cost = timed(pj.analyze, table[table.step == step].drop(columns="step"), "y")
        alone.append(study.indices.to_frame().assign(time=step).set_index(KEY))
        costs.append(cost)
    alone = scored(pd.concat(alone), exact).dropna(subset="estimate")
    whole = scored(series.overall.to_frame().set_index(KEY[:2]), overall)
    return {
        "simulator": name,
        "RMSE": rows.square.mean(),
        "RMSE above 0.02": rows[rows.exact > 0.02].square.mean(),
        "RMSE at those times": rows.square[alone.index].mean(),
        "RMSE of analyze": alone.square.mean(),
        "RMSE overall": whole.square.mean(),
        "coverage": rows.covered.mean(),
        "above 0.02": rows[rows.exact > 0.02].covered.mean(),
        "noise": rows.covered["noise_total"].mean(),
        "overall": whole.covered.mean(),
        "coverage of analyze": alone[alone.exact > 0.02].covered.mean(),
        "width": (rows.ci_high - rows.ci_low).mean(),
        "width overall": (whole.ci_high - whole.ci_low).mean(),
        "seconds": seconds,
        "analyze": np.mean(costs),
    }


def more_steps(name):
    tables = [sample(name, RUNS, steps, FIRST_SEED) for steps in (STEPS, 10 * STEPS)]
    pj.fit(tables[0].head(500), "y ~ s(step)")
    short, long = (timed(pj.analyze_series, table, "y")[1] for table in tables)
    return name, long / short, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main():
    tasks = [(name, FIRST_SEED + i) for name in SIMULATORS for i in range(SAMPLES)]
    table = pd.DataFrame(in_parallel(one_sample, tasks)).groupby("simulator", sort=False).mean()
    table.loc["all"] = table.mean()
    table[table.filter(like="RMSE").columns] **= 0.5
    print(table.assign(ratio=table.seconds / table.analyze).round(4).T.to_string())
    print("Targets: RMSE 0.025 and no worse than analyze; coverage 90%; a ratio of at most 4.\n")
    for name, ratio, memory in in_parallel(more_steps, [(name,) for name in SIMULATORS]):
        print(f"{name}: ten times the steps take {ratio:.2f} times as long, in {memory:.2f} GB.")
    print("Targets: at most 2 times, and 2 GB.")
