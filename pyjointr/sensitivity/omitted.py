"""Draws of the variance of the terms that automatic building left out: small, but not surely 0."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit, Omission
from pyjointr.laws.joint import Joint
from pyjointr.sensitivity.integration.integrands import Terms, Variances, pairs
from pyjointr.sensitivity.intervals import DRAWS


def under_law(model: Fit, joint: Joint | None) -> list[Omission]:
    """The omissions, with the units that they have under the joint law.

    A product of two dependent inputs varies far more than one of independent inputs, so the same
    evidence leaves room for far less of it.
    """
    sums = model.runs.sites.sum(model.runs.y - model.last.mean.fitted)
    usual = float(sums @ sums) / model.n**2
    return [
        omission._replace(unit=min(omission.unit, usual))
        if joint and len(omission.inputs) > 1 and joint.joins(omission.inputs)
        else omission
        for omission in model.omitted
    ]


def omitted_variance(tests: Sequence[Omission], normal: Array) -> Array:
    """Draws of these terms' variance together, one for each standard `normal` number.

    On df degrees of freedom and with noncentrality lambda, sqrt(statistic - k) is about normal
    around sqrt(lambda + k), where k = (df - 1) / 2 (Sankaran, 1959). The draws invert that. A
    statistic below its median is no better news.
    """
    df = sum(test.df for test in tests)
    unit = sum(test.unit * test.df for test in tests) / (df or 1)
    if not unit:
        return np.zeros_like(normal)
    statistic = max(sum(test.statistic * test.unit for test in tests) / unit, _median(df))
    k = (df - 1) / 2
    return unit * np.maximum(np.maximum(np.sqrt(statistic - k) + normal, 0) ** 2 - k, 0)


def _median(df: int) -> float:
    return df * (1 - 2 / (9 * df)) ** 3


def omitted_parts(tests: Sequence[Omission], terms: Terms, rng: np.random.Generator) -> Variances:
    """The decomposition of what one component left out, as draws without an estimate.

    Tests are pooled for each index, since a sum of many draws that cannot be negative would
    grow with their number. For that reason too, the whole `variance` is that of single inputs.
    """
    owner = {name: term for term, names in terms.items() for name in names}
    exactly, touching = defaultdict(list), defaultdict(list)
    for test in tests:
        owners = frozenset(owner[name] for name in test.inputs if name in owner)
        exactly[owners].append(test)
        for term in owners:
            touching[term].append(test)
    normal = dict(zip(terms, rng.standard_normal((len(terms), DRAWS)), strict=True))
    first = np.array([omitted_variance(exactly[frozenset([x])], normal[x]) for x in terms])
    total = np.array([omitted_variance(touching[x], normal[x]) for x in terms])
    second = [
        omitted_variance(exactly[frozenset([a, b])], (normal[a] + normal[b]) / np.sqrt(2))
        for a, b in pairs(terms)
    ]
    singles = [test for test in tests if len(test.inputs) == 1]
    whole = omitted_variance(singles, sum(normal.values()) / np.sqrt(len(terms)))
    total = np.maximum(total, first)
    return Variances(0 * whole, whole, first, total, np.reshape(second, (-1, DRAWS)), total)
