"""Decompose an integrand by the best method that its structure allows, with that method's error."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyjointr.errors import DataError
from pyjointr.laws.marginals import Law
from pyjointr.sensitivity.integration import kernels, pick_freeze, quadrature
from pyjointr.sensitivity.integration.integrands import Integrand, Terms, Variances, pairs
from pyjointr.sensitivity.integration.rules import COARSE, FINE

METHODS = ("auto", "quadrature", "qmc", "monte_carlo")
_POINTS_FOR_DRAWS = 256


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
    integrand: Integrand, laws: Mapping[str, Law], terms: Terms, plan: Integration, *, second: bool
) -> Integral:
    """The estimate is made finely. Draws need only their distance from it, so they are coarse."""
    estimate = integrand.versions(slice(1))
    laws = {name: laws[name] for name in integrand.variables}
    by_kernel = integrand.has_kernel and integrand.form == "sum"
    exact = by_kernel or quadrature.is_exact(integrand, laws)
    decompose = kernels.decompose if by_kernel else quadrature.decompose
    if plan.method == "quadrature" and not exact:
        raise DataError(
            "Quadrature needs an identity or log link with terms in blocks of at most four "
            "inputs, or a model of at most four inputs. Use method='auto'."
        )
    wanted = [
        (a, b) for a, b in pairs(terms) if second and integrand.may_interact(terms[a], terms[b])
    ]
    rng = np.random.default_rng([plan.seed, 1])

    def sample(what: Integrand, n: int, repetitions: int, scrambled: bool) -> Variances:
        results = [
            pick_freeze.decompose(
                pick_freeze.mixed_integrand(what, a, b), what.variables, terms, wanted
            )
            for a, b in pick_freeze.samples(laws, n, repetitions, rng, scrambled)
        ]
        return Variances(*(np.concatenate(part, axis=-1) for part in zip(*results, strict=True)))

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


def _points(integrand: Integrand) -> int:
    """Fewer where a point costs more: the work grows with the pairs of inputs."""
    inputs = len(integrand.variables)
    points = 16384 if inputs <= 6 else 4096 if inputs <= 14 else 2048
    return points // 4 if integrand.has_kernel else points
