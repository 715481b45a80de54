"""R inside this process: start it safely and quietly, load `r/`, and evaluate calls."""

import contextlib
import ctypes
import functools
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from pyjointr.bridge import locate
from pyjointr.bridge.locate import RInstallation, SetupError
from pyjointr.bridge.values import Converter

# Matrix, which mgcv loads, fills R's default heap several times over, and each fit then spends
# much of its time collecting garbage. R_NSIZE and R_VSIZE override these.
_HEAP = {"R_NSIZE": "--min-nsize=4M", "R_VSIZE": "--min-vsize=128M"}


class Embedded:
    """The running R, with `r/` loaded. Raises `SetupError` if it cannot be had."""

    def __init__(self) -> None:
        ours = not is_running()
        if ours:
            _start()
        from rpy2.rinterface import baseenv
        from rpy2.rinterface_lib import embedded, openrlib

        self._status, self._lock = embedded, openrlib.rlock
        self._r, self._ffi = openrlib.rlib, openrlib.ffi
        self._converter = Converter(self._r, self._ffi)
        self._nowhere = self._ffi.cast("FILE *", _null_device())
        folder = scripts_folder()
        self._require_alive()
        with self._lock:
            self._private = baseenv["new.env"](parent=baseenv)
            baseenv["sys.source"](str(folder / "session.R"), envir=self._private)
            self._door = self._private["pj_call"].__sexp__._cdata

        if ours and not os.environ.get("R_DEFAULT_PACKAGES"):
            self.call("pj_attach_defaults", {})
        if error := self.call("pj_load_mgcv", {}).get("error"):
            raise SetupError(
                "mgcv",
                f"R cannot load its package mgcv: {error[0]}.",
                locate.install_advice("mgcv"),
            )
        scripts = sorted(set(folder.glob("*.R")) - {folder / "session.R", folder / "reference.R"})
        if error := self.call("pj_source", {"files": list(map(str, scripts))}).get("error"):
            cause = f"The R code in {folder} does not load: {error[0]}."
            raise SetupError("pyjointr", cause, "Reinstall pyjointr.")

    def call(self, function: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The result of `pj_call`: `warnings`, and either `value` or `error`."""
        r, convert = self._r, self._converter
        with self._lock, self._undisturbed():
            self._require_alive()
            convert.release_dropped()
            request = r.Rf_protect(convert.to_r([function, arguments]))
            failed = self._ffi.new("int *")
            expression = r.Rf_lang3(self._door, r.VECTOR_ELT(request, 0), r.VECTOR_ELT(request, 1))
            result = r.R_tryEval(r.Rf_protect(expression), r.R_BaseEnv, failed)
            r.Rf_unprotect(2)
            if failed[0]:
                return {"error": ["R abandoned the computation."], "warnings": []}
            r.Rf_protect(result)
            try:
                return convert.from_r(result)
            finally:
                r.Rf_unprotect(1)

    def set_interrupt(self, pending: bool) -> None:
        """Do what R's own handler of Ctrl-C does. Any thread may call this, without the lock."""
        self._r.R_interrupts_pending = int(pending)

    def _require_alive(self) -> None:
        if not self._status.isready():
            cause = "R has been shut down in this process, and it cannot be started twice."
            raise SetupError("R", cause, "Start Python again.")

    @contextlib.contextmanager
    def _undisturbed(self) -> Iterator[None]:
        """For one call, discard R's error stream and suspend its polling for window events.

        R polls thousands of times a second and rpy2 answers from Python, so beside a busy Python
        thread each poll would wait 5 ms for the interpreter's lock.
        """
        r = self._r
        before = r.R_Consolefile, r.ptr_R_ProcessEvents
        r.R_Consolefile, r.ptr_R_ProcessEvents = self._nowhere, self._ffi.NULL
        try:
            yield
        finally:
            r.R_Consolefile, r.ptr_R_ProcessEvents = before


def scripts_folder() -> Path:
    """`r/`, which is inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / "r", package.parent / "r"):
        if (folder / "session.R").is_file():
            return folder
    raise SetupError("pyjointr", f"The R code of {package} is missing.", "Reinstall pyjointr.")


def is_running() -> bool:
    """Whether pyjointr or anything else has started R through rpy2."""
    status = sys.modules.get("rpy2.rinterface_lib.embedded")
    return bool(getattr(status, "rpy2_embeddedR_isinitialized", False))


def holds_lock() -> bool:
    """Whether this thread holds rpy2's lock, as it does when R has called back into Python."""
    lock = getattr(sys.modules.get("rpy2.rinterface_lib.openrlib"), "rlock", None)
    return lock is not None and lock._is_owned()


@functools.cache
def _null_device() -> BinaryIO:
    # It lasts as long as the process, so Python need not warn that it was left open.
    return open(os.open(os.devnull, os.O_WRONLY), "wb", closefd=False)


def _start() -> None:
    r = locate.find_r()
    locate.check_rpy2(r)
    _load_library(r)
    # rpy2 runs Rscript twice to learn R's settings, and only the environment reaches those runs.
    # They need no package but utils; pj_attach_defaults attaches the others to the embedded R.
    defaults = {
        "R_HOME": str(r.home),
        "R_DEFAULT_PACKAGES": "utils",
        # Named so that it is put back: rpy2's value can give a child process the wrong libpython.
        "LD_LIBRARY_PATH": "",
        "R_ENVIRON_USER": os.path.expanduser("~/.Renviron"),
    }
    settings = {name: os.environ.get(name) or value for name, value in defaults.items()}
    # rpy2 warns that Ctrl-C will be lost, which the worker thread prevents.
    warnings.filterwarnings("ignore", message="R is not initialized by the main thread")
    with _environment(settings | {"R_PROFILE_USER": os.devnull}), _silenced("rpy2"):
        rinterface = _import_rpy2(r)
        heap = [option for name, option in _HEAP.items() if not os.environ.get(name)]
        program, *chosen = rinterface.embedded.get_initoptions()
        rinterface.embedded.set_initoptions((program, "--no-restore", *heap, *chosen))
        # rpy2 has read it by now. R's launcher prints a warning at any spelling but its own.
        del os.environ["R_HOME"]
        try:
            rinterface.initr()
        except Exception as error:
            rinterface.embedded._options = (program, *chosen)
            raise SetupError(
                "R",
                f"The R in {r.home} does not start ({error!r}).",
                f"Run `{r.home / 'bin' / 'Rscript'} -e 1` to see why, or reinstall R.",
            ) from None
    os.environ["R_HOME"] = str(r.home)


def _load_library(r: RInstallation) -> None:
    """Load this R's library before rpy2 can pull in that of the R it was compiled against."""
    if sys.platform != "linux":
        return
    try:
        # An R built from source keeps its BLAS where the loader does not look.
        if (blas := r.library.with_name("libRblas.so")).exists():
            ctypes.CDLL(str(blas))
        ctypes.CDLL(str(r.library))
    except OSError as error:
        raise SetupError(
            "R",
            f"R's library cannot be loaded: {error}.",
            f"Add {r.library.parent} to LD_LIBRARY_PATH, or reinstall R.",
        ) from None


def _import_rpy2(r: RInstallation) -> Any:
    try:
        return importlib.import_module("rpy2.rinterface")
    except Exception as error:
        cause = f"rpy2 cannot be imported with R {r.version}: {error}."
        raise SetupError("rpy2", cause, r.rpy2_remedy) from None


@contextlib.contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def _silenced(name: str) -> Iterator[None]:
    """rpy2 logs an error whenever it falls back to its ABI mode, which works as well."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
