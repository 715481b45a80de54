"""The embedded R session: started on first use, and called one request at a time."""

import atexit
import os
import sys
from collections.abc import Mapping
from typing import Any

from pyjointr.bridge import embed, locate
from pyjointr.bridge.values import RObject
from pyjointr.bridge.worker import Worker
from pyjointr.errors import FitError, RUnavailableError, RWarning, warn

__all__ = ["RObject", "call", "versions"]

_FORKED = (
    "This process was forked after R had started, and R cannot run in such a copy. Start workers "
    "with multiprocessing.get_context('spawn'), or with joblib's default backend."
)

_worker = Worker()
_embedded: embed.Embedded | None = None
_forked = False


def call(function: str, arguments: Mapping[str, Any], heard: list[str] | None = None) -> Any:
    """Call a function of `r/` and return its value as plain Python. Any thread may call this.

    To R: None, bool, float or int (as double), str, bytes, arrays of one or two dimensions, a
    non-empty sequence of str (character vector), other sequences and mappings (lists), `RObject`.
    From R: NULL as None, numeric and logical vectors as arrays (of floats if there is an NA, which
    is NaN), character vectors as lists of str (NA as None), raw as bytes, named lists as dicts,
    other lists as lists, environments as `RObject`.

    R's errors raise `FitError`. Its warnings go into `heard`, or are issued as `RWarning`.
    If R cannot be started, `RUnavailableError` gives the remedy.
    """
    if _forked:
        raise RUnavailableError(_FORKED)

    def task() -> dict[str, Any]:
        return _session().call(function, arguments)

    try:
        # The worker would wait for ever on a lock that its caller holds.
        result = task() if embed.holds_lock() else _worker.run(task)
    except locate.SetupError as error:
        raise RUnavailableError(str(error)) from None
    for message in result["warnings"]:
        if heard is None:
            warn(message, RWarning)
        else:
            heard.append(message)
    if "error" in result:
        raise FitError(result["error"][0])
    return result["value"]


def versions() -> dict[str, str]:
    """What fits the models, under the keys "R", "mgcv", "rpy2" and "BLAS". This starts R.

    "rpy2" is the version of rpy2-rinterface, the part in use; "BLAS" is the library's path.
    """
    found = call("pj_versions", {})
    return {
        "R": found["R"][0],
        "mgcv": found["mgcv"][0],
        "rpy2": locate.rpy2_version() or "unknown",
        "BLAS": found["BLAS"][0] or "unknown",
    }


def _session() -> embed.Embedded:
    global _embedded
    if _embedded is None:
        _embedded = embed.Embedded()
        _worker.interrupt_with(_embedded.set_interrupt)
    return _embedded


def _after_fork() -> None:
    global _forked, _worker
    _forked = _forked or _worker.busy or embed.is_running()
    atexit.unregister(_worker.settle)
    _worker = Worker()
    if embed.is_running():
        # rpy2's exit hook would delete the parent's R files, or wait on a thread that is gone.
        atexit.unregister(sys.modules["rpy2.rinterface_lib.embedded"].endr)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
