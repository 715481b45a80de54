"""The Sobol indices of an event: which inputs decide it, and how much of it is luck.

With p(x) its chance at given inputs and P its chance overall, an input's share is
Var E[p | input] / (P (1 - P)), and the noise's is E[p (1 - p)] / (P (1 - P)).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pyjointr.common.columns import Array, Columns
from pyjointr.errors import DataError
from pyjointr.notices import Notice
from pyjointr.predictors.linear import Basis
from pyjointr.quantities.emulator import DRAWS, Emulator
from pyjointr.quantities.language import Above, Statistic, happens, leaves
from pyjointr.quantities.shapes import Place
from pyjointr.sensitivity.estimator import Shares
from pyjointr.sensitivity.indices import Indices, Row, at_level
from pyjointr.sensitivity.integration import conditional, pick_freeze
from pyjointr.sensitivity.integration.integrands import Integrand, Piece, Variances, pairs
from pyjointr.sensitivity.integration.subsets import walk
from pyjointr.sensitivity.intervals import straightened
from pyjointr.sensitivity.law_matching import joint_in_runs, law_in_runs
from pyjointr.sensitivity.rows import Tabulator, with_fixed
from pyjointr.sensitivity.support import UNIDENTIFIED

_POINTS, _POINTS_FOR_DRAWS, _PAIRED = 1024, 128, 4
_KEPT = np.arange(0, DRAWS, 2)
_MIRRORED = np.arange(0, len(_KEPT), 5)
_DRAWN = np.r_[_MIRRORED, np.setdiff1d(np.arange(len(_KEPT)), _MIRRORED)]
"""The order of the kept draws: those that are mirrored come first, and have every shape."""
_MOST_CELLS, _COPULA_CELLS = 256, 4096


@dataclass(frozen=True, eq=False)
class _Chance(Basis):
    """p(x) for the integrals: the estimate, and if `drawn` its other versions too."""

    emulator: Emulator
    event: Statistic
    joint_cdf: Callable[[Sequence[Array]], Array]
    drawn: bool

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.emulator.inputs.laws)

    @property
    def size(self) -> int:
        return 1 + self.drawn * (len(_DRAWN) + len(_MIRRORED))

    def matrix(self, columns: Columns) -> Array:
        """The thresholds cut the outputs into cells, and the event is some of those."""
        cuts = _thresholds(self.event)
        cdfs = [self._cdfs(name, columns, values) for name, values in cuts.items()]
        corners = np.meshgrid(*(np.r_[x, np.inf] for x in cuts.values()), indexing="ij")
        signs = 1.0 * happens(self.event.of, dict(zip(cuts, corners, strict=True)))
        for axis in range(signs.ndim):
            signs = -np.diff(signs, axis=axis, append=0)
        chance = np.zeros((len(columns[self.variables[0]]), self.size))
        for corner in zip(*np.nonzero(signs), strict=True):
            levels = [cdf[i] for cdf, i in zip(cdfs, corner, strict=True)]
            chance += signs[corner] * self.joint_cdf(levels)
        return np.clip(chance, 0, 1)

    def _cdfs(self, name: str, columns: Columns, values: Array) -> list[Array]:
        output, n = self.emulator.outputs[name], len(columns[self.variables[0]])
        law, near = output.noise_law, output.law.near(columns, n)[:, None]
        mean, variance = (output.functions.at if self.drawn else output.functions.estimate)(
            columns, n
        )
        sd, found = np.sqrt(variance), []
        for value in values:
            cdf = law.cdf(Place(near, mean[:, :1], sd[:, :1]), value)
            if self.drawn:
                edge, own = law.support.boundary(value), np.empty((2, n, len(_KEPT)))
                for shape, some in law.shared_out(len(_KEPT)):
                    kept, mirrored = 1 + _KEPT[some], _MIRRORED[np.isin(_MIRRORED, np.r_[some])]
                    own[0, :, some] = shape.cdf(Place(near, mean[:, kept], sd[:, kept]), edge)
                    kept = 1 + _KEPT[mirrored]
                    opposite = (
                        2 * mean[:, :1] - mean[:, kept],
                        sd[:, :1] ** 2 / (sd[:, kept] + 1e-300),
                    )
                    own[1][:, mirrored] = shape.cdf(Place(near, *opposite), edge)
                cdf = np.hstack([cdf, own[0][:, _DRAWN], own[1][:, _MIRRORED]])
            found.append(np.nan_to_num(cdf))
        return [*found, np.ones((n, self.size))]


def _thresholds(event: Statistic) -> dict[str, Array]:
    every = [x for x in leaves(event.of) if isinstance(x, Above)]
    return {y: np.unique([x.value for x in every if x.output == y]) for y in event.outputs}


def _joint_cdf(emulator: Emulator, names: Sequence[str]) -> Callable[[Sequence[Array]], Array]:
    """The copula of the outputs' noises over all the runs, from a histogram of their ranks."""
    if len(names) == 1:
        return lambda levels: levels[0]
    ranks, bins = emulator.copula(names).ranks, int(min(_COPULA_CELLS ** (1 / len(names)), 16))
    cells = (ranks.reshape(len(names), -1).T + 0.5) / ranks.shape[2]
    table = np.pad(np.histogramdd(cells, bins, [(0, 1)] * len(names))[0], (1, 0)) / len(cells)
    for axis in range(len(names)):
        table = table.cumsum(axis)
    return lambda levels: ndimage.map_coordinates(
        table, bins * np.array(levels), order=1, mode="nearest"
    )


def event_indices(
    emulator: Emulator, event: Statistic, chance: float, level: float, notices: list[Notice]
) -> Indices:
    if np.prod([len(x) + 1.0 for x in _thresholds(event).values()]) > _MOST_CELLS:
        raise DataError("The event has too many comparisons to be shared out. Use fewer.")
    inputs, runs, seed = emulator.inputs, emulator.runs, emulator.first.seed
    laws = {name: law_in_runs(name, inputs, runs) for name in inputs.laws}
    joint, terms, every = joint_in_runs(inputs, runs), inputs.terms, frozenset(emulator.free)
    cdf = _joint_cdf(emulator, event.outputs)

    def decomposed(drawn: bool, n: int, wanted: Sequence[tuple[str, str]]) -> Variances:
        basis, rng = _Chance(emulator, event, cdf, drawn), np.random.default_rng([seed, 8])
        function = Integrand([Piece(basis, np.eye(basis.size))], lambda p: p, "general")
        if joint or inputs.shapley:
            points = walk(laws, joint, terms, frozenset(laws), 4 * n, rng)
            walked = conditional.as_variances(conditional.decompose(function, points), terms)
            if joint:
                return walked
        a, b = next(pick_freeze.samples(laws, n, 1, rng, True))
        known: dict[frozenset[str], Array] = {}

        def mixed(swapped: frozenset[str]) -> Array:
            if (key := swapped & every) not in known:
                known[key] = basis.matrix({x: (b if x in key else a)[x] for x in a})
            return known[key]

        found = pick_freeze.decompose(mixed, every, terms, wanted)
        if inputs.shapley:
            return found._replace(shapley=conditional.adding_up(walked.shapley, found.variance))
        return found

    totals = decomposed(False, _POINTS_FOR_DRAWS, ()).total[:, 0]
    leading = set(np.array(list(terms), dtype=object)[np.argsort(-totals)[:_PAIRED]])
    leading = {term for term in leading if terms[term] & every}
    wanted = [] if joint else [pair for pair in pairs(terms) if set(pair) <= leading]
    fine, rough = (
        _shares(decomposed(drawn, n, wanted))
        for drawn, n in ((False, _POINTS), (True, _POINTS_FOR_DRAWS))
    )
    # Not clipped before this: a rough share below 0 would lose the spread of its draws.
    every_version = (x.clip(0, 1) + (y - y[..., :1]) for x, y in zip(fine, rough, strict=True))
    shares = Shares(*map(straightened, every_version))

    def indices(level: float, usual: Indices | None) -> Indices:
        table = Tabulator(terms, shares, level)
        rows = table.term_rows("first", "qmc")
        if not joint:
            rows += [
                x
                for x, pair in zip(table.pair_rows("qmc"), pairs(terms), strict=True)
                if pair in wanted
            ]
            rows += [x._replace(term="other interactions") for x in table.higher_rows("qmc")]
        rows += table.term_rows("total_mean", "qmc")
        rows += table.term_rows("shapley", "qmc") if inputs.shapley else []
        rows.append(table.row("noise_total", "noise", "noise", None, "qmc"))
        tied = joint.tied if joint else ()
        return Indices(with_fixed(rows, inputs), chance * (1 - chance), level, [*notices], tied)

    return at_level(indices, level)


def unknown_indices(terms: Mapping[str, object], level: float, notices: list[Notice]) -> Indices:
    """For an event that is too rare, or too sure, for the runs to show what decides it."""
    labels = [*itertools.product(("first", "total_mean"), terms), ("noise_total", "noise")]
    rows = tuple(Row(*label, np.nan, 0.0, 1.0, method=UNIDENTIFIED) for label in labels)
    return Indices(rows, 0.0, level, [*notices])


def _shares(parts: Variances) -> Shares:
    whole = np.maximum(parts.mean * (1 - parts.mean), 1e-12)
    first, second, total, shapley = (
        x / whole for x in (parts.first, parts.second, parts.total, parts.shapley)
    )
    explained, none = np.minimum(parts.variance / whole, 1), np.zeros((0, len(whole)))
    higher = explained - first.clip(0).sum(axis=0) - second.clip(0).sum(axis=0)
    return Shares(whole, first, second, total, higher, shapley, 1 - explained, *[none] * 6)
