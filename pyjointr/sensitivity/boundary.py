"""The error of a boundary between the zeros and the ones, where the inputs separate them."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from pyjointr.common import tuning
from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Fit
from pyjointr.sensitivity.intervals import DRAWS
from pyjointr.sensitivity.linearised import canonical_prior

_MOST_RUNS = 2000
_FLATTEST = 40
"""On the log scale: beyond any slope that a fit reaches."""


def boundary_errors(model: Fit, rng: np.random.Generator) -> Array:
    """Draws of the mean's errors that move the boundary by about the gaps between the runs.

    At the fit itself there is no information to linearise. So the slopes are flattened until a few
    runs are in doubt, and that model's errors are scaled back.
    """
    mean, columns = model.mean, model.runs.table.columns
    eta, x = mean.eta(columns, model.n), mean.layout.matrix(columns, model.n)

    def information(log_flattening: float) -> Array:
        flat = eta * np.exp(-log_flattening)
        return mean.family.slope(flat) ** 2 / mean.family.v(
            mean.family.interior(mean.family.mu(flat))
        )

    wanted = min(tuning.BOUNDARY_INFORMATION * max(mean.edf, 2), information(_FLATTEST).sum() / 2)
    flattening = 0.0
    if information(0).sum() < wanted:
        flattening = optimize.brentq(lambda f: information(f).sum() - wanted, 0, _FLATTEST)
    prior = canonical_prior(model)
    z, beta = prior.design(x), prior.beta
    precision = z.T @ (information(flattening)[:, None] * z) * np.exp(-2 * flattening)
    precision += np.diag(prior.penalty)
    size = np.sqrt(np.maximum(np.diag(precision), 1e-300))
    values, vectors = np.linalg.eigh(precision / np.outer(size, size))
    root = vectors / np.sqrt(np.maximum(values, 1e-10)) @ vectors.T / size[:, None]
    errors = root @ rng.standard_normal((len(root), DRAWS))
    # A multiple of the coefficients themselves would only make the boundary sharper or softer.
    pull = precision @ beta
    errors -= np.outer(beta, pull @ errors) / (pull @ beta)
    # Each draw stops where it would carry the boundary across more than a few runs.
    nearest = np.argsort(np.abs(eta))[:_MOST_RUNS]
    crossings = np.sort(-(z[nearest] @ errors) / (eta[nearest, None] + 1e-300), axis=0)
    errors /= np.maximum(crossings[-min(tuning.BOUNDARY_CROSSINGS, len(nearest))], 1)
    return prior.coefficients(errors)
