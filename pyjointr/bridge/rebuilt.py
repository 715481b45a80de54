"""A fallback term in a saved model: R sets it up again from the formula and the runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from pyjointr.bridge.coordinates import change_of_basis
from pyjointr.bridge.design import build_design
from pyjointr.bridge.fallback import Origin, SourcedBasis
from pyjointr.common.columns import Array, Columns
from pyjointr.errors import FitError, RUnavailableError
from pyjointr.formula import Formula
from pyjointr.predictors.linear import Basis

# A term's columns do not depend on the family.
_FAMILY = {"name": "gaussian", "link": "identity", "variance": "constant"}


@dataclass(frozen=True, eq=False)
class RebuiltBasis(SourcedBasis):
    """The term of `formula` at this `position`. It holds no R object, and starts R on first use."""

    formula: Formula
    position: int
    label: str
    origin: Origin
    knots: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def matrix(self, columns: Columns) -> Array:
        basis, change = self._rebuilt
        return basis.apply(columns, change)

    def apply(self, columns: Columns, coefficients: Array) -> Array:
        basis, change = self._rebuilt
        return basis.apply(columns, change @ coefficients)

    @cached_property
    def _rebuilt(self) -> tuple[Basis, Array]:
        """The term as this R makes it, and the way from its columns to the saved ones."""
        origin = self.origin
        engine = "bam" if origin.engine == "bam" else "auto"
        try:
            design = build_design(
                self.formula, origin.table, family=_FAMILY, engine=engine, knots=self.knots
            )
        except RUnavailableError as error:
            raise RUnavailableError(
                f"This model needs R, because its term {self.label} has no NumPy version. {error}"
            ) from None
        for term in design.layout.terms[self.position :][:1]:
            found = term.basis.matrix(origin.table.take(origin.rows).columns)
            if (change := change_of_basis(found, origin.values)) is not None:
                return term.basis, change
        raise FitError(
            f"This R sets the term {self.label} up differently from the R that fitted the model. "
            "Use the versions of R and mgcv that the file records, or fit the model again."
        )
