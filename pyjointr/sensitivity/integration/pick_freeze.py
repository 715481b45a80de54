"""Variance decompositions by sampling, for functions that quadrature cannot reach.

With two samples A and B, let D_u(A) be the change in f when the inputs u go from their values in
A to those in B while the rest stay at A, and D_u(B) the same with the rest at B. Then

    Var E[f | u]        = E[D_u(A) D_u(B)] / 2     (Owen's and Glen and Isaacs' product form)
    E Var[f | not u]    = E[D_u(A)^2] / 2          (Jansen)

and the mixed differences of two sets give their pure interaction likewise. Differences need no
centring, are accurate for small indices, and vanish exactly for an input without effect.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy.stats import qmc

from pyjointr.common.columns import Array, Columns
from pyjointr.laws.marginals import Law
from pyjointr.sensitivity.integration.integrands import Integrand, Terms, Variances, no_rows, pairs

Mixed: TypeAlias = Callable[[frozenset[str]], Array]
"""The function at the points that take the given columns from B and the others from A."""


def samples(
    laws: Mapping[str, Law], n: int, repetitions: int, rng: np.random.Generator, scrambled: bool
) -> Iterator[tuple[Columns, Columns]]:
    """Independent pairs (A, B): halves of a scrambled Sobol sequence, or plain random points."""
    names = sorted(laws)
    for _ in range(repetitions):
        if scrambled:
            sequence = qmc.Sobol(2 * max(len(names), 1), seed=rng)
            u = sequence.random_base2(int(np.ceil(np.log2(n)))) + 2.0**-31
        else:
            u = np.clip(rng.random((n, 2 * len(names))), 1e-16, None)
        a, b = ({x: laws[x].quantile(u[:, 2 * i + k]) for i, x in enumerate(names)} for k in (0, 1))
        yield a, b


def mixed_integrand(integrand: Integrand, a: Columns, b: Columns) -> Mixed:
    """Evaluates again only the pieces that hold a swapped input."""
    scopes = [frozenset(piece.basis.variables) for piece in integrand.pieces]
    mixers = [piece.basis.mixer(a, b, piece.coefficients) for piece in integrand.pieces]
    known: dict[tuple[int, frozenset[str]], Array] = {}

    def value(i: int, swapped: frozenset[str]) -> Array:
        if (i, swapped) in known:
            return known[i, swapped]
        result = mixers[i](swapped)
        if min(len(swapped), len(scopes[i] - swapped)) <= 1:
            known[i, swapped] = result
        return result

    def linear(swapped: frozenset[str]) -> list[Array]:
        sums = [np.zeros((1, 1))] * integrand.slots
        for i, piece in enumerate(integrand.pieces):
            sums[piece.slot] = sums[piece.slot] + value(i, scopes[i] & swapped)
        return sums

    ends = {end: linear(end) for end in (frozenset(), integrand.variables)}

    def evaluate(swapped: frozenset[str]) -> Array:
        swapped &= integrand.variables
        end = min(ends, key=lambda end: len(end ^ swapped))
        sums = list(ends[end])
        for i, piece in enumerate(integrand.pieces):
            if scopes[i] & (end ^ swapped):
                change = value(i, scopes[i] & swapped) - value(i, scopes[i] & end)
                sums[piece.slot] = sums[piece.slot] + change
        with np.errstate(all="ignore"):
            return integrand.combine(*sums)

    return evaluate


def decompose(
    f: Mixed, every: frozenset[str], terms: Terms, wanted: Sequence[tuple[str, str]]
) -> Variances:
    """From one pair of samples. `f` depends on `every`; only the `wanted` pairs are estimated."""
    at_a, at_b = f(frozenset()), f(every)
    zero = np.zeros(at_a.shape[1])
    with np.errstate(all="ignore"):
        changes = {
            name: (f(columns) - at_a, at_b - f(every - columns))
            for name, columns in terms.items()
            if columns & every
        }

        def interaction(a: str, b: str) -> Array:
            both = terms[a] | terms[b]
            with_a = f(both) - at_a - changes[a][0] - changes[b][0]
            with_b = f(every - both) - at_b + changes[a][1] + changes[b][1]
            return _product(with_a, with_b) / 4

        first = {name: _product(*change) / 2 for name, change in changes.items()}
        total = {name: (_product(x, x) + _product(y, y)) / 4 for name, (x, y) in changes.items()}
        second = {pair: interaction(*pair) for pair in wanted}
        both = np.vstack([at_a, at_b])
        return Variances(
            both.mean(axis=0),
            both.var(axis=0),
            np.array([first.get(name, zero) for name in terms]),
            np.array([total.get(name, zero) for name in terms]),
            np.array([second.get(pair, zero) for pair in pairs(terms)]).reshape(-1, len(zero)),
            no_rows(zero),
        )


def _product(x: Array, y: Array) -> Array:
    return np.einsum("ij,ij->j", x, y) / len(x)
