"""Simulators with jumps, kinks, extinctions and zeros. Methods may be tuned on these.

Each takes columns `x[0]`, `x[1]`, ... that are uniform on (0, 1), and a generator.
"""

import numpy as np
from scipy import special


def jump(x, rng):
    """A cliff along a tilted plane, on a slope."""
    cliff = x[0] + 0.7 * x[1] - 0.4 * x[2] > 0.7
    return 2 * cliff + 1.2 * x[1] ** 2 + 0.35 * rng.standard_normal(len(cliff))


def kinks(x, rng):
    """The larger of two costs, times a V."""
    cost = np.maximum(2 * x[0], 1.5 - 2 * x[1]) * (0.3 + 3 * np.abs(x[2] - 0.55))
    return cost + (0.1 + 0.3 * x[3]) * rng.standard_normal(len(cost))


def epidemic(x, rng):
    """The final size of a chain-binomial epidemic among 300, which may die out at once."""
    spread, cases = 0.6 + 3 * x[0], 1 + (3 * x[2]).astype(int)
    healthy = start = rng.binomial(300, 1 - 0.5 * x[1])
    for _ in range(30):
        cases = rng.binomial(healthy, -np.expm1(-spread * cases / 300))
        healthy = healthy - cases
    return start - healthy


def zeros(x, rng):
    """Flood damage: nothing unless the water tops the dyke, as in two runs of three."""
    water = 2 * x[0] + x[1] + 0.25 * rng.gumbel(size=len(x[0]))
    return np.maximum(water - 1.5 - x[2], 0) * (1 + 2 * x[3])


def rare(x, rng):
    """A failure, in one run of nine."""
    risk = special.expit(9 * x[0] * x[1] + 2 * np.abs(2 * x[2] - 1) - 7)
    return rng.random(len(risk)) < risk


def many(x, rng):
    """Thirty inputs: two kinks that multiply, a step, and a tail of ever weaker slopes."""
    tail = sum(x[i] * 0.7 ** (i - 3) for i in range(3, 12))
    mean = 9 * np.abs(x[0] - 0.5) * np.abs(x[1] - 0.3) + (x[2] > 0.65) + tail
    return mean + 0.3 * rng.standard_normal(len(mean))


def three_way(x, rng):
    """Half of the signal needs three inputs at once."""
    triple = np.sin(2 * np.pi * x[0]) * (2 * x[1] - 1) * np.tanh(6 * (x[2] - 0.5))
    return 2 * triple + 2 * x[3] + x[1] + 0.3 * rng.standard_normal(len(triple))


def queue(x, rng):
    """The mean wait of 120 customers at one server, with a load from 0.5 to 1.2."""
    gap, service, shape = 1 / (0.6 + 0.45 * x[0]), 0.85 + 0.3 * x[1], 1 + 4 * x[2]
    wait = total = np.zeros(len(gap))
    for _ in range(120):
        wait = np.maximum(wait + rng.gamma(shape, service / shape) - rng.exponential(gap), 0)
        total = total + wait
    return total / 120


def forest(x, rng):
    """Trees on a 12 by 12 lattice pass fire on from its west edge: the share that burns."""
    shape = (12, 12, len(x[0]))
    fuel = rng.random(shape, np.float32) < 0.35 + 0.55 * x[0]
    fuel &= rng.random(shape, np.float32) > 0.3 * x[1]
    fuel[6] &= rng.random(shape[1:]) > x[2] ** 2  # a firebreak
    fire, left = fuel & (np.arange(12) == 0)[:, None, None], fuel
    while fire.any():
        left, near = left & ~fire, np.zeros(shape, bool)
        near[1:] |= fire[:-1]
        near[:-1] |= fire[1:]
        near[:, 1:] |= fire[:, :-1]
        near[:, :-1] |= fire[:, 1:]
        fire = near & left
    return (fuel & ~left).mean(axis=(0, 1))


def lake(x, rng):
    """Phosphorus in a lake, which stays clear or tips over for good."""
    load, outflow, level = 0.02 + 0.12 * x[0], 0.35 + 0.25 * x[1], 0.7 * x[2]
    for _ in range(40):
        inflow = load * rng.lognormal(0, 0.3 + 0.5 * x[3])
        level = level + inflow - outflow * level + level**2 / (1 + level**2)
    return level


def stairs(x, rng):
    """Whole lorries for a load, at a price that is higher in one corner."""
    lorries = np.ceil(4 * x[0] * (0.5 + x[1]))
    price = 1 + 0.6 * ((x[2] > 0.6) & (x[3] > 0.4))
    return lorries * price + 0.5 * rng.standard_t(6, len(price))


def scarcest(x, rng):
    """Counts that the scarcest of three resources limits."""
    return rng.poisson(1 + 40 * np.minimum(np.minimum(x[0], 0.2 + x[1] ** 2), 1.5 * x[2]))


TUNING = {jump: 4, kinks: 5, epidemic: 4, zeros: 4, rare: 4, many: 30}
TUNING |= {three_way: 5, queue: 4, forest: 4, lake: 4, stairs: 5, scarcest: 4}
"""Each simulator's number of inputs, idle ones included."""
