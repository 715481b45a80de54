"""The joint model as a scikit-learn estimator. Without scikit-learn, the class cannot be used."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from pyjointr.api.fitting import fit
from pyjointr.common.columns import Array, free_name
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, FormulaError, PyjointrError
from pyjointr.fitting.solve import MAX_ITERATIONS, TOLERANCE
from pyjointr.formula.parser import parse
from pyjointr.formula.tree import Name, names_in
from pyjointr.tables.arrow import is_table
from pyjointr.tables.read import as_frame

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted
except ImportError:

    class BaseEstimator:  # type: ignore[no-redef]
        def __new__(cls, *arguments: Any, **options: Any) -> Any:
            raise PyjointrError(
                "JointRegressor needs scikit-learn. Install it with: pip install scikit-learn"
            )

    class RegressorMixin:  # type: ignore[no-redef]
        pass


class JointRegressor(RegressorMixin, BaseEstimator):
    """`fit` as a scikit-learn regressor, for pipelines, cross-validation and grid searches.

    The formulas name the columns of X. Those of a bare array are ``x0``, ``x1`` and so on.

    Parameters
    ----------
    mean
        An R formula. Its left side is only a name for y, and may be left out.
    dispersion, family, link, method, variance, dispersion_link, offset, replicates
        As for `fit`.
    scale, select, gamma, knots, tolerance, max_iterations
        As for `fit`.

    Attributes
    ----------
    model_ : JointModel
        The fitted model, for its summary, its noise and its indices.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        Their names, if X had any.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyjointr as pj
    >>> from sklearn.model_selection import cross_val_score
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    >>> X, y = pd.DataFrame({"a": a, "b": b}), 3 * a + np.exp(b / 2) * noise
    >>> regressor = pj.JointRegressor("y ~ a", dispersion="~ b")
    >>> bool(cross_val_score(regressor, X, y, cv=3).mean() > 0.7)
    True
    """

    def __init__(
        self,
        mean: str = "~ .",
        *,
        dispersion: str | None = None,
        family: str = "gaussian",
        link: str | None = None,
        method: str = "stable",
        variance: str | None = None,
        dispersion_link: str = "log",
        offset: str | None = None,
        replicates: bool | Sequence[str] = True,
        scale: float = 0,
        select: bool = False,
        gamma: float = 1,
        knots: Mapping[str, ArrayLike] | None = None,
        tolerance: float = TOLERANCE,
        max_iterations: int = MAX_ITERATIONS,
    ) -> None:
        self.mean, self.dispersion, self.family, self.link = mean, dispersion, family, link
        self.method, self.variance, self.dispersion_link = method, variance, dispersion_link
        self.offset, self.replicates, self.scale = offset, replicates, scale
        self.select, self.gamma, self.knots = select, gamma, knots
        self.tolerance, self.max_iterations = tolerance, max_iterations

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> JointRegressor:
        """Fit the mean and the dispersion, and return the regressor.

        Parameters
        ----------
        X
            The inputs: a table or a 2-D array, with one row for each run.
        y
            The outputs, in the order of those rows.
        sample_weight
            Prior weights: a run's variance is phi v(mu) / weight.

        Examples
        --------
        >>> regressor.fit(X, y).model_
        <JointModel y ~ a; dispersion ~ b>
        """
        frame, named = _features(X)
        names = list(frame.columns)
        mean, response = _with_response(self.mean, names)
        if not named:
            _check_unnamed([mean, self.dispersion], names)
        target = np.asarray(y)
        if target.shape not in [(len(frame),), (len(frame), 1)]:
            raise DataError(f"y must hold one value for each of the {len(frame)} rows of X.")
        values = y.array if isinstance(y, pd.Series) else target.ravel()  # a categorical stays one
        runs = frame.assign(**{response: values})
        if response in names and not runs[response].equals(frame[response]):
            raise DataError(
                f"The formula calls y '{response}', but X has another column of that name. "
                "Change the formula's left side, or leave it out."
            )
        options = self.get_params() | {"mean": mean, "weights": sample_weight}
        self.model_ = fit(runs, **options)
        self.n_features_in_ = len(names)
        if named:
            self.feature_names_in_ = np.array(names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def predict(self, X: Any) -> Array:
        """The expected output at each row. For its noise too, use `model_.predict`.

        Parameters
        ----------
        X
            Columns are matched by name if both these and the fitted ones have names, and
            otherwise by position.

        Examples
        --------
        >>> regressor.predict(pd.DataFrame({"a": [1], "b": [0]})).round().tolist()
        [3.0]
        """
        check_is_fitted(self)
        frame, named = _features(X)
        fitted = getattr(self, "feature_names_in_", None)
        if not named or fitted is None:
            if frame.shape[1] != self.n_features_in_:
                raise DataError(
                    f"X has {frame.shape[1]} columns, but the regressor was fitted to "
                    f"{self.n_features_in_}."
                )
            frame.columns = _numbered(frame.shape[1]) if fitted is None else list(fitted)
        return self.model_.predict(frame)["mean"].to_numpy(copy=True)


def _features(X: Any) -> tuple[pd.DataFrame, bool]:
    """X with every row as a run, and whether its columns came with names."""
    unnamed = isinstance(X, pd.DataFrame) and X.columns.dtype.kind in "iu"
    if not unnamed and (is_table(X) or isinstance(X, Mapping)):
        return as_frame(X, every_row=True), True
    values = X.toarray() if sparse.issparse(X) else X
    if np.ndim(values) != 2:
        raise DataError("X must be a table or a 2-D array. For one input, use X.reshape(-1, 1).")
    frame = pd.DataFrame(values).infer_objects()
    return frame.set_axis(_numbered(frame.shape[1]), axis="columns"), False


def _numbered(count: int) -> list[str]:
    return [f"x{i}" for i in range(count)]


def _with_response(mean: str, names: Sequence[str]) -> tuple[str, str]:
    """The formula with a left side, and the name that stands there."""
    if not isinstance(mean, str):
        raise FormulaError(f"The mean formula must be text such as 'y ~ s(a)'; got {mean!r}.")
    try:
        left, _ = parse(mean)
    except FormulaError as error:
        raise FormulaError(f"Cannot use the mean formula {mean[:120]!r}: {error}") from None
    if left is None:
        name = free_name("y", names)
        return f"{name} ~ {mean.strip().removeprefix('~').strip()}", name
    if not isinstance(left, Name):
        raise FormulaError(
            "A regressor predicts y itself, so the formula's left side must be a plain name. "
            "Use a `link`, or scikit-learn's TransformedTargetRegressor."
        )
    return mean, left.name


def _check_unnamed(formulas: Sequence[str | None], names: Sequence[str]) -> None:
    """Say why a formula's columns are missing after a step that dropped their names."""
    for text in formulas:
        try:
            used = names_in([parse(text)[1]]) if isinstance(text, str) else ()
        except FormulaError:
            continue  # `fit` names this fault
        if missing := [name for name in used if name not in (*names, "T", "F", "pi")]:
            raise DataError(
                f"X has no column names, so its columns are {listing(names)}, and '{missing[0]}' "
                "is not among them. Use those in the formulas, or keep the names with "
                'pipeline.set_output(transform="pandas").'
            )
