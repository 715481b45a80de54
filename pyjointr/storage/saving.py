"""Save a `Fit`, and load one."""

import hashlib
import json
import os
from dataclasses import replace

import numpy as np

from pyjointr._version import __version__
from pyjointr.bridge.fallback import RBasis
from pyjointr.bridge.rebuilt import RebuiltBasis
from pyjointr.common.arguments import check_choice
from pyjointr.errors import DataError, FormulaError
from pyjointr.execution.writing import as_path, replacing
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.problem import METHODS
from pyjointr.formula import Formula
from pyjointr.predictors.linear import Term
from pyjointr.storage import archive
from pyjointr.storage.codec import decode, encode
from pyjointr.tables.runs import Runs

SUFFIX = ".pyjointr"


def save(model: Fit, path: str | os.PathLike[str]) -> None:

    path, specification, versions = as_path(path), model.specification, dict(model.versions)
    manifest = {
        "versions": {"pyjointr": __version__, "R": versions.get("R"), "mgcv": versions.get("mgcv")},
        "seed": None if model.seed is None else int(model.seed),
        "runs": model.n,
        "data_sha256": data_hash(model.runs),
    }
    mean = _without_r_objects(model.mean, specification.mean)
    dispersion = _without_r_objects(model.dispersion, specification.dispersion)
    tree, arrays = encode(replace(model, mean=mean, dispersion=dispersion))
    with replacing(path) as stream:
        if path.suffix != SUFFIX and path.is_file() and not archive.is_ours(path):
            raise DataError(
                f"'{path}' exists and is not a saved model, so it was left as it is. Choose "
                f"another name, such as '{path.with_suffix(SUFFIX).name}'."
            )
        archive.write(stream, archive.Contents(manifest, tree, arrays))


def load(path: str | os.PathLike[str]) -> Fit:
    path = as_path(path)
    if not os.path.isfile(path):
        cause = "is not a file" if os.path.exists(path) else "does not exist"
        raise DataError(f"'{path}' {cause}. Name a file that model.save() wrote.")
    try:
        return _restore(archive.read(path))
    except DataError:
        raise
    except PermissionError as error:
        raise DataError(f"Cannot read '{path}': {error.strerror}.") from None
    except Exception as error:
        # A file can be wrong in more ways than could be listed, and each is the file's fault.
        known = isinstance(error, archive.Damaged)
        cause = str(error) if known else "its parts do not fit together"
        raise DataError(
            f"The saved model '{path}' is damaged: {cause}. Get another copy, or fit the model "
            "and save it again."
        ) from error


def data_hash(runs: Runs) -> str:
    """SHA-256 of the fitted runs: the columns by name with their levels, response and weights."""
    table, names = runs.table, sorted(runs.table.columns)
    levels = [table.factors[name].levels if name in table.factors else None for name in names]
    digest = hashlib.sha256(json.dumps([names, levels]).encode())
    for column in (*(table.columns[name] for name in names), runs.y, runs.prior):
        digest.update(column.astype("<f8").tobytes())
    return digest.hexdigest()


def _without_r_objects(component: FittedComponent, formula: Formula) -> FittedComponent:
    terms = list(component.layout.terms)
    for position, term in enumerate(terms):
        if isinstance(old := term.basis, RBasis):
            new = RebuiltBasis(old.sources, old.width, formula, position, term.label, old.origin)
            terms[position] = Term(term.label, new)
    return replace(component, layout=replace(component.layout, terms=tuple(terms)))


def _restore(contents: archive.Contents) -> Fit:

    try:
        model = decode(contents.tree, contents.arrays)
        if not isinstance(model, Fit):
            raise archive.Damaged("it holds no model")
        check_choice("method", model.method, METHODS)
        for component in model.mean, model.dispersion:
            _try_out(component, model.runs)
    except (DataError, FormulaError) as error:
        raise archive.Damaged(f"it holds what no fit gives ({str(error).rstrip('.')})") from None
    if data_hash(model.runs) != contents.manifest["data_sha256"]:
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
