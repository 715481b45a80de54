"""Simulators with dependent inputs, and their indices in closed form or by brute force."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats


def indices_of(closed, names, noise):
    """The shares, from `closed(u)` = Var E[Y | u] and the noise's variance."""
    closed, every = functools.cache(closed), frozenset(names)
    variance, d = closed(every) + noise, len(names)
    found = {("noise_total", "noise"): noise}
    for name in names:
        others = [x for x in names if x != name]
        subsets = [frozenset(u) for k in range(d) for u in itertools.combinations(others, k)]
        found["first", name] = closed(frozenset([name]))
        found["total_mean", name] = closed(every) - closed(every - {name})
        found["shapley", name] = sum(
            (closed(u | {name}) - (closed(u) if u else 0)) / (d * math.comb(d - 1, len(u)))
            for u in subsets
        )
    return {key: x / variance for key, x in found.items()}


def by_cells(x, y, free):
    """Var E[y | u] from a large sample, as the variance between narrow cells of u."""
    ranks = x.rank(method="min") / (len(x) + 1)

    def closed(u):
        if len(u) >= free:
            return y.var()
        side, cell = int(min((len(x) / 20) ** (1 / len(u)), 400)), 0
        for name in u:
            cell = cell * side + (ranks[name].to_numpy() * side).astype(int)
        counts, sums = np.bincount(cell), np.bincount(cell, y)
        within = y @ y - np.sum(sums**2 / np.maximum(counts, 1))
        return y.var() - within / (len(y) - np.count_nonzero(counts))

    return closed


@dataclass(frozen=True)
class Case:
    draw: Callable
    """From a generator and a count to a table of the inputs."""
    mean: Callable
    sd: Callable
    formula: str
    laws: dict | None = None
    ranks: pd.DataFrame | None = None
    """With the laws, the dependence as it would be stated."""
    closed: Callable | None = None
    dispersion: str = "~ 1"
    constraints: int = 0
    """So many inputs follow exactly from the others."""

    def sample(self, n, seed):
        rng = np.random.default_rng(seed)
        x = self.draw(rng, n)
        return x.assign(y=self.mean(x) + self.sd(x) * rng.normal(size=n))

    @functools.cache  # noqa: B019
    def exact(self, points=1_000_000):
        x = self.draw(np.random.default_rng(0), points)
        closed = self.closed or by_cells(x, self.mean(x).to_numpy(), x.shape[1] - self.constraints)
        return indices_of(closed, list(x), np.mean(self.sd(x) ** 2))

    __hash__ = object.__hash__


def spearman(correlation, names):
    ranks = 6 / np.pi * np.arcsin(np.asarray(correlation) / 2)
    return pd.DataFrame(ranks, index=list(names), columns=list(names))


def normal(rng, n, correlation):
    return rng.multivariate_normal(np.zeros(len(correlation)), correlation, n)


def gaussian(correlation, w, sd, formula=None, product=None):
    """Y = w'X + X'AX + noise, where A holds one `product` of two inputs."""
    c, w, names = np.array(correlation), np.array(w), list("abcdefghijkl"[: len(w)])
    a = np.zeros_like(c)
    if product:
        a[product] = a[product[::-1]] = 0.5

    def closed(u):
        u = [names.index(name) for name in u]
        known = c[:, u] @ np.linalg.solve(c[np.ix_(u, u)], c[u])
        return w @ known @ w + 2 * np.trace(a @ known @ a @ known)

    return Case(
        lambda rng, n: pd.DataFrame(normal(rng, n, c), columns=names),
        lambda x: x @ w + np.sum(x.to_numpy() @ a * x.to_numpy(), axis=1),
        lambda x: sd,
        formula or "y ~ " + " + ".join(names),
        dict.fromkeys(names, stats.norm()),
        spearman(c, names),
        closed,
    )


SKEWED = {"a": stats.lognorm(0.4), "b": stats.uniform(), "c": [0, 1, 2]}
_TIES = np.array([[1, 0.6, 0.5], [0.6, 1, 0.7], [0.5, 0.7, 1]])


def skewed(rng, n):
    u = stats.norm.cdf(normal(rng, n, _TIES)).T
    return pd.DataFrame({"a": SKEWED["a"].ppf(u[0]), "b": u[1], "c": np.floor(3 * u[2])})


def ordered(rng, n):
    low, high = np.sort(rng.random((2, n)), axis=0)
    return pd.DataFrame({"a": low, "b": high, "c": rng.random(n)})


def soils(rng, n):
    kind = rng.choice(3, n, p=[0.5, 0.3, 0.2])
    return pd.DataFrame(
        {
            "a": np.array(["clay", "loam", "sand"])[kind],
            "b": np.array([0, 2, 1])[kind] + 0.6 * rng.normal(size=n),
            "c": rng.random(n),
        }
    )


def curved(rng, n):
    a = rng.uniform(-1, 1, n)
    return pd.DataFrame({"a": a, "b": a**2 + 0.15 * rng.normal(size=n), "c": rng.random(n)})


_STEPS = np.arange(8)
CASES = {
    "Linear": gaussian([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], [1, -1, 0.5], 0.5),
    "With an interaction": gaussian(
        [[1, 0, 0.6], [0, 1, 0], [0.6, 0, 1]], [1, 0, 0], 0.5, "y ~ a + b * c", (1, 2)
    ),
    "Eight, all correlated": gaussian(
        0.6 ** np.abs(_STEPS[:, None] - _STEPS), [1, 0.5, 0, -1, 0.1, 0.7, 0, 0.3], 0.7
    ),
    "Skewed and discrete": Case(
        skewed,
        lambda x: x.a + np.sin(4 * x.b) + 0.5 * x.c,
        lambda x: 0.15 * np.exp(x.b),
        "y ~ a + s(b) + c",
        SKEWED,
        spearman(_TIES, "abc"),
        dispersion="~ b",
    ),
    "Parts of a whole": Case(
        lambda rng, n: pd.DataFrame(rng.dirichlet([2, 2, 2, 2], n), columns=list("abcd")),
        lambda x: 3 * x.a + x.b + 8 * x.b * x.c,
        lambda x: 0.2,
        "y ~ a + b * c + d",
        constraints=1,
    ),
    "An ordered pair": Case(
        ordered, lambda x: 3 * x.b - 2 * x.a**2 + x.c, lambda x: 0.3, "y ~ s(a) + b + c"
    ),
    "A factor and a number": Case(
        soils, lambda x: 1.5 * (x.a == "sand") + x.b + 2 * x.c, lambda x: 0.5, "y ~ a + b + c"
    ),
    "A curve": Case(curved, lambda x: x.a + 2 * x.b + x.c, lambda x: 0.3, "y ~ a + b + c"),
}
