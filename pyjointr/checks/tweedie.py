"""The Tweedie law for a power between 1 and 2: the sum of a Poisson number of Gamma amounts."""

import numpy as np
from scipy import special

from pyjointr.common.columns import Array

_REACH = 8
"""The series runs over so many standard deviations of the number of amounts."""
_MOST_TERMS = 200
"""Where it has more terms, evenly spaced ones stand for them."""
_HALVINGS = 40


class Tweedie:
    """One law for each element, with the methods of a frozen SciPy law that pyjointr uses."""

    def __init__(self, mean: Array, variance: Array, power: Array) -> None:
        self._mean, self._variance = mean, variance
        self._count = np.maximum(mean * (mean / variance) / (2 - power), 1e-300)
        self._shape = (2 - power) / (power - 1)
        self._scale = variance / mean * (power - 1)

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        count = np.minimum(self._count, 1e18)
        amounts = random_state.poisson(count, size) * (self._count / count)
        return random_state.gamma(amounts * self._shape, self._scale)

    def cdf(self, y: Array) -> Array:
        count, x = self._count, np.maximum(y, 0) / self._scale
        reach = _REACH * (np.sqrt(count) + 1)
        first = np.floor(np.maximum(count - reach, 0))
        widths = count + reach - first
        terms = int(min(np.ceil(widths.max()), _MOST_TERMS))
        numbers = first + np.arange(terms + 1)[:, None] * np.maximum(widths / terms, 1)
        # Poisson's logarithm, in a form that does not cancel when the count is large.
        logs = -special.kl_div(numbers, count) - _stirling_rest(numbers)
        total = np.zeros(np.shape(x))
        for number, weight in zip(numbers, special.softmax(logs, axis=0), strict=True):
            total += weight * np.where(number > 0, special.gammainc(number * self._shape, x), 1)
        return np.where(y < 0, 0, total)

    def logpdf(self, y: Array) -> Array:
        """At zero, the logarithm of its probability (Dunn and Smyth, 2005)."""
        count, shape, x = self._count, self._shape, np.where(y > 0, y, 1) / self._scale
        # The series has its largest term at about this number of amounts.
        likeliest = np.exp((np.log(count) + shape * np.log(x / shape)) / (1 + shape))
        reach = _REACH * (np.sqrt(likeliest / (1 + shape)) + 1)
        step = np.maximum(2 * reach / _MOST_TERMS, 1)
        terms = np.arange(np.ceil(np.max(2 * reach / step)) + 1)[:, None]
        numbers = np.floor(np.maximum(likeliest - reach, 1)) + terms * step
        logs = -special.kl_div(numbers, count) - _stirling_rest(numbers)
        logs += (numbers * shape - 1) * np.log(x) - x - special.gammaln(numbers * shape)
        return np.where(y > 0, special.logsumexp(logs, axis=0) + np.log(step / self._scale), -count)

    def ppf(self, p: Array) -> Array:
        """By bisection, between the quantile of a single amount and Cantelli's bound."""
        zero = np.exp(-self._count)
        rest = np.clip((p - zero) / -np.expm1(-self._count), 0, 1)
        sd = np.sqrt(self._variance)
        single = special.gammaincinv(self._shape, rest) * self._scale
        low = np.log(np.maximum(np.maximum(single, self._mean - sd * np.sqrt(1 / p - 1)), 1e-300))
        high = np.log(self._mean + sd * np.sqrt(p / (1 - p)))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self.cdf(np.exp(middle)) < p
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(p <= zero, 0, np.exp(high))


def _stirling_rest(k: Array) -> Array:
    """log k! - (k log k - k)."""
    exact = special.gammaln(k + 1) - special.xlogy(k, k) + k
    return np.where(k < 1e6, exact, np.log(2 * np.pi * np.maximum(k, 1)) / 2)
