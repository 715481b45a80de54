"""Hand a model over to R: as files, or as live objects."""

import gzip
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyjointr.bridge import native
from pyjointr.errors import DataError
from pyjointr.execution.writing import as_path, write_whole
from pyjointr.fitting.fit import Fit
from pyjointr.handover.readme import readme
from pyjointr.handover.refit import refit
from pyjointr.handover.script import Script
from pyjointr.handover.shares import Shares, shares_of
from pyjointr.laws.inputs import InputsLike


def to_r(
    model: Fit, folder: str | os.PathLike[str], inputs: InputsLike | None, overwrite: bool
) -> None:
    _write_all(as_path(folder), exported(model, shares_of(model, inputs)), overwrite)


def exported(model: Fit, shares: Shares | None) -> dict[str, bytes]:
    """The folder's files by name."""
    parts = refit(model)
    script = Script.of(model, parts)
    objects = {role: part.serialised() for role, part in parts.items()}
    objects["runs"] = native.data_frame(script.runs.table, script.runs.texts)
    files = {f"{name}.rds": gzip.compress(data, 1, mtime=0) for name, data in objects.items()}
    files |= script.files(shares) | (shares.files() if shares else {})
    return files | {"README.txt": readme(model, shares, files).encode()}


def r_objects(model: Fit) -> dict[str, Any]:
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
        write_whole(folder / name, data)
