"""How often the samples of sensitivity methods are called dependent, and dependent ones are not."""

import warnings

import numpy as np
import pandas as pd
from SALib.sample import fast_sampler, finite_diff, latin, morris, sobol
from scipy import stats

from benchmarks import designs
from benchmarks.common import FIRST_SEED
from pyjointr.analysis.study import Settings, prepare
from pyjointr.sensitivity.law_matching import on_dependence

SAMPLES = 30


def salib(module, rng, inputs, sizes, **options):
    count = int(rng.integers(*inputs))
    problem = {"num_vars": count, "names": list(map(str, range(count))), "bounds": [[0, 1]] * count}
    with warnings.catch_warnings(action="ignore"):
        size, seed = int(rng.choice(sizes)), int(rng.integers(1, 2**30))
        return module.sample(problem, size, seed=seed, **options)


def efast(rng):
    return salib(fast_sampler, rng, (3, 11), [65, 100, 129, 257, 500])


def saltelli(rng):
    return salib(sobol, rng, (3, 11), [8, 16, 32, 64], calc_second_order=bool(rng.integers(2)))


def trajectories(rng):
    return salib(morris, rng, (3, 13), [5, 10, 20, 50], num_levels=int(rng.choice([4, 6])))


def along(frequencies, rows, phases):
    angles = np.outer(2 * np.pi * np.arange(rows) / rows, frequencies) + phases
    return 0.5 + np.arcsin(np.sin(angles)) / np.pi


def fast(rng):
    """One curve with frequencies that are free of interference."""
    frequencies = [[3, 7], [1, 5, 9], [5, 11, 19, 23], [11, 21, 27, 35, 39]][rng.integers(4)]
    return along(frequencies, 8 * max(frequencies) + 1, 2 * np.pi * rng.random())


def random_balance(rng):
    curve = along([1], int(rng.integers(50, 400)), 0)[:, 0]
    return np.column_stack([rng.permutation(curve) for _ in range(rng.integers(3, 11))])


def efast_own_phases(rng):
    """As R's sensitivity package and Marino's code lay it out, with the curves drawn twice."""
    count, rows = int(rng.integers(3, 9)), int(rng.choice([65, 129, 257]))
    slow = np.arange(count - 1) % max((rows - 1) // 64, 1) + 1
    waves = [np.insert(slow, i, (rows - 1) // 8) for i in range(count)] * int(rng.integers(1, 3))
    return np.vstack([along(w, rows, 2 * np.pi * rng.random(count)) for w in waves])


def radial(rng):
    """Saltelli's layout on random points."""
    a, b = rng.random((2, rng.integers(6, 40), count := rng.integers(3, 13)))
    return np.vstack([a, b, *(np.where(np.arange(count) == i, b, a) for i in range(count))])


def with_hole(rng):
    """The runs fail where the first two inputs are both high."""
    x = salib(latin, rng, (2, 7), [100, 300, 1000])
    fails = [x[:, :2].min(axis=1) > rng.uniform(0.4, 0.7), x[:, :2].sum(axis=1) > 1.1]
    return x, fails[rng.integers(2)]


CHANGES = {
    "whole": lambda x, rng: x,
    "incomplete": lambda x, rng: x[rng.random(len(x)) > 0.15],
    "shuffled": lambda x, rng: rng.permutation(x),
    "repeated": lambda x, rng: np.tile(x, (3, 1)),
    "rounded": lambda x, rng: x.round(2),
}
DESIGNED_ON = {"eFAST": efast, "Saltelli": saltelli, "Morris": trajectories}
KEPT_BACK = {
    "FAST": fast,
    "RBD": random_balance,
    "eFAST, own phases": efast_own_phases,
    "eFAST, M = 6, normal laws": lambda rng: stats.norm.ppf(
        salib(fast_sampler, rng, (4, 16), [150, 300], M=6).clip(1e-6, 1 - 1e-6)
    ),
    "Radial, random points": radial,
    "Morris, 8 levels": lambda rng: salib(morris, rng, (4, 25), [8, 15, 30], num_levels=8),
    "Finite differences": lambda rng: salib(finite_diff, rng, (3, 9), [16, 32]),
}


def banana(rng):
    x = rng.normal(size=(400, rng.integers(3, 7)))
    return np.c_[x[:, 0], x[:, 0] ** 2 + 0.5 * x[:, 1], x[:, 2:]]


def chain(rng):
    """A Markov chain whose law has a correlation of 0.7 between all its inputs."""
    steps = rng.normal(size=(1000, rng.integers(3, 9))) + 1.53 * rng.normal(size=(1000, 1))
    return pd.DataFrame(steps).ewm(alpha=0.2).mean().to_numpy()


DEPENDENT = designs.DEPENDENT | {
    "A banana, 400 draws": banana,
    "Two clusters, 300 draws": lambda rng: (
        rng.normal(size=(300, rng.integers(3, 9))) + 4 * rng.integers(2, size=(300, 1))
    ),
    "Parts of a whole, 200 draws": lambda rng: rng.dirichlet([2] * rng.integers(3, 7), 200),
    "Ordered inputs, 200 draws": lambda rng: np.sort(rng.random((200, rng.integers(2, 6)))),
    "Correlation 0.5, 100 draws, sorted": lambda rng: np.unique(
        designs.correlated(rng, 100, 0.5)[:, :3], axis=0
    ),
    "Curves in two hidden inputs, 300 draws": lambda rng: (
        np.sin(rng.random((300, 2)) @ rng.normal(0, 2, (2, 6))) + rng.normal(0, 0.1, (300, 6))
    ),
    "A Markov chain, 1,000 steps": chain,
}


def is_called_dependent(x, rng, fails=False):
    """Whether `analyze` would take the runs' joint law, or warn that it does not."""
    frame = pd.DataFrame(x).add_prefix("x")
    names = ["y", *frame]
    frame["y"] = np.where(fails, np.nan, rng.normal(size=len(x)))
    question = prepare(frame, None, None, Settings(mean="y ~ " + " + ".join(names[1:])))
    said = on_dependence(question.runs, question.inputs, {}, tilted=True)
    return any(x.code.startswith("dependen") for x in said)


def rate(make, change=CHANGES["whole"], samples=SAMPLES):
    generators = (np.random.default_rng([FIRST_SEED, i]) for i in range(samples))
    return 100 * np.mean([is_called_dependent(change(make(rng), rng), rng) for rng in generators])


def main():
    print(f"Percent of {SAMPLES} samples that are called dependent.\n")
    for kinds in DESIGNED_ON, KEPT_BACK:
        rates = {how: {x: rate(kinds[x], CHANGES[how]) for x in kinds} for how in CHANGES}
        print(pd.DataFrame(rates).round(), f"All: {pd.DataFrame(rates).mean(axis=None):.1f}\n")
    holes = (with_hole(np.random.default_rng([FIRST_SEED, i])) for i in range(SAMPLES))
    called = [is_called_dependent(x, np.random.default_rng(0), fails) for x, fails in holes]
    print(f"A hole left by failed runs: {100 * np.mean(called):.0f}\n\nTruly dependent:")
    print(pd.Series({kind: rate(make) for kind, make in DEPENDENT.items()}).round().to_string())
