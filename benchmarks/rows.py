"""How often wild runs and copied rows are named, and how often ordinary rows are."""

import numpy as np
import pandas as pd

from benchmarks.common import FIRST_SEED
from pyjointr.analysis.study import Settings, prepare
from pyjointr.tables.wild_runs import wild_runs

SAMPLES = 400
NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "t3": lambda rng, n: rng.standard_t(3, n),
}
KEPT_BACK = {
    "lognormal, sigma 1.5": lambda rng, n: rng.lognormal(0, 1.5, n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "Pareto 2.5": lambda rng, n: rng.pareto(2.5, n),
    "negative binomial": lambda rng, n: rng.negative_binomial(1, 0.2, n),
}


def output(rng, noise):
    """Of 50 to 2,000 runs, with noise that is slight or dominant, and adds or multiplies."""
    n = rng.choice([50, 100, 300, 1000, 2000])
    mean, error = 1 + rng.random((n, 2)) @ [2, 1], rng.choice([0.2, 0.5, 2]) * noise(rng, n)
    return mean + error if rng.random() < 0.5 else mean * (1 + error)


def spoilt(y, rng):
    """With one to three runs 30 to 3,000 standard deviations out, as failure codes are."""
    rows = rng.choice(len(y), rng.integers(1, 4 if len(y) > 50 else 3), replace=False)
    sizes = rng.choice([-1, 1]) * 30 * 100 ** rng.random() * rng.choice([1, 1.5], len(rows))
    y[rows] = y.mean() + sizes * max(1, np.sqrt(len(y)) / 20) * y.std()
    return y, set(rows)


def wild_rates(noise):
    generators = [np.random.default_rng([FIRST_SEED, i]) for i in range(SAMPLES)]
    false = [len(wild_runs(output(rng, noise))) > 0 for rng in generators]
    cases = (spoilt(output(rng, noise), rng) for rng in generators)
    named = [rows <= set(wild_runs(y)) for y, rows in cases]
    return {"named": 100 * np.mean(named), "false alarm": 100 * np.mean(false)}


OUTPUTS = {
    "noisy": lambda m, rng: m + rng.normal(0, 0.5, len(m)),
    "two decimals": lambda m, rng: (m + rng.normal(0, 0.5, len(m))).round(2),
    "count": lambda m, rng: rng.poisson(3 * m),
    "yes or no": lambda m, rng: 1 * (rng.random(len(m)) < m / 4),
    "no noise": lambda m, rng: m,
}
PASTES = {"none": lambda n: [], "3 rows": lambda n: [1, 20, 40], "the file": range}


def copies_right(make, replicates, pasted, rng):
    """Whether just the pasted rows are left out, of a table with no run numbers or seeds."""
    x = rng.random((240 // replicates, 3)).repeat(replicates, axis=0)
    frame = pd.DataFrame(x, columns=list("abc"))
    frame["y"] = make(1 + np.sin(3 * frame.a) + frame.b * (1 + frame.c), rng)
    table = pd.concat([frame, frame.iloc[list(pasted(len(frame)))]], ignore_index=True)
    return len(prepare(table, "y", None, Settings()).runs) == len(frame)


def main():
    for noises in NOISES, KEPT_BACK:
        print(pd.DataFrame({name: wild_rates(x) for name, x in noises.items()}).T.round(1), "\n")
    print("Percent of 10 tables that keep just their own runs, by what was pasted.")
    rng = np.random.default_rng(FIRST_SEED)
    rates = {
        (name, f"{replicates} at a site"): {
            paste: sum(10 * copies_right(make, replicates, rows, rng) for _ in range(10))
            for paste, rows in PASTES.items()
        }
        for name, make in OUTPUTS.items()
        for replicates in (1, 4)
    }
    print(pd.DataFrame(rates).T)
