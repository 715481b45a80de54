"""Simulators whose outputs are mostly noise, skewed or bounded. Methods may be tuned on these.

Each takes columns `x[0]`, `x[1]`, ... that are uniform on (0, 1), and a generator.
"""

import numpy as np


def upkeep(x, rng):
    """The cost of a machine that is serviced at intervals: skewed, and mostly noise."""
    interval, spares, wear = 2 + 8 * x[0], x[1], 2 + 1.5 * x[3]
    cost, clock = np.zeros((2, len(spares)))
    for _ in range(40):
        life = (9 + 3 * x[2]) * rng.weibull(wear)
        cost += (clock < 60) * np.where(life < interval, 9 - 5 * spares, 1.0)
        clock += np.minimum(life, interval)
    return cost + 12 * spares**2


def lasting(x, rng):
    """The days, out of 50, before a reserve runs out. Many runs sit at the upper limit."""
    reserve, days = 1 + 7 * x[0], np.zeros(len(x[0]))
    for _ in range(50):
        change = 0.4 * x[1] - 0.15 + (0.3 + 1.2 * x[2]) * rng.standard_normal(len(days))
        reserve = np.where(reserve > 0, reserve + change, 0)
        days += reserve > 0
    return days


def filled(x, rng):
    """The part of a hall that is filled. Many runs sit at 0 or at 1."""
    demand = 2.2 * x[0] * (0.3 + x[1]) - 0.6 * x[2]
    return np.clip(demand + 0.45 * rng.standard_normal(len(demand)), 0, 1)


def takeoff(x, rng):
    """A product that flops or sells: two modes."""
    sells = rng.random(len(x[0])) < 0.15 + 0.7 * x[0] ** 2
    return np.where(sells, 5 + 3 * x[1], 1 + x[2]) + 0.3 * rng.standard_normal(len(sells))


def claims(x, rng):
    """A year's insurance claims: a Poisson number of Gamma amounts, less an excess."""
    count = rng.poisson(0.7 + 4 * x[0] * (0.4 + x[1]))
    return np.maximum(rng.gamma(1.5 * count + 1e-9, 1 + 1.5 * x[2]) - 3 * x[3], 0)


def faint(x, rng):
    """Five weak effects in noise that has five sixths of the variance."""
    mean = x[0] + 0.8 * x[1] ** 2 - 0.6 * x[2] + 0.3 * np.sin(5 * x[3]) + 0.4 * x[4]
    return mean + rng.standard_normal(len(mean))


TUNING = {upkeep: 4, lasting: 4, filled: 4, takeoff: 4, claims: 5, faint: 7}
"""Each simulator's number of inputs, idle ones included."""
