"""Sensitivity analysis of stochastic simulators with joint models of mean and dispersion.

The names in `__all__` are the public interface. Every submodule but `plots` is private.
"""

from pyjointr import plots
from pyjointr._version import __version__
from pyjointr.data.lawfiles import read_inputs
from pyjointr.data.read import read_table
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
from pyjointr.experiments.convergence import convergence
from pyjointr.experiments.designs import design
from pyjointr.experiments.runner import run
from pyjointr.models.fitting import fit, fit_gp
from pyjointr.models.joint import JointModel
from pyjointr.models.nested import anova
from pyjointr.models.storage import load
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
    "anova",
    "convergence",
    "design",
    "fit",
    "fit_gp",
    "load",
    "plots",
    "read_inputs",
    "read_table",
    "run",
    "sobol",
]
