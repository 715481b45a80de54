"""Sensitivity analysis of stochastic simulators with joint models of mean and dispersion.

The names in `__all__` are the public interface. Every submodule but `plots` is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from pyjointr import plots
    from pyjointr.api.analyzing import analyze
    from pyjointr.api.anova import anova
    from pyjointr.api.choice import Choice
    from pyjointr.api.convergence import convergence
    from pyjointr.api.exploring import explore
    from pyjointr.api.fitting import fit, fit_gp
    from pyjointr.api.indices import SobolIndices, sobol
    from pyjointr.api.loading import from_r, load
    from pyjointr.api.model import JointModel
    from pyjointr.api.regressor import JointRegressor
    from pyjointr.api.risk import Risk
    from pyjointr.api.series import SeriesStudy, analyze_series
    from pyjointr.api.study import Studies, Study
    from pyjointr.campaigns.designs import design
    from pyjointr.campaigns.runner import run
    from pyjointr.laws.files import read_inputs
    from pyjointr.tables.read import read_table

__all__ = [
    "Choice",
    "ConvergenceWarning",
    "DataError",
    "FitError",
    "FormulaError",
    "JointModel",
    "JointRegressor",
    "PyjointrError",
    "PyjointrWarning",
    "RUnavailableError",
    "RWarning",
    "Risk",
    "SeriesStudy",
    "SobolIndices",
    "Studies",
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
    "from_r",
    "load",
    "plots",
    "read_inputs",
    "read_table",
    "run",
    "sobol",
]

_HOMES = {
    "api.anova": ["anova"],
    "api.analyzing": ["analyze"],
    "api.choice": ["Choice"],
    "api.convergence": ["convergence"],
    "api.exploring": ["explore"],
    "api.fitting": ["fit", "fit_gp"],
    "api.indices": ["SobolIndices", "sobol"],
    "api.loading": ["from_r", "load"],
    "api.model": ["JointModel"],
    "api.regressor": ["JointRegressor"],
    "api.risk": ["Risk"],
    "api.series": ["SeriesStudy", "analyze_series"],
    "api.study": ["Studies", "Study"],
    "campaigns.designs": ["design"],
    "campaigns.runner": ["run"],
    "laws.files": ["read_inputs"],
    "tables.read": ["read_table"],
}


def __getattr__(name: str) -> Any:
    """Each name brings its libraries when it is first used, so that the import is quick."""
    if name == "plots":
        return importlib.import_module("pyjointr.plots")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"pyjointr.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'pyjointr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
