"""The likelihood of the runs under both components of a joint model."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from pyjointr.checks.output_laws import is_whole, output_law
from pyjointr.fitting.fit import Fit


def log_likelihood(model: Fit) -> float:
    """Under the family's law with the fitted means and variances; NaN if it has no such law.

    Like R's `logLik`, it takes the overall size of the noise at its most likely value, and takes
    a prior weight for a number of repeats outside the Gaussian and binomial families.
    """
    runs, mu = model.runs, model.last.mean.fitted
    # A fit to the means of the sites is in the quasi form of the user's family.
    family = replace(model.mean.family, name=model.specification.family.name)
    counts = family.has_known_scale or family.name == "nb"
    if family.name.startswith("quasi") or (counts and not is_whole(model)):
        return np.nan
    ones = np.ones(len(runs))
    divides = family.name in ("gaussian", "binomial")
    prior, repeats = (runs.prior, ones) if divides else (ones, runs.prior)
    variance = model.last.dispersion.fitted * family.v(mu) / prior
    # A law narrower than the Poisson or the binomial would make some counts impossible.
    least = (mu if family.name == "nb" else family.v(mu) / prior) if counts else 0 * mu

    def loss(log_size: float) -> float:
        law = output_law(model, mu, np.maximum(np.exp(log_size) * variance, least), prior)
        return float(-repeats @ law.log_density(runs.y))

    if family.has_known_scale and model.specification.dispersion.is_constant:
        return -loss(-np.inf)  # R's likelihood, which has no dispersion
    start = np.log(np.average((runs.y - mu) ** 2 / variance, weights=repeats) + 1e-300)
    best = optimize.minimize_scalar(loss, bounds=(start - 3, start + 3), method="bounded")
    return -float(best.fun) if np.isfinite(best.fun) else np.nan
