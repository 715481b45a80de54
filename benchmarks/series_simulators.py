"""Simulators whose output is a course, with the parts of its variance at every time.

All inputs are uniform on (0, 1). A truth maps each (kind, term) to that part of Var Y(t).
"""

import functools

import numpy as np
import pandas as pd
from scipy import stats

NAMES = ["a", "b", "c", "d"]
LAWS = {name: stats.uniform() for name in NAMES}


def handover(x, t, rng):
    """One input fades, another grows, two interact, and a random walk builds up. `d` is idle."""
    a, b, c = (x[:, [j]] - 0.5 for j in range(3))
    steps = np.sqrt(np.diff(t, prepend=0)) * rng.standard_normal((len(x), len(t)))
    walk = 0.4 * np.cumsum(steps, axis=1)
    return 2 * a * np.exp(-3 * t) + 2 * b * t + 4 * b * c * np.sin(np.pi * t) + walk


def handover_truth(t):
    pair = 16 * np.sin(np.pi * t) ** 2 / 144
    first = [np.exp(-6 * t) / 3, t**2 / 3, 0 * t, 0 * t]
    return _parts(first, [first[0], first[1] + pair, pair, 0 * t], 0.16 * t, sum(first) + pair)


def seasons(x, t, rng):
    """Two inputs take turns ten times, and `c` acts for a short spell. `b` drives a fresh noise."""
    a, b, c = (x[:, [j]] for j in range(3))
    noise = 0.4 * (0.2 + b) * rng.standard_normal((len(x), len(t)))
    wave = 10 * np.pi * t
    return 2 * a * np.sin(wave) + np.sin(2 * np.pi * b) * np.cos(wave) + 3 * c * _spell(t) + noise


def seasons_truth(t):
    wave = 10 * np.pi * t
    first = [np.sin(wave) ** 2 / 3, np.cos(wave) ** 2 / 2, 0.75 * _spell(t), 0 * t]
    return _parts(first, first, 0.16 * (0.49 + 1 / 12) + 0 * t, sum(first))


def _spell(t):
    return (t > 0.62) & (t < 0.68)


def peak(x, t, rng):
    """`a` sets the time of a peak, and `b` its height."""
    noise = 0.1 * rng.standard_normal((len(x), len(t)))
    return (0.5 + x[:, [1]]) * _bump(x[:, [0]], t) + 0.3 * x[:, [2]] + noise


def peak_truth(t):
    bump = _bump((np.arange(2000)[:, None] + 0.5) / 2000, t)
    first = [bump.var(axis=0), bump.mean(axis=0) ** 2 / 12, 0.09 / 12 + 0 * t, 0 * t]
    pair = first[0] / 12
    total = [first[0] + pair, first[1] + pair, *first[2:]]
    return _parts(first, total, 0.01 + 0 * t, sum(first) + pair)


def _bump(a, t):
    return np.exp(-(((t - 0.2 - 0.6 * a) / 0.08) ** 2) / 2)


def counts(x, t, rng):
    """Poisson counts whose rate grows with `a` and starts from `b`."""
    return rng.poisson(np.exp(1 + 2.5 * x[:, [0]] * t + 1.5 * x[:, [1]] * (1 - t))).astype(float)


def counts_truth(t):
    u = (np.arange(2000)[:, None] + 0.5) / 2000
    f, g = np.exp(1 + 2.5 * u * t), np.exp(1.5 * u * (1 - t))
    first = [f.var(0) * g.mean(0) ** 2, g.var(0) * f.mean(0) ** 2, 0 * t, 0 * t]
    pair = f.var(0) * g.var(0)
    total = [first[0] + pair, first[1] + pair, *first[2:]]
    return _parts(first, total, f.mean(0) * g.mean(0), sum(first) + pair)


def epidemic(x, t, rng):
    """The number infected among 1,000, over 60 days. It may die out. `c` starts on day 15."""
    contact, recovery, control = 0.2 + 0.4 * x[:, 0], 0.08 + 0.12 * x[:, 1], 0.6 * x[:, 2]
    susceptible, infected, course = np.full(len(x), 995), np.full(len(x), 5), []
    for day, days in zip(60 * t, np.diff(60 * t, prepend=0), strict=True):
        force = contact * (1 - control * (day > 15)) * infected / 1000
        new = rng.binomial(susceptible, -np.expm1(-force * days))
        infected = infected + new - rng.binomial(infected, -np.expm1(-recovery * days))
        susceptible = susceptible - new
        course.append(infected)
    return np.array(course, dtype=float).T


def epidemic_truth(t):
    """Brute force: 30 runs in each cell of a grid of 24 by 16 by 12, less their own noise."""
    shape, repeats, rng = (24, 16, 12), 30, np.random.default_rng(1)
    axes = [(np.arange(size) + 0.5) / size for size in shape]
    x = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    sums = np.zeros((2, len(x), len(t)))
    for _ in range(repeats):
        sums += epidemic(x, t, rng) ** np.array([1, 2])[:, None, None] / repeats
    noise = (sums[1] - sums[0] ** 2).mean(axis=0) * repeats / (repeats - 1)
    mean, error = sums[0].reshape(*shape, -1), noise / repeats
    first, total = [], []
    for j, size in enumerate(shape):
        others = tuple({0, 1, 2} - {j})
        first.append(mean.mean(axis=others).var(axis=0) - error * (size - 1) / len(x))
        total.append(mean.var(axis=j).mean(axis=(0, 1)) - error * (size - 1) / size)
    first, total = ([*np.maximum(part, 0), 0 * t] for part in (first, total))
    return _parts(first, total, noise, mean.var(axis=(0, 1, 2)) - error)


def front(x, t, rng):
    """A jump crosses the plane of `a` and `b`. No smooth mean follows it."""
    noise = 0.1 * rng.standard_normal((len(x), len(t)))
    return (x[:, [0]] + 0.6 * x[:, [1]] < _reach(t)) + x[:, [2]] + noise


def front_truth(t):
    u = (np.arange(2000)[:, None] + 0.5) / 2000
    given_a = np.clip((_reach(t) - u) / 0.6, 0, 1)
    given_b = np.clip(_reach(t) - 0.6 * u, 0, 1)
    jump = given_a.mean(axis=0) * (1 - given_a.mean(axis=0))
    first = [given_a.var(axis=0), given_b.var(axis=0), 1 / 12 + 0 * t, 0 * t]
    total = [jump - first[1], jump - first[0], *first[2:]]
    return _parts(first, total, 0.01 + 0 * t, jump + 1 / 12)


def _reach(t):
    return 0.2 + 1.2 * t


def _parts(first, total, noise, of_mean):
    parts = {("first", name): part for name, part in zip(NAMES, first, strict=True)}
    parts |= {("total_mean", name): part for name, part in zip(NAMES, total, strict=True)}
    return parts | {("noise_total", "noise"): noise}, of_mean + noise


SIMULATORS = {
    "handover": (handover, handover_truth),
    "seasons": (seasons, seasons_truth),
    "peak": (peak, peak_truth),
    "counts": (counts, counts_truth),
    "epidemic": (epidemic, epidemic_truth),
    "front": (front, front_truth),
}


@functools.cache
def truth(name, steps):
    """The indices at each step where the output varies, and those of the whole course."""
    parts, variance = SIMULATORS[name][1](np.linspace(0, 1, steps))
    frame = pd.DataFrame(parts).rename_axis(index="time", columns=["kind", "term"])
    overall = frame.apply(np.trapezoid) / np.trapezoid(variance)
    return frame.div(variance, axis=0)[variance > 0].unstack().sort_index(), overall


def sample(name, runs, steps, seed, repeats=1):
    """A long table, with the columns run, step, the inputs and y."""
    rng = np.random.default_rng([seed, len(name)])
    x = rng.random((runs // repeats, len(NAMES))).repeat(repeats, axis=0)
    y = SIMULATORS[name][0](x, np.linspace(0, 1, steps), rng)
    columns = {"run": np.arange(runs).repeat(steps), "step": np.tile(np.arange(steps), runs)}
    columns |= dict(zip(NAMES, x.repeat(steps, axis=0).T, strict=True))
    return pd.DataFrame(columns | {"y": y.ravel()})
