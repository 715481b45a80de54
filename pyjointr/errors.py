"""The errors and warnings that pyjointr raises. All are plain Python, so they pickle."""

import sys
import warnings


class PyjointrError(Exception):
    """Base class of every error that pyjointr raises on purpose."""


class DataError(PyjointrError, ValueError):
    """The table, the input laws or an argument cannot be used as given."""


class FormulaError(PyjointrError, ValueError):
    """A formula is malformed, or calls something that formulas may not call."""


class FitError(PyjointrError, RuntimeError):
    """The model cannot be fitted to these data, or cannot be evaluated where it is needed."""


class RUnavailableError(PyjointrError, RuntimeError):
    """R, mgcv or rpy2 is missing or broken. The message gives the remedy."""


class PyjointrWarning(UserWarning):
    """Base class of pyjointr's warnings."""


class ConvergenceWarning(PyjointrWarning):
    """A fit stopped before it had converged."""


class RWarning(PyjointrWarning):
    """A warning that R gave."""


def warn(message: str, category: type[PyjointrWarning] = PyjointrWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pyjointr."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
