"""Build a kind of model on all the runs, and fall back where the fit goes astray."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyjointr.checks.q2 import leave_one_out_q2
from pyjointr.common.columns import Array, Columns
from pyjointr.errors import FitError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.solve import solve
from pyjointr.fitting.specification import parse_dispersion
from pyjointr.notices import notice
from pyjointr.predictors.families import make_family
from pyjointr.selection.building import Built, Request, build
from pyjointr.selection.candidate_terms import features, ridge_text
from pyjointr.tables.runs import Runs

_ASTRAY = 0.05
"""Residuals that lean against the fitted values by this share of the variance are no accident."""
_EXPLODED = 10
"""Times the outputs' variance. A heavy-tailed sample can understate it, but not by so much."""
_POINTS = 2000
_RIDGES = 0.3, 1.2, 5
"""For each run, the smoothing parameters that flatten a dispersion, from a little to a lot."""


def final_fit(kind: str, request: Request, runs: Runs, built: Built | None = None) -> Fit:
    """If a chosen link lets the mean explode between the runs, the Gaussian family takes over."""
    model = _joint_or_constant(kind, request, runs, built)
    if request.mean or request.family or model.mean.family.is_linear or not _explodes(model):
        return model
    return _joint_or_constant(kind, replace(request, family=make_family("gaussian")), runs, None)


def fault(model: Fit, request: Request, q2: float) -> str | None:
    """Why another kind should be preferred. `q2` is what this kind reached in the folds."""
    if not model.converged:
        return "On all the runs it did not converge."
    kriged = model.specification.mean.kernel and model.mean.family.is_linear
    if not (request.mean or kriged) and _explodes(model):
        return "On all the runs its mean explodes where they are few."
    if _is_astray(model) and leave_one_out_q2(model) < q2:
        return "On all the runs, the dispersion's weights spoil its mean."
    return None


def _joint_or_constant(kind: str, request: Request, runs: Runs, built: Built | None) -> Fit:
    """A chosen dispersion is given up if it cannot be fitted, or if its weights ruin the mean.

    Where the mean is near zero, one stray run can make phi huge. The runs there then count for
    nothing, so the mean drifts, and phi grows further.
    """
    with one_blas_thread():
        built = built or build(kind, request, runs)
    spec = built.specification
    if request.dispersion or spec.dispersion.is_constant:
        return solve(spec, runs, started=built.started)
    joint, formula = None, spec.dispersion.text
    try:
        joint = _first_bearable(built, runs)
        why = notice("dispersion_harms_mean" if joint else "dispersion_too_steep", formula=formula)
    except FitError:
        why = notice("dispersion_not_fitted", formula=formula)
    if joint and not _is_astray(joint):
        return joint
    constant = solve(replace(spec, dispersion=parse_dispersion(None, [], spec.mean)), runs)
    if joint and leave_one_out_q2(joint) > leave_one_out_q2(constant) - _ASTRAY / 2:
        return joint
    return constant.with_notices([why])


def _first_bearable(built: Built, runs: Runs) -> Fit | None:
    """The fit with the chosen dispersion, or with the first flatter one that the runs can bear.

    A Gamma fit minimises relative errors. So runs with next to no noise set the slopes of log phi,
    and these can carry it far too high at the other end.
    """
    spec, started, _ = built
    model = solve(spec, runs, started=started)
    if _is_bearable(model):
        return model
    if spec.dispersion.kernel:
        return None  # a process has no penalty to raise, and must do without R
    table, weight = runs.table, model.last.d_weights.sum()
    used = [features(table, name, "gam", table)[0] for name in spec.dispersion.variables]
    for ridge in _RIDGES:
        flatter = parse_dispersion(f"~ {ridge_text(used, ridge * weight)}", runs.inputs, spec.mean)
        model = solve(replace(spec, dispersion=flatter), runs, started=started)
        if _is_bearable(model):
            return model.with_notices([notice("dispersion_flattened")])
    return None


def _is_bearable(model: Fit) -> bool:
    """An output between a and b has a variance of at most (b - a)^2 / 4 (Popoviciu's inequality).

    Each end is taken as far beyond the extreme run as that is beyond the next (Robson and
    Whitlock, 1964). What v(mu) gives under a constant phi is not held against the dispersion.
    """
    y, family, last = np.sort(model.runs.y), model.mean.family, model.last
    span = 2 * (y[-1] - y[0]) - (y[-2] - y[1])
    points = _points(model, at_ends=np.linspace(0, 1, _POINTS))
    with np.errstate(all="ignore"):
        v = 1.0 if family.variance_power == 0 else family.v(model.mean.predict(points, _POINTS))
        largest = np.max(model.dispersion.predict(points, _POINTS) * v)
    constant = np.average(last.d, weights=last.d_weights)
    return bool(largest <= max(span**2 / 4, constant * np.max(v)))


def _is_astray(model: Fit) -> bool:
    y, fitted = model.runs.y, model.last.mean.fitted
    return bool(2 * np.cov(fitted, y - fitted)[0, 1] < -_ASTRAY * y.var())


def _explodes(model: Fit) -> bool:
    with np.errstate(all="ignore"):
        spread = np.var(model.mean.predict(_points(model), _POINTS))
    return not spread < _EXPLODED * model.runs.y.var()


def _points(model: Fit, at_ends: Array | float = 0.0) -> Columns:
    """Each input comes from another run, or with the chance `at_ends` from an end of its range."""
    rng, table, points = np.random.default_rng(0), model.runs.table, {}
    for name in sorted(model.inputs):
        values = np.sort(table.columns[name])
        ends = values if name in table.factors else values[[0, -1]]
        inside, outside = rng.choice(values, _POINTS), rng.choice(ends, _POINTS)
        points[name] = np.where(rng.random(_POINTS) < at_ends, outside, inside)
    return points
