"""Open a saved file of any kind, and say what is wrong with one that cannot be opened."""

import os
from pathlib import Path

from pyjointr.analysis.series.answer import Series
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, FormulaError
from pyjointr.execution.writing import as_path
from pyjointr.fitting.fit import Fit
from pyjointr.storage import archive
from pyjointr.storage.codec import SavedStudy, decode
from pyjointr.storage.saving import SUFFIX, checked_model
from pyjointr.storage.series import SERIES, restored_series
from pyjointr.storage.study import STUDY, restored_study


def is_saved(path: Path) -> bool:
    """Whether the file is meant as a saved model or study, and not as a table."""
    readable = os.path.isfile(path) and os.access(path, os.R_OK)
    return path.suffix == SUFFIX or (readable and path.stat().st_size > 0 and archive.is_ours(path))


def load_any(path: str | os.PathLike[str]) -> Fit | Series | SavedStudy:
    path = as_path(path)
    if not os.path.isfile(path):
        cause = "is not a file" if os.path.exists(path) else "does not exist"
        raise DataError(f"'{path}' {cause}. Name a saved model or study.")
    try:
        return _restored(archive.read(path))
    except DataError:
        raise
    except PermissionError as error:
        raise DataError(f"Cannot read '{path}': {error.strerror}.") from None
    except Exception as error:
        # A file can be wrong in more ways than could be listed, and each is the file's fault.
        known = isinstance(error, archive.Damaged)
        cause = str(error) if known else "its parts do not fit together"
        raise DataError(
            f"The saved model '{path}' is damaged: {cause}. Get another copy, or fit the model "
            "and save it again."
        ) from error


def load_predictor(path: str | os.PathLike[str]) -> Fit | Series:
    """A study of one response stands for its model."""
    found = load_any(path)
    if not isinstance(found, SavedStudy):
        return found
    if len(found.analyses) > 1:
        raise DataError(
            f"'{path}' holds a study of {listing(x.model.response for x in found.analyses)}, and "
            "this takes the model of one output. To get one, give that file to `pyjointr analyze` "
            "with --response NAME --save fit.pyjointr."
        )
    return found.analyses[0].model


def load_model(path: str | os.PathLike[str]) -> Fit:
    found = load_predictor(path)
    if isinstance(found, Series):
        raise DataError(
            f"'{path}' holds the analysis of a course, and this takes the model of one output. "
            "Analyse the time that you want on its own, and save that."
        )
    return found


def _restored(contents: archive.Contents) -> Fit | Series | SavedStudy:
    try:
        stored = decode(contents.tree, contents.arrays)
        if contents.manifest.get("holds") == SERIES:
            return restored_series(stored, contents.manifest)
        if contents.manifest.get("holds") == STUDY:
            return restored_study(stored, contents.manifest)
        return checked_model(stored, contents.manifest["data_sha256"])
    except (DataError, FormulaError) as error:
        raise archive.Damaged(f"it holds what no fit gives ({str(error).rstrip('.')})") from None
