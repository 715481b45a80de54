"""What the benchmarks share."""

import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import pyjointr as pj
from benchmarks.smooth_simulators import SIMULATORS

BY_NAME = {simulator.name: simulator for simulator in SIMULATORS}
FIRST_SEED = int(os.environ.get("BENCH_SEED", 10_000))


def public_file(name):
    """A file in the folder that --data named, or None with a word of explanation."""
    folder = os.environ.get("BENCH_DATA")
    if folder and (path := Path(folder, name)).exists():
        return path
    print(f"Skipped: this needs {name}, in the folder that --data names.")
    return None


def _quietly(task):
    function, arguments = task
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def in_parallel(function, tasks):
    """`function(*task)` for each task, on every core with one BLAS thread each."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
            return list(pool.map(_quietly, [(function, task) for task in tasks]))
    finally:
        del os.environ["OPENBLAS_NUM_THREADS"]


def beside_truth(simulator, model, indices):
    """The rows whose exact values are known, with their errors."""
    frame = indices.to_frame()
    frame["exact"] = [simulator.exact.get(key) for key in zip(frame.kind, frame.term, strict=True)]
    frame = frame.dropna(subset="exact")
    return frame.assign(
        error=frame.estimate - frame.exact,
        covered=(frame.ci_low <= frame.exact) & (frame.exact <= frame.ci_high),
        width=frame.ci_high - frame.ci_low,
        converged=model.converged,
        rounds=model.iterations,
    )


def with_right_formulas(name, n, seed):
    simulator = BY_NAME[name]
    model = pj.fit(
        simulator.sample(n, seed),
        simulator.mean,
        dispersion=simulator.dispersion,
        family=simulator.family,
    )
    return beside_truth(simulator, model, pj.sobol(model, simulator.laws, seed=seed))


def automatically(name, n, seed, model="auto"):
    simulator = BY_NAME[name]
    runs = simulator.sample(n, seed)
    study = pj.analyze(runs, "Y", inputs=simulator.laws, model=model, seed=seed, progress=False)
    drivers = " ".join(study.model.dispersion._record.layout.variables)
    rows = beside_truth(simulator, study.model, study.indices)
    return rows.assign(model=study.model.mean.kind, drivers=drivers)


def over_samples(analysis, name, n, samples, *more):
    tasks = [(name, n, FIRST_SEED + i, *more) for i in range(samples)]
    return pd.concat(in_parallel(analysis, tasks))


def pooled_rmse(rows):
    """Over the first-order indices and the total noise index."""
    return np.sqrt(np.mean(rows[rows.kind.isin(["first", "noise_total"])].error ** 2))
