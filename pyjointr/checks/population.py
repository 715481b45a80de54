"""Random effects at rows of a group that no run had: the population's prediction."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyjointr.bridge.fallback import SourcedBasis
from pyjointr.common.columns import Array, Columns, Table
from pyjointr.fitting.component import FittedComponent
from pyjointr.formula import Formula, deparse, smooth
from pyjointr.formula.functions import SMOOTHS
from pyjointr.formula.tree import is_call, names_in
from pyjointr.predictors.linear import Basis, Term
from pyjointr.predictors.margins import Levels
from pyjointr.predictors.product import Product


@dataclass(frozen=True, eq=False)
class RandomEffect(Basis):
    """`inner` at the rows whose `groups` were in the runs, and zero at the others."""

    inner: Basis
    groups: tuple[Levels, ...]
    excluded: bool = False
    """Whether every row is taken to be of a new group."""

    @property
    def variables(self) -> tuple[str, ...]:
        return self.inner.variables

    @property
    def size(self) -> int:
        return self.inner.size

    @property
    def grouping(self) -> list[str]:
        """The columns that name the group."""
        return list(dict.fromkeys(name for group in self.groups for name in group.variables))

    @property
    def is_plain(self) -> bool:
        """Whether it has one coefficient for each group, rather than a curve."""
        return self.size == math.prod(len(group.values) for group in self.groups)

    def is_known(self, columns: Columns) -> Array:
        known = np.isfinite(np.column_stack([columns[name] for name in self.grouping]).sum(axis=1))
        for group in self.groups:
            known[known] = group.has(group.points(_take(columns, group.variables, known))[:, 0])
        return known & (not self.excluded)

    def matrix(self, columns: Columns) -> Array:
        known = self.is_known(columns)
        result = np.zeros((len(known), self.size))
        if known.any():
            result[known] = self.inner.matrix(_take(columns, self.variables, known))
        return result

    def apply(self, columns: Columns, coefficients: Array) -> Array:
        known = self.is_known(columns)
        result = np.zeros((len(known), *coefficients.shape[1:]))
        if known.any():
            result[known] = self.inner.apply(_take(columns, self.variables, known), coefficients)
        return result

    def breaks(self) -> dict[str, tuple[float, ...]]:
        return self.inner.breaks()


def with_population(component: FittedComponent, formula: Formula) -> FittedComponent:
    """The component with each smooth in the basis `re` or `fs` as a `RandomEffect`."""
    terms = []
    for term in component.layout.terms:
        names = _random_inputs(term, formula)
        groups = tuple(x for x in levels_in(term.basis) if names.issuperset(x.variables))
        terms.append(Term(term.label, RandomEffect(term.basis, groups)) if groups else term)
    return replace(component, layout=replace(component.layout, terms=tuple(terms)))


def only_grouping(*components: FittedComponent) -> set[str]:
    """The columns that do nothing but name the groups of random effects."""
    grouping, others = set[str](), set[str]()
    for component in components:
        for term in (*component.layout.terms, *component.layout.offsets):
            own = term.basis.grouping if isinstance(term.basis, RandomEffect) else []
            grouping.update(own)
            others.update(name for name in term.basis.variables if name not in own)
    return grouping - others


def new_group_variance(component: FittedComponent, runs: Table, columns: Columns, n: int) -> Array:
    """The variance that the effects of new groups add to the linear predictor at each row.

    It is the posterior mean square of the fitted groups' effects there. Under REML, that is the
    variance component of a random intercept.
    """
    total = np.zeros(n)
    for term, span in component.layout.spans():
        effect = term.basis
        if not isinstance(effect, RandomEffect) or not (new := ~effect.is_known(columns)).any():
            continue
        moment = np.outer(component.beta[span], component.beta[span])
        moment += component.covariance[span, span]
        others = [name for name in effect.variables if name not in effect.grouping]
        count = int(new.sum()) if others else 1
        groups = np.unique(runs.matrix(effect.grouping), axis=0)
        for group in groups:
            at = {name: np.full(count, x) for name, x in zip(effect.grouping, group, strict=True)}
            x = effect.inner.matrix(at | _take(columns, tuple(others), new))
            own = np.flatnonzero(x.any(axis=0))
            squares = np.sum(x[:, own] @ moment[np.ix_(own, own)] * x[:, own], axis=1)
            total[new] += squares / len(groups)
    return total


def levels_in(basis: Basis) -> Iterator[Levels]:
    """The factors that a term is made from."""
    if isinstance(basis, Levels):
        yield basis
    elif isinstance(basis, Product | SourcedBasis):
        for part in basis.factors if isinstance(basis, Product) else basis.sources:
            yield from levels_in(part)


def _random_inputs(term: Term, formula: Formula) -> set[str]:
    """The columns in the random margins of the smooth that has this term's label."""
    found = set[str]()
    for part in formula.parts:
        if is_call(part, *SMOOTHS):
            label = f"{part.function}({','.join(map(deparse, part.arguments))})"
            if term.label.replace(" ", "").startswith(label.replace(" ", "")):
                random = (x for x in smooth.margins(part) if x.basis in ("re", "fs"))
                found.update(names_in(expr for margin in random for expr in margin.inputs))
    return found


def _take(columns: Columns, names: tuple[str, ...], rows: Array) -> dict[str, Array]:
    return {name: columns[name][rows] for name in names}
