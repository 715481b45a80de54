"""The mean or the dispersion of a joint model, as users see it."""

import pandas as pd

from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.checks.new_rows import Points, points_for
from pyjointr.checks.population import with_population
from pyjointr.checks.terms import basis_table, derivative_table, term_table
from pyjointr.common.arguments import check_level
from pyjointr.errors import warn
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.handover.statistics import Statistics
from pyjointr.report.model_summary import coefficient_tests, kernel_parameters, smooth_tests
from pyjointr.tables.read import Data, as_frame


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
    >>> import numpy as np
    >>> x, z, noise = np.random.default_rng(0).random((3, 200))
    >>> smooth = pj.fit({"x": x, "z": z, "y": np.sin(5 * x) + z + noise}, "y ~ s(x) + z")
    """

    def __init__(self, model: Fit, role: str, statistics: Statistics) -> None:
        super().__init__(getattr(model, role))
        self._model, self._role, self._statistics = model, role, statistics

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

    @property
    def sp(self) -> pd.Series:
        """The smoothing parameters that mgcv chose, as its `$sp`. It needs R."""
        return self._from_mgcv("sp")["sp"]

    @property
    def score(self) -> float | None:
        """The REML, ML, GCV or UBRE score, as `$gcv.ubre`; None without smooths. It needs R."""
        score = self._statistics.score(self._role)
        self._warn_of_refit()
        return None if score is None else score.value

    def terms(self, frame: Data | None = None, *, se: bool = False) -> pd.DataFrame:
        """Each term's part of the linear predictor, as mgcv's ``predict(type="terms")``.

        Parameters
        ----------
        frame
            The rows, as for `JointModel.predict`. The default is the fitted runs.
        se
            Add each term's standard error, in a column such as ``s(x)_se``.

        Returns
        -------
        DataFrame
            A column for each term. With the intercept and any offset, they add up to the
            prediction on the link's scale.

        Examples
        --------
        >>> list(smooth.mean.terms({"x": [0.2], "z": [0.5]}, se=True))
        ['z', 's(x)', 'z_se', 's(x)_se']
        """
        return term_table(*self._at(frame), se)

    def basis(self, frame: Data | None = None) -> pd.DataFrame:
        """The model matrix, as mgcv's ``predict(type="lpmatrix")``.

        Parameters
        ----------
        frame
            The rows, as for `JointModel.predict`. The default is the fitted runs.

        Returns
        -------
        DataFrame
            A column for each of the `coefficients`. Their product, plus any offset, is the
            prediction on the link's scale.

        Examples
        --------
        >>> smooth.mean.basis().shape
        (200, 11)
        """
        return basis_table(*self._at(frame))

    def derivative(self, frame: Data | None, name: str, *, level: float = 0.95) -> pd.DataFrame:
        """The slope in one input on the link's scale, through every term that reads it.

        Parameters
        ----------
        frame
            The rows, as for `JointModel.predict`, or None for the fitted runs.
        name
            A numeric input.
        level
            The level of the interval, which holds at each row on its own.

        Returns
        -------
        DataFrame
            `estimate`, `std_error`, `ci_low` and `ci_high`. They are NaN at a jump.

        Examples
        --------
        >>> smooth.mean.derivative({"x": [0.6], "z": [0.5]}, "x")["estimate"].round().tolist()
        [-5.0]
        """
        check_level(level)
        component, points = self._at(frame)
        return derivative_table(component, self._model.runs.table, points, name, level)

    def k_check(self) -> pd.DataFrame:
        """Whether each smooth's basis is large enough, by mgcv's ``k.check``. It needs R.

        Returns
        -------
        DataFrame
            `k` (mgcv's k', the most degrees of freedom that the term can take), `edf`, `k_index`
            and `p_value`. A low p-value with `edf` near `k` calls for a larger basis.

        Examples
        --------
        >>> smooth.mean.k_check()["k"].to_dict()
        {'s(x)': 9.0}
        """
        return self._from_mgcv("k_check")

    def concurvity(self) -> pd.DataFrame:
        """How far the other terms can stand in for each, by mgcv's ``concurvity``. It needs R.

        Returns
        -------
        DataFrame
            The measures `worst`, `observed` and `estimate`, from 0 (not at all) to 1 (wholly), for
            each smooth and for the parametric terms together (`para`).

        Examples
        --------
        >>> smooth.mean.concurvity()["worst"].lt(0.2).to_dict()
        {'para': False, 's(x)': True}
        """
        return self._from_mgcv("concurvity")

    def variance_components(self) -> pd.DataFrame:
        """Smoothing parameters as standard deviations, by mgcv's ``gam.vcomp``. It needs R.

        Returns
        -------
        DataFrame
            `std_dev`, and its 95% interval `ci_low` and `ci_high`, which is NaN under GCV. For a
            random effect it is the spread between the groups, on the link's scale.

        Examples
        --------
        >>> list(smooth.mean.variance_components().index)
        ['s(x)', 'scale']
        """
        return self._from_mgcv("variance_components")

    def _at(self, frame: Data | None) -> tuple[FittedComponent, Points]:
        component = with_population(self._record, getattr(self._model.specification, self._role))
        rows = None if frame is None else as_frame(frame, every_row=True)
        return component, points_for(self._model, rows, component)

    def _from_mgcv(self, what: str) -> pd.DataFrame:
        table = self._statistics.table(self._role, what)
        self._warn_of_refit()
        return table

    def _warn_of_refit(self) -> None:
        for doubt in self._statistics.doubts(self._role):
            warn(doubt)

    def __repr__(self) -> str:
        return f"<{self.kind.upper()} {self.formula}; {self.family}, {self.link} link>"
