"""Python values to R and back, by explicit rules and without rpy2's converters.

This uses R's C interface as rpy2 exposes it: rpy2's vector classes cost tens of microseconds for
each element of a list. Apart from `RObject`, everything here needs the R lock.
"""

from __future__ import annotations

import collections
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

_NA_INTEGER = -(2**31)  # a logical NA too
# Handles that Python has dropped, whose objects R still keeps.
_DROPPED: collections.deque[Any] = collections.deque()


class RObject:
    """A handle on an R environment. Python passes it back to R and never looks inside."""

    def __init__(self, sexp: Any) -> None:
        self.sexp = sexp

    def __del__(self, drop: Any = _DROPPED.append) -> None:
        # The collector runs on any thread and at any time, perhaps while R is busy.
        drop(self.sexp)

    def __copy__(self) -> RObject:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> RObject:
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("An object that lives in this process's R session cannot be pickled.")


class Converter:
    """Converts for one running R. `rlib` and `ffi` are those of rpy2's `openrlib`."""

    def __init__(self, rlib: Any, ffi: Any) -> None:
        self._r = rlib
        self._ffi = ffi
        self._names, self._dim = rlib.Rf_install(b"names"), rlib.Rf_install(b"dim")
        self._arrays = {
            rlib.REALSXP: (rlib.REAL, np.float64),
            rlib.INTSXP: (rlib.INTEGER, np.int32),
            rlib.LGLSXP: (rlib.LOGICAL, np.int32),
        }

    def release_dropped(self) -> None:
        """Let R collect the objects whose handles are gone."""
        while _DROPPED:
            self._r.R_ReleaseObject(_DROPPED.popleft())

    def to_r(self, value: Any) -> Any:
        """`value` in R. The caller must protect or store it before R next allocates."""
        r = self._r
        if value is None:
            return r.R_NilValue
        if isinstance(value, RObject):
            return value.sexp
        if isinstance(value, bool):
            return self._filled(r.LGLSXP, np.array([value], dtype=np.int32))
        if isinstance(value, str):
            return self._strings([value])
        if isinstance(value, bytes):
            vector = r.Rf_allocVector(r.RAWSXP, len(value))
            self._ffi.memmove(r.RAW(vector), value, len(value))
            return vector
        if isinstance(value, Mapping):
            return self._list(list(value.values()), names=list(value))
        if isinstance(value, list | tuple):
            if value and all(isinstance(item, str) for item in value):
                return self._strings(value)
            return self._list(value)
        array = np.asarray(value, dtype=float)
        vector = self._filled(r.REALSXP, array.ravel(order="F"))
        if array.ndim == 2:
            shape = np.array(array.shape, dtype=np.int32)
            r.Rf_protect(vector)
            r.Rf_setAttrib(vector, self._dim, r.Rf_protect(self._filled(r.INTSXP, shape)))
            r.Rf_unprotect(2)
        return vector

    def from_r(self, sexp: Any) -> Any:
        """A copy in Python of `sexp`, which the caller has protected."""
        r = self._r
        kind = sexp.sxpinfo.type
        if kind == r.NILSXP:
            return None
        if kind in self._arrays:
            return self._array(sexp, kind)
        if kind == r.STRSXP:
            return [self._text(r.STRING_ELT(sexp, i)) for i in range(r.Rf_xlength(sexp))]
        if kind == r.RAWSXP:
            return self._ffi.buffer(r.RAW(sexp), r.Rf_xlength(sexp))[:]
        if kind == r.VECSXP:
            items = [self.from_r(r.VECTOR_ELT(sexp, i)) for i in range(r.Rf_xlength(sexp))]
            names = self.from_r(r.Rf_getAttrib(sexp, self._names))
            return items if names is None else dict(zip(names, items, strict=True))
        r.R_PreserveObject(sexp)
        return RObject(sexp)

    def _filled(self, kind: int, flat: np.ndarray) -> Any:
        vector = self._r.Rf_allocVector(kind, flat.size)
        pointer, _ = self._arrays[kind]
        self._ffi.memmove(pointer(vector), flat, flat.nbytes)
        return vector

    def _strings(self, texts: Sequence[str]) -> Any:
        r = self._r
        encoded = [str.encode(text) for text in texts]
        vector = r.Rf_protect(r.Rf_allocVector(r.STRSXP, len(encoded)))
        for i, text in enumerate(encoded):
            r.SET_STRING_ELT(vector, i, r.Rf_mkCharCE(text, r.CE_UTF8))
        r.Rf_unprotect(1)
        return vector

    def _list(self, items: Sequence[Any], names: Sequence[str] | None = None) -> Any:
        r = self._r
        vector = r.Rf_protect(r.Rf_allocVector(r.VECSXP, len(items)))
        try:
            for i, item in enumerate(items):
                r.SET_VECTOR_ELT(vector, i, self.to_r(item))
            if names is not None:
                r.Rf_setAttrib(vector, self._names, r.Rf_protect(self._strings(names)))
                r.Rf_unprotect(1)
        finally:
            r.Rf_unprotect(1)
        return vector

    def _array(self, sexp: Any, kind: int) -> np.ndarray:
        r = self._r
        length = r.Rf_xlength(sexp)
        pointer, dtype = self._arrays[kind]
        array = np.empty(length, dtype if length else float)
        if length:
            self._ffi.memmove(array, pointer(sexp), array.nbytes)
            shape = self.from_r(r.Rf_getAttrib(sexp, self._dim))
            if shape is not None:
                array = array.reshape(shape, order="F")
            if kind == r.REALSXP:
                array[np.isnan(array)] = np.nan  # R's NA is a signalling NaN, at which NumPy warns
            elif (missing := array == _NA_INTEGER).any():
                return np.where(missing, np.nan, array)
        return array.astype(bool) if kind == r.LGLSXP else array

    def _text(self, sexp: Any) -> str | None:
        r = self._r
        if sexp == r.R_NaString:
            return None
        # Unmarked text is UTF-8 too, because pj_call runs in a UTF-8 locale.
        encoding = "latin-1" if r.Rf_getCharCE(sexp) == r.CE_LATIN1 else "utf-8"
        return self._ffi.string(r.R_CHAR(sexp)).decode(encoding, errors="replace")
