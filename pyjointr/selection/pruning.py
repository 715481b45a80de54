"""Cut chosen terms back to what a stratum's settings support.

Rows that share a setting also share its misfit and often its noise, so tests on rows find far too
much. Predicting whole settings from the others does not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.selection.candidate_terms import Feature
from pyjointr.selection.working_fit import Chosen, Key, WorkingFit
from pyjointr.tables.strata import Stratum

_SETTINGS_A_COLUMN = 4
"""A curve in one input may have a column for each so many settings."""
_FEWEST_SETTINGS = 8
"""Fewer settings cannot judge a line, and without it its effect would pass for noise."""
_FULLEST = 0.75
"""The most columns for each setting. A Box-Behnken design needs 9 for its 13."""
_MOST_FOLDS = 20
"""Each setting is its own fold up to here; more folds only cost time."""
_SLACK = 1.02
"""The simpler model wins unless its error is more than this many times the other's."""


def limited(options: list[list[Feature]], layers: Sequence[Stratum]) -> list[list[Feature]]:
    """The candidates, with no more columns than their settings afford."""

    def limit(feature: Feature) -> Feature:
        counts = [len(layer) for layer in layers if feature.name in layer.inputs]
        return (
            replace(feature, most=max(min(counts) // _SETTINGS_A_COLUMN, 1)) if counts else feature
        )

    return [[limit(feature) for feature in each] for each in options]


def pruned(fit: WorkingFit, layers: Sequence[Stratum]) -> WorkingFit:
    """Backward elimination, a column or a term at a time, by the error at held-out settings."""
    for layer in (layer for layer in layers if not layer.named):
        validation, chosen = _CrossValidation(fit, layer), fit.chosen
        best = validation.error(chosen)
        while options := list(_smaller(chosen, layer)):
            errors = [validation.error(option) for option in options]
            if min(errors) > _SLACK * best and _width(chosen, layer) <= _FULLEST * len(layer):
                break
            chosen, best = options[int(np.argmin(errors))], min(best, *errors)
        if chosen is not fit.chosen:
            fit = WorkingFit(fit.target, chosen)
    return fit


def _width(chosen: Chosen, layer: Stratum) -> int:
    """The columns of the terms that lie wholly within the stratum."""
    inside = (n for key, n in chosen.items() if all(f.name in layer.inputs for f in key))
    return int(sum(map(np.prod, inside)))


def _smaller(chosen: Chosen, layer: Stratum) -> Iterator[Chosen]:
    """Each model that has one of the stratum's terms smaller or gone. Pairs keep their inputs."""
    for key, sizes in chosen.items():
        if not any(feature.name in layer.inputs for feature in key):
            continue
        needed = [
            n[pair.index(key[0])] for pair, n in chosen.items() if key[0] in pair and pair != key
        ]
        least = max(needed, default=0) if len(key) == 1 else 0
        judged = len(layer) >= _FEWEST_SETTINGS
        if not least and (judged or (all(f.name in layer.inputs for f in key) and len(key) == 2)):
            yield {other: n for other, n in chosen.items() if other != key}
        for axis, feature in enumerate(key):
            if feature.kind != "factor" and feature.name in layer.inputs:
                for size in range(max(least, 1), sizes[axis]):
                    yield {**chosen, key: (*sizes[:axis], size, *sizes[axis + 1 :])}


class _CrossValidation:
    """Cross-validation of parts of a fit, on the least squares problem of its last step."""

    def __init__(self, fit: WorkingFit, layer: Stratum) -> None:
        x = fit.root[:, None] * fit.x
        both = np.c_[x, x @ fit.beta + fit.residuals]
        fold = (np.random.default_rng(0).permutation(len(layer)) % _MOST_FOLDS)[layer.index]
        self._held = np.array([both[fold == k].T @ both[fold == k] for k in range(fold.max() + 1)])
        self._kept = self._held.sum(axis=0) - self._held
        self._kept += 1e-9 * np.diag(np.diag(self._held.sum(axis=0)))
        self._places: dict[Key, Array] = {}
        start = 1
        for key, sizes in fit.chosen.items():
            self._places[key] = start + np.arange(np.prod(sizes)).reshape(sizes)
            start += self._places[key].size

    def error(self, chosen: Chosen) -> float:
        parts = (self._places[key][tuple(map(slice, n))].ravel() for key, n in chosen.items())
        used = np.concatenate([[0], *parts, [-1]])
        kept, held = (gram[:, used[:, None], used] for gram in (self._kept, self._held))
        beta = np.linalg.solve(kept[:, :-1, :-1], kept[:, :-1, -1:])[..., 0]
        weights = np.c_[beta, -np.ones(len(beta))]
        return max(float(np.einsum("ki,kij,kj->", weights, held, weights)), 0.0)
