"""`model.to_r` and `model.r_objects`: hand a model over to R."""

from __future__ import annotations

import gzip
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyjointr.bridge import native
from pyjointr.errors import DataError
from pyjointr.models.files import as_path, replacing
from pyjointr.models.refit import refit
from pyjointr.models.script import Script

if TYPE_CHECKING:
    from pyjointr.models.joint import JointModel


def to_r(model: JointModel, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write the model into a folder, for someone who has R and mgcv but no Python.

    `mean.rds` and `dispersion.rds` are `gam` or `glm` objects. `runs.csv` and `runs.rds` hold the
    data, and `fit.R` repeats the joint fit from them. A different file with one of these names is
    an error, unless `overwrite` is set. A Gaussian process has no counterpart in R.
    """
    folder = as_path(folder)
    parts = refit(model)
    script = Script.of(model, parts)
    objects = {role: part.serialised() for role, part in parts.items()}
    objects["runs"] = native.data_frame(script.table)
    files = {f"{name}.rds": gzip.compress(data, 1, mtime=0) for name, data in objects.items()}
    _write_all(folder, files | script.files(), overwrite)


def r_objects(model: JointModel) -> dict[str, Any]:
    """The `gam` or `glm` objects under the keys "mean" and "dispersion", live in rpy2's R.

    Each call makes new ones, so changing them does not change the model.
    """
    return {role: native.live(part.serialised()) for role, part in refit(model).items()}


def _write_all(folder: Path, files: Mapping[str, bytes], overwrite: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        present = [name for name in files if (folder / name).exists()]
        differing = [name for name in present if (folder / name).read_bytes() != files[name]]
    except OSError as error:
        raise DataError(
            f"Cannot export to '{folder}': {error.strerror}. Name a folder that can be written to."
        ) from None
    if differing and not overwrite:
        raise DataError(
            f"'{folder}' already holds another {', '.join(differing)}, so nothing was written. "
            "Name a new folder, or replace them with overwrite=True (--overwrite)."
        )
    for name, data in files.items():
        with replacing(folder / name) as stream:
            stream.write(data)
