"""The restricted likelihood of a Gaussian process, and the search for its parameters.

The site means z have a free intercept and the covariance sigma^2 K, with

    K = R + trend T T' + micro I + nugget diag(1 / w).

R is the product kernel, T the linear trend's columns and w the sites' weights. The spread within
sites, where there is any, measures sigma^2 nugget; `micro` is variation between sites on a scale
too fine to resolve. sigma^2 is profiled out, and the rest have weak normal priors. The search takes
Newton steps with the average information (Gilmour, Thompson and Cullis, 1995), which costs no more
than the gradient.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack
from scipy.spatial.distance import pdist, squareform

from pyjointr.common.columns import Array
from pyjointr.errors import FitError
from pyjointr.execution.threads import in_threads
from pyjointr.predictors.kernel import Axis

JITTER = 1e-7
"""Added to K's diagonal. It keeps the kernel's coefficients small enough for exact indices."""
_LEAST_GAIN = 0.02
"""The log likelihood, for each 100 sites, that is not worth a further step."""
_IDLE_LOSS = 4.0
"""An input is switched off if that costs less log likelihood."""
_CELLS = 2**14
"""Working arrays of this size stay in the cache."""
_TASK = 16 * _CELLS
"""Enough pairs to pay for a thread."""
_BOUNDS = {"rate": (-9, 5), "power": (-1, 7), "mix": (-6, 9)}


@dataclass(frozen=True, eq=False)
class Observations:
    z: Array
    w: Array
    within: float = 0.0
    """The weighted sum of squares within sites."""
    within_df: float = 0.0


class Space:
    """The sites, and the parameters as one vector on scales where their priors are normal.

    `noisy` data, such as squared residuals, are expected to have a large nugget.
    """

    def __init__(
        self, axes: Sequence[Axis], points: Array, trend: Array, noisy: bool, micro: bool
    ) -> None:
        self.axes, self.points, self.trend = axes, points, trend
        priors: dict[tuple[str, int], tuple[float, float]] = {}
        for j, axis in enumerate(axes):
            priors["rate", j] = 0.7 - np.log(len(axes)) / 2, 1.5
            if axis.power and axis.warp and len(np.unique(points[j])) > 2:
                priors["power", j] = 3, 1.5
        if len(axes) > 1:
            priors["mix", 0] = 0, 2
        priors["trend", 0] = -2, 2
        priors["nugget", 0] = 1 if noisy else -3, 3
        if micro:
            priors["micro", 0] = -7, 3
        self.keys = {key: i for i, key in enumerate(priors)}
        self.centre, self.sd = np.array(list(priors.values()), dtype=float).T
        self.low, self.high = np.array([_BOUNDS.get(name, (-20, 12)) for name, _ in priors]).T
        if noisy:  # with shorter ranges, the process would follow single squared residuals
            rates = [i for (name, _), i in self.keys.items() if name == "rate"]
            self.high[rates] = np.log(max(np.sqrt(points.shape[1]), 3))

    def take(self, sites: Array) -> Space:
        smaller = copy.copy(self)
        smaller.points, smaller.trend = self.points[:, sites], self.trend[sites]
        return smaller


class Covariance:
    """The kernel at one value of the parameters, with its derivatives; both as `pdist` vectors."""

    def __init__(self, space: Space, vector: Array) -> None:
        self.space, self.vector = space, vector
        value = {key: float(vector[i]) for key, i in space.keys.items()}
        self.mix = 0.9999 * float(special.expit(value.get(("mix", 0), np.inf)))
        self.trend, self.nugget, self.micro = (
            float(np.exp(value.get((name, 0), -np.inf))) for name in ("trend", "nugget", "micro")
        )
        self.axes = tuple(_tuned(axis, j, value) for j, axis in enumerate(space.axes))
        n = space.points.shape[1]
        self.pairs = np.ones(n * (n - 1) // 2)
        self.log_slopes = {
            i: np.empty(len(self.pairs), np.float32)
            for (name, _), i in space.keys.items()
            if name in ("rate", "power", "mix")
        }
        """d log R / d parameter, by the parameter's position."""
        inverses, distances = np.zeros(len(self.pairs), np.float32), np.empty(len(self.pairs))

        def multiply(j: int, first: int) -> None:
            for start in range(first, min(first + _TASK, len(distances)), _CELLS):
                some = slice(start, start + _CELLS)
                s = distances[some] if self.axes[j].warp else distances[some] * self.axes[j].rate
                inverses[some] += self._multiply_in(j, s, some)

        for j, axis in enumerate(self.axes):
            places = axis.places(space.points[j])[:, None]
            pdist(places, "cityblock" if axis.warp else "hamming", out=distances)
            list(in_threads(partial(multiply, j), range(0, len(distances), _TASK)))
        if ("mix", 0) in space.keys:
            slope = (len(self.axes) - inverses) * np.float32(1 - self.mix / 0.9999)
            self.log_slopes[space.keys["mix", 0]] = slope

    def _multiply_in(self, j: int, s: Array, some: slice) -> Array:
        """Take one input's factor into `some` pairs, at the distances `s`; returns its inverse."""
        axis, keys = self.axes[j], self.space.keys
        short = s.astype(np.float32)
        # `fall` is minus the correlation's derivative by the distance, over the distance.
        if axis.power is None:
            s *= -np.sqrt(5)
            decay = np.exp(s)
            factor = (s * (s / 3 - 1) + 1) * decay
            fall = (1 - s.astype(np.float32)) * decay.astype(np.float32) * np.float32(5 / 3)
        else:
            raised = s**axis.power
            factor = np.exp(-raised)
            fall = (axis.power * raised * factor / (s * s + 1e-30)).astype(np.float32)
        factor *= self.mix
        factor += 1 - self.mix
        self.pairs[some] *= factor
        inverse = 1 / factor.astype(np.float32)
        fall *= inverse
        fall *= short
        fall *= np.float32(-self.mix)
        self.log_slopes[keys["rate", j]][some] = fall * short
        if ("power", j) in keys:
            assert axis.power
            rate = np.log(short + np.float32(1e-30)) * np.float32(1 - axis.power / 2)
            self.log_slopes[keys["power", j]][some] = fall * short * rate
        return inverse

    def matrix(self) -> Array:
        """R."""
        square = squareform(self.pairs, checks=False)
        np.fill_diagonal(square, 1)
        return square


def _tuned(axis: Axis, j: int, value: dict[tuple[str, int], float]) -> Axis:
    power = 2 * float(special.expit(value["power", j])) if ("power", j) in value else axis.power
    return replace(axis, rate=float(np.exp(value["rate", j])), power=power)


class Solution:
    """The process given the observations, at one value of the parameters."""

    def __init__(self, covariance: Covariance, data: Observations) -> None:
        self.covariance, self.data = covariance, data
        space, n = covariance.space, len(data.z)
        self.noise = covariance.nugget / data.w + covariance.micro + JITTER
        k = covariance.matrix()
        k += covariance.trend * space.trend @ space.trend.T
        k[np.diag_indices(n)] += self.noise
        self._root, failed = lapack.dpotrf(k.T, lower=True, overwrite_a=True)
        if failed or not np.isfinite(data.z @ self.noise):
            raise FitError("The Gaussian process has no valid covariance matrix on these runs.")
        self._ones, solved = lapack.dpotrs(self._root, np.c_[np.ones(n), data.z], lower=True)[0].T
        self.intercept = solved.sum() / self._ones.sum()
        self.alpha = solved - self.intercept * self._ones
        self._df = n - 1 + data.within_df
        squares = self.alpha @ (data.z - self.intercept) + data.within / covariance.nugget
        self.variance = max(squares, 1e-200) / self._df
        """sigma^2."""
        prior = (covariance.vector - space.centre) / space.sd
        self.objective = -0.5 * (
            2 * np.log(np.diag(self._root)).sum()
            + np.log(self._ones.sum())
            + self._df * np.log(self.variance)
            + data.within_df * np.log(covariance.nugget)
            + prior @ prior
        )

    @property
    def fitted(self) -> Array:
        return self.data.z - self.noise * self.alpha

    @cached_property
    def precision(self) -> Array:
        """The inverse of K, with the intercept projected out."""
        lower = lapack.dpotri(self._root, lower=True)[0]
        inverse = np.add(lower, lower.T, order="C")
        inverse.flat[:: len(lower) + 1] /= 2
        return blas.dger(-1 / self._ones.sum(), *[self._ones] * 2, a=inverse.T, overwrite_a=True).T

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """The objective's gradient, and the average information."""
        covariance, data, alpha, p = self.covariance, self.data, self.alpha, self.precision
        space, n = covariance.space, len(alpha)
        moved, traces = (
            np.zeros((len(space.keys), n)),
            np.zeros(len(space.keys)),
        )  # dK alpha, tr P dK
        weighted = squareform(p, checks=False) * covariance.pairs
        for i, slope in covariance.log_slopes.items():
            wide = slope.astype(float)
            traces[i] = 2 * weighted @ wide
            wide *= covariance.pairs
            moved[i, 1:] = blas.dtpmv(n - 1, wide, alpha[:-1], lower=True)
            moved[i, :-1] += blas.dtpmv(n - 1, wide, alpha[1:], lower=True, trans=1)
        i = space.keys["trend", 0]
        moved[i] = covariance.trend * space.trend @ (alpha @ space.trend)
        traces[i] = covariance.trend * np.sum(p @ space.trend * space.trend)
        for name, diagonal in ("micro", covariance.micro), ("nugget", covariance.nugget / data.w):
            if (name, 0) in space.keys:
                i = space.keys[name, 0]
                moved[i], traces[i] = diagonal * alpha, np.sum(diagonal * np.diag(p))
        squares, information = moved @ alpha, moved @ p @ moved.T
        squares[i] += data.within / covariance.nugget
        information[i, i] += data.within / covariance.nugget
        traces[i] += data.within_df
        information -= np.outer(squares, squares) / (self._df * self.variance)
        pull = (covariance.vector - space.centre) / space.sd**2
        return (
            (squares / self.variance - traces) / 2 - pull,
            information / (2 * self.variance) + np.diag(space.sd**-2),
        )


def search(current: Solution, steps: int) -> tuple[Solution, bool]:
    """Climb the objective; also returns whether nothing is left to gain."""
    space, damping = current.covariance.space, 0.0
    least = _LEAST_GAIN * max(len(current.data.z) / 100, 1)
    for _ in range(steps):
        vector, (gradient, information) = current.covariance.vector, current.derivatives
        free = np.where(gradient > 0, vector < space.high, vector > space.low)
        gradient, information = gradient[free], information[np.ix_(free, free)]
        if gradient @ np.linalg.solve(information, gradient) < 2 * least:
            return current, True
        for _ in range(8):
            step = np.zeros(len(vector))
            step[free] = np.linalg.solve(information + damping * np.eye(free.sum()), gradient)
            step /= max(1, np.abs(step).max() / 2)
            moved = np.clip(vector + step, space.low, space.high)
            trial = Solution(Covariance(space, moved), current.data)
            gain = trial.objective - current.objective
            expected = step[free] @ (gradient - information @ step[free] / 2)
            if gain < expected / 4:
                damping = max(4 * damping, 1)
            elif gain > expected * 3 / 4:
                damping /= 4
            if gain > 0:
                break
        else:
            return current, True
        current = trial
        if gain < least and expected < 2 * least:
            return current, True
    return current, False


def without_idle_inputs(current: Solution) -> Solution:
    """Switch off, one by one, each input that the data can do without."""
    keys = current.covariance.space.keys
    rates = [i for (name, _), i in keys.items() if name == "rate"]
    for i in sorted(rates, key=lambda i: current.covariance.vector[i]):
        space, vector = copy.copy(current.covariance.space), current.covariance.vector.copy()
        space.centre, space.high = space.centre.copy(), space.high.copy()
        vector[i] = space.centre[i] = space.high[i] = space.low[i]
        trial = Solution(Covariance(space, vector), current.data)
        if current.objective - 4 * _IDLE_LOSS < trial.objective < current.objective - _IDLE_LOSS:
            trial = search(trial, 4)[0]
        if trial.objective > current.objective - _IDLE_LOSS:
            current = trial
    return current
