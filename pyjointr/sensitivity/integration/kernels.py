"""The exact variance decomposition of a Gaussian process with an identity link.

For f = sum_i alpha_i prod_j k_j(x_j, z_ij), let E_j be the means of the j-th factors over the
input's law, C_j their covariances relative to those means, and a = alpha prod_j E_j. The variance
of Hoeffding's term for a set u is then a' (prod_{j in u} C_j) a, with elementwise products.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.laws.marginals import Law
from pyjointr.predictors.kernel import Kernel
from pyjointr.sensitivity.integration.integrands import (
    Integrand,
    Terms,
    Variances,
    no_rows,
    pairs,
    shapley_rule,
)
from pyjointr.sensitivity.integration.rules import Resolution, rule
from pyjointr.sensitivity.intervals import DRAWS

_MOST_NODES = 1024
_SQUARED = 50


def decompose(
    integrand: Integrand,
    laws: Mapping[str, Law],
    terms: Terms,
    resolution: Resolution,
    shapley: bool = False,
) -> Variances:
    """The integrand is one kernel, plus pieces of one input each."""
    kernel, coefficients = next(
        (basis, part) for basis, part, _ in integrand.pieces if isinstance(basis, Kernel)
    )
    rules = {x: rule(laws[x], min(resolution.single, _MOST_NODES)) for x in kernel.variables}
    a, spreads = kernel.weights @ coefficients, {}
    for j, (name, (nodes, weights)) in enumerate(rules.items()):
        factor = kernel.factor(j, nodes)
        average = weights @ factor
        a = a * average[:, None]
        spreads[name] = (factor / average - 1) * np.sqrt(weights)[:, None]

    mean, mains = a.sum(axis=0), {}
    for name, (nodes, weights) in rules.items():
        own = [
            p for p in integrand.pieces if p.basis.variables == (name,) and p.basis is not kernel
        ]
        line = sum(piece.basis.apply({name: nodes}, piece.coefficients) for piece in own)
        mean = mean + weights @ line
        effect = (line - weights @ line) * np.sqrt(weights)[:, None] + spreads[name] @ a
        mains[name] = np.einsum("ij,ij->j", effect, effect)

    zero, form = np.zeros_like(mean), _QuadraticForm(a)
    closed, first = {}, dict.fromkeys(terms, zero)
    for term, columns in terms.items():
        if names := sorted(columns & spreads.keys()):
            closed[term], within = _closed(spreads[x].T @ spreads[x] for x in names)
            first[term] = sum((mains[x] for x in names), form(within) if len(names) > 1 else zero)
    everything, between = _closed(closed.values())

    def shared(term: str) -> Array:
        """The term's interactions with the others."""
        own = closed[term]
        return form(own * (everything - own) / (1 + own))

    def second(p: str, q: str) -> Array:
        return form(closed[p] * closed[q]) if p in closed and q in closed else zero

    def effects() -> Array:
        weights = {term: np.zeros_like(everything) for term in closed}
        for t, weight in shapley_rule(len(closed)):
            whole = _closed(t * own for own in closed.values())[0]
            for term, own in closed.items():
                weights[term] += weight * (whole - t * own) / (1 + t * own)
        parts = {term: first[term] + form(own * weights[term]) for term, own in closed.items()}
        return np.array([parts.get(term, zero) for term in terms])

    return Variances(
        mean,
        sum(first.values(), form(between)),
        np.array(list(first.values())),
        np.array([first[term] + shared(term) if term in closed else zero for term in terms]),
        np.array([second(*pair) for pair in pairs(terms)]).reshape(-1, len(mean)),
        effects() if shapley else no_rows(mean),
    )


def _closed(parts: Iterable[Array]) -> tuple[Array, Array]:
    """prod(1 + part) - 1, and the same without the parts themselves."""
    whole, *rest = parts
    products = np.zeros_like(whole)
    for part in rest:
        product = whole * part
        whole, products = whole + part + product, products + product
    return whole, products


class _QuadraticForm:
    """a' M a for each version of a.

    A draw's term that is linear in its error is exact. The squared term would cost a matrix
    product for each, so beyond the first few draws their values are used again.
    """

    def __init__(self, a: Array) -> None:
        self._estimate, self._errors = a[:, 0], a[:, 1:] - a[:, :1]
        self._which = np.arange(self._errors.shape[1]) % DRAWS % _SQUARED

    def __call__(self, matrix: Array) -> Array:
        pull, few = matrix @ self._estimate, self._errors[:, :_SQUARED]
        squares = np.einsum("ij,ij->j", few, matrix @ few)
        return pull @ self._estimate + np.r_[0, 2 * pull @ self._errors + squares[self._which]]
