"""What learning an input before the choice would gain: the value of partial perfect information.

    worth = E[goal at the choice, given the input] - E[goal at the best setting given the input].

The input's law is cut into equally likely strata, and the search is made again in each.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.decisions.choice import Decision, Figure
from pyjointr.decisions.landscape import POINTS
from pyjointr.decisions.search import Search

_STRATA, _WARM_START, _LINE = 16, 16, 5


def worth(decision: Decision) -> dict[str, Figure]:
    problem = decision.problem
    points, starts = problem.emulator.points(2 * _STRATA * POINTS)
    whole, tail, found = decision.search, (1 - decision.level) / 2, {}
    for name in problem.emulator.free:
        if name in problem.levers.names:
            continue
        gains, settings = [], np.vstack([decision.setting, whole.ranked()[:_WARM_START]])
        for rows in _strata(points[name]):
            # A setting is judged on other points than those that chose it.
            searched, judged = (
                replace(
                    problem.landscape,
                    points={x: y[some] for x, y in points.items()},
                    starts=starts[some],
                )
                for some in np.resize(rows, (2, POINTS))
            )
            search = replace(whole, landscape=searched)
            searched.at(np.vstack([decision.setting, settings]))
            search.along_lines(_LINE)
            best = search.improved(1 + len(problem.levers.names))
            before, after = judged.at(np.array([decision.setting, best]))[0]
            gains.append(len(rows) / len(starts) * np.array([before - after, _missed(search)]))
            settings = search.ranked()[:_WARM_START]
        gain, missed = np.nansum(gains, axis=0)
        missed -= _missed(whole)
        # The lower end is for settings chosen by the fit. At the upper, each draw may have its own.
        ends = np.quantile(gain, tail), np.quantile([gain, gain + missed], 1 - tail, axis=1).max()
        found[name] = Figure(*(max(float(x), 0.0) for x in (gain.mean(), *ends)))
    return dict(sorted(found.items(), key=lambda x: -x[1].estimate))


def _strata(x: Array) -> Iterator[Array]:
    """The rows of each, in their own order, so that any first part is evenly spread."""
    values, strata = np.unique(x, return_inverse=True)
    if len(values) > _STRATA:
        strata = np.searchsorted(np.quantile(x, np.arange(1, _STRATA) / _STRATA), x, "right")
    return (np.flatnonzero(strata == each) for each in np.unique(strata))


def _missed(search: Search) -> Array:
    """In each draw, how much worse the fit's best setting is than the draw's own."""
    values = search.landscape.at(search.ranked())[0]
    own = search.landscape.at(search.landscape.settings[search.proposals()])[0].diagonal()
    return np.asarray(np.maximum(values[0] - own, 0))
