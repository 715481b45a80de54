"""The embedded R session: started on first use, and called under one lock."""

from __future__ import annotations

import functools
import threading
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pyjointr.errors import FitError, RWarning

_LOCK = threading.RLock()


class RObject:
    """A handle on an R environment. Python passes it back to R and never looks inside."""

    def __init__(self, sexp: Any) -> None:
        self.sexp = sexp


def call(function: str, arguments: Mapping[str, Any], heard: list[str] | None = None) -> Any:
    """Call a function of `r/` and return its value as plain Python.

    To R: None, bool, float or int (as double), str, bytes, arrays of one or two dimensions, a
    non-empty sequence of str (character vector), other sequences and mappings (lists), `RObject`.
    From R: NULL as None, numeric and logical vectors as arrays, character vectors as lists of
    str, raw as bytes, named lists as dicts, other lists as lists, environments as `RObject`.

    R's errors raise `FitError`. Its warnings go into `heard`, or are issued as `RWarning`.
    """
    with _LOCK:
        result = _from_r(_start()["pj_call"](_to_r(function), _to_r(dict(arguments))))
    for message in result["warnings"]:
        if heard is None:
            warnings.warn(message, RWarning, stacklevel=2)
        else:
            heard.append(message)
    if "error" in result:
        raise FitError(result["error"][0])
    return result["value"]


@functools.cache
def _start() -> Any:
    import rpy2.rinterface as ri

    ri.initr()
    base = ri.baseenv
    private = base["new.env"](parent=base["loadNamespace"]("mgcv"))
    for script in sorted((Path(__file__).parents[2] / "r").glob("*.R")):
        if script.name != "reference.R":
            base["sys.source"](str(script), envir=private)
    return private


def _to_r(value: Any) -> Any:
    import rpy2.rinterface as ri

    if value is None:
        return ri.NULL
    if isinstance(value, RObject):
        return value.sexp
    if isinstance(value, bool):
        return ri.BoolSexpVector([value])
    if isinstance(value, str):
        return ri.StrSexpVector([value])
    if isinstance(value, bytes):
        return ri.ByteSexpVector.from_memoryview(memoryview(value))
    if isinstance(value, Mapping):
        result = ri.ListSexpVector([_to_r(item) for item in value.values()])
        result.names = ri.StrSexpVector(list(value))
        return result
    if isinstance(value, list | tuple):
        if value and all(isinstance(item, str) for item in value):
            return ri.StrSexpVector(value)
        return ri.ListSexpVector([_to_r(item) for item in value])
    array = np.asarray(value, dtype=float)
    vector = ri.FloatSexpVector.from_memoryview(memoryview(array.flatten(order="F")))
    if array.ndim == 2:
        vector.do_slot_assign("dim", ri.IntSexpVector(array.shape))
    return vector


def _from_r(sexp: Any) -> Any:
    import rpy2.rinterface as ri

    if sexp is ri.NULL or sexp.typeof == ri.RTYPES.NILSXP:
        return None
    if sexp.typeof == ri.RTYPES.STRSXP:
        return list(sexp)
    if sexp.typeof == ri.RTYPES.RAWSXP:
        return bytes(iter(sexp))
    if sexp.typeof == ri.RTYPES.VECSXP:
        items = [_from_r(item) for item in sexp]
        names = _from_r(sexp.names)
        return items if names is None else dict(zip(names, items, strict=True))
    if sexp.typeof in (ri.RTYPES.REALSXP, ri.RTYPES.INTSXP, ri.RTYPES.LGLSXP):
        array = np.array(sexp.memoryview()) if len(sexp) else np.empty(0)
        return array.astype(bool) if sexp.typeof == ri.RTYPES.LGLSXP else array
    return RObject(sexp)
