"""Smooth simulators whose indices have closed forms. The tests use them too."""

from typing import Any

import numpy as np
from scipy import special, stats

from pyjointr.campaigns.simulators import ISHIGAMI, KnownSimulator, exact_indices
from pyjointr.common.columns import Array, Columns

_UNIT = stats.uniform(0, 1)


def _with_noise(name: str, noise: Any) -> KnownSimulator:
    """Y = 2 sin(2 pi a) + 3 b + exp(b - 1/2) e, for a standardised noise e; c is idle."""

    def output(x: Columns, rng: np.random.Generator) -> Array:
        e = (noise.rvs(len(x["a"]), random_state=rng) - noise.mean()) / noise.std()
        return 2 * np.sin(2 * np.pi * x["a"]) + 3 * x["b"] + np.exp(x["b"] - 0.5) * e

    exact = exact_indices({"a": 2, "b": 0.75}, np.sinh(1), ["a", "b", "c"])
    laws = dict.fromkeys("abc", _UNIT)
    return KnownSimulator(name, laws, output, exact, "Y ~ s(a) + s(b) + s(c)", "~ s(b)")


SKEWED = _with_noise("skewed", stats.lognorm(0.75))


HEAVY_TAILED = _with_noise("heavy-tailed", stats.t(5))


def _counts() -> KnownSimulator:
    """Negative binomial counts with mean exp(sin(2 pi a) + 3 b / 2) and twice that variance."""

    def output(x: Columns, rng: np.random.Generator) -> Array:
        return rng.negative_binomial(np.exp(np.sin(2 * np.pi * x["a"]) + 1.5 * x["b"]), 0.5)

    mean_a, mean_b = special.i0(1), np.expm1(1.5) / 1.5
    var_a, var_b = special.i0(2) - mean_a**2, np.expm1(3) / 3 - mean_b**2
    parts = {"a": var_a * mean_b**2, "b": var_b * mean_a**2, "a:b": var_a * var_b}
    exact = exact_indices(parts, 2 * mean_a * mean_b, ["a", "b"])
    laws = dict.fromkeys("ab", _UNIT)
    return KnownSimulator("counts", laws, output, exact, "Y ~ s(a) + s(b)", "~ 1", "poisson")


COUNTS = _counts()


def _ten_inputs() -> KnownSimulator:
    """Nine numbers, four of them idle, and a factor; x1 and x2 interact, x4 drives the noise."""
    names, effects = [f"x{i}" for i in range(1, 10)], {"low": -1, "mid": 0, "high": 1}

    def output(x: Columns, rng: np.random.Generator) -> Array:
        main = 1.5 * x["x1"] + x["x2"] + np.sin(np.pi * x["x3"]) + 2 * x["x4"] ** 2 + 0.5 * x["x5"]
        level = np.array([effects[kind] for kind in x["kind"]])
        noise = 0.7 * np.exp(x["x4"] / 2) * rng.standard_normal(len(level))
        return main + 2 * x["x1"] * x["x2"] + 0.8 * level + noise

    parts = {"x1": 0.75, "x2": 1 / 3, "x3": 0.5, "x4": 16 / 45, "x5": 1 / 12, "x1:x2": 4 / 9}
    return KnownSimulator(
        "ten inputs",
        {**dict.fromkeys(names, stats.uniform(-1, 2)), "kind": list(effects)},
        output,
        exact_indices({**parts, "kind": 0.64 * 2 / 3}, 0.49 * np.sinh(1), [*names, "kind"]),
        "Y ~ s(x1) + s(x2) + s(x3) + s(x4) + s(x5) + x6 + x7 + x8 + x9 + ti(x1, x2) + kind",
        "~ s(x4)",
    )


TEN_INPUTS = _ten_inputs()


SIMULATORS = (ISHIGAMI, SKEWED, HEAVY_TAILED, COUNTS, TEN_INPUTS)
