"""Exact variance decompositions, where a function is built from small blocks of inputs."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.laws.marginals import Law
from pyjointr.predictors.kernel import Kernel
from pyjointr.sensitivity.integration.integrands import (
    Integrand,
    Piece,
    Terms,
    Variances,
    no_rows,
    pairs,
    shapley_rule,
)
from pyjointr.sensitivity.integration.rules import Resolution, Rule, axis_size, is_small, rule

_CELLS = 2**17
"""The versions go through a grid so many values at a time, which stay in the cache."""

Anova: TypeAlias = dict[frozenset[str], Array]
"""The variance of each non-empty set's own term in Hoeffding's decomposition."""


def blocks(integrand: Integrand) -> list[frozenset[str]]:
    """The sets of inputs that must share a grid."""
    scopes = [frozenset(piece.basis.variables) for piece in integrand.pieces]
    if integrand.form == "sum":
        return scopes
    if integrand.form == "general":
        return [integrand.variables]
    merged: list[frozenset[str]] = []
    for scope in filter(None, scopes):
        joined = scope.union(*(block for block in merged if block & scope))
        merged = [block for block in merged if not block & scope] + [joined]
    return [*sorted(merged, key=sorted), frozenset()]


def is_exact(integrand: Integrand, laws: Mapping[str, Law]) -> bool:
    return all(is_small(block, laws) for block in blocks(integrand))


def decompose(
    integrand: Integrand,
    laws: Mapping[str, Law],
    terms: Terms,
    resolution: Resolution,
    shapley: bool = False,
) -> Variances:
    rules = _rules(integrand, laws, resolution)
    with np.errstate(all="ignore"):
        if integrand.form == "product":
            return _product(integrand, rules, terms, shapley)
        if integrand.form == "sum":
            mean, anova = _sum(integrand.pieces, rules)
        else:
            mean, anova = _on_grid(integrand.pieces, integrand.finish, integrand.variables, rules)
    zero = np.zeros_like(mean)

    def add(wanted: Callable[[frozenset[str]], object]) -> Array:
        return sum((part for subset, part in anova.items() if wanted(subset)), zero)

    def between(a: frozenset[str], b: frozenset[str]) -> Array:
        return add(lambda subset: subset <= a | b and subset & a and subset & b)

    return Variances(
        mean,
        add(bool),
        np.array([add(columns.issuperset) for columns in terms.values()]),
        np.array([add(columns.intersection) for columns in terms.values()]),
        np.array([between(terms[a], terms[b]) for a, b in pairs(terms)]).reshape(-1, len(mean)),
        _shapley([anova], terms, zero) if shapley else no_rows(mean),
    )


def _rules(
    integrand: Integrand, laws: Mapping[str, Law], resolution: Resolution
) -> dict[str, Rule]:
    """One rule for each input, sized for its largest block."""
    sizes: dict[str, int] = {}
    for block in blocks(integrand):
        size = axis_size(block, laws, resolution)
        sizes.update({name: min(size, sizes.get(name, size)) for name in block})
    breaks: dict[str, list[float]] = defaultdict(list)
    for piece in integrand.pieces:
        for name, values in piece.basis.breaks().items():
            breaks[name] += values
    return {name: rule(laws[name], size, breaks[name]) for name, size in sizes.items()}


def _tabulate(piece: Piece, names: Sequence[str], rules: Mapping[str, Rule], fold: bool) -> Array:
    """A piece (or, unless `fold`, its basis) with one axis for each of `names`, then one more."""
    own = [name for name in names if name in piece.basis.variables]
    basis, coefficients, _ = piece
    if isinstance(basis, Kernel):
        amounts = basis.weights @ coefficients if fold else basis.weights
        values = basis.on_grid({name: rules[name].nodes for name in own}, amounts)
    else:
        mesh = np.meshgrid(*(rules[name].nodes for name in own), indexing="ij")
        columns = {name: axis.ravel() for name, axis in zip(own, mesh, strict=True)}
        values = basis.apply(columns, coefficients) if fold else basis.matrix(columns)
    return values.reshape(*(len(rules[name].nodes) if name in own else 1 for name in names), -1)


def _split(
    values: Array, names: Sequence[str], rules: Mapping[str, Rule]
) -> Iterator[tuple[frozenset[str], Array]]:
    """Hoeffding's terms of a tabulated function, times the root weights: (points, columns) each."""
    if not names:
        yield frozenset(), values.reshape(-1, values.shape[-1])
        return
    *rest, name = names
    axis, weights = len(rest), rules[name].weights
    average = np.expand_dims(np.tensordot(weights, values, (0, axis)), axis)
    yield from _split(average, rest, rules)
    root = np.sqrt(weights).reshape(-1, *[1] * (values.ndim - axis - 1))
    for subset, part in _split((values - average) * root, rest, rules):
        yield subset | {name}, part


def _sum(pieces: Sequence[Piece], rules: Mapping[str, Rule]) -> tuple[Array, Anova]:
    """Identity link: the decomposition is linear, so it is made once, on the bases."""
    found: dict[frozenset[str], list[tuple[Array, Array]]] = defaultdict(list)
    for piece in pieces:
        names, coefficients = sorted(piece.basis.variables), piece.coefficients
        fold = coefficients.shape[1] < piece.basis.size
        for subset, part in _split(_tabulate(piece, names, rules, fold), names, rules):
            found[subset].append((part, np.eye(coefficients.shape[1]) if fold else coefficients))
    anova = {}
    for subset, shares in found.items():
        basis = np.hstack([part for part, _ in shares])
        coefficients = np.vstack([part for _, part in shares])
        if not subset:
            mean = (basis @ coefficients)[0]
            continue
        if np.isfinite(basis).all():
            basis = np.asarray(np.linalg.qr(basis, mode="r"))
        anova[subset] = np.sum((basis @ coefficients) ** 2, axis=0)
    return mean, anova


def _on_grid(
    pieces: Sequence[Piece],
    finish: Callable[[list[Array]], Array],
    block: frozenset[str],
    rules: Mapping[str, Rule],
) -> tuple[Array, Anova]:
    names = sorted(block)
    tables = [_tabulate(piece, names, rules, fold=True) for piece in pieces]
    count = max((table.shape[-1] for table in tables), default=1)
    step = max(_CELLS // math.prod(len(rules[name].nodes) for name in names), 1)
    found: dict[frozenset[str], list[Array]] = defaultdict(list)
    for start in range(0, count, step):
        # `finish` takes the first version for the estimate, so that goes along with every part.
        some = np.r_[0, start : min(start + step, count)] if start else slice(step)
        values = finish([np.ascontiguousarray(table[..., some]) for table in tables])
        for subset, part in _split(values[..., bool(start) :], names, rules):
            found[subset].append(np.einsum("ij,ij->j", part, part) if subset else part[0])
    anova = {subset: np.concatenate(parts) for subset, parts in found.items()}
    return anova.pop(frozenset()), anova


def _product(
    integrand: Integrand, rules: Mapping[str, Rule], terms: Terms, shapley: bool
) -> Variances:
    """Log link: E[E[f | u]^2] is the product of the same moment over the independent blocks."""
    log_mean = np.zeros(integrand.pieces[0].coefficients.shape[1])
    relative: list[Anova] = []
    for block in blocks(integrand):
        scoped = [(piece, frozenset(piece.basis.variables)) for piece in integrand.pieces]
        pieces = [piece for piece, scope in scoped if (scope & block if block else not scope)]
        peaks: list[Array] = []

        def exponential(values: list[Array], peaks: list[Array] = peaks) -> Array:
            eta = sum(values, np.zeros(1))
            peak = eta.reshape(-1, eta.shape[-1]).max(axis=0)
            peaks.append(peak[bool(peaks) :])
            eta -= peak
            return np.exp(eta, out=eta)

        mean, anova = _on_grid(pieces, exponential, block, rules)
        log_mean = log_mean + np.concatenate(peaks) + np.log(mean)
        relative.append({subset: part / mean**2 for subset, part in anova.items()})
    mean, zero = np.exp(log_mean), np.zeros_like(log_mean)

    def closed(columns: frozenset[str]) -> Array:
        inside = (sum((v for u, v in anova.items() if u <= columns), zero) for anova in relative)
        return mean**2 * np.expm1(sum(map(np.log1p, inside), zero))

    variance, first = closed(integrand.variables), {a: closed(terms[a]) for a in terms}
    second = [closed(terms[a] | terms[b]) - first[a] - first[b] for a, b in pairs(terms)]
    return Variances(
        mean,
        variance,
        np.array(list(first.values())),
        np.array([variance - closed(integrand.variables - columns) for columns in terms.values()]),
        np.maximum(second, 0).reshape(-1, len(mean)),
        mean**2 * _shapley(relative, terms, zero) if shapley else no_rows(mean),
    )


def _shapley(factors: Sequence[Anova], terms: Terms, zero: Array) -> Array:
    """Of prod(1 + a factor's parts) - 1: each product of parts is split equally among its terms."""
    apart: list[Anova] = []  # by sets of terms, with no term in two of them
    for anova in factors:
        own: Anova = defaultdict(lambda: zero, {frozenset(): 1 + zero})
        for subset, part in anova.items():
            members = frozenset(term for term, columns in terms.items() if columns & subset)
            own[members] = own[members] + part
        for other in [x for x in apart if frozenset().union(*x) & frozenset().union(*own)]:
            apart = [x for x in apart if x is not other]
            both: Anova = defaultdict(lambda: zero)
            for (u, x), (v, y) in itertools.product(own.items(), other.items()):
                both[u | v] = both[u | v] + x * y
            own = both
        apart.append(own)
    effects = dict.fromkeys(terms, zero)
    for t, weight in shapley_rule(len(terms)):
        sums = [sum(part * t ** len(u) for u, part in own.items()) for own in apart]
        for i, own in enumerate(apart):
            others = weight * math.prod(sums[:i] + sums[i + 1 :])
            for members, part in own.items():
                for term in members:
                    effects[term] = effects[term] + part * t ** (len(members) - 1) * others
    return np.array(list(effects.values()))
