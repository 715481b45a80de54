"""The mean or the dispersion of a joint model, as users see it."""

import pandas as pd

from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.fitting.component import FittedComponent
from pyjointr.report.model_summary import coefficient_tests, kernel_parameters, smooth_tests


class ModelComponent(Wrapper[FittedComponent]):
    """The mean or the dispersion of a joint model.

    Examples
    --------
    >>> import pyjointr as pj
    >>> runs = {"a": [1, 2, 3, 4, 5, 6], "y": [3.1, 5.8, 9.3, 11.6, 15.5, 17.4]}
    >>> model = pj.fit(runs, "y ~ a")
    >>> model.mean.kind, model.dispersion.link
    ('glm', 'log')
    >>> model.mean.coefficients.round()["a"].item()
    3.0
    """

    formula: str = shown("formula", "Its R formula.")
    kind: str = shown("kind", "`glm`, `gam` or `gp`.")
    family: str = shown("family.name", "R's name for its family.")
    link: str = shown("family.link", "R's name for its link function.")
    theta: float | None = shown(
        "family.theta", "nb's theta, tw's power, betar's precision or scat's degrees of freedom."
    )
    edf: float = shown("edf", "Effective degrees of freedom.")
    explained_deviance: float = shown(
        "explained_deviance", "Under its own weights, so it cannot be compared between models."
    )
    nugget_share: float | None = shown(
        "nugget_share", "The share of the variance that a Gaussian process takes for noise."
    )

    @property
    def coefficients(self) -> pd.Series:
        """Named and ordered as R does."""
        return pd.Series(
            self._record.values, list(self._record.names), name="coefficient", copy=True
        )

    @property
    def covariance(self) -> pd.DataFrame:
        """The model-based covariance of the coefficients, like R's `vcov`."""
        names = list(self._record.names)
        return pd.DataFrame(self._record.covariance, index=names, columns=names, copy=True)

    @property
    def coefficient_tests(self) -> pd.DataFrame:
        """Wald tests of the parametric coefficients."""
        return coefficient_tests(self._record)

    @property
    def smooth_tests(self) -> pd.DataFrame:
        """mgcv's approximate tests of the smooth terms."""
        return smooth_tests(self._record)

    @property
    def kernel(self) -> pd.DataFrame | None:
        """For a Gaussian process, each input's range and warp, on a scale where it spans 0 to 1."""
        return kernel_parameters(self._record)

    def __repr__(self) -> str:
        return f"<{self.kind.upper()} {self.formula}; {self.family}, {self.link} link>"
