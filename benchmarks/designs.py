"""How often the checks of a design speak up, on sound designs and on dependent ones."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.stats import qmc

from benchmarks.common import FIRST_SEED
from pyjointr.common.columns import Factor, Table
from pyjointr.sensitivity.dependence import dependent_pairs
from pyjointr.sensitivity.estimability import gaps
from pyjointr.tables.runs import Runs

SAMPLES = 50


def as_runs(x, factors=()):
    """Runs with the columns of x as their inputs. The checks do not read the output."""
    columns = {f"x{i}": column + 0.0 for i, column in enumerate(np.asarray(x).T)}
    levels = {f"x{i}": Factor(tuple(map(str, range(int(x[:, i].max()) + 1)))) for i in factors}
    return Runs(Table(columns, levels), tuple(columns), "y", np.zeros(len(x)), np.ones(len(x)))


def cross(first, second):
    return np.c_[np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))]


def steps(count):
    return np.arange(count)[:, None]


def draws(rng, runs=(20, 300), inputs=(2, 9)):
    return rng.random((rng.integers(*runs), rng.integers(*inputs)))


def repeated(x, rng, least, most):
    return np.repeat(x, rng.integers(least, most + 1, len(x)), axis=0)


def levels(x, rng):
    return np.floor(x * rng.integers(2, 7, x.shape[1]))


def nested(rng):
    outer = np.repeat(draws(rng, (20, 40), (2, 4)), 6, axis=0)
    return np.repeat(np.c_[outer, rng.random((len(outer), 2))], 2, axis=0)


def stopped(rng):
    x = draws(rng, (20, 60), (2, 5))
    return np.vstack([cross(row[None], steps(rng.integers(3, 30))) for row in x])


def pick_freeze(rng):
    a, b = rng.random((2, 32, 5))
    return np.vstack([a, b, *(np.where(np.arange(5) == i, b, a) for i in range(5))])


def with_failures(x, rng):
    return x[rng.random(len(x)) > 0.05]


def with_factors(rng):
    x = draws(rng, (60, 300), (3, 6))
    return as_runs(np.c_[np.floor(x[:, :2] * rng.integers(2, 9, 2)), x[:, 2:]], factors=(0, 1))


INDEPENDENT = {
    "Random": draws,
    "Skewed": lambda rng: np.exp(2 * stats.norm.ppf(draws(rng))),
    "Few runs, many inputs": lambda rng: draws(rng, (10, 50), (8, 41)),
    "Latin hypercube": lambda rng: qmc.LatinHypercube(rng.integers(2, 15), seed=rng).random(
        rng.integers(10, 100)
    ),
    "Sobol points": lambda rng: qmc.Sobol(rng.integers(2, 25), seed=rng).random_base2(
        rng.integers(4, 9)
    ),
    "Random levels": lambda rng: levels(draws(rng, (40, 400)), rng),
    "Random factors": with_factors,
    "Replicated": lambda rng: repeated(draws(rng, (20, 80)), rng, 8, 8),
    "Unequally replicated": lambda rng: repeated(draws(rng, (20, 80)), rng, 1, 20),
    "Replicated levels": lambda rng: repeated(levels(draws(rng, (40, 80)), rng), rng, 10, 10),
    "Crossed with a lever": lambda rng: cross(draws(rng, (20, 60)), steps(8)),
    "The same, 5% failed": lambda rng: with_failures(cross(draws(rng, (20, 60)), steps(8)), rng),
    "Crossed levels": lambda rng: cross(levels(draws(rng, (40, 80), (2, 5)), rng), steps(8)),
    "Scenarios by policies": lambda rng: cross(draws(rng, (20, 50)), draws(rng, (20, 30), (2, 4))),
    "Nested": nested,
    "Steps of unequal runs": stopped,
    "Pick-freeze": pick_freeze,
}


def correlated(rng, count, rho):
    x = rng.normal(size=(count, 4))
    x[:, 1] = rho * x[:, 0] + np.sqrt(1 - rho**2) * x[:, 1]
    return x


def u_shaped(rng):
    x = rng.normal(size=(200, 4))
    return np.c_[x[:, 0], x[:, 0] ** 2 + x[:, 1], x[:, 2:]]


DEPENDENT = {
    "Correlation 0.3, 300 draws": lambda rng: correlated(rng, 300, 0.3),
    "Correlation 0.5, 100 draws": lambda rng: correlated(rng, 100, 0.5),
    "Correlation 0.8, 600 draws": lambda rng: correlated(rng, 600, 0.8),
    "Correlation 0.8, 30 draws by 8 levers": lambda rng: cross(correlated(rng, 30, 0.8), steps(8)),
    "Correlation 0.6, 60 draws replicated": lambda rng: repeated(
        correlated(rng, 60, 0.6), rng, 5, 5
    ),
    "Correlation 0.5, 200 draws of 3 levels": lambda rng: np.digitize(
        correlated(rng, 200, 0.5), [-0.5, 0.5]
    ),
    "U-shaped, 200 draws": u_shaped,
}


def rates(designs, samples=SAMPLES):
    """For each kind of design, the share of samples on which each check speaks up."""
    found = []
    for kind, make in designs.items():
        for seed in range(FIRST_SEED, FIRST_SEED + samples):
            runs = make(np.random.default_rng(seed))
            runs = runs if isinstance(runs, Runs) else as_runs(runs)
            checks = dependent_pairs(runs, runs.inputs), gaps(runs.table, runs.inputs)
            found.append((kind, *map(bool, checks)))
    frame = pd.DataFrame(found, columns=["design", "dependent", "unidentified"])
    return frame.groupby("design", sort=False).mean()


def main():
    sound = rates(INDEPENDENT)
    print(sound, f"All {SAMPLES * len(sound)} independent designs:", sound.mean(), sep="\n")
    print(rates(DEPENDENT))
