"""R's own objects for a fitted model, as the bytes of R's `serialize` and as rpy2 objects."""

from collections.abc import Mapping
from typing import Any

from pyjointr.bridge import session
from pyjointr.bridge.aliases import Aliases
from pyjointr.bridge.design import Design
from pyjointr.common.columns import Array, Table
from pyjointr.formula import Constant, Expr, Name, deparse


def fitted_object(
    design: Design, response: Expr, fitted: Mapping[str, Any], **options: float | str | None
) -> tuple[bytes, Array, bool]:
    """The serialised `glm` or `gam`, its own linear predictor, and whether its `sp` were given.

    `fitted` and `options` are as `pj_native` describes them.
    """
    words = _words(design.aliases, response)
    arguments = {"design": design.handle, "fitted": fitted, "words": words, **options}
    result = session.call("pj_native", arguments, [])
    return result["object"], result["eta"], bool(result["held"][0])


def smoothing(design: Design, bread: Array, working: Array) -> Array | None:
    """The smoothing parameters that give this inverse of X'WX + S, if they can be told."""
    arguments = {"design": design.handle, "bread": bread, "working": working}
    found: Array | None = session.call("pj_smoothing", arguments, [])
    return found


def process_object(parts: Mapping[str, Any], family: Mapping[str, Any]) -> bytes:
    """A serialised Gaussian process, from the `parts` that `r/standalone/process.R` reads."""
    return bytes(session.call("pj_native_process", {"parts": parts, "family": family}, []))


def data_frame(table: Table, texts: Mapping[str, list[str]]) -> bytes:
    """The table, and further columns of text, as a serialised data frame."""
    arguments = {
        "columns": {**table.columns, **texts},
        "levels": {name: factor.levels for name, factor in table.factors.items()},
        "ordered": [name for name, factor in table.factors.items() if factor.ordered],
        "n": len(table),
    }
    return bytes(session.call("pj_native_table", arguments, []))


def live(serialised: bytes) -> Any:
    """An `rpy2.robjects` object, from bytes that this process's R has just made."""
    from rpy2.rinterface_lib import openrlib

    # rpy2 sets its conversion rules in the thread that imports it, so this is the caller's.
    with openrlib.rlock:
        from rpy2 import rinterface, robjects

        raw = rinterface.ByteSexpVector.from_memoryview(memoryview(serialised))
        return robjects.ListVector(rinterface.baseenv["unserialize"](raw))


def _words(aliases: Aliases, response: Expr) -> dict[str, list[str]]:
    meanings: list[tuple[Expr, str]] = [
        (response, ".y"),
        *((Name(name), alias) for name, alias in aliases.names),
        *((Constant(level), alias) for level, alias in aliases.levels),
        *aliases.derived,
    ]
    return {
        "alias": [alias for _, alias in meanings],
        "plain": [_plain(expr) for expr, _ in meanings],
        "inside": [_plain(e) if isinstance(e, Constant) else deparse(e) for e, _ in meanings],
        "code": [deparse(expr) for expr, _ in meanings],
    }


def _plain(expr: Expr) -> str:
    if isinstance(expr, Constant):
        return str(expr.value)
    return expr.name if isinstance(expr, Name) else deparse(expr)
