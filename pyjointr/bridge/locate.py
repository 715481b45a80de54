"""Find R without starting it, match rpy2 to it, and word the remedy for what is missing.

The build hook runs this file before anything is installed: import only the standard library.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

_OLDEST_R = (4, 2)

# rpy2 is a shell around two packages whose versions float, so all three are named. Each range is
# as wide as works, so that pip keeps an rpy2 that is already there, such as conda's compiled one.
_RPY2_BEFORE_R_4_5 = (
    "rpy2>=3.6,<3.6.7",
    "rpy2-rinterface>=3.6,<3.6.6",
    "rpy2-robjects>=3.6,<3.6.5",
)
_RPY2_FOR_R_4_5 = ("rpy2>=3.6,<3.7", "rpy2-rinterface>=3.6,<3.7", "rpy2-robjects>=3.6,<3.7")
_RPY2_FROM_R_4_6 = ("rpy2>=3.6,<3.7", "rpy2-rinterface>=3.6.6,<3.7", "rpy2-robjects>=3.6,<3.7")
# The first rpy2-rinterface on R's newer C interface, which R 4.5 introduced and R 4.6 demands.
_NEW_INTERFACE = (3, 6, 6)

# Without any one of these, an embedded R ends the whole process as it starts.
_VITAL_FILES = ("library/base/DESCRIPTION", "library/base/R/base", "library/base/R/base.rdb")

_INSTALL_COMMANDS = {
    "apt-get": {
        "R": "sudo apt-get install r-base-dev r-cran-mgcv libopenblas0-pthread",
        "mgcv": "sudo apt-get install r-cran-mgcv",
        "BLAS": "sudo apt-get install libopenblas0-pthread",
    },
    "brew": {"R": "brew install r"},
    "dnf": {"R": "sudo dnf install R-core-devel", "BLAS": "sudo dnf install openblas"},
    "conda": {
        "R": "conda install -c conda-forge r-base r-mgcv",
        "mgcv": "conda install -c conda-forge r-mgcv",
        "BLAS": "conda install -c conda-forge 'libblas=*=*openblas'",
    },
}
_GENERAL_ADVICE = {
    "R": "Install R 4.2 or later and put it on PATH",
    "mgcv": "Install mgcv from R with install.packages('mgcv')",
    "BLAS": "Link R to an optimised BLAS such as OpenBLAS",
}


class SetupError(Exception):
    """One part of the installation ("R", "mgcv" or "rpy2") cannot be used."""

    def __init__(self, part: str, cause: str, remedy: str) -> None:
        super().__init__(part, cause, remedy)
        self.part, self.cause, self.remedy = part, cause, remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


@dataclass(frozen=True)
class RInstallation:
    """An R on disk."""

    home: Path
    version: str

    @property
    def library(self) -> Path:
        """The shared library that Python embeds."""
        return self.home / "lib" / ("libR.dylib" if sys.platform == "darwin" else "libR.so")

    @property
    def rpy2_requirements(self) -> tuple[str, ...]:
        """The rpy2 releases to install beside this R."""
        if _numbers(self.version) >= (4, 6):
            return _RPY2_FROM_R_4_6
        return _RPY2_FOR_R_4_5 if _numbers(self.version) >= (4, 5) else _RPY2_BEFORE_R_4_5

    @property
    def rpy2_remedy(self) -> str:
        """How to get them. pip's cache may hold an rpy2 that was compiled against another R."""
        again = ["--force-reinstall"] if rpy2_version() else []
        if self.home == _home_in_conda():
            command = ["conda", "install", "-c", "conda-forge", *again, self.rpy2_requirements[0]]
        else:
            pip = [sys.executable, "-m", "pip", "install", "--no-cache-dir"]
            command = [*pip, *again, *self.rpy2_requirements]
        return f"Run: {shlex.join(command)}"

    def suits(self, rinterface: str) -> bool:
        """Whether this version of rpy2-rinterface can work with this R."""
        if _numbers(rinterface) >= _NEW_INTERFACE:
            return _numbers(self.version) >= (4, 5)
        return _numbers(rinterface) >= (3, 6) and _numbers(self.version) < (4, 6)


def find_r() -> RInstallation:
    """The R that `R_HOME` names, else this conda environment's, else the one on `PATH`.

    Raises `SetupError`.
    """
    if sys.platform == "win32":
        raise SetupError(
            "R",
            "pyjointr cannot start R on Windows.",
            "Install both in WSL (`wsl --install`), and work there.",
        )
    stated = os.environ.get("R_HOME")
    home = Path(stated).absolute() if stated else _home_in_conda() or _home_on_path()
    absent = [name for name in _VITAL_FILES if not os.access(home / name, os.R_OK)]
    if absent and stated:
        raise SetupError(
            "R",
            f"R_HOME is set to {stated!r}, which is not an R installation (it has no {absent[0]}).",
            "Run `unset R_HOME` to use the R on PATH, or set R_HOME to what `R RHOME` prints.",
        )
    if absent:
        raise SetupError("R", f"The R in {home} has no {absent[0]}.", install_advice("R"))

    description = (home / _VITAL_FILES[0]).read_text(encoding="utf-8", errors="replace")
    version = re.search(r"^Version:\s*(\S+)", description, re.MULTILINE)
    found = RInstallation(home, version[1] if version else "of unknown version")
    if _numbers(found.version) < _OLDEST_R:
        raise SetupError(
            "R",
            f"The R in {home} is {found.version}, and pyjointr needs 4.2 or later.",
            "Install a newer R, and put it on PATH or name its folder in R_HOME.",
        )
    if not found.library.exists():
        raise SetupError(
            "R",
            f"The R in {home} has no {found.library.name}, so Python cannot embed it.",
            "Use a packaged R, or build R with `./configure --enable-R-shlib`.",
        )
    return found


def check_rpy2(r: RInstallation) -> None:
    """Raise `SetupError` unless the installed rpy2 suits `r`. It does not import rpy2."""
    version = rpy2_version()
    if version is None:
        raise SetupError("rpy2", "rpy2, which calls R, is not installed.", r.rpy2_remedy)
    if not r.suits(version):
        cause = f"The installed rpy2 (rinterface {version}) does not work with R {r.version}."
        raise SetupError("rpy2", cause, r.rpy2_remedy)


def rpy2_version() -> str | None:
    """The version of the part of rpy2 that talks to R, which before 3.6 was rpy2 itself."""
    for distribution in ("rpy2-rinterface", "rpy2"):
        try:
            version = metadata.version(distribution)
        except metadata.PackageNotFoundError:
            continue
        if distribution == "rpy2-rinterface" or _numbers(version) < (3, 6):
            return version
    return None


def install_advice(part: str) -> str:
    """How to install "R", "mgcv" or "BLAS" with this machine's package manager."""
    present = (name for name in _INSTALL_COMMANDS if shutil.which(name))
    manager = "conda" if _home_in_conda() else next(present, "")
    command = _INSTALL_COMMANDS.get(manager, {}).get(part)
    return _GENERAL_ADVICE[part] + (f", for example with `{command}`." if command else ".")


def _home_in_conda() -> Path | None:
    """Conda's rpy2 is built for this R, which is not on `PATH` in many a notebook or batch job."""
    home = Path(sys.prefix, "lib", "R")
    installed = Path(sys.prefix, "conda-meta").is_dir() and (home / _VITAL_FILES[0]).exists()
    return home if installed else None


def _home_on_path() -> Path:
    program = shutil.which("R")
    if program is None:
        cause = "R was not found: it is not on PATH, and R_HOME is not set."
        raise SetupError("R", cause, install_advice("R"))
    try:
        answer = subprocess.run(
            [program, "RHOME"], stdin=subprocess.DEVNULL, capture_output=True, timeout=60
        )
    except (OSError, subprocess.SubprocessError) as error:
        raise SetupError("R", f"{program} does not run: {error}.", install_advice("R")) from None
    lines = os.fsdecode(answer.stdout).strip().splitlines()
    if answer.returncode or not lines:
        raise SetupError("R", f"`{program} RHOME` does not name R's folder.", install_advice("R"))
    return Path(lines[-1])


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version)[:3])
