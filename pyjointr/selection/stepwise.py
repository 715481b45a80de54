"""Choose one component's terms by analysis of deviance.

The tests are made in NumPy, on the least squares problem of the last scoring step; R fits only
the formula that comes out. A term's size is chosen along with the term, which its p-value allows
for.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from pyjointr.selection.candidate_terms import Feature, is_product, product
from pyjointr.selection.working_fit import Chosen, Key, Target, WorkingFit, without

Options: TypeAlias = Sequence[Sequence[Feature]]
"""Each input's features, of which at most one is used."""

_MOST_ROUNDS = 4
_MOST_CELLS = 100
_GROWTH_LEVEL = 0.02
_LARGEST_MARGIN = {2: 6, 3: 4}
_MOST_IN_TRIPLES = 20
"""Triples are sought among so many inputs, the active ones first: 1,140 triples."""
_SHORTLIST, _MOST_FAILURES = 12, 3
"""Pairs are tested in order of promise: so many, or until so many have failed."""
_PRODUCTS = 8
"""Of a line or a bend in each of three inputs. The best is tested, so they share the level."""


def select(
    target: Target, options: Options, level: float, start: Chosen | None = None
) -> WorkingFit:
    """Add, resize and drop terms.

    An input enters at the significance `level`. The pairs share it between them.
    """
    fit = WorkingFit(target, dict(start or {}))
    steps = _add_inputs, _resize, _add_pairs, _add_triple, _resize, _prune
    tried: dict[object, WorkingFit] = {}
    for _ in range(_MOST_ROUNDS):
        before = fit.chosen
        for step in steps:
            if tried.get(step) is not fit:
                tried[step], fit = fit, step(fit, options, level)
        if fit.chosen == before:
            break
    for bent, plain in (each for each in options if len(each) == 2):
        if (bent,) in fit.chosen:
            simpler = (_untransformed(fit, bent, plain, size) for size in (1, 2))
            fit = min(fit, *simpler, key=lambda one: one.cost)
    return fit


def _untransformed(fit: WorkingFit, bent: Feature, plain: Feature, size: int) -> WorkingFit:
    """With a line or a parabola in the input itself, in place of its transform."""
    chosen: Chosen = {}
    for key, sizes in fit.chosen.items():
        parts = [
            (plain, min(n, size)) if f is bent else (f, n) for f, n in zip(key, sizes, strict=True)
        ]
        chosen[tuple(f for f, _ in parts)] = tuple(n for _, n in parts)
    return WorkingFit(fit.target, {**chosen, (plain,): (plain.sizes(size)[-1],)}, fit.eta)


def _best_size(
    fit: WorkingFit, feature: Feature, have: int = 0, reach: int = 12
) -> tuple[float, int]:
    """The log p-value and size of the most significant extension of a main effect."""
    if (key := (feature, have, reach)) in fit.extensions:
        return fit.extensions[key]
    sizes = np.array([n for n in feature.sizes(min(have + reach, fit.target.largest)) if n > have])
    if not len(sizes):
        return 0.0, have
    gains = fit.gains(feature.columns[:, have : sizes[-1]])[sizes - have - 1]
    # Each size pays for the simpler ones, and the first for there being others.
    rivals = np.arange(1, len(sizes) + 1) * min(len(sizes), 2)
    log_p = fit.log_p(gains, sizes - have) + np.log(rivals)
    best = log_p.argmin()
    return fit.extensions.setdefault(key, (float(log_p[best]), int(sizes[best])))


def _used(fit: WorkingFit) -> dict[str, Feature]:
    return {key[0].name: key[0] for key in fit.chosen if len(key) == 1}


def _add_inputs(fit: WorkingFit, options: Options, level: float) -> WorkingFit:
    while True:
        # A skewed input goes in untransformed only where a line or a parabola suits it better.
        used = _used(fit)
        unused = [each for each in options if each[0].name not in used]
        reach = {f: 2 if i else 12 for each in unused for i, f in enumerate(each)}
        ranked = sorted(reach, key=lambda feature: _best_size(fit, feature, 0, reach[feature])[0])
        before = fit
        for feature in ranked[:4]:
            log_p, size = _best_size(fit, feature, 0, reach[feature])
            if log_p < np.log(level) and feature.name not in _used(fit):
                fit = WorkingFit(fit.target, {**fit.chosen, (feature,): (size,)}, fit.eta)
        if fit is before:
            return fit


def _resize(fit: WorkingFit, options: Options, level: float) -> WorkingFit:
    """Grow each term for as long as the residuals hold a finer pattern."""
    for key in list(fit.chosen):
        while True:
            sizes = fit.chosen[key]
            if len(key) == 1:
                log_p, size = _best_size(fit, key[0], sizes[0])
                sizes = (size,)
            else:
                log_p, sizes = min(_larger_terms(fit, key, sizes), default=(0.0, sizes))
            if log_p >= np.log(_GROWTH_LEVEL):
                break
            fit = WorkingFit(fit.target, _with_term(fit.chosen, key, sizes), fit.eta)
    return fit


def _larger_terms(
    fit: WorkingFit, key: Key, sizes: tuple[int, ...]
) -> Iterator[tuple[float, tuple[int, ...]]]:
    """For each input of an interaction, the most significant extension along it."""
    if len(key) == 3 and min(feature.distinct for feature in key) < 3:
        return  # a spline needs three values
    for axis, own in enumerate(key):
        others, widths = key[:axis] + key[axis + 1 :], sizes[:axis] + sizes[axis + 1 :]
        have, width = sizes[axis], math.prod(widths)
        most = min(have + 3, _LARGEST_MARGIN[len(key)], fit.target.largest)
        larger = np.array([n for n in own.sizes(most) if n > have], dtype=int)
        if len(larger):
            counts = (larger - have) * width
            gains = fit.gains(product((own, *others), (larger[-1], *widths))[:, have * width :])
            log_p = fit.log_p(gains[counts - 1], counts) + np.log(3)
            size = int(larger[np.argmin(log_p)])
            yield float(log_p.min()), (*sizes[:axis], size, *sizes[axis + 1 :])


def _margins(key: Key, sizes: tuple[int, ...]) -> Chosen:
    """The smaller terms that an interaction needs beside it."""
    most = len(key) if len(key) < 3 or is_product(key, sizes) else 2
    parts = (part for n in range(1, most) for part in itertools.combinations(range(len(key)), n))
    return {tuple(key[i] for i in part): tuple(sizes[i] for i in part) for part in parts}


def _with_term(chosen: Chosen, key: Key, sizes: tuple[int, ...]) -> Chosen:
    """An interaction brings its margins, at no smaller a size."""
    margins = {
        part: tuple(map(max, chosen.get(part, least), least))
        for part, least in _margins(key, sizes).items()
    }
    return {**chosen, **margins, key: sizes}


def _pair_test(fit: WorkingFit, key: Key) -> tuple[float, tuple[int, ...]]:
    """The most significant of a few nested sizes."""
    first, second = (f.sizes(4) for f in key)
    nested = sorted(
        {(first[min(i, len(first) - 1)], second[min(i, len(second) - 1)]) for i in range(4)}
    )
    rows, columns = np.indices(nested[-1]).reshape(2, -1)
    shell = sum((rows >= a) | (columns >= b) for a, b in nested)
    counts = np.array([a * b for a, b in nested])
    gains = fit.gains(product(key, nested[-1])[:, np.argsort(shell, kind="stable")])
    log_p = fit.log_p(gains[counts - 1], counts) + np.log(len(nested))
    return float(log_p.min()), nested[int(np.argmin(log_p))]


def _can_pair(first: Feature, second: Feature) -> bool:
    """Whether an interaction is of a sensible size, and every cell of two factors has runs."""
    cells = math.prod(f.distinct if f.kind == "factor" else 4 for f in (first, second))
    if cells > _MOST_CELLS:
        return False
    if first.kind == second.kind == "factor":
        return len(np.unique(first.values * (second.values.max() + 1) + second.values)) == cells
    return True


def _add_pairs(fit: WorkingFit, options: Options, level: float) -> WorkingFit:
    """Pairs with an active input, as in the paper; among few inputs, the others more strictly."""
    if min(fit.target.order, len(options)) < 2:
        return fit
    used = _used(fit)
    every = [used.get(each[0].name, each[0]) for each in options]
    rivals = [4 * len(every) ** 2, 2 * len(used) * len(every), len(used) * (len(used) - 1)]
    limits = np.log(level / np.maximum(np.array(rivals) / 4, 1))
    promise = {}
    for key, evidence in _rough_evidence(fit, every):
        active = sum(feature.name in used for feature in key)
        if key not in fit.chosen and (active or len(every) <= 20):
            promise[key] = evidence + limits[active], limits[active]
    failures = 0
    for key in sorted(promise, key=promise.__getitem__, reverse=True)[:_SHORTLIST]:
        if failures < _MOST_FAILURES and _can_pair(*key):
            log_p, sizes = _pair_test(fit, key)
            if log_p < promise[key][1]:
                fit = WorkingFit(fit.target, _with_term(fit.chosen, key, sizes), fit.eta)
            else:
                failures += 1
    return fit


def _rough_evidence(fit: WorkingFit, every: Sequence[Feature]) -> Iterator[tuple[Key, float]]:
    """About minus the log p-value of every pair at once, as if their columns were orthogonal."""
    blocks = [feature.columns[:, : feature.sizes(4)[-1]] for feature in every]
    x, ends = np.hstack(blocks), np.cumsum([0, *(block.shape[1] for block in blocks)])
    scale = np.mean(fit.residuals**2) + 1e-300
    sizes = (x.T**2 * fit.root**2) @ x**2 + 1e-9 * np.sum(fit.root**2)
    squares = ((x.T * (fit.root * fit.residuals)) @ x) ** 2 / sizes / scale
    # By Chernoff's bound a chi-squared of mean m on k columns has log p <= -k (m - 1 - log m) / 2.
    best = np.zeros((len(every), len(every)))
    for most in (1, 2, 3, np.inf):
        inside = np.concatenate([np.arange(block.shape[1]) < most for block in blocks])
        counts = np.add.reduceat(inside.astype(int), ends[:-1])
        counts = np.outer(counts, counts)
        sums = np.add.reduceat(
            np.add.reduceat(squares * np.outer(inside, inside), ends[:-1]), ends[:-1], axis=1
        )
        mean = np.maximum(sums / counts, 1)
        best = np.maximum(best, counts * (mean - 1 - np.log(mean)) / 2)
    for i, j in itertools.combinations(range(len(every)), 2):
        yield (every[i], every[j]), best[i, j]


def _add_triple(fit: WorkingFit, options: Options, level: float) -> WorkingFit:
    """The most telling product of three numbers. None of them need have an effect on its own."""
    used = _used(fit)
    every = [used.get(each[0].name, each[0]) for each in options if each[0].kind != "factor"]
    first = sorted(every, key=lambda feature: (feature.name not in used, feature.name))[
        :_MOST_IN_TRIPLES
    ]
    every = [feature for feature in every if feature in first]
    if min(fit.target.order, len(every)) < 3:
        return fit
    # A line and a bend of each input. The triples' scores are taken as if they were orthogonal.
    x = np.hstack([feature.columns[:, [0, feature.sizes(2)[-1] - 1]] for feature in every])
    weighted = x * (fit.root * fit.residuals)[:, None]
    scores = np.array([(weighted.T * column) @ x for column in x.T]) ** 2
    scores = scores.reshape([len(every), 2] * 3).transpose(0, 2, 4, 1, 3, 5)
    i, j, k = np.ogrid[(slice(len(every)),) * 3]
    free = (i < j) & (j < k)
    for key in fit.chosen:
        if len(key) == 3 and all(feature in every for feature in key):
            free[tuple(map(every.index, key))] = False
    if not free.any():
        return fit
    best = np.unravel_index(np.where(free, scores.max(axis=(3, 4, 5)), -1).argmax(), free.shape)
    key = tuple(every[i] for i in best)
    bent = np.unravel_index(np.argmax(scores[best]), (2, 2, 2))
    straight = min(feature.distinct for feature in key) < 3
    sizes = tuple(
        1 if straight else f.sizes(1 + int(b))[-1] for f, b in zip(key, bent, strict=True)
    )
    count = math.prod(sizes)
    log_p = fit.log_p(fit.gains(product(key, sizes))[-1], np.array(count))
    if log_p >= np.log(level / (_PRODUCTS * free.sum())):
        return fit
    chosen = _with_term(fit.chosen, key, sizes)
    fits = 1 + sum(map(math.prod, chosen.values())) <= fit.target.budget
    return WorkingFit(fit.target, chosen, fit.eta) if fits else fit


def _prune(fit: WorkingFit, options: Options, level: float) -> WorkingFit:
    """Drop what later terms have made idle. A term stays while an interaction needs it."""
    while True:
        needed = {part for term in fit.chosen.items() for part in _margins(*term)}
        tests = {key: fit.log_p_of(key) for key in fit.chosen if key not in needed}
        worst = max(tests, key=tests.__getitem__, default=None)
        if worst is None or tests[worst] < np.log(level):
            return _shrink(fit)
        fit = WorkingFit(fit.target, without(fit.chosen, worst), fit.eta)


def _shrink(fit: WorkingFit) -> WorkingFit:
    """Cut back the main effects that grew to stand in for a term that came later."""
    for key in [key for key in fit.chosen if len(key) == 1 and key[0].kind != "factor"]:
        pairs = (
            sizes[pair.index(key[0])]
            for pair, sizes in fit.chosen.items()
            if len(pair) > 1 and key[0] in pair
        )
        (size,) = (smaller,) = fit.chosen[key]
        least = max(pairs, default=1)
        while smaller > least and fit.log_p_of(key, keep=smaller - 1) > np.log(0.05):
            smaller -= 1
        if smaller < size:
            fit = WorkingFit(fit.target, {**fit.chosen, key: (smaller,)}, fit.eta)
    return fit
