"""A model as a JSON tree and a list of arrays, and back.

An object is stored under a tag from `TYPES`, with its fields by name. Nothing else can be built
from a file, and no name in a file is ever imported, evaluated or handed to R as code.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyjointr.analysis.study import Analysis
from pyjointr.bridge.fallback import Origin
from pyjointr.bridge.rebuilt import RebuiltBasis
from pyjointr.common.columns import Array, Factor, Table
from pyjointr.fitting.component import FittedComponent, HeldOut, Step
from pyjointr.fitting.fit import Findings, Fit, Omission, Rival, StatedLaw
from pyjointr.fitting.lack_of_fit import LackOfFit
from pyjointr.fitting.problem import Round
from pyjointr.fitting.smoothing import Smoothing
from pyjointr.fitting.specification import Specification
from pyjointr.fitting.uncertainty import Uncertainty
from pyjointr.formula import Call, Constant, Formula, Name, deparse, parse_formula
from pyjointr.formula.tree import names_in
from pyjointr.laws.copula import Copula
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import Joint
from pyjointr.laws.marginals import Continuous, Discrete
from pyjointr.laws.sample import Sample
from pyjointr.notices import Notice, as_notice
from pyjointr.predictors.families import Family, make_family
from pyjointr.predictors.kernel import Axis, Kernel, Trend, Warp
from pyjointr.predictors.linear import Layout, Term
from pyjointr.predictors.margins import Intercept, Levels, Polynomial, Value
from pyjointr.predictors.piecewise import Piecewise
from pyjointr.predictors.product import Product
from pyjointr.predictors.thinplate import ThinPlate
from pyjointr.sensitivity.indices import Indices, Row
from pyjointr.storage.archive import Damaged
from pyjointr.storage.distributions import QuantileTable, ScipyLaw, stored_distribution
from pyjointr.storage.frames import StoredColumn, StoredFrame, objects, plain
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.runs import GivenSeeds, Runs


@dataclasses.dataclass(frozen=True)
class FormulaText:
    """A formula as it is stored. Its only way back to a `Formula` is through the whitelist."""

    text: str
    """As the user wrote it, for display."""
    what: str
    source: str
    """With any dot filled in."""
    columns: tuple[str, ...]

    @classmethod
    def of(cls, formula: Formula) -> FormulaText:
        left = formula.response
        left = (Call("cbind", left),) if len(left) == 2 else left
        right = formula.right
        if formula.kernel:
            right = Call("gp", formula.parts, (("kernel", Constant(formula.kernel)),))
        source = "".join(map(deparse, left)) + " ~ " + deparse(right)
        stored = cls(formula.text, formula.what, source.strip(), names_in([*left, right]))
        stored.checked()  # a formula that cannot be read back must fail now, and not on loading
        return stored

    def checked(self) -> Formula:
        response = not self.source.startswith("~")
        formula = parse_formula(self.source, self.columns, response=response, what=self.what)
        return dataclasses.replace(formula, text=self.text)


class SavedStudy(NamedTuple):
    """What the file of a study holds."""

    analyses: tuple[Analysis, ...]
    """One for each response."""
    table: pd.DataFrame | None
    several: bool
    """Whether it is a mapping from responses to studies, as it can be with one response too."""
    ended_by: str | None = None
    failures: Analysis | None = None
    """Of whether a run lacks any of the responses."""


TYPES: dict[str, Any] = {
    "model": Fit,
    "component": FittedComponent,
    "recipe": Specification,
    "smoothing": Smoothing,
    "formula": FormulaText,
    "family": Family,
    "runs": Runs,
    "table": Table,
    "factor": Factor,
    "round": Round,
    "step": Step,
    "held-out": HeldOut,
    "uncertainty": Uncertainty,
    "omission": Omission,
    "rival": Rival,
    "findings": Findings,
    "stated-law": StatedLaw,
    "seeds": GivenSeeds,
    "lack-of-fit": LackOfFit,
    "layout": Layout,
    "term": Term,
    "intercept": Intercept,
    "value": Value,
    "levels": Levels,
    "polynomial": Polynomial,
    "piecewise": Piecewise,
    "thin-plate": ThinPlate,
    "product": Product,
    "kernel": Kernel,
    "axis": Axis,
    "warp": Warp,
    "trend": Trend,
    "r-term": RebuiltBasis,
    "origin": Origin,
    "name": Name,
    "constant": Constant,
    "call": Call,
    "notice": Notice,
    "study": SavedStudy,
    "analysis": Analysis,
    "indices": Indices,
    "row": Row,
    "inputs": Inputs,
    "continuous": Continuous,
    "discrete": Discrete,
    "scipy-law": ScipyLaw,
    "quantile-table": QuantileTable,
    "joint": Joint,
    "copula": Copula,
    "sample": Sample,
    "frame": StoredFrame,
    "column": StoredColumn,
    "remarks": Remarks,
}
"""The tags are part of the format: a class may move or be renamed, and its tag stays."""
_STORED_AS = {"specification": "recipe"}
_NOT_STORED = {Analysis: ("output", "failures"), Indices: ("draws",)}
_TAGS = {cls: tag for tag, cls in TYPES.items()}


def stored_fields(cls: Any) -> dict[str, str]:
    """The class's attributes by their stored names, which stay when an attribute is renamed."""
    names = getattr(cls, "_fields", None) or [field.name for field in dataclasses.fields(cls)]
    return {
        _STORED_AS.get(name, name): name for name in names if name not in _NOT_STORED.get(cls, ())
    }


def encode(value: Any) -> tuple[Any, list[Array]]:
    """The tree, and the arrays that it refers to by position."""
    arrays: list[Array] = []
    positions: dict[int, int] = {}

    def node(value: Any) -> Any:
        value = _storable(value)
        if type(value) in _TAGS:
            names = stored_fields(type(value)).items()
            return {_TAGS[type(value)]: {key: node(getattr(value, name)) for key, name in names}}
        if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
            return {"objects": [node(plain(item)) for item in value]}
        if isinstance(value, np.ndarray):
            if positions.setdefault(id(value), len(arrays)) == len(arrays):
                arrays.append(value)
            return {"array": positions[id(value)]}
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, Mapping):
            return {"mapping": [[node(key), node(item)] for key, item in value.items()]}
        if type(value) in (tuple, list):
            items = [node(item) for item in value]
            return {"list": items} if isinstance(value, list) else items
        raise TypeError(f"The saved format has no tag for {type(value).__name__}.")

    return node(value), arrays


def _storable(value: Any) -> Any:
    match value:
        case np.generic():
            return value.item()
        case Formula():
            return FormulaText.of(value)
        case pd.DataFrame():
            return StoredFrame.of(value)
        case Continuous():
            return dataclasses.replace(value, distribution=stored_distribution(value.distribution))
        case Inputs():  # Users give a group's members in any kind of collection.
            groups = {str(k): [x] if isinstance(x, str) else [*x] for k, x in value.groups.items()}
            return dataclasses.replace(value, groups=groups)
    return value


def decode(node: Any, arrays: Sequence[Array]) -> Any:
    """The value that `encode` took. A field that the file lacks gets its default."""
    if isinstance(node, list):
        return tuple(decode(item, arrays) for item in node)
    if not isinstance(node, dict):
        return node
    ((tag, body),) = node.items()
    match tag:
        case "array":
            return arrays[body]
        case "float":
            return float(body)
        case "list":
            return list(decode(body, arrays))
        case "objects":
            return objects(decode(body, arrays))
        case "mapping":
            return dict(decode(body, arrays))
    if tag not in TYPES:
        raise Damaged(f"it holds a part of the unknown kind {tag[:40]!r}")
    names = stored_fields(TYPES[tag])
    fields = {names[key]: decode(item, arrays) for key, item in body.items()}
    if "notices" in fields:  # Before format 3 they were bare sentences.
        fields["notices"] = type(fields["notices"])(map(as_notice, fields["notices"]))
    value = TYPES[tag](**fields)
    if isinstance(value, Family):
        # R looks the family up by its name.
        return make_family(value.name, value.link, value.variance, value.theta)
    if isinstance(value, StoredFrame | ScipyLaw):
        return value.restored()
    return value.checked() if isinstance(value, FormulaText) else value
