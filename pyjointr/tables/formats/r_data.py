"""Tables in R's RDS and RData files."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.errors import DataError
from pyjointr.execution.reading import check_shape
from pyjointr.tables.formats.libraries import parsing
from pyjointr.tables.formats.objects import Unread, table_among
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.runs import MIN_RUNS
from pyjointr.tables.sources import nlrx

_ATOMIC = ("LGL", "INT", "REAL", "STR")
_REMEDY = "It needs one data frame, or a matrix X and a vector y. In R: as.data.frame(x)."
_MODEL_CLASS = re.compile(rb"\0\0\0\x03glm.{4}\0\0\0\x02lm", re.DOTALL)
_FROM_R = (
    "Open a model with pyjointr.from_r, which takes a file from saveRDS(fit). For a table, save "
    "the data frame alone."
)


def read_r(raw: bytes, options: ReadOptions) -> pd.DataFrame:
    import rdata

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores 1:n as its length, its start and its step."""

        def checked(state: Any) -> Any:
            lengths.append(int(state.value[0]))
            check_shape(max(lengths), len(lengths))
            return expand(state)

        return checked

    lengths: list[int] = []
    sequences = {
        name: bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    has_model = _MODEL_CLASS.search(raw) is not None
    with parsing("R data file"):
        try:
            top = rdata.parser.parse_data(raw, altrep_constructor_dict=sequences).object
        except (ValueError, NotImplementedError):
            if has_model:  # whose functions the parser does not know
                raise DataError(f"It holds a fitted gam or glm. {_FROM_R}") from None
            raise
        if raw.startswith(b"RD"):
            objects = {name: _convert(value) for name, value in _pairs(top)}
        else:
            found = _convert(top)
            objects = found if isinstance(found, dict) else {"x": found}
        return table_among(objects, options, _FROM_R if has_model else _REMEDY)


def _convert(node: Any) -> Any:
    """An R object's data, or None. Functions and fitted models in a workspace are passed over."""
    node = _target(node)
    kind, attributes = node.info.type.name, dict(_pairs(node.attributes))
    classes = _words(attributes.get("class"))
    if kind in _ATOMIC:
        return _array(node, attributes, classes)
    if kind == "S4":
        slots = {name: _convert(value) for name, value in attributes.items()}
        if not nlrx.is_nl(slots):
            return slots
        results = nlrx.results(slots)
        return Unread(nlrx.NO_RESULTS) if results is None else results
    if kind != "VEC" or (classes and not {"data.frame", "list"} & set(classes)):
        return Unread(f"of class {classes[0]}") if classes else None
    names = _words(attributes.get("names"))
    if not names:
        return _rows([_convert(part) for part in node.value])
    nodes = dict(zip(names, node.value, strict=True))
    if "data.frame" not in classes:
        return {name: _convert(part) for name, part in nodes.items()}
    if len(nodes) < len(names):
        raise DataError("Several columns have the same name. Rename them.")
    parts = {name: _convert(part) for name, part in nodes.items() if not _is_plain_list(part)}
    return pd.DataFrame(dict(_columns(parts)))


def _is_plain_list(node: Any) -> bool:
    node = _target(node)
    return node.info.type.name == "VEC" and "row.names" not in dict(_pairs(node.attributes))


def _rows(parts: list[Any]) -> Any:
    """A list without names: each vector is a row, such as a site's replicates, padded with NaN."""
    vectors = all(isinstance(part, np.ndarray) and part.ndim == 1 for part in parts)
    if vectors and len(parts) >= MIN_RUNS:
        check_shape(len(parts), max(map(len, parts)))
        return pd.DataFrame(parts).to_numpy()
    frames = [part for part in parts if isinstance(part, pd.DataFrame)]
    if frames and len(frames) == len(parts) and len({tuple(part) for part in frames}) == 1:
        return pd.concat(frames, ignore_index=True)
    return {str(i): part for i, part in enumerate(parts, 1)}


def _columns(parts: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """A matrix in a data frame gives several columns."""
    for name, part in parts.items():
        if isinstance(part, pd.DataFrame):
            yield from ((f"{name}.{inner}", column.array) for inner, column in part.items())
        elif isinstance(part, np.ndarray) and part.ndim == 2:
            several = part.shape[1] > 1
            yield from ((f"{name}{i}" if several else name, v) for i, v in enumerate(part.T, 1))
        elif getattr(part, "ndim", 0) == 1:
            yield name, part


def _array(node: Any, attributes: dict[str, Any], classes: list[str]) -> Any:
    values = _values(node)
    if "factor" in classes:
        codes = np.nan_to_num(values.astype(float)).astype(int) - 1
        return pd.Categorical.from_codes(codes, _words(attributes["levels"]), "ordered" in classes)
    if {"Date", "POSIXct"} & set(classes):
        return pd.to_datetime(values, unit="D" if "Date" in classes else "s").to_numpy()
    if "dim" not in attributes:
        return values
    values = values.reshape(_values(attributes["dim"]), order="F")
    labelled = values.ndim == 2 and "dimnames" in attributes
    names = _words(_target(attributes["dimnames"]).value[1]) if labelled else []
    return pd.DataFrame(values, columns=names) if names else values


def _values(node: Any) -> Any:
    """A vector without its attributes, with NaN or None for NA."""
    import rdata

    bare = replace(_target(node), attributes=None)
    bare.info = replace(bare.info, object=False, attributes=False)
    if bare.info.type.name == "STR":
        convert = rdata.conversion.SimpleConverter(default_encoding="utf-8").convert
        return np.array([convert(word) for word in bare.value], dtype=object)
    if not np.ma.is_masked(bare.value):
        return np.asarray(bare.value)
    return bare.value.astype(object if bare.info.type.name == "LGL" else float).filled(np.nan)


def _words(node: Any) -> list[str]:
    if node is None or _target(node).info.type.name != "STR":
        return []
    return [str(word) for word in _values(node)]


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The entries of a pairlist, in which R keeps attributes and a workspace's objects."""
    while node is not None and node.info.type.name == "LIST":
        yield _target(node.tag).value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


def _target(node: Any) -> Any:
    return node.referenced_object or node
