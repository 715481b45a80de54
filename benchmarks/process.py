"""The joint Gaussian process beside hetGPy, on Ishigami."""

import time

import numpy as np

import pyjointr as pj
from benchmarks.common import (
    BY_NAME,
    FIRST_SEED,
    beside_truth,
    in_parallel,
    over_samples,
    pooled_rmse,
)

ISHIGAMI = BY_NAME["ishigami"]
SAMPLES = 50


def ours(name, n, seed):
    model = pj.fit_gp(BY_NAME[name].sample(n, seed), "Y")
    return beside_truth(BY_NAME[name], model, pj.sobol(model, BY_NAME[name].laws))


def fit_theirs(runs):
    from hetgpy import hetGP

    model = hetGP()
    points = runs[["X1", "X2"]].to_numpy() / (2 * np.pi) + 0.5
    model.mle(points, runs.Y.to_numpy(), covtype="Matern5_2", settings={"trace": -1})
    return model


def their_errors(seed):
    """The same indices from hetGPy's mean and noise variance, on a grid."""
    axis = (np.arange(60) + 0.5) / 60
    predicted = fit_theirs(ISHIGAMI.sample(100, seed)).predict(
        np.dstack(np.meshgrid(axis, axis, indexing="ij")).reshape(-1, 2)
    )
    mean, noise = predicted["mean"].reshape(60, 60), np.mean(predicted["nugs"])
    shares = np.array([mean.mean(axis=1).var(), mean.mean(axis=0).var(), noise]) / (
        mean.var() + noise
    )
    return shares - [
        ISHIGAMI.exact[key] for key in [("first", "X1"), ("first", "X2"), ("noise_total", "noise")]
    ]


def seconds(which):
    runs, start = ISHIGAMI.sample(1000, FIRST_SEED), time.process_time()
    fit_theirs(runs) if which == "hetGPy" else pj.fit_gp(runs, "Y")
    return time.process_time() - start


def main():
    rows = over_samples(ours, "ishigami", 100, SAMPLES)
    errors = in_parallel(their_errors, [(FIRST_SEED + i,) for i in range(SAMPLES)])
    print(
        f"100 runs, {SAMPLES} samples: pooled RMSE {pooled_rmse(rows):.4f}, hetGPy "
        f"{np.sqrt(np.mean(np.square(errors))):.4f}; coverage {rows.covered.mean():.1%}",
        flush=True,
    )
    theirs, mine = in_parallel(seconds, [("hetGPy",), ("pyjointr",)])
    print(f"1,000 runs: {mine:.1f} s, hetGPy {theirs:.1f} s: {theirs / mine:.1f}x (target 5x)")
