"""Residuals and leverages of either component."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.checks.output_laws import OutputLaw, output_law
from pyjointr.common.arguments import check_choice
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit
from pyjointr.predictors.families import Family

KINDS = ("response", "deviance", "pearson", "standardised", "standardised_pearson")


@dataclass(frozen=True, eq=False)
class Regressed:
    """What one component was fitted to, and what it made of it."""

    rows: Array
    """Each observation's run, or the first run of its site."""
    family: Family
    y: Array
    fitted: Array
    weights: Array
    leverage: Array
    scale: float
    """An observation's variance is scale v(fitted) / weight."""

    def to_frame(self) -> pd.DataFrame:
        family, y, mu = self.family, self.y, self.fitted
        with np.errstate(all="ignore"):
            eta = family.eta(mu)
            deviance = np.sign(y - mu) * np.sqrt(self.weights * family.deviance(y, mu).clip(0))
            pearson = (y - mu) * np.sqrt(self.weights / family.v(mu))
            # A run that is fitted exactly has no standardised residual, as in R.
            free = np.where(self.leverage < 1 - 1e-10, 1 - self.leverage, np.nan)
            columns = {
                "observed": y,
                "fitted": mu,
                "response": y - mu,
                "deviance": deviance,
                "pearson": pearson,
                "standardised": deviance / np.sqrt(self.scale * free),
                "standardised_pearson": pearson / np.sqrt(self.scale * free),
                "leverage": self.leverage,
                "weight": self.weights,
                "linear_predictor": eta,
                "adjusted_response": eta + (y - mu) / family.slope(eta),
            }
        return pd.DataFrame(columns, index=self.rows, copy=True)


def regressed(model: Fit, component: str) -> Regressed:
    check_choice("component", component, ("mean", "dispersion"))
    runs, last = model.runs, model.last
    phi, rows = last.dispersion.fitted, np.arange(len(runs))
    if component == "mean":
        mean = last.mean
        return Regressed(
            rows, model.mean.family, runs.y, mean.fitted, runs.prior / phi, mean.leverage, 1.0
        )
    d, weights, leverage = last.d, last.d_weights, last.dispersion.leverage
    if model.misfit is not None:  # the dispersion was fitted to the sites' sample variances
        sites = runs.sites
        used = np.flatnonzero(sites.counts > 1)
        used = used[np.argsort(sites.first[used])]
        rows, d = sites.first[used], sites.mean(d, weights)[used]
        weights, leverage = sites.sum(weights)[used], sites.sum(leverage)[used]
    fitted = model.dispersion
    return Regressed(rows, fitted.family, d, phi[rows], weights, leverage, fitted.scale)


def reference_residuals(model: Fit, component: str, count: int) -> Array:
    """`count` sets of the standardised residuals that the model itself would give: (count, n)."""
    fit, rng = regressed(model, component), np.random.default_rng(0)
    variance = fit.scale * fit.family.v(fit.fitted) / fit.weights
    law = OutputLaw(fit.family, fit.fitted, variance, None)
    if component == "mean":
        law = output_law(model, fit.fitted, variance, model.runs.prior)
    exact = replace(fit, leverage=np.zeros(len(fit.y)))
    return np.array(
        [replace(exact, y=law.draw(rng)).to_frame()["standardised"] for _ in range(count)]
    )
