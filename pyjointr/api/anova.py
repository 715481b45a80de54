"""Tests between two nested models."""

import pandas as pd

from pyjointr.api.model import JointModel
from pyjointr.checks.anova import analysis_of_deviance
from pyjointr.errors import DataError


def anova(smaller: JointModel, larger: JointModel) -> pd.DataFrame:
    """F tests of the terms that `larger` adds: a row for each component that differs.

    Deviances are comparable only under the same weights and response. So the smaller mean is
    fitted again with the larger model's weights, and the smaller dispersion to its residuals.
    For smooth terms the degrees of freedom are those of `anova.gam`, and the test is approximate.

    Parameters
    ----------
    smaller, larger
        Two models of the same runs. The larger has all the terms of the smaller.

    Returns
    -------
    DataFrame
        The tests, indexed by component. A small p-value says that the added terms matter.

    Examples
    --------
    >>> import pyjointr as pj
    >>> runs = {"a": [1, 2, 3, 4, 5, 6], "y": [3.1, 5.8, 9.3, 11.6, 15.5, 17.4]}
    >>> list(pj.anova(pj.fit(runs, "y ~ a"), pj.fit(runs, "y ~ a + I(a^2)")).index)
    ['mean']
    """
    if not (isinstance(smaller, JointModel) and isinstance(larger, JointModel)):
        raise DataError("anova takes two fitted models. For a study, pass its `model`.")
    return analysis_of_deviance(smaller._record, larger._record)
