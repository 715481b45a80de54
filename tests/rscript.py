"""Run R code in a separate Rscript, which shares nothing with the package's embedded R."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np


def run(code, folder):
    """Run the code with `folder` as its working directory, and return what it prints."""
    script = Path(folder) / "script.R"
    script.write_text(code, encoding="utf-8")
    program = shutil.which("Rscript") or str(Path(os.environ["R_HOME"]) / "bin" / "Rscript")
    done = subprocess.run(
        [program, "--vanilla", script.name], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_columns(columns, path):
    """Write a CSV file of hexadecimal floats, which R's read.csv reads without rounding."""
    rows = zip(*columns.values(), strict=True)
    lines = [",".join(columns), *(",".join(float(x).hex() for x in row) for row in rows)]
    Path(path).write_text("\n".join(lines) + "\n")


def read_doubles(path):
    """What R's writeBin wrote."""
    return np.fromfile(path, dtype=float)
