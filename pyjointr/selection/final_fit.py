"""Build a kind of model on all the runs, and fall back where the fit goes astray."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from pyjointr.checks.q2 import leave_one_out_q2
from pyjointr.errors import FitError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.solve import solve
from pyjointr.fitting.specification import parse_dispersion
from pyjointr.notices import notice
from pyjointr.predictors.families import make_family
from pyjointr.selection.building import Built, Request, build
from pyjointr.tables.runs import Runs

_ASTRAY = 0.05
"""Residuals that lean against the fitted values by this share of the variance are no accident."""
_EXPLODED = 10
"""Times the outputs' variance. A heavy-tailed sample can understate it, but not by so much."""
_POINTS = 2000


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
    if not request.mean and _explodes(model):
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
        spec, started, _ = built or build(kind, request, runs)
    if request.dispersion or spec.dispersion.is_constant:
        return solve(spec, runs, started=started)
    joint = None
    with contextlib.suppress(FitError):
        joint = solve(spec, runs, started=started)
        if not _is_astray(joint):
            return joint
    constant = solve(replace(spec, dispersion=parse_dispersion(None, [], spec.mean)), runs)
    if joint and leave_one_out_q2(joint) > leave_one_out_q2(constant) - _ASTRAY / 2:
        return joint
    code = "dispersion_harms_mean" if joint else "dispersion_not_fitted"
    return constant.with_notices([notice(code, formula=spec.dispersion.text)])


def _is_astray(model: Fit) -> bool:
    y, fitted = model.runs.y, model.last.mean.fitted
    return bool(2 * np.cov(fitted, y - fitted)[0, 1] < -_ASTRAY * y.var())


def _explodes(model: Fit) -> bool:
    """At points that take each input from another run."""
    rng, table = np.random.default_rng(0), model.runs.table
    points = {x: rng.choice(np.sort(table.columns[x]), _POINTS) for x in sorted(model.inputs)}
    with np.errstate(all="ignore"):
        return not np.var(model.mean.predict(points, _POINTS)) < _EXPLODED * model.runs.y.var()
