"""From shares and their draws to the rows of the index table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import is_held
from pyjointr.sensitivity.estimator import Shares
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.integration.integrands import Integrand, Terms, pairs
from pyjointr.sensitivity.intervals import USUAL_LEVEL, limits

MAY_BE_MISFIT, FIXED = "may_be_misfit", "fixed"
NIL = 0.0005
"""A smaller share is printed as zero."""
LEAST_HIGHER, LARGE_HIGHER = 0.002, 0.02
"""Interactions of three or more terms get a row from the first share on. From the second on, each
is named where it is known apart, and has its own line of the budget."""
_NEGLIGIBLE_DRIVER, _NEGLIGIBLE_SHARE = 0.02, 0.002
"""An input is negligible in the noise below both: its share of Var Y_d, and of Var Y through it."""
_MOST_UNDERSTATED = 2
"""A deduced total is the estimate only if the bounds keep the truth within this factor."""
_TAKES_PART = 0.1
"""The name of the higher interactions leaves out a term that is in less than this part of them."""


def driver_kinds(shapley: bool) -> list[str]:
    return ["dispersion_first", "dispersion_total", *(["dispersion_shapley"] if shapley else [])]


def with_fixed(rows: Iterable[Row], inputs: Inputs) -> tuple[Row, ...]:
    """An input that is held at one value has no part in any variance, the noise's included."""
    terms = inputs.terms
    held = {term for term, names in terms.items() if all(is_held(inputs.laws[x]) for x in names)}
    paired = {f"{a}:{b}" for a, b in pairs(terms) if held & {a, b}}

    def fixed(row: Row) -> Row:
        bound = np.nan if np.isnan(row.bound_low) else 0.0
        zero = Row(row.kind, row.term, 0.0, 0.0, 0.0, bound, bound, FIXED)
        return zero._replace(bound_ci_low=bound, bound_ci_high=bound)

    own = ("noise_total", "noise_first", "unexplained", "higher")
    return tuple(
        fixed(x) if x.kind not in own and x.term in (paired if x.kind == "second" else held) else x
        for x in rows
    )


def higher_name(terms: Terms, share: float, first: Array, second: Array, total: Array) -> str:
    """A name for all the interactions of three or more terms, or none if their `share` is tiny.

    It is a:b:c only if that one interaction is all that they hold.
    """
    if len(terms) < 3 or not share >= LEAST_HIGHER:
        return ""
    beyond = dict(zip(terms, total - first, strict=True))
    for pair, part in zip(pairs(terms), second, strict=True):
        for term in pair:
            beyond[term] -= part
    least = min(sorted(beyond.values())[-3], _TAKES_PART * share)
    named = [term for term in terms if beyond[term] >= least]
    if len(named) == 3 or all(beyond[term] > (1 - _TAKES_PART) * share for term in named):
        return ":".join(named)
    return f"3 or more of {', '.join(named)}" if len(named) < len(terms) else "3 or more inputs"


@dataclass(frozen=True, eq=False)
class Tabulator:
    terms: Terms
    shares: Shares
    """The estimate, then its draws."""
    level: float
    repeats: Shares | None = None
    """The estimate from each repetition of a sampled integral."""
    closed: bool = False
    """Whether what a function lacks is zero by construction, as it is for a given formula."""

    def row(self, kind: str, term: str, field: str, i: int | None, method: str) -> Row:
        """Of the `i`th entry of a field of the shares."""
        values, where = getattr(self.shares, field), ... if i is None else i
        row = Row(kind, term, values[where][0], *limits(values[where], self.level), method=method)
        if self.repeats and method in ("qmc", "monte_carlo"):
            return row._replace(sd=float(np.std(getattr(self.repeats, field)[where], ddof=1)))
        return row

    def term_rows(self, kind: str, method: str, reach: frozenset[str] | None = None) -> list[Row]:
        """`reach` has the inputs that the decomposed function may vary with; None is all."""
        return [
            self._unless_absent(kind, term, i, method, reach is None or bool(columns & reach))
            for i, (term, columns) in enumerate(self.terms.items())
        ]

    def pair_rows(self, method: str, mean: Integrand | None = None) -> Iterator[Row]:
        for i, (a, b) in enumerate(pairs(self.terms)):
            possible = mean is None or mean.may_interact(self.terms[a], self.terms[b])
            yield self._unless_absent("second", f"{a}:{b}", i, method, possible)

    def higher_rows(self, method: str, apart: Mapping[str, Array] | None = None) -> Iterator[Row]:
        """The interactions whose shares are known `apart`, or else one row for all of them."""
        for name, values in (apart or {}).items():
            yield Row("higher", name, values[0], *limits(values, self.level), method=method)
        shares = self.shares
        known = (part[:, 0] for part in (shares.first, shares.second, shares.total_mean))
        if apart is None and (name := higher_name(self.terms, shares.higher[0], *known)):
            yield self.row("higher", name, "higher", None, method)

    def noise_rows(self, noise_row: Row, drivers: frozenset[str] | None) -> Iterator[Row]:
        """The totals and the noise's rows, by Minkowski's inequality on the averaged noise.

        The paper's rule deduces values for inputs that are not among the `drivers` of Y_d. It is
        not used if they are None.
        """
        shares, zero = self.shares, np.zeros(1)
        quiet = [drivers is not None and self._is_quiet(i, drivers) for i in range(len(self.terms))]
        slack = noise_row.estimate - _NEGLIGIBLE_SHARE
        safe = slack <= (_MOST_UNDERSTATED - 1) * shares.total_mean[:, 0]
        for i, (term, own) in enumerate(zip(self.terms, shares.total_mean, strict=True)):
            low, high = own + shares.least_interaction[i], own + shares.noise
            yield self._bounds("total", term, low, high, own[0] if quiet[i] else np.nan, safe[i])
        yield noise_row
        alone = noise_row.estimate if all(quiet) else np.nan
        yield self._bounds("noise_first", "noise", zero, shares.most_noise_alone, alone, slack <= 0)
        for i, (term, low) in enumerate(zip(self.terms, shares.least_interaction, strict=True)):
            deduced = 0.0 if quiet[i] else np.nan
            yield self._bounds("noise_interaction", term, low, shares.noise, deduced, safe[i])

    def _is_quiet(self, i: int, drivers: frozenset[str]) -> bool:
        if not list(self.terms.values())[i] & drivers:
            return True
        share, least = self.shares.dispersion_total[i, 0], self.shares.least_interaction[i, 0]
        return bool(least < 1e-12 or (share < _NEGLIGIBLE_DRIVER and least < _NEGLIGIBLE_SHARE))

    def _unless_absent(self, kind: str, term: str, i: int, method: str, present: bool) -> Row:
        """A term that the function lacks can only hold misfit, or an effect too weak to be kept."""
        row = self.row(kind, term, kind, i, method)
        # The Shapley effects must add up, so none of them is rounded down to zero.
        if present or row.estimate >= (1e-12 if kind == "shapley" else NIL):
            return row
        if self.closed or not limits(getattr(self.shares, kind)[i], USUAL_LEVEL)[1] > 1e-9:
            return Row(kind, term, 0.0, 0.0, 0.0, method="structural")
        return Row(kind, term, 0.0, 0.0, row.ci_high, method="screened")

    def _bounds(
        self, kind: str, term: str, low: Array, high: Array, deduced: float, safe: bool
    ) -> Row:
        """A `deduced` value is the estimate only if `safe`, and its interval spans the bounds."""
        least, most = limits(low, self.level)[0], limits(high, self.level)[1]
        row = Row(kind, term, method="bounds")
        if safe and not np.isnan(deduced):
            ends = min(least, deduced), max(most, deduced)
            row = Row(kind, term, deduced, *ends, method="deduced")
        return row._replace(
            bound_low=low[0],
            bound_high=high[0],
            bound_ci_low=least,
            bound_ci_high=most,
            deduced=deduced,
        )
