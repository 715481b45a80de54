"""What the candidates that lost would have predicted, and the chance that each is the best."""

from collections.abc import Mapping

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.fitting.fit import Rival
from pyjointr.tables.runs import Runs

_DRAWS = 1000


def rivals(held_out: Mapping[str, Array], chosen: str, runs: Runs) -> tuple[Rival, ...]:
    """From each kind's means at the runs that were held out, which are NaN at the others.

    The chance is that of having the least squared error at new sites, by the normal law of the
    errors' sums.
    """
    kinds = [kind for kind, means in held_out.items() if len(means) == len(runs)]
    if chosen not in kinds:
        return ()
    means = np.array([held_out[kind] for kind in kinds])
    held = np.isfinite(means).all(axis=0)
    squares = np.where(held, runs.prior * (runs.y - means) ** 2, 0)
    errors = np.array([runs.sites.sum(x) for x in squares])
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(errors, bias=True)) * len(runs.sites))
    normal = np.random.default_rng(0).standard_normal((len(kinds), _DRAWS))
    sums = errors.sum(axis=1)[:, None] + vectors * np.sqrt(np.maximum(values, 0)) @ normal
    chances = np.bincount(sums.argmin(axis=0), minlength=len(kinds)) / _DRAWS
    # A regression on all the runs then sees what the held-out ones stand for.
    gaps = np.where(held, means - held_out[chosen], 0) / (held.mean() or 1)
    found = zip(kinds, chances.tolist(), gaps, strict=True)
    return tuple(Rival(*rival) for rival in found if rival[0] != chosen and rival[1])
