"""Simulators on which nothing is tuned. They only measure the finished method.

Each takes columns `x[0]`, `x[1]`, ... that are uniform on (0, 1), and a generator.
"""

import numpy as np
from scipy import special


def pendulum(x, rng):
    """A damped swing, read with an error that grows with the time."""
    time = 1 + 2 * x[0]
    angle = (0.5 + x[1]) * np.exp(-0.5 * x[2] * time) * np.cos((1.5 + x[3]) * time)
    return angle + 0.06 * time * rng.standard_normal(len(time))


def reactor(x, rng):
    """The yield of the middle one of three species that turn into each other."""
    first, second, time = np.exp(1.5 * x[0]), 0.2 + 0.6 * x[1] * (0.5 + x[0]), 0.2 + 1.5 * x[2]
    amount = first / (first - second) * (np.exp(-second * time) - np.exp(-first * time))
    return amount * (0.8 + 0.4 * x[3]) + 0.07 * rng.standard_normal(len(time))


def beam(x, rng):
    """The sag of a beam, whose stiffness varies from piece to piece."""
    sag = (1 + x[0]) * (1 + 0.3 * x[1]) ** 3 / (1 + 0.3 * x[2]) ** 3 / (1 + 0.4 * x[3])
    return sag * rng.lognormal(0, 0.15, len(sag)) + 0.3 * x[4]


def tariff(x, rng):
    """A bill with a surcharge above a peak demand, and a rebate for night use."""
    peak = x[0] * (0.6 + 0.8 * x[1])
    bill = 2 * x[0] + 1.5 * (peak > 0.55) - 0.8 * (x[2] > 0.7) * x[0]
    return bill + (0.2 + 0.3 * x[3]) * rng.standard_normal(len(bill))


def stock(x, rng):
    """The daily cost of a store that reorders whole crates when it runs low."""
    demand, crate, low = 2 + 6 * x[0], 10 + 10 * np.floor(3 * x[1]), 12 * x[2]
    level, cost = crate.copy(), np.zeros(len(crate))
    for _ in range(30):
        level = level - rng.poisson(demand)
        cost += 0.1 * np.maximum(level, 0) + (1 + 3 * x[3]) * np.maximum(-level, 0)
        order = level < low
        level, cost = np.maximum(level, 0) + order * crate, cost + 4 * order
    return cost / 30


def project(x, rng):
    """The longest of three paths through a project."""
    a, b, c, d = (1 + 3 * x[i] + 0.3 * rng.standard_normal(len(x[i])) for i in range(4))
    return np.maximum(np.maximum(a + b, 1.7 * c), a + 0.9 * d)


def boom(x, rng):
    """A population with overcrowding, which settles or cycles: its range over eight years."""
    growth, size, seen = 1.4 + 1.4 * x[0], 0.3 + x[1], []
    for _ in range(30):
        shock = (0.02 + 0.1 * x[2]) * rng.standard_normal(len(size))
        size = size * np.exp(growth * (1 - size) + shock) * (1 - 0.3 * x[3])
        seen.append(size)
    return np.ptp(seen[-8:], axis=0)


def island(x, rng):
    """A signal that is received only within a disc, and fades with the weather."""
    inside = (x[0] - 0.45) ** 2 + (x[1] - 0.55) ** 2 < 0.13
    return inside * (2.5 - x[2]) + 0.8 * x[3] + 0.4 * rng.standard_normal(len(inside))


def repairs(x, rng):
    """The time to repair a machine: log-normal, with a spread that skill narrows."""
    return rng.lognormal(1.1 * x[0] - 0.6 * x[1] + 0.5 * x[2] * x[0], 0.65 - 0.25 * x[1])


def drift(x, rng):
    """A gene's frequency after 25 generations in a small herd. It is often lost or fixed."""
    size, share = (10 + 40 * x[2]).astype(int), 0.1 + 0.6 * x[0]
    for _ in range(25):
        favoured = share * (0.92 + 0.2 * x[1])
        share = rng.binomial(size, favoured / (favoured + (1 - share))) / size
    return share


def battery(x, rng):
    """The hours until the first of two cells fails, in a test that stops at 100."""
    first = 160 * np.exp(-1.3 * x[0]) * rng.weibull(1.5 + x[2])
    return np.minimum(np.minimum(first, (50 + 150 * x[1]) * rng.weibull(2, len(first))), 100)


def exam(x, rng):
    """Right answers out of twelve, by a pupil of unknown ability."""
    ability = 2.5 * np.sqrt(x[0]) - 2 * x[1] + 1.2 * x[2] * x[3]
    return rng.binomial(12, special.expit(ability + 1.1 * rng.standard_normal(len(ability))))


def rumour(x, rng):
    """How many hear a rumour in six rounds of telling."""
    new = total = 1 + (4 * x[1]).astype(int)
    for _ in range(6):
        new = rng.poisson(new * (0.5 + 0.7 * x[0]) * (1 - 0.25 * x[2]))
        total = total + new
    return total


def option(x, rng):
    """The payoff of a call option with a cap. It is mostly zero."""
    swing = 0.1 + 0.3 * x[1]
    price = (80 + 40 * x[0]) * np.exp(swing * rng.standard_normal(len(swing)) - swing**2 / 2)
    return np.clip(price - 90 - 25 * x[2], 0, 30 + 40 * x[3])


SMOOTH = {pendulum: 5, reactor: 4, beam: 6}
ROUGH = {tariff: 4, stock: 4, project: 5, boom: 4, island: 5}
NOISY = {repairs: 4, drift: 4, battery: 4, exam: 6, rumour: 4, option: 5}
"""Each simulator's number of inputs, idle ones included."""
