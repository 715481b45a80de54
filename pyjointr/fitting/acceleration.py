"""The path of a fixed-point iteration: Anderson extrapolation, or damping when that fails."""

import numpy as np

from pyjointr.common.columns import Array

_MEMORY = 4
"""Older secants describe a map that has since moved on."""
_PROGRESS, _IDLE_ROUNDS = 0.9, 3
"""The iteration has stalled when so many steps fail to shrink to this share of the best."""
_LINEAR, _LONGEST_LEAP = 0.5, 20
"""Extrapolation holds only for steps this short, and for leaps of at most so many of them."""
_SLOWEST = 0.05
"""Steps that are damped further would not arrive in the rounds that there are."""


class Anderson:
    """Chooses each round's starting point."""

    def __init__(self, point: Array) -> None:
        self.point, self.change = point, np.inf
        self._rate = 1.0
        self.restart()

    def restart(self) -> None:
        """Forget the past, as the map changes a little from here on."""
        self._secants: list[tuple[Array, Array]] = []  # a move, and how it changed the step
        self._before: tuple[Array, Array] | None = None
        self._best, self._idle = np.inf, 0

    @property
    def stalled(self) -> bool:
        return self._idle >= _IDLE_ROUNDS

    def advance(self, image: Array) -> float:
        """Move on from the round that mapped `point` to `image`; returns the size of that step."""
        step = image - self.point
        self.change = float(np.max(np.abs(step)))
        self._idle = 0 if self.change < _PROGRESS * self._best else self._idle + 1
        self._best = min(self._best, self.change)
        if self._before:
            point, before = self._before
            self._secants = [*self._secants[1 - _MEMORY :], (self.point - point, step - before)]
            if step @ step > before @ before:
                self._secants, swings = [], step @ before < 0
                self._rate = max(self._rate / 2, _SLOWEST) if swings else min(1, 2 * self._rate)
        self._before = self.point, step
        move = self._rate * step
        if self._secants and self.change < _LINEAR:
            points, steps = (np.array(part).T for part in zip(*self._secants, strict=True))
            size = np.maximum(np.linalg.norm(steps, axis=0), 1e-300)
            mix = np.linalg.lstsq(steps / size, step, rcond=1e-4)[0] / size
            leap = move - (points + self._rate * steps) @ mix
            if leap @ step > 0 and np.max(np.abs(leap)) < _LONGEST_LEAP * self.change:
                move = leap
        self.point = self.point + move
        return self.change
