"""The simulators that the estimator is measured on: samples, and indices by brute force."""

import functools

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import kept_back_simulators as kept_back
from benchmarks import noisy_simulators, rough_simulators


def ishigami(x, rng):
    a, b, hidden = np.pi * (2 * np.array([x[0], x[1], rng.random(len(x[0]))]) - 1)
    return np.sin(a) * (1 + 0.1 * hidden**4) + 7 * np.sin(b) ** 2


def friedman(x, rng):
    mean = 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]
    return mean + 2 * rng.standard_normal(len(mean))


def wave(x, rng):
    """A wave and a slope, in Student's noise that grows along the slope."""
    noise = np.exp(x[1] - 0.5) * rng.standard_t(5, len(x[0]))
    return 2 * np.sin(2 * np.pi * x[0]) + 3 * x[1] + noise


KINDS = {
    ("tuning", "smooth"): {ishigami: 2, friedman: 8, wave: 3},
    ("tuning", "rough"): rough_simulators.TUNING,
    ("tuning", "noisy"): noisy_simulators.TUNING,
    ("kept back", "smooth"): kept_back.SMOOTH,
    ("kept back", "rough"): kept_back.ROUGH,
    ("kept back", "noisy"): kept_back.NOISY,
}
SIMULATORS = {f.__name__: (f, inputs) for some in KINDS.values() for f, inputs in some.items()}
KIND_OF = {f.__name__: kind for kind, some in KINDS.items() for f in some}
ROUGH = [f.__name__ for f in rough_simulators.TUNING]


def laws(name):
    return {f"x{i}": stats.uniform() for i in range(SIMULATORS[name][1])}


def sample(name, runs, replicated, seed):
    """So many runs at random sites. If `replicated`, a quarter of the sites are run twice."""
    simulator, inputs = SIMULATORS[name]
    rng = np.random.default_rng([seed, runs, replicated, *name.encode()])
    twice = runs // 5 * replicated
    x = rng.random((inputs, runs - twice))
    x = np.hstack([x, x[:, :twice]])
    return pd.DataFrame(x.T, columns=list(laws(name))).assign(Y=simulator(x, rng).astype(float))


@functools.cache
def truth(name, points=2**16, repetitions=6):
    """`first`, `total_mean` and `noise_total` by pick-freeze, to about 0.002."""
    simulator, inputs = SIMULATORS[name]
    rng, sums = np.random.default_rng(0), np.zeros(2 * inputs + 2)
    for _ in range(repetitions):
        a, b = np.split(stats.qmc.Sobol(2 * inputs, seed=rng).random(points).T, 2)
        mixed = [np.where(np.arange(inputs)[:, None] == i, b, a) for i in range(inputs)]
        at_a, again, at_b, *swapped = (simulator(x, rng).astype(float) for x in [a, a, b, *mixed])
        first = [np.mean((at_b - at_b.mean()) * (y - (at_a + again) / 2)) for y in swapped]
        noise = np.mean((at_a - again) ** 2) / 2
        total = [np.mean((y - at_a) ** 2 + (y - again) ** 2) / 4 - noise for y in swapped]
        sums += [*first, *total, noise, np.var([at_a, at_b, *swapped])]
    keys = [(kind, x) for kind in ("first", "total_mean") for x in laws(name)]
    found = pd.Series(sums[:-1] / sums[-1], [*keys, ("noise_total", "noise")])
    # An input that changes no run is idle, and its indices are exactly zero.
    a, b = rng.random((2, inputs, 2000))
    for i, x in enumerate(laws(name)):
        moved = np.where(np.arange(inputs)[:, None] == i, b, a)
        if np.array_equal(*(simulator(z, np.random.default_rng(0)) for z in (a, moved))):
            found[[("first", x), ("total_mean", x)]] = 0.0
    return found.clip(lower=0).to_dict()
