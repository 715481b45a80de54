"""The errors and warnings that pyjointr raises. All are plain Python, so they pickle."""

import sys
import warnings


class PyjointrError(Exception):
    """Base class of every error that pyjointr raises on purpose.

    Examples
    --------
    >>> import pyjointr as pj
    >>> try:
    ...     pj.read_table("absent.csv")
    ... except pj.PyjointrError as error:
    ...     print(type(error).__name__)
    DataError
    """


class DataError(PyjointrError, ValueError):
    """The table, the input laws or an argument cannot be used as given.

    Examples
    --------
    >>> import pyjointr as pj
    >>> pj.design({"a": [1, 2]}, 0)
    Traceback (most recent call last):
    pyjointr.errors.DataError: ...
    """


class FormulaError(PyjointrError, ValueError):
    """A formula is malformed, or calls something that formulas may not call.

    Examples
    --------
    >>> import pyjointr as pj
    >>> pj.fit({"a": [1, 2], "y": [3, 4]}, "y ~ system(a)")
    Traceback (most recent call last):
    pyjointr.errors.FormulaError: ...
    """


class FitError(PyjointrError, RuntimeError):
    """The model cannot be fitted to these data, or cannot be evaluated where it is needed.

    Examples
    --------
    Fall back on a simpler formula:

    >>> import pyjointr as pj
    >>> runs = {"a": [1, 2, 3, 4, 5, 6], "y": [3.1, 5.8, 9.3, 11.6, 15.5, 17.4]}
    >>> try:
    ...     model = pj.fit(runs, "y ~ a", dispersion="~ a")
    ... except pj.FitError:
    ...     model = pj.fit(runs, "y ~ a")
    """


class RUnavailableError(PyjointrError, RuntimeError):
    """R, mgcv or rpy2 is missing or broken. The message gives the remedy.

    Examples
    --------
    Fall back on a Gaussian process, which needs no R:

    >>> import pyjointr as pj
    >>> runs = {"a": [1, 2, 3, 4, 5, 6], "y": [3.1, 5.8, 9.3, 11.6, 15.5, 17.4]}
    >>> try:
    ...     model = pj.fit(runs, "y ~ a")
    ... except pj.RUnavailableError:
    ...     model = pj.fit_gp(runs, "y")
    """


class PyjointrWarning(UserWarning):
    """Base class of pyjointr's warnings.

    Examples
    --------
    Silence them all. A model keeps its own in `notices`.

    >>> import warnings
    >>> import pyjointr as pj
    >>> warnings.simplefilter("ignore", pj.PyjointrWarning)
    """


class ConvergenceWarning(PyjointrWarning):
    """A fit stopped before it had converged.

    Examples
    --------
    >>> import warnings
    >>> import pyjointr as pj
    >>> runs = {"a": [1, 2, 3, 4, 5, 6], "y": [3.1, 5.8, 9.3, 11.6, 15.5, 17.4]}
    >>> warnings.simplefilter("error", pj.ConvergenceWarning)
    >>> pj.fit(runs, "y ~ a", dispersion="~ a", max_iterations=1)
    Traceback (most recent call last):
    pyjointr.errors.ConvergenceWarning: ...
    """


class RWarning(PyjointrWarning):
    """A warning that R gave.

    Examples
    --------
    Stop at any of them:

    >>> import warnings
    >>> import pyjointr as pj
    >>> warnings.simplefilter("error", pj.RWarning)
    """


def warn(message: str, category: type[PyjointrWarning] = PyjointrWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pyjointr."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
