"""A simulator with a continuous, a count and a yes/no output, whose laws are known."""

import numpy as np
import pytest
from helpers import uniform_runs
from scipy import special, stats

import pyjointr as pj


@pytest.fixture(scope="session")
def outputs():
    runs, rng = uniform_runs(800, "ab")
    runs["kind"] = rng.choice(["old", "new", "<i>$x_{"], len(runs))
    level = 3 * runs.a + runs.b + (runs.kind == "new")
    runs["y"] = level + (0.1 + runs.b) * rng.normal(size=len(runs))
    runs["count"] = rng.poisson(np.exp(level / 2))
    runs["late"] = rng.uniform(size=len(runs)) < special.expit(2 * level - 5)
    laws = {"a": stats.uniform(), "b": stats.uniform(), "kind": ["old", "new", "<i>$x_{"]}
    return pj.analyze(runs, ["y", "count", "late"], inputs=laws, model="glm", progress=False)


@pytest.fixture(scope="session")
def changed(outputs):
    return outputs.what_if({"b": 0.9, "a": stats.uniform(0.3, 0.5)})


@pytest.fixture(scope="session")
def risk(outputs):
    return outputs.risk("y > 3.5")
