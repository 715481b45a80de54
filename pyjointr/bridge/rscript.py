"""Run a script in an R process of its own."""

import os
import subprocess
from pathlib import Path

from pyjointr.bridge import locate
from pyjointr.errors import FitError, RUnavailableError


def run_script(script: Path, folder: Path) -> None:
    """Run it in `folder`, with no profile or workspace. An error in R raises `FitError`."""
    try:
        program = locate.find_r().home / "bin" / "Rscript"
    except locate.SetupError as error:
        raise RUnavailableError(str(error)) from None
    # The user's .Renviron is read, as it may say where mgcv is.
    flags = ["--no-save", "--no-restore", "--no-site-file", "--no-init-file"]
    try:
        done = subprocess.run(
            [program, *flags, script],
            cwd=folder,
            env={name: value for name, value in os.environ.items() if name != "R_DEFAULT_PACKAGES"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
    except OSError as error:
        advice = locate.install_advice("R")
        raise RUnavailableError(f"{program} does not run: {error.strerror}. {advice}") from None
    if done.returncode:
        raise FitError(
            f"Rscript stopped with status {done.returncode}: {done.stderr[-600:].strip()}"
        )
