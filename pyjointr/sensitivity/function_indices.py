"""Indices of a cheap Python function, by pick-freeze and without a metamodel.

A seed is one more input. Products of differences taken at independent seeds isolate Y_m, and
half the squared difference between two seeds estimates Y_d without bias.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pyjointr.common.columns import Array, Columns
from pyjointr.errors import DataError
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import joint_points
from pyjointr.laws.marginals import Law
from pyjointr.notices import notice
from pyjointr.predictors.linear import mix
from pyjointr.sensitivity.indices import Indices, Row, at_level
from pyjointr.sensitivity.integration.conditional import adding_up
from pyjointr.sensitivity.integration.integrands import Terms, pairs
from pyjointr.sensitivity.integration.integrate import Integration
from pyjointr.sensitivity.integration.pick_freeze import samples
from pyjointr.sensitivity.integration.subsets import Walk, walk
from pyjointr.sensitivity.intervals import USUAL_LEVEL
from pyjointr.sensitivity.notices import out_of_range
from pyjointr.sensitivity.rows import higher_name

_SEEDS = 4


@dataclass(frozen=True)
class Simulator:
    function: Callable[..., Any]
    seeded: bool
    vectorized: bool

    @classmethod
    def of(cls, function: Callable[..., Any], names: list[str], vectorized: bool) -> Simulator:
        try:
            signature = inspect.signature(function)
        except ValueError:
            return cls(function, False, vectorized)
        seeded = "seed" in signature.parameters and "seed" not in names
        try:
            signature.bind(**dict.fromkeys([*names, "seed"] if seeded else names))
        except TypeError as error:
            raise DataError(
                f"The function must take each input by its name ({', '.join(names)}), and may "
                f"take `seed`: {error}."
            ) from None
        return cls(function, seeded, vectorized)

    def __call__(self, columns: Columns, seeds: Array) -> Array:
        given = {**columns, "seed": seeds} if self.seeded else columns
        if self.vectorized:
            values = self.function(**{name: np.array(x.tolist()) for name, x in given.items()})
        else:
            rows = zip(*(x.tolist() for x in given.values()), strict=True)
            values = [self.function(**dict(zip(given, row, strict=True))) for row in rows]
            if isinstance(values[0], Mapping) and len(values[0]) == 1:
                values = [next(iter(value.values())) for value in values]
        try:
            result = np.asarray(values, dtype=float).reshape(len(seeds))
        except (TypeError, ValueError):
            raise DataError("The function must return one number for each run.") from None
        if not np.isfinite(result).all():
            where = {name: x[np.argmin(np.isfinite(result))] for name, x in given.items()}
            at = ", ".join(f"{name}={value}" for name, value in where.items())
            raise DataError(f"The function is not finite at {at}. Check the input laws.")
        return result


def _points(terms: Terms, vectorized: bool, repetitions: int) -> int:
    """As many as keep the number of calls near half a million, or 8 million if vectorized."""
    each = min(2 + 2 * len(terms), 2 ** len(terms)) * _SEEDS + len(terms) * (len(terms) - 1)
    budget = (8e6 if vectorized else 6e5) / each / repetitions
    return 2 ** int(np.clip(np.log2(budget), 6, 13))


def function_indices(
    simulator: Simulator, laws: Mapping[str, Law], inputs: Inputs, plan: Integration, level: float
) -> Indices:
    terms, joint = inputs.terms, inputs.dependence
    rng = np.random.default_rng(plan.seed)
    method = "monte_carlo" if plan.method == "monte_carlo" else "qmc"
    n = plan.n or _points(terms, simulator.vectorized, plan.repetitions)
    # As large as the sample, because randomness that shows in few runs can hold much variance.
    size = 256 if simulator.seeded else n * plan.repetitions
    probe, _ = next(samples(laws, size, 1, rng, scrambled=False))
    if joint:
        probe = joint_points(laws, joint, rng.random((size, len(laws))).clip(1e-16))
    seeds = rng.integers(2**31 - 1, size=size)
    repeatable = np.array_equal(simulator(probe, seeds), simulator(probe, seeds))
    if simulator.seeded and not repeatable:
        raise DataError(
            "The function gives different outputs for the same inputs and seed. Draw all its "
            "random numbers from `seed`, or remove that argument."
        )
    noisy = simulator.seeded or not repeatable
    both = samples(laws, n, 0 if joint else plan.repetitions, rng, scrambled=method == "qmc")
    repeats = [_moments(simulator, a, b, terms, rng, noisy) for a, b in both]
    for i in range(plan.repetitions * inputs.shapley):
        points = walk(laws, joint, terms, frozenset(laws), n, rng, scrambled=method == "qmc")
        walked = _walked_moments(simulator, points, rng, noisy)
        repeats[i : i + 1] = [walked if joint else _with_shapley(repeats[i], walked)]
    moments = {key: np.array([repeat[key] for repeat in repeats]) for key in repeats[0]}
    variance = moments.pop(("variance", ""))
    if not variance.mean() > 0:
        raise DataError(
            "The function is constant under these laws: there is no variance to explain."
        )
    moments = moments if joint else _with_higher(moments, variance, terms)
    unseeded, notices = noisy and not simulator.seeded, list(inputs.notices)
    if unseeded:
        notices.append(notice("function_unseeded"))
    if variance.std() > 0.25 * variance.mean():
        notices.append(notice("variance_unsteady"))

    def indices(level: float, _: Indices | None) -> Indices:
        rows = list(_rows(dict(moments), variance, method, level))
        rows = list(_unseeded(rows)) if unseeded else rows
        said, tied = [*notices, *out_of_range(rows)], joint.tied if joint else ()
        return Indices(tuple(rows), float(variance.mean()), level, said, dependent=tied)

    return at_level(indices, level)


def _moments(
    simulator: Simulator,
    a: Columns,
    b: Columns,
    terms: Terms,
    rng: np.random.Generator,
    noisy: bool,
) -> dict[tuple[str, str], float]:
    """Every index's numerator, and the two denominators, from one pair of samples."""
    every = frozenset(a)
    seeds = rng.integers(2**31 - 1, size=(_SEEDS, len(next(iter(a.values())))))

    @functools.cache
    def one(swapped: frozenset[str], k: int) -> Array:
        return simulator(mix(a, b, swapped), seeds[k])

    def f(swapped: frozenset[str]) -> Array:
        return np.array([one(swapped, k if noisy else 0) for k in range(_SEEDS)])

    def across(x: Array, y: Array) -> float:
        return float(_across(x, y).mean())

    at_a, at_b = f(frozenset()), f(every)
    changes = {name: (f(u) - at_a, at_b - f(every - u)) for name, u in terms.items()}
    found = {("first", name): across(x, y) / 2 for name, (x, y) in changes.items()}
    for p, q in pairs(terms):
        both, k = terms[p] | terms[q], int(noisy)
        with_a = one(both, 0) - at_a[0] - changes[p][0][0] - changes[q][0][0]
        with_b = one(every - both, k) - at_b[k] + changes[p][1][k] + changes[q][1][k]
        found["second", f"{p}:{q}"] = np.mean(with_a * with_b) / 4
    for name, (x, y) in changes.items():
        found["total_mean", name] = (across(x, x) + across(y, y)) / 4
    for name, (x, y) in changes.items():
        found["total", name] = np.mean(x**2 + y**2) / 4
    noise_a, noise_b = (x - x.mean(axis=0) if noisy else 0 * x for x in (at_a, at_b))
    unbiased = _SEEDS / (_SEEDS - 1)
    found["noise_total", "noise"] = unbiased * np.mean(noise_a**2 + noise_b**2) / 2
    found["noise_first", "noise"] = unbiased * np.mean(noise_a * noise_b)
    for name, change in changes.items():
        varying = [np.var(x - x[0], axis=0).mean() for x in change]
        found["noise_interaction", name] = unbiased * sum(varying) / 4

    d_a, d_b = _spread(at_a), _spread(at_b)
    d_changes = {
        name: (_spread(f(u)) - d_a, d_b - _spread(f(every - u))) for name, u in terms.items()
    }
    for name, (x, y) in d_changes.items():
        found["dispersion_first", name] = across(x, y) / 2
    for name, (x, y) in d_changes.items():
        found["dispersion_total", name] = (across(x, x) + across(y, y)) / 4
    found["dispersion", ""] = across(d_a - d_b, d_a - d_b) / 2
    found["variance", ""] = float(np.var([at_a, at_b]))
    return found


def _across(x: Array, y: Array) -> Array:
    """Each point's mean product over pairs of different seeds."""
    return (x.sum(axis=0) * y.sum(axis=0) - np.sum(x * y, axis=0)) / (len(x) * (len(x) - 1))


def _spread(x: Array) -> Array:
    """Two independent estimates of Y_d."""
    return (x[::2] - x[1::2]) ** 2 / 2


def _walked_moments(
    simulator: Simulator, points: Walk, rng: np.random.Generator, noisy: bool
) -> dict[tuple[str, str], float]:
    """As `_moments`, under any joint law: with Shapley effects, and without the pairs."""
    seeds = rng.integers(2**31 - 1, size=(_SEEDS, len(points.orders)))

    def f(columns: Columns) -> Array:
        runs = [simulator(columns, each) for each in seeds[: _SEEDS if noisy else 1]]
        return np.broadcast_to(runs, seeds.shape)

    base, parts = f(points.base), np.zeros((1 + 3 * len(points.terms), 3))
    for columns, weights, _ in points.visits():
        y = f(columns)
        change, of_noise = y - base, _spread(y) - _spread(base)
        squares = _across(change, change), _across(of_noise, of_noise), change.var(axis=0, ddof=1)
        parts += weights @ np.column_stack(squares) / 2
    noise = float(base.var(axis=0, ddof=1).mean()) * noisy
    (mean, dispersion, shared), (first, total, shapley) = parts[0], np.split(parts[1:], 3)

    def named(**kinds: Array) -> dict[tuple[str, str], float]:
        return {
            (kind, term): x
            for kind, values in kinds.items()
            for term, x in zip(points.terms, values, strict=True)
        }

    return {
        **named(first=first[:, 0], total_mean=total[:, 0], shapley=shapley[:, 0]),
        **named(total=total[:, 0] + total[:, 2]),
        ("noise_total", "noise"): noise,
        ("noise_first", "noise"): (noise - shared) * noisy,
        **named(noise_interaction=total[:, 2] * noisy, dispersion_first=first[:, 1]),
        **named(dispersion_total=total[:, 1], dispersion_shapley=shapley[:, 1]),
        ("dispersion", ""): dispersion,
        ("variance", ""): mean + noise,
    }


def _with_shapley(
    found: dict[tuple[str, str], float], walked: dict[tuple[str, str], float]
) -> dict[tuple[str, str], float]:
    """With another sample's effects, which share out the difference between the two variances."""
    wholes = {
        "shapley": found["variance", ""] - found["noise_total", "noise"],
        "dispersion_shapley": found["dispersion", ""],
    }
    for kind, whole in wholes.items():
        effects = {key: x for key, x in walked.items() if key[0] == kind}
        values = adding_up(np.array(list(effects.values())), np.array(whole))
        found = found | dict(zip(effects, values, strict=True))
    return found


def _with_higher(
    moments: dict[tuple[str, str], Array], variance: Array, terms: Terms
) -> dict[tuple[str, str], Array]:
    """With the interactions of three or more inputs after the pairs, if they are large."""
    first, second, total = (
        np.reshape([x for key, x in moments.items() if key[0] == kind], (-1, len(variance)))
        for kind in ("first", "second", "total_mean")
    )
    higher = variance - moments["noise_total", "noise"] - first.sum(axis=0) - second.sum(axis=0)
    shares = (x.mean(axis=-1) / variance.mean() for x in (first, second, total))
    name = higher_name(terms, float(higher.mean() / variance.mean()), *shares)
    before = {key: x for key, x in moments.items() if key[0] in ("first", "second")}
    return before | {("higher", name): higher} | moments if name else moments


def _rows(
    moments: dict[tuple[str, str], Array], variance: Array, method: str, level: float
) -> Iterator[Row]:
    dispersion = moments.pop(("dispersion", ""))
    least = max(1e-18 * variance.mean() ** 2, _half_width(dispersion, USUAL_LEVEL))
    varies = dispersion.mean() > least
    for (kind, term), top in moments.items():
        if kind.startswith("dispersion") and not varies:
            yield Row(kind, term, method="undefined")
            continue
        bottom = dispersion if kind.startswith("dispersion") else variance
        estimate = top.mean() / bottom.mean()
        linear = (top - estimate * bottom) / bottom.mean()  # the ratio's error, to first order
        half = _half_width(linear, level)
        low, high = min(max(estimate - half, 0), estimate), max(min(estimate + half, 1), estimate)
        yield Row(kind, term, estimate, low, high, method=method, sd=float(np.std(linear, ddof=1)))


def _half_width(repeats: Array, level: float) -> float:
    return float(stats.t.ppf((1 + level) / 2, len(repeats) - 1) * stats.sem(repeats))


def _unseeded(rows: list[Row]) -> Iterator[Row]:
    """Without a seed each call has noise of its own, so only the widest bounds are known."""
    value = {(row.kind, row.term): row.estimate for row in rows}
    for row in rows:
        if row.kind in ("total", "noise_first", "noise_interaction"):
            low = value["total_mean", row.term] if row.kind == "total" else 0.0
            high = low + value["noise_total", "noise"]
            row = Row(row.kind, row.term, bound_low=low, bound_high=high, method="bounds")
        yield row
