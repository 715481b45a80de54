"""The shares of the variance that the quick fits give, at every time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyjointr.analysis.series.course_model import CourseModel
from pyjointr.analysis.series.index_table import HIGHER, MISFIT, NOISE, Label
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
    seed: int,
) -> tuple[dict[Label, Array], Array]:
    """Also Var Y at each time. `noise` and `misfit` are variances."""
    parts, variance = dict[Label, Array](), noise + misfit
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
    return {label: part / variance for label, part in parts.items()}, variance


def _decomposed(means: Means, key: Fit, inputs: Inputs, seed: int) -> Variances:
    integrand = mean_integrand(replace(key.mean, family=means.family), means.coefficients)
    return column_variances(integrand, key, inputs, seed)


def _labelled(found: Variances, inputs: Inputs) -> Iterator[tuple[Label, Array]]:
    yield HIGHER, found.variance - found.first.sum(axis=0) - found.second.sum(axis=0)
    for kind, names, parts in (
        ("first", inputs.terms, found.first),
        ("second", map(":".join, pairs(inputs.terms)), found.second),
        ("total_mean", inputs.terms, found.total),
        ("shapley", inputs.terms, found.shapley),
    ):
        if len(parts) and not (kind == "second" and inputs.dependence):
            yield from (((kind, name), part) for name, part in zip(names, parts, strict=True))
