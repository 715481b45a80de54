"""From an index under each draw of the coefficients to its interval."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyjointr.common.columns import Array
from pyjointr.sensitivity.indices import Row

DRAWS = 1000
MIRRORED = 200
"""The first draws are repeated with the opposite sign, which shows an index's curvature."""


def versions(estimate: Array, errors: Array) -> Array:
    """The estimate, the draws and the mirrored draws along the last axis."""
    zero = np.zeros((*errors.shape[:-1], 1))
    return estimate[..., None] + np.concatenate([zero, errors, -errors[..., :MIRRORED]], axis=-1)


def standard_error(repeats: Array, level: float) -> Array:
    """Of the mean over the last axis, widened from Student's quantile to the normal one."""
    count, upper = repeats.shape[-1], (1 + level) / 2
    widening = special.stdtrit(count - 1, upper) / special.ndtri(upper)
    return widening * np.std(repeats, axis=-1, ddof=1) / np.sqrt(count)


@dataclass(frozen=True)
class Summariser:
    level: float
    jitter: Array
    """A standard normal number for each draw, which carries the integration error into it."""
    shrunk: bool = False
    """Whether the draws are a posterior around a shrunk estimate, whose upper end then stands."""

    def limits(self, draws: Array, repeats: Array) -> tuple[float, float]:
        """The interval of a share, within [0, 1] unless its estimate is not."""
        estimate, plain = draws[0], draws[1 : 1 + DRAWS]
        # A variance is convex in the coefficients, so their error inflates it: once in the
        # estimate, and again in each draw. Taking off both lets an interval reach a true zero.
        # Smoothing may already have undone the first, so the other end takes off one only.
        with np.errstate(all="ignore"):
            bends = (plain[:MIRRORED] + draws[1 + DRAWS :]) / 2 - estimate
            plain = plain + standard_error(repeats, self.level) * self.jitter
        known = np.isfinite(plain)
        if not np.isfinite(estimate):
            return np.nan, np.nan
        if np.mean(~known) > (1 - self.level) / 2 or not np.isfinite(bends).any():
            return min(0, estimate), max(1, estimate)
        bias = np.mean(bends[np.isfinite(bends)])
        low, high = np.quantile(plain[known], [(1 - self.level) / 2, (1 + self.level) / 2])
        low, high = low - max(bias, 2 * bias), high - min(bias * (not self.shrunk), 2 * bias)
        return min(max(low, 0), estimate), max(min(high, 1), estimate)

    def row(self, kind: str, term: str, draws: Array, repeats: Array, method: str) -> Row:
        sd = np.std(repeats, ddof=1) if method in ("qmc", "monte_carlo") else np.nan
        return Row(kind, term, draws[0], *self.limits(draws, repeats), method=method, sd=float(sd))
