"""A model that was fitted in R, as plain data; and a design with that model's own bases."""

import os
import sys
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pyjointr.bridge import session
from pyjointr.bridge.design import Design, build_design
from pyjointr.bridge.session import RObject
from pyjointr.common.columns import Array, Table
from pyjointr.errors import DataError, FitError
from pyjointr.execution.reading import read_bytes
from pyjointr.formula import Expr, Formula, Name, deparse
from pyjointr.formula.parser import parse
from pyjointr.formula.tree import unwrap
from pyjointr.predictors.families import make_family

Stored: TypeAlias = Mapping[str, Any]
"""What `pj_read_stored` gives. Most keys are the names of the parts of a `gam` or `glm`."""

_MOST_BYTES = 2_000_000_000
_CLASSES = {"bam", "gam", "glm", "lm", "negbin", "histogram"}
_CONTRASTS = ("contr.treatment", "contr.sum", "contr.helmert", "contr.poly", "contr.SAS")
_SAVE = 'In R, save the fit alone: saveRDS(fit, "fit.rds").'
_INSTEAD = {
    "data.frame": "Read a table with read_table.",
    "lm": "Fit it with glm().",
    "gaussian_process": "Pass such a model on with model.save() and load.",
}


class StoredDesign(NamedTuple):
    design: Design
    select: bool
    """Whether the smooths have the further penalties of `select=TRUE`."""
    knots: dict[str, dict[str, tuple[float, ...]]]
    """For each smooth's label, the knots of its inputs."""


def read_stored(source: object, response: bool) -> Stored:
    """From a path or an rpy2 object. Without `response`, the formula's left side is dropped."""
    given = _file(source) if isinstance(source, str | os.PathLike) else _live(source)
    try:
        stored: Stored = session.call("pj_read_stored", {"source": given, "response": response}, [])
    except FitError as error:
        raise DataError(f"R cannot read it as a fitted model: {error}. {_SAVE}") from None
    classes = stored["class"]
    if "gamm" in classes or classes == ["gam"]:
        raise DataError(
            "It comes from gamm or gamm4, and its gam lacks their random effects and correlations. "
            'Fit it with gam(), and write a random effect as s(g, bs = "re").'
        )
    if "glm" not in classes or not _CLASSES.issuperset(classes):
        raise DataError(
            f"It is of the class '{classes[0]}', and not a gam, bam or glm. "
            + _INSTEAD.get(classes[0], _SAVE)
        )
    if "frame" not in stored:
        raise DataError("It does not hold its runs. Fit it again with model = TRUE.")
    return stored


def _file(path: str | os.PathLike[str]) -> bytes:
    raw = read_bytes(path, _MOST_BYTES)
    if raw.startswith((b"RDX", b"RDA")):
        raise DataError(f"It is a workspace, from save(). {_SAVE}")
    if not raw.startswith((b"X\n", b"A\n", b"B\n")):
        raise DataError(f"It is not an .rds file. {_SAVE} For a file from model.save(), use load.")
    return raw


def _live(source: object) -> RObject:
    rinterface = sys.modules.get("rpy2.rinterface")
    if rinterface is None or not isinstance(source, rinterface.Sexp):
        raise DataError(
            f"It must be the path of an .rds file or an rpy2 object, not {type(source).__name__}. "
            "If rpy2 has converted the object, fetch it under robjects.default_converter."
        )
    from rpy2.rinterface_lib import openrlib

    with openrlib.rlock:
        openrlib.rlib.R_PreserveObject(source.__sexp__._cdata)
        return RObject(source.__sexp__._cdata)


def frame_variables(stored: Stored) -> dict[str, Stored]:
    """The model frame's `column` for each variable, its `constants` and its `contrasts`.

    The keys are those of `variable_key`.
    """
    return {
        variable_key(parse(each["code"][0])[1]): each | {"column": column}
        for each, column in zip(stored["variables"], stored["frame"].values(), strict=False)
    }


def variable_key(expr: Expr) -> str:
    return deparse(unwrap(expr, "I"))


def spline_columns(function: str, x: Array, constants: Mapping[str, Any]) -> Array:
    """R's `ns` or `bs` at these points."""
    arguments = {"name": function.removeprefix("splines::"), "x": x, "constants": constants}
    return np.asarray(session.call("pj_spline_columns", arguments, []))


def stored_design(stored: Stored, formula: Formula, table: Table, span: slice) -> StoredDesign:
    """The terms of `formula` in the stored bases, whose coefficients are at `span`."""
    variables, knots, found = frame_variables(stored), {}, dict[str, Any]()

    def redescribe(handle: RObject, parts: list[Expr]) -> Any:
        facts = [_part(variables.get(variable_key(part), {})) for part in parts]
        where = {"model": handle, "stored": stored["handle"], "first": span.start + 1}
        found.update(session.call("pj_as_stored", where | {"last": span.stop, "parts": facts}, []))
        found["inputs"] = [part.name if isinstance(part, Name) else deparse(part) for part in parts]
        return found

    engine = "bam" if stored["discrete"][0] and formula.is_smooth else "auto"
    family = asdict(make_family("gaussian"))  # a term's columns do not depend on it
    design = build_design(formula, table, family=family, engine=engine, redescribe=redescribe)
    for label, inputs in zip(design.smooth_labels, found["knots"], strict=True):
        knots[label] = {
            found["inputs"][int(each["part"][0]) - 1]: tuple(each["values"].tolist())
            for each in inputs or []
        }
    return StoredDesign(design, bool(found["select"][0]), knots)


def _part(variable: Stored) -> dict[str, Any]:
    contrasts = variable.get("contrasts")
    # R would call the function of that name.
    if isinstance(contrasts, list) and contrasts[0] not in _CONTRASTS:
        raise DataError(
            f"{variable['label'][0]} has the contrasts '{contrasts[0]}', which are not R's own. "
            "Give them as a matrix, and fit the model again."
        )
    return {"constants": variable.get("constants"), "contrasts": contrasts}
