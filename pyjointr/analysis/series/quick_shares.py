"""The shares of the variance that the quick fits give, at every time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyjointr.analysis.series.carrying import MISFIT, NOISE, QuickShares
from pyjointr.analysis.series.course_model import CourseModel
from pyjointr.analysis.series.index_table import Label
from pyjointr.analysis.series.refitting import Means
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs
from pyjointr.sensitivity.integration.integrands import Variances, mean_integrand, pairs
from pyjointr.sensitivity.model_indices import column_variances


def quick_shares(
    model: CourseModel,
    inputs: Inputs,
    values: Array,
    noise: Array,
    misfit: Array,
    noise_df: int,
    seed: int,
) -> tuple[QuickShares, Array]:
    """Also Var Y at each time. `noise` and `misfit` are variances."""
    runs, parts = model.keys[0].runs, dict[Label, Array]()
    variance = noise + misfit
    for means in model.means:
        key = model.keys[model.key_of(means)]
        for which in np.array_split(np.arange(len(means.times)), -(-len(means.times) // 50)):
            some = means.take(which)
            found = _decomposed(some, key, inputs, seed)
            variance[some.times] += found.variance * some.scale**2
            for label, part in _labelled(found, inputs):
                parts.setdefault(label, np.zeros(len(noise)))[some.times] = part * some.scale**2
    parts |= {NOISE: noise, MISFIT: misfit}
    variance = np.maximum(variance, 1e-12 * values.var(axis=0))
    mean = model.mean(runs.table.columns, len(runs))
    squares, extremes = _relative((values - mean) ** 2), _relative((mean - mean.mean(axis=0)) ** 2)
    shares = {label: part / variance for label, part in parts.items()}
    uneven, kurtosis = (np.maximum(np.mean(squares * x, axis=0), 1) for x in (extremes, squares))
    return QuickShares(shares, len(runs), noise_df, uneven, kurtosis), variance


def _relative(squares: Array) -> Array:
    return squares / np.maximum(squares.mean(axis=0), 1e-300)


def _decomposed(means: Means, key: Fit, inputs: Inputs, seed: int) -> Variances:
    integrand = mean_integrand(replace(key.mean, family=means.family), means.coefficients)
    return column_variances(integrand, key, inputs, seed)


def _labelled(found: Variances, inputs: Inputs) -> Iterator[tuple[Label, Array]]:
    for kind, names, parts in (
        ("first", inputs.terms, found.first),
        ("second", map(":".join, pairs(inputs.terms)), found.second),
        ("total_mean", inputs.terms, found.total),
        ("shapley", inputs.terms, found.shapley),
    ):
        if len(parts) and not (kind == "second" and inputs.dependence):
            yield from (((kind, name), part) for name, part in zip(names, parts, strict=True))
