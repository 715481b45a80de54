"""The law of an output at given inputs.

The joint model gives a mean and a variance. The shape is a mixture of four candidates:

1. the family's own;
2. the standardised held-out residuals of all the runs;
3. those of the nearby runs;
4. the outputs of the nearest runs, tilted to the mean.

Its weights minimise the continuous ranked probability score of runs that are held out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree, distance

from pyjointr.checks.cross_validation import by_leverages
from pyjointr.checks.output_laws import output_law
from pyjointr.checks.prediction_intervals import forecast_variance
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.fit import Fit
from pyjointr.quantities import tuning
from pyjointr.quantities.shapes import Moved, Place, Shape, Tilted, YesNo
from pyjointr.quantities.support import Support
from pyjointr.sensitivity.neighbours import Metric, coordinates, scaled_by_slope

_MOST_RUNS, _MOST_CENTRES = 20_000, 1000
_FAMILY_ROWS, _FAMILY_LEVELS, _SCORED_LEVELS = 24, 512, 12


@dataclass(frozen=True, eq=False)
class ConditionalLaw:
    model: Fit
    support: Support
    shapes: tuple[Shape, ...]
    """Their tables have a row for each centre, and then another that leaves its site out."""
    weights: Array
    stretch: float
    """The held-out errors' root mean square, over the model's own forecast of it."""
    metric: Metric
    centres: KDTree
    """Some of the runs, in the metric's coordinates."""
    rows: Array
    """The runs that were used, with the centres first."""
    held_out: Place
    """Each of them as the others predict it."""
    neighbours: Array
    """For each centre, the runs behind its nearby residuals."""

    def near(self, columns: Columns, n: int) -> Array:
        return np.asarray(self.centres.query(_places(self.metric, columns, n))[1])

    def forecast(self, columns: Columns, n: int) -> Place:
        """Of a new run. Its sd holds the model's own error as well as the noise."""
        with np.errstate(all="ignore"):
            mean, _, noise = self.model.moments(columns, n)
            noise = np.where(np.isnan(noise) & np.isfinite(mean), 0, np.maximum(noise, 0))
            sd = self.stretch * np.sqrt(forecast_variance(self.model, columns, noise))
        return Place(self.near(columns, n), mean, sd)

    def without_error(self, noise: float) -> ConditionalLaw:
        """For places whose sd is that of the noise alone, which has this variance on average."""
        part = float(np.clip(np.sqrt(noise / np.mean(self.held_out.sd**2)), 0.02, 1))
        return replace(self, shapes=tuple(shape.narrowed(part) for shape in self.shapes))

    def shared_out(self, count: int) -> list[tuple[Shape, slice]]:
        """Each shape with its part of so many columns, in proportion to its weight."""
        ends = np.rint(np.r_[0, np.cumsum(self.weights)] * count).astype(int)
        parts = zip(self.shapes, ends, ends[1:], strict=False)
        return [(shape, slice(start, end)) for shape, start, end in parts if end > start]

    def quantile(self, place: Place, u: Array) -> Array:
        """Outputs, (points, columns, ...), whose columns are `shared_out` among the shapes."""
        result = np.empty(np.broadcast_shapes(u.shape, place.mean.shape))
        arrays: list[Array] = [*place, u]
        for shape, some in self.shared_out(len(result[0])):
            *own, levels = (x[:, some] if x.shape[1] > 1 else x for x in arrays)
            result[:, some] = shape.quantile(Place(*own), levels)
        return self.support.nearest(result)

    def draw(self, place: Place, u: Array, rng: np.random.Generator) -> Array:
        """An output for each place, at the level `u` of a shape that is picked at random."""
        result, picks = np.empty(len(u)), rng.choice(len(self.shapes), len(u), p=self.weights)
        for i, shape in enumerate(self.shapes):
            some = picks == i
            result[some] = shape.quantile(Place(*(x[some] for x in place)), u[some])
        return np.where(np.isfinite(place.mean + place.sd), self.support.nearest(result), np.nan)

    def new_runs(self, columns: Columns, n: int, rng: np.random.Generator) -> Array:
        return self.draw(self.forecast(columns, n), rng.random(n).clip(1e-12), rng)

    def cdf(self, place: Place, y: Array | float) -> Array:
        edge, parts = self.support.boundary(y), zip(self.weights, self.shapes, strict=True)
        return np.asarray(sum(weight * x.cdf(place, edge) for weight, x in parts if weight))


def conditional_law(model: Fit) -> ConditionalLaw:
    runs = model.runs
    rows = np.argsort(runs.ranks)[np.random.default_rng(0).permutation(model.n)][:_MOST_RUNS]
    forecasts = by_leverages(model, new_sites=True).predictions
    y, mean, variance = (forecasts[x].to_numpy()[rows] for x in ("observed", "mean", "variance"))
    variance = np.fmax(variance, 1e-12 * np.nanmean(variance) + 1e-24 * np.var(y))
    stretch = float(np.sqrt(np.mean((y - mean) ** 2) / variance.mean())) or 1.0
    sd, metric = stretch * np.sqrt(variance), scaled_by_slope(model)
    points = _places(metric, runs.table.take(rows).columns, len(rows))
    centres = KDTree(points[:_MOST_CENTRES])
    near = np.r_[np.arange(centres.n) + centres.n, centres.query(points[centres.n :])[1]]
    held_out = Place(near, mean, sd)

    unit = forecasts["fold"].to_numpy()[rows]
    many, few = (int(x * np.sqrt(len(rows))) for x in tuning.NEARBY_RUNS)
    nearest = _nearest(points, centres.n, unit, many)
    support, shapes = Support.of(runs.y, runs.sites.index), list[Shape]()
    if is_yes_no(model):
        support, shapes = Support.of(np.arange(2.0).repeat(3), np.arange(6)), [YesNo()]
    elif np.any(runs.prior != 1):  # runs of other weights are no sample of one of weight 1
        support, shapes = support._replace(step=0 * support.step), [_family(model, mean, sd)]
    else:
        z = (y - mean) / sd
        moved = [
            _family(model, mean, sd),
            Moved(np.sort(z)[None], means=np.empty(0)),
            Moved(np.sort(z[_tapered(nearest)])),
        ]
        shapes = [_with_atoms(x, support, held_out, y) for x in moved]
        shapes.append(Tilted(np.sort(y[_tapered(nearest[:, :few])])))
    weights = _stacked(shapes, support, Place(*(x[: centres.n, None] for x in held_out)), y)
    parts = tuple(shapes), weights, stretch, metric, centres, rows, held_out, nearest[: centres.n]
    return ConditionalLaw(model, support, *parts)


def is_yes_no(model: Fit) -> bool:
    """Whether a run, or one trial of it, gives only 0 or 1."""
    runs = model.runs
    trials = "binomial" in model.mean.family.name and np.any(runs.prior != 1)
    return bool(trials or np.isin(runs.y, (0, 1)).all())


def _places(metric: Metric, columns: Columns, n: int) -> Array:
    return coordinates(metric, columns) if metric else np.zeros((n, 1))


def _nearest(points: Array, centres: int, unit: Array, count: int) -> Array:
    """Each centre's nearest runs in order. Then, for each centre, those that it would get as a new
    point if its unit had not been run: the neighbours of the nearest other centre."""
    count = max(min(count, len(points) - np.bincount(unit).max()), 1)
    distances, found = distance.cdist(points[:centres], points, "sqeuclidean"), []
    distances += 1e-12 * np.random.default_rng(0).random(distances.shape)  # breaks ties
    own = unit[:centres, None] == unit
    other = np.where(own, np.inf, distances)[:, :centres].argmin(axis=1)
    for apart in distances, np.where(own, np.inf, distances[other]):
        some = np.argpartition(apart, count - 1)[:, :count]
        found.append(np.take_along_axis(some, np.take_along_axis(apart, some, 1).argsort(), 1))
    return np.vstack(found)


def _tapered(nearest: Array) -> Array:
    """The nearer half counts twice."""
    return np.hstack([nearest, nearest[:, : nearest.shape[1] // 2]])


def _family(model: Fit, mean: Array, sd: Array) -> Moved:
    """The family's standardised quantiles, for groups of runs that have much the same mean."""
    groups = np.array_split(np.argsort(mean), min(_FAMILY_ROWS, len(mean)))
    means, sds = (np.array([np.median(x[group]) for group in groups]) for x in (mean, sd))
    law = output_law(model, means, sds**2, np.ones(len(means)))
    if model.mean.family.name == "tw":  # whose quantiles are slow
        many = law.take(np.arange(len(means)).repeat(8 * _FAMILY_LEVELS))
        values = np.sort(many.draw(np.random.default_rng(0)).reshape(len(means), -1))[:, 4::8]
    else:
        values = law.quantile(_midpoints(_FAMILY_LEVELS)[:, None]).T
    table = np.nan_to_num((values - means[:, None]) / sds[:, None], posinf=0, neginf=0)
    return Moved(np.sort(table), (means[1:] + means[:-1]) / 2)


def _with_atoms(shape: Moved, support: Support, held_out: Place, y: Array) -> Moved:
    """Stretched near each limit, so that held-out runs reach it as often as the runs did.

    The score cannot see to this, as it hardly tells a limit from a value beside it.
    """
    shares = np.mean(y == support.low), np.mean(y == support.high)
    if not 0 < sum(shares) < 1:
        return shape
    middle, half = np.median(y[(y > support.low) & (y < support.high)]), float(support.step) / 2
    levels = (
        np.random.default_rng(0).random((len(y), 1)) + np.arange(_SCORED_LEVELS)
    ) / _SCORED_LEVELS
    drawn = shape.quantile(Place(*(x[:, None] for x in held_out)), levels)
    low, high = np.quantile(drawn, [shares[0], 1 - shares[1]])
    knots = [(low, support.low + half - low)] if shares[0] and low < middle else []
    knots += [(middle, 0)]
    knots += [(high, support.high - half - high)] if shares[1] and high > middle else []
    return replace(shape, shifts=np.transpose(knots))


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def _stacked(shapes: list[Shape], support: Support, place: Place, y: Array) -> Array:
    """The weights of least score, which is E|X - y| - E|X - X'| / 2 and so quadratic in them.

    The shapes that are learnt from the runs pay a small charge, so a tie goes to the family.
    """
    if len(shapes) == 1:
        return np.ones(1)
    n = len(place.mean)
    values = [support.nearest(x.quantile(place, _midpoints(_SCORED_LEVELS))) for x in shapes]
    misses = np.array([np.abs(x - y[:n, None]).mean() for x in values])
    gaps = np.array([[np.abs(a[..., None] - b[:, None]).mean() for a in values] for b in values])
    unit = np.min(misses - np.diag(gaps) / 2) + 1e-300
    costs = misses / unit + tuning.SHAPE_CHARGE / n * (np.arange(len(shapes)) > 0)
    found = optimize.minimize(
        lambda w: (n * (costs @ w - w @ gaps @ w / unit / 2), n * (costs - gaps @ w / unit)),
        np.full(len(shapes), 1 / len(shapes)),
        jac=True,
        bounds=[(0, 1)] * len(shapes),
        constraints=optimize.LinearConstraint(np.ones(len(shapes)), 1, 1),
        method="SLSQP",
    )
    if not found.success:  # one shape is better by orders of magnitude, as where there is no noise
        return np.eye(len(shapes))[np.argmin(costs - np.diag(gaps) / unit / 2)]
    weights = np.where(found.x > 0.01, found.x, 0)
    return weights / weights.sum()
