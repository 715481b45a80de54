"""From R's description of a model that is set up to NumPy terms, each checked against R."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyjointr.bridge import session
from pyjointr.bridge.aliases import Aliases
from pyjointr.bridge.coordinates import telling_rows
from pyjointr.bridge.fallback import Origin, RBasis, as_matrix, for_r
from pyjointr.bridge.session import RObject
from pyjointr.common.columns import Array, Table
from pyjointr.errors import FitError
from pyjointr.formula import Expr, Name, evaluate
from pyjointr.formula.evaluator import bind
from pyjointr.formula.functions import EXPANSIONS, FACTORS, POLYNOMIALS, SPLINES
from pyjointr.formula.options import split_term
from pyjointr.formula.tree import is_call, unwrap
from pyjointr.notices import notice
from pyjointr.predictors import piecewise
from pyjointr.predictors.calibration import Mismatch, calibrate, require_close
from pyjointr.predictors.linear import Basis, Term
from pyjointr.predictors.margins import Levels, Margin, Polynomial, Value
from pyjointr.predictors.product import product
from pyjointr.predictors.thinplate import thin_plate

Facts = Mapping[str, Any]
_CHECKED_ROWS = 200
# mgcv fits thin plate terms with eigenvectors from an iteration, and predicts them from the radial
# functions, so its own two matrices agree less closely than ours does with its predictions.
_FIT_TOLERANCE = 1e-5


@dataclass
class Translator:
    """Builds the terms of one model.

    `parts` are the model's variables in R's sense, and `facts` what `pj_design` says about each.
    `matrix` holds R's columns at the table's `rows`, which every term must reproduce.
    """

    handle: RObject
    table: Table
    aliases: Aliases
    parts: Sequence[Expr]
    facts: Sequence[Facts | None]
    matrix: Array
    rows: Array
    notices: list[str] = field(default_factory=list)

    def parametric(self, number: int, term: Facts) -> Term:
        """The parametric term of this number, counted from 1 as R does."""
        parts, wanted = _positions(term["parts"]), self.matrix[:, _positions(term["columns"])]
        where = {"handle": self.handle, "kind": "parametric", "number": number}
        with _attempt():
            factors = [self._block(i, full) for i, full in zip(parts, term["full"], strict=True)]
            basis = product(factors[::-1])
            require_close(basis.matrix(self._sample(basis, self.rows)), wanted)
            return Term(self.aliases.restore(term["label"][0]), basis)
        return self._fallback(where, term["label"][0], parts, wanted)

    def smooth(self, number: int, term: Facts) -> Term:
        """The smooth of this number, counted from 1."""
        wanted = self.matrix[:, _positions(term["columns"])]
        if not wanted.shape[1]:
            # mgcv fits such a model, but tests the wrong coefficients and cannot predict from it.
            raise FitError(
                f"Nothing is left of the term {term['label'][0]}, as the other smooths already fit "
                "every distinct combination of its inputs. Drop it, or lower their k."
            )
        where = {"handle": self.handle, "kind": "smooth", "number": number}
        parts = [i for margin in term["margins"] for i in _positions(margin["parts"])]
        by = _positions(term["by"])
        with _attempt():
            margins = [raw for margin in term["margins"] for raw in self._raw(margin)]
            basis: Basis
            if term["class"] == ["random.effect"]:
                basis, scale = product(margins[::-1]), np.zeros(1)
            else:
                basis, scale = self._calibrate(where, margins)
            some = np.unique(np.linspace(0, len(self.rows) - 1, _CHECKED_ROWS).astype(int))
            if by:
                multiplier = self._source(by[0])
                if isinstance(multiplier, Levels):
                    multiplier = replace(
                        multiplier, coding=multiplier.coding[:, _positions(term["level"])]
                    )
                factor = multiplier.matrix(self._sample(multiplier, self.rows))[:, 0]
                some = np.union1d(some, np.flatnonzero(factor)[:_CHECKED_ROWS])
                basis, scale = product([basis, multiplier]), scale * np.abs(factor).max()
            require_close(
                basis.matrix(self._sample(basis, self.rows[some])),
                wanted[some],
                scale,
                _FIT_TOLERANCE,
            )
            return Term(self.aliases.restore(term["label"][0]), basis)
        return self._fallback(where, term["label"][0], parts + by, wanted)

    def _sample(self, basis: Basis, rows: Array) -> dict[str, Array]:
        return {name: self.table.columns[name][rows] for name in basis.variables}

    def _fallback(self, where: Facts, label: str, parts: list[int], wanted: Array) -> Term:
        label = self.aliases.restore(label)
        term, some = session.call("pj_term_payload", where, []), telling_rows(wanted)
        origin = Origin(self.table, term["engine"][0], self.rows[some], wanted[some])
        basis = RBasis(tuple(map(self._source, parts)), wanted.shape[1], term["payload"], origin)
        found = basis.matrix(self._sample(basis, self.rows[some]))
        size = np.abs(wanted).max(axis=0)
        if not np.all(abs(found - wanted[some]) <= 1e-6 * size):
            raise FitError(
                f"R's predictions for the term {label} do not match the columns that it would "
                "fit. Rescale its inputs, lower k, or choose another basis."
            )
        self.notices.append(notice("term_predicted_by_r", term=label))
        return Term(label, basis)

    def _source(self, part: int) -> Margin:
        """The values that R makes a variable from: a factor's indicators, or plain numbers."""
        expr, facts = self.parts[part], self.facts[part] or {}
        if is_call(expr, *EXPANSIONS):
            return Value(tuple(bind(e, self.table.factors) for e in split_term(expr)[0]))
        bound = bind(expr, self.table.factors)
        if "logical" in facts:
            return Levels((bound,), np.arange(2.0), np.eye(2))
        if "first" not in facts:
            return Value((bound,))
        values = evaluate(bound, self.table.columns)[_positions(facts["first"])]
        column = unwrap(expr, *FACTORS)
        factor = self.table.factors.get(column.name) if isinstance(column, Name) else None
        return Levels((bound,), values, np.eye(len(values)), factor.levels if factor else ())

    def _block(self, part: int, full: bool) -> Basis:
        """The columns that one variable brings to a parametric term."""
        expr, facts, source = self.parts[part], self.facts[part] or {}, self._source(part)
        if isinstance(source, Levels):
            contrasts = as_matrix(facts["contrasts"], len(source.values))
            return source if full else replace(source, coding=contrasts)
        if len(source.inputs) > 1:
            raise Mismatch
        if is_call(expr, *POLYNOMIALS):
            degree = int(facts["width"][0])
            if facts["alpha"] is None:
                return Polynomial(
                    source.inputs, np.zeros(degree), np.zeros(degree), np.ones(degree)
                )
            norm2 = facts["norm2"]
            ratios = norm2[1:-1] / norm2[:-2]
            return Polynomial(source.inputs, facts["alpha"], ratios, np.sqrt(norm2[2:]))
        if is_call(expr, "scale"):
            centre = np.zeros(1) if facts["centre"] is None else facts["centre"]
            spread = np.ones(1) if facts["spread"] is None else facts["spread"]
            return Polynomial(source.inputs, centre, np.zeros(1), spread)
        if is_call(expr, *SPLINES):
            degree = int(facts["degree"][0])
            tails = 1 if expr.function.endswith("ns") else degree
            knots = piecewise.clamped(facts["knots"], degree)
            raw = piecewise.b_splines(source.inputs[0], knots, degree, tails=tails)
            where = {"handle": self.handle, "kind": "variable", "number": part + 1}
            return self._calibrate(where, [raw])[0]
        return source

    def _calibrate(self, where: Facts, margins: list[Margin]) -> tuple[Basis, Array]:
        def target(points: Array) -> Array:
            arguments = {**where, "points": for_r(tuple(margins), points)}
            return as_matrix(session.call("pj_probe", arguments, []), len(points))

        return calibrate(margins, target)

    def _raw(self, margin: Facts) -> list[Margin]:
        """Bases whose products span one margin of a smooth."""
        kind = margin["class"][0].removesuffix(".smooth")
        sources = [self._source(part) for part in _positions(margin["parts"])]
        if kind == "random.effect":
            return sources
        inputs = tuple(source.inputs[0] for source in sources)
        if kind in ("tprs", "ts"):
            centres = as_matrix(margin["centres"], int(margin["count"][0]))
            radial = as_matrix(margin["radial"], len(centres))
            order, d = 1, len(inputs)
            while math.comb(order + d - 1, d) < margin["monomials"][0]:
                order += 1
            return [thin_plate(inputs, order, margin["shift"], centres, radial)]
        if kind in ("cr", "cs", "cyclic"):
            return [piecewise.cubic_splines(inputs[0], margin["xp"], periodic=kind == "cyclic")]
        if kind in ("pspline", "Bspline"):
            degree = int(margin["m"][0]) + (kind == "pspline")
            return [piecewise.b_splines(inputs[0], margin["knots"], degree, tails=1)]
        if kind == "cpspline":
            degree = int(margin["m"][0]) + 1
            knots = piecewise.clamped(margin["knots"], degree)
            return [replace(piecewise.b_splines(inputs[0], knots, degree, tails=1), periodic=True)]
        raise Mismatch


@contextlib.contextmanager
def _attempt() -> Iterator[None]:
    """Give up quietly on a NumPy term that is wrong, or whose knots SciPy refuses."""
    with np.errstate(all="ignore"), contextlib.suppress(Mismatch, ValueError):
        yield


def _positions(numbers: Array | None) -> list[int]:
    """R's positions, from 1, as Python's."""
    return [] if numbers is None else [int(number) - 1 for number in numbers]
