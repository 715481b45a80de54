"""Coverage of the indices' 95% intervals in mgcv's own families, given the right formulas."""

import os

import numpy as np
import pandas as pd
from scipy import special, stats

import pyjointr as pj
from benchmarks.common import FIRST_SEED, beside_truth, in_parallel
from benchmarks.coverage import by_index
from pyjointr.campaigns.simulators import KnownSimulator, exact_indices

SAMPLES = int(os.environ.get("BENCH_SAMPLES", 80))
RUNS = 300
CASES = [(family, varying) for family in ("nb", "tw", "betar", "scat") for varying in (False, True)]


def moments(family, varying, a, b):
    """The mean and the variance. A varying phi grows by a factor of 4.5 with b."""
    eta, phi = np.sin(2 * np.pi * a) + 1.5 * b, np.exp(1.5 * b * varying)
    mu, share = np.exp(1 + eta), special.expit(eta - 1)
    return {
        "nb": (mu, phi * (mu + mu**2 / 4)),
        "tw": (mu, phi * mu**1.5),
        "betar": (share, phi * share * (1 - share) / 16),
        "scat": (eta, phi / 4),
    }[family]


def draw(family, mu, variance, rng):
    if family == "nb":
        return rng.negative_binomial(mu**2 / (variance - mu), mu / variance)
    if family == "tw":  # with the power 1.5, a Poisson number of exponential amounts
        return rng.gamma(rng.poisson(2 * mu**2 / variance), variance / mu / 2)
    if family == "betar":
        precision = mu * (1 - mu) / variance - 1
        return rng.beta(mu * precision, (1 - mu) * precision).clip(1e-12, 1 - 1e-12)
    return mu + np.sqrt(variance * 3 / 5) * rng.standard_t(5, len(mu))


def simulator(family, varying):
    """Its true indices are by the midpoint rule, on 400 by 400 points."""
    grid = (np.arange(400) + 0.5) / 400
    mu, variance = moments(family, varying, *np.meshgrid(grid, grid, indexing="ij"))
    parts = {"a": mu.mean(axis=1).var(), "b": mu.mean(axis=0).var()}
    if family != "scat":
        parts["a:b"] = mu.var() - sum(parts.values())
    return KnownSimulator(
        family,
        dict.fromkeys("ab", stats.uniform()),
        lambda x, rng: draw(family, *moments(family, varying, x["a"], x["b"]), rng),
        exact_indices(parts, variance.mean(), ["a", "b"]),
        "Y ~ s(a) + s(b)",
        "~ b" if varying else "~ 1",
        family,
    )


def analysed(family, varying, seed):
    known = simulator(family, varying)
    model = pj.fit(known.sample(RUNS, seed), known.mean, dispersion=known.dispersion, family=family)
    return beside_truth(known, model, pj.sobol(model, known.laws, seed=seed))


def main():
    print("Targets: coverage at least 90%; width at most 1.5, in units of 3.92 RMSE.")
    for family, varying in CASES:
        tasks = [(family, varying, FIRST_SEED + i) for i in range(SAMPLES)]
        rows = pd.concat(in_parallel(analysed, tasks))
        table = by_index(rows[rows.method != "structural"])
        print(
            f"\n{family}, {'varying' if varying else 'constant'} dispersion: coverage "
            f"{table.covered.mean():.1%} (lowest {table.covered.min():.1%}), width "
            f"{table.width.mean():.2f}, converged {rows.converged.mean():.1%}"
        )
        print(table.round(4).to_string(), flush=True)
