"""`load`."""

import os

from pyjointr.api.model import JointModel
from pyjointr.api.series import SeriesStudy
from pyjointr.fitting.fit import Fit
from pyjointr.storage.loading import load_any


def load(path: str | os.PathLike[str]) -> JointModel | SeriesStudy:
    """Read what `JointModel.save` or `SeriesStudy.save` wrote.

    This starts no R and runs nothing from the file. A cut-short, altered, foreign or newer file
    raises `DataError`.
    """
    found = load_any(path)
    return JointModel(found) if isinstance(found, Fit) else SeriesStudy(found)
