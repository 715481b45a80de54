"""`load` and `from_r`: models and studies that were fitted earlier."""

import os
from dataclasses import replace

from pyjointr.api.model import JointModel
from pyjointr.api.series import SeriesStudy
from pyjointr.api.study import Studies, Study, as_study
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.imported.joint import imported_fit
from pyjointr.fitting.notices import announce
from pyjointr.notices import notice
from pyjointr.storage.codec import SavedStudy
from pyjointr.storage.loading import load_any


def load(path: str | os.PathLike[str]) -> JointModel | Study | Studies | SeriesStudy:
    """Read what the `save` of a model or a study wrote.

    This starts no R and runs nothing from the file.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    JointModel, Study, Studies or SeriesStudy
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
    if isinstance(found, SavedStudy):
        studies = [as_study(each, found.table) for each in found.analyses]
        return Studies(studies) if found.several else replace(studies[0], ended_by=found.ended_by)
    return JointModel(found) if isinstance(found, Fit) else SeriesStudy(found)


def from_r(mean: object, dispersion: object = None) -> JointModel:
    """A joint model from a `gam`, `bam` or `glm` that was fitted in R. It predicts as R does.

    Nothing is fitted again: the coefficients, their covariance and the edf are R's own. This starts
    R, and R can run code as it reads a file, so **give only files that you trust**.

    Parameters
    ----------
    mean
        The path of a file from R's ``saveRDS``, or an rpy2 object. A ``gaulss`` fit gives the
        dispersion too.
    dispersion
        A second model, given in the same way: a Gamma model of the mean's squared Pearson
        residuals, or of the variance of its replicates. The default is R's constant scale.

    Returns
    -------
    JointModel
        It holds the fitted runs, and works as one from `fit` does.

    Raises
    ------
    FormulaError
        If a formula calls something that formulas may not call.
    DataError
        If the object is no such model, or pyjointr cannot reproduce its predictions.

    Examples
    --------
    >>> import pyjointr as pj
    >>> runs = {"a": [1, 2, 3, 4, 5, 6], "y": [3.1, 5.8, 9.3, 11.6, 15.5, 17.4]}
    >>> pj.fit(runs, "y ~ a").to_r("in-r")  # or, in R: saveRDS(fit, "in-r/mean.rds")
    >>> pj.from_r("in-r/mean.rds")
    <JointModel y ~ a; dispersion ~ 1>
    """
    model = announce(imported_fit(mean, dispersion))
    return JointModel(model.with_notices([notice("imported")]))
