"""Where each round of the EQL loop starts, and when the loop ends."""

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.fitting.acceleration import Anderson
from pyjointr.fitting.problem import Outcome, Problem, Round
from pyjointr.fitting.safeguards import has_collapsed

_RESOLUTION = 1e-3
"""mgcv's own stopping rule leaves its fits uncertain to about this, on the log scale. A loop that
no longer improves below it has converged as far as its components can."""
_NEAR = 0.03
"""Weights that change by less are near enough to their end for a fresh search to be telling."""
_FRESH_SEARCHES = 3
"""Searches that disagree more often are jumping between optima, and more would not settle it."""
_PATIENCE = 40
"""Several times the usual number of rounds."""
R_UNCONVERGED = "R's own iterations did not converge."


class StepControl:
    """Warm searches for the tuning parameters are several times faster, but can stay in a local
    optimum. So the loop ends with `fresh` searches, from mgcv's own start: `stable` needs one to
    agree, and the other methods a fixed point of them.
    """

    def __init__(self, problem: Problem, last: Round, tolerance: float) -> None:
        self._problem, self._tolerance, self.fresh = problem, tolerance, False
        self._stable, self._steps = problem.method == "stable", Anderson(last.log_variances)
        self._searches = _FRESH_SEARCHES if problem.tuned and tolerance <= _RESOLUTION else 0
        self.change = np.inf

    @property
    def point(self) -> Array:
        """The log variances for the next round."""
        return self._steps.point

    def advance(self, last: Round, iteration: int) -> Outcome | None:
        """Take in a round. Returns the outcome if it is the last."""
        if has_collapsed(self._problem, last):
            return Outcome(last, iteration, "The dispersion has collapsed to zero at some runs.")
        self.change = self._steps.advance(last.log_variances)
        if self._switch_search(last):
            self._steps.restart()
        elif self.change < self._tolerance or (self._steps.stalled and self.change < _RESOLUTION):
            if last.mean.converged and last.dispersion.converged:
                return Outcome(last, iteration, None)
            if self._steps.stalled:
                return Outcome(last, iteration, R_UNCONVERGED)
        if self._stable and iteration + 1 == _PATIENCE:
            self._hold_tuning(last)
        return None

    def _switch_search(self, last: Round) -> bool:
        """Go from warm searches to fresh ones, or back, if it is time to."""
        if self.fresh and self._stable:
            self.fresh, self._searches = False, (self._searches - 1) * (self.change > _NEAR)
            return True
        doubtful = not (self._stable and last.mean.firm and last.dispersion.firm)
        if self._searches and doubtful and not self.fresh and self.change < _NEAR:
            self.fresh = True
            return True
        return False

    def _hold_tuning(self, last: Round) -> None:
        """Tuning that jumps between two optima leaves the loop no fixed point. Either will do."""
        self._problem.mean.hold()
        self._problem.dispersion.hold()
        self._steps, self._searches, self.fresh = Anderson(last.log_variances), 0, False
