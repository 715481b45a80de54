"""From the draws at every time to each time's rows, and to those of the whole course.

A draw for the whole course is the mean of that draw over the times, each counted by its drawn
variance (Lamboni, Monod and Makowski, 2011). It goes through the table as one more time, the last.
"""

from __future__ import annotations

import numpy as np

from pyjointr.analysis.series.carrying import Carrier
from pyjointr.analysis.series.index_table import MISFIT, NOISE, IndexTable, Label
from pyjointr.analysis.series.key_draws import stretched
from pyjointr.common.columns import Array
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.rows import MAY_BE_MISFIT, NIL
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

CARRIED, WEIGHTED = "carried", "weighted"
_BOUNDED = ("total", "noise_first", "noise_interaction")
"""These are filled last, as they build on the other rows."""
_COUNTS = 0.1
"""The least weight at which key times pass on a row's method."""
_NOW_AND_THEN = 0.25
"""Among many times, chance gives some a driver. Drivers of less of the noise establish nothing."""
_OF_DRIVERS = ("undefined", "screened", "structural", MAY_BE_MISFIT, UNIDENTIFIED, WIDENED)


def tabulate(carrier: Carrier) -> tuple[IndexTable, list[Row]]:
    """One label at a time, so that only a few arrays of draws are ever held."""
    known, keys, filler = carrier.known.table, carrier.course.keys, _Filler(carrier)
    for label in sorted(known.labels, key=lambda label: label[0] in _BOUNDED):
        if label[0] in _BOUNDED:
            filler.bounded(label)
        elif label[0].startswith("dispersion"):
            filler.driver(label)
        else:
            filler.share(label)
    table = filler.table
    table.figures[:, :, keys], table.methods[:, keys] = known.figures, known.methods
    return IndexTable(table.labels, table.figures[..., :-1], table.methods[:, :-1]), table.rows(-1)


class _Filler:
    def __init__(self, carrier: Carrier) -> None:
        self._carrier, self._course, self._known = carrier, carrier.course, carrier.known
        self.table = IndexTable.blank(self._known.table.labels, len(self._course.variance) + 1)
        variance = self._known.field("variance")
        error = carrier.mixture(variance / variance[:, :1] - 1)
        relative = (1 + np.abs(error)) ** np.sign(error)  # stays positive
        self._variance = self._course.variance[:, None] * relative
        residual = sum(carrier.share(x) for x in (NOISE, MISFIT) if x in self.table.labels)
        self._residual = self._limits(np.asarray(residual))[1]
        self._noise = self._marked(NOISE)

    def share(self, label: Label) -> None:
        row, keyed = self.table[label], self._known.table[label]
        self._fill(label, self._with_mean(self._marked(label)))
        absent = (row["estimate"][:-1] < 1e-12) & (label not in (NOISE, MISFIT))
        closed = np.all(self._known.table.method(label) == "structural")
        methods = np.where(absent, "structural" if closed else "screened", CARRIED)
        self._name(label, self._marks(label, methods))
        if label == NOISE:
            misfit = self._with_mean(self._carrier.mixture(self._known.field("unexplained")))
            row["misfit"][:] = np.where(
                self._have(keyed["misfit"]), self._limits(misfit)[1], np.nan
            )

    def driver(self, label: Label) -> None:
        """For the whole course, a time counts by how much its noise varies with the inputs."""
        row, methods = self.table[label], self._known.table.method(label)
        methods = np.where(np.isin(methods, _OF_DRIVERS), methods, CARRIED)[self._course.pattern]
        defined, missed = methods != "undefined", self._course.missed
        methods[missed & defined & (methods != UNIDENTIFIED)] = WIDENED
        weights = np.where(defined, self._course.noise_variation, 0)
        draws = stretched(self._carrier.driver(label), missed, missed)
        self._fill(label, self._with_mean(draws, weights[:, None]))
        noise = self._course.variance * self._noise[:, 0]
        if noise[weights > 0].sum() < _NOW_AND_THEN * noise.sum():
            row["ci_low"][-1], row["ci_high"][-1] = 0, 1
        for figure in row.values():
            figure[~np.r_[defined, weights.any()]] = np.nan
        self._name(label, methods, weights)

    def bounded(self, label: Label) -> None:
        """The bounds and the paper's rule, as `Tabulator.noise_rows` has them for a single time."""
        (kind, term), row, keyed = label, self.table[label], self._known.table[label]
        noise, own = self._noise, np.zeros_like(self._noise)
        if kind == "noise_first":
            low, high = own, noise * self._part("most_noise_alone")
        else:
            low, high = noise * self._part("least_interaction", term), noise
        if kind == "total":
            own = self._marked(("total_mean", term))
        low, high = self._with_mean(own + low), self._with_mean(own + high)
        row["bound_low"][:], row["bound_ci_low"][:] = low[:, 0], self._limits(low)[0]
        row["bound_high"][:], row["bound_ci_high"][:] = high[:, 0], self._limits(high)[1]

        total = self.table[NOISE]["estimate"]
        of_mean = 0 if kind == "noise_first" else self.table["total_mean", term]["estimate"]
        deduced = {"total": of_mean, "noise_first": total, "noise_interaction": 0}[kind]
        row["deduced"][:] = np.where(self._have(keyed["deduced"]), deduced, np.nan)
        estimate = np.where(total <= of_mean + NIL, row["deduced"], np.nan)
        row["estimate"][:] = estimate
        row["ci_low"][:] = np.minimum(row["bound_ci_low"], estimate)
        row["ci_high"][:] = np.maximum(row["bound_ci_high"], estimate)
        methods = np.where(np.isnan(estimate[:-1]), "bounds", "deduced")
        if np.all(self._known.table.method(label) == "seeds"):
            at_keys = np.maximum(noise[self._course.keys, :1], 1e-12)
            part = self._carrier.mixture(self._known.row(label) / at_keys)
            self._fill(label, self._with_mean(noise[:, :1] * part))
            methods[:] = CARRIED
        self._name(label, self._marks(label, methods))

        unseen = self.table.method(label) == UNIDENTIFIED
        marked = unseen | (self.table.method(label) == WIDENED)
        row["bound_ci_low"][unseen], row["bound_ci_high"][unseen] = 0, 1
        for end in "low", "high":
            row[f"bound_{end}"][marked] = row[f"bound_ci_{end}"][marked]
        for figure in "estimate", "ci_low", "ci_high", "deduced":
            row[figure][marked] = np.nan

    def _part(self, field: str, term: str | None = None) -> Array:
        return self._carrier.mixture(np.nan_to_num(self._known.of_noise(field, term)))

    def _marked(self, label: Label) -> Array:
        """A share's draws. Where an input is missed, the residuals may belong to any input."""
        unseen = self._near(self._known.table.method(label) == UNIDENTIFIED)
        room = np.where(self._course.missed, self._residual, 0)
        down, up = room if label in (NOISE, MISFIT) else 0, 0 if label == NOISE else room
        return stretched(self._carrier.share(label), down + 2.0 * unseen, up + 2.0 * unseen)

    def _marks(self, label: Label, methods: Array) -> Array:
        keyed = self._known.table.method(label)
        methods = np.where(self._near(keyed == WIDENED) | self._course.missed, WIDENED, methods)
        return np.where(self._near(keyed == UNIDENTIFIED), UNIDENTIFIED, methods)

    def _near(self, flags: Array) -> Array:
        return flags @ self._course.weights >= _COUNTS

    def _have(self, figures: Array) -> Array:
        """Whether the keys near each time have a figure, and then whether that holds throughout."""
        known = ~self._near(np.isnan(figures))
        return np.r_[known, known.all()]

    def _with_mean(self, values: Array, weights: Array | None = None) -> Array:
        weights = self._variance if weights is None else weights
        mean = np.sum(weights * values, axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
        return np.vstack([values, mean])

    def _fill(self, label: Label, values: Array) -> None:
        row = self.table[label]
        row["estimate"][:] = values[:, 0]
        row["ci_low"][:], row["ci_high"][:] = self._limits(values)

    def _limits(self, values: Array) -> tuple[Array, Array]:
        """`intervals.limits` for all the times at once."""
        estimate, rank = values[:, 0], round(self._known.count * (1 - self._known.level) / 2)
        low, high = np.sort(values)[:, [rank, -1 - rank]].T
        return np.minimum(np.maximum(low, 0), estimate), np.maximum(np.minimum(high, 1), estimate)

    def _name(self, label: Label, methods: Array, weights: Array | None = None) -> None:
        """Set the times' methods, and from these that of the whole course."""
        own, weights = (
            self.table.method(label),
            self._course.variance if weights is None else weights,
        )
        own[:-1] = methods
        own[self._course.keys] = self._known.table.method(label)
        used, estimate = weights > 0, self.table[label]["estimate"][-1]
        own[-1] = _overall_method(own[:-1][used], weights[used], estimate)


def _overall_method(methods: Array, weights: Array, estimate: float) -> str:
    if not len(methods):
        return "undefined"
    for mark in UNIDENTIFIED, WIDENED, MAY_BE_MISFIT:
        if weights @ (methods == mark) > weights.sum() / 2:
            return mark
    if np.isnan(estimate):
        return "bounds"
    if np.all(methods == "structural") or np.all(methods == "exact"):
        return str(methods[0])
    if np.isin(methods, ("deduced", "bounds")).any():
        return "deduced"
    return "screened" if np.isin(methods, ("screened", "structural")).all() else WEIGHTED
