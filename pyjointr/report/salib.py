"""Indices in the shape of SALib's results."""

import itertools
from typing import Any

import numpy as np

from pyjointr.sensitivity.indices import Indices


def to_salib(indices: Indices) -> dict[str, Any]:
    rows = {(row.kind, row.term): row for row in indices.rows}
    names = [term for kind, term in rows if kind == "first"]

    def pair(kind: str, term: str) -> tuple[float, float]:
        row = rows.get((kind, term))
        return (row.estimate, (row.ci_high - row.ci_low) / 2) if row else (np.nan, np.nan)

    result: dict[str, Any] = {}
    for key, kind in ("S1", "first"), ("ST", "total_mean"), ("Shapley", "shapley"):
        if (kind, names[0]) in rows:
            result[key], result[f"{key}_conf"] = np.array([pair(kind, name) for name in names]).T
    second = np.full((2, len(names), len(names)), np.nan)
    for (i, a), (j, b) in itertools.combinations(enumerate(names), 2):
        second[:, i, j] = pair("second", f"{a}:{b}")
    result["S2"], result["S2_conf"] = second
    result["noise"], result["noise_conf"] = map(float, pair("noise_total", "noise"))
    return result | {"names": names}
