"""`load`."""

import os

from pyjointr.api.model import JointModel
from pyjointr.api.series import SeriesStudy
from pyjointr.fitting.fit import Fit
from pyjointr.storage.loading import load_any


def load(path: str | os.PathLike[str]) -> JointModel | SeriesStudy:
    """Read what `JointModel.save` or `SeriesStudy.save` wrote.

    This starts no R and runs nothing from the file.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    JointModel or SeriesStudy
        Whichever was saved.

    Raises
    ------
    DataError
        If the file is cut short, altered, of another kind, or from a newer version.

    Examples
    --------
    >>> import pyjointr as pj
    >>> runs = {"a": [1, 2, 3, 4, 5, 6], "y": [3.1, 5.8, 9.3, 11.6, 15.5, 17.4]}
    >>> model = pj.fit(runs, "y ~ a")
    >>> model.save("fit.pyjointr")
    >>> pj.load("fit.pyjointr").predict().equals(model.predict())
    True
    """
    found = load_any(path)
    return JointModel(found) if isinstance(found, Fit) else SeriesStudy(found)
