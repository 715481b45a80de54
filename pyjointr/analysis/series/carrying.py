"""Carry the key times' estimates and joint draws to every time.

Let q_t be a share by the quick fit at time t, and R_t the share of that fit's residuals. With n
runs its standard error is about proportional to

    s_t = sqrt((R_t + 1/n) (q_t (1 - q_t) + 1/n)).

Key time k has the estimate S_k and the draws S_kb. With r = s_t / s_k, its draw b at time t is

    S_tb = q_t + min(r, 1) (S_k - q_k) + r (S_kb - S_k).

Each draw takes its k at random by the time's weights on the keys, so that their disagreement
enters the interval. The estimate is the weighted mean over k, without the last term. A correction
is never scaled up, as much of it is the key time's own sampling error.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyjointr.analysis.series.index_table import MISFIT, NOISE, Label
from pyjointr.analysis.series.key_draws import KeyDraws
from pyjointr.common.columns import Array
from pyjointr.sensitivity.indices import budget_kind


@dataclass(frozen=True, eq=False)
class Course:
    """What the quick fits give. The last axis of each array runs over the times."""

    shares: Mapping[Label, Array]
    residual: Array
    """R_t."""
    runs: int
    keys: list[int]
    weights: Array
    """Each time's on the keys."""
    pattern: Array
    """The key whose dispersion suits the time best."""
    missed: Array
    """Whether the residuals still show an input."""
    variance: Array
    noise_variation: Array
    """Var Y and Var Y_d, each times the stretch of time that it stands for."""


@dataclass(frozen=True, eq=False)
class Carrier:
    """Each method gives (times, 1 + draws): the estimate, then the joint draws."""

    course: Course
    known: KeyDraws

    def share(self, label: Label) -> Array:
        values, (centres, ratios) = self.known.row(label), self._corrected(label)
        key, estimate = self._picks, self._estimates[label]
        centres = centres + estimate - np.sum(self.course.weights * centres, axis=0)
        centre, ratio = (np.take_along_axis(x.T, key, axis=1) for x in (centres, ratios))
        errors = np.take_along_axis(values[:, 1:] - values[:, :1], key, axis=0)
        return np.c_[estimate, centre + ratio * errors]

    def mixture(self, values: Array) -> Array:
        """Of what the quick fits do not give: the keys' own `values`, by their weights."""
        draws = np.take_along_axis(values[:, 1:], self._picks, axis=0)
        return np.c_[values[:, 0] @ self.course.weights, draws]

    def driver(self, label: Label) -> Array:
        """The estimate and half the draws are from the key whose dispersion suits the time."""
        values = self.known.row(label)
        found = self.mixture(values)
        found[:, ::2] = values[self.course.pattern, ::2]
        return found

    @cached_property
    def _picks(self) -> Array:
        """The key of each draw. One number decides at all times, so that neighbours agree."""
        count = self.known.count
        u = (np.random.default_rng(0).permutation(count) + 0.5) / count
        edges = np.cumsum(self.course.weights, axis=0)
        return np.array([np.searchsorted(own, u) for own in edges.T])

    def _corrected(self, label: Label) -> tuple[Array, Array]:
        """The estimate that each key suggests, and r: (keys, times) each."""
        course, table = self.course, self.known.table
        quick, keys, least = course.shares[label], course.keys, 1 / course.runs
        if label == NOISE and MISFIT not in table.labels:
            quick = quick + course.shares[MISFIT]
        error = np.sqrt((course.residual + least) * (np.maximum(quick * (1 - quick), 0) + least))
        ratio, correction = error / error[keys, None], table[label]["estimate"] - quick[keys]
        return quick + np.minimum(ratio, 1) * correction[:, None], ratio

    @cached_property
    def _estimates(self) -> dict[Label, Array]:
        """In their range, and scaled so that the budget adds up as it does at the key times."""
        course, table = self.course, self.known.table
        full = {x: table[x]["estimate"] for x in table.labels if x in course.shares}
        found = {
            x: np.maximum(np.sum(course.weights * self._corrected(x)[0], axis=0), min(*full[x], 0))
            for x in full
        }

        def summed(*kinds: str) -> Array:
            lines = [x for x in full if x[0] in kinds]
            return np.sum([found[x] for x in lines], axis=0) + 1e-300

        independent = budget_kind({kind for kind, _ in full}) == "first"
        kinds = ["first", "second", "higher"] if independent else ["shapley"]
        kinds += [NOISE[0], MISFIT[0]]
        whole = np.sum([full[x] for x in full if x[0] in kinds], axis=0) @ course.weights
        scale = whole / summed(*kinds)
        found = {label: share * scale for label, share in found.items()}
        effects, room = summed("shapley"), whole - summed(NOISE[0], MISFIT[0])
        for (kind, term), share in found.items():
            if kind == "total_mean" and independent:
                share[:] = np.maximum(share, found["first", term])
            elif kind == "shapley":
                share[:] = share / effects * room
            share[:] = np.minimum(share, 1)
            share[course.keys] = full[kind, term]
        return found
