"""Figures of studies, indices and models.

Every function returns a matplotlib `Figure`. One that draws a single panel also takes `ax`, and
draws there instead. None of them touches pyplot, the backend or the global style: to open a
window, pass an `ax` from pyplot.
"""

from pyjointr.report.plot_checks import adjusted_response, diagnostics, qq, residuals
from pyjointr.report.plot_effects import effect, effects, surface
from pyjointr.report.plot_heldout import calibration, observed_predicted
from pyjointr.report.plot_shares import budget, noise_drivers

__all__ = [
    "adjusted_response",
    "budget",
    "calibration",
    "diagnostics",
    "effect",
    "effects",
    "noise_drivers",
    "observed_predicted",
    "qq",
    "residuals",
    "surface",
]
