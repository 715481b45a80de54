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
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyjointr as pj
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    >>> runs = pd.DataFrame({"a": a, "b": b, "y": 3 * a + b + np.exp(b / 2) * noise})
    >>> model = pj.fit(runs, "y ~ a + b", dispersion="~ b")
    >>> model.save("fit.pyjointr")
    >>> pj.load("fit.pyjointr").predict().equals(model.predict())
    True
    """
    found = load_any(path)
    return JointModel(found) if isinstance(found, Fit) else SeriesStudy(found)
