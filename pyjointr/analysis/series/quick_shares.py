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
from pyjointr.sensitivity.integration import kernels, pick_freeze, quadrature
from pyjointr.sensitivity.integration.integrands import Variances, mean_integrand, pairs
from pyjointr.sensitivity.integration.rules import COARSE
from pyjointr.sensitivity.law_matching import bind
from pyjointr.sensitivity.tails import tame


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
    laws, terms = bind(key, inputs)[0], inputs.terms
    laws = tame(integrand, laws, key.runs.table, "mean")[0]
    laws = {name: laws[name] for name in integrand.variables}
    if integrand.has_kernel and integrand.form == "sum":
        return kernels.decompose(integrand, laws, terms, COARSE)
    if quadrature.is_exact(integrand, laws):
        return quadrature.decompose(integrand, laws, terms, COARSE)
    wanted = [(a, b) for a, b in pairs(terms) if integrand.may_interact(terms[a], terms[b])]
    a, b = next(pick_freeze.samples(laws, 2048, 1, np.random.default_rng(seed), True))
    return pick_freeze.decompose(
        pick_freeze.mixed_integrand(integrand, a, b), integrand.variables, terms, wanted
    )


def _labelled(found: Variances, inputs: Inputs) -> Iterator[tuple[Label, Array]]:
    for kind, names, parts in (
        ("first", inputs.terms, found.first),
        ("second", map(":".join, pairs(inputs.terms)), found.second),
        ("total_mean", inputs.terms, found.total),
    ):
        yield from (((kind, name), part) for name, part in zip(names, parts, strict=True))
