"""Sensitivity analysis of stochastic simulators with joint models of mean and dispersion.

The names in `__all__` are the public interface. Every submodule is private.
"""

from pyjointr._version import __version__
from pyjointr.errors import (
    ConvergenceWarning,
    DataError,
    FitError,
    FormulaError,
    PyjointrError,
    PyjointrWarning,
    RUnavailableError,
    RWarning,
)
from pyjointr.models.fitting import fit
from pyjointr.models.joint import JointModel
from pyjointr.sensitivity.indices import sobol
from pyjointr.sensitivity.result import SobolIndices
from pyjointr.study import Study, analyze

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "FitError",
    "FormulaError",
    "JointModel",
    "PyjointrError",
    "PyjointrWarning",
    "RUnavailableError",
    "RWarning",
    "SobolIndices",
    "Study",
    "__version__",
    "analyze",
    "fit",
    "sobol",
]
