"""Random functions for what a fitted model lacks, as sums of waves (Rahimi and Recht, 2007).

Each has a mean square of 1. The generator fixes the functions, so calls with the same seed give the
same ones at other points.
"""

from collections.abc import Sequence

import numpy as np

from pyjointr.common import tuning
from pyjointr.common.columns import Array, Columns
from pyjointr.fitting.fit import Fit, Omission
from pyjointr.sensitivity.intervals import DRAWS
from pyjointr.sensitivity.neighbours import Metric, coordinates, rank_axis, spacing

_WAVES = 256


def misfit_field(model: Fit, metric: Metric, columns: Columns, rng: np.random.Generator) -> Array:
    """With the correlation exp(-distance / length), whose frequencies have Cauchy's law."""
    length = tuning.MISFIT_LENGTH * spacing(coordinates(metric, model.runs.table.columns))
    points = coordinates(metric, columns) / length
    frequencies = rng.standard_normal((points.shape[1], _WAVES)) / rng.standard_normal(_WAVES)
    return _waves(points @ frequencies, rng)


def omitted_field(
    model: Fit, tests: Sequence[Omission], columns: Columns, rng: np.random.Generator
) -> Array:
    """Each wave is as smooth as the tested curves, along the inputs of one of the terms.

    A term gets waves in proportion to what its test shows beyond chance.
    """
    sizes = np.array([test.unit * max(test.statistic - test.df, 1) for test in tests]) + 1e-300
    names, angles = {name for test in tests for name in test.inputs}, []
    places = {name: rank_axis(model, name)(columns[name]) for name in names}
    for k in rng.choice(len(tests), _WAVES, p=sizes / sizes.sum()):
        x = np.hstack([places[name] for name in tests[k].inputs])
        angles.append(x @ rng.uniform(-3 * np.pi, 3 * np.pi, x.shape[1]))
    return _waves(np.column_stack(angles), rng)


def _waves(angles: Array, rng: np.random.Generator) -> Array:
    """(points, draws), from each wave's angle at each point."""
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    return waves @ rng.standard_normal((2 * _WAVES, DRAWS)) / np.sqrt(_WAVES)
