"""Decompose an integrand by the best method that its structure allows, with that method's error."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.errors import DataError
from pyjointr.execution.threads import together
from pyjointr.laws.joint import Joint
from pyjointr.laws.marginals import Law
from pyjointr.sensitivity.integration import conditional, kernels, pick_freeze, quadrature
from pyjointr.sensitivity.integration.integrands import Integrand, Terms, Variances, pairs
from pyjointr.sensitivity.integration.rules import COARSE, FINE, Resolution
from pyjointr.sensitivity.integration.subsets import walk
from pyjointr.sensitivity.intervals import DRAWS, versions

METHODS = ("auto", "quadrature", "qmc", "monte_carlo")
_POINTS_FOR_DRAWS = 256
_EXACT_COLUMNS = 50
"""A kernel's decomposition is exact for so many versions at once."""


@dataclass(frozen=True)
class Integration:
    method: str = "auto"
    n: int | None = None
    """Points in each sample, for the sampling methods; None to suit the integrand."""
    repetitions: int = 8
    seed: int = 0


class Integral(NamedTuple):
    draws: Variances
    """The estimate, then its value under each draw of the coefficients."""
    repeats: Variances
    """The estimate from each repetition; for quadrature, values whose spread shows its error."""
    method: str


def integrate(
    integrand: Integrand,
    laws: Mapping[str, Law],
    terms: Terms,
    plan: Integration,
    *,
    second: bool,
    joint: Joint | None = None,
    shapley: bool = False,
) -> Integral:
    """The estimate is made finely. Draws need only their distance from it, so they are coarse.

    Under a `joint` law, only the totals are found unless `shapley` is asked for.
    """
    if joint and integrand.variables:
        return _under_dependence(integrand, laws, joint, terms, plan, totals_only=not shapley)
    estimate = integrand.versions(slice(1))
    laws = {name: laws[name] for name in integrand.variables}
    exact = _is_exact(integrand, laws)
    decompose = functools.partial(_exactly, shapley=shapley)
    if plan.method == "quadrature" and not exact:
        raise DataError(
            "Quadrature (exact integration) needs an identity or log link with terms in blocks of "
            "at most four inputs, or a model of at most four inputs. Use method='auto'."
        )
    wanted = [
        (a, b) for a, b in pairs(terms) if second and integrand.may_interact(terms[a], terms[b])
    ]
    rng = np.random.default_rng([plan.seed, 1])

    def sample(what: Integrand, n: int, repetitions: int, scrambled: bool) -> Variances:
        found = _side_by_side(
            pick_freeze.decompose(
                pick_freeze.mixed_integrand(what, a, b), what.variables, terms, wanted
            )
            for a, b in pick_freeze.samples(laws, n, repetitions, rng, scrambled)
        )
        if not shapley:
            return found
        other = np.random.default_rng([plan.seed, 5])  # the other rows stay as they are without
        walks = (
            walk(laws, None, terms, what.variables, n, other, scrambled) for _ in range(repetitions)
        )
        parts = np.hstack([conditional.decompose(what, each) for each in walks])
        return _with_shapley(found, conditional.as_variances(parts, terms))

    if exact and (plan.method in ("auto", "quadrature") or not laws):
        rough = decompose(integrand, laws, terms, COARSE)
        fine = decompose(estimate, laws, terms, FINE)
        # A fourth-order rule on at least twice the nodes errs by far less than the two differ.
        signs = np.resize([1, -1], plan.repetitions) * (
            np.arange(plan.repetitions) < plan.repetitions // 2 * 2
        )
        spread = signs * np.sqrt(plan.repetitions) / 4
        repeats = Variances(
            *(x + (y[..., :1] - x) * spread for x, y in zip(fine, rough, strict=True))
        )
        method = "quadrature"
    else:
        method = "monte_carlo" if plan.method == "monte_carlo" else "qmc"
        repeats = sample(
            estimate, plan.n or _points(integrand), plan.repetitions, scrambled=method == "qmc"
        )
        fine = Variances(*(part.mean(axis=-1, keepdims=True) for part in repeats))
        if exact:
            rough = decompose(integrand, laws, terms, COARSE)
        else:
            rough = sample(integrand, _POINTS_FOR_DRAWS, 1, scrambled=True)
    with np.errstate(all="ignore"):
        draws = Variances(*(x + (y - y[..., :1]) for x, y in zip(fine, rough, strict=True)))
    return Integral(draws, repeats, method)


def each_version(
    integrand: Integrand,
    laws: Mapping[str, Law],
    terms: Terms,
    seed: int,
    joint: Joint | None,
    shapley: bool,
) -> Variances:
    """Every version to the same, moderate precision, for versions that are not draws."""
    own = {name: laws[name] for name in integrand.variables}
    if not (joint and own) and _is_exact(integrand, own):
        starts = range(0, integrand.pieces[0].coefficients.shape[1], _EXACT_COLUMNS)
        some = (integrand.versions(slice(i, i + _EXACT_COLUMNS)) for i in starts)
        return _side_by_side(_exactly(part, own, terms, COARSE, shapley) for part in some)
    rng, n = np.random.default_rng([seed, 1]), _points(integrand)
    if joint or shapley:
        size = _walk_points(integrand)
        walks = (walk(laws, joint, terms, integrand.variables, size, rng) for _ in range(4))
        parts = np.mean([conditional.decompose(integrand, each) for each in walks], axis=0)
        walked = conditional.in_range(conditional.as_variances(parts, terms))
        if joint:
            return walked
    wanted = [(a, b) for a, b in pairs(terms) if integrand.may_interact(terms[a], terms[b])]
    a, b = next(pick_freeze.samples(own, min(n, 2048), 1, np.random.default_rng(seed), True))
    mixed = pick_freeze.mixed_integrand(integrand, a, b)
    found = pick_freeze.decompose(mixed, integrand.variables, terms, wanted)
    return _with_shapley(found, walked) if shapley else found


def _under_dependence(
    integrand: Integrand,
    laws: Mapping[str, Law],
    joint: Joint,
    terms: Terms,
    plan: Integration,
    totals_only: bool,
) -> Integral:
    if plan.method == "quadrature":
        raise DataError(
            "Quadrature (exact integration) needs independent inputs, and these are dependent. Use "
            "method='auto', or dependence='none'."
        )
    method = "monte_carlo" if plan.method == "monte_carlo" else "qmc"
    rng, estimate = np.random.default_rng([plan.seed, 1]), integrand.versions(slice(1))
    halves = [conditional.Influence(2 + 3 * len(terms)) for _ in range(2)]
    n = plan.n or _walk_points(integrand) // (4 if totals_only else 1)

    def sample(what: Integrand, n: int, i: int, record: conditional.Influence | None) -> Array:
        own = np.random.default_rng([plan.seed, 1, 1 + i])
        points = walk(laws, joint, terms, what.variables, n, own, method == "qmc")
        return conditional.decompose(what, points, totals_only, record)

    def half(which: int) -> list[Array]:
        return [sample(estimate, n, i, halves[which]) for i in range(which, plan.repetitions, 2)]

    few = _POINTS_FOR_DRAWS * (1 if totals_only else 2)
    even, odd, rough = together(
        lambda: half(0), lambda: half(1), lambda: sample(integrand, few, plan.repetitions, None)
    )
    repeats = np.hstack(even + odd)
    # An observed law is itself only a sample, whose error is added to that of the coefficients.
    root = conditional.error_root(*halves)
    errors = versions(np.zeros(len(root)), root @ rng.standard_normal((len(root), DRAWS)))
    with np.errstate(all="ignore"):
        parts = repeats.mean(axis=1, keepdims=True) + rough - rough[:, :1] + errors
        draws = conditional.as_variances(parts, terms)
        fine = conditional.in_range(conditional.as_variances(parts[:, :1], terms))
        draws = Variances(*(x + (y - y[..., :1]) for x, y in zip(fine, draws, strict=True)))
    return Integral(draws, conditional.as_variances(repeats, terms), method)


def _is_exact(integrand: Integrand, laws: Mapping[str, Law]) -> bool:
    return _by_kernel(integrand) or quadrature.is_exact(integrand, laws)


def _by_kernel(integrand: Integrand) -> bool:
    return integrand.has_kernel and integrand.form == "sum"


def _exactly(
    integrand: Integrand,
    laws: Mapping[str, Law],
    terms: Terms,
    resolution: Resolution,
    shapley: bool,
) -> Variances:
    decompose = kernels.decompose if _by_kernel(integrand) else quadrature.decompose
    return decompose(integrand, laws, terms, resolution, shapley)


def _side_by_side(results: Iterable[Variances]) -> Variances:
    return Variances(*(np.concatenate(part, axis=-1) for part in zip(*results, strict=True)))


def _with_shapley(found: Variances, walked: Variances) -> Variances:
    """With the effects of another sample, as the same shares of this one's variance."""
    return found._replace(
        shapley=conditional.in_range(walked._replace(variance=found.variance)).shapley
    )


def _walk_points(integrand: Integrand) -> int:
    """Fewer where a point costs more: every input of a block moves at each of its visits."""
    inputs = len(integrand.variables)
    return 1024 if integrand.has_kernel or inputs > 32 else 2048 if inputs > 16 else 4096


def _points(integrand: Integrand) -> int:
    """Fewer where a point costs more: the work grows with the pairs of inputs."""
    inputs = len(integrand.variables)
    points = 16384 if inputs <= 6 else 4096 if inputs <= 14 else 2048
    return points // 4 if integrand.has_kernel else points
