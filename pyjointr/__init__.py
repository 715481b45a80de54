"""Sensitivity analysis of stochastic simulators with joint models of mean and dispersion.

The names in `__all__` are the public interface. Every submodule but `plots` is private.
"""

from pyjointr import plots
from pyjointr._version import __version__
from pyjointr.api.convergence import convergence
from pyjointr.api.exploring import explore
from pyjointr.api.fitting import fit, fit_gp
from pyjointr.api.indices import SobolIndices, sobol
from pyjointr.api.loading import load
from pyjointr.api.model import JointModel, anova
from pyjointr.api.series import SeriesStudy, analyze_series
from pyjointr.api.study import Study, analyze
from pyjointr.campaigns.designs import design
from pyjointr.campaigns.runner import run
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
from pyjointr.laws.files import read_inputs
from pyjointr.tables.read import read_table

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
    "SeriesStudy",
    "SobolIndices",
    "Study",
    "__version__",
    "analyze",
    "analyze_series",
    "anova",
    "convergence",
    "design",
    "explore",
    "fit",
    "fit_gp",
    "load",
    "plots",
    "read_inputs",
    "read_table",
    "run",
    "sobol",
]
