"""Stochastic simulators whose Sobol indices are known."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.common.columns import Array, Columns
from pyjointr.laws.marginals import as_law


@dataclass(frozen=True, eq=False)
class KnownSimulator:
    name: str
    laws: Mapping[str, Any]
    output: Callable[[Columns, np.random.Generator], Array]
    exact: Mapping[tuple[str, str], float]
    """Closed-form indices by (kind, term)."""
    mean: str
    dispersion: str
    """With `mean` and `family`, a model that holds the truth."""
    family: str = "gaussian"

    def sample(self, n: int, seed: int, replicates: int = 1) -> pd.DataFrame:
        """`replicates` runs at each of `n` random sites; the response is Y."""
        rng = np.random.default_rng(seed)
        sites = {name: as_law(name, law).quantile(rng.random(n)) for name, law in self.laws.items()}
        columns = {name: np.repeat(np.array(x.tolist()), replicates) for name, x in sites.items()}
        return pd.DataFrame({**columns, "Y": self.output(columns, rng)})


def exact_indices(
    parts: Mapping[str, float], noise: float, names: list[str]
) -> dict[tuple[str, str], float]:
    """From the variances of the main effects and pairs of Y_m, and E Y_d."""
    total = sum(parts.values()) + noise
    exact = {("first", name): parts.get(name, 0) / total for name in names}
    exact |= {("second", term): part / total for term, part in parts.items() if ":" in term}
    for name in names:
        involved = sum(part for term, part in parts.items() if name in term.split(":"))
        exact["total_mean", name] = involved / total
    return exact | {("noise_total", "noise"): noise / total}


def _ishigami(x: Columns, rng: np.random.Generator) -> Array:
    hidden = rng.uniform(-np.pi, np.pi, len(x["X1"]))
    return np.sin(x["X1"]) * (1 + 0.1 * hidden**4) + 7 * np.sin(x["X2"]) ** 2


ISHIGAMI = KnownSimulator(
    "ishigami",
    dict.fromkeys(["X1", "X2"], stats.uniform(-np.pi, 2 * np.pi)),
    _ishigami,
    exact_indices(
        {"X1": (1 + np.pi**4 / 50) ** 2 / 2, "X2": 49 / 8},
        np.pi**8 * (1 / 900 - 1 / 2500) / 2,
        ["X1", "X2"],
    ),
    "Y ~ s(X1) + s(X2)",
    "~ s(X1)",
)
"""The Ishigami function with X3 hidden, as in Iooss, Ribatet and Marrel."""
