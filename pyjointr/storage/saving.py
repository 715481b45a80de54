"""Save a `Fit`, and check one that was read back."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyjointr._version import __version__
from pyjointr.bridge.fallback import RBasis
from pyjointr.bridge.rebuilt import RebuiltBasis
from pyjointr.common.arguments import check_choice
from pyjointr.errors import DataError
from pyjointr.execution.writing import as_path, replacing
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.problem import METHODS
from pyjointr.fitting.smoothing import Smoothing
from pyjointr.formula import Formula
from pyjointr.predictors.linear import Term
from pyjointr.storage import archive
from pyjointr.storage.codec import encode
from pyjointr.tables.runs import Runs

SUFFIX = ".pyjointr"


def save(model: Fit, path: str | os.PathLike[str]) -> None:
    write(without_r_objects(model), model, path, {"data_sha256": data_hash(model.runs)})


def write(stored: object, model: Fit, path: str | os.PathLike[str], facts: dict[str, Any]) -> None:
    """Save `stored`, under a manifest with the `facts` and the model's versions, seed and size."""
    path, versions = as_path(path), dict(model.versions)
    manifest = {
        "versions": {"pyjointr": __version__, "R": versions.get("R"), "mgcv": versions.get("mgcv")},
        "seed": None if model.seed is None else int(model.seed),
        "runs": model.n,
        **facts,
    }
    tree, arrays = encode(stored)
    with replacing(path) as stream:
        check_replaceable(path)
        archive.write(stream, archive.Contents(manifest, tree, arrays))


def check_replaceable(path: Path) -> None:
    if path.suffix != SUFFIX and path.is_file() and not archive.is_ours(path):
        raise DataError(
            f"'{path}' exists and is not a saved model, so it was left as it is. Choose "
            f"another name, such as '{path.with_suffix(SUFFIX).name}'."
        )


def data_hash(runs: Runs) -> str:
    """SHA-256 of the fitted runs: the columns by name with their levels, response and weights."""
    table, names = runs.table, sorted(runs.table.columns)
    levels = [table.factors[name].levels if name in table.factors else None for name in names]
    digest = hashlib.sha256(json.dumps([names, levels]).encode())
    for column in (*(table.columns[name] for name in names), runs.y, runs.prior):
        digest.update(column.astype("<f8").tobytes())
    return digest.hexdigest()


def without_r_objects(model: Fit) -> Fit:
    spec = model.specification
    mean = _rebuildable(model.mean, spec.mean, spec.smoothing)
    dispersion = _rebuildable(model.dispersion, spec.dispersion, spec.smoothing)
    return replace(model, mean=mean, dispersion=dispersion)


def _rebuildable(
    component: FittedComponent, formula: Formula, smoothing: Smoothing
) -> FittedComponent:
    terms = list(component.layout.terms)
    for position, term in enumerate(terms):
        if isinstance(old := term.basis, RBasis):
            new = RebuiltBasis(
                old.sources, old.width, formula, position, term.label, old.origin, smoothing.knots
            )
            terms[position] = Term(term.label, new)
    return replace(component, layout=replace(component.layout, terms=tuple(terms)))


def checked_model(model: object, stated_hash: str) -> Fit:
    if not isinstance(model, Fit):
        raise archive.Damaged("it holds no model")
    check_choice("method", model.method, METHODS)
    for component in model.mean, model.dispersion:
        _try_out(component, model.runs)
    if data_hash(model.runs) != stated_hash:
        raise archive.Damaged("its runs do not match their hash")
    return model


def _try_out(component: FittedComponent, runs: Runs) -> None:
    """Fail now, and not at first use, if the terms and the coefficients do not belong together."""
    layout, first = component.layout, runs.table.take(np.arange(1)).columns
    size = sum(term.basis.size for term in layout.terms)
    if not len(component.names) == size == len(component.values) == len(component.covariance):
        raise archive.Damaged("its terms and coefficients differ in number")
    for basis, coefficients in layout.pieces(component.beta):
        if not isinstance(basis, RebuiltBasis):
            basis.apply(first, coefficients)
