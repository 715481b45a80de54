"""Check the installation part by part, and give the remedy for each part that is broken."""

import json
import os
import platform
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from pyjointr._version import __version__
from pyjointr.bridge import embed, locate, session
from pyjointr.bridge.locate import RInstallation, SetupError

_PARTS = ("Python", "pyjointr", "R", "mgcv", "rpy2", "BLAS")
_OPTIMISED_BLAS = re.compile("openblas|mkl|blis|atlas|flexiblas|accelerate|veclib|armpl", re.I)
_TRIAL_SECONDS = 120


@dataclass(frozen=True)
class Finding:
    """The state of one part. `remedy` is empty, a cure, or (when `ok`) optional advice."""

    name: str
    ok: bool
    detail: str
    remedy: str = ""


def diagnose() -> list[Finding]:
    """Findings on Python, pyjointr, R, mgcv, rpy2 and BLAS, in that order. It never raises.

    R is started in another process, so even an installation that crashes gets a report.
    """
    found = {
        "Python": f"{platform.python_version()} ({sys.executable})",
        "pyjointr": f"{__version__} ({Path(__file__).resolve().parents[1]})",
    }
    try:
        r = locate.find_r()
        found["R"] = f"{r.version} ({r.home})"
        locate.check_rpy2(r)
        found["rpy2"] = f"{locate.rpy2_version()} (rpy2-rinterface)"
        versions = _trial_start(r)
    except SetupError as fault:
        return [_beside_fault(part, found, fault) for part in _PARTS]
    except Exception as error:
        unexpected = SetupError("R", f"The check failed: {error!r}.", locate.install_advice("R"))
        return [_beside_fault(part, found, unexpected) for part in _PARTS]
    found["mgcv"] = versions["mgcv"]
    return [*(Finding(part, True, found[part]) for part in _PARTS[:-1]), _blas(versions["BLAS"])]


def _beside_fault(part: str, found: dict[str, str], fault: SetupError) -> Finding:
    if part == fault.part:
        return Finding(part, False, fault.cause, fault.remedy)
    if part in found:
        return Finding(part, True, found[part])
    return Finding(part, False, "not checked", f"Repair {fault.part} first.")


def _blas(library: str) -> Finding:
    if _OPTIMISED_BLAS.search(library):
        return Finding("BLAS", True, library)
    advice = f"Large fits would be faster with another. {locate.install_advice('BLAS')}"
    return Finding("BLAS", True, f"{library} (not a known optimised BLAS)", advice)


def _trial_start(r: RInstallation) -> dict[str, str]:
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", f"from {__name__} import _report; _report()"],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TRIAL_SECONDS,
        )
    except subprocess.TimeoutExpired:
        cause = f"R did not start within {_TRIAL_SECONDS} seconds."
        raise SetupError("R", cause, "Check its site profile, or reinstall it.") from None
    if trial.returncode:
        last_words = "".join(trial.stderr.strip().splitlines()[-1:])
        cause = f"Starting R ended the process with status {trial.returncode}. {last_words}".strip()
        if last_words.startswith("Fatal error"):
            raise SetupError("R", cause, locate.install_advice("R"))
        raise SetupError("rpy2", cause, r.rpy2_remedy)
    answer = json.loads(trial.stdout.splitlines()[-1])
    if "fault" in answer:
        raise SetupError(*answer["fault"])
    return answer


def _report() -> None:
    """The trial's side: start R, and print the outcome as a last line of JSON."""
    try:
        embed.Embedded()
        answer = json.dumps(session.versions())
    except SetupError as fault:
        answer = json.dumps({"fault": fault.args})
    print(f"\n{answer}")
